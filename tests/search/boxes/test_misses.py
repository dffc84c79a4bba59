"""What the resolutions may all miss alike. Each allowance is held alone, where no gap covers for it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from spectral import Beta, Bisection
from spectral.search.boxes.axis import share_above
from spectral.search.boxes.count import Boxed
from spectral.search.boxes.laws import TAIL_SLICING, both_distances, slices
from spectral.search.boxes.moments import total_moment
from spectral.search.boxes.outlook import Outlook

ALL_THE_WORK = math.inf


def search_of(cut, root, tol, **changes):
    return replace(Bisection(cut, root).iterations(tol)._count._boxes.search, **changes)


def chance(run, n):
    return math.exp(run.logs[n]) if n < len(run.logs) else 0


def test_the_slice_that_holds_an_atom():
    """A piece that holds the root r ≤ 1/2 is at least r long, so the chance is 1."""
    search = search_of("uniform(0.45,0.55)", "0.47", 0.47)
    miss = 1 - chance(search.run(1536, 1, ALL_THE_WORK), 1)
    assert 1e-9 < miss <= Outlook(search).in_a_slice(2)[1]


def test_a_clipped_tail():
    """The root is 0 to the left of every cut, so log L_n is all but normal. This is four deviations out."""
    run = search_of("truncnorm(7/8,1/100)", "uniform(0,1/1000)", "0.00103").run(24, 54, ALL_THE_WORK)
    assert 1e-5 < 3.0e-5 - chance(run, 54) <= run.clipped


@pytest.mark.slow
def test_runs_that_no_weight_favours():
    """Rare cuts steer the root to an end. The truth is by importance sampling about those cuts."""
    outlook, truth = Outlook(search_of("truncnorm(1/3,1/1000)", "1/2", 1e-4)), 5.89e-30
    run = replace(outlook.search, power=outlook.saddle(18)[0]).run(96, 18, ALL_THE_WORK)
    assert truth / 2 < truth - chance(run, 18) <= outlook.overlooked(18, run.size)


def test_even_slices_in_a_steep_tail():
    (thin, masses), places = slices(Beta(1, 200), far=True), np.linspace(0.1, 0.45, 50)
    tails = share_above(both_distances(thin.centres)[0] - places[:, None], thin.halves) @ masses
    assert 1e-6 < np.abs(tails / stats.beta(1, 200).sf(places) - 1).max() <= TAIL_SLICING


def test_fixed_cuts_err_alike_at_every_step():
    laws = "partition(1/4,1/3)", "uniform(1/4,1/2)"
    coarsest = Boxed(search_of(*laws, "0.00103"), goal=math.inf).moment(1)
    assert abs(coarsest.value - Bisection(*laws).iterations("0.00103").mean()) < coarsest.error


def test_a_jump_under_a_fixed_cut():
    search = search_of("1/pi", "mixture(uniform(2/3,1):9/10, beta(4,1):1/10)", "0.00103")
    coarsest = Boxed(search, goal=math.inf).survival(13)
    assert abs(coarsest.value - 0.351194) < coarsest.error  # From the runs on a grid, to 2e-6.


def test_sizes_that_agree_by_chance():
    cut, root = "mixture(beta(163635/2,199999/2):1/2, uniform:1/2)", "beta(1000000,500000)"
    search = search_of(cut, root, "0.1")
    coarsest = total_moment(search.cuts, search.root, 1, Bisection(cut).total_length().mean(), math.inf)
    assert abs(coarsest.value - 2.5794486) < coarsest.error  # From the solver, to 4e-10.
