"""``iterate``, ``laws``, help, advice, CSV, and the layout of tables and pages."""

import csv
import importlib
import io
import json
import re
import shlex
import shutil
import subprocess

import pytest
import sympy
from typer.testing import CliRunner

import spectral
from spectral import Bisection, Estimate, TransferOperator, as_law
from spectral.cli.advice import for_shell
from spectral.cli.app import app
from spectral.cli.spreadsheet import to_csv
from spectral.shared.display import Table

NAMES = ["spectrum", "project", "iterate", "decay", "lengths", "validate", "plan"]


def run(command):
    return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)


def as_json(command):
    return json.loads(run(f"{command} --format json").stdout)


def as_rows(command):
    return list(csv.reader(io.StringIO(run(f"{command} --format csv").stdout)))


def test_iterate_gives_formulas():
    data = as_json("iterate --root 2x --steps 1")
    assert (data["pdf_expr"], data["cdf_expr"]) == ("4*u/3 + 1/3", "2*u**2/3 + u/3")
    general = sympy.sympify(as_json("iterate --root 2x --steps n")["pdf_expr"])
    assert sympy.expand(general.subs("n", 1)) == sympy.sympify(data["pdf_expr"])


def test_iterate_without_a_formula_gives_values_and_their_error():
    data = as_json(command := "iterate --root beta(1/2,2) --steps 2")
    assert data["pdf_expr"] is data["cdf_expr"] is None
    assert data["notes"]
    assert 0 < float(data["error"]) < 1e-6
    assert data["values"]["cdf"][5] == pytest.approx(
        TransferOperator("uniform").iterate("beta(1/2,2)", 2).cdf(0.5)
    )
    assert "rounded" in run(command).stdout
    assert "rounded" in run("iterate --root 2x --steps n --digits 5").stdout
    assert "rounded" in run(f"{command} --format csv").stderr


@pytest.mark.slow
def test_a_family_of_roots(tmp_path):
    data = as_json(f"decay --root beta(a,b) --plot {tmp_path / 'rates.png'}")
    assert (data["cause"], data["rate"]) == ("family", "Max(2/3, 1/(a + 1), 1/(b + 1))")
    assert (tmp_path / "rates.png").stat().st_size
    assert "…" not in run("decay --root beta(a,b)").stdout
    assert "Max(2/3" in run("decay --root beta(a,b) --format csv").stdout
    assert "Piecewise" not in run("decay --root beta(a,b) --cut 1/2 --format latex").stdout
    assert as_json("project --root beta(a,a) --degree 4")["coefficients"] == ["1", "0", "-6", "0", "30"]


@pytest.mark.slow
def test_a_long_series_stays_off_the_screen():
    command = "iterate --root beta(1/2,2) --digits 20"
    assert len(run(command).stdout) < 2000
    assert float(sympy.sympify(as_json(command)["cdf_expr"]).subs("u", 1)) == pytest.approx(1)


def test_iterate_with_atoms_has_only_a_cdf():
    data = as_json("iterate --cut midpoint --root 0.3 --steps 1")
    assert data["pdf_expr"] is None
    assert [sympy.sympify(data["cdf_expr"]).subs("u", x) for x in (0.59, 0.61)] == [0, 1]


def test_project_ends_with_the_formula_where_there_is_one():
    out = run("project --root beta(2,2)").stdout
    assert "φ_m" in out
    assert "0.6666666667" in out
    assert out.splitlines()[-1].startswith("g_n(u) = ")
    assert "g_n(u) =" not in run("project --root beta(3,5) --degree 2").stdout
    assert "g_n(u) =" not in run("project --root beta(4/5,2)").stdout


def test_every_listed_law_can_be_read():
    for form in as_json("laws")["laws"]:
        as_law(form["example"])
    assert "spectral laws" in " ".join(run("--help").stdout.split())
    assert run("--version").stdout == f"spectral {spectral.__version__}\n"


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_the_example_in_the_help_works_and_writes_one_table(name):
    example = re.search(rf"^ +spectral ({name} .*)", run(f"{name} --help").stdout, re.MULTILINE)[1]
    rows = as_rows(example)
    assert len(rows) > 1
    assert len(set(map(len, rows))) == 1
    assert len(set(rows[0])) == len(rows[0])
    assert all(rows[0])


def test_text_stays_text_in_a_spreadsheet():
    texts = ["=1+1", "@a", "+a", "\t=a", sympy.Rational(1, 2), -sympy.Symbol("a"), 10**20, "mar - 1"]
    table = Table(["x"], [[x] for x in [*texts, -3, -0.25, "u - 1"]])
    cells = [row[0] for row in csv.reader(io.StringIO(to_csv(table)))][1:]
    assert all(cell.startswith("'") for cell in cells[:-3])
    assert cells[-3:] == ["-3", "-0.25", "u - 1"]
    assert as_rows("spectrum --digits 5")[0][:3] == ["k", "lambda_k", "error of lambda_k"]


def test_options_for_files_reach_only_files(monkeypatch):
    seen = []
    options = importlib.import_module("spectral.cli.options")
    monkeypatch.setattr(options, "as_law", lambda x, **given: seen.append(given) or as_law("uniform"))
    assert run("lengths --cut - --weights n --sheet 2 --skip-missing").exit_code == 0
    assert seen == [{"weights": "n", "sheet": "2", "skip_missing": True}, {}]
    assert "only one" in run("lengths --cut - --root -").stderr
    assert "--skip-missing needs a file" in run("lengths --skip-missing").stderr


def test_advice_works_in_a_shell():
    assert "density(exp(u), normalize=true)" in run("spectrum --cut exp(x)").stderr
    assert for_shell("ask for decimals with digits=30 (--digits 30), or") == (
        "ask for decimals with --digits 30, or"
    )
    assert for_shell("choose with --column (column= in Python)") == "choose with --column"
    assert for_shell("pass skip_missing=True") == "pass --skip-missing"
    assert for_shell("Density(2*u) is fine") == "Density(2*u) is fine"


@pytest.mark.slow
def test_the_decay_table_has_the_ratio_to_the_asymptote():
    assert [float(row[-1]) for row in as_rows("decay --root 2x --steps 2")[1:]] == [1, 1, 1]
    assert len(as_rows("decay --cut midpoint --root U(0,1/4)")[0]) == 3
    assert as_rows("decay --cut beta(81/2,1/10) --root U(1/10,1) --steps 1")[0][-1].startswith("d_n/")


def test_columns_are_of_one_kind():
    for column in list(zip(*as_rows("lengths --root beta(3,5) --steps 12")[1:], strict=True)):
        assert len({"." in cell for cell in column}) == 1
    assert not re.search(r"± 0\.0\b", run("spectrum --digits 5 --matrix").stdout)
    assert (repr(Estimate(1, 0)), Estimate(1, 0).latex()) == ("1.0", "1.0")


WIDE = [
    "spectrum --cut 'density(exp(-(x-0.5)^2/0.02), normalize=true)' --degree 4 --matrix",
    "spectrum --cut beta(a,b) --degree 3 --matrix",
    "spectrum --cut 0.3 --degree 16 --matrix",
    "spectrum --digits 150 --degree 2",
    "project --cut beta(1/2,2) --root beta(4,5)",
    "iterate --cut 1/3 --root triangular(0.2) --steps 2",
    "decay --steps 2 --root 'mixture(beta(21,3): 1/7, beta(2,19): 1/7, beta(13,14): 1/7, beta(5,6): 1/7,"
    " beta(17,18): 1/7, mixture(beta(2,3): 1/3, beta(3,9): 1/3, beta(11,2): 1/3): 2/7)'",
    "lengths --cut beta(a,2) --root 2x --steps 2",
    "laws",
]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("command", WIDE, ids=range(len(WIDE)))
def test_wide_results_fit_the_page(command, tmp_path):
    (tmp_path / "out.tex").write_text(run(f"{command} --format latex").stdout)
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "out.tex"], cwd=tmp_path, capture_output=True, input=b""
    )
    assert done.returncode == 0, done.stdout[-800:]
    assert b"Overfull" not in done.stdout


@pytest.mark.parametrize(
    ("options", "confirm"),
    [
        ("--root beta(2,5) --steps 2", lambda cut: Bisection(cut, "beta(2,5)").length_moment(2)),
        ("--steps 2 --tol 0.2 --one-law", lambda cut: Bisection(cut).iterations(0.2).cdf(2)),
    ],
)
@pytest.mark.slow
def test_a_plan_gives_a_cut_that_reads_back(options, confirm, tmp_path):
    data = as_json(f"plan {options} --plot {tmp_path / 'plan.png'}")
    assert sympy.sympify(data["value"]) == confirm(data["cut"]) and data["proved"] is False
    assert (tmp_path / "plan.png").stat().st_size


@pytest.mark.parametrize(("options", "cause"), [("", "needs --tol"), ("--tol 0.1 --root 2x", "uniform root")])
def test_one_law_says_what_it_needs(options, cause):
    result = run(f"plan --steps 2 --one-law {options}")
    assert result.exit_code == 2 and cause in result.output


@pytest.mark.slow
def test_schedules_and_several_roots_in_commands(tmp_path):
    data = as_json(f"lengths --cut schedule(1/2,uniform) --root roots(3) --plot {tmp_path / 'lengths.png'}")
    assert (data["root_found"], data["length_moment"][0]) == (["1/2", "0", "1/2"], "1/2")
    assert as_json("spectrum --cut schedule(1/2,uniform,repeat=2) --degree 1")["eigenvalues"] == ["1", "1/3"]
    assert "no meaning" in run("decay --root roots(3)").output
