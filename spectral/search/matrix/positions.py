"""The matrix on the root's position: the nodes of a mesh in its logit."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from spectral.arithmetic.numbers import fraction, real
from spectral.calculus.mesh import FINE, THINNEST, logit_offsets
from spectral.calculus.roughness import inside
from spectral.cuts.cut import Cut
from spectral.cuts.layout import Layout
from spectral.cuts.steps import CutSequence
from spectral.errors import Unable
from spectral.laws.law import Law, quick_cdf
from spectral.search.matrix.backward import Backward, NodalBasis, logits
from spectral.search.matrix.states import Builder, States
from spectral.shared.cache import cached
from spectral.symbols import Array

_RADIANS = 1.8
"""Of a wave, for each node. A panel holds that much to a few digits, and the fastest waves carry little."""
_WIDENING = 0.4
"""Per unit of logit: towards an end, all that is not a wave varies ever more slowly."""
_BLURRED_WAVES, _BLUR_REACH = 2, 1.6
"""An inversion sees a length that is so many waves beyond the barrier, and none at 1.6 times as far."""
_DEPTHS = np.array([25, 75, 225, 600.0])
"""In logits beyond the barrier. A root nearer to an end acts as one there, unless a cut is nearer still."""
_NEVER = 1e-12
"""The chance that both are so near, which is not worth a deeper mesh."""
_MOST_MARKS = 12
_SMOOTH_ENOUGH = 3
"""A break of this order does not show in a panel's error."""
_BUILDING = 10
"""Building a node of a second rule counts as so many entries, and using it as one over that."""
_NARROW = 0.05
"""In logits: half the spacing of the coarsest nodes."""


def is_broad(cut: Cut) -> bool:
    """Whether a mesh sees all that the cut does. An atom or a narrow peak leaves jumps between the nodes."""
    layout = cut.layout(FINE)
    spots = ((x.width, real(x.position)) for own in layout.spots for x in own)
    narrow = any(width < _NARROW * x * (1 - x) for width, x in spots)
    return not (narrow or layout.blurred or any(width < 1 for _, width, _ in layout.fixed))


def _cut_marks(layout: Layout) -> Iterator[fmpq]:
    """Where the cut's own law is rough."""
    yield from (start for start, _, _ in layout.fixed if start)
    for piece in layout.open:
        for (x, _), rough in inside(piece.roughness).items():
            if rough.order < _SMOOTH_ENOUGH:
                seen = piece.start + x * (1 - piece.start)
                yield 1 - seen if piece.mirror else seen


def _marks(layouts: Sequence[Layout]) -> list[fmpq]:
    """Where a function of the root is rough. A step takes a mark at x, and one of the cut at c, to c·x."""
    own = list(dict.fromkeys(x for layout in layouts for x in _cut_marks(layout)))[:_MOST_MARKS]
    images = (image for c in own for x in own for image in (c * x, c + (1 - c) * x))
    return list(dict.fromkeys([*own, *images]))[:_MOST_MARKS]


class Positions(States):
    """The mesh has ``order`` nodes to a panel. It follows waves of this length in log r to ``barrier``."""

    def __init__(self, cuts: CutSequence, root: Law, barrier: float, wavelength: float, order: int) -> None:
        self.root, self._layouts = root, [cut.layout(FINE) for cut in cuts.distinct]
        self._barrier, self._wavelength, self._order = barrier, wavelength, order
        # A root on an atom of the cuts goes left, which breaks their symmetry.
        self._even = all(cut.smoothing and cut.symmetric for cut in cuts.distinct)

    def _beyond(self, side: int, z: Array) -> Array:
        """The root's mass that is more than z logits towards 0 (side = 1), or towards 1."""
        logs, atoms = logit_offsets(-side * z), self.root.parts.atoms
        below = quick_cdf(self.root, np.exp(logs[0]), logs, atoms=False)
        places, masses = logits(map(fraction, atoms)), np.array([real(p) for p in atoms.values()])
        spread = below if side > 0 else 1 - masses.sum() - below
        return np.asarray(np.abs(spread) + masses @ (side * places[:, None] < -z))

    def _depth(self, side: int) -> float:
        z = self._barrier + _DEPTHS
        logs, pieces = logit_offsets(-z), (x for layout in self._layouts for x in layout.open)
        tables = (x.table for x in pieces if x.mirror == (side < 0))
        chances = self._beyond(side, z) * sum(x.primitive(np.exp(logs[0]), logs) for x in tables)
        if not chances[-1] < _NEVER:
            raise Unable(f"the root {self.root} and its cuts can both lie too near to an end for floats")
        return float(_DEPTHS[np.argmax(chances < _NEVER)])

    def _half_mesh(self, side: int) -> list[float]:
        """Edges from the middle outwards.

        E[L_n^s | r] holds r^s and (1 - r)^s. Towards 0 the waves of the first matter up to the barrier.
        Those of the second matter once 1 - r is about tol or more, and grow longer as 1/r.
        """
        edges, last = [0.0], self._barrier + self._depth(side)
        barrier = min(self._barrier + _BLURRED_WAVES * self._wavelength, _BLUR_REACH * self._barrier)
        second = -math.log(math.expm1(min(_BLUR_REACH * self._barrier, 1)))
        while (z := edges[-1]) < last:
            width = 1 + _WIDENING * z if z < barrier + 2 else max(z - barrier, 2)
            wave = self._wavelength * (1 if z < barrier else 1 + math.exp(min(z, _DEPTHS[-1])))
            following = _RADIANS * self._order / (2 * math.pi) * wave
            edges.append(min(z + min(width, max(following, second - z)), last + 1))
        return [-side * z for z in edges[1:]]

    @cached
    def mesh(self) -> NodalBasis:
        marks = logits(_marks(self._layouts))
        plain = np.array([*self._half_mesh(1), 0.0, *self._half_mesh(-1)])
        if self._even:  # The deeper half serves both sides, and a quarter of the matrix is left.
            plain = np.append(-np.abs(max(plain[plain < 0], plain[plain > 0], key=lambda x: abs(x).max())), 0)
            marks = -np.abs(marks)
        apart = np.abs(plain[:, None] - marks).min(axis=1, initial=np.inf) > THINNEST
        return NodalBasis(np.unique([*plain[apart], *marks]), self._order, self._even)

    def row(self, law: Law) -> Array:
        """It integrates a function against a law."""
        atoms = {fraction(x): real(p) for x, p in law.parts.atoms.items()}
        segments = law.profile(FINE).table.segments if law.parts.pieces else ()
        marks = np.array([z for segment in segments for z in np.subtract(*segment.log_edges())])

        def cdf(z: Array) -> Array:
            return quick_cdf(law, np.exp(logit_offsets(z)[0]), logit_offsets(z), atoms=False)

        spread = self.mesh.against_cdf(cdf, 1 - sum(atoms.values()), marks)
        return spread + self.mesh.against_atoms(logits(atoms), np.array([*atoms.values()]))

    @cached
    def start(self) -> Array:  # type: ignore[override]
        return self.row(self.root)

    def builder(self, cut: Cut, waves: Array) -> Builder:
        return Backward(cut.layout(FINE), self.mesh, waves).matrices

    def entries(self, weights: int) -> float:
        """An inner piece whose density is no short polynomial takes a second rule at each node of a row."""
        second = (0 if not x.inner or x.inner.simple else self._order for x in self._layouts)
        return len(self.mesh.nodes) ** 2 * sum(
            weights + nodes * (_BUILDING + weights / _BUILDING) for nodes in second
        )
