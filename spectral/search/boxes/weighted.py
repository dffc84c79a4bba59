"""The root's axis alone, under steps that count the kept piece with the factor ℓ^power."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spectral import limits
from spectral.cuts.cut import Cut
from spectral.laws.law import Law
from spectral.search.boxes.axis import Boxes, Room
from spectral.search.boxes.levels import Load
from spectral.search.boxes.pieces import pieces_of
from spectral.search.boxes.run import cut_boxes, start
from spectral.search.boxes.step import move_position
from spectral.symbols import Array

_FEW_BOXES, _GROWTH = 16, 64
"""Each box of the cut shows in what becomes of so few roots, and so it gets this many times as many."""
_CUT_SHARE, _NARROW_SHARE = 1 / 6, 1 / 2
"""Boxes of the cut for each cell of the root. A narrow root meets few of them, and so gets more."""


class Weighted(NamedTuple):
    """A measure of the mass e^scale. The ``shares`` of its boxes sum to 1."""

    boxes: Boxes
    shares: Array
    scale: float = 0.0
    load: Load = Load()
    """Of its steps."""

    @classmethod
    def of(cls, root: Law, size: int) -> "Weighted":
        return cls(*start(root, Room(size, 2**20)))

    @property
    def mass(self) -> float:
        return math.exp(self.scale)

    @property
    def exact(self) -> bool:
        return len(self.boxes.points) == len(self.shares)

    @property
    def _breadth(self) -> float:
        """The length that the cells fill. A point counts as if it were spread over [0, 1]."""
        return float(1 / np.sum(self.shares**2 / np.where(self.boxes.halves > 0, 2 * self.boxes.halves, 1)))

    def step(self, cut: Cut, power: float, size: int) -> "Weighted":
        """With about ``size`` cells, and as many points."""
        growth = _GROWTH if len(self.shares) <= _FEW_BOXES else 1
        share = _NARROW_SHARE if self._breadth < _CUT_SHARE else _CUT_SHARE
        pieces = pieces_of(cut, power, cut_boxes(cut, size, share, growth))
        moved = move_position(self.boxes, self.shares, pieces)
        each = np.outer(self.shares, pieces.weights)
        new = moved.onto(each * moved.kept, Room(size, size))
        load = self.load.plus(Load((each.size + len(new.old)) / limits.BOXES, each.size))
        load.require()
        masses = new.masses(each.ravel())
        scale = self.scale + pieces.scale + math.log(masses.sum())
        return Weighted(new.boxes, masses / masses.sum(), scale, load)

    @staticmethod
    def mix(terms: Sequence[tuple[int, "Weighted"]]) -> "Weighted":
        """Σ factor · measure. The boxes are only listed, the points first, until a step gathers them."""
        logs = np.array([math.log(factor) + x.scale for factor, x in terms])
        scale, states = float(np.logaddexp.reduce(logs)), [x for _, x in terms]
        order = np.argsort(
            np.concatenate([np.arange(len(x.shares)) >= len(x.boxes.points) for x in states]), kind="stable"
        )
        centres, halves, points = map(np.concatenate, zip(*(x.boxes for x in states), strict=True))
        shares = np.concatenate([x.shares * math.exp(y - scale) for x, y in zip(states, logs, strict=True)])
        boxes = Boxes(centres[order], halves[order], points)
        return Weighted(boxes, shares[order], scale, max(x.load for x in states))
