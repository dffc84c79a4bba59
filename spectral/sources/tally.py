"""Rows of cells as an empirical law: each value and weight is checked, and then counted."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from spectral.errors import SpectralError, excerpt
from spectral.laws.discrete import Empirical
from spectral.sources.cells import (
    Date,
    FalsePercentage,
    Formula,
    Percentage,
    PossibleSummary,
    Ratio,
    Row,
    cell_at,
    decimal_mark,
    is_missing,
    ratio,
    ungrouped,
)
from spectral.sources.summaries import (
    RECALCULATE,
    SUMMARY,
    above_summaries,
    is_total,
    warn_if_a_mean,
    with_formulas_checked,
)

_IF_A_HEADING = "; if it is a heading, name it with --column (column= in Python)"
_MOST_WEIGHT_BITS = 4096
"""Past this common denominator, exact weights would take memory quadratic in the rows."""
_WEIGHT_DIGITS = 40  # What the least weight then keeps: far more than a measurement has.


@dataclass(frozen=True)
class Columns:
    """Which cells of a row matter. Columns count from 0."""

    values: int
    weights: int | None = None
    labels: int | None = None
    """The column that names the rows, and would mark a summary."""
    width: int | None = None
    """The most cells that a row may have."""
    percent: bool = False
    """Whether the heading speaks of percent."""
    unit: str = "row"
    sheet: bool = False
    """Whether cells may be formulas."""
    guessed: bool = False
    """Whether the first row of values was found without the name of a heading."""


def _number(cell: str, what: str) -> Ratio:
    if (value := ratio(cell)) is not None:
        return value
    if isinstance(cell, Formula):
        raise SpectralError(f"a formula has no stored value; {RECALCULATE}")
    if isinstance(cell, PossibleSummary):
        raise SpectralError(
            "its formula reads the cells above it, so it may be a summary; remove it, or type its value"
        )
    if isinstance(cell, Date):
        raise SpectralError(f"{excerpt(cell)} is a date or a time; format the cell as a number and retype it")
    if is_missing(cell):
        raise SpectralError(
            f"the {what} is missing{f' ({excerpt(cell)})' if cell else ''}; "
            "to leave such rows out, pass skip_missing=True (--skip-missing)"
        )
    raise SpectralError(f"{excerpt(cell)} is not a number")


def _share(cell: str, percent: bool) -> Ratio:
    """The fraction in [0, 1] that a cell must hold."""
    value = _number(cell, "value")
    if isinstance(cell, FalsePercentage):
        raise SpectralError(
            f"the cell holds {cell} but is shown as {cell}%, so it is ambiguous; "
            "format it as a true percentage, or as a plain number"
        )
    if percent and "%" not in cell and not isinstance(cell, Percentage):
        raise SpectralError(
            f"the heading speaks of percent but {excerpt(cell)} has no % sign; "
            "add the signs, or give fractions under a plain heading"
        )
    if not 0 <= value[0] <= value[1]:
        raise SpectralError(f"{excerpt(cell)} is outside [0, 1]; a percentage needs its % sign")
    return value


def _weights(cells: list[tuple[int, str]], marks: set[str], unit: str) -> Iterator[Ratio]:
    """``marks`` are the decimal marks of the values. They tell whether 1,200 is a count or 1.2."""
    marks = (marks | {decimal_mark(cell) for _, cell in cells}) - {""}
    for line, cell in cells:
        try:
            if (value := _number(ungrouped(cell, marks), "weight"))[0] < 0:
                raise SpectralError(f"the weight {excerpt(cell)} is negative")
        except SpectralError as error:
            raise SpectralError(f"{unit} {line}: {error}") from None
        yield value


def _of_a_sheet(rows: Iterable[Row], at: Columns, summaries: list[int]) -> Iterator[Row]:
    columns = [j for j in (at.values, at.weights) if j is not None]
    rows = with_formulas_checked(above_summaries(rows, columns, at.unit, summaries), at.values)
    return rows if at.weights is None else with_formulas_checked(rows, at.weights)


def _check_row(line: int, cells: list[str], at: Columns, counts: Counter[Ratio]) -> None:
    if at.width is not None and any(cells[at.width :]):
        raise SpectralError(f"line {line} has more cells than the lines above; is a decimal comma unquoted?")
    if at.labels is not None:
        label = cell_at(cells, at.labels)
        if SUMMARY.match(label) or (not label and is_total(cell_at(cells, at.values), counts)):
            raise SpectralError(
                f"{at.unit} {line}, labelled {excerpt(label)}, looks like a summary; "
                "remove it, or change its label"
            )


def _weighted(pairs: list[tuple[Ratio, Ratio]], source: str) -> Empirical:
    """Counts as they are, and real weights as whole multiples of a common unit."""
    pairs = [(value, (p, q)) for value, (p, q) in pairs if p]
    if not pairs:
        raise SpectralError("the weights are all 0")
    common = 1
    for _, (_, q) in pairs:
        if (common := math.lcm(common, q)).bit_length() > _MOST_WEIGHT_BITS:
            common = 10**_WEIGHT_DIGITS * max(q // p + 1 for _, (p, q) in pairs)
            source += f"; weights rounded to {_WEIGHT_DIGITS} digits"
            break
    counts: Counter[Ratio] = Counter()
    for value, (p, q) in pairs:
        counts[value] += p * common // q
    return Empirical.from_counts(counts, source, None if common == 1 else len(pairs))


def _left_out(skipped: int, summaries: list[int]) -> str:
    """The words on it in a law's ``source``."""
    words = ""
    if skipped:
        words += f"; {skipped:,} row{'s' if skipped > 1 else ''} with a missing value skipped"
    if summaries:
        words += (
            f"; the summary in row{'s' if summaries[1:] else ''} {', '.join(map(str, summaries))} left out"
        )
    return words


def _for_text(cell: str, at: Columns, below_values: bool) -> str:
    """What to do about words where a value should be."""
    if not below_values:
        return _IF_A_HEADING if at.guessed else ""
    if SUMMARY.match(cell):
        return f", and looks like a summary; remove that {at.unit}"
    return f"; if that {at.unit} is a note, remove it"


def tally(rows: Iterable[Row], at: Columns, source: str, skip_missing: bool) -> Empirical:
    counts: Counter[Ratio] = Counter()
    values, weights, marks, summaries, skipped = [], [], set[str](), list[int](), 0
    for line, cells in _of_a_sheet(rows, at, summaries) if at.sheet else rows:
        _check_row(line, cells, at, counts)
        cell = cell_at(cells, at.values)
        weight = "1" if at.weights is None else cell_at(cells, at.weights)
        if skip_missing and (is_missing(cell) or is_missing(weight)):
            skipped += 1
            continue
        try:
            counts[value := _share(cell, at.percent)] += 1
            last = cell, line
        except SpectralError as error:
            advice = _for_text(cell, at, bool(counts)) if str(error).endswith("not a number") else ""
            raise SpectralError(f"{at.unit} {line}: {error}{advice}") from None
        if at.weights is not None:
            values.append(value)
            weights.append((line, weight))
            marks.add(decimal_mark(cell))
    if not counts:
        raise SpectralError("it holds no numbers")
    if at.weights is None:
        warn_if_a_mean(last[0], counts, f"the value in {at.unit} {last[1]}")
    source += _left_out(skipped, summaries)
    if at.weights is None:
        return Empirical.from_counts(counts, source)
    return _weighted(list(zip(values, _weights(weights, marks, at.unit), strict=True)), source)
