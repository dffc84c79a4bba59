"""The CDF and the density of T = 1 + ℓ_1 + ℓ_1·ℓ_2 + …, each with its error, from two resolutions."""

import math
from typing import NamedTuple

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.approximation import ROUNDING
from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.numbers import real
from spectral.calculus.mesh import FINE
from spectral.cuts.steps import CutSequence
from spectral.errors import SpectralError
from spectral.laws.roots import Root
from spectral.laws.smoothing import BLUR
from spectral.search.matrix.independent import side_of
from spectral.search.matrix.mellin import Mellin, states_for
from spectral.search.matrix.positions import Positions
from spectral.search.matrix.states import States
from spectral.symbols import Array


class _Ladder(NamedTuple):
    sizes: tuple[tuple[int, int], ...]
    """The number of frequencies, and of the nodes on a panel or on an interval of a rule."""
    depth: float
    """The grid starts at T - 1 = e^-depth, and about so much leaks in from the next period."""
    goal: float
    """An error of the CDF that is not refined."""


_INDEPENDENT = _Ladder(tuple((2**j, j - 3) for j in range(12, 16)), 22, 8e-7)
_ON_A_MESH = _Ladder(((96, 8), (192, 10), (384, 13), (768, 16)), 14, 1e-4)
_NEAR_ONE = -3
"""Below this v the error grows as 1/(T - 1) at every size, and is no reason to refine."""
_FEWEST_FREQUENCIES = 24
_ORDER, _MARGIN = 12, 7
"""T exceeds 7 times its norm of order 12 with a chance under 1e-10."""
_BEYOND = float(_MARGIN) ** -_ORDER
_NEARBY = 1.5
"""Two levels cross twice in a wavelength of the coarser, so their gap is the largest within this many."""
_FALLING = 0.4
"""If an octave of the spectrum is under this share of the one before, the later ones add less than it."""
_SMOOTH_GAPS, _ROUGH_GAPS = 2, 6
"""Errors, in gaps. At an atom p the gap between two levels is 0.1·p, and the error p/2."""
_WITNESS_REACH = 15
"""In deviations from the mean. The tail falls faster than an exponential one, and beyond it is noise."""
_WITNESS = 2
"""A miss of the mean and the deviation is taken as a shift of the law by this many times as much."""


class Curve(NamedTuple):
    """A function of v = log(T - 1) on a grid."""

    v: Array
    values: Array
    errors: Array

    def at(self, v: Array, limit: float) -> tuple[Array, Array]:
        """Values and errors. Before the grid starts both stay as they are, and after it comes the limit."""
        from scipy.interpolate import PchipInterpolator

        values = PchipInterpolator(self.v, self.values)(v.clip(self.v[0], self.v[-1]))
        cell = np.searchsorted(self.v, v).clip(1, len(self.v) - 1)
        errors = np.maximum(self.errors[cell - 1], self.errors[cell])
        beyond = v > self.v[-1]
        return np.where(beyond, limit, values), np.where(beyond, _BEYOND, errors)


def _between(values: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Values moved into their bounds, and their errors. Bounds that have crossed are both held."""
    low, high = np.minimum(low, high), np.maximum(low, high)
    values = values.clip(low, high)
    return values, np.maximum(high - values, values - low).clip(min=_BEYOND)


class Perpetuity(NamedTuple):
    """Each method gives values and errors.

    Cantelli's inequality, P(T - mean ≥ d) ≤ σ²/(σ² + d²) and its mirror image, bounds a law that is too
    concentrated for the grid.
    """

    chances: Curve
    density: Curve
    mean: Estimate
    deviation: Estimate

    @property
    def _known(self) -> tuple[float, float, float]:
        """The least and the largest mean, and the largest deviation."""
        mean, error = float(self.mean), float(self.mean.error) + ROUNDING * float(self.mean)
        return mean - error, mean + error, float(self.deviation.value + self.deviation.error) + error

    @np.errstate(over="ignore")
    def cdf(self, v: Array) -> tuple[Array, Array]:
        (values, errors), (least, most, deviation) = self.chances.at(v, limit=1), self._known
        t = 1 + np.exp(v)
        above, below = (1 / (1 + (gap.clip(min=0) / deviation) ** 2) for gap in (t - most, least - t))
        return _between(values, np.maximum(values - errors, 1 - above), np.minimum(values + errors, below))

    def pdf(self, v: Array) -> tuple[Array, Array]:
        if (v < self.density.v[0]).any():
            raise SpectralError(
                f"the density of T is not known within {math.exp(self.density.v[0]):.0e} of 1"
            )
        return self.density.at(v, limit=0)

    def ppf(self, q: Array) -> tuple[Array, Array]:
        (v, values, errors), (least, most, deviation) = self.chances, self._known
        t, odds = 1 + np.exp(v), np.sqrt(q / (1 - q))

        def reaching(curve: Array, before: float) -> Array:
            return np.interp(q, np.maximum.accumulate(curve), t, left=before, right=np.inf)

        straight = 1 + (v[1] - v[0]) ** 2  # Straight lines between the points are off by less.
        low = np.maximum(reaching(values + errors, 1) / straight, least - deviation / odds)
        high = np.minimum(reaching(values - errors, t[0]) * straight, most + deviation * odds)
        return _between(reaching(values, t[0]), low, high)


def _top(cuts: CutSequence) -> float:
    """log of a total length that no root is likely to need.

    The norm of T is at most the sum of those of the L_n, and no step keeps more than the widest piece.
    """
    shrinking = real(cuts.whole.widest_moment(sympy.Integer(_ORDER))) ** (1 / _ORDER)
    if not shrinking < 1:
        raise SpectralError(f"under {cuts} the bracket shrinks too slowly to find the law of T")
    return math.log(_MARGIN * (len(cuts.lead) + cuts.period / (1 - shrinking)))


def _monotone(v: Array, values: Array, errors: Array) -> Curve:
    """A CDF rises from 0 to 1, so a bound at one point holds for all those on one side of it."""
    low = np.maximum.accumulate(values - errors).clip(0, 1)
    high = np.minimum.accumulate((values + errors)[::-1])[::-1].clip(0, 1)
    noise = (v < _NEAR_ONE) & (errors > high)
    return Curve(v, *_between(np.maximum.accumulate(np.where(noise, low, values).clip(max=high)), low, high))


def _compared(fine: Mellin, coarse: Mellin, moments: tuple[Estimate, Estimate]) -> Perpetuity:
    """``moments`` are the mean and the standard deviation, known in another way."""
    from scipy.ndimage import maximum_filter1d

    (v, above, density), (_, *others) = (x.on_grid(2 * fine.size) for x in (fine, coarse))
    x, spacing, count = np.exp(v), v[1] - v[0], len(fine.weights)
    nearby = 2 * round(_NEARBY * len(v) / len(coarse.weights)) + 1
    octaves = np.abs(fine.spectrum[count // 4 : count // 2]).sum(), np.abs(fine.spectrum[count // 2 :]).sum()
    gaps = _SMOOTH_GAPS if octaves[1] < _FALLING * octaves[0] else _ROUGH_GAPS

    # The witness: E[X] is the spectrum at ω = 0, and E[X²] = 2 ∫ x² · P(log X > v) dv.
    mean = fine.spectrum[0].real
    square = 2 * spacing * (x**2 * above)[x < float(moments[0]) + _WITNESS_REACH * float(moments[1])].sum()
    own = mean + 1, math.sqrt(max(square - mean**2, 0))
    shift = _WITNESS * sum(
        max(abs(a - float(b)) - float(b.error), 0) for a, b in zip(own, moments, strict=True)
    )
    layouts = [cut.layout(FINE) for cut in fine.cuts.distinct]
    lost = (mean + 1) * (math.exp(-fine.depth) + sum(layout.defect for layout in layouts)) + _BEYOND
    if isinstance(fine.states, Positions):
        lost += BLUR * max(layout.blurred for layout in layouts)

    def errors(values: Array, other: Array) -> Array:
        moved = (np.abs(np.interp(x + sign * shift, x, values) - values) for sign in (-1, 1))
        return np.asarray(gaps * maximum_filter1d(np.abs(values - other), nearby) + np.maximum(*moved) + lost)

    slack = errors(density, others[1])
    noise = (v < _NEAR_ONE) & (slack > np.abs(density))
    pdf = Curve(v, np.where(noise, 0, density).clip(min=0), slack + noise * np.abs(density))
    return Perpetuity(_monotone(v, 1 - above, errors(above, others[0])), pdf, *moments)


def perpetuity(cuts: CutSequence, root: Root, moments: tuple[Estimate, Estimate]) -> Perpetuity:
    """The law of T, refined until the goal is met or the matrices would pass their limit.

    Where the second size would pass it already, both of the first have fewer frequencies.
    """
    sizes, depth, goal = _ON_A_MESH if side_of(root) is None else _INDEPENDENT
    states, top = [states_for(cuts, root, order) for _, order in sizes], _top(cuts)

    def most(own: States) -> int:
        return limits.ENTRIES // (2 * len(set(cuts.cycle)) * len(own.start) ** 2) // 8 * 8

    count = min(sizes[1][0], most(states[1]))
    if count < 2 * _FEWEST_FREQUENCIES:
        raise SpectralError(f"the law of T needs too much memory for {cuts} and the root {root}")
    fine = Mellin(cuts, states[1], top, depth, count)
    law = _compared(fine, Mellin(cuts, states[0], top, depth, count // 2), moments)
    for (count, _), own in zip(sizes[2:], states[2:], strict=True):
        if law.chances.errors[law.chances.v > _NEAR_ONE].max() < goal or count > most(own):
            break
        coarse, fine = fine, Mellin(cuts, own, top, depth, count)
        law = _compared(fine, coarse, moments)
    return law
