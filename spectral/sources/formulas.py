"""What calamine does not show of an .xlsx workbook: its formulas, and formats with a percent sign."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse, parse

_ADDRESS = r"\$?([A-Z]{1,3})\$?(\d+)"
_REFERENCE = re.compile(rf"(?<![\w!:$]){_ADDRESS}(?::{_ADDRESS})?(?![\w(!])")
"""A cell or a range of the same sheet."""
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
"""In a number format: what is only printed, and does not change the number."""
_STALE = {("fullCalcOnLoad", "1"), ("fullCalcOnLoad", "true"), ("calcOnSave", "0"), ("calcOnSave", "false")}
"""Settings by which a book asks to be recalculated."""
_BUILT_IN_PERCENT = {"9": "0%", "10": "0.00%"}
_MANY_REFERENCES = 3
"""With fewer, a formula may be a recurrence that makes the samples."""


class Note(NamedTuple):
    """On one cell."""

    formula: str
    """Its kind, as ``Stored`` has it. Empty for a typed value."""
    percent: bool | None
    """True for a percentage, and False for a format that prints the sign without multiplying by 100."""
    uncomputed: bool


def _column(letters: str) -> int:
    """From 0."""
    return sum(26**i * (ord(letter) - ord("@")) for i, letter in enumerate(reversed(letters))) - 1


def _kind(formula: str, row: int, column: int) -> str:
    """A summary is a function of a range above the cell, or of a table's column, as in SUM(T[x])."""
    above = [
        int(top) < int(bottom or top)
        for left, top, right, bottom in _REFERENCE.findall(re.sub('"[^"]*"', "", formula))
        if _column(left) <= column <= _column(right or left) and int(top) < row
    ]
    of_a_range = any(above) and re.match(r"\s*\+?[\w.]+\(", formula)
    if of_a_range or re.fullmatch(r"[\w.]+\((\d+,)?\w*\[[^][@#]+\]\)", formula):
        return "summary"
    if any(above) or len(above) >= _MANY_REFERENCES:
        return "over the column"
    return "of other cells" if re.search("[A-Za-z]", formula) else "constant"


def _cells(sheet: bytes) -> Iterator[tuple[int, int, Element]]:
    """With their rows and columns, which a file may leave to be counted."""
    row = 0
    for _, element in iterparse(io.BytesIO(sheet)):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r") or row + 1), -1
            for cell in element.iterfind("{*}c"):
                column = _column(cell.attrib["r"].rstrip("0123456789")) if "r" in cell.attrib else column + 1
                yield row, column, cell
            element.clear()


def _is_uncomputed(formula_cell: Element, stale: bool) -> bool:
    """XlsxWriter stores 0 for a result, and marks the book as stale."""
    stored = formula_cell.findtext("{*}v")
    return formula_cell.get("t", "n") == "n" and (not stored or (stale and not float(stored)))


class Package:
    """The parts of the workbook, in any namespace. Some programs write their names in odd ways."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._names = {
            name.replace("\\", "/").lower().removeprefix("xl/"): name for name in archive.namelist()
        }
        self._book = self._tree("workbook.xml")

    def _read(self, part: str) -> bytes:
        return self._archive.read(self._names[part]) if part in self._names else b"<none/>"

    def _tree(self, part: str) -> Element:
        return parse(io.BytesIO(self._read(part))).getroot()

    def _sheet(self, title: str) -> bytes:
        targets = {x.get("Id"): x.attrib["Target"] for x in self._tree("_rels/workbook.xml.rels")}
        (sheet,) = (x for x in self._book.iterfind("{*}sheets/{*}sheet") if x.get("name") == title)
        target = next(targets[link] for key, link in sheet.items() if key.endswith("}id"))
        path = posixpath.normpath(posixpath.join("/xl", target.replace("\\", "/").lower()))
        return self._archive.read(self._names[path.lstrip("/").removeprefix("xl/")])

    def _percent_styles(self) -> dict[str | None, bool]:
        styles = self._tree("styles.xml")
        own = {x.get("numFmtId"): x.get("formatCode", "") for x in styles.iterfind("{*}numFmts/{*}numFmt")}
        codes = (
            (_BUILT_IN_PERCENT | own).get(x.get("numFmtId"), "") for x in styles.iterfind("{*}cellXfs/{*}xf")
        )
        return {str(i): "%" in _LITERAL.sub("", x) for i, x in enumerate(codes) if "%" in re.sub("_.", "", x)}

    def notes(self, title: str) -> dict[tuple[int, int], Note]:
        """By row from 1 and column from 0."""
        data, percent = self._sheet(title), self._percent_styles()
        if not percent and not re.search(rb"[<:]f[\s/>]", data):
            return {}
        stale = any(_STALE.intersection(x.items()) for x in self._book.iterfind("{*}calcPr"))
        own_name = re.compile(rf"(?<![\w'])'?{re.escape(title)}'?!")
        notes, kinds = {}, dict[str | None, str]()
        for row, column, cell in _cells(data):
            formula, kind = cell.find("{*}f"), ""
            if formula is not None:  # One that was filled in has its text in the first cell.
                if formula.text:
                    kinds[formula.get("si")] = _kind(own_name.sub("", formula.text), row, column)
                kind = kinds.get(formula.get("si"), "of other cells")
            if kind or cell.get("s", "0") in percent:
                uncomputed = bool(kind) and _is_uncomputed(cell, stale)
                notes[row, column] = Note(kind, percent.get(cell.get("s", "0")), uncomputed)
        return notes
