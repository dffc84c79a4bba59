"""Rows that hold a number in [0, 1], and may yet be no sample: a heading, a summary, or a number cut in two.

A summary is told by its label and its value together. The more the label differs from those of the other
rows, the more roughly the value may match a statistic of theirs. Chance alone then seldom refuses a table.
"""

import re
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import groupby, pairwise

import numpy as np

from spectral.errors import SpectralError, excerpt
from spectral.sources.cells import MISSING, Row, cell_at, is_value, ratio
from spectral.sources.layout import Layout
from spectral.symbols import Array

_SUMMARY = re.compile(
    r"((grand|sample|weighted) |sub-?)?(totals?|sum|mean|average|avg|median|sd|std|st\.? ?dev|variance"
    r"|standard (deviation|error)|m(in|ax)(imum)?|summe|moyenne)\b"
    r"|(all|overall|sem?|gesamt|mittelwert|promedio|итого|среднее|合計|合计|平均)\W*$",
    re.IGNORECASE,
)
_HEADING = re.compile("name|label|id|group|sample|item|key", re.IGNORECASE)
END = 12
"""Rows at either end of a table that may be summaries."""
_TELLING_DECIMALS = 4  # A match to so many happens by chance in about one table of a thousand.
_FEWEST_OTHERS = 3  # Two numbers and their sum or mean are a common small table.
_ROUNDING = 1e-12  # Of a statistic in floats.


class _Label(IntEnum):
    """How far a row's other cells set it apart."""

    NONE = 0
    FAMILIAR = 1
    NEW = 2
    """Unlike any other, as each may be where rows have names."""
    ODD = 3
    """It breaks a pattern that all the others follow, such as a, b, c or run 1, run 2."""


def _pattern(cell: str) -> str:
    """What serial labels have in common."""
    if is_value(cell):
        return "0"
    return re.sub(r"\b[A-Z]\b", "A", re.sub(r"\b[a-z]\b", "a", re.sub(r"\d+", "0", cell)))


def _label(row: list[str], others: Sequence[list[str]], at: Layout) -> _Label:
    signs = [_Label.NONE]
    for j in set(range(max(map(len, [row, *others])))) - set(at.columns):
        own, theirs = cell_at(row, j), {cell_at(cells, j) for cells in others}
        patterns = set(map(_pattern, theirs))
        if _pattern(own) not in patterns:
            serial = len(patterns) == 1 < len(theirs) or (not own and len(others) > 1)
            signs.append(_Label.ODD if serial else _Label.NEW)
        elif own and (own.isdigit() or not is_value(own)):
            signs.append(_Label.FAMILIAR)
    return max(signs)


def _statistics(x: Array, ordered: Array, weights: Array, quartiles: bool) -> dict[str, Sequence[float]]:
    places = np.linspace(0, len(x) - 1, 5)
    below, above = ordered[places.astype(int)], ordered[np.ceil(places).astype(int)]
    low, first, median, third, high = below + (above - below) * (places % 1)
    total, weighted, mass = ordered.sum(), x @ weights, weights.sum()
    variances = ordered.var() * np.array([1, len(x) / (len(x) - 1)])
    return {
        "mean": [total / len(x), *([weighted / mass] if mass else [])],
        "sum": [total, weighted],
        "spread": [*variances, *np.sqrt(variances), *np.sqrt(variances / len(x)), third - first],
        "median": [median],
        "minimum": [low],
        "maximum": [high],
        "range": [high - low],
    } | ({"quartile": [first, third]} if quartiles else {})


def _decimals(value: float) -> int:
    return next((d for d in range(12) if abs(round(value, d) - value) < _ROUNDING), 12)


def _telling(value: float, shown: int, x: Array) -> tuple[str, ...]:
    """For a row without a label. Short or repeated values are often each other's median or extreme."""
    if shown >= _TELLING_DECIMALS:
        return "mean", "sum", "spread"
    return () if value in x else ("mean", "sum")


def _matched(value: float, x: Array, weights: Array, label: _Label) -> str:
    """The statistic of x that a value is, to the decimals that such a label calls for. Empty if none."""
    fewest, decimals = (2, 2) if label == _Label.ODD else (_FEWEST_OTHERS, _TELLING_DECIMALS)
    if label == _Label.FAMILIAR or len(x) < fewest:
        return ""
    shown = _decimals(value)
    slack = 10.0 ** -max(shown, decimals) / 2 + _ROUNDING
    ordered = np.sort(x)
    statistics = _statistics(x, ordered, weights, quartiles=label == _Label.ODD)
    if label == _Label.NONE and (shown < _TELLING_DECIMALS or (ordered[1:] == ordered[:-1]).any()):
        statistics = {name: statistics[name] for name in _telling(value, shown, x)}
        slack = 10.0**-shown / 2 if shown == _TELLING_DECIMALS - 1 and len(x) < END else slack
    return next((name for name, own in statistics.items() if min(np.abs(np.array(own) - value)) <= slack), "")


def _after_a_gap(rows: Sequence[Row], count: int) -> bool:
    """Whether the table's only empty lines lie between the first ``count`` rows and the others."""
    gaps = [i for i, (a, b) in enumerate(pairwise(rows), 1) if abs(a[0] - b[0]) > 1]
    return gaps == [count]


def _is_set_apart(rows: Sequence[Row], count: int, at: Layout) -> bool:
    """Whether a gap parts the first rows from the others, and their labels are odd. For one, new will do."""
    least = _Label.NEW if count == 1 and len(rows) > 2 * _FEWEST_OTHERS else _Label.ODD
    others = [cells for _, cells in rows[count:]]
    return _after_a_gap(rows, count) and _label(rows[count - 1][1], others, at) >= least


def strays(rows: Sequence[Row], at: Layout) -> Iterator[int]:
    """How many of the last rows, given from the end, break the shape whatever their values are.

    They have words where all others have numbers, or odd labels below an empty line.
    """
    for count in range(min(END, len(rows) // 3), 0, -1):
        outer, others = ([cells for _, cells in part] for part in (rows[:count], rows[count:]))
        worded = at.values > 0 and all(x[0].isdigit() for x in others)
        worded = worded and all(re.search(r"[^\W\d]{2}", x[0]) and not MISSING.fullmatch(x[0]) for x in outer)
        if worded or _is_set_apart(rows, count, at):
            yield count


def subtotals(rows: Sequence[Row], x: Array, at: Layout) -> list[int]:
    """The lines of rows that stand alone below a group, if each is the sum or the mean of its group."""
    labels = [[_pattern(c) for j, c in enumerate(cells) if j not in at.columns] for _, cells in rows]
    runs = [list(run) for _, run in groupby(range(len(rows)), labels.__getitem__)]
    alone = [(run[0], x[group]) for group, run in pairwise(runs) if len(run) == 1 < len(group)]
    for i, group in alone:
        slack = 10.0 ** -max(_decimals(x[i]), 2) / 2 + _ROUNDING
        if min(abs(x[i] - group.sum()), abs(x[i] - group.mean())) > slack or np.ptp(group) == 0:
            return []
    return [rows[i][0] for i, _ in alone] if len(alone) > 1 else []


def summaries(
    rows: Sequence[Row], x: Array, weights: Array, at: Layout, foot: bool
) -> Iterator[tuple[int, str]]:
    """How many rows at one end may be summaries, and why the innermost may be.

    ``rows`` are those nearest to that end, from the end inwards. ``x`` and ``weights`` are all, likewise.
    """
    for count in range(max(min(END, len(rows) - _FEWEST_OTHERS), len(rows) > 2), 0, -1):
        others = [cells for _, cells in rows[count:]]
        label = _label(rows[count - 1][1], others, at)
        if label == _Label.NONE and not foot:
            continue
        if label == _Label.NONE and _after_a_gap(rows, count):
            label = _Label.NEW
        # One row that is merely new may match by chance, so those further out must match too.
        outer = range(count - 1, count - 2 if label == _Label.ODD else -1, -1)
        names = (_matched(x[i], x[count:], weights[count:], label) for i in outer)
        if (name := next(names)) and all(names):
            yield count, f" may be a summary, since its value is the {name} of the other rows"


def summary_words(rows: Sequence[Row], at: Layout) -> dict[int, str]:
    """By line, a cell that starts with a word such as Total. Among notes on the right it must be alone."""
    words: dict[int, str] = {}
    numbers = len(at.columns)
    for line, cells in (row for row in rows if len(row[1]) > numbers):
        for j, cell in enumerate(cells):
            word = cell[:1].isalpha() and _SUMMARY.match(cell)
            if word and (j < at.values or word.end() >= len(cell.rstrip(" .:"))):
                words.setdefault(line, cell)
    return words


def is_odd(rows: Sequence[Row], at: Layout) -> bool:
    """Whether the first row's label breaks the pattern of the others, or is new and set apart."""
    if len(rows) <= 2:
        return False
    label = _label(rows[0][1], [cells for _, cells in rows[1:]], at)
    heads = label == _Label.NEW and bool(_HEADING.fullmatch(rows[0][1][0]))
    return label == _Label.ODD or heads or _is_set_apart(rows, 1, at)


def _is_unused(j: int, rest: list[str], at: Layout) -> bool:
    """Whether the column after j holds no number in the other rows. A column of values is never all 0."""
    return j + 1 not in at.columns and bool(rest or j == at.values) and not any(map(ratio, rest))


def check_commas(rows: Sequence[Row], at: Layout, headed: bool) -> None:
    """Refuse 0,75 or 1,200 as two cells, if no other row has a number in the second, or none a fraction."""
    for j, split in zip(at.columns, (r"0\n\d+", r"\d{1,3}\n\d{3}"), strict=False):
        pairs = {line: "\n".join(cells[j : j + 2]) for line, cells in rows}
        suspects = [line for line, pair in pairs.items() if re.fullmatch(split, pair)]
        rest = [cell_at(cells, j + 1) for line, cells in rows if not re.fullmatch(split, pairs[line])]
        whole = j == at.values and not headed and all(cell_at(cells, j).isdigit() for _, cells in rows)
        unused = _is_unused(j, rest, at)
        if suspects and (whole or unused):
            number = pairs[suspects[0]].replace("\n", ",")
            raise SpectralError(
                f"in line {suspects[0]}, {excerpt(number)} may be one number that a comma splits "
                "into two cells; put such numbers in quotation marks, or save the file with semicolons"
            )
