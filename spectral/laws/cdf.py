"""The integral of a law's density in floats, from a formula or from a table, and the inverse of a CDF."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import sympy

from spectral.arithmetic.numbers import real
from spectral.calculus import tables
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.laws.parts import Parts
from spectral.reading.arguments import as_array
from spectral.shared.cache import memo
from spectral.symbols import ZERO, Array, ArrayLike, NumberLike

SMALL_CHANCE = 1e-3
"""A table's CDF is good to about 1e-15 absolutely, so below this it would keep under 12 digits."""


def on_unit_interval(
    f: Callable[[Array], Array], x: NumberLike | ArrayLike, above: float, below: float = 0.0
) -> float | Array:
    """Apply f as SciPy applies a pdf or cdf: any shape, and ``below`` and ``above`` outside [0, 1]."""
    points = as_array(x)
    result = np.where(np.isnan(points), np.nan, np.where(points > 1, above, below))
    inside = (points >= 0) & (points <= 1)
    result[inside] = f(points[inside]) if inside.any() else 0
    return result if result.ndim else float(result)


@memo
def closed_cdf(parts: Parts) -> Callable[[Array], Array] | None:
    """x ↦ ∫ g over [0, x] for the density g alone, if that has a closed form."""
    primitive = Parts(pieces=parts.pieces).running()
    return partial(_from_formulas, parts, primitive) if primitive else None


@memo
def _density_up_to(parts: Parts, x: sympy.Expr) -> float:
    return real(Parts(pieces=parts.pieces).mass(ZERO, x))


def _from_formulas(parts: Parts, primitive: Sequence[Piece], x: Array) -> Array:
    result = np.zeros_like(x)
    # The formula's limit at the end of a piece is costly, and the mass up to there is known.
    ends = {real(piece.high): piece.high for piece in primitive[:-1] if piece.poly is None}
    for end in np.intersect1d(x, list(ends)).tolist():
        result[x == end] = _density_up_to(parts, ends[end])
    result[x == 1] = real(1 - parts.mass_without_density)
    inside = ~np.isin(x, [0.0, *ends, 1.0])
    result[inside] = tables.values(primitive, x[inside])
    return result


@memo
def _lower_tail(parts: Parts, table: Panels) -> Panels:
    return tables.lower_tail(parts.pieces, table)


def tabulated_cdf(parts: Parts, table: Panels, x: Array) -> Array:
    """The same from the density's table. Small values come from a second table, which keeps their digits."""
    result = table.primitive(x)
    small = (result < SMALL_CHANCE) & (x > 0)
    if small.any():
        result[small] = _lower_tail(parts, table).primitive(x[small])
    return np.where(x > 0, result, 0)


@memo
def _mirrored(parts: Parts) -> Parts:
    return replace(parts, atoms={}).mirrored()


def upper_tail(parts: Parts, table: Panels | None, x: Array) -> Array:
    """P(X > x) as the lower tail of 1 - X, with the density's table if there is one."""
    positions, masses = parts.float_atoms
    atoms = np.append(np.cumsum(masses[::-1])[::-1], 0)[np.searchsorted(positions, x, side="right")]
    mirror = _mirrored(parts)
    spread = 0 if table is None else tabulated_cdf(mirror, table.mirrored, 1 - x).clip(min=0)
    return np.asarray(atoms + mirror.cdf_without_density(1 - x) + spread)


def least_reaching(cdf: Callable[[Array], Array], shares: Array) -> Array:
    """For each share, the least float x in [0, 1] with cdf(x) ≥ share.

    Floats are ordered as their bits are, so halving a range of integers ends on that very float.
    """
    low, high = np.full(shares.shape, -1), np.ones_like(shares).view(np.int64)
    while (high - low > 1).any():
        middle = (low + high + 1) // 2
        reached = cdf(middle.view(np.float64)) >= shares
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high.view(np.float64)
