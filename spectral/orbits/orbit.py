"""What a form of g_0, g_1, … may be asked. ``chain.py`` lists the forms for each question."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np
import sympy

from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.eigen.spectrum import Spectrum
from spectral.errors import Unable
from spectral.laws.law import Law
from spectral.laws.roots import Root
from spectral.orbits.legs import Leg, after_plain, legs_of, unrolled
from spectral.reading.arguments import as_steps
from spectral.shared.cache import Forgetful, Memory, cached, locked
from spectral.shared.progress import track
from spectral.symbols import ZERO, Array

S = TypeVar("S")

_FIRST_KEPT, _LAST_KEPT = 64, 16
"""States that a walk keeps. Those between are computed anew when they are asked for again."""
_WALKS_KEPT = 48  # Weighted states: the last two of two dozen walks.
FLOAT_DIGITS = 17  # Enough to tell any two floats apart.
_NEGLIGIBLE = 1e-15
"""A measure that is nearer to a uniform one has forgotten the root."""
DISTANCE_DIGITS = 18
"""Certified digits of a distance when none are asked for: a few more than a float holds."""


class Covariances(NamedTuple):
    """Of the factors ℓ_1..ℓ_steps."""

    matrix: Array
    error: float
    """Of each entry. A variance that is not above it counts as zero."""


class Problem(Forgetful):
    """The cuts, the root, and the digits that were asked for.

    With ``hide`` only distances are wanted. Mass without a density is then not followed, since fixed cuts
    never give it one, and a polynomial of high degree is left to the numeric solver.
    """

    def __init__(self, cuts: CutSequence, root: Root, digits: int | None = None, hide: bool = False) -> None:
        self.cuts, self.digits, self.hide = cuts, digits, hide
        self.root = cast(Law, root)  # ``Roots`` reaches no form but its own.

    def __getstate__(self) -> dict[str, Any]:
        """All else is computed from these."""
        return {name: getattr(self, name) for name in ("cuts", "root", "digits", "hide")}


class Orbit(Problem):
    """The laws of r_0, r_1, … for one problem, held in one form.

    A form has a method for each question that it is listed for, and raises ``Unable`` where it falls short.

    - ``law(n)`` is the law of r_n, and ``formula(n)`` the same if it can be had without rounding.
    - ``distance(n)`` is d_n, and ``distances(steps)`` gives all up to that step.
    - ``coefficients(indices, rivals)`` are a_m of the law after the lead, which must exist. ``rivals(m)``
      says what else is in g_n/λ_m^n.
    - ``polynomial_from()`` is the first step from which the density is one polynomial.
    """

    degree: int | None = None
    """The last mode, if every g_n is a finite sum of modes."""
    finite = False
    """Whether the state is a finite vector, so that results are exact."""
    jumps = False
    """Whether a far step costs no more than a near one."""
    analytic = False
    """Whether the root is proved analytic on [0, 1], so that nothing competes with its modes."""

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return True

    @cached
    def symmetric(self) -> bool:
        return self.root.symmetric and self.cuts.symmetric

    def unable(self, what: str) -> Unable:
        return Unable(f"{what} is out of reach for the root {self.root}")

    def moment(self, legs: Sequence[Leg]) -> Scalar:
        """E[ℓ_1^(s_1) ⋯ ℓ_n^(s_n)]."""
        raise NotImplementedError

    def mean_excess(self, n: int) -> Estimate:
        """E[ℓ_n] - λ_1, with the λ_1 of step n."""
        mean = self.moment(legs_of(self.cuts, (0, n - 1), (1, 1)))
        return estimate(mean - Spectrum(self.cuts.at(n), None).eigenvalue(1))

    def unevenness(self, legs: Sequence[Leg]) -> float:
        """A bound on the L¹ distance of the measure after these legs from the uniform one of its mass."""
        return math.inf

    def covariance(self, steps: int) -> Covariances:
        """Cov(ℓ_i, ℓ_j) for i, j ≤ steps, each from a moment of its own.

        Once the root is uniform before step j, with the weight ℓ_i and without it, all later ones are 0.
        """

        def product(i: int, j: int) -> Scalar:
            tail = [(1, 1), (0, j - i - 1), (1, 1)] if j > i else [(2, 1)]
            return self.moment(legs_of(self.cuts, (0, i), *tail))

        def forgotten(i: int, j: int) -> bool:
            both = legs_of(self.cuts, (0, i), (1, 1), (0, j - i - 1)), legs_of(self.cuts, (0, j))
            return all(self.unevenness(legs) < _NEGLIGIBLE for legs in both)

        means = [self.moment(legs_of(self.cuts, (0, i), (1, 1))) for i in range(steps)]
        result, error = np.zeros((steps, steps)), 0.0
        for i in track(range(steps), "correlations", steps):
            for j in range(i, steps):
                if j > i and forgotten(i, j):
                    break
                value = estimate(product(i, j) - means[i] * means[j], FLOAT_DIGITS)
                result[i, j] = result[j, i] = float(value)
                error = max(error, 0 if value.certified else float(value.error))
        return Covariances(result, error)


class Walk(Orbit, Generic[S]):
    """A form that goes one step at a time. Its state need not be a density: it only has to have a mass."""

    def start(self) -> S:
        raise NotImplementedError

    def step(self, state: S, cut: Cut, weight: sympy.Expr) -> S:
        raise NotImplementedError

    def mass(self, state: S) -> Scalar:
        raise NotImplementedError

    @cached
    def _plain(self) -> dict[int, S]:
        return {0: self.start()}

    @cached
    def _weighted(self) -> Memory:
        return Memory(most=_WALKS_KEPT)

    @locked
    def state(self, n: int | sympy.Expr) -> S:
        """After n steps without a weight."""
        if getattr(n, "free_symbols", None):
            raise Unable("a symbolic number of steps needs a polynomial root; give a whole number")
        n = as_steps(n, way_out="use decay for the behaviour at large n")
        known = self._plain
        last = max(k for k in known if k <= n)
        for k in track(range(last + 1, n + 1), "steps", n - last):
            known[k] = self.step(known[k - 1], self.cuts.at(k), ZERO)
            if k - _LAST_KEPT > _FIRST_KEPT:
                known.pop(k - _LAST_KEPT, None)
        return known[n]

    @locked
    def walk(self, legs: Sequence[Leg]) -> S:
        """The state after these legs. The last two are kept, since callers ask for ever longer walks."""
        if any(leg.symbolic for leg in legs):
            raise Unable("a symbol for the step or the power needs a polynomial root; give a number")
        skipped, rest = after_plain(legs)
        steps, memory = unrolled(rest), self._weighted
        recent = range(len(steps), max(len(steps) - 3, 0), -1)
        done = next((k for k in recent if (skipped, steps[:k]) in memory), 0)
        state = memory.get((skipped, steps[:done]), lambda: self.state(skipped))
        for k in track(range(done, len(steps)), "steps", len(steps) - done):
            advance = partial(self.step, state, *steps[k])
            state = memory.get((skipped, steps[: k + 1]), advance) if k >= len(steps) - 2 else advance()
        return state

    def moment(self, legs: Sequence[Leg]) -> Scalar:
        return self.mass(self.walk(legs))
