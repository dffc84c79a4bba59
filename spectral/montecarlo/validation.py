"""Theory beside simulation.

Every interval here holds at any number of runs: means of bounded quantities get the empirical Bernstein
bound (Maurer and Pontil, 2009), and bin masses get Clopper–Pearson intervals. The false-alarm rate is
shared equally among them, so a right theory fails at most one report in a thousand.
"""

import html
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spectral import display
from spectral.analysis.bisection import Bisection
from spectral.analysis.operator import TransferOperator
from spectral.arithmetic.estimate import estimate
from spectral.errors import SpectralError
from spectral.montecarlo.experiments import UNIFORM
from spectral.montecarlo.intervals import Summary
from spectral.montecarlo.process import Runs, Simulation
from spectral.reading.arguments import as_steps
from spectral.symbols import Array, LawLike, Seed

_VALUE_ROUNDING = 1e-13
"""Relative, and allowed for rounding when a prediction is compared in floats."""

_MASS_ROUNDING = 1e-12
"""Allowed for rounding in a bin's mass, which is a difference of two floats."""

FALSE_ALARM = 1e-3
_LAGS = 3
_EDGES = np.array([1.37e-6, 1.37e-3, *np.arange(1, 20) / 20 + 0.00137, 0.99863, 0.99999863])
"""They avoid round numbers, around which a law can pile up mass closer than floats can tell."""
_BINS = [f"{a:.8g} < r ≤ {b:.8g}" for a, b in itertools.pairwise(_EDGES)]
_BINS = [f"r ≤ {_EDGES[0]:g}", *_BINS, f"r > {_EDGES[-1]:.8g}"]


class Row(NamedTuple):
    """It passes when ``theory`` lies from ``low`` to ``high``. For the law of r_n it is the worst bin."""

    quantity: str
    step: int
    theory: float
    estimate: float
    low: float
    high: float
    passed: bool


@dataclass(frozen=True, repr=False)
class Report:
    """``skipped`` names what the theory could not give, and why."""

    rows: list[Row]
    runs: int
    skipped: list[str]
    false_alarm: float = FALSE_ALARM

    @property
    def passed(self) -> bool:
        return all(row.passed for row in self.rows)

    @property
    def verdict(self) -> str:
        failed = sum(not row.passed for row in self.rows)
        outcome = (
            f"FAILED {failed} of {len(self.rows)} checks" if failed else f"Passed all {len(self.rows)} checks"
        )
        notes = "".join(f" Not checked: {note}." for note in self.skipped)
        return f"{outcome} with {self.runs:,} runs. A right theory fails at most 1 report in 1,000.{notes}"

    def table(self) -> display.Table:
        rows = [[*row[:-1], "ok" if row.passed else "FAIL"] for row in self.rows]
        return display.Table(["quantity", "n", "theory", "simulated", "low", "high", ""], rows)

    def __repr__(self) -> str:
        return f"Report(passed={self.passed}, rows={len(self.rows)}, runs={self.runs})"

    def __str__(self) -> str:
        return f"{self.table()}\n\n{self.verdict}"

    def _repr_html_(self) -> str:
        return f"{self.table().html()}<p>{html.escape(self.verdict)}</p>"


class _Theory:
    """The predictions, each with its own error. A list stops at the first step that the theory refuses."""

    def __init__(self, cut: LawLike, root: LawLike, steps: int) -> None:
        run, operator, self.skipped = Bisection(cut, root), TransferOperator(cut), list[str]()

        def masses(n: int) -> tuple[Array, float]:
            law = operator.iterate(run.root, n)
            return np.diff([0, *law.cdf(_EDGES), 1]), float(getattr(law, "cdf_error", 0)) + _MASS_ROUNDING

        def number(x: Any) -> tuple[float, float]:
            found = estimate(x, 17)
            return float(found), float(found.error) + _VALUE_ROUNDING * abs(float(found))

        self.factors = self._upto("E[ℓ_n]", lambda n: number(run.factor_mean(n)), range(1, steps + 1))
        self.lengths = self._upto("E[L_n]", lambda n: number(run.length_moment(n)), range(1, steps + 1))
        self.bins = self._upto("the law of r_n", masses, range(steps + 1))
        count = len(self.factors)
        self.spreads = self._upto(
            "Var ℓ_n", lambda n: math.sqrt(abs(number(run.factor_variance(n))[0])), range(1, count + 1)
        )
        matrix = self._upto("the correlations", run.correlation, range(count, count + 1)) if count > 1 else []
        lagged = ((i, j) for j in range(len(self.spreads) * len(matrix)) for i in range(max(0, j - _LAGS), j))
        self.pairs = {
            pair: float(matrix[0][pair])
            for pair in lagged
            if np.isfinite(matrix[0][pair]) and self.spreads[pair[0]] * self.spreads[pair[1]]
        }
        if not self.factors:
            raise SpectralError(f"there is no theory to compare with: {self.skipped[0]}")

    def _upto(self, what: str, compute: Callable[[int], Any], steps: range) -> list[Any]:
        found = []
        for n in steps:
            try:
                found.append(compute(n))
            except SpectralError as error:
                self.skipped.append(f"{what} from step {n} on, because {error}")
                break
        return found


def _row(
    quantity: str, step: int, theory: float, error: float, estimate: float, low: float, high: float
) -> Row:
    low, high = float(low - error), float(high + error)
    return Row(quantity, step, float(theory), float(estimate), low, high, bool(low <= theory <= high))


def _worst_bin(step: int, masses: Array, error: float, counts: np.ndarray, runs: int, level: float) -> Row:
    from scipy import special

    low = np.where(counts > 0, special.betaincinv(counts.clip(min=1), runs - counts + 1, level / 2), 0)
    high = np.where(
        counts < runs, 1 - special.betaincinv((runs - counts).clip(min=1), counts + 1, level / 2), 1
    )
    shares = counts / runs
    j = int(
        np.argmax(np.abs(masses - shares) / (np.where(masses > shares, high - shares, shares - low) + error))
    )
    return _row(f"P({_BINS[j]})", step, masses[j], error, shares[j], low[j], high[j])


def validate(
    cut: LawLike,
    root: LawLike = UNIFORM,
    *,
    runs: int,
    steps: int,
    rng: Seed = None,
    workers: int | None = None,
    theory: tuple[LawLike, LawLike] | None = None,
) -> Report:
    """Check the factors, lengths, correlations and the law of r_n against a simulation.

    ``theory`` is a (cut, root) pair to predict from, when it should differ from what is simulated:
    a fitted law against observed cuts, say.

    Parameters
    ----------
    cut : law-like
        The law of the cuts.
    root : law-like
        The law of the root.
    runs : int
        The number of independent runs.
    steps : int
        The number of steps.
    rng : int or numpy.random.Generator, optional
        A seed, or the generator to draw from.
    workers : int, optional
        The number of threads. The result does not depend on it.
    theory : pair of law-like, optional
        The cut and root to predict from.

    Returns
    -------
    Report
        ``rows``, ``passed`` and ``skipped``.

    Examples
    --------
    >>> validate("beta(2,2)", "beta(1/2,2)", runs=20_000, steps=3, rng=1).passed
    True
    """
    simulation, steps = Simulation(cut, root, runs, rng, workers), as_steps(steps, 200, least=1)
    predicted_cut, predicted_root = theory or (simulation.cut, simulation.root)
    known = _Theory(predicted_cut, predicted_root, steps)
    centres, runs = [mean for mean, _ in known.factors], simulation.runs

    def work(chunk: Runs) -> tuple[Summary, np.ndarray]:
        counts, factors = [], []
        for n in range(steps + 1):
            factors += [chunk.step()] if n else []
            counts.append(np.bincount(np.searchsorted(_EDGES, chunk.r), minlength=len(_BINS)))

        def columns() -> Iterator[Array]:
            yield from factors[: len(known.factors)]
            yield from np.cumprod(factors[: len(known.lengths)], axis=0)
            yield from ((factors[i] - centres[i]) * (factors[j] - centres[j]) for i, j in known.pairs)

        return Summary.of(columns()), np.array(counts)

    chunks = simulation.map(work, simulation.bits_for(steps), largest=2**19 // steps)
    summary, counts = next(chunks)
    for more, more_counts in chunks:
        summary, counts = summary.merged(more), counts + more_counts

    level = FALSE_ALARM / (len(summary.mean) + len(known.bins) * len(_BINS))
    log = math.log(4 / level)  # Each column lies in an interval of length at most 1.
    radii = summary.standard_error * math.sqrt(2 * log) + 7 * log / (3 * (runs - 1))
    found = iter(zip(summary.mean, summary.mean - radii, summary.mean + radii, strict=True))
    rows = [_row("E[ℓ_n]", n, x, error, *next(found)) for n, (x, error) in enumerate(known.factors, 1)]
    rows += [_row("E[L_n]", n, x, error, *next(found)) for n, (x, error) in enumerate(known.lengths, 1)]
    error = 8 * max(error for _, error in known.factors)
    for (i, j), value in known.pairs.items():
        scale = known.spreads[i] * known.spreads[j]
        rows.append(
            _row(f"corr(ℓ_{i + 1}, ℓ_n)", j + 1, value, error / scale, *(x / scale for x in next(found)))
        )
    rows += [_worst_bin(n, p, error, counts[n], runs, level) for n, (p, error) in enumerate(known.bins)]
    return Report(rows, runs, known.skipped)
