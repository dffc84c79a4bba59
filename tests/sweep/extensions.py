"""Checks of schedules and several roots, built from a pair's laws."""

from spectral import Bisection, Roots, Schedule, TransferOperator, montecarlo
from sweep.checks import RUNS, _decays, _same_decay, check
from sweep.claims import Claim, same
from sweep.models import Several

OTHERS = ("1/3", "midpoint", "uniform", "beta(2,5)")
STRICT = 3  # A row is a fault only at this many times its allowed gap, since the sweep has thousands.


def _single(pair):
    return not isinstance(pair.cut, Several)


def _mixed(pair, rng):
    cuts = [pair.cut.text, *rng.sample(OTHERS, 2)]
    rng.shuffle(cuts)
    return Schedule(cuts, rng.randint(1, 3))


def _validated(cut, root, rng):
    for row in montecarlo.validate(cut, root, runs=RUNS, steps=4, rng=rng.randrange(2**32), workers=1).rows:
        room = row.high - row.estimate if row.theory > row.estimate else row.estimate - row.low
        yield Claim(abs(row.theory - row.estimate) <= STRICT * room, f"under {cut} with {root}: {row}")


@check(weight=0.8, cost=2)
def a_cycle_of_one_law(pair, rng):
    """Written twice, a law goes through all that is done for cycles."""
    cuts = Schedule([pair.cut.text] * 2, 2), pair.cut.text
    calls = {
        "distance(3)": lambda cut: TransferOperator(cut).distance(pair.root.text, 3),
        "length_moment(3)": lambda cut: Bisection(cut, pair.root.text).length_moment(3),
        "total_length().mean()": lambda cut: Bisection(cut, pair.root.text).total_length().mean(),
    }
    name = rng.choice([*calls])
    yield same(name, *map(calls[name], cuts))


@check(weight=0.6, cost=3)
def decay_under_a_cycle(pair, rng):
    """A lead that is the cycle's own law only shifts the ends of the cycles."""
    name, decay = _decays(rng)
    cuts = Schedule([pair.cut.text] * rng.choice([2, 3]), 2), pair.cut.text
    yield from _same_decay(f"{name} under {cuts[0]}", *(decay(cut, pair.root.text) for cut in cuts))


@check(weight=0.6, cost=3)
def schedule_by_simulation(pair, rng):
    yield from _validated(_mixed(pair, rng), pair.root.text, rng)


@check(_single, weight=0.6, cost=0.5)
def several_roots(pair, rng):
    m = rng.choice([3, 5, 9])
    run, truth = Bisection(pair.cut.text, Roots(m)), pair.cut.mean(lambda c: (1 + (1 - 2 * c) ** (m + 1)) / 2)
    yield same(f"factor_mean() of {m} roots", run.factor_mean(), truth)
    yield from _validated(rng.choice([pair.cut.text, _mixed(pair, rng)]), Roots(m), rng)
