"""One step of the joint law of the root's state and the bracket's length, as a table H over two axes.

Each piece k of the cut acts on each axis by a sparse matrix, so the step is H ↦ Σ weight_k · A_kᵀ · H · B_k.
Work is counted in entries of a dense product.
"""

from typing import Any, NamedTuple

import numpy as np

from spectral.boxes.axis import Gathered, ramps
from spectral.symbols import Array, Indices

_SPARSE = 12
"""A product of sparse matrices costs about this many times as much for each entry."""
_COPIES = 4
"""Building or rearranging a matrix costs about as much as this many products with it."""
_TILE = 2**17
"""Entries between the two products of a dense step. They stay in cache, which is four times as fast."""


class _Moves(NamedTuple):
    """The entries of every weight_k · A_k."""

    old: Indices
    piece: Indices
    new: Indices
    shares: Array

    def where(self, mask: Any) -> "_Moves":
        old, piece, new, shares = self
        return _Moves(old[mask], piece[mask], new[mask], shares[mask])


def _sparsely(table: Any, moves: _Moves, second: Any, rows: int) -> tuple[Any, float]:
    from scipy import sparse

    spans, count = np.diff(table.indptr)[moves.old], second.shape[0] // table.shape[1]
    entry = ramps(table.indptr[moves.old], spans)
    places = moves.new.repeat(spans), table.indices[entry] * count + moves.piece.repeat(spans)
    moved = sparse.csr_array(
        (moves.shares.repeat(spans) * table.data[entry], places), (rows, second.shape[0])
    )
    return moved @ second, _SPARSE * (_COPIES * len(entry) + moved.nnz * second.nnz / second.shape[0])


def _densely(table: Any, moves: _Moves, second: Any, rows: int) -> tuple[Any, float]:
    """In tiles: a band of the new rows, under a group of pieces."""
    from scipy import sparse

    sources, old = np.unique(moves.old, return_inverse=True)
    targets, new = np.unique(moves.new, return_inverse=True)
    columns, new_columns = table.shape[1], second.shape[1]
    count, bands = second.shape[0] // columns, -(-len(targets) * columns // _TILE)
    height = -(-len(targets) // bands)
    size = min(max(_TILE // (height * columns), 1), count)
    groups = -(-count // size)
    group, member = np.divmod(moves.piece, size)
    first = sparse.csr_array(
        (moves.shares, ((group * bands * height + new) * size + member, old)),
        (groups * bands * height * size, len(sources)),
    )
    entries = second.tocoo()
    column, piece = np.divmod(entries.row, count)
    last = sparse.csr_array(
        (entries.data, (piece // size * new_columns + entries.col, piece % size * columns + column)),
        (groups * new_columns, size * columns),
    )
    rows_of, parts = table[sources].toarray(), np.zeros((bands, new_columns, height))
    for k in range(groups):
        own = last[k * new_columns : (k + 1) * new_columns]
        for tile, part in enumerate(parts, k * bands):
            moved = first[tile * height * size : (tile + 1) * height * size] @ rows_of
            part += own @ np.ascontiguousarray(moved.reshape(height, -1).T)
    block = parts.transpose(0, 2, 1).reshape(-1, new_columns)
    i, j = np.nonzero(block)
    products = len(targets) * second.nnz + first.nnz * columns
    return (
        sparse.csr_array((block[i, j], (targets[i], j)), (rows, new_columns)),
        products + _COPIES * (len(targets) * second.shape[0] + _SPARSE * block.size),
    )


def product(table: Any, across: Gathered, down: Gathered, weights: Array) -> tuple[Any, float]:
    """The next table, and the work that it took. Full rows go densely, unless the result is mostly empty."""
    from scipy import sparse

    columns, rows = table.shape[1], len(across.boxes.centres)
    second = sparse.csr_array(
        (down.shares, (down.old, down.new)), shape=(columns * len(weights), len(down.boxes.centres))
    )
    old, piece = np.divmod(across.old, len(weights))
    moves = _Moves(old, piece, across.new, across.shares * weights[piece])
    crowded = _COPIES * _SPARSE * table.nnz >= (rows - len(across.boxes.points)) * columns
    full = crowded & (_SPARSE * np.diff(table.indptr) > columns)[old]
    shares = [
        multiply(table, moves.where(mask), second, rows)
        for multiply, mask in ((_sparsely, ~full), (_densely, full))
        if mask.any()
    ]
    tables, works = zip(*shares, strict=True)
    return sum(tables[1:], tables[0]), sum(works)
