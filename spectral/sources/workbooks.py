"""A sheet of a workbook as rows of cells, by what the workbook declares. No formula is ever computed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import chain, islice

from spectral.errors import SpectralError, excerpt
from spectral.sources.cells import (
    Date,
    FalsePercentage,
    Formula,
    Percentage,
    PossibleSummary,
    Row,
    Stored,
    Summary,
    as_cell,
    is_value,
)
from spectral.sources.guessing import SAMPLE, Choice, ask_to_choose, folded
from spectral.sources.sheets import Cell, Tab, Workbook, address

_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
"""In a number format: what is only printed, and does not change the number."""
_REFERENCE = re.compile(r"(?<![\w!:$])(\$?[A-Z]{1,3}\$?\d+)(?::(\$?[A-Z]{1,3}\$?\d+))?(?![\w(!])")
"""A cell or a range of the same sheet."""
_STARTS_WITH_A_CALL = re.compile(r"\s*\+?[\w.]+\(")
_MANY_REFERENCES = 3
"""With fewer, a formula may be a recurrence that makes the samples."""


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except SpectralError:
        raise
    except Exception as error:  # The archive, the XML and each conversion have errors of their own.
        raise SpectralError(f"it is damaged, or is not a workbook: {excerpt(str(error), 100)}") from None


@cache
def _shown_as(number_format: str) -> type[str] | None:
    from openpyxl.styles.numbers import is_date_format

    if is_date_format(number_format):
        return Date
    if "%" in _LITERAL.sub("", number_format):
        return Percentage
    return FalsePercentage if "%" in re.sub("_.", "", number_format) else None


def _date(days: float, book: Workbook) -> Date:
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    try:
        return Date(from_excel(days, MAC_EPOCH if book.from_1904 else WINDOWS_EPOCH))
    except (OverflowError, ValueError):
        return Date(days)


def _over_its_column(formula: str, row: int, column: int) -> type[str] | None:
    """The kind of cell, if its formula reads several of the cells above it."""
    ranges, singles = False, 0
    for first, last in _REFERENCE.findall(re.sub('"[^"]*"', "", formula)):
        (top, left), (bottom, right) = address(first), address(last or first)
        if left <= column <= right and top < row:
            ranges, singles = ranges or top < bottom, singles + 1
    if ranges:
        return Summary if _STARTS_WITH_A_CALL.match(formula) else PossibleSummary
    # A whole column of a table, as in AVERAGE(Cuts[pivot]). One of its rows would have [#This Row] or @.
    if re.fullmatch(r"[\w.]+\((\d+,)?\w*\[[^][@#]+\]\)", formula):
        return Summary
    return PossibleSummary if singles >= _MANY_REFERENCES else None


def _number(cell: Cell, stored: str, book: Workbook) -> str:
    value = int(stored) if stored.isdigit() else float(stored)
    if (shown := _shown_as(cell.number_format)) is Date:
        return _date(value, book)
    if cell.formula is None:
        return (shown or as_cell)(value)
    if value == 0 and book.uncalculated:  # XlsxWriter's stand-in for a result.
        return Formula("=…")
    text = (shown or Stored)(value)
    vars(text).update(formula=cell.formula.text or "")
    return text


def _stored(cell: Cell, book: Workbook) -> str:
    if not cell.value:
        return Formula("=…") if cell.formula is not None and cell.kind == "n" else ""
    if cell.kind == "b":
        return "TRUE" if cell.value == "1" else "FALSE"
    if cell.kind == "d":
        return Date(cell.value)
    return _number(cell, cell.value, book) if cell.kind == "n" else as_cell(cell.value)


def _rows(book: Workbook, title: str, part: str) -> Iterator[Row]:
    own_name = re.compile(rf"(?<![\w'])'?{re.escape(title)}'?!")
    with _damage():
        totals, shared = book.totals(part), dict[str | None, type[str] | None]()
        for number, cells in book.rows(part):
            texts = {}
            for cell in cells:
                kind = None
                if cell.formula is not None:  # A formula that was filled in has its text in the first cell.
                    if cell.formula.text:
                        shared[cell.formula.get("si")] = _over_its_column(
                            own_name.sub("", cell.formula.text), number, cell.column
                        )
                    kind = shared.get(cell.formula.get("si"))
                kind = Summary if (number, cell.column) in totals else kind
                if text := kind("=…") if kind else _stored(cell, book):
                    texts[cell.column] = text
            if texts:
                yield number, [texts.get(j, "") for j in range(max(texts) + 1)]


def _named(tabs: list[Tab], sheet: str | int) -> Tab:
    names = [folded(x.title) for x in tabs]
    numbers = [str(i + 1) for i in range(len(tabs))]
    problem = f"it has no sheet {excerpt(sheet)}"
    for keys in (numbers, names) if isinstance(sheet, int) else (names, numbers):
        if folded(str(sheet)) in keys:
            if (tab := tabs[keys.index(folded(str(sheet)))]).part:
                return tab
            problem = f"the sheet {excerpt(tab.title)} is a chart"
            break
    raise ask_to_choose(problem, [x.title for x in tabs if x.part], "sheet")


def sheet_rows(data: bytes, sheet: Choice) -> tuple[str, Iterator[Row]]:
    """The title and the rows of this sheet, or else of the only one with numbers."""
    with _damage():
        book = Workbook(data)
        tabs = book.tabs if sheet is None else [_named(book.tabs, sheet)]
    filled, numeric = [], []
    for title, part in tabs:
        rows = _rows(book, title, part) if part else iter(())
        if top := list(islice(rows, SAMPLE)):
            filled.append((title, chain(top, rows)))
        if any(is_value(x) for _, cells in top for x in cells):
            numeric.append(filled[-1])
    if len(numeric) > 1:
        raise ask_to_choose("it has several sheets of numbers", [title for title, _ in numeric], "sheet")
    if not filled:
        raise SpectralError("it holds no numbers")
    return (numeric or filled)[0]
