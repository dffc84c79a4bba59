"""Far tails of the count, against closed forms and independently computed values."""

import math
import re

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import R, covers, slow

from spectral import Bisection, Estimate, SpectralError, limits
from spectral.search.count import Count

B = Bisection


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(limits, "BOXES", limits.BOXES / 5)


def poisson_above(k, mean):
    """P(X ≥ k), as a SymPy number that cannot underflow."""
    with mpmath.workdps(30):
        return sympy.Float(mpmath.gammainc(k, 0, mpmath.mpf(sympy.N(mean, 30)), regularized=True), 30)


@pytest.mark.parametrize(
    ("cut", "root", "n", "chance"),
    [
        ("uniform", "uniform", 100, 7.23213001896e-18),
        ("uniform", "3/10", 100, 9.55596308485e-18),
        slow("beta(2,2)", "3u^2", 80, 2.39779441407e-24),
        slow("beta(2,2)", "3/10", 80, 3.64299222094e-24),
        slow("beta(1/2,2)", "beta(2,2)", 200, 4.62747956622e-25),
    ],
)
def test_independently_computed_tails(cut, root, n, chance):
    assert covers(B(cut, root).iterations(1e-8).sf(n), Estimate(chance, 1e-11 * chance), 1e-6)


@settings(max_examples=8)
@given(st.sampled_from([R(1, 100), R(1, 3), R(1), R(7)]), st.integers(1, 60), st.integers(10, 2000))
def test_a_root_at_0_under_a_power_is_poisson(a, digits, beyond):
    """log(1/c) is exponential with the rate a. For a small a, most cuts are 0 in floats."""
    mean = a * digits * sympy.log(10)
    n = int(mean) + beyond
    assert covers(B(f"beta({a},1)", 0).iterations(R(1, 10**digits)).sf(n), poisson_above(n, mean), 1e-5)


def test_widths_that_are_1_in_floats_are_not_cut_off():
    a = R(1, 50)
    count = B(f"beta(1,{a})", 1).iterations("1/1000")
    assert covers(count.mean(), 1 + a * sympy.log(1000), 1e-6)
    nearly_idle = B(f"beta({a},{a})").iterations("1/1000")
    n = nearly_idle.ppf(1 - 1e-5)
    assert covers(nearly_idle.sf(n), 1 - nearly_idle.cdf(n), 1e-6)


def test_idle_steps_make_a_negative_binomial_mixture():
    """Half the steps do nothing, and k of the others fall short with a Poisson chance."""
    mean, n = 2 * sympy.log(1000), 200
    truth = sum(math.comb(n, k) * (poisson_above(k, mean) if k else 1) for k in range(n + 1)) / 2**n
    assert covers(B("mixture(uniform:1/2, point(0):1/2)").iterations("1/1000").sf(n), truth, 1e-6)


def test_the_steps_that_suffice():
    count, mean = B("uniform").iterations("1e-8"), 16 * sympy.log(10)
    risks = [0.5, 1e-12, 1e-30, 1e-300]
    for risk, n in zip(risks, count.isf(risks).tolist(), strict=True):
        assert poisson_above(n, mean) <= risk < poisson_above(n - 1, mean)
    assert count.ppf(1 - R(1, 10**30)) == count.isf(1e-30)
    assert count.ppf([[0.1], [0.9]]).tolist() == [[count.ppf(0.1)], [count.ppf(0.9)]]
    assert count.sf([-1, 100.5]) == pytest.approx([1, 7.23213001896e-18], rel=1e-6, abs=0)


def test_a_far_tail_is_found_from_few_chances(monkeypatch):
    asked, tail = set(), Count.tail
    monkeypatch.setattr(Count, "tail", lambda self, n, risk: asked.add(n) or tail(self, n, risk))
    steps = B("uniform", 0).iterations("1e-8").isf(1e-30)
    assert poisson_above(steps, 8 * sympy.log(10)) <= 1e-30 < poisson_above(steps - 1, 8 * sympy.log(10))
    assert len(asked) <= 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "root", "tol"),
    [
        ("density(abs(u-3/4)^(-1/2), normalize=true)", "beta(3,5)", 0.1371),
        ("mixture(beta(1285,3000):1/2, uniform:1/2)", "1/4", 1e-6),
    ],
)
def test_the_search_for_a_risk_leaves_work_for_its_last_chances(cut, root, tol):
    count = B(cut, root).iterations(tol)
    steps = count.isf(1e-30)
    before, after = count.sf(steps - 1), count.sf(steps)
    assert after.value + after.error < 1e-30 < before.value - before.error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "tol", "steps"),
    [
        ("beta(500,500)", 0.6, 2),  # One step keeps 0.6 with the chance 1e-10, and two with far less.
        ("beta(500000,500000)", 1e-8, 27),
        slow("truncnorm(1/2,1/500)", 1e-4, 14),
    ],
)
def test_a_concentrated_cut_is_bounded_beyond_its_table(cut, tol, steps):
    assert B(cut).iterations(tol).isf(1e-30) == steps


def test_the_tail_of_steps_far_shorter_than_the_saddle_is_wide():
    """Steps of 5e-7 ± 2.9e-7 add up to a normal law, and each ends the run with the chance 5e-7."""
    n = B("uniform(0,1e-6)").iterations(1.03e-6).isf(1e-30)
    z = (-math.log(1.03e-6) - n * (1e-6 / 2)) / (1e-6 * math.sqrt(n / 12))
    # One step changes the chance by 0.3%, and the second order of log(1 - c) by 1%.
    assert stats.norm.cdf(z) * math.exp(-n * 5e-7) == pytest.approx(1e-30, rel=0.02, abs=0)


@pytest.mark.slow
def test_a_line_that_can_give_no_digit_leaves_the_work_to_boxes():
    """Two cuts at 0.3 keep 0.09, and one must miss it by 180 deviations to change that."""
    assert B("beta(430000,1000000)", 0).iterations(0.1371).isf(1e-30) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "tol", "n", "chance"),
    [
        # The fifth cut must miss the root by 11.3 deviations. The value is from importance sampling.
        ("truncnorm(1/3,1/1000)", 1e-4, 18, Estimate(5.89e-30, 6e-32)),
        # A few cuts from the heavy tail steer it. The value is from the line through the saddle.
        ("density(1/(1+((u-1/3)/(1/1000))^2), normalize=true)", 1e-3, 24, Estimate(8e-28, 2e-28)),
    ],
)
def test_a_tail_of_runs_whose_root_rare_cuts_steer(cut, tol, n, chance, little_work):
    assert covers(B(cut, "1/2").iterations(tol).sf(n), chance, math.inf)


@pytest.mark.slow
def test_the_error_holds_where_a_table_is_cut_off():
    """P(ℓ ≥ x) = 2·E[c; c ≥ x], which is the tail of Beta(a + 1, a)."""
    for tol, relative in ((0.6, 0.01), (0.62, 1e3)):
        assert covers(B("beta(500,500)").iterations(tol).sf(1), stats.beta(501, 500).sf(tol), relative)


def test_a_bounded_cut_ends_for_certain():
    """Near the end every step keeps almost 0.6, where y = log(0.6/ℓ) has the density 3.6·e^(-2y)."""
    count, room = B("uniform(0.4,0.6)").iterations("1/1000"), 13 * sympy.log(R(3, 5)) + sympy.log(1000)
    assert room < sympy.log(R(3, 2))
    assert covers(count.sf(13), R(9, 5) ** 13 * poisson_above(13, 2 * room), 1e-6)
    assert count.sf(14) == 0 and count.isf(1e-300) == 14


def test_fixed_cuts_have_exact_tails():
    count = B("discrete(1/3:1/2, 1/2:1/2)", 0.3).iterations(1e-3)
    assert count.sf(14) == 1 - count.cdf(14) > 0
    assert count.isf(0) == count.ppf(1) == 15


@pytest.mark.parametrize("q", [0, 1, -0.5, 2, [0.5, 0], np.nan])
def test_a_risk_is_a_chance(q):
    with pytest.raises(SpectralError):
        B("uniform").iterations(0.1).isf(q)


@pytest.mark.slow
def test_a_tail_that_is_not_resolved_is_not_taken_for_decided(little_work):
    with pytest.raises(SpectralError, match="does not tell"):
        B("truncnorm(1/3,1/1000)", "1/2").iterations(1e-4).isf(6e-30)


@pytest.mark.slow
def test_a_tolerance_just_above_a_length_that_atoms_reach():
    """With k uniform cuts among the n, log(1/L_n) is (n - k)·log 2 plus a gamma variable."""
    n, t = 11, -math.log(0.00098)
    truth = sum(
        stats.binom.pmf(k, n, 0.5) * stats.gamma.cdf(t - (n - k) * math.log(2), k) for k in range(1, n + 1)
    )
    assert covers(B("mixture(0.5:1/2, uniform:1/2)", 0).iterations("0.00098").sf(n), truth, 1e-4)


@pytest.mark.slow
def test_a_lead_that_lands_on_the_tolerance():
    chance = B("schedule(0.5, 0.25, uniform)", 0).iterations("1/8").sf(3)
    assert chance.value <= chance.error < 1e-4


def test_a_tolerance_on_the_kink_of_one_step():
    truth = 2 * stats.beta(100, 100).cdf(0.3)
    assert covers(B("beta(100,100)", 0.3).iterations(0.7).sf(1), Estimate(truth, 1e-12 * truth), 1e-12)


@pytest.mark.slow
def test_a_tolerance_next_to_1():
    tol = 1 - R(1, 10**8)
    count = B("uniform").iterations(tol)
    assert count.sf(0) == 1 and count.isf(1e-30) == 4
    assert covers(count.sf(3), poisson_above(3, -2 * sympy.log(tol)), 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "root", "tol", "steps"),
    [
        # One step keeps 1e-3 with the chance 0.28, and two must keep 0.03 each, which is 30 deviations.
        ("truncnorm(1/1000,1/1000)", 0, 1e-3, 2),
        ("uniform(0.9999,1)", 1, 1e-6, 2),  # Two steps keep under 1e-8.
        # With E = 1000·ℓ nearly exponential, P(E_1 ⋯ E_n ≥ y) is about exp(-n·y^(1/n)): e^-30 and e^-127.
        ("beta(1000,1)", 1, 1e-6, 4),
        ("dirichlet(1,500,500)", 0, 1e-6, 4),
    ],
)
def test_a_root_at_an_end_never_keeps_the_wide_piece_at_the_other(cut, root, tol, steps):
    assert B(cut, root).iterations(tol).isf(1e-30) == steps


def blurred_by(share, monkeypatch):
    """Every chance gets this relative error."""
    tail = Count.tail

    def blurred(self, n, risk=None):
        value = float(tail(self, n))
        return Estimate(value, share * value)

    monkeypatch.setattr(Count, "tail", blurred)


def test_a_risk_within_the_error_of_a_chance_is_refused_with_its_range(monkeypatch):
    blurred_by(0.1, monkeypatch)
    risk = 0.95 * poisson_above(40, 2 * sympy.log(100))
    with pytest.raises(SpectralError, match="between 40 and 41"):
        B("uniform").iterations(0.01).isf(risk)


@pytest.mark.slow
def test_a_refused_risk_names_steps_that_suffice_for_every_root(monkeypatch):
    truth = max(B("uniform", root).iterations(0.01).isf(1e-30) for root in ("uniform", "1/2"))
    blurred_by(1e6, monkeypatch)
    with pytest.raises(SpectralError, match="steps suffice for any root") as refusal:
        B("uniform").iterations(0.01).isf(1e-30)
    assert truth <= int(re.search(r"(\d+) steps suffice", str(refusal.value))[1]) <= 1.2 * truth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("a", "root", "digits", "n"),
    [(3, "1e-100", 5, 100), (7, "1e-30", 5, 178), (7, "1e-30", 3, 115), (3, "1e-20", 5, 60)],
)
def test_two_meshes_that_agree_by_chance_do_not_set_the_error(a, root, digits, n):
    """So near to 0 the root acts as one at 0, but it is still held on a mesh."""
    chance = B(f"beta({a},1)", root).iterations(R(1, 10**digits)).sf(n)
    assert covers(chance, poisson_above(n, a * digits * sympy.log(10)), 1e-3)
