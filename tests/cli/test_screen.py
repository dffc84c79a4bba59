"""What people see in a terminal."""

import copy
import os
import pickle
import re
import subprocess
import sys

import pytest
import sympy
from support import slow
from typer.testing import CliRunner

from spectral import Bisection, SpectralError, TransferOperator, as_law
from spectral.cli.app import app
from spectral.cli.screen import Screen
from spectral.montecarlo.report import Report, Row
from spectral.shared.display import brief, escape_latex

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def shown(command, columns=None):
    result = CliRunner().invoke(app, command.split(), env={"COLUMNS": columns and str(columns)})
    assert isinstance(result.exception, SystemExit | None), result.exception
    return result.output


def numbers(text):
    return set(re.findall(r"\d+(?:[./]\d+)?(?:e-?\d+)?", text))


@pytest.mark.parametrize("columns", [60, 80])
@pytest.mark.parametrize(
    "command",
    [
        "spectrum --cut beta(1/2,2) --degree 5 --matrix",
        "spectrum --cut beta(a,b) --degree 2",
        "project --root beta(3,5) --cut 0.3",
        "iterate --root beta(3,5) --steps n",
        "decay --root beta(1/10,2) --steps 2",
        "decay --root x^2",
        slow("plan --root 1 --steps 3"),
        "laws",
    ],
)
def test_text_fits_and_keeps_its_numbers_whole(command, columns):
    narrow = shown(command, columns)
    assert max(map(len, narrow.splitlines())) <= columns
    assert "--full" in narrow or numbers(narrow) == numbers(shown(command))


@pytest.mark.parametrize(
    "command",
    ["spectrum --cut beta(1/2,2) --degree 14", "iterate --cut beta(a,b) --root beta(2,5) --steps 2"],
)
@pytest.mark.slow
def test_a_long_formula_is_outlined_with_the_option_for_all_of_it(command):
    short, whole = shown(command, 80), shown(f"{command} --full", 80)
    assert "--full" in short and "…" in short and max(map(len, short.splitlines())) <= 80
    assert "…" not in whole and len(whole) > 2 * len(short)


@pytest.mark.parametrize("columns", [50, 80])
def test_a_shortened_formula_keeps_its_value(columns):
    text = shown("iterate --cut 0.1234567 --root 12u^2(1-u) --steps 4", columns)
    formula = sympy.sympify(re.search(r"g_4\(u\) = ≈(.*?)\n\n", text, re.DOTALL)[1].replace("\n", " "))
    truth = TransferOperator("0.1234567").iterate("12u^2(1-u)", 4).pdf(0.3)
    assert float(formula.subs("u", 0.3)) == pytest.approx(truth, rel=1e-8)
    assert max(map(len, text.splitlines())) <= columns


def test_the_tenth_digit_is_rounded_once():
    assert brief(sympy.Rational("0.67535436925057"), 0) == "≈0.6753543693"


def test_digits_are_alike_unless_more_are_asked_for():
    assert not re.search(r"\d{12}", shown("decay --root truncnorm(0.3,0.1) --steps 1"))
    assert re.search(r"Constant: 0\.\d{20}", shown("decay --root truncnorm(0.3,0.1) --steps 1 --digits 20"))


def test_a_law_is_shown_as_it_was_named():
    law = as_law("truncnorm(0.3,0.1)")
    assert str(pickle.loads(pickle.dumps(law))) == "truncnorm(3/10, 1/10)"
    assert law == as_law(str(law)) == as_law("density(exp(-50(u - 0.3)^2), normalize=true)")
    assert repr(as_law("density(u^u, normalize=true)")) == "Density(u**u, normalize=True)"


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("decay --root x^2", "density(u**2, normalize=true)"),
        ("decay --root roots(3)", "spectral lengths"),
        ("spectrum --cut schedule(0.3,0.4)", "--cut"),
    ],
)
def test_messages_name_commands_and_options(command, advice):
    assert advice in (text := shown(command))
    assert not re.search("Python|Density|Bisection", text)


def test_a_refusal_has_one_name():
    with pytest.raises(SpectralError) as caught:
        TransferOperator("uniform").iterate("beta(1/2,2)", "n")
    assert caught.type is SpectralError


def test_a_plan_shows_decimals_and_its_table_has_its_value():
    assert "Cut: 0.5\n" in shown("plan --steps 3 --tol 0.2 --one-law")
    table = shown("plan --root beta(2,5) --steps 2 --format csv")
    assert re.search(r"step,cut,decimal,value,midpoint,bound\n1,0\.343\d*,", table)


def test_sentences():
    assert str(TransferOperator("0.37123").decay("beta(5,9)")).startswith("d_n ~ 0.16146")
    assert "n = 2, 4, 6 and so on" in str(TransferOperator("schedule(0.3,0.4,repeat=2)").decay("2u"))


def test_other_scripts_in_latex():
    assert escape_latex("é σ 切") == r"\'{e} $\sigma$ {[}U+5207{]}\allowbreak{}"


@pytest.mark.slow
def test_a_plot_needs_no_backend(tmp_path):
    command = [sys.executable, "-m", "spectral", "spectrum", "--plot", str(tmp_path / "a.png")]
    subprocess.run(command, env=os.environ | {"MPLBACKEND": "not_installed"}, check=True, capture_output=True)
    assert (tmp_path / "a.png").stat().st_size


def test_the_laws_of_costs_equal_their_copies():
    run = Bisection("beta(2,2)", "2u")
    for law in (run.iterations(0.1), run.total_length()):
        assert {law} == {copy.deepcopy(law), pickle.loads(pickle.dumps(law))}
    assert run.iterations(0.1) != run.iterations(0.2)
    assert run.total_length() != Bisection("beta(2,2)").total_length()


@pytest.mark.parametrize("command", ["spectrum --degree 2", "project --root 3x^2"])
def test_thirty_digits_that_nobody_asked_for_are_rounded(command):
    command += " --cut truncnorm(0.3,0.1)"
    short = shown(command, 80)
    assert "0.5993787025 " in short and "1.360150653*u" in short and "--full" in short
    assert max(map(len, numbers(short))) <= len("0.0123456789") + 1
    for more in ("--full", "--digits 25"):
        assert "0.59937870253355278676878" in shown(f"{command} {more}", 80)


def test_a_label_gives_way_before_a_verdict_leaves_its_row():
    row = Row("P(1.37e-06 < r ≤ 0.00137)", 0, 2.80508e-05, -0.0179925, 6.16286e-10, 0.00147422, False)
    lines = Screen(80, full=False, digits=False).text([Report([row], 10, []).table()]).splitlines()
    assert lines[1].endswith("0.00147422  FAIL") and max(map(len, lines)) <= 80


def test_a_positive_rate_has_no_minus_in_front():
    law = TransferOperator("triangular(1/4)").decay("beta(1/4,3)")
    assert "(128/135 - 16*sqrt(2)/135)^n" in str(law)
