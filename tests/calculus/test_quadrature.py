"""The tanh-sinh rule, against integrals that are known by other means."""

import mpmath
import pytest
import sympy
from flint import arb
from hypothesis import given, settings
from support import R, covers, shapes, t

from spectral import Density, SpectralError, u
from spectral.arithmetic import balls
from spectral.calculus import quadrature
from spectral.calculus.pieces import Piece


def whole(formula):
    return [Piece(R(0), R(1), formula)]


@settings(max_examples=5)
@given(shapes, shapes)
def test_moments_of_singular_powers_are_beta_functions(p, q):
    with balls.precision(80):
        moments = quadrature.moments(whole(u ** R(p - 1) * (1 - u) ** R(q - 1)), 2)
    truths = [mpmath.fp.beta(float(p + k), float(q)) for k in range(3)]
    assert [float(x) for x in moments] == pytest.approx(truths, rel=1e-12)


def test_an_integral_is_exact_where_it_can_be():
    assert quadrature.integrate(whole(sympy.log(u))) == -1
    assert covers(quadrature.integrate(whole(u**-u), 20), sum(R(1, k**k) for k in range(1, 40)), 1e-19)


def test_a_users_integral_keeps_a_narrow_peak():
    mass = quadrature.with_masses(sympy.Integral(sympy.exp(-(10**8) * (t - R(4, 3)) ** 2), (t, 1, 2)))
    assert float(mass) == pytest.approx(float(sympy.sqrt(sympy.pi)) / 10**4, rel=1e-14)


def test_what_diverges_or_never_settles_is_refused():
    with balls.precision(64):
        with pytest.raises(SpectralError, match="does not converge at u = 1"):
            list(quadrature.nodes(whole(1 / (1 - u))[0], 3))
        with pytest.raises(SpectralError, match="does not settle"):
            quadrature.until_settled(lambda level: [arb(level)], "the level")


def test_endpoint_powers_in_quadrature():
    found = Density("u^(-0.9) exp(-u^2)", True).moment(2)
    with mpmath.workdps(40):
        truth = sympy.Float(mpmath.gammainc("1.05", 0, 1) / mpmath.gammainc("0.05", 0, 1), 40)
    assert abs(found.value - truth) <= found.error < 1e-30
