"""Densities that can only be called on floats."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from flint import arb

from spectral.arithmetic import balls
from spectral.arithmetic.approximation import ROUNDING, Approximation, wide
from spectral.arithmetic.engine import Constants
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import rational, real
from spectral.calculus import quadrature
from spectral.calculus.mesh import COARSE, FINE, LEAST_FLOAT
from spectral.calculus.pieces import Piece
from spectral.laws.law import Law
from spectral.laws.parts import FLOAT_DENSITY
from spectral.shared.cache import cached, memo
from spectral.symbols import ZERO, Array

_EXPONENT_SNAP = 1e-6
"""A measured exponent this near to a decimal of three places is taken to be that decimal."""
_NOISE_STEP, _MOST_NOISE = 2.0**-27, 1e-10
"""A density that is noisier than the second cannot pass for one."""
_RULE_BITS, _LEVELS = 64, (3, 4, 5, 6)
"""Of the rule for a mean. On a panel that resolves the density, the second level has a float's digits."""
_LEAST_PANEL = sympy.Rational(1, 10**4)
"""A table crowds its panels towards a singular end, which the tanh-sinh rule takes in one."""
_PROBES = ((np.arange(8) + 0.5**0.5) / 8).tolist()
"""The irrational offset keeps them off any pole."""


def snapshot(source: Any, value: Callable[[Any, float], float]) -> Any:
    """A copy of a user's object, so that later changes to it leave the law alone.

    The object itself serves if it cannot be copied, or if its copy has other values, as that of
    ``scipy.stats.Normal`` has.
    """
    try:
        twin = copy.deepcopy(source)
    except Exception:  # It runs the user's own code.
        return source
    with np.errstate(all="ignore"):
        return twin if twin is source or all(value(twin, x) == value(source, x) for x in _PROBES) else source


@dataclass(frozen=True, eq=False)
class FloatPiece(Piece):
    """A density that can only be called on floats.

    Near an end, where they run out, it follows a power law.
    """

    pdf: Callable[[float], float] = float
    hints: tuple[tuple[float, float], ...] = ()
    opaque = True
    poly = coefficients = None

    def series(self, side: int, order: int) -> None:
        return None

    def times(self, factor: sympy.Expr) -> Piece:
        weight = balls.ball_function(factor)
        return replace(self, pdf=lambda x: self.pdf(x) * float(weight(arb(x)).mid()))

    def mirrored(self) -> Piece:
        hints = tuple((1 - x, width) for x, width in self.hints)
        return replace(self, low=1 - self.high, high=1 - self.low, pdf=lambda x: self.pdf(1 - x), hints=hints)

    @cached
    def noise(self) -> float:
        """From fourth differences over so short a way that a smooth function has none."""
        low, length = real(self.low), real(self.high - self.low)
        values = np.array(
            [[self.pdf(low + length * (x + k * _NOISE_STEP)) for k in range(5)] for x in _PROBES]
        )
        differences = np.sort(np.abs(np.diff(values, 4).ravel()))
        return min(float(differences[-2] / max(values.max(), LEAST_FLOAT)), _MOST_NOISE)

    @cached
    def exponents(self) -> dict[int, float]:
        """For each side, the s of f ≈ c·v^s at the distance v from that end, from two small distances."""
        exponents = {}
        for side in (1, -1):
            near, far = (self.pdf(real(self.end(side)) + side * 2.0**-depth) for depth in (44, 36))
            slope = math.log2(far / near) / 8 if near > 0 and far > 0 else 0.0
            exponents[side] = round(slope, 3) if abs(slope - round(slope, 3)) < _EXPONENT_SNAP else slope
        return exponents

    def function(self, origin: sympy.Expr = ZERO) -> Callable[[arb], arb]:
        """v ↦ f(origin + v). Within 2^-50 of an end, the power law carries the last value on."""
        ends = {side: real(self.end(side)) for side in (1, -1)}

        def value(v: arb) -> arb:
            gaps = {side: abs(balls.ball(origin - self.end(side)) + v) for side in ends}
            side = min(gaps, key=lambda s: gaps[s].mid())
            x = ends[side] + side * max(float(gaps[side].mid()), 2.0**-50)
            return self.pdf(x) * (gaps[side] / abs(x - ends[side])) ** self.exponents[side]

        return value


class FloatDensity(Law):
    """A law made of ``FloatPiece``s. Results are estimates of about 12 digits."""

    quick_moments = False

    def moment_constants(self, n: int) -> Constants:
        return None

    def moments(self, field: Field, n: int) -> list[Any]:
        field.certified, field.limited = False, True
        tables = [self.profile(resolution).table for resolution in (FINE, COARSE)]
        lost = tables[0].defect + abs(tables[0].mass - 1)
        moments = [arb(1)]
        for k in range(1, n + 1):
            fine, coarse = (table.integral(np.polynomial.Polynomial.basis(k)) for table in tables)
            moments.append(Approximation(fine, coarse, rounding=ROUNDING, tables=lost).ball())
        return moments

    @memo
    def _rule(self, side: int, level: int) -> tuple[Array, Array]:
        """Positions and masses on balls, for X or for 1 - X, from the tanh-sinh rule on each panel."""
        parts, table = self.parts, self.profile(FINE).table
        if side < 0:
            parts, table = parts.mirrored(), table.mirrored
        edges = [rational(x) for x in table.edges()]
        nodes: list[quadrature.Node] = []
        with balls.precision(_RULE_BITS):
            for piece in (piece for piece in parts.pieces if piece.opaque):
                low, high = piece.low + _LEAST_PANEL, piece.high - _LEAST_PANEL
                for a, b in pairwise([piece.low, *(x for x in edges if low < x < high), piece.high]):
                    nodes += quadrature.nodes(replace(piece, low=a, high=b), level)
            positions, weights, values = np.array(nodes, dtype=object).T
            return positions, weights * values

    def mean_of(self, weight: Callable[[Array], Array], side: int) -> arb:
        """E weight(X), or the same of 1 - X. The density itself is called, so a tiny mean has digits."""
        table = self.profile(FINE).table
        least = FLOAT_DENSITY + abs(table.mass - 1) + max(piece.noise for piece in self.parts.pieces)
        means = []
        with balls.precision(_RULE_BITS):
            for level in _LEVELS:
                positions, masses = self._rule(side, level)
                means.append((masses * weight(positions)).sum())
                if len(means) > 1 and abs(means[-1] - means[-2]) < least * abs(means[-1]):
                    break
            fine, coarse = (wide(balls.to_float(x)) for x in means[:-3:-1])
            return Approximation(fine, coarse, rounding=least * abs(fine)).ball()

    def two_sided_moments(self, field: Field, orders: Sequence[int]) -> list[Any]:
        field.certified, field.limited = False, True

        def both_sides(n: int) -> arb:
            return sum(self.mean_of(lambda x: x**n, side) for side in (1, -1)) if n > 1 else arb(1)

        return list(map(both_sides, orders))
