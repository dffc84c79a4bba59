"""Observed cuts from a file or standard input, each by the reader for its kind."""

import sys
from os import PathLike
from pathlib import Path
from typing import Any

from spectral.errors import SpectralError, excerpt
from spectral.laws.discrete import Empirical
from spectral.sources.arrays import read_array
from spectral.sources.cells import PLAIN
from spectral.sources.delimited import text_table
from spectral.sources.layout import Options
from spectral.sources.tally import law_of
from spectral.sources.unpacking import WORKBOOKS, unpack
from spectral.sources.workbooks import sheet_table

STANDARD_INPUT = "-"


def _from_bytes(data: bytes, options: Options) -> Empirical:
    from charset_normalizer import from_bytes

    data = unpack(data)
    if data.startswith(WORKBOOKS):
        return law_of(sheet_table(data, options.sheet), options)
    if options.sheet is not None:
        raise SpectralError("it is not a workbook, so it has no sheets; leave out --sheet (sheet= in Python)")
    if data.startswith(b"\x93NUMPY"):
        return read_array(data, options)
    if (text := from_bytes(data).best()) is None:
        raise SpectralError("it is not a text file, or it is cut short")
    return law_of(text_table(str(text).translate(PLAIN), options), options)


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
        return _from_bytes(_standard_input() if piped else Path(path).read_bytes(), options)
    except (OSError, SpectralError) as error:
        raise SpectralError(f"{name}: {getattr(error, 'strerror', None) or error}") from None
