"""A table as CSV that a spreadsheet neither runs nor misreads."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from spectral import display
from spectral.arithmetic.estimate import Estimate

_NUMBER = re.compile(r"-?(\d{1,15}|\d+\.\d*(e[-+]?\d+)?|\d+e[-+]?\d+)")
"""A longer integer would lose digits."""
_DATE_OR_TRUTH = re.compile(r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d|(true|false)$")
_ASCII = str.maketrans({"λ": "lambda", "φ": "phi", "ℓ": "l"})


def _cell(x: Any) -> str:
    """An apostrophe marks as text what could be taken for a formula or a date."""
    text = str(float(x)) if isinstance(x, float) else display.text(x)
    safe = not text or _NUMBER.fullmatch(text) or (text[0].isalpha() and not _DATE_OR_TRUTH.match(text))
    return text if safe else f"'{text}"


def _columns(name: str, cells: Sequence[Any]) -> Iterator[list[Any]]:
    """Errors get a column of their own, so that the values are numbers."""
    yield [name, *(x.decimal() if isinstance(x, Estimate) else x for x in cells)]
    if any(isinstance(x, Estimate) for x in cells):
        yield [
            f"error of {name}",
            *(x.error_of(x.decimal()) if isinstance(x, Estimate) else 0 for x in cells),
        ]


def to_csv(table: display.Table) -> str:
    """One line of headings and one for each row, without a last line break."""
    columns = [
        column
        for i, name in enumerate(table.header)
        for column in _columns(name.translate(_ASCII), [row[i] for row in table.rows])
    ]
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_cell, row) for row in zip(*columns, strict=True))
    return out.getvalue().removesuffix("\n")
