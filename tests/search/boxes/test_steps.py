"""Steps on boxes, against exact results."""

import math
import tracemalloc

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given, settings
from scipy import stats
from support import R, covers, cuts, finest, polynomial_roots

from spectral import Bisection, Empirical, Roots, Uniform, as_law, limits
from spectral.cuts.steps import sequence_of
from spectral.errors import Unable
from spectral.search.boxes.ahead import Ahead
from spectral.search.boxes.axis import Boxes
from spectral.search.boxes.moments import total_moment
from spectral.search.boxes.pieces import has_pieces
from spectral.search.boxes.run import Search
from spectral.search.boxes.weighted import Weighted


def steps_of(cut):
    return sequence_of(as_law(cut))


@settings(max_examples=5)
@given(cuts, polynomial_roots)
def test_weighted_steps_give_the_mean_length(cut, root):
    if has_pieces(step := steps_of(cut).at(1)):
        state = Weighted.of(root, 512)
        for _ in range(3):
            state = state.step(step, 1.0, 512)
        assert state.mass == pytest.approx(
            float(Bisection(cut, root).length_moment(3)), rel=1e-3 * step.cut_count
        )


def test_a_uniform_cut_has_a_poisson_count():
    run = Search(steps_of("uniform"), Uniform(), fmpq(1, 100)).run(192, 15)
    assert np.exp(run.logs) == pytest.approx(stats.poisson.sf(np.arange(16) - 1, 2 * math.log(100)), abs=2e-4)
    assert not run.exact


@pytest.mark.parametrize("root", [as_law("3/10"), Uniform(), Roots(3)])
def test_fixed_cuts_are_exact_even_at_a_tie(root):
    cut, tol = "discrete(1/3:1/2, 1/2:1/2)", fmpq(1, 36)
    run, count = (
        Search(steps_of(cut), root, tol).run(96, 6),
        Bisection(cut, root).iterations("1/36"),
    )
    assert np.exp(run.logs) == pytest.approx(count.sf(range(len(run.logs))), rel=1e-12)


def test_a_run_past_the_limit_is_given_up(monkeypatch):
    monkeypatch.setattr(limits, "BOXES", 1000)
    with pytest.raises(Unable, match="too long"):
        Search(steps_of("uniform"), Uniform(), fmpq(1, 100)).run(24, 15)


def test_what_is_ahead_under_a_uniform_cut():
    """E[T | r] = 2 + 2·H(r), with the entropy H (Knuth, 1971)."""
    r = np.array([1e-9, 0.01, 0.3, 0.5])
    found = Ahead(steps_of("uniform"), 1, 1024).at(1, Boxes(r, 0 * r))
    assert found == pytest.approx(2 - 2 * (r * np.log(r) + (1 - r) * np.log1p(-r)), rel=2e-4)


@pytest.mark.parametrize("cut", ["beta(2,1000)", "schedule(1/3, beta(2,5), repeat=2)"])
def test_what_is_ahead_of_a_uniform_root(cut):
    ahead, exact = Ahead(steps_of(cut), 2, 512), Bisection(cut).total_length()
    assert [ahead.mean(1), ahead.mean(2)] == pytest.approx([float(exact.moment(k)) for k in (1, 2)], rel=5e-3)


@pytest.mark.slow
def test_a_crawling_search_has_its_moments():
    """Under a symmetric cut, a root and its mirror image are alike, and 2u is half of a uniform root."""
    cut = "mixture(uniform(0,1/10000):1/2, uniform(9999/10000,1):1/2)"
    found = Bisection(cut, "mixture(2u:1-1e-20, point(1/3):1e-20)").total_length()
    assert all(covers(found.moment(k), Bisection(cut).total_length().moment(k), 1e-3) for k in (1, 2))


@pytest.mark.slow
def test_a_root_with_jumps_under_hundreds_of_atoms():
    """Two parts of a uniform root have its mean total between them, and neither has a closed form."""
    cut = Empirical([R(k * k % 997, 997) for k in range(1, 400)])
    parts = (
        "mixture(uniform(0,1/5):1/2, uniform(3/5,4/5):1/2)",
        "mixture(uniform(1/5,3/5):2/3, uniform(4/5,1):1/3)",
    )
    some, rest = (Bisection(cut, x).total_length().mean() for x in parts)
    assert covers((2 * some + 3 * rest) / 5, Bisection(cut).total_length().mean(), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "root"), [("beta(1,1/10000)", "beta(5,4)"), ("uniform(0,1/1000)", "beta(1,5)")]
)
def test_a_uniform_root_shows_what_the_solve_misses_under_a_crawl(cut, root):
    exact = Bisection(cut, root).total_length().moment(2)
    assert covers(finest(total_moment(steps_of(cut), as_law(root), 2), 1e-3), exact, 1e-3)


@pytest.mark.parametrize("cut", ["beta(2,3)", "uniform(0.33,0.34)", "multisection(2)"])
@pytest.mark.slow
def test_a_run_knows_about_how_much_memory_it_takes(cut):
    search = Search(steps_of(cut), as_law("truncnorm(1/3,1/100)"), fmpq(1, 1000), cut_share=0.5)
    search.run(96, 3)  # Fills the caches.
    tracemalloc.start()
    run, (_, peak) = search.run(96, 3), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 25 < peak / run.load.held < 100  # Bytes for each box.
