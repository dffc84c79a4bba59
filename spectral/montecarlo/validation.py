"""Theory beside simulation.

Every interval here holds at any number of runs: means of bounded quantities get the empirical Bernstein
bound, and chances get Clopper–Pearson intervals. The false-alarm rate is shared equally among them, so a
right theory fails at most one report in a thousand.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import sympy

from spectral.analysis.bisection import Bisection
from spectral.analysis.operator import TransferOperator
from spectral.arithmetic.estimate import estimate
from spectral.cuts.steps import sequence_of
from spectral.docstrings import documented
from spectral.errors import SpectralError
from spectral.laws.roots import Roots
from spectral.montecarlo.costs import ChanceCheck, TotalCheck, tally_finished, tally_ranks
from spectral.montecarlo.experiments import UNIFORM, log_barrier
from spectral.montecarlo.intervals import Summary
from spectral.montecarlo.process import Runs, Simulation
from spectral.montecarlo.report import (
    COUNT,
    FALSE_ALARM,
    FOUND,
    Report,
    Row,
    bernstein,
    clopper_pearson,
    judged,
)
from spectral.reading.arguments import as_steps, as_tolerance
from spectral.symbols import Array, LawLike, NumberLike, Seed

_VALUE_ROUNDING = 1e-13
"""Relative, and allowed for rounding when a prediction is compared in floats."""

_MASS_ROUNDING = 1e-12
"""Allowed for rounding in a bin's mass, which is a difference of two floats."""

_QUANTILES = ("0.0517", "0.5173", "0.9517")
"""Of the count. They avoid round numbers, which an exact chance could equal."""

_MOST_STEPS = 5_000
"""In a run to the end. The total length of a slower cut is left out, so that the other checks stay quick."""

_LAGS = 3
_EDGES = np.array([1.37e-6, 1.37e-3, *np.arange(1, 20) / 20 + 0.00137, 0.99863, 0.99999863])
"""They avoid round numbers, around which a law can pile up mass closer than floats can tell."""
_BINS = [f"{a:.8g} < r ≤ {b:.8g}" for a, b in itertools.pairwise(_EDGES)]
_BINS = [f"r ≤ {_EDGES[0]:g}", *_BINS, f"r > {_EDGES[-1]:.8g}"]


def _number(x: Any) -> tuple[float, float]:
    found = estimate(x, 17)
    return float(found), float(found.error) + _VALUE_ROUNDING * abs(float(found))


def _reach(run: Bisection, runs: int) -> float:
    """Wherever the root is, E[ℓ] is at most the mean of the widest piece, and so at most √λ_1."""
    cuts = sequence_of(run.cut)
    rate = min(sum(_number(TransferOperator(x).eigenvalue(1))) for x in cuts.cycle)
    reach = len(cuts.listed) / (1 - math.sqrt(rate)) if rate < 1 else math.inf
    if reach * math.log(reach * runs) > _MOST_STEPS:
        raise SpectralError(f"its runs could take over {_MOST_STEPS:,} steps")
    return reach


def _rank_check(run: Bisection, runs: int) -> ChanceCheck:
    _reach(run, runs)  # It refuses a cut that is too slow.
    return ChanceCheck(FOUND, dict(enumerate(map(_number, run.root_found()), 1)), tally_ranks)


def _total_check(run: Bisection, runs: int) -> TotalCheck:
    law, reach = run.total_length(), _reach(run, runs)
    deviation = math.sqrt(max(0, sum(_number(law.var()))))
    # Stopping at this floor costs the mean 1/runs at most, which is far inside its interval.
    return TotalCheck(*_number(law.mean()), deviation, reach, floor=1 / (reach * runs))


def _count_check(run: Bisection, tol: sympy.Expr) -> ChanceCheck:
    law = run.iterations(tol)
    steps = {law.ppf(q) for q in _QUANTILES}
    steps.add(max(0, min(steps) - 1))  # Or a constant count could be predicted too high, and pass.
    chances = {n: _number(law.cdf(n)) for n in sorted(steps)}
    return ChanceCheck(COUNT, chances, partial(tally_finished, log_barrier(tol)))


class _Theory:
    """The predictions, each with its own error. A list stops at the first step that the theory refuses."""

    def __init__(self, cut: LawLike, root: LawLike, steps: int) -> None:
        run, operator, self.skipped = Bisection(cut, root), TransferOperator(cut), list[str]()
        self._run, self._several = run, isinstance(run.root, Roots)

        def masses(n: int) -> tuple[Array, float]:
            law = operator.iterate(run.root, n)
            return np.diff([0, *law.cdf(_EDGES), 1]), float(getattr(law, "cdf_error", 0)) + _MASS_ROUNDING

        self.factors = self._upto("E[ℓ_n]", lambda n: _number(run.factor_mean(n)), range(1, steps + 1))
        self.lengths = self._upto("E[L_n]", lambda n: _number(run.length_moment(n)), range(1, steps + 1))
        self.bins = self._upto("the law of r_n", masses, range(0 if self._several else steps + 1))
        count = len(self.factors)
        self.spreads = self._upto(
            "Var ℓ_n", lambda n: math.sqrt(abs(_number(run.factor_variance(n))[0])), range(1, count + 1)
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

    def costs(self, runs: int, tol: sympy.Expr | None) -> list[TotalCheck | ChanceCheck]:
        wanted: dict[str, Callable[[], Any]] = {"the total length": lambda: _total_check(self._run, runs)}
        if tol is not None:
            wanted["the iteration count"] = lambda: _count_check(self._run, tol)
        if self._several:
            wanted["the root found"] = lambda: _rank_check(self._run, runs)
        found = []
        for what, compute in wanted.items():
            try:
                found.append(compute())
            except SpectralError as error:
                self.skipped.append(f"{what}, because {error}")
        return found

    def _upto(self, what: str, compute: Callable[[int], Any], steps: range) -> list[Any]:
        found = []
        for n in steps:
            try:
                found.append(compute(n))
            except SpectralError as error:
                self.skipped.append(f"{what} from step {n} on, because {error}")
                break
        return found


def _worst_bin(step: int, masses: Array, error: float, counts: np.ndarray, runs: int, level: float) -> Row:
    shares, (low, high) = counts / runs, clopper_pearson(counts, runs, level)
    j = int(
        np.argmax(np.abs(masses - shares) / (np.where(masses > shares, high - shares, shares - low) + error))
    )
    return judged(f"P({_BINS[j]})", step, masses[j], error, shares[j], low[j], high[j])


@documented
def validate(
    cut: LawLike,
    root: LawLike = UNIFORM,
    *,
    runs: int,
    steps: int,
    rng: Seed = None,
    workers: int | None = None,
    theory: tuple[LawLike, LawLike] | None = None,
    tol: NumberLike | None = None,
) -> Report:
    """Check the factors, lengths, correlations, the law of r_n and the total length against a simulation.

    For ``Roots`` it checks which root is found, in place of the law of r_n.

    ``theory`` is a (cut, root) pair to predict from, when it should differ from what is simulated:
    a fitted law against observed cuts, say.

    The total length T and the count N have no bound, and the false-alarm rate holds for them too. N is
    checked by P(N ≤ n) near its 5%, 50% and 95% points. T is capped far above its mean, and the interval is
    raised by the most that the cap can take from a law with the predicted mean and variance.

    Parameters
    ----------
    theory : pair of law-like, optional
        The cut and root to predict from.
    tol : number, optional
        Also check the law of N, the first n with L_n < tol.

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
    tolerance = None if tol is None else as_tolerance(tol)
    predicted_cut, predicted_root = theory or (simulation.cuts.law, simulation.root)
    known = _Theory(predicted_cut, predicted_root, steps)
    if known.bins and simulation.root_count > 1:  # No single position is simulated.
        known.bins = []
    centres, runs = [mean for mean, _ in known.factors], simulation.runs
    costs = known.costs(runs, tolerance)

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

    level = FALSE_ALARM / (len(summary.mean) + len(known.bins) * len(_BINS) + sum(map(len, costs)))
    radii = bernstein(summary, level)  # Each column lies in an interval of length at most 1.
    found = iter(zip(summary.mean, summary.mean - radii, summary.mean + radii, strict=True))
    rows = [judged("E[ℓ_n]", n, x, error, *next(found)) for n, (x, error) in enumerate(known.factors, 1)]
    rows += [judged("E[L_n]", n, x, error, *next(found)) for n, (x, error) in enumerate(known.lengths, 1)]
    error = 8 * max(error for _, error in known.factors)
    for (i, j), value in known.pairs.items():
        scale = known.spreads[i] * known.spreads[j]
        rows.append(
            judged(f"corr(ℓ_{i + 1}, ℓ_n)", j + 1, value, error / scale, *(x / scale for x in next(found)))
        )
    rows += [_worst_bin(n, p, error, counts[n], runs, level) for n, (p, error) in enumerate(known.bins)]
    rows += [row for check in costs for row in check.rows(simulation, level)]
    return Report(rows, runs, known.skipped)
