"""A table as CSV that a spreadsheet neither runs nor misreads."""

import csv
import io
import re
from typing import Any

from spectral.arithmetic.estimate import Estimate
from spectral.shared import display

_NUMBER = re.compile(r"-?(\d{1,15}|\d+\.\d*(e[-+]?\d+)?|\d+e[-+]?\d+)")
"""A longer integer would lose digits."""
_DATE_OR_TRUTH = re.compile(r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d|(true|false)$")
_ASCII = str.maketrans({"λ": "lambda", "φ": "phi", "ℓ": "l"})


def _cell(x: Any) -> str:
    """An apostrophe marks as text what could be taken for a formula or a date."""
    text = str(float(x)) if isinstance(x, float) else display.text(x)
    safe = not text or _NUMBER.fullmatch(text) or (text[0].isalpha() and not _DATE_OR_TRUTH.match(text))
    return text if safe else f"'{text}"


def to_csv(table: display.Table) -> str:
    """Without a last line break. Errors get a column of their own, so that the values are numbers."""
    columns = []
    for name, *cells in zip((x.translate(_ASCII) for x in table.header), *table.rows, strict=True):
        columns.append([name, *(x.decimal() if isinstance(x, Estimate) else x for x in cells)])
        if any(isinstance(x, Estimate) for x in cells):
            errors = (x.error_of(x.decimal()) if isinstance(x, Estimate) else 0 for x in cells)
            columns.append([f"error of {name}", *errors])
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_cell, row) for row in zip(*columns, strict=True))
    return out.getvalue().removesuffix("\n")
