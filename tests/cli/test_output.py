"""What the commands write, in each format, and how they exit."""

import json
import re
import shutil
import subprocess
import sys

import pytest
import sympy
from support import R
from typer.testing import CliRunner

from spectral import Point, TransferOperator, montecarlo
from spectral.cli.app import app

SERIES = "0\n0.25\n0.5\n0.625\n"


COMMANDS = [
    "spectrum --cut beta(1/2,2) --degree 4 --matrix",
    "project --root beta(4/5,2)",
    "decay --root beta(0.1,2) --steps 3 --tol 1e-3",
    "lengths --cut beta(2,2) --steps 2 --tol 1e-3",
    "validate --root beta(3,5) --steps 2 --runs 1e4 --seed 1",
]


def run(command, *more):
    return CliRunner().invoke(app, [*command.split(), *map(str, more)], catch_exceptions=False)


def as_json(command):
    return json.loads(run(command, "--format", "json").stdout)


def test_the_main_job_as_a_process():
    command = [sys.executable, "-m", "spectral", "decay", "--cut", "uniform", "--root", "beta(3,5)"]
    out = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    assert "d_n ~ 105/512 · (2/3)^n: the slowest mode in the root is φ_1" in out
    assert re.search(r"^9 +0\.00541760732 ", out, re.MULTILINE)


@pytest.mark.slow
def test_json_reads_back():
    data, op = as_json("spectrum --cut beta(N,gamma) --degree 2 --matrix"), TransferOperator("beta(N,gamma)")
    assert [sympy.sympify(x) for x in data["eigenvalues"]] == op.eigenvalues(2)
    assert sympy.simplify(sympy.sympify(data["eigenpolynomials"][2]) - op.eigenpolynomial(2).as_expr()) == 0
    assert sympy.Matrix(data["matrix"]) == op.matrix(2)
    data = as_json(COMMANDS[2])
    assert (data["rate"], data["cause"], data["power"], data["steps_to"]) == ("10/11", "endpoint", 0, 78)
    assert set(data["constant"]) == {"value", "error", "certified"}
    assert as_json("project --root beta(3,5)")["coefficients"][1] == "-105/128"
    assert as_json("lengths --root beta(3,5) --steps 2")["length_moment"] == ["17/24", "2111/4320"]
    assert as_json(COMMANDS[4])["passed"] is True
    third = as_json("spectrum --digits 50")["eigenvalues"][1]
    assert (
        abs(sympy.Rational(third["value"]) - sympy.Rational(2, 3)) <= sympy.Rational(third["error"]) < 1e-50
    )


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.slow
def test_every_command_plots(command, tmp_path):
    result = run(command, "--plot", path := tmp_path / "picture.png")
    assert result.exit_code == 0
    assert result.stdout.startswith("Cut: ")
    assert path.read_bytes().startswith(b"\x89PNG")


LATEX = [
    *COMMANDS,
    "spectrum --cut beta(α,b_1) --degree 4",
    "spectrum --cut 0.3 --degree 24",
    "decay --root 0",
]
LATEX += ["lengths --root beta(1/2,2) --steps 2", "spectrum --digits 40 --matrix"]
LATEX += ["plan --root beta(2,5) --steps 2", "lengths --cut schedule(0.3,uniform) --root roots(3)"]


@pytest.mark.parametrize("command", LATEX)
@pytest.mark.slow
def test_latex_compiles(command, tmp_path):
    document = run(command, "--format", "latex").stdout
    assert document.isascii()
    assert document.startswith(r"\documentclass")
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (tmp_path / "out.tex").write_text(document)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "out.tex"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout[-800:]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("spectrum --cut betta(1,2)", "did you mean beta"),
        ("spectrum --degree 1000000000", "limit"),
        ("spectrum --degree five", "five"),
        ("decay --root multisection(2)", "only be the cut"),
        ("project --root beta(0.1,2) --degree 2", "does not exist"),
        ("lengths --tol 0", "positive"),
        ("validate --seed -1", "seed"),
        ("spectrum --column x", "needs a file"),
        ("spectrum --plot picture.doc", ".png"),
        ("decay", "--root"),
    ],
)
def test_bad_input_exits_with_2(command, cause):
    result = run(command)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_failed_validation_exits_with_1(monkeypatch):
    right = montecarlo.validate
    monkeypatch.setattr(
        montecarlo, "validate", lambda *a, **k: right(*a, **k, theory=("beta(2,2)", "uniform"))
    )
    result = run("validate --runs 10000 --seed 1")
    assert result.exit_code == 1
    assert "FAILED" in result.stdout


def test_a_picture_that_cannot_be_saved_loses_nothing(tmp_path):
    result = run("spectrum --plot", tmp_path / "missing" / "x.png")
    assert result.exit_code == 2
    assert "2/3" in result.stdout


def test_what_a_law_cannot_give_is_stated():
    out = run("spectrum --cut moments(1/2,1/3) --degree 2").stdout
    assert "2/3" in out
    assert "No eigenpolynomials: this result needs the moment m3" in out


def test_users_text_stays_text(tmp_path):
    (path := tmp_path / "cuts.csv").write_text("id,\\input{x}$[red]\x1b\n1,0.25\n2,0.5\n")
    assert "\x1b" not in run("spectrum --column 2 --cut", path).stdout
    assert "\\input" not in run("spectrum --format latex --column 2 --cut", path).stdout
    op = TransferOperator(Point(sympy.Symbol("<b>\\end")))
    assert "<b>" not in op.project("2u")._repr_html_()
    assert "\\end" not in op.cut._repr_latex_()


@pytest.mark.slow
def test_a_reader_may_stop_early():
    command = [sys.executable, "-m", "spectral", "spectrum", "--cut", "beta(2,5)", "--degree", "60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("kind", ["text", "json", "latex"])
@pytest.mark.parametrize(
    "command", ["spectrum --degree 1 --matrix", "project --root 2x", "lengths --steps 1"]
)
@pytest.mark.slow
def test_thousands_of_digits_print(command, kind):
    result = CliRunner().invoke(app, [*command.split(), "--digits", "5000", "--format", kind])
    assert result.exit_code == 0
    assert result.stdout.count("6") > 4990


@pytest.mark.filterwarnings("error::spectral.SpectralWarning")
def test_commands_print_a_warning_as_one_line():
    command = ["iterate", "--cut", "beta(1/2,1/2)", "--root", "1/3", "--steps", "2", "--digits", "30"]
    found = CliRunner().invoke(app, command)
    assert found.exit_code == 0
    assert [line[:19] for line in found.stderr.splitlines()] == ["spectral: warning: "]


def test_commands_refuse_input_with_two_readings(tmp_path):
    (path := tmp_path / "cuts.csv").write_text(SERIES)

    def run(*more):
        return CliRunner().invoke(app, ["spectrum", "--degree", "1", "--format", "json", "--cut", *more])

    for cut in ("3t^2", str(path)):
        found = run(cut)
        assert (found.exit_code, found.stdout) == (2, "")
    chosen = run(str(path), "--column", "0")
    assert not chosen.stderr
    assert R(json.loads(chosen.stdout)["eigenvalues"][1]) == R(53, 96)
