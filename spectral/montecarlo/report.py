"""A validation's report, and the intervals of its rows. They hold at any number of runs."""

import html
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spectral.shared import display
from spectral.storage import stored
from spectral.symbols import Array

FALSE_ALARM = 1e-3  # The chance that a right theory fails a report. Less would widen every interval.
TOTAL, COUNT, FOUND = "E[T]", "P(N ≤ n)", "P(root n is found)"
TOTAL_UP_TO = "P(T ≤ "
"""How the quantity of a row for the law of T starts."""


@stored
class Row(NamedTuple):
    """It passes when ``theory`` lies from ``low`` to ``high``. For the law of r_n it is the worst bin.

    The total length belongs to no step, and has ``step`` 0.
    """

    quantity: str
    step: int
    theory: float
    estimate: float
    low: float
    high: float
    passed: bool


@stored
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
        failed, count = sum(not row.passed for row in self.rows), len(self.rows)
        outcome = f"FAILED {failed} of {count} checks" if failed else f"Passed all {count} checks"
        notes = "".join(f" Not checked: {note}." for note in self.skipped)
        return f"{outcome} with {self.runs:,} runs. A right theory fails at most 1 report in 1,000.{notes}"

    def table(self) -> display.Table:
        rows = []
        for quantity, step, *numbers, passed in self.rows:
            rows.append(
                [
                    quantity,
                    "" if quantity.startswith((TOTAL, TOTAL_UP_TO)) else step,
                    *numbers,
                    "ok" if passed else "FAIL",
                ]
            )
        return display.Table(["quantity", "n", "theory", "simulated", "low", "high", ""], rows)

    def __repr__(self) -> str:
        return f"Report(passed={self.passed}, rows={len(self.rows)}, runs={self.runs})"

    def __str__(self) -> str:
        return f"{self.table()}\n\n{self.verdict}"

    def _repr_html_(self) -> str:
        return f"{self.table().html()}<p>{html.escape(self.verdict)}</p>"


def judged(
    quantity: str, step: int, theory: float, error: float, estimate: float, low: float, high: float
) -> Row:
    """A row whose interval is widened by the theory's own error."""
    low, high = float(low - error), float(high + error)
    return Row(quantity, step, float(theory), float(estimate), low, high, bool(low <= theory <= high))


def clopper_pearson(counts: np.ndarray, runs: int, level: float) -> tuple[Array, Array]:
    """The chances at which so many successes, or so few, have the probability level/2: Beta quantiles."""
    from scipy import special

    def least(hits: np.ndarray) -> Array:
        return np.where(hits > 0, special.betaincinv(hits.clip(min=1), runs - hits + 1, level / 2), 0)

    return least(counts), 1 - least(runs - counts)
