"""Each rule for a closed form agrees with mpmath's quadrature."""

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from support import R, a, shapes
from sympy import cos, exp, log, sin, sqrt

from spectral import u
from spectral.calculus import integrals
from spectral.calculus.pieces import Piece


def by_mpmath(formula, high):
    return pytest.approx(mpmath.fp.quad(sympy.lambdify(u, formula, "math"), [0, high]), rel=1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        1 + 3 * u**2,
        sympy.pi * u,
        (1 + u) * sqrt(u) * log(u) ** 2,
        log(1 + u) / (1 + u),
        u**2 * exp(-3 * u),
        u * exp(u) * sin(3 * u + 1),
        cos(u) ** 2,
        u * sqrt(u - u**2),
        u ** R(1, 3) * (1 - u) ** R(1, 5),
    ],
    ids=str,
)
def test_a_whole_and_a_running_integral(formula):
    piece = Piece(R(0), R(1), formula)
    assert float(integrals.integral([piece])) == by_mpmath(formula, 1)
    assert float(integrals.running(piece).expr.subs(u, R(1, 3))) == by_mpmath(formula, 1 / 3)


def test_a_kummer_integral_is_closed_only_as_a_whole():
    piece = Piece(R(0), R(1), exp(2 * u) * sqrt(u) * (1 - u) ** R(1, 3))
    assert float(integrals.integral([piece])) == by_mpmath(piece.expr, 1)
    assert integrals.running(piece) is None


@pytest.mark.parametrize("formula", [u**u, exp(-(u**2)), 1 / (1 + u**2), log(u) * log(1 - u)], ids=str)
def test_no_rule_gives_none(formula):
    piece = Piece(R(0), R(1), formula)
    assert integrals.integral([piece]) is None
    assert integrals.running(piece) is None


@settings(max_examples=15)
@given(shapes, shapes)
def test_the_beta_function(p, q):
    assert float(integrals.beta(R(p), R(q))) == pytest.approx(mpmath.fp.beta(float(p), float(q)), rel=1e-12)


def test_gamma_functions_a_whole_number_apart_cancel():
    assert integrals.gamma(a + 3) / integrals.gamma(a + 1) == (a + 1) * (a + 2)
