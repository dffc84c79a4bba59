"""A cell of a table, and the exact number that it holds."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from spectral.arithmetic.constants import float_ratio
from spectral.errors import SpectralError, excerpt
from spectral.laws.samples import Ratios

_NUMBER = re.compile(
    r"([-+]?)(?=[.,]?[0-9])([0-9]{0,400})(?:[.,]([0-9]{0,400}))?(?:[eEdD]([-+]?[0-9]{1,3}))?"
    r"(?:\s*/\s*0*([1-9][0-9]{0,400}))?\s*(%?)"
)  # The limits on digits keep one cell from becoming a huge integer. Fortran writes D for E.
_GROUPED = re.compile(r"\+?[1-9]\d{0,2}(?:([.,'’\s])(?:\d{2,3}\1){0,99}\d{3})(?:(?!\1)[.,]\d+)?")
"""Digits in groups, as in 1,200.5 or 1 200 or 1,20,000."""
MISSING = re.compile(r"|[-–—.?]|--|#?n/?a|<na>|-?nan|null|none|missing", re.IGNORECASE)
PERCENT = re.compile("%|percent", re.IGNORECASE)
PLAIN = {0xFEFF: "", 0x200B: "", 0x1A: "", 0x2212: "-"} | {0xFEE0 + c: chr(c) for c in range(0x21, 0x7F)}
"""For ``str.translate``. It drops invisible marks, and gives ASCII for the minus and for full-width forms."""
SAMPLE = 2000
"""The layout is found from this many rows, so that its cost does not grow with the file."""

_MACHINE_DIGITS, _FLOAT_DIGITS = 18, 15
"""So many digits fit a machine integer. A float that prints with so few means that very decimal."""
_MACHINE_LENGTH = _MACHINE_DIGITS + len("0.")

Ratio = tuple[int, int]
Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""


class Stored(str):
    """A cell that was no text. A float is read as any float is, so 0.3333333333333333 is 1/3."""

    percent = False
    """Whether its sheet shows it as a percentage."""
    fault = ""
    """Why it cannot be read as a number."""
    formula = ""
    """For a formula: "summary", "over the column", "of other cells" or "constant"."""


def as_cell(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        return Stored(float(value)) if value % 1 or abs(value) > 2**53 else Stored(int(value))
    return "" if value is None else str(value).translate(PLAIN).strip().removeprefix("'")


def cell_at(cells: list[str], j: int) -> str:
    return cells[j] if j < len(cells) else ""


def column(rows: Sequence[list[str]], j: int) -> list[str]:
    return [cells[j] if j < len(cells) else "" for cells in rows]


def folded(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def ratio(cell: str) -> Ratio | None:
    """The numerator and denominator, in lowest terms, of a cell such as 0,25 or 1/4 or 25% or 2.5e-1."""
    if isinstance(cell, Stored):
        return None if cell.fault else float_ratio(float(cell))
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    sign, whole, decimals, exponent, below, percent = match.groups(default="")
    p, q = int(sign + whole + decimals), int(below or 1)
    shift = int(exponent or 0) - len(decimals) - 2 * len(percent)
    p, q = (p * 10**shift, q) if shift >= 0 else (p, q * 10**-shift)
    common = math.gcd(p, q)
    return p // common, q // common


def ratios(cells: Sequence[str]) -> Ratios:
    """``ratio`` for a column. Cells of digits with at most one decimal mark are read all at once."""
    lengths = np.fromiter(map(len, cells), np.int64, len(cells))
    width = min(int(lengths.max()), _MACHINE_LENGTH) or 1
    codes = np.array(cells, dtype=f"U{width}").view(np.int32).reshape(-1, width).T.copy()
    is_digit, is_mark = (codes >= ord("0")) & (codes <= ord("9")), (codes == ord(".")) | (codes == ord(","))
    tops = np.zeros(len(cells), dtype=np.int64)
    for code, digit in zip(codes, is_digit, strict=True):
        tops = np.where(digit, 10 * tops + (code - ord("0")), tops)
    digits, marks = is_digit.sum(axis=0), is_mark.sum(axis=0)
    most = _FLOAT_DIGITS if Stored in map(type, cells) else _MACHINE_DIGITS
    plain = (
        (digits + marks == lengths) & (marks <= 1) & (digits > 0) & (digits - (codes[0] == ord("0")) <= most)
    )
    bottoms = 10 ** np.where(plain & (marks > 0), lengths - 1 - is_mark.argmax(axis=0), 0)
    common = np.gcd(tops, bottoms)
    others = Ratios.of(ratio(cells[i]) or (0, 0) for i in np.flatnonzero(~plain).tolist())
    whole = Ratios(*((x // common).astype(others.tops.dtype) for x in (tops, bottoms)))
    whole.tops[~plain], whole.bottoms[~plain] = others
    return whole


def is_share(cell: str) -> bool:
    return (value := ratio(cell.strip())) is not None and 0 <= value[0] <= value[1]


def is_value(cell: str) -> bool:
    """Whether a cell stands for a number, even if it cannot be read."""
    return bool(_NUMBER.fullmatch(cell) or getattr(cell, "formula", "") or _GROUPED.fullmatch(cell))


def decimal_mark(cell: str) -> str:
    """The one that a typed number shows beyond doubt, if any."""
    if isinstance(cell, Stored):
        return ""
    if grouped := _GROUPED.fullmatch(cell):
        return {",": ".", ".": ","}.get(grouped[1], "") if len(re.findall("[.,]", cell)) > 1 else ""
    return next((mark for mark in ".," if mark in cell), "")


def has_two_readings(cell: str) -> bool:
    """Whether its one separator may be a decimal mark as well as a sign between groups of digits."""
    return not isinstance(cell, Stored) and bool(_GROUPED.fullmatch(cell)) and ratio(cell) is not None


def two_readings(cell: str) -> str:
    return (
        f"{excerpt(cell)} may be {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}, and the other "
        "numbers do not tell; write it without a separator, or with another number of decimals"
    )


def ungrouped(cell: str, marks: set[str]) -> str:
    """Without the signs between groups of digits. ``marks`` are the decimal marks of the other numbers."""
    if isinstance(cell, Stored) or not (grouped := _GROUPED.fullmatch(cell)):
        return cell
    sign, doubtful = grouped[1], has_two_readings(cell)
    if doubtful and len(marks) != 1:
        raise SpectralError(two_readings(cell))
    return cell if doubtful and marks == {sign} else cell.replace(sign, "")
