"""How results print, as text and in a notebook."""

import os
import pickle
import subprocess
import sys

import pytest
import sympy

from spectral import Estimate, TransferOperator, as_law, montecarlo, u
from spectral.shared import display


def test_huge_integers_print_and_the_limit_stays():
    limit = sys.get_int_max_str_digits()
    phi = TransferOperator("beta(1/2,2)").eigenpolynomial(100)
    with pytest.raises(ValueError, match="limit"):
        str(phi.nth(0).q)
    assert all(len(text) > 10**5 for text in (str(phi), repr([phi]), sympy.latex(phi)))
    assert sympy.sympify(display.source(phi.nth(0))) == phi.nth(0)
    assert phi == sympy.Poly(phi.all_coeffs(), u, domain="QQ") == pickle.loads(pickle.dumps(phi))
    assert sys.get_int_max_str_digits() == limit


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


@pytest.mark.slow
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


def test_a_huge_polynomial_is_short_in_a_notebook():
    op = TransferOperator("beta(1/2,2)")
    assert len(op.eigenpolynomial(100)._repr_latex_()) < 1000
    assert r"\frac{1}{2}" in op.eigenpolynomial(1)._repr_latex_()
    pretty = pytest.importorskip("IPython.lib.pretty").pretty
    assert len(pretty(op.eigenpolynomial(100))) < 1000
    assert pretty(op.eigenpolynomial(2)) == repr(op.eigenpolynomial(2))
