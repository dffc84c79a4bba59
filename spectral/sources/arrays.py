"""Observed cuts from a NumPy file, a data frame or a series, whose every row is data."""

import io
import math
from itertools import chain, islice
from typing import Any

import numpy as np

from spectral.errors import SpectralError, excerpt, warn
from spectral.laws.discrete import Empirical
from spectral.sources.cells import as_cell
from spectral.sources.guessing import SAMPLE, locate_headed
from spectral.sources.rows import Options, weighting
from spectral.sources.summaries import SUMMARY
from spectral.sources.tally import Columns, tally


def _from_columns(header: list[str], columns: list[Any], options: Options) -> Empirical:
    if any(column.ndim != 1 for column in columns):
        raise SpectralError("each column must have a name of its own, and one value in each row")
    rows = enumerate(([as_cell(x) for x in values] for values in zip(*columns, strict=True)), 1)
    top = list(islice(rows, SAMPLE))
    chosen, weights = locate_headed(header, top, options.column, options.weights)
    source = f"from column {excerpt(header[chosen] or chosen + 1)}{weighting(header, weights)}"
    labels = 0 if chosen and weights != 0 and top and not SUMMARY.match(top[0][1][0]) else None
    return tally(chain(top, rows), Columns(chosen, weights, labels), source, options.skip_missing)


def is_frame(x: Any) -> bool:
    return hasattr(x, "__array__") and (hasattr(x, "columns") or hasattr(x, "to_frame"))


def _warn_if_tallied(x: Any) -> None:
    """``value_counts`` puts the samples into the index, and their shares or counts in their place."""
    values, index = np.asarray(x), getattr(x, "index", None)
    if not hasattr(index, "dtype") or values.dtype.kind not in "fiu" or values.size != len(values):
        return
    places = np.asarray(index)
    positions = places.dtype.kind == "f" and bool(((places >= 0) & (places <= 1)).all())
    named = getattr(x, "name", None) == "proportion" and not np.array_equal(places, np.arange(len(places)))
    if named or (positions and (math.isclose(values.sum(), 1) or (values == 1).all())):
        warn(
            f"the values of the {type(x).__name__} are read as samples, but they may be weights for "
            "its index, as value_counts gives them; for that pass x.reset_index() with weights=2, and to "
            "keep this reading pass x.reset_index(drop=True)"
        )


def read_frame(x: Any, options: Options) -> Empirical:
    """The empirical law of a series, or of one column of a data frame."""
    _warn_if_tallied(x)
    try:
        if hasattr(x, "dtype") and getattr(x, "ndim", 1) == 1:
            return _from_columns(["" if x.name is None else str(x.name)], [np.asarray(x)], options)
        return _from_columns(list(map(str, x.columns)), [np.asarray(x[name]) for name in x.columns], options)
    except SpectralError as error:
        raise SpectralError(f"the {type(x).__name__}: {error}") from None


def read_array(data: bytes, options: Options) -> Empirical:
    try:
        array = np.load(stream := io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # A damaged header fails in NumPy's parser, in many ways.
        if "allow_pickle" in str(error):
            raise SpectralError("it holds Python objects, which are never unpickled; save floats") from None
        raise SpectralError(f"the array is damaged: {excerpt(str(error), 100)}") from None
    if stream.read(1):
        raise SpectralError(
            "it holds more than one array, or more than its header says; save one array alone"
        )
    if not array.nbytes:
        raise SpectralError("it holds no numbers")
    if names := array.dtype.names:
        return _from_columns(list(names), [array.ravel()[name] for name in names], options)
    if array.ndim > 2:
        raise SpectralError(f"the array has {array.ndim} dimensions; save one or two")
    columns = list(array.T) if array.ndim == 2 and len(array) > 1 else [array.ravel()]
    return _from_columns([""] * len(columns), columns, options)
