"""Observed cuts from a text, CSV or TSV file, as people and spreadsheets save them.

No row with content is passed over silently: lines above the first value are a title or a header,
and every later line must hold a value.
"""

import codecs
import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from os import PathLike
from pathlib import Path

from spectral.errors import SpectralError, excerpt, warn
from spectral.laws.discrete import Empirical

_NUMBER = re.compile(
    r"([-+]?)(?=[.,]?[0-9])([0-9]{0,400})(?:[.,]([0-9]{0,400}))?(?:[eE]([-+]?[0-9]{1,3}))?"
    r"(?:\s*/\s*0*([1-9][0-9]{0,400}))?\s*(%?)"
)
_LOOKS_LIKE_DATA = re.compile(
    r"""[^\w\s]{0,2}\s*[.,]?\d\S*(\s+\S+)?        # 0.2.5, ~0.3, 0.3 m
    | (\S+\s+)?\S*(\d[.,]\d+|\d%)\w{0,2}      # about 0.3
    | [Oo][.,]\d\S* | [-?]+ | \#\S+[!?] | \#n/a | [-+]?(nan|inf(inity)?|n/?a|null|none)""",
    re.IGNORECASE | re.VERBOSE,
)
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|mean|average|avg|median|sd|std|st\.? ?dev|variance|min|max|summe|moyenne)\b",
    re.IGNORECASE,
)
_HOLDS_A_SHARE = re.compile(r"\D{0,8}(0[.,]\d+|\d+\s*%)\D{0,8}")
_FULL_WIDTH = str.maketrans({chr(0xFEE0 + c): chr(c) for c in range(0x21, 0x7F)})
_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]
_SAMPLE = 2000

Row = tuple[int, list[str]]


def _decode(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SpectralError("this is a workbook or an archive; save the sheet as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) * 4 > len(data[:200]):
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise SpectralError("it is not a text file, or its UTF-16 is cut short") from None
        # Digits are the same in every legacy code page, so the choice can only affect a heading.
        text = data.decode("cp1252", errors="replace")
    return (
        text.replace("\ufeff", "")
        .replace("\u200b", "")
        .replace("−", "-")
        .rstrip("\x1a")
        .translate(_FULL_WIDTH)
    )


def _ratio(cell: str) -> tuple[int, int] | None:
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    sign, whole, decimals, exponent, below, percent = match.groups(default="")
    p, q = int(sign + whole + decimals), int(below or 1)
    shift = int(exponent or 0) - len(decimals) - 2 * len(percent)
    p, q = (p * 10**shift, q) if shift >= 0 else (p, q * 10**-shift)
    common = math.gcd(p, q)
    return p // common, q // common


def _rows(lines: list[str], delimiter: str | None) -> Iterator[Row]:
    """Rows that are not empty, with their line numbers. With no delimiter a line is one cell."""
    if delimiter == " ":
        lines = [" ".join(line.split()) + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=False)
    try:
        before = 0
        for cells in reader:
            if reader.line_num > before + 1:  # A quoted cell runs over several lines.
                inner = (x for line in lines[before + 1 : reader.line_num] for x in line.split(delimiter))
                if any(_ratio(cell.strip()) for cell in inner):
                    raise SpectralError(
                        f"line {before + 1} opens a quotation mark that takes in later values"
                    )
            if any(cells := [cell.strip().removeprefix("'").removeprefix("=").strip('"') for cell in cells]):
                yield before + 1, cells
            before = reader.line_num
    except csv.Error as error:
        raise SpectralError(f"line {reader.line_num} cannot be read: {error}") from None


def _delimiter(lines: list[str], column: str | int | None) -> str | None:
    if stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        return stated[1]
    filled = [line for line in lines[:_SAMPLE] if line.strip()]
    bare = [re.sub('"[^"]*"', "x", line).strip("\r\n ") for line in filled]
    body = [
        line for line in bare if any(_ratio(cell.strip()) for cell in re.split(r"[\t;|, ]", line))
    ] or bare
    header = bare[bare.index(body[0]) - 1] if body and body[0] != bare[0] else ""
    marks = [mark for mark in "\t;|" if sum(mark in line for line in body) * 2 > len(body)]
    # Under a header with commas alone, any other mark belongs to the text of a note.
    if marks and (marks[0] in header or "," not in header or not all("," in line for line in body)):
        return marks[0]
    if sum("," in line for line in body) and all(_ratio(line) for line in body[-max(1, len(body) // 2) :]):
        return _comma_or_decimal(bare, column)
    if sum("," in line for line in body) * 2 >= len(body):
        return ","
    spaced = [line.split() for line in body]
    return " " if sum(len(x) > 1 and all(map(_ratio, x)) for x in spaced) * 2 > len(body) else None


def _comma_or_decimal(lines: list[str], column: str | int | None) -> str | None:
    """Decide whether 0,25 is one number or two cells. Only a heading with a comma leaves it in doubt."""
    first = next(i for i, line in enumerate(lines) if _ratio(line))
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


def _choose(rows: list[Row], column: str | int | None) -> tuple[int, int]:
    """The column to read, and the index of the first row of values."""
    # pandas heads unnamed columns with numbers, and leaves the cell above its index empty.
    numbered_header = (
        len(rows) > 1 and bool(rows[1][1][0]) and rows[0][1] == ["", *map(str, range(len(rows[0][1]) - 1))]
    )
    if column is not None:
        for i, (_, cells) in enumerate(rows):
            named = [j for j, cell in enumerate(cells) if _folded(cell) == _folded(str(column))]
            if len(named) > 1:
                raise SpectralError(f"two columns are named {excerpt(column)}; give the number of one")
            if named and (not _ratio(cells[named[0]]) or (numbered_header and i == 0 and column == "0")):
                return named[0], i + 1
    numeric = Counter(
        j
        for _, cells in rows
        for j, cell in enumerate(cells)
        if _ratio(cell) or _HOLDS_A_SHARE.fullmatch(cell)
    )
    candidates = sorted(j for j, count in numeric.items() if 2 * count > max(numeric.values()))
    if not candidates:
        raise SpectralError("it holds no numbers")
    numbered = re.fullmatch("[1-9][0-9]{0,5}", str(column))
    chosen = int(str(column)) - 1 if numbered else candidates[0]
    start = next(
        (i for i, (_, cells) in enumerate(rows) if i >= numbered_header and _ratio(_cell(cells, chosen))),
        None,
    )
    if start is None or (not numbered and (column is not None or len(candidates) > 1)):
        header = rows[start - 1][1] if start else []
        names = ", ".join(excerpt(_cell(header, j) or j + 1) for j in candidates[:12])
        problem = (
            "it has several columns of numbers" if column is None else f"it has no column {excerpt(column)}"
        )
        raise SpectralError(f"{problem}; choose one of {names} with --column (column= in Python)")
    if numbered_header:
        return chosen, 1
    for i, (_, cells) in enumerate(rows[:start]):  # A damaged first value must not pass for a heading.
        others = (any(map(_ratio, cells)) and i > 0) or _alike(cells[0], rows[start][1][0])
        if _LOOKS_LIKE_DATA.fullmatch(_cell(cells, chosen)) or (
            others and i == start - 1 and len(cells) > chosen
        ):
            return chosen, i
    if start > 1 and len(rows[start - 2][1]) == len(rows[start][1]) > 1 and all(rows[start - 2][1]):
        return chosen, start - 1
    return chosen, start


def _alike(a: str, b: str) -> bool:
    """Whether two cells differ in their digits alone, as dates and serial numbers do."""
    return any(map(str.isdigit, a)) and re.sub(r"\d+", "0", a) == re.sub(r"\d+", "0", b)


def _cell(cells: list[str], j: int) -> str:
    return cells[j] if j < len(cells) else ""


def _is_total(cell: str, counts: Counter[tuple[int, int]]) -> bool:
    value = _ratio(cell)
    if value is None or not 1 < len(counts) < 1000:
        return False
    return math.isclose(value[0] / value[1], sum(n * p / q for (p, q), n in counts.items()))


def _read(text: str, column: str | int | None, name: str) -> Empirical:
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n|$)", text)
    delimiter = _delimiter(lines, column)
    top = list(islice(_rows(lines, delimiter), _SAMPLE))
    chosen, start = (0, 1) if column == "0" and _may_be_numbered(top) else _choose(top, column)
    _warn_if_numbered(top, column, chosen, start, name)
    width = next((len(cells) for _, cells in top[max(start - 1, 0) : start + 1] if len(cells) > 1), 1)
    percent = start > 0 and bool(re.search("%|percent", _cell(top[start - 1][1], chosen), re.IGNORECASE))
    counts: Counter[tuple[int, int]] = Counter()
    first = _cell(top[start][1], 0) if start < len(top) else ""
    labelled = chosen > 0 and bool(first) and not _SUMMARY.match(first)
    for line, cells in islice(_rows(lines, delimiter), start, None):
        cell = _cell(cells, chosen)
        if any(cells[width:]):
            raise SpectralError(
                f"line {line} has more cells than the lines above; is a decimal comma unquoted?"
            )
        if labelled and (_SUMMARY.match(cells[0]) or (not cells[0] and _is_total(cell, counts))):
            raise SpectralError(f"line {line}, labelled {excerpt(cells[0])}, looks like a summary; remove it")
        if (value := _ratio(cell)) is None:
            raise SpectralError(
                f"line {line}: {f'{excerpt(cell)} is not a number' if cell else 'the value is missing'}"
            )
        if percent and "%" not in cell:
            raise SpectralError(
                f"line {line}: the heading speaks of percent but {excerpt(cell)} has no % sign; "
                "add the signs, or give fractions under a plain heading"
            )
        if not 0 <= value[0] <= value[1]:
            raise SpectralError(
                f"line {line}: {excerpt(cell)} is outside [0, 1]; a percentage needs its % sign"
            )
        counts[value] += 1
    if not counts:
        raise SpectralError("it holds no numbers")
    heading = f", under the heading {excerpt(_cell(top[start - 1][1], chosen))}" if start else ""
    return Empirical.from_counts(counts, f"from line {top[start][0]} on{heading}")


def read_samples(path: str | PathLike[str], column: str | int | None = None) -> Empirical:
    """The empirical law of one column. ``column`` is its heading, or its number from 1."""
    name = excerpt(str(path), 200)
    try:
        return _read(_decode(Path(path).read_bytes()), column, name)
    except (OSError, SpectralError) as error:
        raise SpectralError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
