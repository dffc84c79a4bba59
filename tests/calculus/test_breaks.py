"""The breaks of a formula are proved, and not guessed from samples."""

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, covers

from spectral import Bisection, Density, SpectralError, TransferOperator, u
from spectral.calculus.breaks import split

HIDDEN = "max(exp(-u), 1000*exp(-10^7*(u-1/4)^2))"


def by_quadrature(f, breaks, weight):
    """∫ weight(g, x) for the density g that is proportional to f."""
    mass = mpmath.quad(f, breaks)
    return sympy.Float(mpmath.quad(lambda x: weight(f(x) / mass, x), breaks), 40)


@pytest.mark.slow
@mpmath.workdps(40)
def test_a_branch_between_the_samples():
    def f(x):
        return max(mpmath.exp(-x), 1000 * mpmath.exp(-(10**7) * (x - 0.25) ** 2))

    crossings = [0.25 + x for x in mpmath.polyroots([10**7, -1, -0.25 - mpmath.log(1000)])]
    law = Density(HIDDEN, normalize=True)
    assert covers(law.mean(), by_quadrature(f, sorted([0, 0.25, 1, *crossings]), lambda g, x: g * x), 1e-28)
    distance = TransferOperator("uniform").distance(law, 0)
    assert not distance.certified
    assert float(distance) == pytest.approx(0.93754, abs=5e-6)


@mpmath.workdps(40)
def test_a_break_without_a_closed_form():
    breaks = [0, mpmath.findroot(lambda x: x - mpmath.cos(x), 0.7), 1]
    truth = by_quadrature(lambda x: max(x, mpmath.cos(x)), breaks, lambda g, x: g * x)
    assert covers(Density("max(u, cos(u))", normalize=True).mean(), truth, 1e-28)


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(1, 99), st.integers(3, 9))
def test_a_bump_above_a_slope_makes_three_pieces(place, narrowness):
    bump = 2 * sympy.exp(-(((u - R(place, 100)) * 10**narrowness) ** 2))
    assert [piece.expr for piece in split(sympy.Max(sympy.cos(u), bump))] == [
        sympy.cos(u),
        bump,
        sympy.cos(u),
    ]


@pytest.mark.parametrize(
    ("formula", "mean"),
    [
        ("max(0, 1 + cos(2*pi*u))", R(1, 2)),  # A double zero.
        ("max(sqrt(u), u)", R(3, 5)),  # Zeros at both ends, one of them singular.
        ("max(1, 1 + u/10^30)", (3 * R(10) ** 30 + 2) / (6 * R(10) ** 30 + 3)),  # One float.
    ],
)
def test_choices_that_samples_cannot_make(formula, mean):
    assert Density(formula, normalize=True).mean() == mean


def test_a_steep_exponential_has_no_zero():
    assert float(Density("1/(1 + exp(10^5*(u-0.3)))", normalize=True).mean()) == pytest.approx(0.15, rel=1e-8)


def test_a_singular_point_must_be_known_exactly():
    with pytest.raises(SpectralError, match="cannot find exactly"):
        Density("((u - cos(u))^2)^(-1/4)", normalize=True)


@mpmath.workdps(30)
def test_a_density_that_is_zero_at_such_a_break():
    """Under a uniform cut, E[ℓ | r] = 1/2 + r(1 - r)."""
    breaks = [0, mpmath.findroot(lambda x: mpmath.exp(x) - 3 * x, 0.6), 1]
    truth = by_quadrature(lambda x: abs(mpmath.exp(x) - 3 * x), breaks, lambda g, x: g * (0.5 + x * (1 - x)))
    assert covers(
        Bisection("uniform", Density("abs(exp(u) - 3u)", normalize=True)).length_moment(1), truth, 1e-10
    )


def test_the_steps_of_a_rounded_curve():
    roots = [sympy.sqrt(R(k, 3)) for k in (1, 2)]
    truth = sum(1 - x**2 for x in roots) / (2 * sum(1 - x for x in roots))
    assert float(Density("floor(3u^2)", normalize=True).mean()) == pytest.approx(float(truth), rel=1e-14)
