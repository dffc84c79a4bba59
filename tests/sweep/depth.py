"""Sharp laws, from the first step to late ones. A narrow peak doubles at each until it is wide."""

import numpy as np

from spectral import Bisection, TransferOperator
from sweep.checks import KNOWN, NARROW, SPOTS, asymptote, can_simulate, cdf_of, check, first_factor
from sweep.claims import Ball, at_most, ball, mp, same
from sweep.models import NUDGE, Several, real
from sweep.runs import follow

DEPTHS = (2, 4, 8, 12, 16, 20)  # A peak of width 1e-6 fills the bracket after 20 halvings.
STRAY = 1e-12  # The chance of a cut beyond either of the quantiles that bound it.
NEARLY_FIXED = 0.2  # A wider range of cuts bounds the lengths too loosely to be worth the time.
LATE = (24, 32, 40)  # Past the spreading of every peak, and within the steps whose accuracy is documented.
SETTLED = 1e-6  # A ratio that changes less than this between late steps has reached its limit ...
RIVALS = 2e-2  # ... but for rivals of nearly the same rate, which this share allows for.
CLOSEST_RATES = 1e-3  # Rarer cuts than this can part two rates by too little for `SETTLED` to see.


def _sharp(pair):
    return min(pair.cut.width, pair.root.width) < 10 * NARROW


def _depth(pair, rng):
    """Under several atoms the breaks multiply at each step, so those pairs stop early."""
    return rng.choice(DEPTHS[:2] if len(pair.cut.atoms) > 1 or "costly" in pair.cut.tags else DEPTHS)


@check(lambda pair: pair.wide, cost=0.5)
def first_lengths(pair, rng):
    run, runs = Bisection(pair.cut.text, pair.root.text), follow(pair, 2, rng)
    yield same("length_moment(1)", run.length_moment(1), first_factor(pair, lambda w: w))
    yield same("length_moment(2)", run.length_moment(2), runs.mean(runs.length))


@check(lambda pair: can_simulate(pair) and _sharp(pair), weight=3)
def late_factor_by_runs(pair, rng):
    n = _depth(pair, rng)
    runs = follow(pair, n, rng)
    found = Bisection(pair.cut.text, pair.root.text).factor_mean(n)
    yield same(f"factor_mean({n})", found, runs.mean(runs.factor))


@check(lambda pair: can_simulate(pair) and _sharp(pair) and not pair.may_tie, weight=3)
def late_iterate_by_runs(pair, rng):
    n, operator = _depth(pair, rng), TransferOperator(pair.cut.text)
    runs, law = follow(pair, n, rng), operator.iterate(pair.root.text, n)
    for x in map(real, SPOTS):
        below = runs.mean(runs.root <= x)
        yield same(f"iterate({n}).cdf({x})", cdf_of(law, x), below)
    yield at_most(
        f"twice a gap of the CDF, and distance({n})", abs(below - x) * 2, operator.distance(pair.root.text, n)
    )


def _range(cut):
    """The least and the greatest cut, but for strays."""
    quantiles = [x for part, _ in cut.parts for x in part.ppf(np.array([STRAY, 1 - STRAY]))]
    places = [*quantiles, *(real(c) for c, _ in cut.atoms)]
    return max(min(places) - NUDGE, 0), min(max(places) + NUDGE, 1)


def _nearly_fixed(pair):
    if isinstance(pair.cut, Several) or not pair.cut.parts or not can_simulate(pair):
        return False
    low, high = _range(pair.cut)
    return high - low < NEARLY_FIXED


@check(_nearly_fixed, weight=4)
def lengths_under_a_nearly_fixed_cut(pair, rng):
    """Each factor lies between the shortest and the longest piece, wherever the root is."""
    n, (low, high) = rng.choice([1, *DEPTHS]), _range(pair.cut)
    found, strays = Bisection(pair.cut.text, pair.root.text).length_moment(n), 2 * n * STRAY
    least, most = mp.mpf(min(low, 1 - high)) ** n * (1 - strays), mp.mpf(max(high, 1 - low)) ** n + strays
    yield same(f"length_moment({n})", found, Ball((least + most) / 2, (most - least) / 2))


def _rates_stay_apart(pair):
    masses = [p for _, p in pair.cut.atoms + pair.cut.parts]
    return not pair.crawls and len(pair.cut.atoms) <= 1 and min(masses, default=1) > CLOSEST_RATES


@check(_rates_stay_apart, weight=0.6, cost=4)
def constant_from_late_distances(pair, rng):
    """Once d_n falls at exactly the stated rate, its ratio to the asymptote must be 1."""
    operator = TransferOperator(pair.cut.text)
    decay = operator.decay(pair.root.text)
    if decay.cause not in KNOWN or decay.constant is None or decay.power or ball(decay.constant).low <= 0:
        return
    distances = operator.distances(pair.root.text, LATE[-1])
    ratios = [ball(distances[n]) * Ball(1 / asymptote(decay, n).value) for n in LATE]
    last, constant = ratios[-1], ball(decay.constant)
    if all(abs(ratio - last).high < SETTLED * last.low for ratio in ratios):
        allowed = RIVALS + constant.error / constant.value
        yield same(f"d_{LATE[-1]} over the asymptote of {decay!r}", last, Ball(1, allowed))
