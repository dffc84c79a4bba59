"""Checks of whole searches. The total length T and the count N are not bounded, so each is seen through
what is.
"""

import copy
import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy

from spectral.montecarlo.experiments import bits_until, log_barrier, totals
from spectral.montecarlo.intervals import Summary
from spectral.montecarlo.process import Runs, SignedRuns, Simulation
from spectral.montecarlo.report import COUNT, FOUND, TOTAL, Row, bernstein, clopper_pearson, judged

_EXACT_RUNS = 1000
"""The most runs to the end that are followed one by one in fractions. Each takes about a millisecond."""


def _affordable(simulation: Simulation, bits: int) -> Simulation:
    """The same with fewer runs, if a trial shows that they spread over many exact positions."""
    trial = simulation.start(64, simulation.stream(0), bits)
    for _ in range(12):
        trial.step()
    fewer = copy.copy(simulation)
    if len(trial.values) > 16:
        fewer.runs = min(simulation.runs, _EXACT_RUNS)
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
        simulation = _affordable(simulation, bits := bits_until(self.floor))
        # This margin balances the cap's loss, σ²/4d, against the range's term in Bernstein's bound.
        margin = self.deviation * math.sqrt(3 * simulation.runs / (28 * math.log(4 / level)))
        cap = self.mean + self.error + margin
        chunks = simulation.map(lambda x: Summary.of([totals(x, self.floor, cap)]), bits)
        summary = reduce(Summary.merged, chunks)
        seen, radius = summary.mean[0], bernstein(summary, level, width=cap - 1)[0]
        lost = (math.hypot(self.deviation, margin) - margin) / 2 + self.floor * self.reach
        return [judged(TOTAL, 0, self.mean, self.error, seen, seen - radius, seen + radius + lost)]


@dataclass(frozen=True)
class CountCheck:
    """Predictions of P(N ≤ n), which is the chance that L_n < tol."""

    tol: sympy.Expr
    chances: dict[int, tuple[float, float]]
    """A value and its error, for each n in rising order."""

    def __len__(self) -> int:
        return len(self.chances)

    def rows(self, simulation: Simulation, level: float) -> list[Row]:
        barrier, last, runs = log_barrier(self.tol), max(self.chances), simulation.runs

        def work(chunk: Runs) -> np.ndarray:
            log_length, done = np.zeros_like(chunk.r), []
            for n in range(last + 1):
                if n:
                    with np.errstate(divide="ignore"):
                        log_length += np.log(chunk.step())
                if n in self.chances:
                    done.append((log_length < barrier).sum())
            return np.array(done)

        counts = np.asarray(sum(simulation.map(work, simulation.bits_for(last))))
        seen = zip(counts / runs, *clopper_pearson(counts, runs, level), strict=True)
        return [judged(COUNT, n, *chance, *next(seen)) for n, chance in self.chances.items()]


@dataclass(frozen=True)
class FoundCheck:
    """Predictions of the chance of ending at each root."""

    chances: list[tuple[float, float]]

    def __len__(self) -> int:
        return len(self.chances)

    def rows(self, simulation: Simulation, level: float) -> list[Row]:
        counts, runs = np.zeros(max(len(self), simulation.root_count), dtype=int), simulation.runs
        for more in simulation.map(lambda x: x.found() if isinstance(x, SignedRuns) else [len(x.r)], 0):
            counts[: len(more)] += more
        seen = zip(counts / runs, *clopper_pearson(counts, runs, level), strict=True)
        return [judged(FOUND, rank, *chance, *next(seen)) for rank, chance in enumerate(self.chances, 1)]


Check = TotalCheck | CountCheck | FoundCheck
