"""A sheet of a workbook as rows of cells. Stored values are read, and no formula is ever computed."""

import datetime
import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from spectral.errors import SpectralError, excerpt
from spectral.sources.cells import SAMPLE, Row, Stored, as_cell, folded, is_value
from spectral.sources.formulas import Note, Package
from spectral.sources.layout import Choice, Table, ask_to_choose
from spectral.sources.tally import RECALCULATE

_Place = tuple[int, int]
"""A row from 1, and a column from 0."""
_TIMES = datetime.date, datetime.time, datetime.timedelta


def _faulty(text: object, fault: str) -> Stored:
    cell = Stored(text)
    cell.fault = fault
    return cell


def _cell(value: Any, note: Note | None = None) -> str:
    if isinstance(value, _TIMES):
        return _faulty(value, f"{value} is a date or a time; format the cell as a number and retype it")
    cell = as_cell(float(value) if type(value) is int else getattr(value, "value", value))  # Errors have one.
    if note and note.uncomputed:
        cell = _faulty("=…", f"a formula has no stored value; {RECALCULATE}")
    if note and isinstance(cell, Stored):
        cell.formula, cell.percent = note.formula, bool(note.percent)
        if note.percent is False and not cell.fault:
            cell.fault = (
                f"the cell holds {cell} but is shown as {cell}%, so it is ambiguous; "
                "format it as a true percentage, or as a plain number"
            )
    return cell


def _merged(ranges: Any, values: list[list[Any]]) -> dict[_Place, str]:
    """The cells that are merged with a number above them."""
    return {
        (row + 1, left): _faulty(
            "…", f"it is merged with row {top + 1}; unmerge them, and fill in each value"
        )
        for (top, left), (bottom, _) in ranges
        if top < len(values) and left < len(values[top]) and isinstance(values[top][left], int | float)
        for row in range(top + 1, bottom + 1)
    }


def _widen(values: list[list[Any]], places: Iterable[_Place]) -> None:
    """Calamine's rows stop at the last value, and a cell that stores none may lie outside them."""
    for row, column in places:
        values += [[] for _ in range(row - len(values))]
        values[row - 1] += [""] * (column + 1 - len(values[row - 1]))


def _rows(book: Any, title: str, archive: zipfile.ZipFile | None) -> Iterator[Row]:
    parts = {name.replace("\\", "/").lower() for name in archive.namelist()} if archive else set()
    merging = "mimetype" not in parts  # Calamine shows no merged cells of OpenDocument.
    sheet = book.get_sheet_by_name(title, load_merged_cells=merging)
    notes = Package(archive).notes(title) if archive and "xl/workbook.xml" in parts else {}
    values = sheet.to_python(skip_empty_area=False, preserve_errors=True)
    merged = _merged(sheet.merged_cell_ranges, values) if merging else {}
    _widen(values, [*merged, *(place for place, note in notes.items() if note.uncomputed)])
    return _filled(values, merged, notes)


def _filled(values: list[list[Any]], merged: dict[_Place, str], notes: dict[_Place, Note]) -> Iterator[Row]:
    """The values are let go as they are read."""
    marked = {row for row, _ in (*merged, *notes)}
    values.reverse()
    for row in range(1, len(values) + 1):
        if row in marked:
            cells = [
                merged.get((row, j)) or _cell(x, notes.get((row, j))) for j, x in enumerate(values.pop())
            ]
        else:
            cells = list(map(_cell, values.pop()))
        if any(cells):
            yield row, cells


def _titles(book: Any, sheet: Choice) -> list[str]:
    """Of the sheet that was chosen, or of all that are no charts."""
    from python_calamine import SheetTypeEnum

    tabs = [tab.name for tab in book.sheets_metadata]
    sheets = [tab.name for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
    names, numbers = {folded(x): x for x in tabs}, {str(i): x for i, x in enumerate(tabs, 1)}
    title = (names | numbers if isinstance(sheet, int) else numbers | names).get(folded(sheet))
    if sheet is None:
        return sheets
    if title and title in sheets:
        return [title]
    problem = f"the sheet {excerpt(title)} is a chart" if title else f"it has no sheet {excerpt(sheet)}"
    raise ask_to_choose(problem, sheets, "sheet")


def sheet_table(data: bytes, sheet: Choice) -> Table:
    """This sheet, or else the only one with numbers."""
    from python_calamine import CalamineWorkbook, PasswordError

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        sheets = {title: _rows(book, title, archive) for title in _titles(book, sheet)}
    except SpectralError:
        raise
    except PasswordError:
        raise SpectralError("it has a password; save a copy without one") from None
    except Exception as error:  # The archive, the XML and each format have errors of their own.
        raise SpectralError(f"it is damaged, or is not a workbook: {excerpt(str(error), 100)}") from None
    tops = {title: top for title, rows in sheets.items() if (top := list(islice(rows, SAMPLE)))}
    numeric = [title for title, top in tops.items() if any(is_value(x) for _, cells in top for x in cells)]
    if len(numeric) > 1:
        raise ask_to_choose("it has several sheets of numbers", numeric, "sheet")
    if not tops:
        raise SpectralError("it holds no numbers")
    title = next(iter(numeric or tops))
    return Table(chain(tops[title], sheets[title]), origin=f"sheet {excerpt(title)}, ")
