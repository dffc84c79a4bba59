"""The moments of the total length T = L_0 + L_1 + …, from each form of an orbit."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial, singledispatch
from operator import attrgetter
from typing import Any, TypeVar

import sympy
from flint import arb

from spectral.arithmetic import balls
from spectral.arithmetic.approximation import ROUNDING
from spectral.arithmetic.estimate import Estimate, Scalar, estimate, product, total
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import real
from spectral.arithmetic.witness import TOTAL_RANGE
from spectral.cuts.cut import Cut
from spectral.eigen import triangular
from spectral.orbits.analytic import AnalyticOrbit
from spectral.orbits.legs import Leg
from spectral.orbits.linear import LinearOrbit
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.orbit import (
    DISTANCE_DIGITS,
    FLOAT_DIGITS,
    Orbit,
    Walk,
)
from spectral.orbits.powers.step import State
from spectral.orbits.series import SPARE_BITS, SeriesOrbit, Truncated
from spectral.orbits.solver.sequences import Rivals, limit
from spectral.search import totals
from spectral.search.matrix.moments import ConditionalOrbit
from spectral.search.totals import Sums, moment_bounds
from spectral.shared import budget
from spectral.shared.budget import track
from spectral.symbols import ONE

S = TypeVar("S")

_GCD_WORK, _GCD_GROWTH = 3.5e-11, 1.4
"""Reducing a fraction takes the first, times its bits to the second power."""
_ENOUGH = 1e-8
"""The relative error of a moment of the total length, from which only quick steps go on."""
_SHARP_SHARE = 0.4
"""Steps count for this much while the root is sharp. The rest of the run then has only a crude bound."""
_TERM_WORK = 2e-3
"""Of the arithmetic with errors in one term, for each order."""
_HARDLY_SHRUNK = 0.1
"""Above this length the cuts may not have met the root yet, and the terms so far show no trend."""


@singledispatch
def total_moment(form: Orbit, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    """E[T^order]. ``uniform(j)`` is E[T^j] for a uniform root, without the lead."""
    raise form.unable("the total length")


total_moment.register(ConditionalOrbit, ConditionalOrbit.total_moment)


def _in_field(form: LinearOrbit, field: Field, order: int) -> Any:
    """E[T^order]. Over all cycles each Z_j sums to a resolvent (1 - 𝓛_j)⁻¹, the highest j first."""
    operator = cache(partial(form.operator, field))
    functional = form.functional(field)
    sums = Sums[list[Any]](
        order,
        mix=lambda terms: [sum(c * z[i] for c, z in terms) for i in range(len(functional[0]))],
        step=lambda z, cut, j: field.elements(triangular.apply(operator(cut, j), field.clear(z))),
        mass=lambda z: triangular.dot(field, functional, field.clear(z)),
    )
    first, gain = sums.advance({order: field.elements(form.start(field))}, form.cuts.lead)
    summed = dict[int, list[Any]]()
    for j in range(order, 0, -1):
        fed = sums.advance(summed, form.cuts.cycle)[0] if summed else {}
        source = sums.mix([(1, states[j]) for states in (first, fed) if j in states])
        around = triangular.in_turn([operator(cut, ONE * j) for cut in form.cuts.cycle])
        summed[j] = triangular.resolvent(field, around, field(1), source)
    return gain + sums.advance(summed, form.cuts.cycle)[1]


@total_moment.register(LinearOrbit)
def _by_resolvents(form: LinearOrbit, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    def dear(height: float) -> bool:
        """A resolvent reduces size² fractions, whose denominators are products of the 1 - λ_k."""
        work = _GCD_WORK * order * form.size**2 * (order * form.size * height) ** _GCD_GROWTH
        return bool(work > budget.allowance(budget.CALL))

    engine = form.engine([Leg(form.cuts.listed, ONE * order, ONE)])
    return form.within_reach(engine, dear, radicals=True).scalar(lambda f: _in_field(form, f, order))


@total_moment.register(AnalyticOrbit)
def _of_an_interpolant(form: AnalyticOrbit, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    return form.estimates(lambda p, field: [_in_field(p, field, order)], DISTANCE_DIGITS, 0)[0]


def _proved(form: SeriesOrbit, x: Scalar) -> arb:
    if not (x.certified if isinstance(x, Estimate) else balls.provable(x)):
        raise form.unable("a certified total length")
    return balls.ball(x)


@total_moment.register(SeriesOrbit)
def _by_series(form: SeriesOrbit, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    """The sum over whole cycles, and the rest of the run as for a uniform root.

    No root keeps more than the widest piece, which bounds E[T^j | r]. Taking the rest as uniform is then
    off by at most that bound, times the norm of what is not uniform.
    """
    cycles = form.bits / form.shrinkage([Leg(form.cuts.cycle, 2 * ONE, ONE)])

    def task(walk: Truncated) -> list[arb]:
        sums = Sums[State](order, walk.mix, walk.step, lambda z: z.mass)
        moments = [1, *(_proved(form, uniform(j)) for j in range(1, order + 1))]
        longest = form.cuts.period / (1 - _proved(form, form.cuts.whole.widest_moment(ONE)))
        largest = moment_bounds(longest, order)
        states, gain = sums.advance({order: walk.state(0)}, form.cuts.lead)
        for cycle in track(itertools.count(1), "the total length", math.ceil(cycles)):
            form.require_work(cycle * form.cuts.period * order, walk.bits)
            states, more = sums.advance(states, form.cuts.cycle)
            gain += more
            uneven, dropped = (
                replace(sums, mass=attrgetter(name)).closed(states, largest) for name in ("size", "error")
            )
            if uneven < dropped.max(arb((1, -form.bits - balls.GUARD_BITS))).abs_upper():
                break
        return [gain + sums.closed(states, moments) + arb(0, (uneven + dropped).abs_upper())]

    return form.estimates(task, cycles * form.cuts.period * order, SPARE_BITS)[0]


def _paid_step(form: Walk[S], state: S, cut: Cut, weight: sympy.Expr) -> S:
    """A step that is refused costs nothing, so that the next form has the work."""
    if (work := form.work(state, len(cut.fixed_pieces))) > budget.allowance(budget.CALL):
        raise form.unable("a step through so many pieces")
    after = form.step(state, cut, weight)
    budget.spend(work)
    return after


@total_moment.register(Walk)
def by_steps(form: Walk[S], order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    """The limit of: the sum over n whole cycles, plus the rest of the run as for a uniform root."""
    sums = Sums(order, form.mix, partial(_paid_step, form), lambda z: estimate(form.mass(z), FLOAT_DIGITS))
    moments = [1, *map(uniform, range(1, order + 1))]
    states, gain = sums.advance({order: form.state(0)}, form.cuts.lead)

    # No root keeps more than the widest piece.
    widest = real(form.cuts.whole.widest_moment(ONE))
    longest = form.cuts.period / max(1 - widest, ROUNDING)
    largest = moment_bounds(sympy.Float(longest), order)
    sharp_until, done = 0, 0.0

    def term(n: int, weights: list[float]) -> tuple[float, float]:
        nonlocal states, gain, sharp_until, done
        states, more = sums.advance(states, form.cuts.cycle)
        gain = gain + more
        value = gain + sums.closed(states, moments)
        if form.is_sharp(states[1]):
            sharp_until = 2 * n  # ``limit`` judges by the later half of the terms.
        steps = (form.work(z, len(cut.fixed_pieces)) for z in states.values() for cut in form.cuts.cycle)
        done += sum(steps) + order * _TERM_WORK
        early = n <= sharp_until or float(sums.mass(states[order])) > _HARDLY_SHRUNK**order
        doubt = abs(float(sums.closed(states, largest))) if early else 0
        return float(value), float(value.value + value.error) + doubt

    def work(n: int) -> float:
        return done * (_SHARP_SHARE if n <= sharp_until else 1)

    return TOTAL_RANGE.within(limit(term, Rivals(unknown=widest), work, _ENOUGH), 1, math.inf)


@total_moment.register(NumericOrbit)
def _on_tables(form: NumericOrbit, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    if not form.ends:
        return by_steps(form, order, uniform)
    at = partial(totals.at_an_end, form.cuts, order=order, digits=form.digits)
    return total(product([mass, at(side)]) for side, mass in form.ends.items())
