"""Each term of the error of boxes, in a case whose truth lies outside the error without it."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy import stats
from support import R, boxed_count, covers

from spectral import Beta, Bisection, Empirical, as_law
from spectral.arithmetic.estimate import estimate
from spectral.cuts.steps import sequence_of
from spectral.search.boxes import levels, moments
from spectral.search.boxes.axis import share_above
from spectral.search.boxes.laws import TAIL_SLICING, both_distances, slices

JUMPS = "1/pi", "mixture(uniform(2/3,1):9/10, beta(4,1):1/10)", "0.00103"
THIRDS = "partition(1/4,1/3)", "uniform(1/4,1/2)", "0.00103"


def rung(results, level):
    return next(islice(results, level, None))


def holds(found, truth):
    truth = estimate(truth)
    return abs(found.value - truth.value) <= found.error + truth.error


def drop(monkeypatch, term):
    rule = levels.estimate

    def without(cuts, values, by_chance=0, first=False, **unseen):
        values = [values[-1]] * 3 if term == "spread" else values
        others = {name: size for name, size in unseen.items() if name != term}
        return rule(cuts, values, by_chance * (term != "by_chance"), first and term != "first", **others)

    monkeypatch.setattr(levels, "estimate", without)
    if term == "slower":
        monkeypatch.setattr(levels, "_SLOWER", 1)


@pytest.mark.parametrize(
    ("term", "laws", "n", "level"),
    [
        ("first", THIRDS, 14, 0),
        ("slower", ("multisection(2)", "uniform", "0.01"), 2, 1),
        ("ties", ("uniform(0.45,0.55)", "0.47", "0.47"), 1, 1),
        pytest.param("placing", JUMPS, 12, 1, marks=pytest.mark.slow),
        pytest.param("spread", JUMPS, 13, 1, marks=pytest.mark.slow),
        pytest.param("kept_detail", ("1/3", "binary_digits(1/3)", "0.00103"), 12, 1, marks=pytest.mark.slow),
    ],
)
def test_a_chance_needs_the_term(monkeypatch, term, laws, n, level):
    """The truth is from fractions, a CDF or the matrix."""
    boxes, truth = boxed_count(*laws), Bisection(*laws[:2]).iterations(laws[2]).sf(n)
    assert holds(rung(boxes.survival(n), level), truth)
    drop(monkeypatch, term)
    assert not holds(rung(boxes.survival(n), level), truth)


def test_a_mean_whose_sizes_agree(monkeypatch):
    """They are made to, and the gaps at each step still show the error."""
    laws = "beta(2,2)", "uniform", "0.01"
    monkeypatch.setattr(levels, "irregular_gap", lambda values: 0)
    boxes, truth = boxed_count(*laws), Bisection(*laws[:2]).iterations(laws[2]).mean()
    assert holds(next(boxes.mean()), truth)
    drop(monkeypatch, "by_chance")
    assert not holds(next(boxes.mean()), truth)


@pytest.mark.parametrize(
    ("term", "cut", "root"),
    [
        ("ahead", "beta(1,1/10000)", "beta(5,4)"),
        pytest.param("by_chance", "triangular(7/8)", "beta(99999/2,199999/2)", marks=pytest.mark.slow),
    ],
)
def test_a_total_whose_sizes_agree(monkeypatch, term, cut, root):
    """They are made to, so that only the other terms are left."""
    truth = Bisection(cut, root).total_length().mean()
    monkeypatch.setattr(levels, "irregular_gap", lambda values: 0)
    assert holds(next(moments.total_moment(sequence_of(as_law(cut)), as_law(root), 1)), truth)
    drop(monkeypatch, term)
    assert not holds(next(moments.total_moment(sequence_of(as_law(cut)), as_law(root), 1)), truth)


@pytest.mark.slow
def test_the_first_sizes_of_a_total(monkeypatch):
    """The truth is from the matrix."""
    cut, root, order = "beta(3/10,1/20)", "mixture(beta(4/3,60):1/4, beta(4003/3000,60):3/4)", 2
    laws, truth = (sequence_of(as_law(cut)), as_law(root)), Bisection(cut, root).total_length().moment(order)
    assert holds(next(moments.total_moment(*laws, order)), truth)
    drop(monkeypatch, "first")
    assert not holds(next(moments.total_moment(*laws, order)), truth)


# The other terms show only at sizes that take long. Each is held alone, against one run.


def chance(run, n):
    return math.exp(run.logs[n]) if n < len(run.logs) else 0


def test_a_clipped_tail():
    """The root is 0 to the left of every cut, so log L_n is all but normal. This is four deviations out."""
    run = boxed_count("truncnorm(7/8,1/100)", "uniform(0,1/1000)", "0.00103").search.run(24, 54)
    assert 1e-5 < 3.0e-5 - chance(run, 54) <= run.clipped


def test_light_atoms_that_share_a_cell():
    root = Empirical([R(i**3 % 10007, 10007) for i in range(1, 1500)])
    truth = float(Bisection("1/3", root).iterations("0.00003").sf(16))
    run = boxed_count("1/3", root, "0.00003").search.run(24, 16)
    assert 1e-4 < abs(chance(run, 16) - truth) <= math.sqrt(truth * (1 - truth)) * run.grain[16]


def test_detail_within_a_slice():
    """A root at 0 keeps the left piece, so one step leaves the cut's own upper tail."""
    cut, places = Beta(2, 3), np.linspace(0.1, 0.45, 50)
    (thin, masses), truth = slices(cut), stats.beta(2, 3).sf(places)
    tails = share_above(both_distances(thin.centres)[0] - places[:, None], thin.halves) @ masses
    misses = np.abs(tails - truth) / np.sqrt(truth * (1 - truth))
    assert 1e-10 < misses.max() <= levels.detail(sequence_of(as_law(cut)), as_law(0))


def test_even_slices_in_a_steep_tail():
    (thin, masses), places = slices(Beta(1, 200), far=True), np.linspace(0.1, 0.45, 50)
    tails = share_above(both_distances(thin.centres)[0] - places[:, None], thin.halves) @ masses
    assert 1e-6 < np.abs(tails / stats.beta(1, 200).sf(places) - 1).max() <= TAIL_SLICING


@pytest.mark.slow
def test_runs_that_no_weight_favours():
    """Rare cuts steer the root to an end. The truth is by importance sampling about those cuts."""
    boxes, truth = boxed_count("truncnorm(1/3,1/1000)", "1/2", 1e-4), 5.89e-30
    run = replace(boxes.search, power=boxes.saddle(18)[0]).run(96, 18)
    assert truth / 2 < truth - chance(run, 18) <= boxes.overlooked(18, run.size)


def test_several_cuts_from_a_law_with_an_atom():
    laws = "multisection(2, mixture(1/2:1/2, uniform:1/2))", "uniform", "0.013"
    assert covers(next(boxed_count(*laws).mean()), Bisection(*laws[:2]).iterations(laws[2]).mean(), 3e-2)
