"""One step of the joint law of the root's state and the bracket's length, as a table H over two axes.

Each piece k of the cut acts on each axis by a sparse matrix, so the step is H ↦ Σ weight_k · A_kᵀ · H · B_k.
Work is counted in entries of a dense product.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from spectral.arithmetic.bands import SHORT, in_bands
from spectral.search.boxes.axis import Gathered, ramps
from spectral.symbols import Array, Indices

_SPARSE = 12
"""A product of sparse matrices costs about this many times as much for each entry."""
_COPIES = 4
"""Building or rearranging a matrix costs about as much as this many products with it."""
_TILE = 2**17
"""Entries between the two products of a dense step. They stay in cache, which is four times as fast."""
_BATCH = 2**19
"""Entries of a sparse step that are moved at a time. They take 30 MB."""


class _Moves(NamedTuple):
    """The entries of every A_k, or of every B_k. An old box under a piece is old·pieces + piece."""

    old: Indices
    new: Indices
    shares: Array
    size: int
    """Of the new axis."""

    def where(self, some: Any) -> "_Moves":
        return _Moves(self.old[some], self.new[some], self.shares[some], self.size)


def _ranks(indices: Indices, size: int) -> tuple[Indices, Indices]:
    """Those that occur, and for each index below ``size`` its place among them."""
    occurs = np.zeros(size, bool)
    occurs[indices] = True
    return np.flatnonzero(occurs), np.cumsum(occurs) - 1


def _matrix(entries: Callable[[slice], Sequence[Any]], count: int, shape: tuple[int, int]) -> Any:
    """From the values, rows and columns of ``count`` entries."""
    from scipy import sparse

    def short(band: slice) -> tuple[Any, ...]:
        values, rows, columns = entries(band)
        return values, rows.astype(SHORT), columns.astype(SHORT)

    values, *places = in_bands(short, count)
    return sparse.csr_array((values, tuple(places)), shape)


def _sparsely(table: Any, across: _Moves, down: _Moves, weights: Array) -> tuple[Any, float]:
    from scipy import sparse

    count, filled = len(weights), np.diff(table.indptr)
    second = sparse.csr_array((down.shares, (down.old, down.new)), (table.shape[1] * count, down.size))
    ends = np.cumsum(filled[across.old // count])
    total, products = None, 0.0
    for start, stop in pairwise([0, *np.searchsorted(ends, range(_BATCH, ends[-1], _BATCH)), len(ends)]):
        moves = across.where(slice(start, stop))
        old, piece = np.divmod(moves.old, count)
        spans = filled[old]
        entry = ramps(table.indptr[old], spans)
        places = moves.new.repeat(spans), table.indices[entry] * count + piece.repeat(spans)
        values = (moves.shares * weights[piece]).repeat(spans) * table.data[entry]
        moved = sparse.csr_array((values, places), (across.size, second.shape[0]))
        total = moved @ second if total is None else total + moved @ second
        products += moved.nnz * second.nnz / second.shape[0]
    return total, _SPARSE * (_COPIES * ends[-1] + products)


def _densely(table: Any, across: _Moves, down: _Moves, weights: Array) -> tuple[Any, float]:
    """In tiles: a band of the new rows, under a group of pieces."""
    from scipy import sparse

    count, columns = len(weights), table.shape[1]
    sources, source = _ranks(across.old // count, table.shape[0])
    targets, target = _ranks(across.new, across.size)
    bands = -(-len(targets) * columns // _TILE)
    height = -(-len(targets) // bands)
    size = min(max(_TILE // (height * columns), 1), count)
    groups = -(-count // size)
    group, member = np.divmod(np.arange(count), size)

    def by_rows(band: slice) -> tuple[Any, ...]:
        old, piece = np.divmod(across.old[band], count)
        rows = (group[piece] * bands * height + target[across.new[band]]) * size + member[piece]
        return across.shares[band] * weights[piece], rows, source[old]

    def by_columns(band: slice) -> tuple[Any, ...]:
        old, piece = np.divmod(down.old[band], count)
        return down.shares[band], group[piece] * down.size + down.new[band], member[piece] * columns + old

    first = _matrix(by_rows, len(across.old), (groups * bands * height * size, len(sources)))
    last = _matrix(by_columns, len(down.old), (groups * down.size, size * columns))
    rows_of, parts = table[sources].toarray(), np.zeros((bands, down.size, height))
    for k in range(groups):
        own = _rows(last, k, down.size)
        for tile, part in enumerate(parts, k * bands):
            moved = _rows(first, tile, height * size) @ rows_of
            part += own @ np.ascontiguousarray(moved.reshape(height, -1).T)
    products = len(targets) * last.nnz + first.nnz * columns
    del first, last, own, rows_of
    block = parts.transpose(0, 2, 1).reshape(-1, down.size)[: len(targets)]
    del parts, part
    filled, starts = block != 0, np.zeros(across.size + 1, SHORT)
    starts[targets + 1] = filled.sum(axis=1)
    places = np.broadcast_to(np.arange(down.size, dtype=SHORT), block.shape)[filled]
    return (
        sparse.csr_array((block[filled], places, starts.cumsum(dtype=SHORT)), (across.size, down.size)),
        products + _COPIES * (len(targets) * columns * count + _SPARSE * block.size),
    )


def _rows(matrix: Any, block: int, height: int) -> Any:
    """One of the blocks of rows. Slicing would copy it."""
    starts = matrix.indptr[block * height : (block + 1) * height + 1]
    own = slice(starts[0], starts[-1])
    return type(matrix)(
        (matrix.data[own], matrix.indices[own], starts - starts[0]), (height, matrix.shape[1])
    )


def product(table: Any, across: Gathered, down: Gathered, weights: Array) -> tuple[Any, float]:
    """The next table, and the work that it took. Full rows go densely, unless the result is mostly empty."""
    first, second = (_Moves(x.old, x.new, x.shares, len(x.boxes.centres)) for x in (across, down))
    columns = table.shape[1]
    crowded = _COPIES * _SPARSE * table.nnz >= (first.size - len(across.boxes.points)) * columns
    full = (crowded & (_SPARSE * np.diff(table.indptr) > columns))[across.old // len(weights)]
    shares = [
        multiply(table, first if mask.all() else first.where(mask), second, weights)
        for multiply, mask in ((_sparsely, ~full), (_densely, full))
        if mask.any()
    ]
    tables, works = zip(*shares, strict=True)
    return sum(tables[1:], tables[0]), sum(works)
