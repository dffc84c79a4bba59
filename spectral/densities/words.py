"""A singular root under fixed cuts: sums of its CDF over the brackets that n steps can leave."""

from collections.abc import Sequence

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.error import ROUNDING, Approximation
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.numbers import real
from spectral.densities.iterates import Pulled
from spectral.densities.orbit import Orbit, Run
from spectral.errors import SpectralError
from spectral.laws.distribution import Origin
from spectral.laws.law import Law
from spectral.symbols import ZERO, Array

_PROBES = np.linspace(0, 1, 17)
"""Dyadic points, where the CDF of binary digits is steepest."""


class WordOrbit(Orbit):
    def brackets(self, runs: Sequence[Run]) -> tuple[Array, Array, Array]:
        """The start, the length and the weight of each bracket."""
        if any(x.free_symbols for run in runs for x in run):
            raise SpectralError("a symbol for the step or the power needs a polynomial root; give a number")
        a, w, p = np.array([[real(x) for x in piece] for piece in self.cut.fixed_pieces]).T
        if sum(count for _, count in runs) * np.log(len(a)) > np.log(limits.ATOMS):
            raise SpectralError(
                f"a singular root under fixed cuts is followed through at most {limits.ATOMS:,} brackets; "
                "ask for fewer steps"
            )
        start, length, weight = np.zeros(1), np.ones(1), np.ones(1)
        for s, count in runs:
            for _ in range(count):
                start = (start[:, None] + np.outer(length, a)).ravel()
                length, weight = np.outer(length, w).ravel(), np.outer(weight, p * w ** real(s)).ravel()
        return start, length, weight

    def cdf(self, x: Array, nudge: float = 0) -> Array:
        """The root's CDF. ``nudge`` moves the points by their rounding error, to show its effect."""
        return np.where(x == 0, 0, self.root.cumulative((x * (1 + nudge) if nudge else x).clip(0, 1)))

    def moment(self, runs: Sequence[Run]) -> Scalar:
        start, length, weight = self.brackets(runs)
        value = weight @ (self.cdf(start + length) - self.cdf(start))
        doubt = self._doubt(weight, start) + self._doubt(weight, start + length)
        return Approximation(value, value, rounding=doubt).estimate()

    def _doubt(self, weight: Array, x: Array) -> float:
        """The mass that lies within rounding of the points. A singular CDF can rise steeply there."""
        near = self.cdf(x, ROUNDING) - self.cdf(x, -ROUNDING) + ROUNDING
        return float(weight @ np.where((x == 0) | (x == 1), ROUNDING, near))

    def law(self, n: sympy.Expr) -> Law:
        if (
            self.cut.equal_pieces
            and len(self.cut.fixed_pieces) == 2
            and list(self.root.parts.singular.values()) == [1]
        ):
            return self.root  # The midpoint shifts the digits, which leaves their law as it is.
        start, length, weight = brackets = self.brackets([(ZERO, n)])
        doubts = [self._doubt(weight, start + length * t) for t in _PROBES]
        return Pulled(Origin(self.cut, self.root, n), brackets, doubts[0] + max(doubts))
