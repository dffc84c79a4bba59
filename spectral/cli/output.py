"""One result in three formats."""

import json
import math
import re
import textwrap
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
import sympy

from spectral import display
from spectral.analysis.results import Decay
from spectral.arithmetic.estimate import Estimate
from spectral.display import Table

_WIDE = 110
"""Characters of LaTeX source beyond which a value is too wide for a table's cell."""


class Format(StrEnum):
    text = "text"
    json = "json"
    latex = "latex"


@dataclass
class Output:
    """``data`` is the JSON object. ``blocks`` are sentences, tables and decay laws, for a reader."""

    data: dict[str, Any] = field(default_factory=dict)
    blocks: list[str | Table | Decay] = field(default_factory=list)

    def render(self, kind: Format) -> str:
        if kind is Format.json:
            return json.dumps(_plain(self.data), indent=2, allow_nan=False)
        if kind is Format.text:
            return "\n\n".join(map(_text, self.blocks))
        body = "\n\n".join(map(_latex, self.blocks))
        return (
            "\\documentclass{article}\n\\usepackage{amsmath,longtable}\n\\usepackage[margin=2cm]{geometry}\n"
            f"\\begin{{document}}\n\\raggedright\n\n{body}\n\n\\end{{document}}"
        )


def _plain(x: Any) -> Any:
    if isinstance(x, dict):
        return {key: _plain(value) for key, value in x.items()}
    if isinstance(x, np.ndarray | sympy.MatrixBase):
        return _plain(x.tolist())
    if isinstance(x, list | tuple):
        return [_plain(value) for value in x]
    if isinstance(x, Estimate):  # Strings, since a JSON number would lose digits or underflow.
        return {"value": str(x.value), "error": x.error_of(str(x.value)), "certified": x.certified}
    if isinstance(x, sympy.Basic):
        return display.source(x)
    return None if isinstance(x, float) and not math.isfinite(x) else x


def _text(block: str | Table | Decay) -> str:
    if isinstance(block, Table):
        return str(block)
    return "\n".join(
        textwrap.fill(line, 100, break_long_words=False, break_on_hyphens=False)
        for line in str(block).splitlines()
    )


def _cell(x: Any) -> str:
    return display.escape_latex(str(x)) if isinstance(x, str | int) else f"${display.latex(x)}$"


def _long(x: Any) -> str:
    """A value that needs several lines. TeX cannot break a fraction, so a huge one is set as plain text."""
    cell = _cell(x)
    if len(cell) < 1500 and not re.search(r"\d{70}", cell):
        return cell
    plain = display.text(x).replace("**", "^").replace(" ", "")
    lines = (display.escape_latex(plain[i : i + 80]) for i in range(0, len(plain), 80))
    return "\\par\n" + "\n".join(f"\\texttt{{{line}}}\\par" for line in lines)


def _latex(block: str | Table | Decay) -> str:
    if isinstance(block, Decay):
        claim = block.latex()
        return f"${claim}$: {display.escape_latex(block.reason)}." if claim else _latex(str(block))
    if isinstance(block, str):
        return "\\par\n".join(map(display.escape_latex, block.splitlines())) + "\\par\\medskip"
    rows = [[_cell(x) for x in row] for row in (block.header, *block.rows)]
    if len(block.header) > 12 or any(len(cell) > _WIDE for row in rows for cell in row):
        named = (
            (f"{_cell(name)} $=$ {_long(x)}" for name, x in zip(block.header, row, strict=True))
            for row in block.rows
        )
        return "\n\n".join(";\n\\quad ".join(row) + "\\par\\medskip" for row in named)
    header, *lines = (" & ".join(f"{{}}{cell}" for cell in row) + r" \\[3pt]" for row in rows)
    return "\n".join(
        [
            rf"\begin{{longtable}}[l]{{{'l' * len(block.header)}}}",
            header,
            r"\hline",
            *lines,
            r"\end{longtable}",
        ]
    )
