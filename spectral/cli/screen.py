"""Output as plain text that fits a terminal. No line breaks inside a word or a number."""

import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any, TextIO
from unicodedata import east_asian_width

import sympy

from spectral.arithmetic.estimate import Estimate
from spectral.cli.phrases import Block, Lines, Math
from spectral.shared import display
from spectral.shared.display import Table

_USUAL_WIDTH, _LEAST_WIDTH = 100, 30
"""Lines of prose are no longer than the first, even in a wide terminal."""
_READABLE, _HEAD, _TAIL = 800, 200, 80
"""Characters. A formula of over ten lines keeps only its start and its end."""
_MARGIN = 12
"""Beside the longest number: the first column, a sign and a power."""
_GAP = "  "
_JOINTS = re.compile(r"(?<=[^*]\*)(?!\*)|(?<=\)/)|(?<=\d/)(?=\D)|(?<=\D,)")
"""Where a formula without spaces may break."""
_LONG_DECIMAL = re.compile(r"(\d+\.\d{18,}(?:e[-+]?\d+)?)(?: ± \S+\d)?")
"""One with more digits than a float. An estimate shows only those that its error supports."""
_SHORTENED = (
    "Long formulas and numbers are shortened here. --full gives all of them, and so does --format json."
)


def width_of(stream: TextIO) -> int | None:
    """None for a file or a pipe, unless COLUMNS gives a width."""
    with suppress(KeyError, ValueError):
        return max(int(os.environ["COLUMNS"]), _LEAST_WIDTH)
    with suppress(AttributeError, OSError, ValueError):
        return max(os.get_terminal_size(stream.fileno()).columns or _USUAL_WIDTH, _LEAST_WIDTH)
    return None


def _cells(text: str) -> int:
    """A Chinese character takes two."""
    return len(text) if text.isascii() else sum(1 + (east_asian_width(c) in "WF") for c in text)


def _units(text: str, width: int) -> list[str]:
    """What must stay on one line, each with the spaces after it."""
    words = re.findall(r"\S+ *", text)
    return [x for word in words for x in (_JOINTS.split(word) if len(word.rstrip()) > width else [word])]


def wrapped(text: str, width: int) -> list[str]:
    lines = [""]
    for unit in _units(text, width):
        if lines[-1] and _cells(lines[-1] + unit.rstrip()) > width:
            lines.append("")
        lines[-1] += unit
    return [line.rstrip() for line in lines]


def tell(message: str) -> None:
    """On standard error. Only a terminal gets it in several lines."""
    width = width_of(sys.stderr)
    print("\n".join(wrapped(message, width)) if width else message, file=sys.stderr)


def _outline(value: sympy.Basic, text: str, long: Sequence[sympy.Rational]) -> str:
    """With decimals for its ``long`` fractions, and without its middle if that is not enough."""
    if isinstance(value, sympy.Poly):
        if value.free_symbols <= {value.gen}:
            return "≈" + display.outline(value.all_coeffs(), value.gen, display.text, "…")
        value = value.as_expr()
    if value.is_number:
        return display.brief(value, 0)
    if long:
        text = "≈" + display.text(value.xreplace({x: display.ten_digits(x) for x in long}))
    if len(text) <= _READABLE:
        return text
    return f"{text[:_HEAD].rpartition(' ')[0]} … {text[-_TAIL:].partition(' ')[2]}"


class Screen:
    """With ``full`` nothing is shortened, and with ``digits`` no decimal is."""

    def __init__(self, width: int | None, full: bool, digits: bool) -> None:
        self._width, self._full, self._digits, self._shortened = width, full, digits, False
        self._longest = width - _MARGIN if width else _READABLE

    def _short(self, value: Any, text: str) -> str:
        if isinstance(value, sympy.Basic | Estimate) and not (self._full or self._digits):
            text, count = _LONG_DECIMAL.subn(lambda x: str(display.ten_digits(sympy.Float(x[1]))), text)
            self._shortened |= count > 0
        if self._full or not isinstance(value, sympy.Basic) or value.is_Float or len(text) <= self._longest:
            return text
        numbers = value.coeffs() if isinstance(value, sympy.Poly) else [value]
        fractions = {x for number in numbers for x in number.atoms(sympy.Rational)}
        long = [x for x in fractions if len(display.text(x)) > self._longest]
        if len(text) <= _READABLE and not long:
            return text
        self._shortened = True
        return _outline(value, text, long)

    def _columns(self, columns: Sequence[Sequence[str]], room: int) -> str:
        """The widest columns give way first, and their cells take several lines."""
        widths, least = [max(map(len, x)) for x in columns], _least_widths(columns, room)
        for _ in range(sum(widths) + len(_GAP) * (len(widths) - 1) - room):
            if loose := [j for j, width in enumerate(widths) if width > least[j]]:
                widths[max(loose, key=widths.__getitem__)] -= 1
        rows = (zip_longest(*map(wrapped, row, widths), fillvalue="") for row in zip(*columns, strict=True))
        return "\n".join(_GAP.join(map(str.ljust, line, widths)).rstrip() for row in rows for line in row)

    def _table(self, table: Table) -> str:
        """Columns that do not fit go on in further tables, each of which repeats the first column."""
        rows = [table.header, *([self._short(x, display.text(x)) for x in row] for row in table.rows)]
        if not self._width:
            return str(Table(rows[0], rows[1:]))
        first, *others = zip(*rows, strict=True)
        groups = [[first]]
        for column in others:
            needed = sum(x + len(_GAP) for x in _least_widths([*groups[-1], column], self._width))
            if len(groups[-1]) > 1 and needed - len(_GAP) > self._width:
                groups.append([first])
            groups[-1].append(column)
        return "\n\n".join(self._columns(group, self._width) for group in groups)

    def _block(self, block: Block) -> str:
        if isinstance(block, Table):
            return self._table(block)
        lines = block.lines if isinstance(block, Lines) else [[line] for line in str(block).splitlines()]
        texts = (
            "".join(self._short(x.value, x.text) if isinstance(x, Math) else x for x in y) for y in lines
        )
        width = min(self._width or _USUAL_WIDTH, _USUAL_WIDTH)
        return "\n".join(line for text in texts for line in wrapped(text, width))

    def text(self, blocks: Sequence[Block]) -> str:
        parts = [self._block(block) for block in blocks]
        return "\n\n".join([*parts, self._block(_SHORTENED)] if self._shortened else parts)


def _least_widths(columns: Sequence[Sequence[str]], room: int) -> list[int]:
    """A short cell stays on one line. A long one gets at least a third of the room, and a label a quarter."""

    def least(column: Sequence[str], share: int) -> int:
        units = (len(unit.rstrip()) for cell in column for unit in _units(cell, share))
        return max(min(max(map(len, column)), share), *units)

    return [least(columns[0], room // 4), *(least(x, room // 3) for x in columns[1:])]
