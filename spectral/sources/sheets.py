"""The parts of an .xlsx or .xlsm workbook, read from their XML.

The usual readers give a cell's value or its formula but not both, and some refuse Strict Open XML or a
style that they do not expect. This one reads only what bears on a cell's meaning, in any namespace.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse, parse

from spectral.cache import cached

_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?(\d+)")


class Cell(NamedTuple):
    column: int
    """From 0."""
    kind: str
    """As the file has it: "n" for a number, "d" for a date, "b" for a truth value, and else text."""
    value: str | None
    number_format: str
    formula: Element | None


class Tab(NamedTuple):
    title: str
    part: str | None
    """None for a chart."""


def address(text: str) -> tuple[int, int]:
    """The row from 1 and the column from 0, of a cell such as B7."""
    from openpyxl.utils import column_index_from_string

    if not (match := _ADDRESS.fullmatch(text.upper())):
        raise ValueError(f"{text} is not the address of a cell")
    return int(match[2]), column_index_from_string(match[1]) - 1


def _name(tag: str) -> str:
    return tag.rpartition("}")[2]


def _text(item: Element) -> str:
    """Of a string in runs of different fonts, without its phonetic guides."""
    return "".join(x.text or "" for x in (*item.findall("{*}t"), *item.findall("{*}r/{*}t")))


class Workbook:
    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        self._names = {name.replace("\\", "/").lstrip("/").lower(): name for name in self._archive.namelist()}
        (main,) = self._parts("", "officeDocument")
        self._main, self._root = main, self._tree(main)

    def _open(self, part: str) -> io.BufferedIOBase:
        return self._archive.open(self._names[part.lower()])  # type: ignore[return-value]

    def _tree(self, part: str) -> Element:
        return parse(self._open(part)).getroot()

    def _links(self, part: str) -> dict[str | None, tuple[str, str]]:
        """By its id, the kind and the name of each part that this one refers to."""
        folder, name = posixpath.split(part)
        if (listing := posixpath.join(folder, "_rels", f"{name}.rels")).lower() not in self._names:
            return {}
        return {
            x.get("Id"): (
                x.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, x.attrib["Target"].replace("\\", "/"))).lstrip("/"),
            )
            for x in self._tree(listing)
        }

    def _parts(self, part: str, kind: str) -> list[str]:
        return [
            name for own, name in self._links(part).values() if own == kind and name.lower() in self._names
        ]

    def _is_set(self, element: str, flag: str) -> bool:
        return any(x.get(flag) in ("1", "true") for x in self._root.findall(f"{{*}}{element}"))

    @cached
    def uncalculated(self) -> bool:
        """Whether its writer says that it has left the formulas for a spreadsheet to compute."""
        return self._is_set("calcPr", "fullCalcOnLoad") or any(
            x.get("calcOnSave") in ("0", "false") for x in self._root.findall("{*}calcPr")
        )

    @property
    def from_1904(self) -> bool:
        return self._is_set("workbookPr", "date1904")

    @cached
    def tabs(self) -> list[Tab]:
        links, tabs = self._links(self._main), []
        for sheet in self._root.iterfind("{*}sheets/{*}sheet"):
            kind, part = links.get(next((x for key, x in sheet.items() if _name(key) == "id"), ""), ("", ""))
            tabs.append(Tab(sheet.attrib["name"], part if kind == "worksheet" else None))
        return tabs

    @cached
    def _strings(self) -> list[str]:
        return [_text(x) for part in self._parts(self._main, "sharedStrings") for x in self._tree(part)]

    @cached
    def _formats(self) -> dict[str, str]:
        """By the number of a style."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        for styles in map(self._tree, self._parts(self._main, "styles")):
            codes = {str(key): code for key, code in BUILTIN_FORMATS.items()}
            own = styles.iterfind("{*}numFmts/{*}numFmt")
            codes |= {x.attrib["numFmtId"]: x.get("formatCode", "") for x in own}
            used = styles.iterfind("{*}cellXfs/{*}xf")
            return {str(i): codes.get(x.get("numFmtId", "0"), "") for i, x in enumerate(used)}
        return {}

    def totals(self, part: str) -> set[tuple[int, int]]:
        """The rows and columns of the cells that the sheet's tables declare as their totals."""
        cells = set[tuple[int, int]]()
        for table in map(self._tree, self._parts(part, "table")):
            if table.get("totalsRowCount", "0") != "0":
                (_, left), (row, right) = map(address, table.attrib["ref"].split(":"))
                cells |= {(row, column) for column in range(left, right + 1)}
        return cells

    def _cells(self, row: Element) -> Iterator[Cell]:
        column = -1
        for cell in row.iterfind("{*}c"):
            column = address(place)[1] if (place := cell.get("r")) else column + 1
            kind, parts = cell.get("t", "n"), {_name(x.tag): x for x in cell}
            value = _text(parts["is"]) if "is" in parts else parts["v"].text if "v" in parts else None
            if kind == "s" and value:
                value = self._strings[int(value)]
            yield Cell(column, kind, value, self._formats.get(cell.get("s", "0"), ""), parts.get("f"))

    def rows(self, part: str) -> Iterator[tuple[int, list[Cell]]]:
        """With their numbers. The size that a sheet states is ignored, since some programs understate it."""
        number = 0
        for _, element in iterparse(self._open(part)):
            if _name(element.tag) == "row":
                number = int(element.get("r") or number + 1)
                yield number, list(self._cells(element))
                element.clear()
