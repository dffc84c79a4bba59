"""Narrow peaks, dips and fronts are found, and integrals and tables then hold their mass."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from support import R, covers

from spectral import Density, SpectralError, TransferOperator, as_law, u
from spectral.calculus.breaks import split
from spectral.calculus.peaks import spots


@given(st.integers(1, 999), st.integers(4, 12), st.integers(0, 20))
def test_a_bump_is_found_however_narrow_and_low(place, narrowness, lowness):
    centre, sigma = R(place, 1000), R(1, 10**narrowness)
    bump = sympy.exp(-(((u - centre) / sigma) ** 2) / 2) / 10**lowness
    (spot,) = spots(split(sympy.exp(u) + bump))
    assert abs(R(str(spot.position)) - centre) < 2 * sigma
    assert sigma / 2 < spot.width < 2 * sigma


@pytest.mark.parametrize(
    "law", ["beta(1/2,2)", "beta(5,5)", "bates(20)", "density(2+sin(5u), normalize=true)"]
)
def test_a_mild_law_has_no_spot(law):
    assert not spots(as_law(law).parts.pieces)


SQRT_PI, TINY = sympy.sqrt(sympy.pi), R(1, 10**6)


@pytest.mark.parametrize(
    ("formula", "mass", "centre"),
    [
        ("1 + exp(-10^12*(u-1/3)^2)/10^6", SQRT_PI * TINY**2, R(1, 3)),
        ("1 - exp(-10^12*(u-1/3)^2)", -SQRT_PI * TINY, R(1, 3)),
        ("1 + erf(10^6*(u-0.3)) - erf(10^6*(u-0.30001))", 20 * TINY, R(300005, 10**6)),
    ],
)
def test_a_feature_on_a_flat_density_keeps_its_mass(formula, mass, centre):
    assert covers(Density(formula, normalize=True).mean(), (R(1, 2) + mass * centre) / (1 + mass), 1e-28)


@pytest.mark.slow
def test_many_peaks_of_one_term():
    assert covers(Density("sin(10u)^2000", normalize=True).mean(), 3 * sympy.pi / 20, 1e-28)


def test_a_narrow_negative_dip_is_refused():
    with pytest.raises(SpectralError, match="negative"):
        Density("1 - 2*exp(-10^12*(u-1/3)^2)", normalize=True)


def test_a_peak_narrower_than_floats_is_refused():
    with pytest.raises(SpectralError, match="too narrow"):
        as_law("truncnorm(0.3, 1e-20)")


def test_a_cdf_keeps_its_digits_in_the_tail():
    x = np.array([0.13, 0.2, 0.35, 0.4, 0.47, 0.5])
    assert as_law("truncnorm(.5,.01)").cdf(x) == pytest.approx(
        special.ndtr((x - 0.5) / 0.01), rel=1e-11, abs=0
    )


def test_a_quantile_in_the_tail():
    assert as_law("truncnorm(.5,.03)").ppf(1e-25) == pytest.approx(
        0.5 + 0.03 * special.ndtri(1e-25), rel=1e-12
    )


@pytest.mark.parametrize("x", [1e-3, 1e-20, 1e-80])
def test_the_tail_at_an_end_follows_its_power(x):
    """∫ u²·exp(-u²) is an incomplete gamma function, which no rule in `integrals` knows."""
    truth = special.gammainc(1.5, x * x) / special.gammainc(1.5, 1)
    assert Density("u^2*exp(-u^2)", normalize=True).cdf(x) == pytest.approx(truth, rel=1e-11, abs=0)


def test_the_tail_where_the_support_starts_inside():
    law = Density("piecewise((0, u < 1/2), ((u-1/2)^2*exp(-(u-1/2)^2), true))", normalize=True)
    truth = special.gammainc(1.5, 2.0**-60) / special.gammainc(1.5, 0.25)
    assert law.cdf([0.4, 0.5 + 2.0**-30]) == pytest.approx([0, truth], rel=1e-11, abs=0)


@pytest.mark.slow
def test_the_tail_of_a_law_in_floats():
    foreign = stats.johnsonsb(0, 10)
    assert as_law(foreign).cdf(0.2) == pytest.approx(foreign.cdf(0.2), rel=1e-10, abs=0)


def test_a_quantile_below_an_iterates_error_is_refused():
    law = TransferOperator("beta(50,50)").iterate("0.2", 1)
    with pytest.raises(SpectralError, match="cdf_error"):
        law.ppf(1e-25)


def test_an_integral_in_a_formula_keeps_its_narrow_peak():
    y = sympy.Symbol("y")
    constant = sympy.Integral(1000 * sympy.exp(-(10**6) * (y - R(4, 3)) ** 2), (y, 1, 3))
    truth = (R(1, 2) + SQRT_PI / 3) / (1 + SQRT_PI / 2)
    assert covers(Density(1 + u * constant, normalize=True).mean(), truth, 1e-28)


@pytest.mark.slow
def test_narrow_peaks_beside_a_broad_one():
    law = Density("1/cosh(10(x-0.2))^2 + 1/cosh(100(x-0.4))^4 + 1/cosh(1000(x-0.6))^6", normalize=True)
    assert float(TransferOperator(law).eigenvalue(1)) == pytest.approx(0.67732516704, abs=1e-11)


def test_a_narrow_peak_is_not_missed():
    law = Density("1 + 1000 exp(-10^8 (u - 0.3123)^2)", normalize=True)
    peak = 0.1 * np.sqrt(np.pi)
    assert float(law.moment(1)) == pytest.approx((0.5 + 0.3123 * peak) / (1 + peak), rel=1e-13, abs=0)
    assert float(TransferOperator("uniform").distance(law, 0)) == pytest.approx(
        2 * peak / (1 + peak), rel=2e-3
    )
