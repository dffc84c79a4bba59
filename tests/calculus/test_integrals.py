"""Each rule for a closed form agrees with mpmath's quadrature."""

import mpmath
import pytest
import sympy
import sympy.stats
from hypothesis import given, settings
from support import R, a, shapes
from sympy import cos, exp, log, sin, sqrt

from spectral import Density, TransferOperator, as_law, u
from spectral.arithmetic import balls
from spectral.calculus import euler, integrals, quadrature
from spectral.calculus.breaks import split
from spectral.calculus.pieces import Piece
from spectral.reading.parser import parse_expression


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
    assert float(euler.beta(R(p), R(q))) == pytest.approx(mpmath.fp.beta(float(p), float(q)), rel=1e-12)


def test_gamma_functions_a_whole_number_apart_cancel():
    assert euler.gamma(a + 3) / euler.gamma(a + 1) == (a + 1) * (a + 2)


def test_no_symbolic_integration(monkeypatch):
    monkeypatch.setattr(
        sympy.Integral, "doit", lambda *args, **kwargs: pytest.fail("SymPy was asked to integrate")
    )
    assert as_law(sympy.stats.Beta("X", R(1, 3), R(1, 4))).moment(1) == R(4, 7)
    assert float(Density("u^(-2/3) (1-u)^(-3/4)", True).moment(1)) == pytest.approx(4 / 7, rel=1e-15, abs=0)
    assert TransferOperator("uniform").decay("density(exp(sin(u))/u^0.7, normalize=true)").rate == R(10, 13)


@pytest.mark.parametrize(
    "text",
    [
        *(
            "u^(-0.9) (1-u)^2",
            "(1-u)^(-1/2) u^3",
            "u^(1/3) (1-u)^(-1/4)",
            "sqrt(u - u^2) (1+u)",
            "1/(2-u)",
            "1/(u-2)^2",
        ),
        *(
            "u log(u)^2",
            "(1-u) log(1-u)",
            "abs(3u-1)^(-1/2) u",
            "u^2 exp(-3u)",
            "u sin(3u+1) exp(u)",
            "cos(pi u)^2 u",
        ),
        *(
            "2^u",
            "cosh(2u) u",
            "exp(u) sqrt(u) sqrt(1-u)",
            "piecewise((sqrt(u(1-u)), u<1/3), (u^(1/3)(1-u)^(1/5), true))",
        ),
    ],
)
def test_closed_integrals_against_quadrature(text):

    pieces = split(parse_expression(text))
    exact = integrals.integral(pieces)
    with balls.precision(120):
        assert abs(balls.ball(exact) - quadrature.moments(pieces, 0)[0]) < 1e-22


def test_a_pole_outside_the_interval_is_no_beta_integral():
    truth = mpmath.quad(lambda c: (1 - c) ** 0.3 / (1 + 5 * c), [0, 1]) * 5 / mpmath.log(6)
    assert float(Density("1/(1+5u)", True).power_moment(R(3, 10), -1)) == pytest.approx(
        float(truth), rel=1e-10
    )
