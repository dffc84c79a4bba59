"""Cells among the samples that may be none: totals, means, and formulas that were never computed."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from spectral.errors import SpectralError, warn
from spectral.sources.cells import (
    Ratio,
    Row,
    Summary,
    cell_at,
    ratio,
)

SUMMARY = re.compile(
    r"((grand|sample|weighted) )?"
    r"(totals?|sum|mean|average|avg|median|sd|std|st\.? ?dev|variance|min|max|summe|moyenne)\b"
    r"|(all|overall|sem|gesamt|mittelwert|promedio|итого|среднее|合計|合计|平均)\W*$",
    re.IGNORECASE,
)
_FEWEST_ABOVE, _TELLING_DIGITS = 3, 3
"""With fewer samples, or a mean that is rounded to fewer decimals, the last value may match it by chance."""
_MOST_SUMMARIES = 12
"""More such rows are a moving average or the like, and may be the samples."""
RECALCULATE = "open the workbook in a spreadsheet, recalculate all of it, and save it"


def is_total(cell: str, counts: Counter[Ratio]) -> bool:
    """Whether a cell is the sum of the values so far. The limits keep that sum quick, and within floats."""
    value = ratio(cell)
    if value is None or not 1 < len(counts) < 1000 or not 0 <= value[0] <= value[1] << 64:
        return False
    return math.isclose(value[0] / value[1], sum(n * p / q for (p, q), n in counts.items()))


def with_formulas_checked(rows: Iterable[Row], column: int) -> Iterator[Row]:
    """Doubt a column whose formulas all store 0, or that has one lone formula at its top or its foot.

    LibreOffice keeps the zeros of formulas that were never computed, and drops the sign that tells so.
    """
    count, stored, referring = 0, list[bool](), list[int]()
    for count, (line, cells) in enumerate(rows, 1):
        if (formula := getattr(cell_at(cells, column), "formula", None)) is not None:
            stored.append(float(cells[column]) != 0)
            referring += [count] if re.search("[A-Za-z]", formula) else []
        yield line, cells
    if stored and not any(stored):
        doubt = f"every formula in column {column + 1} stores 0, as if never computed; {RECALCULATE}"
        if len(stored) == count:
            raise SpectralError(doubt)
        warn(doubt)
    elif len(stored) == 1 and count > _FEWEST_ABOVE and referring in ([1], [count]):
        place = "first" if referring == [1] else "last"
        warn(f"the {place} sample alone is a formula, so it may be a summary; if it is one, remove it")


def warn_if_a_mean(cell: str, counts: Counter[Ratio], where: str) -> None:
    """The last sample may be a summary whose label, if it has one, is in any language."""
    p, q = ratio(cell) or (0, 1)
    above = counts - Counter([(p, q)])
    if above.total() < _FEWEST_ABOVE or len(above) < 2:
        return
    mean = math.fsum(n * a / b for (a, b), n in above.items()) / above.total()
    decimals = len(re.sub(r"^\d*[.,]", "", cell)) if re.fullmatch(r"\d*[.,]\d+", cell) else 0
    rounding = 10.0**-decimals / 2 if decimals >= _TELLING_DIGITS and (p, q) not in above else 0
    if math.isclose(p / q, mean, abs_tol=rounding) and ((p, q) not in above or decimals >= _TELLING_DIGITS):
        warn(
            f"{where} is the mean of those before it, but is read as a sample; if it is a summary, remove it"
        )


def above_summaries(rows: Iterable[Row], columns: list[int], unit: str, left_out: list[int]) -> Iterator[Row]:
    """The rows of samples. A few rows that a workbook shows to be summaries may end them."""
    for line, cells in rows:
        summary = any(isinstance(cell_at(cells, j), Summary) for j in columns)
        if left_out and (not summary or len(left_out) == _MOST_SUMMARIES):
            raise SpectralError(
                f"{unit} {left_out[0]} is a summary of the cells above it, but {unit} {line} goes on "
                "below it; remove one of them"
            )
        if summary:
            left_out.append(line)
        else:
            yield line, cells
