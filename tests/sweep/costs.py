"""The count and the total length at their usual values: how wide each error is, and whether it holds.

A simulation finds only gross faults. So each result is also held against the step on boxes at its three
coarsest levels, where the error of that step is most in doubt.
"""

from contextlib import suppress

from spectral import Bisection, SpectralError, as_law
from spectral.arithmetic.numbers import fraction
from spectral.cuts.steps import sequence_of
from spectral.search.boxes import moments
from spectral.search.boxes.count import BoxedCount
from sweep.checks import can_finish, can_simulate, check
from sweep.claims import Width, at_most, same
from sweep.models import exact
from sweep.runs import follow

TOLERANCES = ("0.1371", "0.00103", "1.03e-6")
LONG_RUN = 60  # Steps. More take too long to simulate.


def _usual(pair, rng):
    """A tolerance, the law of the count, and the whole number that is nearest to its mean."""
    tol = rng.choice(TOLERANCES)
    law = Bisection(pair.cut.text, pair.root.text).iterations(tol)
    return tol, law, round(float(law.mean()))


def _cuts_and_root(pair):
    return sequence_of(as_law(pair.cut.text)), as_law(pair.root.text)


@check(can_simulate, weight=0.3, cost=8, count=True)
def count_in_full(pair, rng):
    tol, law, n = _usual(pair, rng)
    mean, chance, names = law.mean(), law.cdf(n), [f"iterations({tol}).{x}" for x in ("mean()", f"cdf({n})")]
    yield from map(Width, names, (mean, chance))
    if n < LONG_RUN:
        runs = follow(pair, n, rng)
        yield same(names[1], chance, runs.mean(runs.length < float(tol)))
    with suppress(SpectralError):  # Boxes do not take every cut.
        boxes = BoxedCount(*_cuts_and_root(pair), fraction(exact(tol)))
        yield same(f"{names[0]} and that on boxes", mean, next(boxes.mean()))
        yield same(f"1 - {names[1]} and that on boxes", 1 - chance, next(boxes.survival(n)))


@check(lambda pair: pair.cut.has_density and can_finish(pair), weight=0.1, cost=12, count=True)
def count_in_its_tail(pair, rng):
    """The tail goes on from the CDF, and the steps at a risk are where it passes that risk."""
    tol, law, n = _usual(pair, rng)
    yield same(f"iterations({tol}).sf({n + 2})", law.sf(n + 2), 1 - law.cdf(n + 2))
    steps = law.isf("1e-30")
    yield at_most(f"iterations({tol}).sf({steps})", law.sf(steps), exact("1e-30"))
    yield at_most(f"iterations({tol}).sf({steps - 1})", exact("1e-30"), law.sf(steps - 1))


@check(can_simulate, weight=0.2, cost=6)
def total_in_full(pair, rng):
    law, k = Bisection(pair.cut.text, pair.root.text).total_length(), rng.choice([1, 1, 2])
    name, moment = f"total_length().moment({k})", law.moment(k)
    yield Width(name, moment)
    with suppress(SpectralError):
        yield same(f"{name} and that on boxes", moment, next(moments.total_moment(*_cuts_and_root(pair), k)))
