"""The moments of the total length T = L_0 + L_1 + …, for any form of the orbit.

Let L be the present length, and S the sum of the earlier ones. A walk carries Z_j = E[S^(k-j)·L^j; r ∈ ·]
for j = 1..k. It starts from Z_k = g alone. A step adds L to S and shrinks L, so

    Z_j ← 𝓛_j Σ_(i≥j) C(k-j, i-j)·Z_i,    and E[S^k] gains Σ_j C(k, j)·∫Z_j.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import sympy

from spectral.cuts.cut import Cut
from spectral.symbols import ONE

S = TypeVar("S")


def moment_bounds(longest: Any, order: int) -> list[Any]:
    """If E[T | r] ≤ longest for all r, then E[T^j | r] ≤ j!·longest^j (Khas'minskii's lemma)."""
    return [math.factorial(j) * longest**j for j in range(order + 1)]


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
