"""Observed cuts from rows of cells, wherever those came from.

No row with content is passed over silently: rows above the first value are a title or a header,
and every later row must hold a value, unless missing ones are to be skipped and counted.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from spectral.errors import excerpt
from spectral.laws.discrete import Empirical
from spectral.sources.cells import Row, cell_at
from spectral.sources.guessing import SAMPLE, Choice, locate_values, one_row
from spectral.sources.summaries import SUMMARY
from spectral.sources.tally import Columns, tally


class Options(NamedTuple):
    """As for ``as_law``."""

    column: Choice = None
    weights: Choice = None
    sheet: Choice = None
    skip_missing: bool = False


def weighting(header: list[str], weights: int | None) -> str:
    """The words on the weights in a law's ``source``."""
    if weights is None:
        return ""
    return f", weighted by column {excerpt(cell_at(header, weights) or weights + 1)}"


def _columns(header: list[str], first: list[str], chosen: int, weights: int | None, text: bool) -> Columns:
    """What the header and the first row of values imply. A sheet may have empty columns on its left."""
    margin = 0 if text else next((j for j, cell in enumerate(first) if cell), 0)
    label = cell_at(first, margin)
    return Columns(
        chosen,
        weights,
        labels=margin if chosen > margin != weights and label and not SUMMARY.match(label) else None,
        width=next((len(x) for x in (header, first) if len(x) > 1), 1) if text else None,
        percent=bool(re.search("%|percent", cell_at(header, chosen), re.IGNORECASE)),
        unit="line" if text else "row",
        sheet=not text,
    )


def from_rows(rows: Iterator[Row], options: Options, name: str, sheet: str | None = None) -> Empirical:
    """From text, or from the sheet with this title. ``name`` is the file's, for a warning."""
    top = list(islice(rows, SAMPLE))
    unit, origin = ("line", "") if sheet is None else ("row", f"sheet {excerpt(sheet)}, ")
    if sheet is not None:  # A sheet does not store the blanks that end a row.
        widest = max(len(cells) for _, cells in top)
        top = [(line, cells + [""] * (widest - len(cells))) for line, cells in top]
    if options.column is None and options.weights is None and (across := one_row(top)):
        source = f"{origin}along {unit} {across[0][0]}"
        return tally(
            chain(across, rows), Columns(0, unit=unit, sheet=sheet is not None), source, options.skip_missing
        )
    chosen, weights, start = locate_values(top, options.column, options.weights, options.skip_missing, name)
    header = top[start - 1][1] if start else []
    first = top[start][1] if start < len(top) else []
    at = replace(_columns(header, first, chosen, weights, sheet is None), guessed=options.column is None)
    source = f"{origin}from {unit} {top[min(start, len(top) - 1)][0]} on"
    if start:
        source += f", under the heading {excerpt(cell_at(header, chosen))}"
    return tally(chain(top[start:], rows), at, source + weighting(header, weights), options.skip_missing)
