"""P(L_n ≥ tol) for every n, at one resolution, with what that resolution is known to miss."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from spectral import limits
from spectral.calculus.mesh import log
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.laws.roots import Root, Roots
from spectral.search.boxes import several
from spectral.search.boxes.axis import TINY, Boxes, Gathered, Room, to_units
from spectral.search.boxes.laws import SLICES, gathered, lumps_apart, part_of, slices
from spectral.search.boxes.levels import Load
from spectral.search.boxes.pieces import Pieces, pieces_of
from spectral.search.boxes.step import move_length, move_number, move_position
from spectral.search.boxes.table import product
from spectral.symbols import Array

DONE = 1e-10
"""The chance of a run that is still going, at which the steps are no longer followed."""
_LEAST_BOXES, _POINT = 10_000, 20
"""A step counts as at least so many boxes, and an exact point as the second."""
_FEW_LEFT = 30
"""Once under 1/30 of the runs are going, the axes shrink as the cube root of that share."""
_CUT_GROWTH, _MOST_GROWTH = 4, 256
"""While the table is small, the cut gets more boxes by these factors, since each one then shows."""
_FIRST_STEPS = 3
_ATOMS_TO_A_CELL, _MOST_STRETCH = 4, 8
"""A root with more atoms stretches its own axis, by the square root of their number."""
_DEVIATIONS = 3
_TOGETHER = 4
"""The shares of a point in so many cells count as moving alike."""
_UNIFORM_MIXING = 1 / 3
"""1 - λ_1."""


class Run(NamedTuple):
    """By step. Doubts are shares of the runs that are going."""

    logs: Array
    """log P(L_n ≥ tol)."""
    ties: Array
    """About the heaviest length that is not held as a point."""
    grain: Array
    """The standard deviation that spreading the root's atoms adds to a result with the deviation 1."""
    size: float
    load: Load
    exact: bool
    """Whether nothing was gathered, so that only rounding is lost."""

    @property
    def clipped(self) -> float:
        """A box has an end, so a tail is lost beyond about this chance."""
        return 0 if self.exact else self.size**-3


class _Stage(NamedTuple):
    """The joint law of the root and the length, over e^scale, and what the steps to it have cost."""

    table: Any
    roots: Boxes
    rooms: Boxes
    scale: float
    tie: float = 0.0
    grain: float = 0.0
    load: Load = Load()


def _only_points(axis: Boxes) -> bool:
    return len(axis.points) == len(axis.centres)


def chances_of(runs: Sequence[Run]) -> list[Array]:
    """P(L_n ≥ tol) from each run, up to one step past the longest."""
    steps = 1 + max(len(x.logs) for x in runs)
    return [np.pad(np.exp(x.logs), (0, steps - len(x.logs))) for x in runs]


def start(root: Root, room: Room, masses: Array | None = None) -> tuple[Boxes, Array]:
    """The root's axis, and its masses. Other ``masses`` for its slices give a part of it."""
    if isinstance(root, Roots):
        return Boxes(np.array([root.m], float), np.zeros(1)), np.ones(1)
    if root.is_uniform:
        return Boxes(np.array([0.25, -0.25]), np.full(2, 0.25)), np.full(2, 0.5)
    thin, masses = slices(root, room.far) if masses is None else part_of(slices(root, room.far)[0], masses)
    new = gathered(thin, masses, room)
    return new.boxes, new.masses(masses)


def _mixed(runs: Sequence[Run], masses: Sequence[float]) -> Run:
    """From the runs for the parts of a root."""
    steps = max(len(run.logs) for run in runs)
    logs = np.array([np.pad(x.logs, (0, steps - len(x.logs)), constant_values=-np.inf) for x in runs])
    whole = np.logaddexp.reduce(logs := logs + np.log(masses)[:, None])
    ties, grains = np.array(
        [np.pad([x.ties, x.grain], ((0, 0), (0, steps - len(x.logs))), "edge") for x in runs]
    ).swapaxes(0, 1)
    shares = np.exp(logs - whole)
    return Run(
        whole,
        (ties * shares).sum(axis=0),
        np.asarray(masses) @ grains,
        runs[0].size,
        reduce(Load.plus, (run.load for run in runs)),
        all(run.exact for run in runs),
    )


def cut_boxes(cut: Cut, size: float, share: float, growth: int) -> int:
    """For axes of this size. A narrow cut needs only a few, since a step averages over it.

    Several cuts share theirs among pairs, and so always need many.
    """
    return round(max(1.4 * math.sqrt(size) * growth, size * (1 if several.is_taken(cut) else share)))


def _unmixed(table: Any, roots: Boxes) -> float:
    """The share of the mass by which the root, given the length, differs from a uniform one."""
    lengths = table.sum(axis=0)
    uniform = 2 * roots.halves.repeat(np.diff(table.indptr)) * lengths[table.indices]
    return abs(1 - float(np.minimum(table.data, uniform).sum() / lengths.sum()))


def _exposure(pieces: Pieces, cells: int, room: float) -> float:
    """The variance that moving a root within its cell gives to a result with the variance 1.

    Two roots h apart are parted by the time that L = e^-d with the chance h·e^d. What follows averages out
    over the cuts so far, unless those agree. The two ends of that range are added.
    """
    held = pieces.weights * pieces.widths
    fall, depth = max(held @ pieces.falls.centres / held.sum(), TINY), min(math.log(cells), room)
    return (1 + _DEVIATIONS**2 * math.exp(depth) * pieces.agreement(1 / cells) ** (depth / fall)) / cells


def _spread_atoms(roots: Boxes, going: Array, new: Gathered, cells: int) -> float:
    """Σ mass² over the points that went into cells, and are too light to have cells of their own.

    What one point sends to different cells is moved independently, so its shares are squared apart.
    """
    pieces, boxes = going.shape[1], len(new.boxes.centres)
    lost = (new.old < len(roots.points) * pieces) & (new.new >= len(new.boxes.points))
    moves, place = np.unique(new.old[lost].astype(int) // pieces * boxes + new.new[lost], return_inverse=True)
    shares = np.bincount(place, going.ravel()[new.old[lost]] * new.shares[lost]) / going.sum()
    masses, squares = (np.bincount(moves // boxes, x) for x in (shares, shares**2))
    return float(np.minimum(masses**2, _TOGETHER * squares)[masses < 2 / cells].sum())


@dataclass(frozen=True)
class Search:
    """A ``power`` weights each run by L^power, which draws the boxes towards the rare runs that stay long."""

    cuts: CutSequence
    root: Root
    tol: fmpq
    power: float = 0.0
    cut_share: float = 0.0
    length_share: float = 0.5
    """Boxes of the cut, and cells of the length, for each cell of the root."""

    @property
    def far(self) -> bool:
        return self.power > 0

    @property
    def flat(self) -> bool:
        """Whether the root's position plays no part."""
        return isinstance(self.root, Roots) or self.root.is_uniform

    def _pieces(self, n: int, size: float, entries: int) -> Pieces:
        cut, growth = self.cuts.at(n), 1
        while n <= _FIRST_STEPS and growth < _MOST_GROWTH and entries * growth * _CUT_GROWTH <= 64 * size:
            growth *= _CUT_GROWTH
        return pieces_of(cut, self.power, cut_boxes(cut, size, self.cut_share, growth), self.far)

    def _share_of_cells(self, table: Any, roots: Boxes, rooms: Boxes, pieces: Pieces) -> float:
        """A root that is nearly uniform needs few cells, but only once the bracket has shrunk.

        Before that the cuts cannot have levelled a faint bump, and few cells would do so at every size.
        Each step blurs by a cell, so cuts that mix more slowly than a uniform one need more cells.
        """
        if self.far and not self.flat:
            return 1
        unmixed = 2 * math.sqrt(_unmixed(table, roots))
        if self.flat:
            return min(1, unmixed)
        length = math.exp(np.average(rooms.centres, weights=table.sum(axis=0)) + log(self.tol))
        mixing = 1 - np.average(pieces.widths, weights=pieces.weights * pieces.widths)
        slowness = math.sqrt(max(_UNIFORM_MIXING / max(mixing, TINY), 1))
        return min(1, slowness * max(unmixed, length))

    def _rooms(self, size: float, share: float, pieces: int) -> tuple[Room, Room]:
        """For the root and for the length. A point costs one entry, where a cell costs a whole row."""
        atoms = 0 if isinstance(self.root, Roots) else len(self.root.parts.atoms)
        stretch = min(max(math.sqrt(atoms / _ATOMS_TO_A_CELL), 1), _MOST_STRETCH)
        cells = 4 + round(size * stretch * share)
        lengths = round(max(5 * math.sqrt(size), self.length_share * size))
        lightest = max(2, pieces / 8) / size**2
        return (
            Room(cells, round(1 / lightest), lightest, self.far),
            Room(lengths, 2 * lengths + round(4 * size), 1 / (2 * size) ** 2, self.far),
        )

    def _log_chance(self, rooms: Boxes, masses: Array) -> float:
        """Takes off the weight (L/tol)^power. Its mean over centre ± half is e^(-power·centre)·sinh(x)/x."""
        x = (self.power * rooms.halves).clip(min=1e-9)
        logs = (
            np.log(masses.clip(min=TINY))
            - self.power * rooms.centres
            + x
            + np.log(-np.expm1(-2 * x) / (2 * x))
        )
        return float(np.logaddexp.reduce(logs))

    def run(self, size: float, steps: int) -> Run:
        """Up to ``steps``, with about ``size`` cells for the root."""
        room = Room(4 * self._rooms(size, 1, 0)[0].cells, 2**20, far=self.far)
        parts = (
            [] if isinstance(self.root, Roots) or self.root.is_uniform else lumps_apart(self.root, self.far)
        )
        if not parts:
            return self._follow(*start(self.root, room), size, steps)
        runs = [self._follow(*start(self.root, room, x / x.sum()), size, steps) for x in parts]
        return _mixed(runs, [x.sum() for x in parts])

    def _step(self, now: _Stage, n: int, size: float) -> _Stage | None:
        """None if no run goes on."""
        table, roots, rooms = now.table, now.roots, now.rooms
        pieces = self._pieces(n, size, max(table.nnz, *table.shape))
        move = move_number if isinstance(self.root, Roots) else move_position
        across, down = move(roots, table.sum(axis=1), pieces), move_length(rooms, pieces)
        by_root = across.kept * (table @ down.kept) * pieces.weights
        if not (going := by_root.sum()) > 0:
            return None
        scale = now.scale + pieces.scale + math.log(going)
        few = 1 if self.power else min(1, _FEW_LEFT * math.exp(scale)) ** (1 / 3)
        share = self._share_of_cells(table, roots, rooms, pieces)
        room, length_room = self._rooms(max(size * few, 4), share, len(pieces.weights))
        by_length = down.kept * (table.T @ across.kept) * pieces.weights
        new_roots = across.onto(by_root, room)
        spread = _spread_atoms(roots, by_root, new_roots, room.cells)
        on_slices = by_root[: len(roots.points), pieces.fixed :].sum() / going
        boxes = by_root.size + by_length.size
        del across, by_root  # Each is as large as what the length needs next.
        new_rooms = down.onto(by_length, length_room)
        del down, by_length
        table, entries = product(table, new_roots, new_rooms, pieces.weights / going)
        points = len(new_roots.boxes.points) + len(new_rooms.boxes.points)
        parts = len(new_roots.old) + len(new_rooms.old)
        moved = _LEAST_BOXES + boxes + len(new_roots.old) + _POINT * points
        load = Load(moved / limits.BOXES + entries / limits.PRODUCTS, max(boxes, parts + table.nnz))
        return _Stage(
            table,
            new_roots.boxes,
            new_rooms.boxes,
            scale,
            # A step shares an atom among its pieces. A slice of the cut that holds a point goes to one side.
            tie=max(now.tie / 2, new_rooms.heaviest / going, 2 * on_slices / SLICES),
            grain=now.grain + (spread and spread * _exposure(pieces, room.cells, rooms.centres.max())),
            load=now.load.plus(load),
        )

    def _follow(self, roots: Boxes, masses: Array, size: float, steps: int) -> Run:
        from scipy import sparse

        rooms = Boxes(np.array([-log(self.tol)]), np.zeros(1), np.array([to_units(1 / self.tol)], object))
        now = _Stage(sparse.csr_array(masses[:, None]), roots, rooms, self.power * rooms.centres[0])
        rows, exact = [(0.0, 0.0, 0.0)], self.flat or _only_points(roots)
        for n in range(1, steps + 1):
            if not (after := self._step(now, n, size)):
                break
            now = after
            exact &= _only_points(now.rooms) and (self.flat or _only_points(now.roots))
            rows.append((now.scale + self._log_chance(now.rooms, now.table.sum(axis=0)), now.tie, now.grain))
            now.load.require()
            if not self.power and now.scale < math.log(DONE):
                break
        logs, ties, grains = np.array(rows).T
        return Run(logs, ties, np.sqrt(grains), size, now.load, exact)
