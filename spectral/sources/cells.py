"""Lines as rows of cells, and a cell as an exact fraction."""

import csv
import math
import re
from collections.abc import Iterator

from spectral.errors import SpectralError

_NUMBER = re.compile(
    r"([-+]?)(?=[.,]?[0-9])([0-9]{0,400})(?:[.,]([0-9]{0,400}))?(?:[eE]([-+]?[0-9]{1,3}))?"
    r"(?:\s*/\s*0*([1-9][0-9]{0,400}))?\s*(%?)"
)

Row = tuple[int, list[str]]
"""A line number, and the cells on that line."""


def ratio(cell: str) -> tuple[int, int] | None:
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    sign, whole, decimals, exponent, below, percent = match.groups(default="")
    p, q = int(sign + whole + decimals), int(below or 1)
    shift = int(exponent or 0) - len(decimals) - 2 * len(percent)
    p, q = (p * 10**shift, q) if shift >= 0 else (p, q * 10**-shift)
    common = math.gcd(p, q)
    return p // common, q // common


def split_rows(lines: list[str], delimiter: str | None) -> Iterator[Row]:
    """Rows that are not empty, with their line numbers. With no delimiter a line is one cell."""
    if delimiter == " ":
        lines = [" ".join(line.split()) + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=False)
    try:
        before = 0
        for cells in reader:
            if reader.line_num > before + 1:  # A quoted cell runs over several lines.
                inner = (x for line in lines[before + 1 : reader.line_num] for x in line.split(delimiter))
                if any(ratio(cell.strip()) for cell in inner):
                    raise SpectralError(
                        f"line {before + 1} opens a quotation mark that takes in later values"
                    )
            if any(cells := [cell.strip().removeprefix("'").removeprefix("=").strip('"') for cell in cells]):
                yield before + 1, cells
            before = reader.line_num
    except csv.Error as error:
        raise SpectralError(f"line {reader.line_num} cannot be read: {error}") from None


def cell_at(cells: list[str], j: int) -> str:
    return cells[j] if j < len(cells) else ""
