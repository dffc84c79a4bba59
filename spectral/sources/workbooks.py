"""A sheet of an .xlsx or .xlsm workbook as rows of cells. Only stored values are read."""

import datetime
import io
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain, islice
from typing import Any

from spectral.errors import SpectralError, excerpt
from spectral.sources.cells import Date, Formula, Percentage, Row, as_cell, is_value
from spectral.sources.guessing import SAMPLE, Choice, ask_to_choose, folded

_BATCH = 1000
"""Rows that are read at a time, since silencing openpyxl costs more than reading a row."""


def _guarded(read: Callable[[], Any]) -> Any:
    """Call openpyxl without its warnings, and with its errors as refusals."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of features that saving would lose.
            return read()
    except SpectralError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise SpectralError(f"it is damaged, or is not a workbook: {excerpt(str(error), 100)}") from None


def _open(data: bytes, *, stored: bool) -> Any:
    import openpyxl

    return _guarded(
        lambda: openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored, keep_links=False)
    )


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # Some programs state too few rows.
    return enumerate(sheet.iter_rows(), 1)


def _cell(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Date(value)
    if type(value) in (int, float) and "%" in cell.number_format:
        return Percentage(value)
    return as_cell(value)


def _cells(sheet: Any, formulas: Callable[[], Any]) -> Iterator[Row]:
    """A formula with no stored value looks like a blank with a style, so only those need ``formulas``."""
    written = None
    for line, row in _numbered(sheet):
        cells = list(map(_cell, row))
        blank = [j for j, x in enumerate(row) if x.value is None and x.data_type == "n" and hasattr(x, "row")]
        if blank:
            written = written or _numbered(formulas()[sheet.title])
            twin = next(other for number, other in written if number == line)
            for j in blank:
                cells[j] = Formula("=…") if twin[j].data_type == "f" else ""
        if any(cells):
            yield line, cells


def _rows(sheet: Any, formulas: Callable[[], Any]) -> Iterator[Row]:
    rows = _cells(sheet, formulas)
    while batch := _guarded(lambda: list(islice(rows, _BATCH))):
        yield from batch


def _named(sheets: list[Any], sheet: str | int) -> Any:
    names = [folded(x.title) for x in sheets]
    numbers = [str(i + 1) for i in range(len(sheets))]
    for keys in (numbers, names) if isinstance(sheet, int) else (names, numbers):
        if folded(str(sheet)) in keys:
            return sheets[keys.index(folded(str(sheet)))]
    raise ask_to_choose(f"it has no sheet {excerpt(sheet)}", [x.title for x in sheets], "sheet")


def sheet_rows(data: bytes, sheet: Choice) -> tuple[str, Iterator[Row]]:
    """The title and the rows of this sheet, or else of the only one with numbers."""
    sheets = _open(data, stored=True).worksheets
    formulas = cache(lambda: _open(data, stored=False))
    filled, numeric = [], []
    for one in sheets if sheet is None else [_named(sheets, sheet)]:
        rows = _rows(one, formulas)
        if top := list(islice(rows, SAMPLE)):
            filled.append((one.title, chain(top, rows)))
        if any(is_value(x) for _, cells in top for x in cells):
            numeric.append(filled[-1])
    if len(numeric) > 1:
        raise ask_to_choose("it has several sheets of numbers", [title for title, _ in numeric], "sheet")
    if not filled:
        raise SpectralError("it holds no numbers")
    return (numeric or filled)[0]
