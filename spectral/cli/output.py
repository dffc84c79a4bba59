"""One result in four formats."""

import json
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, TypeAlias

import numpy as np
import sympy

from spectral.arithmetic.conditions import apart
from spectral.arithmetic.estimate import Estimate
from spectral.cli.advice import for_shell
from spectral.cli.document import to_latex
from spectral.cli.phrases import Block, Line, Lines, Math
from spectral.cli.screen import Screen, width_of
from spectral.cli.spreadsheet import to_csv
from spectral.cuts.steps import CutLaw
from spectral.errors import SpectralError
from spectral.laws.roots import Root
from spectral.results.records import Decay
from spectral.shared import display
from spectral.shared.display import Table

Panel: TypeAlias = Callable[[Any, Any], object]
"""Draws one panel, given the module ``plots`` and the axes."""


class Format(StrEnum):
    text = "text"
    json = "json"
    latex = "latex"
    csv = "csv"


@dataclass
class Output:
    """``data`` is the JSON object. ``blocks`` are sentences, tables and decay laws, for a reader."""

    data: dict[str, Any] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    table: Table | None = None
    """The main table, where that is not the first among the blocks."""
    notes: list[str] = field(default_factory=list)
    """What a reader of the main table alone must also be told."""
    panels: list[Panel] = field(default_factory=list)
    status: int = 0

    @classmethod
    def about(cls, **laws: CutLaw | Root) -> "Output":
        """An output that begins by naming its laws, each under its role."""
        lines: list[Line] = []
        for role, law in laws.items():
            source = getattr(law, "source", "")
            lines.append([f"{role.title()}: ", Math(law, str(law)), f", read {source}" if source else ""])
        return cls({role: str(law) for role, law in laws.items()}, [Lines(lines)])

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)
        self.blocks.append(sentence)

    def add_decay(self, law: Decay) -> dict[str, Any]:
        """Add the sentence of a decay law, with its advice reworded. Returns its fields, for ``data``.

        The condition of a formula has a key of its own.
        """
        self.blocks.append(replace(law, reason=for_shell(law.reason)))
        names = "rate", "power", "constant", "cause", "mode", "reason", "next_rate"
        data = {name: getattr(law, name) for name in names}
        for name in ("rate", "constant"):
            data[name], condition = apart(data[name])
            if condition != sympy.true:
                data[f"{name}_if"] = condition
        return data

    def optional(self, what: str, compute: Callable[[], Any]) -> Any:
        """A part of the output that some laws cannot give. Its absence is stated, and the rest is kept."""
        try:
            return compute()
        except SpectralError as error:
            self.note(f"No {what}: {for_shell(error)}.")
            self.data.setdefault("notes", []).append(self.notes[-1])
            return None

    def render(self, kind: Format, full: bool = False, digits: bool = False) -> str:
        if kind is Format.json:
            return json.dumps(_plain(self.data), indent=2, allow_nan=False)
        if kind is Format.text:
            return Screen(width_of(sys.stdout), full, digits).text(self.blocks)
        if kind is Format.latex:
            return to_latex(self.blocks)
        for table in (self.table, *self.blocks):
            if isinstance(table, Table):
                return to_csv(table)
        raise SpectralError("there is no table to write as CSV; use --format text")


def _plain(x: Any) -> Any:
    """In the types that JSON has."""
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
