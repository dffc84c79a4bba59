"""Theory beside simulation.

Every interval here holds at any number of runs: means of bounded quantities get the empirical Bernstein
bound, and chances get Clopper–Pearson intervals. The false-alarm rate is shared equally among them, so a
right theory fails at most one report in a thousand.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy

from spectral.arithmetic.estimate import estimate
from spectral.cuts.steps import sequence_of
from spectral.errors import SpectralError
from spectral.laws.roots import Roots
from spectral.montecarlo.costs import ChanceCheck, TotalCheck, TotalLawCheck, count_check, rank_check
from spectral.montecarlo.experiments import UNIFORM
from spectral.montecarlo.intervals import Summary, bernstein
from spectral.montecarlo.process import Runs, Simulation
from spectral.montecarlo.report import FALSE_ALARM, Report, Row, clopper_pearson, judged
from spectral.operator import TransferOperator
from spectral.reading.arguments import as_steps, as_tolerance
from spectral.search.bisection import Bisection
from spectral.shared.docstrings import documented
from spectral.shared.progress import watched
from spectral.symbols import Array, LawLike, NumberLike, Seed

_VALUE_ROUNDING = 1e-13  # Relative, and allowed for rounding when a prediction is compared in floats.
_MASS_ROUNDING = 1e-12  # Allowed for rounding in a bin's mass, which is a difference of two floats.
_QUANTILES = ("0.0517", "0.5173", "0.9517")
"""Of the count and of the total length. They avoid round numbers, which an exact chance could equal."""
_MOST_STEPS = 5_000
"""In a run to the end. The total length of a slower cut is left out, so that the other checks stay quick."""
_TOTAL_SLACK = 1e-4
"""Runs stop once the rest of T has a mean of its square, and so exceeds it with at most this chance."""
_LAGS = 3  # Correlations fade with the lag, and each further row widens all the intervals.
_EDGES = np.array([1.37e-6, 1.37e-3, *np.arange(1, 20) / 20 + 0.00137, 0.99863, 0.99999863])
"""They avoid round numbers, around which a law can pile up mass closer than floats can tell."""
_BINS = [f"{a:.8g} < r ≤ {b:.8g}" for a, b in itertools.pairwise(_EDGES)]
_BINS = [f"r ≤ {_EDGES[0]:g}", *_BINS, f"r > {_EDGES[-1]:.8g}"]

_Check = TotalCheck | TotalLawCheck | ChanceCheck


def _number(x: Any) -> tuple[float, float]:
    """A prediction as a float, and its error."""
    value = estimate(x, 17)
    return float(value), float(value.error) + _VALUE_ROUNDING * abs(float(value))


def _reach(run: Bisection, runs: int) -> float:
    """A bound on E[T] for any root: the geometric series of E[ℓ] ≤ E[widest piece] ≤ √λ_1, once a cycle."""
    cuts = sequence_of(run.cut)
    rate = min(sum(_number(TransferOperator(x).eigenvalue(1))) for x in cuts.cycle)
    reach = len(cuts.listed) / (1 - math.sqrt(rate)) if rate < 1 else math.inf
    if reach * math.log(reach * runs) > _MOST_STEPS:
        raise SpectralError(f"its runs could take over {_MOST_STEPS:,} steps")
    return reach


def _rank_check(run: Bisection, runs: int) -> ChanceCheck:
    _reach(run, runs)  # It refuses a cut that is too slow.
    return rank_check({n: _number(chance) for n, chance in enumerate(run.root_found(), 1)})


def _total_check(run: Bisection, runs: int) -> TotalCheck:
    law, reach = run.total_length(), _reach(run, runs)
    deviation = math.sqrt(max(0, sum(_number(law.var()))))
    # Stopping at this floor costs the mean 1/runs at most, which is far inside its interval.
    return TotalCheck(*_number(law.mean()), deviation, reach, floor=1 / (reach * runs))


def _total_law_check(run: Bisection, runs: int) -> TotalLawCheck:
    law, floor = run.total_length(), _TOTAL_SLACK**2 / _reach(run, runs)

    def chance(t: float) -> tuple[float, float]:
        """A run that is stopped early and ends below t may have been due to end just above it."""
        (value, error), later = _number(law.cdf(t)), sum(_number(law.cdf(t + _TOTAL_SLACK)))
        return value, max(error, later - value + _TOTAL_SLACK)

    # The first point is short of its quantile and the others past theirs, so that they enclose a constant T.
    first, *others = (round(float(law.ppf(q)), 3) for q in _QUANTILES)
    points = [round(first - 0.001, 3), *(round(t + 0.001, 3) for t in others)]
    return TotalLawCheck({t: chance(t) for t in points}, floor)


def _count_check(run: Bisection, tol: sympy.Expr) -> ChanceCheck:
    law = run.iterations(tol)
    steps = {law.ppf(q) for q in _QUANTILES}
    steps.add(max(0, min(steps) - 1))  # Or a constant count could be predicted too high, and pass.
    return count_check(tol, {n: _number(law.cdf(n)) for n in sorted(steps)})


class _Theory:
    """The predictions, each with its own error. A list stops at the first step that the theory refuses."""

    def __init__(self, cut: LawLike, root: LawLike, steps: int, runs: int, tol: sympy.Expr | None) -> None:
        run, operator = Bisection(cut, root), TransferOperator(cut)
        several = isinstance(run.root, Roots)
        self.skipped: list[str] = []
        self.checks: list[_Check] = []

        def masses(n: int) -> tuple[Array, float]:
            law = operator.iterate(run.root, n)
            return np.diff([0, *law.cdf(_EDGES), 1]), float(getattr(law, "cdf_error", 0)) + _MASS_ROUNDING

        self.factors = self._upto("E[ℓ_n]", lambda n: _number(run.factor_mean(n)), range(1, steps + 1))
        self.lengths = self._upto("E[L_n]", lambda n: _number(run.length_moment(n)), range(1, steps + 1))
        self.bins = [] if several else self._upto("the law of r_n", masses, range(steps + 1))
        if not self.factors:
            raise SpectralError(f"there is no theory to compare with: {self.skipped[0]}")
        self.pairs = self._correlations(run, len(self.factors))
        self._add_check("the total length", _total_check, run, runs)
        if tol is not None:
            self._add_check("the iteration count", _count_check, run, tol)
        if several:
            self._add_check("the root found", _rank_check, run, runs)
        self._add_check("the law of the total length", _total_law_check, run, runs)

    def _correlations(self, run: Bisection, steps: int) -> dict[tuple[int, int], tuple[float, float]]:
        """For nearby factors that vary, counted from 0: the correlation, and the product of deviations."""
        variances = self._upto("Var ℓ_n", lambda n: _number(run.factor_variance(n))[0], range(1, steps + 1))
        deviations = np.sqrt(np.abs(variances))
        last = self._upto("the correlations", run.correlation, range(steps, steps + 1)) if steps > 1 else []
        if not last:
            return {}
        matrix, scales = last[0], np.outer(deviations, deviations)
        nearby = ((i, j) for j in range(len(scales)) for i in range(max(0, j - _LAGS), j))
        varying = (pair for pair in nearby if np.isfinite(matrix[pair]) and scales[pair])
        return {pair: (float(matrix[pair]), scales[pair]) for pair in varying}

    def _upto(self, what: str, compute: Callable[[int], Any], steps: range) -> list[Any]:
        values = []
        try:
            for n in steps:
                values.append(compute(n))
        except SpectralError as error:
            self.skipped.append(f"{what} from step {n} on, because {error}")
        return values

    def _add_check(self, what: str, build: Callable[..., _Check], *args: Any) -> None:
        try:
            self.checks.append(build(*args))
        except SpectralError as error:
            self.skipped.append(f"{what}, because {error}")


def _histogram(r: Array) -> np.ndarray:
    return np.bincount(np.searchsorted(_EDGES, r), minlength=len(_BINS))


def _worst_bin(step: int, masses: Array, error: float, counts: np.ndarray, runs: int, level: float) -> Row:
    """The row of the bin whose predicted mass uses most of the room in its interval."""
    shares = counts / runs
    low, high = clopper_pearson(counts, runs, level)
    room = np.where(masses > shares, high - shares, shares - low) + error
    j = np.argmax(np.abs(masses - shares) / room)
    return judged(f"P({_BINS[j]})", step, masses[j], error, shares[j], low[j], high[j])


@documented
@watched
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

    The total length T and the count N have no bound, and the false-alarm rate holds for them too. Each is
    checked by its CDF near its 5%, 50% and 95% points. For E[T] it is capped far above that, and the
    interval is raised by the most that the cap can take from a law with the predicted mean and variance.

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
    runs = simulation.runs
    known = _Theory(predicted_cut, predicted_root, steps, runs, tolerance)
    bins = known.bins if simulation.root_count == 1 else []  # Several roots have no one position.
    centres = [mean for mean, _ in known.factors]

    def work(chunk: Runs) -> tuple[Summary, np.ndarray]:
        factors, counts = [], [_histogram(chunk.r)]
        for factor in chunk.walk(steps):
            factors.append(factor)
            counts.append(_histogram(chunk.r))

        def columns() -> Iterator[Array]:
            yield from factors[: len(known.factors)]
            yield from np.cumprod(factors[: len(known.lengths)], axis=0)
            yield from ((factors[i] - centres[i]) * (factors[j] - centres[j]) for i, j in known.pairs)

        return Summary.of(columns()), np.array(counts)

    chunks = simulation.map(work, simulation.bits_for(steps), largest=2**19 // steps)  # 4 MB of factors.
    summary, counts = next(chunks)
    for more, more_counts in chunks:
        summary, counts = summary.merged(more), counts + more_counts

    shares = len(summary.mean) + len(bins) * len(_BINS) + sum(map(len, known.checks))
    level = FALSE_ALARM / shares
    radii = bernstein(summary, level)  # Each column lies in an interval of length at most 1.
    seen = iter(np.column_stack([summary.mean, summary.mean - radii, summary.mean + radii]))
    rows = [judged("E[ℓ_n]", n, x, error, *next(seen)) for n, (x, error) in enumerate(known.factors, 1)]
    rows += [judged("E[L_n]", n, x, error, *next(seen)) for n, (x, error) in enumerate(known.lengths, 1)]
    error = 8 * max(error for _, error in known.factors)  # For a covariance, which combines several means.
    for (i, j), (value, scale) in known.pairs.items():
        rows.append(judged(f"corr(ℓ_{i + 1}, ℓ_n)", j + 1, value, error / scale, *(next(seen) / scale)))
    rows += [_worst_bin(n, p, error, counts[n], runs, level) for n, (p, error) in enumerate(bins)]
    rows += [row for check in known.checks for row in check.rows(simulation, FALSE_ALARM / shares)]
    return Report(rows, runs, known.skipped)
