"""Where the samples are in a table: their column, that of their weights, and the row on which they start."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spectral.errors import SpectralError, excerpt
from spectral.sources.cells import MISSING, SAMPLE, Row, cell_at, folded, is_value, ratio

Choice = str | int | None  # A user's choice of a column or a sheet: its name, its number from 1, or none.

_LOOKS_LIKE_DATA = re.compile(
    r"""[^\w\s]{0,2}\s*[.,]?\d\S*(\s+\S+)?        # 0.2.5, ~0.3, 0.3 m
    | (\S+\s+)?\S*(\d[.,]\d+|\d%)\w{0,2}      # about 0.3
    | [Oo][.,]\d\S* | [-?]+ | \#\S+[!?] | \#n/a | [-+]?(nan|inf(inity)?|n/?a|null|none|failed)""",
    re.IGNORECASE | re.VERBOSE,
)
_HOLDS_A_SHARE = re.compile(r"\D{0,8}(0[.,]\d+|\d+\s*%)\D{0,8}")


class Options(NamedTuple):
    """As for ``as_law``."""

    column: Choice = None
    weights: Choice = None
    sheet: Choice = None
    skip_missing: bool = False
    skip_header: int | None = None
    skip_footer: int | None = None


class Table(NamedTuple):
    """The rows that are not empty, wherever they came from."""

    rows: Iterator[Row]
    unit: str = "row"
    origin: str = ""
    """The first words of the law's ``source``."""
    delimiter: str | None = None
    """None unless it is text."""
    comments: Sequence[Row] = ()


class Layout(NamedTuple):
    """Columns count from 0."""

    values: int
    weights: int | None = None
    start: int = 0
    """The number of rows above the first sample."""
    guessed: bool = False
    """Whether no option or name of a heading gave that."""

    @property
    def columns(self) -> list[int]:
        return [j for j in (self.values, self.weights) if j is not None]


def ask_to_choose(problem: str, names: Sequence[str | int], option: str) -> SpectralError:
    listed = ", ".join(map(excerpt, names[:12]))  # More would bury the advice.
    return SpectralError(f"{problem}; choose one of {listed} with --{option} ({option}= in Python)")


def is_numbered(cells: list[str], *index: str) -> bool:
    """Whether a row is 0, 1, …, as pandas heads unnamed columns, after any heading of its index."""
    return cells == [*index, *map(str, range(len(cells) - len(index)))]


def are_row_names(rows: list[Row]) -> bool:
    """Whether the first cells all differ, and are whole numbers or words. Just 0 and 1 may be samples."""
    names = {cells[0] for _, cells in rows}
    distinct = len(names) == len(rows) > 1 and names != {"0", "1"}
    return distinct and all(x.isdigit() or (x and not ratio(x)) for x in names)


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


def _by_heading(rows: list[Row], wanted: Choice, known: int | None) -> tuple[int, int] | None:
    """The column with this heading, and the number of rows down to it. ``known`` rows are headings."""
    for i, (_, cells) in enumerate(rows[:known] if isinstance(wanted, str) else []):
        named = [j for j, cell in enumerate(cells) if folded(cell) == folded(wanted)]
        if len(named) > 1:
            raise SpectralError(f"two columns are named {excerpt(wanted)}; give the number of one")
        # A number heads a column only where it can be neither a sample nor the number of a column.
        place = str(wanted).isdigit() and 0 < int(str(wanted)) <= len(cells)
        if named and (not ratio(cells[named[0]]) or ((known or i == 0) and not place)):
            return named[0], i + 1
    return None


def _count_numbers(rows: list[Row], below: int) -> Counter[int]:
    """By column, in the rows after the first ``below``."""
    cells = (pair for _, row in rows[below:] for pair in enumerate(row))
    numeric = Counter(j for j, cell in cells if is_value(cell) or _HOLDS_A_SHARE.fullmatch(cell))
    if not numeric:
        faults = (f"; in row {i}, {x.fault}" for i, row in rows for x in row if hasattr(x, "fault"))
        part = f"its first {SAMPLE:,} rows hold" if len(rows) >= SAMPLE else "it holds"
        raise SpectralError(f"{part} no numbers{next(faults, '')}")
    return numeric


def _first_value(rows: list[Row], column: int, below: int = 0) -> int:
    return next((i for i in range(below, len(rows)) if is_value(cell_at(rows[i][1], column))), 0)


def _fullest(rows: list[Row], numeric: Counter[int], taken: int | None) -> list[int]:
    """The columns that have over half as many numbers as the fullest."""
    index = 0 if not rows[0][1][0] and are_row_names(rows[1:]) else None  # R and pandas give it no heading.
    kept = {j: count for j, count in numeric.items() if j not in (taken, index)} or numeric
    return sorted(j for j, count in kept.items() if 2 * count > max(kept.values()))


def _by_numbers(rows: list[Row], below: int, wanted: Choice, option: str, taken: int | None) -> int:
    """The column with this number, or else the only one that is full of numbers."""
    numeric = _count_numbers(rows, below)
    if re.fullmatch("[1-9][0-9]{0,5}", str(wanted)) and int(str(wanted)) - 1 in numeric:
        return int(str(wanted)) - 1
    candidates = _fullest(rows, numeric, taken)
    if wanted is None and len(candidates) == 1:
        return candidates[0]
    first = _first_value(rows, candidates[0], below)
    names = [cell_at(rows[first - 1][1] if first else [], j) or j + 1 for j in candidates]
    if wanted is not None:
        raise ask_to_choose(f"it has no column {excerpt(wanted)} of numbers", names, option)
    refusal = ask_to_choose("it has several columns of numbers", names, option)
    raise SpectralError(
        f"{refusal}. If another holds their counts, name it with --weights (weights= in Python)"
    )


def _could_head(above: Row, row: Row, sample: list[str]) -> bool:
    """Whether a row could hold the headings, so that the one below it could be a sample that is damaged.

    It has a cell over each of a sample's. Over one column, a capitalised phrase or a gap makes it a title.
    """
    filled = [j for j, cell in enumerate(sample) if cell]
    if not all(cell_at(above[1], j) for j in filled[len(filled) > 2 :]):
        return False
    if len(filled) > 1 or sum(map(bool, row[1])) > 1:
        return sum(map(bool, above[1])) > 1
    words = " ".join(above[1]).strip()
    return above[0] + 1 == row[0] and not re.search(r"\d|:", words) and (words.islower() or " " not in words)


def _may_be_a_sample(rows: list[Row], i: int, column: int, sample: list[str]) -> bool:
    """For the row above the first value. A value that is damaged or missing must not pass for a heading."""
    cells, cell = rows[i][1], cell_at(rows[i][1], column)
    serial = re.sub(r"\d+", "0", cells[0]) == re.sub(r"\d+", "0", sample[0]) and re.search(r"\d", cells[0])
    if _LOOKS_LIKE_DATA.fullmatch(cell) or (
        len(cells) > column and (serial or (i and any(map(ratio, cells))))
    ):
        return True
    gaps = MISSING.fullmatch(cell)
    above = next(
        (x for x in reversed(rows[:i]) if not (gaps and MISSING.fullmatch(cell_at(x[1], column)))), None
    )
    return above is not None and _could_head(above, rows[i], sample)


def _headings(rows: list[Row], options: Options) -> int | None:
    """The number of rows of title and headings, if an option or the work of pandas tells it."""
    if options.skip_header is not None:
        return sum(line <= options.skip_header for line, _ in rows)
    indexed = len(rows) > 1 and is_numbered(rows[0][1], "") and rows[1][1][0]
    return 1 if indexed or (options.column == "0" and is_numbered(rows[0][1])) else None


def locate(rows: list[Row], options: Options) -> Layout:
    """From the first rows of a table."""
    known = _headings(rows, options)
    named, weighed = (_by_heading(rows, x, known) for x in (options.column, options.weights))
    start = max((x[1] for x in (named, weighed) if x), default=0) if known is None else known
    weights = weighed[0] if weighed else None
    if weights is None and options.weights is not None:
        weights = _by_numbers(rows, start, options.weights, "weights", None)
    values = named[0] if named else _by_numbers(rows, start, options.column, "column", weights)
    if values == weights:
        raise SpectralError(
            f"column {values + 1} cannot hold both the values and their weights; give each a column, with "
            "one sample to a row"
        )
    if start or known is not None:
        return Layout(values, weights, start)
    first = start = _first_value(rows, values)
    while start and _may_be_a_sample(rows, start - 1, values, rows[first][1]):
        start -= 1
    return Layout(values, weights, start, guessed=True)


def _check_spaced_headings(top: list[Row], options: Options) -> None:
    """Between spaces, a heading of two words shifts the others."""
    names = {folded(x) for x in (options.column, options.weights) if isinstance(x, str) and not ratio(x)}
    for i, (line, cells) in enumerate(top[:-1]):
        if names & set(map(folded, cells[1:])) and len(cells) > max(len(later) for _, later in top[i + 1 :]):
            raise SpectralError(
                f"line {line} has more words than the rows have cells, so a heading may hold a space; "
                "give the number of the column instead of its name"
            )


def align_headings(top: list[Row], delimiter: str | None, options: Options) -> None:
    """R puts no heading over its row names."""
    if delimiter not in (" ", "\t") or len(top) < 2 or any(map(ratio, top[0][1])):
        return
    line, heading = top[0]
    if all(len(cells) == len(heading) + 1 and cells[-1] for _, cells in top[1:]) and are_row_names(top[1:]):
        top[0] = line, ["", *heading]
    if delimiter == " ":
        _check_spaced_headings(top, options)
