"""Guessing a file's layout: its comments, its delimiter, the columns to read, and where the values start."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from spectral.errors import SpectralError, excerpt, warn
from spectral.sources.cells import Date, Row, cell_at, is_missing, is_value, ratio

Choice = str | int | None  # A user's choice of a column or a sheet: its name, its number from 1, or none.

_LOOKS_LIKE_DATA = re.compile(
    r"""[^\w\s]{0,2}\s*[.,]?\d\S*(\s+\S+)?        # 0.2.5, ~0.3, 0.3 m
    | (\S+\s+)?\S*(\d[.,]\d+|\d%)\w{0,2}      # about 0.3
    | [Oo][.,]\d\S* | [-?]+ | \#\S+[!?] | \#n/a | [-+]?(nan|inf(inity)?|n/?a|null|none)""",
    re.IGNORECASE | re.VERBOSE,
)
_HOLDS_A_SHARE = re.compile(r"\D{0,8}(0[.,]\d+|\d+\s*%)\D{0,8}")
_COMMENT = re.compile(r"\s*#(?![,;\t|]|\d+[,;\t| ]|n/a\b|[\w/]+[!?](\s*$|[,;\t|]))", re.IGNORECASE)
"""Not the heading #, a label such as #12, or a spreadsheet's error such as #DIV/0!."""
_QUOTED = "\ufffc"
"""Stands for a quoted cell, whose marks separate nothing."""
_QUOTED_CELL = re.compile(r'(?<![^\r\n,;\t|])"[^"]*(?:""[^"]*)*"(?![^\r\n,;\t|])')
"""It may have several lines."""
SAMPLE = 2000
"""The guesses look at this many rows, so that their cost does not grow with the file."""
_IF_COUNTS = ". If another holds their counts, name it with --weights (weights= in Python)"


def without_comments(lines: list[str], headings: Sequence[Choice]) -> list[str]:
    """The lines, with comments blank. One above the values that has a wanted heading only loses its #."""
    wanted = {folded(x) for x in headings if isinstance(x, str) and not x.isdigit()}
    bare, header = [], None
    quoted, above = False, True  # Whether a line is inside a quoted cell, and above the first number.
    for i, line in enumerate(lines):
        if quoted or not _COMMENT.match(line):
            quoted ^= line.count('"') % 2 == 1
            above = above and not _holds_a_number(line)
            header = None if above and line.strip() else header
            bare.append(line)
            continue
        if above and wanted & set(re.split(r"[#,;| ]", folded(line))):
            header = i
        bare.append("\n")
    if header is not None:
        bare[header] = lines[header].lstrip("# \t")
    return bare


def guess_delimiter(lines: list[str], column: Choice) -> str | None:
    """The mark between cells, or None if each line is one cell."""
    if stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        return stated[1]
    rows = re.split(r"\r\n?|\n", _QUOTED_CELL.sub(_QUOTED, "".join(lines[:SAMPLE])))
    bare = [re.sub('"[^"]*"', _QUOTED, line).strip(" ") for line in rows if line.strip()]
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
    return len(words) > 1 and all(ratio(word) or word in (_QUOTED, "NA", "NaN", "nan") for word in words)


def _unambiguous_mark(body: list[str], header: str) -> str | None:
    """A tab, semicolon or bar that most lines hold. Unlike a comma, it is never part of a number."""
    marks = [mark for mark in "\t;|" if sum(mark in line for line in body) * 2 > len(body)]
    # Under a header with commas alone, any other mark belongs to the text of a note.
    if marks and (marks[0] in header or "," not in header or not all("," in line for line in body)):
        return marks[0]
    return None


def _comma_or_decimal(lines: list[str], column: Choice) -> str | None:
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
        return None if folded(str(column)) == folded(lines[first - 1]) else ","
    return None


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _are_row_names(rows: list[Row]) -> bool:
    """Whether the first cells all differ, and are whole numbers or words. Just 0 and 1 may be samples."""
    names = {cells[0] for _, cells in rows}
    distinct = len(names) == len(rows) and names != {"0", "1"}
    return distinct and all(x.isdigit() or (x and not ratio(x)) for x in names)


def with_row_names(rows: Iterator[Row], delimiter: str | None) -> Iterator[Row]:
    """R's write.table puts no heading over the row names. Give them an empty one, as write.csv does."""
    top = list(islice(rows, SAMPLE))
    if delimiter in (" ", "\t") and len(top) > 2 and not any(map(ratio, top[0][1])):
        longer = all(len(cells) == len(top[0][1]) + 1 and cells[-1] for _, cells in top[1:])
        if longer and _are_row_names(top[1:]):
            top[0] = top[0][0], ["", *top[0][1]]
    return chain(top, rows)


def check_headings(rows: Iterator[Row], wanted: Sequence[Choice]) -> Iterator[Row]:
    """For cells between spaces. A heading of two words would shift every later one off its column."""
    top = list(islice(rows, SAMPLE))
    names = {folded(x) for x in wanted if isinstance(x, str) and not ratio(x)}
    for i, (line, cells) in enumerate(top[:-1]):
        if names & set(map(folded, cells[1:])):
            if len(cells) > max(len(later) for _, later in top[i + 1 :]):
                raise SpectralError(
                    f"line {line} has more words than the rows have cells, so a heading may hold a space; "
                    "give the number of the column instead of its name"
                )
            break
    return chain(top, rows)


def one_row(rows: list[Row]) -> list[Row]:
    """The values as a column, if they all lie in the last row and at most a title is above it."""
    if not rows or any(sum(map(bool, x)) > 1 or any(map(ratio, x)) for _, x in rows[:-1]):
        return []
    line, cells = rows[-1]
    filled = [j for j, cell in enumerate(cells) if cell]
    cells = cells[filled[0] : filled[-1] + 1]
    if not ratio(cells[0]) and not _LOOKS_LIKE_DATA.fullmatch(cells[0]):
        cells = cells[1:]  # The row's label.
    return [(line, [cell]) for cell in cells] if sum(1 for x in cells if ratio(x)) > 1 else []


def _is_numbered(rows: list[Row], *index: str) -> bool:
    """Whether the first row is 0, 1, …, as pandas heads unnamed columns, after any heading of its index."""
    return len(rows) > 1 and rows[0][1] == [*index, *map(str, range(len(rows[0][1]) - len(index)))]


def _warn_if_numbered(rows: list[Row], column: Choice, chosen: int, start: int, name: str) -> None:
    if start or str(column) == "1" or not _is_numbered(rows):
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


def locate_values(
    rows: list[Row], column: Choice, weights: Choice, gaps: bool, name: str
) -> tuple[int, int | None, int]:
    """The columns of values and of weights, and the index of the first row of values.

    ``gaps`` says that values may be missing. ``name`` is the file's, for a warning.
    """
    weighing, below = (None, 0) if weights is None else _choose(rows, weights, "weights")
    numbered = column == "0" and _is_numbered(rows)
    chosen, start = (0, 1) if numbered else _choose(rows, column, "column", weighing)
    _check_distinct(chosen, weighing)
    start = min(start, below or start)
    while (
        gaps and start > 1 and len(rows[start - 1][1]) > 1 and is_missing(cell_at(rows[start - 1][1], chosen))
    ):
        start -= 1
    _warn_if_numbered(rows, column, chosen, start, name)
    return chosen, weighing, start


def locate_headed(
    header: list[str], rows: list[Row], column: Choice, weights: Choice
) -> tuple[int, int | None]:
    """The columns of values and of weights, where the headings are known."""

    def find(wanted: Choice, option: str, taken: int | None) -> int:
        if wanted is None:
            candidates = _numeric_columns(rows, {taken}) if len(header) > 1 else [0]
            if len(candidates) == 1:
                return candidates[0]
            raise _no_column(wanted, option, header, candidates)
        text, numbers = str(wanted), [str(j + 1) for j in range(len(header))]
        for key, keys in ((text, header), (folded(text), list(map(folded, header))), (text, numbers)):
            if key in keys:
                return keys.index(key)
        raise _no_column(wanted, option, header, range(len(header)))

    weighing = None if weights is None else find(weights, "weights", None)
    chosen = find(column, "column", weighing)
    _check_distinct(chosen, weighing)
    return chosen, weighing


def _check_distinct(values: int, weights: int | None) -> None:
    if values == weights:
        raise SpectralError(
            f"column {values + 1} cannot hold both the values and their weights; give each a column, with "
            "one sample to a row"
        )


def ask_to_choose(problem: str, names: Sequence[str | int], option: str) -> SpectralError:
    listed = ", ".join(map(excerpt, names[:12]))  # More would bury the advice.
    return SpectralError(f"{problem}; choose one of {listed} with --{option} ({option}= in Python)")


def _no_column(wanted: Choice, option: str, header: list[str], candidates: Sequence[int]) -> SpectralError:
    problem = "it has several columns of numbers" if wanted is None else f"it has no column {excerpt(wanted)}"
    refusal = ask_to_choose(problem, [cell_at(header, j) or j + 1 for j in candidates], option)
    return SpectralError(f"{refusal}{_IF_COUNTS}") if wanted is None else refusal


def _choose(rows: list[Row], column: Choice, option: str, taken: int | None = None) -> tuple[int, int]:
    """The index of a column and of its first row of values. ``taken`` is the column of the weights."""
    numbered_header = _is_numbered(rows, "") and bool(rows[1][1][0])  # The cell above an index is empty.
    if column is not None and (place := _by_heading(rows, column, numbered_header)):
        return place
    chosen, start = _by_numbers(rows, column, numbered_header, option, taken)
    return chosen, 1 if numbered_header else _first_value_row(rows, chosen, start)


def _by_heading(rows: list[Row], column: str | int, numbered_header: bool) -> tuple[int, int] | None:
    """The column with this heading, and the row below the heading."""
    for i, (_, cells) in enumerate(rows):
        named = [j for j, cell in enumerate(cells) if folded(cell) == folded(str(column))]
        if len(named) > 1:
            raise SpectralError(f"two columns are named {excerpt(column)}; give the number of one")
        # A number heads a column if it is in the first row, and cannot be the number of one.
        no_place = i == 0 and isinstance(column, str) and not (column.isdigit() and int(column) <= len(cells))
        if named and (
            not ratio(cells[named[0]]) or no_place or (numbered_header and i == 0 and column == "0")
        ):
            return named[0], i + 1
    return None


def _numeric_columns(rows: list[Row], aside: set[int | None]) -> list[int]:
    """The columns with over half as many numbers as the fullest. Those set aside are a last resort."""
    numeric = Counter(
        j
        for _, cells in rows
        for j, cell in enumerate(cells)
        if is_value(cell) or _HOLDS_A_SHARE.fullmatch(cell)
    )
    if not numeric:
        dates = (f"; row {i} has the date {x}" for i, cells in rows for x in cells if isinstance(x, Date))
        raise SpectralError(f"it holds no numbers{next(dates, '')}")
    kept = {j: count for j, count in numeric.items() if j not in aside} or numeric
    return sorted(j for j, count in kept.items() if 2 * count > max(kept.values()))


def _by_numbers(
    rows: list[Row], column: Choice, numbered_header: bool, option: str, taken: int | None
) -> tuple[int, int]:
    """The column at this position, or else the only one with numbers, and the row of its first number."""
    # R and pandas number the rows under an empty heading.
    indexed = len(rows) > 2 and not rows[0][1][0] and _are_row_names(rows[1:])
    candidates = _numeric_columns(rows, {taken, 0 if indexed else None})
    numbered = re.fullmatch("[1-9][0-9]{0,5}", str(column))
    chosen = int(str(column)) - 1 if numbered else candidates[0]
    filled = (i for i in range(numbered_header, len(rows)) if is_value(cell_at(rows[i][1], chosen)))
    start = next(filled, None)
    if start is None or (not numbered and (column is not None or len(candidates) > 1)):
        raise _no_column(column, option, rows[start - 1][1] if start else [], candidates)
    return chosen, start


def _first_value_row(rows: list[Row], chosen: int, start: int) -> int:
    """``start``, or an earlier row: a damaged first value must not pass for a heading."""
    for i, (_, cells) in enumerate(rows[:start]):
        others = (any(map(ratio, cells)) and i > 0) or _alike(cells[0], rows[start][1][0])
        like_next_row = others and i == start - 1 and len(cells) > chosen
        if like_next_row or _LOOKS_LIKE_DATA.fullmatch(cell_at(cells, chosen)):
            return i
    if start > 1 and _is_header_of(rows[start - 2][1], rows[start - 1][1], rows[start][1]):
        return start - 1
    return start


def _is_header_of(header: list[str], damaged: list[str], values: list[str]) -> bool:
    """A line of a title, such as a date with its label, has more cells than the one column below it."""
    filled = max(sum(map(bool, cells)) for cells in (damaged, values))
    return (
        len(header) == len(values) > 1 and all(header) and (filled > 1 or not any(map(_has_a_digit, header)))
    )


def _has_a_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _alike(a: str, b: str) -> bool:
    """Whether two cells differ in their digits alone, as dates and serial numbers do."""
    return _has_a_digit(a) and re.sub(r"\d+", "0", a) == re.sub(r"\d+", "0", b)
