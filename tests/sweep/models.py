"""Laws as text, each with a plain floating-point model that owes nothing to ``spectral``."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
import sympy
from scipy import special

from sweep.claims import Ball

ROUNDING = 1e-11  # SciPy's incomplete beta function and its inverse, at shapes in the hundreds.
NUDGE = 1e-15  # A few units in the last place: how far a computed cut may be from the true one.
SAFETY = 10  # On the change of a quadrature rule from half as many nodes.
SURPRISE = math.log(2 / 1e-9)  # A simulated comparison is a false alarm once in 10^9.
CELLS = 2**14  # Of the midpoint rule, for laws that are nowhere smooth.
DRAWS = 30_000
LANDMARKS = (0, 1e-30, 1e-9, 1e-3, 0.5, 1 - 1e-3, 1 - 1e-9, 1)  # A tiny shape's quantiles leap between these.


@cache
def exact(text):
    return sympy.sympify(text, rational=True)


@cache
def real(text):
    return float(exact(text))


@dataclass(frozen=True)
class Part:
    """A law without atoms. Its CDF is smooth between ``breaks``, unless it is ``rough``.

    ``width`` is that of its finest feature. ``sample(rng, size)`` is given where ``ppf`` is too slow.
    """

    cdf: object
    ppf: object
    breaks: tuple = (0, 1)
    rough: bool = False
    width: float = 1
    sample: object = None


def beta_part(a, b, low=0, high=1):
    def ppf(q):
        x = special.betaincinv(a, b, q)
        # SciPy gives NaN for q < 6e-17 when a is just above 1. There the CDF is x^a / (a · B(a, b)).
        leading = (q * a * special.beta(a, b)) ** (1 / a)
        return low + (high - low) * np.where(np.isnan(x) & (leading < NUDGE), leading, x)

    def cdf(x):
        return special.betainc(a, b, np.clip((x - low) / (high - low), 0, 1))

    def sample(rng, size):
        return low + (high - low) * rng.beta(a, b, size)

    bulk = ppf(np.array([1e-9, 0.02, 0.5, 0.98, 1 - 1e-9])) if a + b > 12 else ()
    deviation = math.sqrt(a * b / (a + b + 1)) / (a + b)
    return Part(cdf, ppf, (low, high, *bulk), width=(high - low) * deviation, sample=sample)


def part_from(primitive, breaks=(0, 1)):
    """The law whose density is proportional to the derivative of ``primitive``."""

    def cdf(x):
        return np.clip((primitive(x) - primitive(0.0)) / (primitive(1.0) - primitive(0.0)), 0, 1)

    def ppf(q):
        x = np.zeros_like(q)
        for k in range(1, 54):
            x = np.where(cdf(x + 2.0**-k) < q, x + 2.0**-k, x)
        return x + 2.0**-53

    return Part(cdf, ppf, breaks)


def log_part(s, k):
    """The density u^(s-1) · (-log u)^k, scaled."""

    def cdf(x):
        with np.errstate(divide="ignore"):
            return special.gammaincc(k + 1, -s * np.log(x))

    return Part(cdf, lambda q: np.exp(-special.gammainccinv(k + 1, q) / s))


def digits_part(p):
    def cdf(x):
        rest, exponent = np.frexp(x)
        total, mass = 0.0, (1 - p) ** -exponent.astype(float)
        for _ in range(53):
            one = rest >= 0.5
            total, mass, rest = total + one * mass * (1 - p), mass * np.where(one, p, 1 - p), 2 * rest - one
        return np.where(x >= 1, 1.0, total)

    def ppf(q):
        zeros = np.floor(np.log(q) / math.log(1 - p))
        x, q = 0.0, q / (1 - p) ** zeros
        for k in range(1, 54):
            one = q > 1 - p
            x, q = x + one * 2.0**-k, np.where(one, (q - (1 - p)) / p, q / (1 - p))
        return x * 2.0**-zeros

    return Part(cdf, ppf, rough=True)


def _nudged(f, cuts):
    """The values of f, and how much rounding in the cuts could change them."""
    values = f(cuts)
    moved = (np.clip(cuts + side * (NUDGE * cuts + 1e-300), 0, 1) for side in (-1, 1))
    return values, sum(abs(f(x) - values) for x in moved)


def _tanh_sinh(f, part, kinks):
    t = np.arange(-80, 81) / 24
    nodes = special.expit(np.pi * np.sinh(t))
    weights = np.pi * np.cosh(t) * nodes * nodes[::-1] / 24
    edges = np.unique(part.cdf(np.clip([*LANDMARKS, *part.breaks, *kinks], 0.0, 1.0)))
    widths = np.diff(edges)[:, None]
    q = np.clip(edges[:-1, None] + widths * nodes, 1e-30, 1 - 1e-16)
    values, slack = (x.reshape(q.shape) * widths * weights for x in _nudged(f, part.ppf(q.ravel())))
    change = abs(values.sum(1) - 2 * values[:, ::2].sum(1)).sum()
    return Ball(values.sum(), SAFETY * change + slack.sum() + ROUNDING)


def _midpoints(f, part):
    """The error of the rule is at most the variation of f over the number of cells."""
    values, slack = _nudged(f, part.ppf((np.arange(CELLS) + 0.5) / CELLS))
    return Ball(values.mean(), (abs(np.diff(values)).sum() + 4) / CELLS + slack.mean())


def bernstein(mean, deviation, runs, spread=1):
    """The empirical Bernstein interval, for values within a range of ``spread``."""
    return Ball(mean, deviation * math.sqrt(2 * SURPRISE / runs) + spread * 7 * SURPRISE / (3 * (runs - 1)))


def _over(pieces, cuts):
    edges = [np.zeros_like(cuts[0]), *cuts, np.ones_like(cuts[0])]
    return sum(map(pieces, edges, edges[1:]))


@dataclass(frozen=True)
class Model:
    """``mirror`` is the text of the law of 1 - u. ``symbolic`` becomes ``text`` when given ``values``."""

    text: str
    mirror: str
    atoms: tuple = ()  # (position as text, mass)
    parts: tuple = ()  # (Part, mass)
    tags: frozenset = frozenset()
    shapes: tuple = ()  # Of a beta or Dirichlet law, as text.
    symbolic: str = ""
    values: dict = field(default_factory=dict)
    spellings: tuple = ()  # Other texts of the same law.
    peaks: tuple = ()  # The centres of its narrow parts, as text.

    def spelled(self, *texts):
        return replace(self, spellings=self.spellings + texts)

    def tagged(self, *tags):
        return replace(self, tags=self.tags | set(tags))

    @property
    def rough(self):
        return any(part.rough for part, _ in self.parts)

    @property
    def broken(self):
        """Whether it is rough somewhere inside (0, 1), or has a narrow bulk."""
        return self.rough or any(0 < x < 1 for x in self.breaks)

    @property
    def has_density(self):
        return not (self.atoms or self.rough)

    @property
    def breaks(self):
        return [real(x) for x, _ in self.atoms] + [x for part, _ in self.parts for x in part.breaks]

    @property
    def centres(self):
        """Where its mass gathers, as text."""
        return [*self.peaks, *(c for c, _ in self.atoms)]

    @property
    def width(self):
        return min((part.width for part, _ in self.parts), default=1)

    @property
    def rounding(self):
        """The error of ``cdf``. A narrow part magnifies the rounding of its centre and of the argument."""
        return ROUNDING + sum(p * NUDGE / part.width for part, p in self.parts)

    @cached_property
    def _staircase(self):
        atoms = sorted((real(c), p) for c, p in self.atoms)
        return np.array([c for c, _ in atoms]), np.cumsum([0, *(p for _, p in atoms)])

    def cdf_without_atoms(self, x):
        return sum(p * part.cdf(np.clip(x, 0.0, 1.0)) for part, p in self.parts)

    def cdf(self, x):
        places, heights = self._staircase
        return heights[np.searchsorted(places, np.clip(x, 0.0, 1.0), "right")] + self.cdf_without_atoms(x)

    def left_of(self, cut):
        """The chance that this root goes left: ties do, unless that piece is empty."""
        return np.where(cut > 0, self.cdf(cut), 0)

    def sample(self, rng, size):
        masses = [p for _, p in self.atoms + self.parts]
        chosen = rng.choice(len(masses), size, p=masses)
        found = np.array([real(c) for c, _ in self.atoms] + [np.nan] * len(self.parts))[chosen]
        for k, (part, _) in enumerate(self.parts, len(self.atoms)):
            count = np.count_nonzero(chosen == k)
            found[chosen == k] = (
                part.sample(rng, count) if part.sample else part.ppf(rng.uniform(1e-16, 1, count))
            )
        return found

    def cuts(self, rng, size):
        """A row for each cut of one step, and a column for each of ``size`` runs."""
        return self.sample(rng, size)[None]

    def mean(self, f, kinks=(), rough=False):
        """E f(c), for a bounded f. Integrating over quantiles takes care of spikes."""
        total = Ball(math.fsum(p * f(np.array([real(c)]))[0] for c, p in self.atoms), self.rounding)
        for part, p in self.parts:
            total += (_midpoints(f, part) if rough or part.rough else _tanh_sinh(f, part, kinks)) * Ball(p)
        return total

    def over_pieces(self, f, kinks=(), rough=False):
        """E Σ f(low, high) over the pieces that this law cuts."""
        return self.mean(lambda c: _over(f, [c]), kinks, rough)


@dataclass(frozen=True)
class Several(Model):
    """Several cuts a step: the ``atoms`` all at once, or the sorted rows of ``draw(rng, size)``."""

    draw: object = None

    def cuts(self, rng, size):
        if self.draw is None:
            return np.array([np.full(size, real(c)) for c, _ in self.atoms])
        return np.clip(self.draw(rng, size), 0, 1)

    def over_pieces(self, f, kinks=(), rough=False):
        if self.draw is None:
            return Ball(float(_over(f, np.array([[real(c)] for c, _ in self.atoms]))[0]), ROUNDING)
        cuts = self.cuts(np.random.default_rng(0), DRAWS)
        values, slack = _nudged(lambda x: _over(f, x), cuts)
        return bernstein(values.mean(), values.std(), DRAWS, spread=2).widened(slack.mean())
