"""The moments of the total length T = L_0 + L_1 + …, for any form of the orbit.

Let L be the present length, and S the sum of the earlier ones. A walk carries Z_j = E[S^(k-j)·L^j; r ∈ ·]
for j = 1..k. It starts from Z_k = g alone. A step adds L to S and shrinks L, so

    Z_j ← 𝓛_j Σ_(i≥j) C(k-j, i-j)·Z_i,    and E[S^k] gains Σ_j C(k, j)·∫Z_j.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, TypeVar, cast

import sympy

from spectral.arithmetic.balls import DEFAULT_DIGITS
from spectral.arithmetic.estimate import Scalar, estimate, product, total
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.symbols import ONE, ZERO

S = TypeVar("S")


def moment_bounds(longest: Any, order: int) -> list[Any]:
    """If E[T | r] ≤ longest for all r, then E[T^j | r] ≤ j!·longest^j (Khas'minskii's lemma)."""
    return [math.factorial(j) * longest**j for j in range(order + 1)]


def with_first_length(terms: Sequence[Any], add: Callable[[Iterable[Any]], Any] = sum) -> list[Any]:
    """From E[ℓ^i·T′^i] for each i, the moments E[T^j] = Σ_i C(j, i)·E[ℓ^i·T′^i] of T = 1 + ℓ·T′."""
    return [add(math.comb(j, i) * terms[i] for i in range(j + 1)) for j in range(len(terms))]


def at_an_end(cuts: CutSequence, side: int, order: int, digits: int | None) -> Scalar:
    """For a root that stays at one end, the steps are independent."""

    @cache
    def factor(cut: Cut, i: int) -> Scalar:
        return estimate(cut.end_moment(side, ONE * i), DEFAULT_DIGITS + (digits or 0)) if i else ONE

    def before(steps: Sequence[Cut], moments: list[Any]) -> list[Any]:
        for cut in reversed(steps):
            moments = with_first_length([factor(cut, i) * moment for i, moment in enumerate(moments)], total)
        return moments

    moments: list[Any] = [ONE]
    for j in range(1, order + 1):  # A cycle leaves them as they are.
        kept = product(factor(cut, j) for cut in cuts.cycle)
        moments.append(before(cuts.cycle, [*moments, ZERO])[j] / (1 - kept))
    return cast(Scalar, before(cuts.lead, moments)[order])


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
