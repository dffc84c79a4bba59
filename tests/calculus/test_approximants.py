"""Chebyshev interpolants of analytic formulas stay within their proved remainders."""

import pytest
import sympy
from flint import arb, arb_poly
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, t

from spectral import u
from spectral.arithmetic import balls
from spectral.calculus.analytic import NotAnalytic, approximant, on_unit_interval


@settings(max_examples=15)
@given(st.integers(4, 30), st.integers(0, 16))
def test_the_remainder_covers_the_value_and_the_slope(degree, sixteenths):
    reciprocal, x = approximant(1 / (1 + u)), arb(sixteenths / 16)
    with balls.precision(300):
        p = arb_poly(reciprocal.coefficients(degree))
        assert abs(p(x) - 1 / (1 + x)) < reciprocal.remainder(degree)
        assert abs(p.derivative()(x) + 1 / (1 + x) ** 2) < reciprocal.remainder(degree, 1)


def test_the_degree_is_the_least_that_gives_the_bits():
    exponential = approximant(sympy.exp(u))
    degree = exponential.degree_for(100)
    assert exponential.remainder(degree) < 2.0**-100
    assert exponential.remainder(degree - 1) > 2.0**-102


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (1 / (1 + u**2), sympy.pi / 4),
        (sympy.log(1 + u), 2 * sympy.log(2) - 1),
        (sympy.asin(u / 2), sympy.pi / 6 + sympy.sqrt(3) - 2),
        (sympy.exp(u) / sympy.Integral(sympy.exp(t), (t, 0, 1)), R(1)),
    ],
    ids=str,
)
def test_the_integral_encloses_its_closed_form(formula, truth):
    with balls.precision(120):
        assert abs(approximant(formula).integral() - balls.ball(truth)) < 1e-30


@pytest.mark.parametrize("formula", [sympy.sqrt(u), 1 / (3 * u - 1), sympy.asin(u), abs(u - 2)], ids=str)
def test_what_balls_cannot_vouch_for_is_refused(formula):
    with pytest.raises(NotAnalytic):
        approximant(formula)


def test_only_a_finite_integral_moves_to_the_unit_interval():
    assert on_unit_interval(sympy.Integral(t**2, (t, 1, 3))) == 2 * (1 + 2 * u) ** 2
    assert on_unit_interval(sympy.Integral(sympy.exp(-t), (t, 0, sympy.oo))) is None
