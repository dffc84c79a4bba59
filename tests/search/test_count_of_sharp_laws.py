"""The count where tables would blur the laws, against values from other methods."""

import math

import pytest
import sympy
from support import R, boxed_count, covers, finest, slow
from sweep.wide import draw

from spectral import Bisection, Estimate, SpectralError
from spectral.search.boxes import moments as boxed

B = Bisection
USEFUL = 1e-3
LONG_SCHEDULE = "schedule(discrete(37/64:1/4, 99/100:3/4), empirical(1/10,1/5,2/5,37/64), 1/3, repeat=2)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "root", "tol", "n", "chance"),
    [
        ("beta(500000,500000)", "1/2", "1/1024", 10, Estimate(0.398, 5e-4)),
        slow("beta(499000,501000)", 0.01, "1/1024", 10, Estimate(0.9999, 5e-5)),
        slow("uniform(0.449,0.451)", "roots(5)", 1e-6, 20, Estimate(0.4258588, 1e-7)),
        slow("bates(100)", 0.1, 1e-8, 27, Estimate(0.804, 5e-4)),
        slow(LONG_SCHEDULE, 0.9, 1e-5, 22, Estimate(0.54477894, 1e-8)),  # Every run, in floats.
    ],
)
def test_what_every_mesh_blurs_alike(cut, root, tol, n, chance):
    assert covers(B(cut, root).iterations(tol).cdf(n), chance, USEFUL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "root", "tol", "mean"),
    [
        ("dirichlet(200000,100000,200000)", "1/4", "0.00103", Estimate(7.6796, 0.0015)),
        slow("multisection(2, truncnorm(0.3,0.001))", "0.71", "1e-6", Estimate(23.625, 0.013)),
    ],
)
def test_several_narrow_cuts(cut, root, tol, mean):
    """The truth is from a million runs, within three standard errors."""
    assert covers(B(cut, root).iterations(tol).mean(), mean, USEFUL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cut", ["multisection(3)", slow("dirichlet(1/2,2,1,3)"), slow("multisection(2, beta(5,2))")]
)
def test_boxes_for_several_cuts_agree_with_tables(cut):
    count = B(cut, "beta(1/2,2)").iterations("0.03")._count
    assert covers(next(count._boxes.mean()), finest(count._matrix.mean()), 0.15)


def test_one_step_under_a_singular_cut():
    assert B("binary_digits(1/10)", "3/4").iterations("1/2").cdf(1) == R(9, 100)


@pytest.mark.slow
def test_a_tolerance_near_the_root():
    count = B("uniform", "discrete(3/10:1/4, 2/3:3/4)").iterations("1001/1500")
    assert covers(count.mean(), Estimate(1.98447513849, 1e-11), USEFUL)


@pytest.mark.slow
def test_a_narrow_root_under_a_narrow_cut():
    """The first step keeps about 3/4."""
    assert covers(B("beta(3333,10000)", "truncnorm(7/8,1/100)").iterations(0.4129).sf(1), 1, USEFUL)


@pytest.mark.slow
@pytest.mark.parametrize("share", [R(1, 100), R(1, 1000)])
def test_a_light_lump_is_not_merged_with_its_background(share):
    """The chance is linear in the root. The lump takes one way for certain, which a blurred one does not."""
    cut, lump = "truncnorm(2/3,1/1000000)", "truncnorm(1/2,1/100000)"
    roots = lump, "uniform", f"mixture({lump}:{share}, uniform:{1 - share})"
    first, second, both = (B(cut, root).iterations("0.00103").cdf(11) for root in roots)
    assert covers(both, share * first + (1 - share) * second, USEFUL)


@pytest.mark.slow
def test_a_faint_bump_lasts_through_many_short_steps():
    """The root is nearly uniform, but a few cells would level its bump long before the cuts do."""
    count = B("beta(1,100)", "mixture(beta(3000,3000):1/1000, uniform:999/1000)").iterations("0.3")._count
    assert covers(next(count._boxes.survival(95)), finest(count._matrix.survival(95)), USEFUL)


@pytest.mark.slow
def test_a_slope_lasts_through_many_short_steps():
    count = B("beta(60,1)", "density(exp(u), normalize=true)").iterations("1.03e-6")._count
    assert covers(next(count._boxes.survival(188)), finest(count._matrix.survival(188)), 0.01)


@pytest.mark.parametrize(("cut", "root"), [("beta(1/1000,1)", "0"), ("beta(2,1/500)", "beta(1,1/1000)")])
def test_boxes_refuse_a_cut_and_a_root_that_are_both_beyond_floats(cut, root):
    """They could not tell on which side of the cut the root lies."""
    boxes = boxed_count(cut, root, "0.1")
    for results in (boxes.mean(), boxed.total_moment(boxes.cuts, boxes.root, 1)):
        with pytest.raises(SpectralError, match="too near to an end"):
            next(results)


@pytest.mark.slow
def test_a_broad_cut_gets_enough_boxes():
    """With as few as a narrow cut needs, the error falls too slowly for three levels to show it."""
    count = (
        B("mixture(beta(4/3,1/4):9/10, beta(1,2):1/10)", "beta(9999.5,9999.5)").iterations("0.00103")._count
    )
    assert covers(finest(count._boxes.mean(), USEFUL), finest(count._matrix.mean()), USEFUL)


@pytest.mark.slow
def test_a_singular_root_under_fixed_cuts_is_counted_in_floats():
    """Two brackets from each, so the exact count ends after a dozen steps."""
    count = B("1/3", "binary_digits(1/10)").iterations("1/20000")._count
    exactly, in_floats = count._runs
    assert count._fractions(math.inf) is in_floats and exactly.reaches(10)
    assert covers(in_floats.survival(10), sympy.N(exactly.survival(10), 30), 1e-8)


@pytest.mark.parametrize(
    ("cut", "root", "tol"),
    [
        ("uniform(0.45,0.55)", "0.47", 0.47),
        ("beta(1/2,1/2)", "0.2", 0.2),
        slow("mixture(1/2:1/2, uniform:1/2)", "0.4", 0.4),
    ],
)
def test_a_tolerance_on_a_root_inside_a_slice(cut, root, tol, any_error):
    """A piece that holds the root r ≤ 1/2 is at least r long."""
    chance = B(cut, root).iterations(tol).cdf(1)
    assert abs(chance.value) <= chance.error < 1e-4


@pytest.mark.slow
def test_a_small_variance_is_no_difference_of_wide_moments():
    """It is summed about the mean. The true one comes from the chances."""
    count = B("beta(100000,100000)", "discrete(1/4:1/2, 0.7:1/2)").iterations("1/4096")
    assert covers(count.var(), count.cdf(12) * count.sf(12), 0.01)


@pytest.mark.slow
def test_the_coarsest_boxes_own_up_to_a_root_as_near_to_an_end_as_the_tolerance():
    """The truth is from 4 million runs, within three standard errors."""
    assert covers(next(boxed_count("beta(2,2)", "0.999", "0.00103").mean()), Estimate(9.9685, 0.0032), 0.01)


@pytest.mark.slow
def test_a_tail_of_runs_that_rare_cuts_steer():
    """Five cuts, together eleven deviations off, leave the root next to an end. The truth is by importance
    sampling about those cuts.
    """
    count = B("truncnorm(1/3,1/1000)", "1/2").iterations(1e-4)._count
    assert covers(count.tail(18, R(1, 10**30)), Estimate(5.89e-30, 1e-31), 1)


@pytest.mark.slow
def test_boxes_do_not_clip_a_tail_in_silence():
    """Four deviations out. Weighted runs give the small chance itself."""
    count = B("truncnorm(7/8,1/100)", "uniform(0,1/1000)").iterations("0.00103")
    assert covers(1 - count.cdf(54), Estimate(3.0e-5, 3e-7), 10)


@pytest.mark.slow
def test_a_fixed_root_under_hundreds_of_atoms():
    """The reference is the mean of 1.2e7 runs."""
    pair = draw(78029)  # 200 pivots, and the root 0.925471.
    assert covers(
        B(pair.cut.text, pair.root.text).iterations(1.03e-6).mean(), Estimate(28.168, 0.004), USEFUL
    )


@pytest.mark.slow
def test_the_coarsest_boxes_own_up_to_a_peak_that_all_three_miss():
    cut, root = "mixture(beta(3,2.001):1/2, beta(2,3):1/2)", "density(1/(1+(100u-50)^2), normalize=true)"
    count = B(cut, root).iterations("0.00103")._count
    assert covers(next(count._boxes.mean()), finest(count._matrix.mean()), USEFUL)


@pytest.mark.slow
def test_the_error_under_several_cuts_allows_for_their_slow_convergence():
    """The truths are from 15 and 20 million runs, within three standard errors."""
    jumping = "multisection(3, mixture(uniform(0,1/3):2/3, uniform(1/3,1):1/3))"
    assert covers(B(jumping, "1/3").iterations(1e-3).var(), Estimate(3.5709, 0.004), 0.05)
    schedule = "schedule(0.9, dirichlet(1/2,2,1/2), beta(300,100), repeat=2)"
    assert covers(B(schedule, 0.999).iterations(1e-3).mean(), Estimate(5.7692, 0.0009), 0.01)


@pytest.mark.slow
def test_a_peak_that_falls_between_the_nodes_of_a_mesh():
    """Two steps at the peak take the root to 1. The truth is from 20 million runs."""
    count = B("mixture(beta(4999/2,19999/2):1/2, beta(3/2,5/2):1/2)", "0.03999").iterations("0.00103")
    assert covers(count.cdf(11), Estimate(0.58659, 3.3e-4), 2e-3)
