"""The rows of a step's matrix that were built so far. They cost far more than their use does."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spectral.calculus.adaptive import Request
from spectral.calculus.mesh import Segment
from spectral.shared.cache import locked
from spectral.symbols import Array, Indices

CACHE_BYTES = 120 * 2**20
"""For the rows of all steps together."""
_MOST_MESHES = 100  # Their bytes are summed before each build, so even small ones must not pile up.
_WORTH_KEEPING = 0.5
"""With a smaller share of its panels in common, an earlier mesh saves less than it costs to find them."""

_Blocks = dict[Hashable, Array]
Build = Callable[[Sequence[Request], np.ndarray | None], Array]
"""Gives the rows for some panels. It may leave out the source panels that the second argument marks."""


class Basis(NamedTuple):
    """What the coefficients of a source table multiply."""

    segments: tuple[Segment, ...]
    order: int

    @property
    def panels(self) -> list[tuple[object, ...]]:
        """The outermost also stand for all that lies beyond them."""
        return [
            (i, a, b, a == s.edges[0], b == s.edges[-1])
            for i, s in enumerate(self.segments)
            for a, b in pairwise(s.edges)
        ]

    def places_in(self, other: "Basis") -> Indices:
        """For each panel, its index in the other basis, or else -1."""
        mine, theirs = (([replace(s, edges=()) for s in x.segments], x.order) for x in (self, other))
        places = {panel: i for i, panel in enumerate(other.panels)} if mine == theirs else {}
        return np.array([places.get(panel, -1) for panel in self.panels])


_rows: dict[tuple[Hashable, Basis], _Blocks] = {}
"""By step and source mesh, oldest first. The last two are a fine and a coarse one."""


def _cached_bytes() -> int:
    return sum(block.nbytes for blocks in _rows.values() for block in blocks.values())


def _earlier(step: Hashable, basis: Basis) -> tuple[_Blocks, Indices]:
    """The rows for the mesh before, and where its panels are there. A mesh that grows keeps most of them."""
    last = next((x for x in reversed(_rows) if x[0] == step and x[1] != basis), None)
    places = basis.places_in(last[1]) if last else np.array([-1])
    return _rows[last] if last and (places >= 0).mean() > _WORTH_KEEPING else {}, places


def _keys(requests: Sequence[Request], order: int) -> list[Hashable]:
    segments = {id(s): s for s, _, _ in requests}  # Hashing a fraction is slow, so each is named once.
    names = {key: (str(s.low), str(s.high), s.stretched, s.powers, order) for key, s in segments.items()}
    return [(names[id(segment)], low, high) for segment, low, high in requests]


def _make_room(known: _Blocks) -> None:
    while len(_rows) > 2 and (_cached_bytes() > CACHE_BYTES / 2 or len(_rows) > _MOST_MESHES):
        del _rows[next(iter(_rows))]
    if _cached_bytes() > CACHE_BYTES:
        known.clear()


def _built(new: dict[Hashable, Request], earlier: _Blocks, places: Indices, build: Build) -> _Blocks:
    """Where a panel has ``earlier`` rows, only the columns of the new source panels are built."""
    fresh, partly = [key for key in new if key not in earlier], [key for key in new if key in earlier]
    blocks = dict(zip(fresh, build([new[key] for key in fresh], None), strict=True)) if fresh else {}
    if partly:
        for key, block in zip(partly, build([new[key] for key in partly], places >= 0), strict=True):
            own = block.reshape(len(block), len(places), -1)
            own[:, places >= 0] = earlier[key].reshape(len(own), -1, own.shape[2])[:, places[places >= 0]]
            blocks[key] = block
    return blocks


@locked
def rows_for(
    step: Hashable, basis: Basis, requests: Sequence[Request], order: int, build: Build
) -> list[Array]:
    """For each panel, the rows of its ``order`` nodes."""
    known = _rows[step, basis] = _rows.pop((step, basis), {})
    keys = _keys(requests, order)
    if not known.keys() >= set(keys):
        earlier, places = _earlier(step, basis)
        _make_room(known)
        new = {key: request for key, request in zip(keys, requests, strict=True) if key not in known}
        known.update(_built(new, earlier, places, build))
    return [known[key] for key in keys]
