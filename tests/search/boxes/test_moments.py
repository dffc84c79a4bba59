"""Moments on boxes under fixed cuts, against the exact forms where those still reach."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, covers, finest

from spectral import Bisection, Discrete, Empirical, Estimate, as_law
from spectral.cuts.steps import sequence_of
from spectral.orbits.legs import legs_of
from spectral.search.boxes import moments

PIVOTS = [
    *(0.503, 0.746, 0.562, 0.442, 0.670, 0.298, 0.426, 0.715, 0.689, 0.149),
    *(0.564, 0.621, 0.791, 0.636, 0.559, 0.771, 0.284, 0.606, 0.477, 0.254),
]
eighths = st.integers(0, 8).map(lambda k: R(k, 8))


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(eighths, min_size=1, max_size=3), st.integers(0, 2**9), st.sampled_from([1, 2, R(1, 2)]))
def test_roots_that_fall_on_cuts(cuts, k, power):
    """Dyadic roots meet these cuts."""
    cut, root = Empirical([*cuts, R(1, 2)]), as_law(R(k, 2**9))
    found = next(moments.length_moment(sequence_of(cut), root, legs_of(sequence_of(cut), (power, 8))))
    assert covers(found, Bisection(cut, root).length_moment(8, power), 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "root", "order"),
    [
        ("discrete(1/3:1/2, 3/4:1/2)", "3u^2", 2),
        ("schedule(1/pi, 1/4, partition(1/5,1/2), repeat=2)", "2x", 1),
    ],
)
def test_the_total_length_against_its_resolvent(cut, root, order):
    found = finest(moments.total_moment(sequence_of(as_law(cut)), as_law(root), order), 1e-3)
    assert covers(found, Bisection(cut, root).total_length().moment(order), 1e-3)


def test_a_root_at_an_end_takes_independent_steps():
    cut = Discrete({R(1, 5): R(1, 2), R(2, 3): R(1, 2)})
    assert covers(
        next(moments.length_moment(sequence_of(cut), as_law(1), legs_of(sequence_of(cut), (1, 8)))),
        (1 - cut.mean()) ** 8,
        1e-9,
    )


@pytest.mark.slow
def test_twenty_pivots_and_the_median():
    run = Bisection(Empirical(PIVOTS), 0.5)
    assert covers(run.total_length().mean(), Estimate(2.4886213, 1e-7), 1e-3)
    assert run.length_moment(10).error < 1e-3 * run.length_moment(10).value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "root", "truth"),
    [("uniform(0.495,0.505)", "uniform(0.3,0.31)", 4.4378e-5), ("truncnorm(1/3,1/1000)", "0.3", 4.026e-6)],
)
def test_a_variance_far_below_the_errors_of_the_moments(cut, root, truth):
    """The truths are from steps of the forward solver."""
    assert covers(Bisection(cut, root).total_length().var(), Estimate(truth, 2.5e-9), 2e-2)
