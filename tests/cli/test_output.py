"""The command line, rich displays and plots."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from support import covers
from typer.testing import CliRunner

from spectral import Bisection, Estimate, Point, TransferOperator, as_law, montecarlo, plots
from spectral.cli.app import app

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


def test_short_and_rich_forms():
    op = TransferOperator("uniform")
    expansion, decay = op.project("beta(5,50)"), op.decay("beta(3,5)")
    report = montecarlo.validate("uniform", runs=1000, steps=2, rng=1)
    for result in (expansion, decay, report, op, op.iterate("beta(5,50)", 3), op.iterate("0.3", 1)):
        assert len(repr(result)) < 250
    assert r"\frac{105}{512}" in decay._repr_latex_()
    assert all("<table>" in x._repr_html_() for x in (expansion, report))
    assert as_law("beta(1/2,2)")._repr_latex_() == r"$\operatorname{Beta}\left(\frac{1}{2}, 2\right)$"
    assert (repr(Estimate(1.23456789, 1e-4)), f"{Estimate(2 / 3, 1e-9):.3f}") == ("1.2346 ± 1.4e-4", "0.667")


def drawn(plot, *args, **more):
    ax = Figure().add_subplot()
    assert plot(*args, **more, ax=ax) is ax
    ax.figure.canvas.draw()
    return ax


def test_plots_show_the_right_numbers():
    assert drawn(plots.spectrum, "uniform", 3).lines[0].get_ydata() == pytest.approx([1, 2 / 3, 1 / 2, 2 / 5])
    x, y = drawn(plots.eigenpolynomials, "uniform", 1).lines[1].get_data()
    assert y == pytest.approx(2 * x - 1, abs=1e-4)
    x, y = drawn(plots.densities, "uniform", "2u", [1]).lines[1].get_data()
    assert y == pytest.approx(1 + 2 / 3 * (2 * x - 1))
    x, y = drawn(plots.cdfs, "uniform", "2u", 0).lines[1].get_data()
    assert y == pytest.approx(x**2)
    simulated = montecarlo.distances("uniform", "2u", runs=10**5, steps=3, rng=1)
    computed, asymptote, points, _ = drawn(plots.decay, "uniform", "2u", 3, simulated=simulated).lines
    assert computed.get_ydata() == pytest.approx(asymptote.get_ydata())
    assert points.get_ydata() == pytest.approx(asymptote.get_ydata(), abs=0.01)
    matrix = Bisection("beta(2,5)", "beta(2,5)").correlation(3)
    assert np.array_equal(drawn(plots.correlation, matrix).images[0].get_array(), matrix)
    x, y = drawn(plots.qq, as_law("beta(2,5)").sample(10**5, rng=1), "beta(2,5)").lines[1].get_data()
    assert x == pytest.approx(y, abs=0.02)


def test_estimates_work_as_numbers():
    op = TransferOperator("uniform", digits=20)
    x = op.eigenvalue(1)
    assert covers((1 / (1 - x) + x * x - 0.5) ** 2 / -x, -(sympy.Rational(53, 18) ** 2) * 3 / 2, 1e-18)
    assert float(np.log(op.distances("2x", 1))[1]) == pytest.approx(np.log(1 / 3))
    assert (round(x, 2), op.decay("2x").steps_to(op.distance("2x", 5))) == (0.67, 5)
    value, error = map(sympy.Rational, repr(TransferOperator("uniform", digits=3).eigenvalue(1)).split(" ± "))
    assert abs(value - sympy.Rational(2, 3)) <= error


def test_a_reader_may_stop_early():
    command = [sys.executable, "-m", "spectral", "spectrum", "--cut", "beta(2,5)", "--degree", "60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_plots_leave_out_masked_entries():
    masked = np.ma.array([0.25, 0.5, 0.9], mask=[0, 0, 1])
    found, plain = (plots.qq(x, ax=Figure().add_subplot()).lines[-1] for x in (masked, [0.25, 0.5]))
    assert np.array_equal(found.get_xydata(), plain.get_xydata())
    matrix = np.ma.array(np.eye(2), mask=[[0, 1], [1, 0]])
    image = plots.correlation(matrix, ax=Figure().add_subplot()).images[0]
    assert np.array_equal(image.get_array().mask, matrix.mask)


def under_a_legacy_code_page(*arguments):
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    return subprocess.run([sys.executable, *arguments], capture_output=True, env=env)


PRINT_DECAY = "import spectral; print(spectral.TransferOperator('uniform').decay('beta(3,5)'))"


@pytest.mark.slow
def test_the_ways_to_print_under_a_legacy_code_page():
    assert b"UnicodeEncodeError" in under_a_legacy_code_page("-c", PRINT_DECAY).stderr
    way_out = 'import sys; sys.stdout.reconfigure(encoding="utf-8"); '
    assert "φ_1" in under_a_legacy_code_page("-c", way_out + PRINT_DECAY).stdout.decode()
    command = under_a_legacy_code_page("-m", "spectral", "decay", "--root", "beta(3,5)")
    assert command.returncode == 0
    assert "φ_1" in command.stdout.decode()


def test_utf8_mode_overrides_a_legacy_locale():
    # PYTHONIOENCODING outranks UTF-8 mode, so here the C locale stands in for the code page.
    env = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    plain, utf8 = (
        subprocess.run(
            [sys.executable, "-c", PRINT_DECAY], capture_output=True, env=env | {"PYTHONUTF8": mode}
        )
        for mode in "01"
    )
    assert b"UnicodeEncodeError" in plain.stderr or sys.platform == "darwin"  # macOS may ignore the locale.
    assert "φ_1" in utf8.stdout.decode()
