"""Observed cuts from a text, CSV or TSV file, as people and spreadsheets save them.

No row with content is passed over silently: lines above the first value are a title or a header,
and every later line must hold a value.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from os import PathLike
from pathlib import Path

from spectral.errors import SpectralError, excerpt
from spectral.laws.discrete import Empirical
from spectral.sources.cells import Row, cell_at, ratio, split_rows
from spectral.sources.decoding import decode
from spectral.sources.guessing import SAMPLE, guess_delimiter, locate_values

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|mean|average|avg|median|sd|std|st\.? ?dev|variance|min|max|summe|moyenne)\b",
    re.IGNORECASE,
)


def _is_total(cell: str, counts: Counter[tuple[int, int]]) -> bool:
    value = ratio(cell)
    if value is None or not 1 < len(counts) < 1000:
        return False
    return math.isclose(value[0] / value[1], sum(n * p / q for (p, q), n in counts.items()))


def _share(cell: str, line: int, percent: bool) -> tuple[int, int]:
    """The fraction in [0, 1] that a cell must hold. ``percent`` says that the heading speaks of percent."""
    if (value := ratio(cell)) is None:
        raise SpectralError(
            f"line {line}: {f'{excerpt(cell)} is not a number' if cell else 'the value is missing'}"
        )
    if percent and "%" not in cell:
        raise SpectralError(
            f"line {line}: the heading speaks of percent but {excerpt(cell)} has no % sign; "
            "add the signs, or give fractions under a plain heading"
        )
    if not 0 <= value[0] <= value[1]:
        raise SpectralError(f"line {line}: {excerpt(cell)} is outside [0, 1]; a percentage needs its % sign")
    return value


def _count(
    rows: Iterator[Row], chosen: int, width: int, percent: bool, labelled: bool
) -> Counter[tuple[int, int]]:
    """How often each value occurs. ``labelled`` says that the first column names the rows."""
    counts: Counter[tuple[int, int]] = Counter()
    for line, cells in rows:
        cell = cell_at(cells, chosen)
        if any(cells[width:]):
            raise SpectralError(
                f"line {line} has more cells than the lines above; is a decimal comma unquoted?"
            )
        if labelled and (_SUMMARY.match(cells[0]) or (not cells[0] and _is_total(cell, counts))):
            raise SpectralError(f"line {line}, labelled {excerpt(cells[0])}, looks like a summary; remove it")
        counts[_share(cell, line, percent)] += 1
    if not counts:
        raise SpectralError("it holds no numbers")
    return counts


def _read(text: str, column: str | int | None, name: str) -> Empirical:
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n|$)", text)
    delimiter = guess_delimiter(lines, column)
    top = list(islice(split_rows(lines, delimiter), SAMPLE))
    chosen, start = locate_values(top, column, name)
    width = next((len(cells) for _, cells in top[max(start - 1, 0) : start + 1] if len(cells) > 1), 1)
    percent = start > 0 and bool(re.search("%|percent", cell_at(top[start - 1][1], chosen), re.IGNORECASE))
    first = cell_at(top[start][1], 0) if start < len(top) else ""
    labelled = chosen > 0 and bool(first) and not _SUMMARY.match(first)
    counts = _count(islice(split_rows(lines, delimiter), start, None), chosen, width, percent, labelled)
    heading = f", under the heading {excerpt(cell_at(top[start - 1][1], chosen))}" if start else ""
    return Empirical.from_counts(counts, f"from line {top[start][0]} on{heading}")


def read_samples(path: str | PathLike[str], column: str | int | None = None) -> Empirical:
    """The empirical law of one column. ``column`` is its heading, or its number from 1."""
    name = excerpt(str(path), 200)
    try:
        return _read(decode(Path(path).read_bytes()), column, name)
    except (OSError, SpectralError) as error:
        raise SpectralError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
