"""Narrow cuts and roots, and histograms, against values that need no solver."""

from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from scipy import special, stats
from support import R, covers, forced, slow

from spectral import (
    Bisection,
    Empirical,
    Estimate,
    SpectralError,
    TransferOperator,
    as_law,
    best_schedule,
    u,
)
from spectral.calculus.mesh import COARSE, Segment
from spectral.calculus.panels import Panels
from spectral.cuts.single import cut_of
from spectral.orbits.solver.stepper import Stepper

pytestmark = pytest.mark.usefixtures("without_series")

T, B = TransferOperator, Bisection


@pytest.mark.parametrize(
    ("cut", "root", "n", "truth"),
    [
        ("beta(5000,5000)", "1/10", 2, R(1, 4)),
        ("truncnorm(0.5,0.001)", "1/10", 1, R(1, 2)),
        ("1/3", "truncnorm(0.2,1e-4)", 1, R(1, 3)),
        ("1/4", "mixture(uniform:1/2, truncnorm(0.2,1e-4):1/2)", 1, R(7, 16)),
        pytest.param("truncnorm(0.3,1e-6)", "truncnorm(0.2,1e-6)", 3, R(147, 1000), marks=pytest.mark.slow),
        ("uniform(0.2999999,0.3000001)", "0.2", 3, R(3, 10) * R(7, 10) ** 2),
        ("beta(200,200)", "1e-5", 3, R(1, 8)),  # Only the root's nearness to 0 makes its image narrow.
        ("beta(1,100)", 0, 10, R(1, 101) ** 10),
        pytest.param("dirichlet(5000,5000,5000)", "1/10", 1, R(1, 3), marks=pytest.mark.slow),
    ],
)
def test_a_root_that_stays_on_one_side_of_every_cut(cut, root, n, truth):
    """Then the factors are independent, and each has the mean width of its piece."""
    assert covers(B(cut, root).length_moment(n), truth, 1e-7 if "dirichlet" in cut else 1e-11)


@pytest.mark.parametrize("sigma", [slow("1e-3"), "1e-6"])
def test_a_narrow_root_under_a_uniform_cut(sigma):
    """E[ℓ | r] = 1/2 + r(1 - r)."""
    truth = R(1, 2) + R(4, 25) - R(sigma) ** 2
    assert covers(B("uniform", f"truncnorm(0.2,{sigma})").length_moment(1), truth, 1e-11)


@pytest.mark.slow
def test_the_total_length_under_a_narrow_cut():
    run = B("truncnorm(0.5,0.001)", "1/10")
    terms = [run.length_moment(n) for n in range(45)]
    assert covers(run.total_length().mean(), sum(terms[1:], terms[0]) + Estimate(0, 1e-12), 1e-3)
    assert float(run.total_length().mean()) == pytest.approx(2, abs=1e-6)


def test_an_iterate_that_is_a_narrow_peak():
    """r_2 = r/(c_1·c_2), and E[1/c] = (2k - 1)/(k - 1)."""
    law = T("beta(4000,4000)").iterate("1/10", 2)
    assert covers(law.moment(1), R(7999, 3999) ** 2 / 10, 1e-10)


def test_a_peak_that_straddles_the_cut():
    """From the root 1/2, r_1 ≤ x just when c < 1/2 and (1/2 - c)/(1 - c) ≤ x."""
    k, x = 10**6, 5e-4
    law = T(f"beta({k},{k})").iterate("1/2", 1)
    truth = 0.5 - special.betainc(k, k, (0.5 - x) / (1 - x))
    assert law.cdf(x) == pytest.approx(truth, abs=law.cdf_error + 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("root", ["1/10", slow("1/2"), "beta(1/2,2)"])
@pytest.mark.parametrize(
    "k", [10**4, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 3, 10, 100, 1000, 10**5, 10**6))]
)
def test_cuts_near_the_midpoint_keep_six_digits(k, root):
    cut = f"beta({k},{k})"
    results = [B(cut, root).length_moment(n) for n in range(1, 41)]
    if k <= 10**4 or "beta" in root:
        results += T(cut).distances(root, 40)
    assert max(x.error / x.value for x in results) < 1e-6


@pytest.mark.slow
def test_the_decay_of_a_fixed_root_under_a_narrow_cut():
    operator = T("beta(10000,10000)")
    decay = operator.decay("1/10")
    assert covers(decay.constant * decay.rate**70, operator.distance("1/10", 70), 1e-5)


@pytest.mark.slow
def test_a_peak_that_splits_under_several_atoms():
    cut = "discrete(0.3:1/2, 0.55:1/2)"
    assert covers(B(cut, "truncnorm(0.21,1e-6)").length_moment(4), B(cut, "0.21").length_moment(4), 1e-8)


@pytest.mark.slow
def test_too_many_peaks_are_refused_and_not_lost():
    with pytest.raises(SpectralError, match=r"too narrow.*fewer steps"):
        T("discrete(0.31:1/4, 0.43:1/4, 0.59:1/4, 0.73:1/4)").distance("truncnorm(0.211,1e-8)", 4)


def histogram(heights):
    return stats.rv_histogram((heights, np.linspace(0, 1, len(heights) + 1)))


def exact_first_distance(heights):
    """Under a uniform cut g_1(u) = u^-2 ∫_0^u x·g + (1-u)^-2 ∫_u^1 (1-x)·g, by a fine midpoint rule."""
    cells = 4000 * len(heights)
    x = (np.arange(cells) + 0.5) / cells
    edges, g = np.arange(cells) / cells, np.repeat(heights / heights.mean(), 4000)

    def left(g):
        return (np.cumsum(g * x / cells) - g * ((edges + 1 / cells) ** 2 - x**2) / 2) / x**2

    return Estimate(np.abs(left(g) + left(g[::-1])[::-1] - 1).mean(), 1e-10)


@pytest.mark.parametrize(
    "heights",
    [
        np.arange(1, 151),
        pytest.param(np.arange(300) % 2, marks=pytest.mark.slow),  # All its deviation is within the bins.
        pytest.param(np.random.default_rng(1).integers(50, 150, 1000), marks=pytest.mark.slow),
    ],
    ids=["ramp", "comb", "noise"],
)
def test_a_histogram_as_the_root(heights):
    assert covers(T("uniform").distance(histogram(heights), 1), exact_first_distance(heights), 1e-6)


@pytest.mark.slow
def test_later_steps_of_a_histogram():
    """This ramp is within 1/200 of the density 2u in L¹, and three steps shrink that by about λ_1³."""
    distance = T("uniform").distance(histogram(np.arange(1, 151)), 3)
    assert distance.error < 1e-8
    assert float(distance) == pytest.approx(float(T("uniform").distance("2u", 3)), abs=2e-3)


@pytest.mark.parametrize("bins", [150, 1000])
@pytest.mark.slow
def test_a_histogram_as_the_cut(bins):
    cut = as_law(histogram(np.random.default_rng(2).integers(50, 150, bins)))
    almost = "density(2u + u^(15/2)/10^40, normalize=true)"
    assert covers(T(cut).distance(almost, 2), T(cut).distance("2u", 2), 1e-9)
    truth = B(cut).factor_mean_given_root().subs(u, R(301, 1000))
    assert covers(B(cut, "0.301").length_moment(1), truth, 1e-9)


def test_a_root_that_floats_cannot_tell_from_a_cut():
    """The cut 1/3 keeps the right piece, and the uniform one has P(ℓ ≤ 1/2) = 1/6."""
    run = B("mixture(1/3: 1/2, uniform: 1/2)", "point(1/3 + 10^(-20))")
    assert covers(run.factor_cdf("1/2"), R(1, 12), 1e-9)
    assert covers(run.length_moment(1), (R(2, 3) + R(1, 2) + R(2, 9)) / 2, 1e-9)


@pytest.mark.slow
def test_the_rounding_of_a_position_counts_on_a_steep_cdf():
    sigma = R(1, 10**9)
    assert covers(B(f"truncnorm(1/3,{sigma})", "0.1").factor_cdf("1/3"), R(1, 2), 1e-5)
    law = T("1/2").iterate(f"truncnorm(1/6,{sigma})", 1)
    x = 1 / 3 + 1e-10
    assert law.cdf(x) == pytest.approx(special.ndtr(float((R(x) - R(1, 3)) / (2 * sigma))), abs=law.cdf_error)


def test_rounding_that_outlasts_the_mass_stays_in_the_error():
    """A root at 0 keeps the short first piece, while rounding errors keep the long one."""
    truth = R(1, 11) ** 30
    found = forced("beta(1,10)", "mixture(0: 1 - 10^(-60), 2u: 10^(-60))").moment_of((1, 30))
    assert abs(found.value - truth) <= found.error < 1e-12
    assert found.error > 1e-17


@pytest.mark.slow
def test_the_total_length_waits_for_a_sharp_root_to_meet_a_cut():
    """For ten steps the root is far from every cut, and E[L_n] is 2^-n to all digits."""
    run = B("uniform(0.499995,0.500005)", "1/2048")
    terms = [run.length_moment(n) for n in range(48)]
    assert covers(run.total_length().mean(), sum(terms[1:], terms[0]) + Estimate(0, 1e-14), 1e-3)


@pytest.mark.parametrize(
    ("cut", "root", "t", "truth"),
    [
        ("uniform(0.999999,1)", "0.3", "0.9999997", R(7, 10)),
        ("uniform(0.7,0.700001)", "0.3", "0.7000003", R(3, 10)),
        ("uniform(0.499999,0.500001)", "0.5", "0.5000001", R(1, 10)),
    ],
)
def test_the_law_of_the_factor_under_a_narrow_cut(cut, root, t, truth):
    assert covers(B(cut, root).factor_cdf(t), truth, 1e-7)


def test_the_typical_rate_of_a_lopsided_cut():
    """E[c·log c + (1 - c)·log(1 - c)] for Beta(1, b), by the digamma function."""
    b, psi = 10**6, special.digamma
    mean_log = (psi(2) - psi(b + 2)) / (b + 1) - b / (b + 1) ** 2
    assert float(B(f"beta(1,{b})").typical_rate()) == pytest.approx(np.exp(mean_log), rel=1e-12)


@pytest.mark.slow
def test_the_projection_of_a_narrow_root():
    narrow, fixed = (T("uniform").project(root, 3)[3] for root in ("truncnorm(0.3,1e-6)", "0.3"))
    assert float(narrow) == pytest.approx(float(fixed), rel=1e-9)


def test_a_fractional_power_under_large_shapes():
    """The cut is nearly 3/10, and 0.51 of the root lies left of that."""
    cut = as_law("beta(857141/2,1999999/2)")
    assert float(B(cut, "beta(1,2)").length_moment(1, "1/2")) == pytest.approx(
        0.51 * 0.3**0.5 + 0.49 * 0.7**0.5, abs=1e-5
    )


@pytest.mark.slow
def test_a_concentrated_root_under_inner_pieces():
    almost = "mixture(beta(60,40): 1 - 10^(-30), beta(1/2,1): 10^(-30))"
    solved, exact = (B("dirichlet(3,2,1)", root).factor_cdf("0.4") for root in (almost, "beta(60,40)"))
    assert covers(solved, exact, 1e-7)


@pytest.mark.slow
def test_a_narrow_law_shows_what_a_smooth_stand_in_hides():
    """Each pair is within 1e-4 of one with a fixed position, whose E[ℓ] comes from an exact CDF."""
    atoms = Empirical([R(j * j % 1009, 1009) for j in range(1, 400)])
    for cut, root, near in [
        ("uniform(0.87499,0.87501)", "binary_digits(2/3)", B("7/8", "binary_digits(2/3)").factor_mean()),
        ("uniform(0.29999,0.30001)", atoms, B("0.3", atoms).factor_mean()),
        (atoms, "uniform(0.29999,0.30001)", B(atoms, "0.3").factor_mean()),
    ]:
        found = forced(cut, root).moment_of((1, 1))
        assert abs(found.value - near) <= found.error + 1e-4
    assert T("uniform(0.29999,0.30001)").decay(atoms).cause == "bound"


@pytest.mark.slow
def test_a_coefficient_under_a_cut_that_hardly_moves_the_root():
    """Its iterates stay rough for thousands of steps, so the few that are taken must not claim a limit."""
    law, root = "beta(1/1000,1/2)", "mixture(1/2: 1/1000, uniform: 999/1000)"
    decay = T(f"schedule({law}, {law}, {law}, repeat=2)").decay(root)
    assert decay.cause == "bound" or covers(decay.constant, T(law).decay(root).constant, 100)


@pytest.mark.parametrize("root", ["1e-6", "uniform(0.999999,1)"])
def test_a_root_near_an_end_makes_a_peak_under_a_broad_cut(root):
    """A high power steepens its tail. The root all but never meets a cut."""
    assert covers(B("beta(5,5)", root).length_moment(3, 4), as_law("beta(5,5)").moment(4) ** 3, 1e-6)


def test_the_value_of_a_plan_for_a_narrow_bump():
    """A cut c above the bump has E[ℓ] = (c² + (1 - c)²)/2 + c/2, which is least at 1/4."""
    plan = best_schedule("mixture(uniform:1/2, truncnorm(0.2,1e-4):1/2)", 1)
    assert float(plan.value) == pytest.approx(0.4375, abs=1e-7)


@pytest.mark.slow
def test_a_root_on_a_spike_of_several_cuts():
    found = T("multisection(2, density(abs(u-1/2)^(-1/2), normalize=true))").distance("1/2", 1)
    assert abs(found - 0.49) < 0.005
    assert found.error < 0.005


@pytest.mark.slow
def test_a_narrow_root_has_the_coefficients_of_its_centre():
    """Its variance of 1e-8 moves a_m by that times the curvature of a_m, which the cut's width bounds."""
    op = T("beta(599/2,599/2)")
    narrow, point = (op.project(root, 2).coefficients for root in ("truncnorm(1/4,1/10000)", "1/4"))
    for found, near in zip(narrow[1:], point[1:], strict=True):
        assert found.error < 1e-6 * abs(found.value)
        assert float(found) == pytest.approx(float(near), rel=1e-3, abs=float(near.error))


@pytest.mark.parametrize("cut", ["beta(2,2)", "beta(1/2,3)", "multisection(2)"])
def test_rows_that_are_taken_over_from_an_earlier_mesh(cut):
    before = Segment(fmpq(0), fmpq(1), (-40.0, -16, -8, -4, 0, 4, 8, 16, 40), stretched=True)
    after = replace(before, edges=(-80.0, -40, -16, -8, -6, -4, 0, 4, 8, 16, 40))
    requests = [(before, 0, 4), (before, -16, -8)]

    def last_values(*meshes):
        stepper, random = Stepper(cut_of(as_law(cut)), COARSE), np.random.default_rng
        tables = (Panels((mesh,), random(1).random((mesh.panels, 18))) for mesh in meshes)
        return [list(stepper._through_widths(table, requests, 18, 0)) for table in tables][-1]

    assert np.allclose(last_values(before, after), last_values(after), rtol=0, atol=1e-14)


def test_a_root_that_meets_an_irrational_end_of_the_cuts():
    """One step leaves a jump at (1/2)/c for the end c of the cuts, and that is c itself."""
    near = T("uniform(0,0.70710678118654752)").distance("1/2", 3)
    assert float(T("uniform(0,1/sqrt(2))").distance("1/2", 3)) == pytest.approx(float(near), abs=1e-8)
