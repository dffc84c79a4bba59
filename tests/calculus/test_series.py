"""One-sided expansions, against known series and the values of their functions."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R
from sympy import exp, log, sin, sqrt

from spectral import u
from spectral.calculus.series import expand


@settings(max_examples=10)
@given(st.fractions(-3, 5, max_denominator=4))
def test_the_binomial_series(p):
    series = expand((1 + u) ** R(p), R(0), 1, 4)
    assert [series.taylor(k) for k in range(4)] == [sympy.binomial(R(p), k) for k in range(4)]


def test_bernoulli_numbers_survive_a_cancelling_denominator():
    series = expand(u / (exp(u) - 1), R(0), 1, 5)
    assert [series.taylor(k) for k in range(5)] == [1, -R(1, 2), R(1, 12), 0, -R(1, 720)]


@pytest.mark.parametrize(
    ("formula", "point", "side"),
    [(u**u, 0, 1), (sympy.cot(u) * sqrt(u), 0, 1), (sympy.asin(u), 1, -1), (log(1 - u) * exp(u), 1, -1)],
    ids=str,
)
def test_the_terms_add_up_to_the_function(formula, point, side):
    v = R(1, 10**8)
    total = sum(c * v**s * log(1 / v) ** k for s, k, c in expand(formula, R(point), side, 3).terms)
    assert abs(total.evalf(50) - formula.subs(u, point + side * v).evalf(50)) < 1e-20


def test_a_flat_function_has_no_terms():
    series = expand(exp(-1 / u), R(0), 1, 3)
    assert not series.terms and series.order > 1000


@pytest.mark.parametrize("formula", [sin(1 / u), exp(1 / u), log(-log(u))], ids=str)
def test_no_series_gives_none(formula):
    assert expand(formula, R(0), 1, 3) is None


@pytest.mark.parametrize(
    "expr",
    [u ** R(-1, 3) * sympy.exp(u), u**u, sympy.acos(1 - u), sympy.log(sympy.sin(u)), (sympy.exp(u) - 1) / u],
    ids=str,
)
def test_series_against_values(expr):
    found, v = expand(expr, sympy.S.Zero, 1, 4), R(1, 10**6)
    total = sum(c * v**power * sympy.log(1 / v) ** logs for power, logs, c in found.terms)
    assert abs((total - expr.subs(u, v)).evalf(20, maxn=200)) < 1e-19
