"""Observed cuts from a NumPy file, a data frame or a series."""

import io
import math
from itertools import chain, islice
from typing import Any

import numpy as np

from spectral.errors import SpectralError, excerpt
from spectral.laws.discrete import Empirical
from spectral.sources.cells import SAMPLE, as_cell
from spectral.sources.layout import Options, Table, locate
from spectral.sources.tally import law_of


def _from_columns(names: list[str], columns: list[Any], options: Options, index: Any = None) -> Empirical:
    """The index is a last column of labels, which can show a row to be a summary."""
    if any(column.ndim != 1 for column in columns):
        raise SpectralError("each column must have a name of its own, and one value in each row")
    if not columns or not len(columns[0]):
        raise SpectralError("it holds no numbers")
    labels = range(len(columns[0])) if index is None else index
    rows = enumerate(([as_cell(x) for x in values] for values in zip(*columns, labels, strict=True)), 1)
    top = list(islice(rows, SAMPLE))
    # A column's label goes before its number.
    column, weights = (
        names.index(str(x)) + 1 if x is not None and str(x) in names else x for x in options[:2]
    )
    unlabelled = [(0, names), *((line, cells[:-1]) for line, cells in top)]
    at = locate(unlabelled, Options(column, weights, skip_header=0))._replace(start=1)
    body = islice(chain(top, rows), options.skip_header, None)
    table = Table(
        chain([(0, names)], body), origin=f"from column {excerpt(names[at.values] or at.values + 1)}"
    )
    return law_of(table, options, at)


def is_frame(x: Any) -> bool:
    return hasattr(x, "__array__") and (hasattr(x, "columns") or hasattr(x, "to_frame"))


def _refuse_a_tally(x: Any) -> None:
    """``value_counts`` puts the samples into the index, and their shares or counts in their place."""
    values, index = np.asarray(x), getattr(x, "index", None)
    if not hasattr(index, "dtype") or values.dtype.kind not in "fiu" or values.size != len(values):
        return
    places = np.asarray(index)
    positions = places.dtype.kind == "f" and bool(((places >= 0) & (places <= 1)).all())
    named = getattr(x, "name", None) == "proportion" and not np.array_equal(places, np.arange(len(places)))
    if named or (positions and (math.isclose(values.sum(), 1) or (values % 1 == 0).all())):
        raise SpectralError(
            "its values may be samples, or weights for its index, as value_counts gives them; for samples "
            "pass x.reset_index(drop=True), and for weights pass x.reset_index() with weights=2"
        )


def read_frame(x: Any, options: Options) -> Empirical:
    """The empirical law of a series, or of one column of a data frame."""
    try:
        _refuse_a_tally(x)
        if hasattr(x, "dtype") and getattr(x, "ndim", 1) == 1:
            names, columns = ["" if x.name is None else str(x.name)], [np.asarray(x)]
        else:
            names, columns = list(map(str, x.columns)), [np.asarray(x[name]) for name in x.columns]
        return _from_columns(names, columns, options, getattr(x, "index", None))
    except SpectralError as error:
        raise SpectralError(f"the {type(x).__name__}: {error}") from None


def read_array(data: bytes, options: Options) -> Empirical:
    try:
        array = np.load(stream := io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # A damaged header fails in NumPy's parser, in many ways.
        if "max_header_size" in str(error):
            raise SpectralError(
                "it has more fields than NumPy reads safely; save only those you need"
            ) from None
        if "allow_pickle" in str(error):
            raise SpectralError("it holds Python objects, which are never unpickled; save floats") from None
        raise SpectralError(f"the array is damaged: {excerpt(str(error), 100)}") from None
    if stream.read(1):
        raise SpectralError(
            "it holds more than one array, or more than its header says; save one array alone"
        )
    if names := array.dtype.names:
        return _from_columns(list(names), [array.ravel()[name] for name in names], options)
    if array.ndim > 2:
        raise SpectralError(f"the array has {array.ndim} dimensions; save one or two")
    columns = list(array.T) if array.ndim == 2 and len(array) > 1 else [array.ravel()]
    return _from_columns([""] * len(columns), columns, options)
