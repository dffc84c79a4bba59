"""The moments of the total length T = L_0 + L_1 + …, where they are exact or certified.

Let L be the present length, and S the sum of the earlier ones. A walk carries Z_j = E[S^(k-j)·L^j; r ∈ ·]
for j = 1..k. It starts from Z_k = g alone. A step adds L to S and shrinks L, so

    Z_j ← 𝓛_j Σ_(i≥j) C(k-j, i-j)·Z_i,    and E[S^k] gains Σ_j C(k, j)·∫Z_j.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial, singledispatch
from operator import attrgetter
from typing import Any, Generic, TypeVar

import sympy
from flint import arb

from spectral.arithmetic import balls
from spectral.arithmetic.estimate import Estimate, Scalar, estimate, product, total
from spectral.arithmetic.fields import Field
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.eigen import triangular
from spectral.errors import Unable
from spectral.orbits.analytic import AnalyticOrbit
from spectral.orbits.legs import Leg
from spectral.orbits.linear import LinearOrbit
from spectral.orbits.orbit import (
    DISTANCE_DIGITS,
    Orbit,
)
from spectral.orbits.powers.step import State
from spectral.orbits.series import SPARE_BITS, SeriesOrbit, Truncated
from spectral.shared.progress import track
from spectral.symbols import ONE, ZERO

S = TypeVar("S")


def at_the_ends(cuts: CutSequence, ends: Mapping[int, sympy.Expr], order: int, digits: int | None) -> Scalar:
    """For a root that is all at the ends, with these masses. It stays there, so the steps are independent.

    As T = 1 + ℓ·T′, its moments are E[T^j] = Σ_i C(j, i)·E[ℓ^i]·E[T′^i].
    """
    if not ends:
        raise Unable("the steps are not independent")

    @cache
    def factor(cut: Cut, side: int, i: int) -> Scalar:
        return estimate(cut.end_moment(side, ONE * i), balls.DEFAULT_DIGITS + (digits or 0)) if i else ONE

    def before(steps: Sequence[Cut], side: int, moments: list[Any]) -> list[Any]:
        for cut in reversed(steps):
            terms = [factor(cut, side, i) * moment for i, moment in enumerate(moments)]
            moments = [total(math.comb(j, i) * terms[i] for i in range(j + 1)) for j in range(len(terms))]
        return moments

    def at(side: int) -> Scalar:
        moments: list[Any] = [ONE]
        for j in range(1, order + 1):  # A cycle leaves them as they are.
            kept = product(factor(cut, side, j) for cut in cuts.cycle)
            moments.append(before(cuts.cycle, side, [*moments, ZERO])[j] / (1 - kept))
        return product([ends[side], before(cuts.lead, side, moments)[order]])

    return total(map(at, ends))


@dataclass(frozen=True)
class Sums(Generic[S]):
    """The recurrence above, from a form's three operations on its states."""

    order: int
    mix: Callable[[Sequence[tuple[int, S]]], S]
    step: Callable[[S, Cut, sympy.Expr], S]
    mass: Callable[[S], Any]

    def advance(self, states: dict[int, S], cuts: Sequence[Cut]) -> tuple[dict[int, S], Any]:
        """The states after these cuts, and what E[S^k] gains on the way."""
        k, gain = self.order, 0
        for cut in cuts:
            gain = gain + self.closed(states, [1] * (k + 1))
            mixed = {
                j: self.mix([(math.comb(k - j, i - j), z) for i, z in states.items() if i >= j])
                for j in range(1, max(states) + 1)
            }
            states = {j: self.step(z, cut, ONE * j) for j, z in mixed.items()}
        return states, gain

    def closed(self, states: dict[int, S], moments: Sequence[Any]) -> Any:
        """What E[S^k] has still to gain, if the rest of the run has these moments wherever the root is."""
        return sum(self.mass(z) * moments[j] * math.comb(self.order, j) for j, z in states.items())


@singledispatch
def certified(form: Orbit, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    """E[T^order]. ``uniform(j)`` is E[T^j] for a uniform root, without the lead."""
    raise NotImplementedError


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


@certified.register(LinearOrbit)
def _by_resolvents(form: LinearOrbit, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    def bit_operations(height: float) -> float:
        """A resolvent reduces size² fractions, whose denominators are products of the 1 - λ_k."""
        return float(order * form.size**2 * (order * form.size * height) ** 2)

    engine = form.engine([Leg(form.cuts.listed, ONE * order, ONE)])
    return form.within_reach(engine, bit_operations, radicals=True).scalar(
        lambda f: _in_field(form, f, order)
    )


@certified.register(AnalyticOrbit)
def _of_an_interpolant(form: AnalyticOrbit, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    return form.estimates(lambda p, field: [_in_field(p, field, order)], DISTANCE_DIGITS, 0)[0]


def _proved(form: SeriesOrbit, x: Scalar) -> arb:
    if not (x.certified if isinstance(x, Estimate) else balls.provable(x)):
        raise form.unable("a certified total length")
    return balls.ball(x)


@certified.register(SeriesOrbit)
def _by_series(form: SeriesOrbit, order: int, uniform: Callable[[int], Scalar]) -> Scalar:
    """The sum over whole cycles, and the rest of the run as for a uniform root.

    No root keeps more than the widest piece, which bounds E[T | r], and E[T^j | r] by j! times its j-th power
    (Khas'minskii). Taking the rest as uniform is off by at most that, times the norm of what is not uniform.
    """
    cycles = form.bits / form.shrinkage([Leg(form.cuts.cycle, 2 * ONE, ONE)])

    def task(walk: Truncated) -> list[arb]:
        sums = Sums[State](order, State.mix, walk.step, lambda z: z.mass)
        moments = [1, *(_proved(form, uniform(j)) for j in range(1, order + 1))]
        longest = form.cuts.period / (1 - _proved(form, form.cuts.whole.widest_moment(ONE)))
        largest = [math.factorial(j) * longest**j for j in range(order + 1)]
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
