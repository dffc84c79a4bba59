"""Lines as rows of cells, and a cell as an exact fraction."""

import csv
import math
import re
from collections.abc import Iterator

from spectral.arithmetic.constants import float_ratio
from spectral.errors import SpectralError, excerpt, warn
from spectral.sources.decoding import plain

_NUMBER = re.compile(
    r"([-+]?)(?=[.,]?[0-9])([0-9]{0,400})(?:[.,]([0-9]{0,400}))?(?:[eEdD]([-+]?[0-9]{1,3}))?"
    r"(?:\s*/\s*0*([1-9][0-9]{0,400}))?\s*(%?)"
)  # The limits on digits keep one cell from becoming a huge integer. Fortran writes D for E.
_GROUPED = re.compile(r"\+?[1-9]\d{0,2}(?:([.,'’\s])(?:\d{2,3}\1){0,99}\d{3})(?:(?!\1)[.,]\d+)?")
"""Digits in groups, as in 1,200.5 or 1 200 or 1,20,000."""
_MISSING = re.compile(r"|[-–—.?]|--|#?n/?a|<na>|-?nan|null|none|missing", re.IGNORECASE)

Ratio = tuple[int, int]
Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""


class Stored(str):
    """A cell that was a float, and so is read as any float is: 0.3333333333333333 is 1/3."""

    formula: str | None = None
    """Of which it is the value. One that was filled in from another cell has no text."""


class Percentage(Stored):
    """A number that its sheet shows with a percent sign."""


class FalsePercentage(Stored):
    """A number whose format prints a percent sign without multiplying by 100."""


class Summary(str):
    """A table's total, or a function of the cells above it."""


class PossibleSummary(str):
    """Another formula over the cells above it, such as 1 - SUM(A1:A3)."""


class Date(str):
    """A cell that its sheet shows as a date or a time."""


class Formula(str):
    """A formula with no stored value."""


def as_cell(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return Stored(float(value))
    return "" if value is None else plain(str(value)).strip().removeprefix("'")


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def ratio(cell: str) -> tuple[int, int] | None:
    """The numerator and denominator, in lowest terms, of a cell such as 0,25 or 1/4 or 25% or 2.5e-1."""
    if isinstance(cell, Stored) and math.isfinite(value := float(cell)):
        return float_ratio(value)
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    sign, whole, decimals, exponent, below, percent = match.groups(default="")
    p, q = int(sign + whole + decimals), int(below or 1)
    shift = int(exponent or 0) - len(decimals) - 2 * len(percent)
    p, q = (p * 10**shift, q) if shift >= 0 else (p, q * 10**-shift)
    common = math.gcd(p, q)
    return p // common, q // common


def is_value(cell: str) -> bool:
    return bool(ratio(cell) or isinstance(cell, Formula) or _GROUPED.fullmatch(cell))


def decimal_mark(cell: str) -> str:
    """The one that a typed number shows beyond doubt, if any."""
    if isinstance(cell, Stored):
        return ""
    if grouped := _GROUPED.fullmatch(cell):
        return {",": ".", ".": ","}.get(grouped[1], "") if len(re.findall("[.,]", cell)) > 1 else ""
    return next((mark for mark in ".," if mark in cell), "")


def ungrouped(cell: str, marks: set[str]) -> str:
    """Without the signs between groups of digits. ``marks`` are the decimal marks of the other numbers."""
    if isinstance(cell, Stored) or not (grouped := _GROUPED.fullmatch(cell)):
        return cell
    sign, doubtful = grouped[1], ratio(cell) is not None
    if doubtful and sign == "." and not marks:
        warn("a weight such as 1.200 is read as a decimal; if it means 1200, remove the point")
    if doubtful and (marks == {sign} or (sign == "." and not marks)):
        return cell
    if doubtful and len(marks) != 1:
        raise SpectralError(
            f"{excerpt(cell)} may be {cell.replace(sign, '')} or {cell.replace(',', '.')}, and the other "
            "numbers do not tell; write it without a separator, or with another number of decimals"
        )
    return cell.replace(sign, "")


def _is_share(cell: str) -> bool:
    return (value := ratio(cell.strip())) is not None and 0 <= value[0] <= value[1]


def _swallows(cells: list[str], lines: list[str], delimiter: str | None) -> bool:
    """Whether a quoted cell that runs on over these lines holds rows of values, and is no mere note.

    A note is closed, and may have a number on a line of its own.
    """
    inside = [line for cell in cells if len(parts := re.split("[\r\n]", cell)) > 1 for line in parts]
    later = lines[1:]
    if delimiter and sum(line.count('"') for line in lines) % 2 == 0:
        inside = [line for line in inside if delimiter in line and any(map(_is_share, line.split(delimiter)))]
        later = [line for line in later if len(line.split(delimiter)) >= len(cells)]
    return all(
        any(ratio(x.strip()) for line in text for x in line.split(delimiter)) for text in (later, inside)
    )


def split_rows(lines: list[str], delimiter: str | None) -> Iterator[Row]:
    """Rows that are not empty, with their line numbers. With no delimiter a line is one cell."""
    if delimiter == " ":
        lines = [" ".join(line.split()) + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=False)
    try:
        before = 0
        for cells in reader:
            if reader.line_num > before + 1 and _swallows(cells, lines[before : reader.line_num], delimiter):
                raise SpectralError(f"line {before + 1} opens a quotation mark that takes in later values")
            cells = [cell.strip().removeprefix("'").removeprefix("=").strip('"') for cell in cells]
            if any(cells):
                yield before + 1, cells
            before = reader.line_num
    except csv.Error as error:
        raise SpectralError(f"line {reader.line_num} cannot be read: {error}") from None


def cell_at(cells: list[str], j: int) -> str:
    return cells[j] if j < len(cells) else ""
