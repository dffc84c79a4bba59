"""Roots that crowd where the cuts do, so that a step takes them far nearer to an end than a mesh can tell."""

import pytest
from support import R, covers

from spectral import Bisection, Empirical, Estimate

TOL = R(103, 100_000)
JUST_ABOVE = Empirical([R(1, 2) + R(k, 10**12) for k in range(1, 300)])


ON_A_CUT = [
    ("schedule(1/2, uniform)", "truncnorm(1/2,1e-9)", R(1, 2)),
    ("schedule(1/2, 1/2, uniform)", "truncnorm(1/4,1e-9)", R(1, 4)),
    ("schedule(1/2, uniform)", JUST_ABOVE, R(1, 2)),
]


@pytest.mark.slow
@pytest.mark.parametrize(("cut", "root", "width"), ON_A_CUT)
def test_a_root_on_a_fixed_cut_goes_on_as_one_at_an_end(cut, root, width):
    """Its distance from that end, 1e-9, changes the count by a share of 1e-6."""
    count, lead = Bisection(cut, root).iterations(TOL), cut.count(",")
    later = Bisection("uniform", 0).iterations(TOL / width)
    assert covers(count.mean(), lead + later.mean(), 1e-3)
    assert covers(count.cdf(8), later.cdf(8 - lead), 2e-3)


@pytest.mark.slow
def test_its_tail():
    count = Bisection("schedule(1/2, uniform)", "truncnorm(1/2,1e-15)").iterations(TOL)
    assert covers(count.sf(20), Bisection("uniform", 0).iterations(2 * TOL).sf(19), 1e-2)


@pytest.mark.slow
def test_a_root_where_a_singular_cut_is_heavy():
    """The reference is the mean of 4e6 simulated runs."""
    mean = Bisection("binary_digits(1/5)", "truncnorm(1/2,1e-6)").iterations(TOL).mean()
    assert abs(mean.value - 23.980) < mean.error + 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lead", "root", "tol", "mean"),
    [(7, "beta(1000,1500)", 1e-5, 21.321790), (10, "truncnorm(0.4,0.0004)", 1e-7, 29.399874)],
)
def test_fixed_steps_that_end_finer_than_the_mesh(lead, root, tol, mean):
    """The references integrate the closed form for uniform cuts and a fixed root over each bracket."""
    count = Bisection(f"schedule({'1/2, ' * lead}uniform)", root).iterations(tol)
    assert covers(count.mean(), Estimate(mean, 1e-6), 1e-3)
