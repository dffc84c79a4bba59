"""Plans, against published values, brute force and their own bounds."""

import pickle

import numpy as np
import pytest
import sympy
from scipy import integrate, stats
from support import R, covers, slow

from spectral import Bisection, Point, Schedule, SpectralError, as_law, best_cut, best_schedule
from spectral.cuts.steps import sequence_of
from spectral.search.plans import bounds, brackets

HUMPS = "mixture(beta(4,30): 0.6, beta(40,12): 0.4)"


def confirmed(plan):
    run = Bisection(plan.cut, plan.root)
    again = run.length_moment(plan.steps) if plan.tol is None else run.iterations(plan.tol).cdf(plan.steps)
    return again == plan.value and all(x.is_Rational for x in sequence_of(plan.cut).cut_atoms)


@pytest.mark.parametrize(
    ("root", "steps", "value", "bound"),
    [("beta(2,5)", 4, 0.05363539, 0.043537), slow("beta(1,20)", 6, 0.004122595, 0.0028345)],
)
def test_the_least_mean_length(root, steps, value, bound):
    plan = best_schedule(root, steps)
    assert confirmed(plan) and not plan.proved and "best found" in str(plan)
    assert plan.value < value * (1 + 1e-6) < plan.midpoint == R(1, 2**steps)
    assert float(plan.bound) == pytest.approx(bound, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("root", "steps", "value", "bound"),
    [("uniform", 26, 0.38101, 0.67109), slow("beta(1,20)", 24, 0.82662, 0.9746)],
)
def test_the_best_chance(root, steps, value, bound):
    plan = best_schedule(root, steps, 1e-8)
    assert confirmed(plan) and not plan.proved
    assert plan.midpoint == 0 < value <= plan.value < plan.bound
    assert float(plan.bound) == pytest.approx(bound, abs=1e-5)


def test_one_law():
    plan = best_cut(26, 1e-8)
    assert confirmed(plan) and 0.24013 <= plan.value < plan.bound == (2**26 - 1) * R(1, 10**8)


def test_several_atoms_can_beat_every_point():
    steps, tol = 5, 0.0303
    c, j = np.linspace(1e-4, 0.5, 20_000)[:, None], np.arange(steps + 1)
    points = (stats.binom.pmf(j, steps, c) * (c**j * (1 - c) ** (steps - j) < tol)).sum(axis=1)
    plan = best_cut(steps, tol)
    assert confirmed(plan) and len(sequence_of(plan.cut).cut_atoms) > 1 and plan.value > points.max()


@pytest.mark.parametrize(
    ("root", "tol"),
    [(HUMPS, 0.05), ("triangular(1/5)", None), slow(HUMPS, None), slow("triangular(1/5)", 0.05)],
)
def test_brute_force_finds_nothing_better(root, tol):
    grid = np.linspace(0, 1, 4001)
    cdf, axis = as_law(root).cdf(grid), np.linspace(0.01, 0.99, 50)
    parts = [(0, 1)]
    for c in np.meshgrid(axis, axis, axis):
        parts = [x for a, w in parts for x in ((a, w * c), (a + w * c, w * (1 - c)))]
    masses = [
        (w, np.interp(a + w, grid, cdf) - np.interp(a + 0 * w, grid, cdf))
        for w, a in ((w, a) for a, w in parts)
    ]
    plan = best_schedule(root, 3, tol)
    if tol:
        assert sum(p * (w < tol) for w, p in masses).max() <= plan.value <= plan.bound
    else:
        assert sum(p * w for w, p in masses).min() >= plan.value >= plan.bound


@pytest.mark.slow
def test_many_steps_go_block_by_block():
    """A block has 12 cuts."""
    plan, short = best_schedule("beta(1,20)", 40), best_schedule("beta(1,20)", 4)
    assert len(plan.cut.cuts) > 13 and plan.bound < plan.value < short.value / 2**36
    assert short == best_schedule("beta(1,20)", 4) and plan == pickle.loads(pickle.dumps(plan))


@pytest.mark.parametrize(
    ("ask", "value", "why"),
    [
        (lambda: best_schedule("uniform", 60), R(1, 2**60), "reaches the bound"),
        (lambda: best_schedule("beta(1,20)", 27, 1e-8), 1, "for sure"),
        (lambda: best_cut(27, 1e-8), 1, "for sure"),
        (lambda: best_schedule("uniform(0.4,0.6)", 1, 0.1), 0, "too few"),
        (lambda: best_schedule("uniform", 0, 0.1), 0, "too few"),
        (lambda: best_cut(0, 0.1), 0, "too few"),
    ],
)
def test_where_the_midpoint_is_proved_best(ask, value, why):
    plan = ask()
    assert plan.proved and plan.value == plan.midpoint == value and why in plan.reason
    assert plan.cut in (Point("1/2"), Schedule(["1/2"]))


def test_a_known_root_is_caught_in_two_steps():
    plan = best_schedule("1/3", 2, 1e-12)
    assert plan.value == 1 and plan.proved


def test_the_bounds_of_a_singular_density():
    root, tol = as_law("beta(1/2,1)"), R(1, 100)
    # The density falls, so the likeliest set starts at 0.
    found = bounds.best_chance(root, brackets.FloatCdf.of(root), 3, tol)
    assert -found.error < found.value - sympy.sqrt(7 * tol) < 1e-8


def test_the_bound_for_a_law_in_floats():
    law = stats.truncweibull_min(2, 0, 1)
    truth = integrate.quad(lambda x: law.pdf(x) ** 0.5, 0, 1, epsabs=1e-13)[0] ** 2 / 4
    assert covers(bounds.least_mean(as_law(law), 2), truth, 1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: best_schedule("uniform", 61), "limit of 60"),
        (lambda: best_schedule("beta(a,2)", 3), "number"),
        (lambda: best_schedule("moments(1/2,1/3)", 3), "moments"),
        (lambda: best_schedule("roots(3)", 3), "no meaning"),
        (lambda: best_cut(3, 0), "positive"),
        (lambda: best_cut(3, 1e-300), "1e-250"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(SpectralError, match=cause):
        call()


def test_two_atoms_are_brought_together():
    root = "discrete(0.2:1/2, 0.7:1/2)"
    assert best_schedule(root, 3).value < Bisection("schedule(0.5, 0.39999, 0.00002)", root).length_moment(3)


def bump(low, width):
    return f"uniform({R(low)}, {R(low) + R(width)})"


def value_of(cuts, root, steps, tol):
    run = Bisection(Schedule([*cuts, "1/2"]), root)
    return run.length_moment(steps) if tol is None else run.iterations(tol).cdf(steps)


@pytest.mark.parametrize("root", ["beta(1/2,1)", "beta(1/4,1)", "beta(1,1/4)", "discrete(0:1/2, 0.3:1/2)"])
def test_the_masses_of_the_brackets_sum_to_one(root):
    logits = np.random.default_rng(0).uniform(-20, 20, (4, 500))
    _, masses = brackets.FloatCdf.of(as_law(root)).brackets(logits)
    assert masses.min() >= 0 and masses.sum(axis=0) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    "root", ["beta(1/10,1)", "triangular(1/5)", "mixture(uniform: 1/2, beta(1/8,2): 1/2)"]
)
def test_the_table_follows_the_mass(root):
    law, shares = as_law(root), np.linspace(0.01, 0.99, 15)
    assert brackets.FloatCdf.of(law)(law.ppf(shares)) == pytest.approx(shares, abs=1e-4)


NANO = R(1, 10**9)
TWO_BUMPS = f"mixture({bump('1/5', NANO)}: 1/2, {bump('7/10', NANO)}: 1/2)"
THREE_ATOMS = "discrete(0.1: 0.2, 0.45: 0.3, 0.8: 0.5)"


@pytest.mark.parametrize(
    ("root", "steps", "tol"),
    [
        ("point(1/pi)", 2, 1e-6),
        ("point(1/pi)", 2, 1e-250),
        ("uniform(0.3,0.3000001)", 2, 1e-6),
        (bump("3/10", NANO), 12, 1e-12),
        (bump(1 - 2 * R(1, 10**12), R(1, 10**12)), 3, 6e-13),
        (TWO_BUMPS, 3, 1e-7),
        (THREE_ATOMS, 4, 1e-250),
        ("discrete(0: 1/4, 1/pi: 1/4, 1/sqrt(2): 1/4, 1: 1/4)", 4, 1e-40),
        ("empirical(0.11, 0.23, 0.37, 0.52, 0.61, 0.79, 0.83, 0.97)", 9, 1e-20),
    ],
)
def test_atoms_and_narrow_bumps_are_caught_for_sure(root, steps, tol):
    plan = best_schedule(root, steps, tol)
    assert plan.value == 1 and plan.proved and confirmed(plan)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("root", "steps", "tol", "cuts"),
    [
        ("beta(1/2,1)", 4, 0.01, ["0.0799999"]),
        ("beta(1/4,1)", 2, 1e-40, ["1.99999e-40"]),
        ("beta(1,1/4)", 2, 1e-40, [1 - R(199999, 10**45)]),
        (THREE_ATOMS, 3, 1e-30, ["0.45", R(7, 11), 1 - R(1, 10**31)]),
        slow(bump("3/10", NANO), 5, 1e-11, ["0.3", R(799999, 7 * 10**15)]),
        (f"mixture(uniform: 1/2, {bump('3/5', NANO)}: 1/2)", 4, 1e-9, ["0.6", 9 * NANO]),
        slow("mixture(beta(1/2,1): 0.9, point(1/pi): 0.1)", 3, 1e-9, ["0.3183098861", NANO]),
    ],
)
def test_no_chance_is_below_that_of_cuts_by_hand(root, steps, tol, cuts):
    plan = best_schedule(root, steps, tol)
    assert confirmed(plan) and float(plan.value) >= float(value_of(cuts, root, steps, tol)) > 0


@pytest.mark.parametrize(
    ("root", "steps", "cuts"),
    [
        ("point(1/pi)", 2, ["0.318309886183790", R(1, 10**14)]),
        (bump("3/10", NANO), 4, ["0.3", NANO * 10 / 7]),
        slow(bump(1 - 2 * R(1, 10**12), R(1, 10**12)), 3, [1 - 2 * R(1, 10**12)]),
        (TWO_BUMPS, 3, ["0.2", "5/8", 5 * NANO]),
        slow(THREE_ATOMS, 4, ["0.45", R(7, 11), R(2, 9) / R(7, 11), 1 - R(1, 10**20)]),
    ],
)
def test_no_mean_length_is_above_that_of_cuts_by_hand(root, steps, cuts):
    plan = best_schedule(root, steps)
    assert confirmed(plan) and float(plan.value) <= float(value_of(cuts, root, steps, None)) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("root", "image", "steps", "tol"),
    [
        ("beta(1/4,1)", "beta(1,1/4)", 2, "3/40"),
        slow("beta(1/4,1)", "beta(1,1/4)", 4, "3/160"),
        slow("beta(1/4,1)", "beta(1,1/4)", 4, 1e-15),
        slow("beta(1/4,1)", "beta(1,1/4)", 4, None),
        slow("uniform(1e-12,2e-12)", "uniform(0.999999999998,0.999999999999)", 4, None),
        slow(THREE_ATOMS, "discrete(0.9: 0.2, 0.55: 0.3, 0.2: 0.5)", 3, None),
    ],
)
def test_a_mirror_image_gets_the_same_value(root, image, steps, tol):
    plan, mirrored = best_schedule(root, steps, tol), best_schedule(image, steps, tol)
    assert float(plan.value / mirrored.value) == pytest.approx(1, abs=1e-4)


def test_a_singular_density_has_a_bound_at_a_tiny_tolerance():
    root = as_law("beta(1/4,1)")
    assert 1e-10 < float(bounds.best_chance(root, brackets.FloatCdf.of(root), 2, R(1, 10**40))) <= 1


def test_a_refused_candidate_is_passed_over(monkeypatch):
    refused, iterations = [], Bisection.iterations

    def refusing(run, tol):
        if len(run.cut.cuts) > 2:
            refused.append(run.cut)
            raise SpectralError("too much work")
        return iterations(run, tol)

    monkeypatch.setattr(Bisection, "iterations", refusing)
    assert best_schedule("uniform", 2, 0.2).value > 0.39
    assert refused
