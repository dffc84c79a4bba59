"""Results lie where they must, and move the way that they must."""

from itertools import pairwise

from spectral import Bisection, TransferOperator
from sweep.checks import SPOTS, check, first_factor
from sweep.claims import Ball, at_most, ball


def _within(name, found, low, high):
    yield at_most(f"{low}, and {name}", low, found)
    yield at_most(f"{name}, and {high}", found, high)


@check(weight=1.5)
def results_in_their_ranges(pair, rng):
    run, n, t = Bisection(pair.cut.text, pair.root.text), rng.choice([1, 2, 3]), rng.choice([*SPOTS, "1/2"])
    lengths = [ball(run.length_moment(k)) for k in range(1, n + 1)]
    for k, (before, after) in enumerate(pairwise([Ball(1), *lengths]), 1):
        yield at_most(f"length_moment({k}) and the one before", after, before)
    yield from _within(f"length_moment({n})", lengths[-1], 0, 1)
    yield at_most(f"length_moment({n}) and factor_mean({n})", lengths[-1], run.factor_mean(n))
    yield from _within(f"factor_variance({n})", run.factor_variance(n), 0, 0.25)
    yield from _within(f"factor_cdf({t}, {n})", run.factor_cdf(t, n), 0, 1)
    yield from _within(f"distance({n})", TransferOperator(pair.cut.text).distance(pair.root.text, n), 0, 2)


@check(weight=0.5, cost=2)
def total_above_its_first_terms(pair, rng):
    mean = Bisection(pair.cut.text, pair.root.text).total_length().mean()
    yield at_most("1 + E[ℓ_1], and total_length().mean()", first_factor(pair, lambda w: w) + 1, mean)
