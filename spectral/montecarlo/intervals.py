"""Estimates with 95% intervals. Whole runs are resampled, since the steps of one run are not independent."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from spectral.montecarlo.process import Runs, Simulation
from spectral.shared import display
from spectral.storage import stored
from spectral.symbols import Array

Z = 1.959963984540054  # The normal quantile of a 95% interval.
_MEAN_ROUNDING = 1e-13  # An interval's relative margin, for rounding when every run gives the same value.
_BOOTSTRAP_RUNS = 5000  # Above this many runs a normal interval is as good, and needs no memory.
_RESAMPLES = 1999  # With one more, 2.5% of them is a whole number.
_BOOTSTRAP_CELLS = 2 * 10**6  # The most floats that the runs, or the resampled means, may take.

_MISS, _MARKOV_MISS = 0.05, 0.01  # The chance that an interval misses, and the part of it for Markov's bound.
_UNSEEN_RUNS = -math.log(_MISS / 2)
"""An event that so many runs should meet may be met by none. It is taken to remove or double a length."""
_MANY_CARRYING, _MOST_CARRYING = 1000, 2 / 3
"""A normal interval was measured to cover as it claims once so many runs carry the mean, or this share."""

Columns = Callable[[Runs], Iterable[Array]]
"""Simulates a chunk, and yields quantities that have one value for each run."""


@stored
@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """An estimate and its 95% interval, as floats or as arrays."""

    estimate: Any
    low: Any
    high: Any
    first_step = 1

    def __repr__(self) -> str:
        name = type(self).__name__
        if np.ndim(self.estimate):
            text = np.array2string(np.asarray(self.estimate), precision=4, threshold=6, edgeitems=2)
            return f"{name}(estimate={' '.join(text.split())})"
        return f"{name}({self.estimate:.6g}, 95% in [{self.low:.6g}, {self.high:.6g}])"

    def _repr_html_(self) -> str:
        if np.ndim(self.estimate) == 2:
            header = [str(j + 1) for j in range(len(self.estimate))]
            return display.Table(header, self.estimate.round(3).tolist()).html()
        rows = np.column_stack([self.estimate, self.low, self.high]).tolist()
        if not np.ndim(self.estimate):
            return display.Table(["estimate", "low", "high"], rows).html()
        numbered = [[n, *row] for n, row in enumerate(rows, self.first_step)]
        return display.Table(["n", "estimate", "low", "high"], numbered).html()


@stored
class Interval(float):
    """A float that also has ``estimate``, ``low`` and ``high``."""

    low: float
    high: float

    def __new__(cls, estimate: float, low: float = np.nan, high: float = np.nan) -> "Interval":
        number = super().__new__(cls, estimate)
        number.low, number.high = float(low), float(high)
        return number

    @property
    def estimate(self) -> float:
        return float(self)

    def __repr__(self) -> str:
        return f"{self.estimate:.6g} (95% in [{self.low:.6g}, {self.high:.6g}])"


class Summary(NamedTuple):
    """What a mean and its error need of some runs, with an entry for each column."""

    runs: int
    mean: Array
    spread: Array
    """The square root of the sum of squared deviations. The sum itself would underflow for short brackets."""

    @classmethod
    def of(cls, columns: Iterable[Array]) -> "Summary":
        pairs = []
        for x in columns:
            mean = x.mean()
            scale = abs(mean) or 1.0
            pairs.append((mean, scale * np.sqrt(np.square((x - mean) / scale).sum())))
        return cls(len(x), *np.array(pairs).T)

    def merged(self, other: "Summary") -> "Summary":
        """The squared deviations add up, with shift²·n·m/(n + m) more for the gap between the means."""
        runs, shift = self.runs + other.runs, other.mean - self.mean
        between = shift * np.sqrt(self.runs * other.runs / runs)
        spread = np.hypot(np.hypot(self.spread, other.spread), between)
        return Summary(runs, self.mean + shift * (other.runs / runs), spread)

    @property
    def standard_error(self) -> Array:
        return np.asarray(self.spread / np.sqrt(self.runs * (self.runs - 1.0)))


def bernstein(summary: Summary, level: float, width: float = 1) -> Array:
    """The empirical Bernstein radius (Maurer and Pontil, 2009), for values in an interval of this width."""
    log = math.log(4 / level)
    return summary.standard_error * math.sqrt(2 * log) + 7 * width * log / (3 * (summary.runs - 1))


def _bootstrap(data: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The percentile interval of each row's mean. Only the numbers of the runs are resampled."""
    from scipy import stats

    def mean(chosen: np.ndarray, axis: int = -1) -> Array:
        counts = [np.bincount(row, minlength=data.shape[1]) for row in np.atleast_2d(chosen)]
        return np.asarray(data @ np.transpose(counts) / data.shape[1]).reshape(len(data), *chosen.shape[:-1])

    runs = (np.arange(data.shape[1]),)
    with np.errstate(all="ignore"):
        result = stats.bootstrap(runs, mean, n_resamples=_RESAMPLES, batch=200, method="percentile", rng=rng)
    return result.confidence_interval.low, result.confidence_interval.high


def _widened(summary: Summary, low: Array, high: Array) -> tuple[Array, Array]:
    """For values in [0, 1]. Where a few runs carry a mean, the sample does not show how large it may be.

    Bernstein's bound holds for any number of runs. By Markov's, a sample's mean is seldom far too high.
    """
    spread = summary.spread / np.maximum(summary.mean, np.finfo(float).tiny)
    carrying = summary.runs / (1 + spread**2 / summary.runs)  # (Σx)²/Σx²
    few = carrying < min(_MANY_CARRYING, _MOST_CARRYING * summary.runs)
    unseen = _UNSEEN_RUNS * summary.mean / summary.runs
    radius = bernstein(summary, _MISS - _MARKOV_MISS)
    low = np.where(few, np.minimum(low - unseen, summary.mean - radius), low - unseen)
    high = np.where(few, summary.mean + radius, high + unseen)
    return np.maximum(low, _MARKOV_MISS * summary.mean), np.minimum(high, 1)


def means(
    simulation: Simulation, columns: Columns, count: int, bits: int, *, skewed: bool = False
) -> tuple[Array, Array, Array]:
    """The mean of each of ``count`` columns, and the two ends of its interval.

    ``skewed`` is for values in [0, 1] whose mean may rest on rare runs.
    """
    if (
        simulation.runs <= _BOOTSTRAP_RUNS
        and max(simulation.runs, _RESAMPLES + 1) * count <= _BOOTSTRAP_CELLS
    ):
        data = np.hstack(list(simulation.map(lambda runs: np.array(list(columns(runs))), bits)))
        summary, mean = Summary.of(data), data.mean(axis=1)
        low, high = _bootstrap(data, simulation.stream(0))
    else:
        summary = reduce(Summary.merged, simulation.map(lambda runs: Summary.of(columns(runs)), bits))
        mean, radius = summary.mean, Z * summary.standard_error
        low, high = np.maximum(mean - radius, 0), mean + radius
    if skewed:
        low, high = _widened(summary, low, high)
    return mean, np.minimum(low, mean) * (1 - _MEAN_ROUNDING), np.maximum(high, mean) * (1 + _MEAN_ROUNDING)


def share(count: int, runs: int) -> Interval:
    """With Wilson's interval."""
    from scipy import stats

    return Interval(count / runs, *stats.binomtest(count, runs).proportion_ci(method="wilson"))
