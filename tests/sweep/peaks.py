"""Floating-point models of narrow parts. Their breaks mark the bulk, so that no quadrature steps over it."""

import math
from dataclasses import replace

import numpy as np
from scipy import special, stats

from sweep.models import Part, beta_part

DEVIATIONS = np.array([-8, -5, -2, 0, 2, 5, 8])  # Past 8, a normal law has less mass than a float can see.
DECADES = 10.0 ** np.arange(7)  # A Lorentzian's tails have no scale, so each decade needs a break.
SHARES = np.array([1e-15, 1e-9, 1e-4, 0.02, 0.5, 0.98, 1 - 1e-4, 1 - 1e-9, 1 - 1e-15])
POLISHED = 1e-3  # A Newton step is trusted up to this share of the width; SciPy is far closer than that.


def between(primitive, inverse, low, high, marks=(), width=1):
    """The part on [low, high] whose density has this primitive, and the integral of that density."""
    start, mass = primitive(low), primitive(high) - primitive(low)

    def cdf(x):
        return (primitive(np.clip(x, low, high)) - start) / mass

    def ppf(q):
        return np.clip(inverse(start + q * mass), low, high)

    return Part(cdf, ppf, (low, high, *(x for x in marks if low < x < high)), width=width), mass


def normal(centre, sigma, low=0, high=1, height=1):
    """The density height · exp(-((u - centre)/sigma)²/2), as ``between`` gives it."""
    part, mass = between(
        lambda x: special.ndtr((x - centre) / sigma),
        lambda y: centre + sigma * special.ndtri(y),
        low,
        high,
        centre + sigma * DEVIATIONS,
        sigma,
    )
    return part, mass * height * sigma * math.sqrt(2 * math.pi)


def lorentzian(centre, width):
    """The density 1/(1 + ((u - centre)/width)²), as ``between`` gives it."""
    marks = centre + width * np.r_[-DECADES, 0, DECADES]
    return between(
        lambda x: width * np.arctan((x - centre) / width),
        lambda y: centre + width * np.tan(y / width),
        0,
        1,
        marks,
        width,
    )


def bump_over_a_slope(centre, sigma, height):
    """The three parts of max(exp(-u), a normal bump). They meet at the two roots of a quadratic."""
    reach = sigma * math.sqrt(sigma**2 + 2 * (centre + math.log(height)))
    low, high = centre + sigma**2 - reach, centre + sigma**2 + reach
    slopes = (between(lambda x: -np.exp(-x), lambda y: -np.log(-y), *ends) for ends in ((0, low), (high, 1)))
    return normal(centre, sigma, low, high, height), *slopes


def sharp_beta(a, b):
    """At large shapes SciPy's quantiles can miss q by 1e-7, while its CDF is right. Newton mends that."""
    part = beta_part(a, b)

    def ppf(q):
        x = part.ppf(q)
        if min(a, b) < 2:  # The density is then too steep at an end, and SciPy needs no help.
            return x
        with np.errstate(all="ignore"):
            step = (part.cdf(x) - q) / stats.beta.pdf(x, a, b)
        return np.where(abs(step) < POLISHED * part.width, x - step, x)

    return replace(part, ppf=ppf, breaks=(0, 1, *ppf(SHARES)))


def histogram(counts):
    """Equal bins over [0, 1], none of them empty."""
    edges, heights = np.linspace(0, 1, len(counts) + 1), np.cumsum([0, *counts]) / sum(counts)
    return Part(
        lambda x: np.interp(x, edges, heights),
        lambda q: np.interp(q, heights, edges),
        tuple(edges),
        width=1 / len(counts),
    )
