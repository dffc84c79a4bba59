"""A smooth stand-in for a singular law, or for very many atoms, in the numeric solver.

The measure is low-pass filtered in asinh(logit u). That keeps its integrals against smooth functions,
and keeps the power law of its mass at each end, which sets the rate of decay.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from flint import fmpq

from spectral.arithmetic.numbers import real
from spectral.calculus.adaptive import pointwise, tabulate
from spectral.calculus.mesh import Resolution, Segment, log, segments_for
from spectral.calculus.panels import Panels
from spectral.calculus.roughness import LEFT_END, REACH, RIGHT_END, Rough, Spot
from spectral.calculus.tables import Profile
from spectral.laws.parts import Parts
from spectral.symbols import Array

_PERIOD = 30.0
"""Of the Fourier series in asinh(logit u). It reaches logits of a million, far past any mesh."""
_STEEPEST = 1.0
"""A term u^s above this fades faster than the first mode under any cut, so its exponent need not be kept."""
_UNSEEN = 0.04
"""A width in asinh(logit u). A narrower peak feels more of what both filters drop than of their gap."""
BLUR = 0.05
"""About how far a CDF can move when its law is replaced by the stand-in."""


def unseen_mass(table: Panels, spots: Iterable[Spot]) -> float:
    """The mass in spots that are sharp enough to tell a stand-in from its law, at either resolution."""
    total = 0.0
    for spot in (x for x in spots if 0 < x.position < 1):
        low, high = (log(x) for x in (spot.position, 1 - spot.position))
        if spot.width < _UNSEEN * math.exp(low + high) * math.hypot(1, low - high):  # du/d asinh(logit u).
            below, above = (table.mass_up_to(min(max(x, fmpq(0)), fmpq(1))) for x in spot.around(REACH))
            total += abs(above - below)
    return total


def _exponent(parts: Parts, logits: Array, masses: Array, side: int) -> float:
    """An s for which the mass within v of the end is at most a small multiple of v^(s+1)."""
    if len(parts.few_atoms()) == len(parts.atoms):
        return min(_STEEPEST, *(real(law.end_exponent(side)) for law in parts.singular))
    order = np.argsort(side * logits)
    depth, below = side * logits[order], np.logaddexp.accumulate(masses[order])
    near = depth < -3  # Within e^-3 of the end, where the mass must stay below e³·v^(s+1).
    return float(np.min((below[near] - 3) / depth[near], initial=1.0)) - 1


def _filtered_series(z: Array, masses: Array, band: float) -> tuple[Array, Array]:
    """Frequencies ω and coefficients c for atoms at z, whose smooth density is then Re Σ c·e^(iωz).

    The filter is a normal CDF that is 1/2 at ω = band, and has fallen to rounding at 1.7 times that.
    """
    from scipy.special import ndtr

    frequencies = 2 * np.pi / _PERIOD * np.arange(int(1.7 * band * _PERIOD / (2 * np.pi)))
    term, turn, spectrum = masses.astype(complex), np.exp(-1j * frequencies[1] * z), []
    for _ in frequencies:
        spectrum.append(term.sum())
        term *= turn
    passed = np.array(spectrum) * ndtr(12 * (1 - frequencies / band))
    return frequencies, passed * np.where(frequencies, 2, 1) / _PERIOD  # Each ω > 0 stands for -ω too.


def smoothed(parts: Parts, resolution: Resolution) -> Profile | None:
    """The cloud is divided by its power laws at the two ends, filtered, and multiplied by them again.

    None when the law has no cloud.
    """
    logits, masses = parts.cloud()
    if not len(logits):
        return None
    powers = _exponent(parts, logits, masses, 1), _exponent(parts, logits, masses, -1)
    roughness = {
        end: Rough(min(s, 0), min(s, 0)) for end, s in zip((LEFT_END, RIGHT_END), powers, strict=True)
    }
    whole = Segment(fmpq(0), fmpq(1), stretched=True, powers=powers)
    band = resolution.order**2 / 16  # The two resolutions differ in it, so their gap shows the blur.
    frequencies, filtered = _filtered_series(
        np.arcsinh(logits), np.exp(masses - whole.log_mass(logits)), band
    )

    def sample(segment: Segment, left: Array, right: Array) -> Array:
        z = np.arcsinh(left - right)
        vanishing = np.exp(whole.log_weight(left, right) - segment.log_weight(left, right))
        return np.asarray((np.exp(1j * z[:, None] * frequencies) @ filtered).real / np.cosh(z) * vanishing)

    loose = resolution._replace(tolerance=1e-9, depth=0)  # A stand-in merits no more.
    table = tabulate(segments_for(roughness), pointwise(sample), loose)
    mass = real(parts.mass_without_density - sum(parts.few_atoms().values()))
    lost = abs(table.mass - mass) + abs(np.exp(masses).sum() - mass)
    return Profile(replace(table.scaled(mass / table.mass), defect=lost), roughness)
