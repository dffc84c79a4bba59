"""A NumPy file, a data frame or a series as headings and rows of cells."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from spectral.errors import SpectralError, excerpt
from spectral.sources.cells import Row, as_cell

Headed = tuple[list[str], Iterator[Row]]
"""The heading of each column, which may be empty, and the rows."""


def _headed(names: list[str], columns: list[Any]) -> Headed:
    if any(column.ndim != 1 for column in columns):
        raise SpectralError("each column must have a name of its own, and one value in each row")
    rows = zip(*(map(as_cell, column) for column in columns), strict=True)
    return names, ((i, list(cells)) for i, cells in enumerate(rows, 1))


def is_frame(x: Any) -> bool:
    return hasattr(x, "__array__") and (hasattr(x, "columns") or hasattr(x, "to_frame"))


def frame_rows(x: Any) -> Headed:
    if hasattr(x, "dtype") and getattr(x, "ndim", 1) == 1:
        return _headed(["" if x.name is None else str(x.name)], [np.asarray(x)])
    return _headed([str(name) for name in x.columns], [np.asarray(x[name]) for name in x.columns])


def array_rows(data: bytes) -> Headed:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # A damaged header fails in NumPy's parser, in many ways.
        if "allow_pickle" in str(error):
            raise SpectralError("it holds Python objects, which are never unpickled; save floats") from None
        raise SpectralError(f"the array is damaged: {excerpt(str(error), 100)}") from None
    if not array.nbytes:
        raise SpectralError("it holds no numbers")
    if array.dtype.names:
        return _headed(list(array.dtype.names), [array.ravel()[name] for name in array.dtype.names])
    if array.ndim > 2:
        raise SpectralError(f"the array has {array.ndim} dimensions; save one or two")
    columns = list(array.T) if array.ndim == 2 and len(array) > 1 else [array.ravel()]
    return _headed([""] * len(columns), columns)
