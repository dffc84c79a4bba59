"""A ``scipy.stats.rv_histogram`` as an exact mixture of uniform laws."""

from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from spectral.arithmetic.numbers import real
from spectral.errors import SpectralError
from spectral.laws.discrete import Mixture
from spectral.laws.families import Uniform
from spectral.laws.law import Law
from spectral.reading.arguments import as_number
from spectral.sources.snapping import ROUNDING, SHARE_OF_GAP, SIMPLE, checked_support, placed, snapped
from spectral.symbols import Array

_CDF_ROUNDING = 1e-12  # A running sum of many masses loses some digits.


def _edges(bins: Array, loc: Any, scale: Any) -> list[sympy.Expr]:
    """Bins that are equal but for rounding become equal."""
    n = len(bins) - 1
    slack = min(ROUNDING * np.abs(bins).max(), SHARE_OF_GAP * np.diff(bins).min())
    if np.abs(bins - np.linspace(bins[0], bins[-1], n + 1)).max() <= slack:
        low, high = placed([bins[0], bins[-1]], loc, scale)
        return [low + (high - low) * j / n for j in range(n + 1)]
    return placed([snapped(as_number(x), ROUNDING * abs(x)) for x in bins], loc, scale)


def _simple_shares(masses: Array) -> list[sympy.Expr]:
    """Each mass over the largest, if all of those are simple fractions but for rounding."""
    shares = (masses / masses.max()).tolist()
    simple = [sympy.Rational(x).limit_denominator(SIMPLE) for x in shares]
    close = all(abs(real(p) - x) <= 4 * ROUNDING * x for p, x in zip(simple, shares, strict=True))
    return simple if close else []


def _masses(heights: Array, bins: Array, edges: list[sympy.Expr], density: bool) -> list[sympy.Expr]:
    """In proportion. NumPy's densities are counts over widths, so the counts can be found again."""
    if any(float(f"{h:.12g}") != h for h in heights):  # So many digits were computed, not typed.
        readings = [heights, heights * np.diff(bins)]
        equal = len({b - a for a, b in pairwise(edges)}) == 1  # Then the two differ only by rounding.
        for rounded in readings if equal else [readings[density]]:
            if simple := _simple_shares(rounded):
                return simple
    # As decimals they share a denominator, which the simplest fractions would not.
    decimals = [sympy.Rational(repr(h)) for h in heights.tolist()]
    return [h * (b - a) if density else h for h, (a, b) in zip(decimals, pairwise(edges), strict=True)]


def from_histogram(family: Any, loc: Any, scale: Any) -> Law:
    heights, bins = (np.asarray(x, dtype=float) for x in family._histogram)
    valid = np.isfinite([*heights, *bins, loc, scale]).all() and (np.diff(bins) > 0).all() and scale > 0
    if not valid or heights.min() < 0 or not heights.any():
        raise SpectralError("a histogram needs increasing edges, and heights that are ≥ 0 and not all 0")
    widths, density = np.diff(bins), family._density
    if density is None:  # As SciPy decides.
        density = not np.allclose(widths, widths[0])
    # SciPy keeps the caller's own array of heights, which may have changed since it found its CDF.
    given, own = heights * (widths if density else 1), np.diff(family.cdf(bins))
    if not np.allclose(given / given.sum(), own, rtol=0, atol=_CDF_ROUNDING):
        heights, density = own, False
    edges = _edges(bins, loc, scale)
    masses = _masses(heights, bins, edges, bool(density))
    filled = [(ends, p) for ends, p in zip(pairwise(edges), masses, strict=True) if p]
    checked_support(filled[0][0][0], filled[-1][0][1], "rv_histogram")
    total = sympy.Add(*masses)
    laws = [(Uniform(*ends), p / total) for ends, p in filled]
    return Mixture(laws) if len(laws) > 1 else laws[0][0]
