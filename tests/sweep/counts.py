"""Checks of the iteration count, and of nothing else, so that the runner can tally them apart."""

import math

import numpy as np

from spectral import Bisection, Roots, montecarlo
from sweep.checks import (
    RUNS,
    SPOTS,
    can_finish,
    can_simulate,
    check,
    first_factor,
    linear,
    mirrored,
    simulate,
    simulated,
)
from sweep.claims import at_most, same
from sweep.models import Several, bernstein, exact, real
from sweep.runs import follow

TIE = 1e-11  # A length in floats that is this close to the tolerance, relatively, is equal to it.
INSIDE = 0.01  # Closer to an end, 1 - c loses too many digits for `TIE`.


@check(can_simulate, weight=0.6, count=True)
def iteration_count(pair, rng):
    cut, tol = pair.cut, rng.choice(SPOTS[:2])
    law, x = Bisection(cut.text).iterations(tol), real(tol)
    at_once = cut.over_pieces(lambda a, b: (b - a) * (b - a < x), [x, 1 - x])
    yield same(f"iterations({tol}).pmf(1)", law.pmf(1), at_once)
    median = law.ppf("0.5173")
    yield at_most(f"iterations({tol}).cdf({median - 1})", law.cdf(median - 1), exact("0.5173"))
    yield at_most(f"iterations({tol}).cdf({median})", exact("0.5173"), law.cdf(median))
    yield same(f"iterations({tol}).mean()", law.mean(), Bisection(cut.mirror).iterations(tol).mean())
    # Longer runs are slow. N has no bound, so its range is taken as twice that seen.
    if median < 20 and can_finish(pair):
        seen = montecarlo.iterations(cut.text, runs=RUNS, rng=rng.randrange(2**32), workers=1, tol=x)
        truth = simulated(seen.estimate, seen.low, seen.high, spread=2 * seen.range[1])
        yield same(f"iterations({tol}).mean()", law.mean(), truth)


@check(can_simulate, weight=0.6, cost=3, count=True)
def count_for_any_root(pair, rng):
    tol = rng.choice(SPOTS[:2])
    law, x = Bisection(pair.cut.text, pair.root.text).iterations(tol), real(tol)
    yield same(f"iterations({tol}).pmf(1)", law.pmf(1), first_factor(pair, lambda w: w < x, [x, 1 - x]))
    if float(law.mean()) < 20 and can_finish(pair):  # As in `iteration_count`.
        seen = simulate(montecarlo.iterations, pair, rng, tol=tol)
        truth = simulated(seen.estimate, seen.low, seen.high, spread=2 * seen.range[1])
        yield same(f"iterations({tol}).mean()", law.mean(), truth)
        n = math.floor(-math.log2(x)) + 1  # The midpoint's count.
        lucky = bernstein(float(seen.lucky), math.sqrt(seen.lucky * (1 - seen.lucky)), RUNS)
        yield same(f"iterations({tol}).cdf({n})", law.cdf(n), lucky)


def _count_call(rng):
    tol, n = rng.choice(SPOTS[:2]), rng.choice([2, 3, 5])
    if rng.random() < 0.5:
        return f"iterations({tol}).mean()", lambda c, r: Bisection(c, r).iterations(tol).mean()
    return f"iterations({tol}).cdf({n})", lambda c, r: Bisection(c, r).iterations(tol).cdf(n)


@check(lambda pair: not pair.may_tie, weight=0.25, cost=6, count=True)
def count_of_the_mirror(pair, rng):
    yield mirrored(*_count_call(rng), pair)


@check(weight=0.25, cost=6, count=True)
def count_is_linear_in_the_root(pair, rng):
    yield linear(*_count_call(rng), pair)


@check(lambda pair: not isinstance(pair.cut, Several), weight=0.3, cost=0.5, count=True)
def count_for_several_roots(pair, rng):
    m, tol = rng.choice([3, 5, 9]), SPOTS[1]
    run = Bisection(pair.cut.text, Roots(m))
    yield same(f"iterations({tol}).cdf(1) of {m} roots", run.iterations(tol).cdf(1), run.factor_cdf(tol))


def _usual_cuts(pair):
    return [c for c in map(exact, pair.cut.centres) if c.is_rational and INSIDE <= c <= 1 - INSIDE]


@check(lambda pair: _usual_cuts(pair) and not pair.may_tie, weight=1, cost=3, count=True)
def count_at_a_tie(pair, rng):
    """The tolerance is the length that a likely run has after n steps, so P(N ≤ n) hangs on the tie."""
    c, n, tol = rng.choice(_usual_cuts(pair)), rng.choice([1, 3, 6, 10]), 1
    root = pair.root.sample(np.random.default_rng(rng.randrange(2**32)), 1)[0]
    for _ in range(n):
        low, factor = (0, c) if root <= c else (c, 1 - c)
        root, tol = (root - float(low)) / float(factor), tol * factor
    runs = follow(pair, n, rng)
    found = Bisection(pair.cut.text, pair.root.text).iterations(tol).cdf(n)
    yield same(f"iterations({tol}).cdf({n})", found, runs.mean(runs.length < float(tol) * (1 - TIE)))
