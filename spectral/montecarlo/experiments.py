"""The paper's experiments. All take ``runs``, a seed ``rng``, and a number of threads ``workers``."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare
from spectral.errors import SpectralError
from spectral.laws.families import Uniform
from spectral.montecarlo.intervals import Interval, Result, Z, means, share
from spectral.montecarlo.process import Runs, Simulation
from spectral.reading.arguments import as_count, as_steps, as_tolerance
from spectral.shared.docstrings import documented
from spectral.shared.progress import watched
from spectral.sources.convert import as_single_law
from spectral.symbols import Array, LawLike, NumberLike, Seed

_BELOW_ONE = 1 - 2.0**-52  # Scales r, so that r = 1 falls in the last bin.
_INSIDE_ONE = 1 - 1e-15  # Scales correlations, since arctanh is infinite at ±1.
_TIE_MARGIN = 2e-13  # Relative, on log tol. It keeps rounding in a sum of logarithms from breaking a tie.
_LEAST_VARIANCE = 1e-13  # A smaller variance is taken for the rounding of a constant factor.
_NEGLIGIBLE = 1e-15  # The rest of a run is its length times a new total, so below this rounding loses it.
UNIFORM = Uniform()
_MOST_ITERATIONS = 10**6  # A run that takes longer is refused, so that no call hangs.


@dataclass(frozen=True, repr=False, eq=False)
class Factors(Result):
    pooled: Interval
    """The mean over all steps."""


@documented
@watched
def factors(
    cut: LawLike,
    root: LawLike = UNIFORM,
    *,
    runs: int,
    steps: int,
    rng: Seed = None,
    workers: int | None = None,
) -> Factors:
    """Estimate E[ℓ_n] for n = 1..steps. ``pooled`` is the mean over all steps, as in the paper's tables.

    Returns
    -------
    Factors
        ``estimate``, with a 95% interval from ``low`` to ``high``, and ``pooled``.

    Examples
    --------
    >>> result = factors("uniform", runs=100_000, steps=3, rng=1)
    >>> round(result.pooled, 2)
    0.67
    """
    simulation, steps = Simulation(cut, root, runs, rng, workers), as_steps(steps, least=1)

    def columns(chunk: Runs) -> Iterator[Array]:
        total = np.zeros_like(chunk.r)
        for factor in chunk.walk(steps):
            total += factor
            yield factor
        yield total / steps

    rows = np.array(means(simulation, columns, steps + 1, simulation.bits_for(steps)))
    estimate, low, high = rows[:, :-1]
    return Factors(estimate, low, high, Interval(*rows[:, -1]))


@documented
@watched
def lengths(
    cut: LawLike,
    root: LawLike = UNIFORM,
    *,
    runs: int,
    steps: int,
    rng: Seed = None,
    workers: int | None = None,
) -> Result:
    """Estimate E[L_n] for n = 1..steps. Rare long brackets carry this mean, so late steps need many runs.

    Returns
    -------
    Result
        ``estimate``, with a 95% interval from ``low`` to ``high``. It is far wider at the steps where a few
        runs carry the mean.
    """
    simulation, steps = Simulation(cut, root, runs, rng, workers), as_steps(steps, least=1)
    bits = simulation.bits_for(steps)

    def columns(chunk: Runs) -> Iterator[Array]:
        return accumulate(chunk.walk(steps), np.multiply)

    return Result(*means(simulation, columns, steps, bits, skewed=True))


@documented
@watched
def correlation(
    cut: LawLike,
    root: LawLike = UNIFORM,
    *,
    runs: int,
    steps: int,
    rng: Seed = None,
    workers: int | None = None,
) -> Result:
    """Estimate corr(ℓ_i, ℓ_j), with NaN for a constant factor.

    The interval is a jackknife over groups of runs.

    Returns
    -------
    Result
        The matrix ``estimate``, with a 95% interval from ``low`` to ``high``.
    """
    from scipy import special

    simulation = Simulation(cut, root, runs, rng, workers, least=4)
    steps = as_steps(steps, limits.CORRELATION_STEPS, least=1)
    groups = min(simulation.runs, 100 if steps <= 100 else 16)  # Each group holds a matrix of steps² sums.

    def work(chunk: Runs) -> Array:
        """For each group, the sums of all products of two among 1, ℓ_1 - 1/2, ℓ_2 - 1/2, …."""
        data = np.array([np.ones_like(chunk.r), *(factor - 0.5 for factor in chunk.walk(steps))])
        return np.array([block @ block.T for block in np.array_split(data, groups, axis=1)])

    def correlations(sums: Array) -> Array:
        moments = sums / sums[..., :1, :1]
        covariance = moments[..., 1:, 1:] - moments[..., 1:, :1] * moments[..., :1, 1:]
        variance = np.diagonal(covariance, axis1=-2, axis2=-1)
        spread = np.sqrt(np.where(variance > _LEAST_VARIANCE, variance, np.nan))
        return np.asarray(covariance / spread[..., None] / spread[..., None, :]).clip(-1, 1)

    sums: Any = sum(simulation.map(work, simulation.bits_for(steps), largest=2**21 // steps))  # 16 MB.
    estimate = correlations(sums.sum(axis=0))
    np.fill_diagonal(estimate, np.diagonal(estimate).round())
    # The jackknife leaves out one group at a time. It works on Fisher's arctanh, which is nearer to normal.
    centre = np.arctanh(estimate * _INSIDE_ONE)
    others = np.arctanh(correlations(sums.sum(axis=0) - sums) * _INSIDE_ONE)
    radius = special.stdtrit(groups - 1, 0.975) * np.sqrt((groups - 1) * others.var(axis=0))
    radius = np.where(np.isnan(radius), np.inf, radius)
    low, high = np.tanh(centre - radius), np.tanh(centre + radius)
    return Result(estimate, np.minimum(low, estimate), np.maximum(high, estimate))


@dataclass(frozen=True, repr=False, eq=False)
class Distances(Result):
    noise_floor: float
    """What the estimate is on average for an exactly uniform root."""
    fitted_rate: float
    """From a least-squares line through the logarithms that are above three noise floors; else NaN."""
    first_step = 0


@documented
@watched
def distances(
    cut: LawLike,
    root: LawLike = UNIFORM,
    *,
    runs: int,
    steps: int,
    bins: int = 100,
    rng: Seed = None,
    workers: int | None = None,
) -> Distances:
    """Estimate d_n for n = 0..steps from histograms.

    The interval is for the distance of the binned law, which is below d_n where the density is singular.

    Parameters
    ----------
    bins : int
        The number of equal bins.

    Returns
    -------
    Distances
        ``estimate``, with a 95% interval from ``low`` to ``high``; ``noise_floor`` and ``fitted_rate``.
    """
    simulation, steps = Simulation(cut, as_single_law(root), runs, rng, workers), as_steps(steps)
    bins = as_count(bins, "the number of bins", min(limits.BINS, limits.ARRAY // (20 * steps + 20)), least=2)

    def histogram(r: Array) -> np.ndarray:
        return np.bincount((r * (bins * _BELOW_ONE)).astype(np.intp), minlength=bins)

    def work(chunk: Runs) -> np.ndarray:
        return np.array([histogram(chunk.r), *(histogram(chunk.r) for _ in chunk.walk(steps))])

    shares = np.asarray(sum(simulation.map(work, simulation.bits_for(steps)))) / simulation.runs
    excess = shares - 1 / bins
    estimate = np.abs(excess).sum(axis=1)
    noise = math.sqrt((bins - 1) / simulation.runs) / bins  # The deviation of a level bin's share.
    floor = math.sqrt(2 / math.pi) * noise * bins  # E|Z| = √(2/π) for a standard normal Z.
    # Up to a constant, the estimate is the mean over runs of ±1, the sign of the excess in the run's bin.
    radius = Z * np.sqrt((1 - (np.sign(excess) * shares).sum(axis=1) ** 2).clip(min=0) / simulation.runs)
    bias = floor * (np.abs(excess) < 2 * noise).mean(axis=1)  # Noise only ever adds to a bin near level.
    clear = np.flatnonzero(np.logical_and.accumulate(estimate > 3 * floor))
    clear = clear[1:] if len(clear) > 2 else clear  # Step 0 is furthest from the asymptote.
    rate = math.exp(np.polyfit(clear, np.log(estimate[clear]), 1)[0]) if len(clear) > 1 else math.nan
    low, high = (estimate - radius - bias).clip(min=0), (estimate + radius).clip(max=2)
    return Distances(estimate, low, high, floor, rate)


@dataclass(frozen=True, repr=False, eq=False)
class IterationCounts(Result):
    range: tuple[int, int]
    """The least and the greatest count."""
    lucky: Interval
    """The share of runs that were no slower than the midpoint."""


def log_barrier(tol: sympy.Expr) -> float:
    """log tol. A length equal to the tolerance is not below it, and rounding must not make it so."""
    return real(sympy.log(tol, evaluate=False)) * (1 + _TIE_MARGIN) if tol != 1 else 0.0


@documented
@watched
def iterations(
    cut: LawLike,
    root: LawLike = UNIFORM,
    *,
    runs: int,
    tol: NumberLike,
    rng: Seed = None,
    workers: int | None = None,
) -> IterationCounts:
    """Estimate E[N], where N is the first n with L_n < tol. The tolerance may be far below 1e-308.

    Parameters
    ----------
    tol : number or str
        The length that the bracket must fall below.

    Returns
    -------
    IterationCounts
        ``estimate``, with a 95% interval from ``low`` to ``high``; ``range`` and ``lucky``.
    """
    simulation, tol = Simulation(cut, root, runs, rng, workers), as_tolerance(tol)
    if simulation.cuts.inert and compare(tol, sympy.S.One) != 1:
        raise SpectralError("the cuts fall only on 0 and 1, so the bracket never shrinks")
    barrier = log_barrier(tol)
    midpoint = max(0, math.floor(-barrier / math.log(2)) + 1)  # The N of plain bisection.
    tallies: list[tuple[Any, ...]] = []

    def columns(chunk: Runs) -> Iterator[Array]:
        counts, log_length = np.zeros((2, len(chunk.r)))
        active = np.flatnonzero(log_length >= barrier)
        for n in range(1, _MOST_ITERATIONS):
            if not len(active):
                break
            with np.errstate(divide="ignore"):
                log_length += np.log(chunk.step())
            if not (going := log_length >= barrier).all():
                counts[active[~going]] = n
                active, log_length = active[going], log_length[going]
                chunk.keep(going)
        else:
            raise SpectralError(f"a run has not reached the tolerance after {_MOST_ITERATIONS:,} steps")
        tallies.append((counts.min(), counts.max(), (counts <= midpoint).sum()))
        yield counts

    mean, low, high = (float(x[0]) for x in means(simulation, columns, 1, bits_until(midpoint)))
    fewest, most, lucky = np.array(tallies).T
    extremes = int(fewest.min()), int(most.max())
    return IterationCounts(mean, low, high, extremes, share(int(lucky.sum()), simulation.runs))


def totals(chunk: Runs, floor: float, cap: float = math.inf) -> Array:
    """Each run's sum of lengths, up to the first length below ``floor``, and at most ``cap``."""
    final, active = np.empty_like(chunk.r), np.arange(len(chunk.r))
    length, total = np.ones_like(final), np.ones_like(final)
    for _ in range(_MOST_ITERATIONS):
        length *= chunk.step()
        total += length
        if not (going := (length >= floor) & (total < cap)).all():
            final[active[~going]] = total[~going]
            active, length, total = active[going], length[going], total[going]
            if not len(active):
                return final.clip(max=cap)
            chunk.keep(going)
    raise SpectralError(f"a run's length is not yet negligible after {_MOST_ITERATIONS:,} steps")


def bits_until(halvings: float) -> int:
    """Binary digits of the root that a run can use up until its length is 2^-halvings, with a margin."""
    return 128 + 2 * math.ceil(halvings)


@documented
@watched
def total_length(
    cut: LawLike,
    root: LawLike = UNIFORM,
    *,
    runs: int,
    rng: Seed = None,
    workers: int | None = None,
) -> Result:
    """Estimate E[T], where T = L_0 + L_1 + … and L_0 = 1. A run stops when its length is below 1e-15.

    Returns
    -------
    Result
        ``estimate``, with a 95% interval from ``low`` to ``high``.

    Examples
    --------
    >>> round(total_length("beta(2,2)", runs=10_000, rng=1).estimate, 1)
    2.5
    """
    simulation = Simulation(cut, root, runs, rng, workers)
    if simulation.cuts.whole.inert:
        raise SpectralError("the cuts fall only on 0 and 1, so the total length is infinite")
    bits = bits_until(-math.log2(_NEGLIGIBLE))
    return Result(*(float(x[0]) for x in means(simulation, lambda x: [totals(x, _NEGLIGIBLE)], 1, bits)))


@documented
@watched
def roots(
    cut: LawLike,
    root: LawLike = UNIFORM,
    *,
    runs: int,
    steps: int,
    rng: Seed = None,
    workers: int | None = None,
) -> Array:
    """The root's relative position after ``steps`` steps, one value for each run.

    Returns
    -------
    ndarray
        ``runs`` floats in [0, 1].
    """
    simulation, steps = Simulation(cut, as_single_law(root), runs, rng, workers, least=1), as_steps(steps)
    if simulation.runs > limits.ARRAY:
        raise SpectralError(
            f"{simulation.runs:,} roots would take {simulation.runs * 8 / 1e9:.3g} GB, which may not fit in "
            f"memory: the runs are above the limit of {limits.ARRAY:,}; ask in batches, or use distances, "
            "which holds only a histogram"
        )

    def work(chunk: Runs) -> Array:
        for _ in range(steps):
            chunk.step()
        return chunk.r

    positions, done = np.empty(simulation.runs), 0
    for chunk in simulation.map(work, simulation.bits_for(steps)):
        positions[done : done + len(chunk)], done = chunk, done + len(chunk)
    return positions
