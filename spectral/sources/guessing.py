"""Guessing how a file is laid out: its delimiter, the column to read, and where the values start."""

import re
import unicodedata
from collections import Counter

from spectral.errors import SpectralError, excerpt, warn
from spectral.sources.cells import Row, cell_at, ratio

_LOOKS_LIKE_DATA = re.compile(
    r"""[^\w\s]{0,2}\s*[.,]?\d\S*(\s+\S+)?        # 0.2.5, ~0.3, 0.3 m
    | (\S+\s+)?\S*(\d[.,]\d+|\d%)\w{0,2}      # about 0.3
    | [Oo][.,]\d\S* | [-?]+ | \#\S+[!?] | \#n/a | [-+]?(nan|inf(inity)?|n/?a|null|none)""",
    re.IGNORECASE | re.VERBOSE,
)
_HOLDS_A_SHARE = re.compile(r"\D{0,8}(0[.,]\d+|\d+\s*%)\D{0,8}")
SAMPLE = 2000
"""The guesses look at this many rows, so that their cost does not grow with the file."""


def guess_delimiter(lines: list[str], column: str | int | None) -> str | None:
    """The mark between cells, or None if each line is one cell."""
    if stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        return stated[1]
    bare = [re.sub('"[^"]*"', "x", line).strip("\r\n ") for line in lines[:SAMPLE] if line.strip()]
    body = list(filter(_holds_a_number, bare)) or bare
    header = bare[bare.index(body[0]) - 1] if body and body[0] != bare[0] else ""
    if mark := _unambiguous_mark(body, header):
        return mark
    with_commas = sum("," in line for line in body)
    if with_commas and all(map(ratio, body[-max(1, len(body) // 2) :])):
        return _comma_or_decimal(bare, column)
    if with_commas * 2 >= len(body):
        return ","
    return " " if sum(map(_is_spaced_numbers, body)) * 2 > len(body) else None


def _holds_a_number(line: str) -> bool:
    return any(ratio(cell.strip()) for cell in re.split(r"[\t;|, ]", line))


def _is_spaced_numbers(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all(map(ratio, words))


def _unambiguous_mark(body: list[str], header: str) -> str | None:
    """A tab, semicolon or bar that most lines hold. Unlike a comma, it is never part of a number."""
    marks = [mark for mark in "\t;|" if sum(mark in line for line in body) * 2 > len(body)]
    # Under a header with commas alone, any other mark belongs to the text of a note.
    if marks and (marks[0] in header or "," not in header or not all("," in line for line in body)):
        return marks[0]
    return None


def _comma_or_decimal(lines: list[str], column: str | int | None) -> str | None:
    """Decide whether 0,25 is one number or two cells. Only a heading with a comma leaves it in doubt."""
    first = next(i for i, line in enumerate(lines) if ratio(line))
    if all(line.endswith(",") for line in lines[first:]):
        return ","
    if first and "," in lines[first - 1]:
        if column is None:
            raise SpectralError(
                f"{excerpt(lines[first])} could be one number with a decimal comma, or two cells under "
                f"{excerpt(lines[first - 1])}; name the column, or save the file with semicolons"
            )
        return None if _folded(str(column)) == _folded(lines[first - 1]) else ","
    return None


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _may_be_numbered(rows: list[Row]) -> bool:
    """Whether the first row is 0, 1, …, as pandas heads unnamed columns when it writes no index."""
    return len(rows) > 1 and rows[0][1] == [str(j) for j in range(len(rows[0][1]))]


def _warn_if_numbered(rows: list[Row], column: str | int | None, chosen: int, start: int, name: str) -> None:
    if start or str(column) == "1" or not _may_be_numbered(rows):
        return
    choice = (
        "for a heading, put names in that row; for a sample, add a row of names above it"
        if chosen
        else 'pass column="0" (--column 0) for a heading, or column=1 (--column 1) for a sample'
    )
    warn(
        f"{name}: the {chosen} in the first row is read as a sample, but it may be the heading that "
        f"pandas gives an unnamed column; {choice}"
    )


def locate_values(rows: list[Row], column: str | int | None, name: str) -> tuple[int, int]:
    """The column to read, and the index of the first row of values. ``name`` is the file's, for a warning."""
    chosen, start = (0, 1) if column == "0" and _may_be_numbered(rows) else _choose(rows, column)
    _warn_if_numbered(rows, column, chosen, start, name)
    return chosen, start


def _choose(rows: list[Row], column: str | int | None) -> tuple[int, int]:
    # pandas heads unnamed columns with numbers, and leaves the cell above its index empty.
    numbered_header = (
        len(rows) > 1 and bool(rows[1][1][0]) and rows[0][1] == ["", *map(str, range(len(rows[0][1]) - 1))]
    )
    if column is not None and (found := _by_heading(rows, column, numbered_header)):
        return found
    chosen, start = _by_numbers(rows, column, numbered_header)
    return chosen, 1 if numbered_header else _first_value_row(rows, chosen, start)


def _by_heading(rows: list[Row], column: str | int, numbered_header: bool) -> tuple[int, int] | None:
    """The column with this heading, and the row below the heading."""
    for i, (_, cells) in enumerate(rows):
        named = [j for j, cell in enumerate(cells) if _folded(cell) == _folded(str(column))]
        if len(named) > 1:
            raise SpectralError(f"two columns are named {excerpt(column)}; give the number of one")
        if named and (not ratio(cells[named[0]]) or (numbered_header and i == 0 and column == "0")):
            return named[0], i + 1
    return None


def _numeric_columns(rows: list[Row]) -> list[int]:
    """The columns with over half as many numbers as the fullest one."""
    numeric = Counter(
        j
        for _, cells in rows
        for j, cell in enumerate(cells)
        if ratio(cell) or _HOLDS_A_SHARE.fullmatch(cell)
    )
    if not numeric:
        raise SpectralError("it holds no numbers")
    return sorted(j for j, count in numeric.items() if 2 * count > max(numeric.values()))


def _by_numbers(rows: list[Row], column: str | int | None, numbered_header: bool) -> tuple[int, int]:
    """The column at this position, or else the only one with numbers, and the row of its first number."""
    candidates = _numeric_columns(rows)
    numbered = re.fullmatch("[1-9][0-9]{0,5}", str(column))
    chosen = int(str(column)) - 1 if numbered else candidates[0]
    start = next((i for i in range(numbered_header, len(rows)) if ratio(cell_at(rows[i][1], chosen))), None)
    if start is None or (not numbered and (column is not None or len(candidates) > 1)):
        header = rows[start - 1][1] if start else []
        names = ", ".join(excerpt(cell_at(header, j) or j + 1) for j in candidates[:12])
        problem = (
            "it has several columns of numbers" if column is None else f"it has no column {excerpt(column)}"
        )
        raise SpectralError(f"{problem}; choose one of {names} with --column (column= in Python)")
    return chosen, start


def _first_value_row(rows: list[Row], chosen: int, start: int) -> int:
    """``start``, or an earlier row: a damaged first value must not pass for a heading."""
    for i, (_, cells) in enumerate(rows[:start]):
        others = (any(map(ratio, cells)) and i > 0) or _alike(cells[0], rows[start][1][0])
        if _LOOKS_LIKE_DATA.fullmatch(cell_at(cells, chosen)) or (
            others and i == start - 1 and len(cells) > chosen
        ):
            return i
    if start > 1 and len(rows[start - 2][1]) == len(rows[start][1]) > 1 and all(rows[start - 2][1]):
        return start - 1
    return start


def _alike(a: str, b: str) -> bool:
    """Whether two cells differ in their digits alone, as dates and serial numbers do."""
    return any(map(str.isdigit, a)) and re.sub(r"\d+", "0", a) == re.sub(r"\d+", "0", b)
