"""Checks of whole searches. The total length T and the count N have no bound, so each needs a stand-in."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate

import numpy as np
import sympy

from spectral.montecarlo.experiments import bits_until, log_barrier, totals
from spectral.montecarlo.intervals import Summary, bernstein
from spectral.montecarlo.process import Runs, Simulation
from spectral.montecarlo.report import (
    COUNT,
    FOUND,
    TOTAL,
    TOTAL_UP_TO,
    Row,
    clopper_pearson,
    judged,
)

_MOST_EXACT_RUNS = 1000
"""Of those that are each followed to their end in fractions of their own: about a second."""


def _affordable(simulation: Simulation, bits: int) -> Simulation:
    """The same with fewer runs, if a trial shows that they spread over many exact positions."""
    trial = simulation.start(64, simulation.stream(0), bits)
    for _ in range(12):
        trial.step()
    fewer = copy.copy(simulation)
    if len(trial.values) > 16:  # Runs that share a position are moved together, so a few are cheap.
        fewer.runs = min(simulation.runs, _MOST_EXACT_RUNS)
    return fewer


@dataclass(frozen=True)
class TotalCheck:
    """A prediction of E[T], held against the mean of min(T, cap) over runs that stop at a short length.

    If the theory is right, the cap lowers the mean by E(T − cap)⁺ ≤ (√(σ² + d²) − d)/2, with d = cap − E[T]
    (Scarf's bound). Stopping below the length ``floor`` lowers it by at most ``floor``·``reach``.
    """

    mean: float
    error: float
    deviation: float
    """At least σ, the standard deviation of T."""
    reach: float
    """At least the mean total length from any root and any step on."""
    floor: float

    def __len__(self) -> int:
        return 1

    def rows(self, simulation: Simulation, level: float) -> list[Row]:
        bits = bits_until(-math.log2(self.floor))
        simulation = _affordable(simulation, bits)
        # This margin balances the cap's loss, σ²/4d, against the range's term in Bernstein's bound.
        margin = self.deviation * math.sqrt(3 * simulation.runs / (28 * math.log(4 / level)))
        cap = self.mean + self.error + margin
        chunks = simulation.map(lambda x: Summary.of([totals(x, self.floor, cap)]), bits)
        summary = reduce(Summary.merged, chunks)
        seen, radius = summary.mean[0], bernstein(summary, level, width=cap - 1)[0]
        lost = (math.hypot(self.deviation, margin) - margin) / 2 + self.floor * self.reach
        return [judged(TOTAL, 0, self.mean, self.error, seen, seen - radius, seen + radius + lost)]


@dataclass(frozen=True)
class TotalLawCheck:
    """Predictions of P(T ≤ t), held against runs that stop below the length ``floor``, or past every t."""

    chances: dict[float, tuple[float, float]]
    """A value and its error, by t. The error allows for what the floor takes from T."""
    floor: float

    def __len__(self) -> int:
        return len(self.chances)

    def rows(self, simulation: Simulation, level: float) -> list[Row]:
        bits, points = bits_until(-math.log2(self.floor)), np.array(list(self.chances))
        simulation = _affordable(simulation, bits)

        def tally(chunk: Runs) -> np.ndarray:
            return np.count_nonzero(totals(chunk, self.floor, points.max() + 1)[:, None] <= points, axis=0)

        counts = np.asarray(sum(simulation.map(tally, bits)))
        seen = zip(counts / simulation.runs, *clopper_pearson(counts, simulation.runs, level), strict=True)
        return [judged(f"{TOTAL_UP_TO}{t:g})", 0, *chance, *next(seen)) for t, chance in self.chances.items()]


@dataclass(frozen=True)
class ChanceCheck:
    """Predictions of the chances of numbered events, held against the shares of runs in which they happen."""

    quantity: str
    chances: dict[int, tuple[float, float]]
    """A value and its error, by the event's number."""
    tally: Callable[[Runs], np.ndarray]
    """By the event's number, how many runs of a chunk it happens in."""

    def __len__(self) -> int:
        return len(self.chances)

    def rows(self, simulation: Simulation, level: float) -> list[Row]:
        tallies = simulation.map(self.tally, simulation.bits_for(max(self.chances)))
        counts = np.asarray(sum(tallies))[list(self.chances)]
        seen = zip(counts / simulation.runs, *clopper_pearson(counts, simulation.runs, level), strict=True)
        return [judged(self.quantity, n, *chance, *next(seen)) for n, chance in self.chances.items()]


def count_check(tol: sympy.Expr, chances: dict[int, tuple[float, float]]) -> ChanceCheck:
    """Event n is N ≤ n, which is L_n < tol."""
    barrier = log_barrier(tol)

    def tally(chunk: Runs) -> np.ndarray:
        logs = accumulate(map(np.log, chunk.walk(max(chances))), initial=np.zeros_like(chunk.r))
        with np.errstate(divide="ignore"):
            return np.array([np.count_nonzero(log_length < barrier) for log_length in logs])

    return ChanceCheck(COUNT, chances, tally)


def rank_check(chances: dict[int, tuple[float, float]]) -> ChanceCheck:
    """Event n is that a run ends at the nth root."""
    return ChanceCheck(FOUND, chances, lambda chunk: np.bincount(chunk.ranks(), minlength=max(chances) + 1))
