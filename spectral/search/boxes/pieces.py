"""The pieces that a cut makes, as finitely many: fixed ones, or those between boxes of its cuts."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from spectral.calculus.mesh import log
from spectral.cuts.cut import Cut
from spectral.cuts.dirichlet import Dirichlet
from spectral.cuts.single import CutsFromLaw, SingleCut
from spectral.errors import Unable
from spectral.laws.families import Beta
from spectral.laws.law import Law
from spectral.laws.roots import Root, Roots
from spectral.search.boxes import several
from spectral.search.boxes.axis import TINY, UNIT, Boxes, Gathered, Room, pooled, to_units
from spectral.search.boxes.laws import AT_AN_END, both_distances, gathered, signed_points, slices
from spectral.shared.cache import memo
from spectral.symbols import Array

_LEAST_WEIGHT = 1e-250
"""So that each box has a mean, however much a power favours the others."""
_NEXT_TO_AN_END, _NEGLIGIBLE = 1e3 * AT_AN_END, 1e-9
"""The first holds a law's last slice. The second is a chance for each of a thousand steps."""


class Ends(NamedTuple):
    """One end of each piece: u and 1 - u, the half of its box, and its point if the piece is fixed."""

    u: Array
    rest: Array
    halves: Array
    points: Any

    @classmethod
    def of(cls, boxes: Boxes) -> "Ends":
        return cls(*both_distances(boxes.centres), boxes.halves, boxes.points)


class Pieces(NamedTuple):
    """The fixed pieces come first."""

    starts: Ends
    stops: Ends
    weights: Array
    """E[w^power] over the cuts that make each piece, divided by e^scale."""
    scale: float
    falls: Boxes
    """Of log(1/w)."""

    @property
    def fixed(self) -> int:
        return len(self.starts.points)

    @property
    def widths(self) -> Array:
        (low, above, *_), (high, rest, *_) = self.starts, self.stops
        return np.where(low < rest, high - low, above - rest).clip(min=TINY)

    def agreement(self, distance: float) -> float:
        """The chance that two draws keep pieces that agree to this distance, for a uniform root."""
        places = self.starts.u + self.stops.u
        order = np.argsort(places)
        places, weights, widths = places[order], self.weights[order], self.widths[order]
        below = np.append(0, np.cumsum(weights))
        near = (
            below[np.searchsorted(places, places + distance)]
            - below[np.searchsorted(places, places - distance)]
        )
        within = distance / (self.starts.halves + self.stops.halves)[order].clip(min=distance)
        return min(float((weights * widths) @ (near * within) / (weights @ widths) ** 2), 1)


@memo
def fixed_pieces(cut: Cut, power: float) -> Pieces:
    """The cut must have some."""
    rows = [piece.fractions() for piece in cut.fixed_pieces]
    starts, stops = np.array([(to_units(a), to_units(a + w)) for a, w, _ in rows], object).T
    falls, chances = np.array([(-log(w), log(p)) for _, w, p in rows]).T
    logs, none = chances - power * falls, np.zeros(len(rows))
    first, last = (Ends.of(Boxes(signed_points(x), none, x)) for x in (starts, stops))
    return Pieces(first, last, np.exp(logs - logs.max()), logs.max(), Boxes(falls, none))


def _fall(width: Array, rest: Array) -> Array:
    return -np.where(width < rest, np.log(width), np.log1p(-rest.clip(max=0.5)))


def _on_one_side(thin: Boxes, cuts: Gathered, weights: Array, falls: Array) -> Array:
    """Rows for the weight of each box's piece, and for the centre and the half of its fall.

    A piece holds the root about as often as it is wide, so its fall is averaged with that weight.
    """
    held = (weights * np.exp(-falls))[cuts.old] * cuts.shares
    within = (thin.halves * np.exp(falls)).clip(max=1)[cuts.old] * cuts.shares
    mean, half = pooled(cuts.new, held, falls[cuts.old], within)
    return np.array([cuts.masses(weights), mean, np.minimum(half, mean) * (cuts.boxes.halves > 0)])


def _seen_from(thin: Boxes, cuts: Gathered, own: Array, both: Array) -> Boxes:
    """The boxes, each moved to its mean under one side's weights. Otherwise every step loses a variance."""
    centres, halves, points = cuts.boxes
    first, second = (cuts.masses(x * thin.centres) / cuts.masses(x).clip(min=TINY) for x in (own, both))
    return Boxes(centres + (first - second).clip(-halves / 2, halves / 2), halves, points)


@memo
def _single(cut: SingleCut, power: float, count: int, far: bool) -> Pieces:
    """Each box of the cut gives a left piece and then a right one."""
    thin, masses = slices(cut.law, far)
    u, rest = both_distances(thin.centres)
    falls = np.array([_fall(u, rest), _fall(rest, u)])
    logs = np.log(masses) - power * falls
    weights = np.exp(logs - logs.max()).clip(min=_LEAST_WEIGHT)
    cuts = gathered(thin, weights.sum(axis=0), Room(count * (1 + far), 2 * count, far=far))
    sides = [_on_one_side(thin, cuts, weight, fall) for weight, fall in zip(weights, falls, strict=True)]
    weight, mean, half = np.stack(sides, axis=-1).reshape(3, -1)

    def end(centre: float, point: int) -> Boxes:
        size, fixed = len(cuts.boxes.centres), len(cuts.boxes.points)
        return Boxes(np.full(size, centre), np.zeros(size), np.full(fixed, point, object))

    def in_turn(left: Boxes, right: Boxes) -> Ends:
        return Ends.of(Boxes(*(np.column_stack(x).ravel() for x in zip(left, right, strict=True))))

    left, right = (
        _seen_from(thin, cuts, own, weights.sum(axis=0)) if power else cuts.boxes for own in weights
    )
    starts, stops = in_turn(end(AT_AN_END, 0), right), in_turn(left, end(-AT_AN_END, UNIT))
    return Pieces(starts, stops, weight, logs.max(), Boxes(mean, half))


@memo
def _several(cut: Cut, power: float, count: int) -> Pieces:
    """Pairs of atoms and ends are left to the fixed pieces, which are exact and come first."""
    starts, stops, chances, (falls, halves) = several.pairs_of(cut, count)
    kept = (chances > 0) & ((starts[1] > 0) | (stops[1] > 0) | (not cut.cut_atoms))
    logs = np.log(chances[kept]) - power * falls[kept]
    first, last = (Ends.of(Boxes(*x[:, kept])) for x in (starts, stops))
    falls = Boxes(falls[kept].clip(min=0), np.minimum(halves, falls.clip(min=0))[kept])
    if cut.cut_atoms:
        own = fixed_pieces(cut, power)
        first, last = (Ends(*map(np.append, *pair)) for pair in ((own.starts, first), (own.stops, last)))
        falls = Boxes(*map(np.append, own.falls, falls))
        logs = np.append(np.log(own.weights) + own.scale, logs)
    return Pieces(first, last, np.exp(logs - logs.max()), logs.max(), falls)


def has_pieces(cut: Cut) -> bool:
    return isinstance(cut, SingleCut) or cut.atomic or several.is_taken(cut)


def _outer_laws(cut: Cut) -> list[Law]:
    """Of the cuts that come nearest to the ends."""
    if isinstance(cut, Dirichlet):
        return [cut.end_law(1), Beta(*cut.end_law(-1).arguments[::-1])]
    return [cut.law] if isinstance(cut, CutsFromLaw) else []


def _at_the_ends(law: Law, atoms: bool) -> Array:
    """The masses that boxes cannot tell from 0, and from 1."""
    thin, masses = slices(law)
    lost = masses * (np.abs(thin.centres) < _NEXT_TO_AN_END) * (atoms | (thin.halves > 0))
    return np.bincount(thin.centres < 0, lost, 2)


def require_pieces(cuts: Sequence[Cut], root: Root) -> None:
    """Each cut must have them, and hardly ever lie as near to an end as the root beyond telling."""
    if not all(map(has_pieces, cuts)):
        raise Unable("the cuts of a step are too many, or too sharp, for the matrix and for boxes")
    for law in (
        () if isinstance(root, Roots) else (x for cut in cuts if not cut.atomic for x in _outer_laws(cut))
    ):
        if _at_the_ends(law, atoms=False) @ _at_the_ends(cast(Law, root), atoms=True) > _NEGLIGIBLE:
            raise Unable(f"the root {root} and its cuts can both lie too near to an end for floats")


def pieces_of(cut: Cut, power: float, count: int, far: bool = False) -> Pieces:
    """A single cut has about ``count`` boxes, and up to twice as many atoms. Only its tails go ``far``."""
    if isinstance(cut, SingleCut):
        return _single(cut, power, count, far)
    return fixed_pieces(cut, power) if cut.atomic else _several(cut, power, count)
