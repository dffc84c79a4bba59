"""Observed cuts from a file or standard input, each by the reader for its kind."""

import re
import sys
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from spectral.errors import SpectralError, excerpt, warn
from spectral.laws.discrete import Empirical
from spectral.sources.arrays import read_array
from spectral.sources.cells import split_rows
from spectral.sources.decoding import decode
from spectral.sources.guessing import check_headings, guess_delimiter, with_row_names, without_comments
from spectral.sources.rows import Options, from_rows
from spectral.sources.unpacking import ZIP, unpack
from spectral.sources.workbooks import sheet_rows

STANDARD_INPUT = "-"


def _from_lines(lines: list[str], options: Options, name: str) -> Empirical:
    delimiter = guess_delimiter(lines, options.weights if options.column is None else options.column)
    rows = with_row_names(split_rows(lines, delimiter), delimiter)
    if delimiter == " ":
        rows = check_headings(rows, (options.column, options.weights))
    return from_rows(rows, options, name)


def _from_text(text: str, options: Options, name: str) -> Empirical:
    """A # may also start a heading or a label, so it marks a comment only if the file needs that."""
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n|$)", text)
    bare = without_comments(lines, (options.column, options.weights)) if "#" in text else lines
    if bare != lines:
        with suppress(SpectralError):
            law = _from_lines(lines, options._replace(skip_missing=False), name)
            _warn_if_commented(lines, bare, law, name)
            return law
    return _from_lines(bare, options, name)


def _warn_if_commented(lines: list[str], bare: list[str], law: Empirical, name: str) -> None:
    first = re.match(r"from line (\d+)", law.source)
    later = range(int(first[1]) - 1 if first else len(lines), len(lines))
    if (i := next((i for i in later if lines[i] != bare[i]), None)) is not None:
        warn(f"{name}: line {i + 1} starts with # but is read as a sample; delete the line, or its #")


def _from_bytes(data: bytes, options: Options, name: str) -> Empirical:
    data = unpack(data)
    if data.startswith(ZIP):
        title, rows = sheet_rows(data, options.sheet)
        return from_rows(rows, options, name, title)
    if options.sheet is not None:
        raise SpectralError("it is not a workbook, so it has no sheets; leave out --sheet (sheet= in Python)")
    if data.startswith(b"\x93NUMPY"):
        return read_array(data, options)
    return _from_text(decode(data, str(options.column or options.weights or "")), options, name)


def _standard_input() -> bytes:
    stream: Any = getattr(sys.stdin, "buffer", sys.stdin)
    if stream is None or stream.closed or not (data := stream.read()):
        raise SpectralError("it is empty; it can be read only once")
    return data.encode() if isinstance(data, str) else data


def read_samples(path: str | PathLike[str], options: Options) -> Empirical:
    """The empirical law of one column of a file, or of standard input for the text ``-``."""
    piped = path == STANDARD_INPUT
    name = "standard input" if piped else excerpt(str(path), 200)
    try:
        return _from_bytes(_standard_input() if piped else Path(path).read_bytes(), options, name)
    except (OSError, SpectralError) as error:
        raise SpectralError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
