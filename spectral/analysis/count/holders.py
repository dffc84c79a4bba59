"""Ways to hold the root's measure on the brackets of one length, from the most exact to floats."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly

from spectral.arithmetic.estimate import Scalar, total
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.cache import cached
from spectral.calculus.mesh import logit_offsets
from spectral.cuts.cut import Cut
from spectral.cuts.layout import FixedPiece
from spectral.densities.exact import Exact
from spectral.laws.law import Law, quick_cdf
from spectral.laws.parts import Parts, mass_up_to
from spectral.symbols import ONE, ZERO, Array

_SLOWER = 15
"""Irrational numbers move about this many times more slowly."""
_BRACKET_MOVES = 100
"""What one bracket's mass costs as a formula."""
_GRIDS = (4096, 2048)
_GRID_MOVES = 12
_DEEPEST = 28
"""The grid's largest logit. Beyond it, neighbouring nodes would be one float."""
NEGLIGIBLE = 1e-15
"""In floats, runs with less mass than this are not followed further."""


class Holder:
    """A way to hold the root's measure on some brackets. As written here it is a mass, for a uniform root."""

    def __init__(self, root: Law) -> None:
        self.root = root

    def start(self) -> Any:
        return fmpq(1)

    def mover(self, piece: FixedPiece) -> Callable[[Any], Any]:
        """What keeping this piece does to a state."""
        share = piece.width * piece.probability
        quick = fraction(share) if share.is_Rational else None
        return lambda x: x * quick if quick and isinstance(x, fmpq) else _exact(x) * share

    def merged(self, states: Sequence[Any]) -> Any:
        return sum(states) if all(isinstance(x, fmpq) for x in states) else sympy.Add(*map(_exact, states))

    def mass(self, states: Sequence[Any]) -> Scalar:
        return _exact(self.merged(states))

    def size(self, state: Any) -> float:
        """The work of moving a state, in moves of a fraction. 0 if it holds nothing."""
        return 1 if isinstance(state, fmpq) else _SLOWER

    def tabulated(self, state: Any, grid: Array) -> Array | None:
        """The CDF at 0, on a grid, and just below 1. None if floats would do no better."""
        return None

    def in_floats(self) -> list["Holder"]:
        """A fine and a coarse holder that take over when exact states are too much work."""
        if self.root.is_uniform:
            return [Masses(self.root)] * 2  # Only rounding is lost, so there is no coarser one.
        return [Grid(self.root, cells) for cells in _GRIDS]

    def taken_from(self, holder: "Holder", state: Any) -> Array | None:
        """For such a holder: an exact state in its own terms."""
        raise NotImplementedError


def _exact(x: Any) -> sympy.Expr:
    return rational(x) if isinstance(x, fmpq) else x


def _with_ends(cdf: Array, parts: Parts) -> Array:
    """From a CDF on the grid: without the atoms at the ends, which follow it as two more entries."""
    first, last = (real(parts.atoms.get(end, 0)) for end in (ZERO, ONE))
    return np.concatenate([cdf[:-1] - first, [cdf[-1] - first - last, first, last]])


class Masses(Holder):
    """A uniform root's mass in floats, so that negligible runs can be dropped."""

    def taken_from(self, holder: Holder, state: Any) -> Any:
        return real(state)

    def mover(self, piece: FixedPiece) -> Callable[[float], float]:
        share = real(piece.width * piece.probability)
        return lambda mass: mass * share

    def merged(self, states: Sequence[float]) -> float:
        return sum(states)

    def mass(self, states: Sequence[float]) -> Any:
        return float(sum(states))

    def size(self, state: float) -> float:
        return 1 if state > NEGLIGIBLE else 0


class Pieces(Holder):
    """Atoms and polynomial pieces, rescaled to [0, 1]."""

    def start(self) -> Exact:
        return Exact.of(self.root.parts)

    def mover(self, piece: FixedPiece) -> Callable[[Exact], Exact]:
        return lambda state: state.step([piece])

    def merged(self, states: Sequence[Exact]) -> Exact:
        return Exact.mix([(1, x) for x in states])

    def mass(self, states: Sequence[Exact]) -> Scalar:
        return sympy.Add(*(x.mass() for x in states))

    def size(self, state: Exact) -> float:
        return state.size and state.size + _SLOWER

    def tabulated(self, state: Exact, grid: Array) -> Array:
        parts = state.parts()
        cdf = mass_up_to(*parts.float_atoms, grid)
        for position, jump in state.jumps.items():
            shifted = jump(fmpq_poly([position, 1])).integral()
            cdf += np.polyval(
                [real(c) for c in reversed(shifted.coeffs())], (grid - real(position)).clip(min=0)
            )
        return _with_ends(cdf, parts)


class Brackets(Holder):
    """The brackets themselves, as (start, length, probability), for any root with a CDF."""

    def start(self) -> list[FixedPiece]:
        return [FixedPiece(ZERO, ONE, ONE)]

    def mover(self, piece: FixedPiece) -> Callable[[list[FixedPiece]], list[FixedPiece]]:
        return lambda state: [piece.inside(bracket) for bracket in state]

    def merged(self, states: Sequence[list[FixedPiece]]) -> list[FixedPiece]:
        return [bracket for state in states for bracket in state]

    @cached
    def _below(self) -> Callable[[sympy.Expr], Scalar]:
        return cache(lambda x: self.root.parts.mass(ZERO, x) if x else ZERO)

    def mass(self, states: Sequence[list[FixedPiece]]) -> Scalar:
        return total(p * (self._below(a + w) - self._below(a)) for a, w, p in self.merged(states))

    def size(self, state: list[FixedPiece]) -> float:
        return len(state) * _BRACKET_MOVES

    def tabulated(self, state: list[FixedPiece], grid: Array) -> Array:
        parts, found = self.root.parts, np.zeros(len(grid) + 2)
        for bracket in state:
            (a, w, p), last = map(real, bracket), parts.atoms.get(bracket.start + bracket.width, 0)
            cdf = quick_cdf(self.root, (a + w * grid).clip(max=1))
            found[:-2] += p * (cdf - cdf[0])
            found[-3:] += p * np.array([-real(last), cdf[0] * (a == 0), real(last)])
        return found


class Grid(Holder):
    """The CDF on a grid that crowds towards the ends, and the atoms at 0 and at 1, in floats."""

    def __init__(self, root: Law, cells: int) -> None:
        super().__init__(root)
        self.grid = np.exp(logit_offsets(np.sinh(np.linspace(-1, 1, cells + 1) * np.arcsinh(_DEEPEST)))[0])
        self.grid[[0, -1]] = 0, 1

    def taken_from(self, holder: Holder, state: Any) -> Array | None:
        return holder.tabulated(state, self.grid)

    def mover(self, piece: FixedPiece) -> Callable[[Array], Array]:
        (a, w, p), ends = map(real, piece), [piece.start == 0, piece.start + piece.width == 1]
        points = a + w * self.grid
        # Cubic interpolation, by Lagrange's formula on the four nearest nodes.
        nodes = (np.searchsorted(self.grid, points) - 2).clip(0, len(points) - 4) + np.arange(4)[:, None]
        x = self.grid[nodes]
        others = [np.delete(x, i, axis=0) for i in range(4)]
        shares = np.array([np.prod((points - y) / (x[i] - y), axis=0) for i, y in enumerate(others)])
        # The two outermost cells are far wider than their neighbours, so they take the value at their end.
        shares[:, points < self.grid[1]], shares[:, points > self.grid[-2]] = (
            np.eye(4)[:, :1],
            np.eye(4)[:, 3:],
        )

        def move(state: Array) -> Array:
            cdf = (state[nodes] * shares).sum(axis=0)
            return p * np.append(cdf - cdf[0], state[-2:] * ends)

        return move

    def merged(self, states: Sequence[Array]) -> Array:
        return np.sum(states, axis=0)

    def mass(self, states: Sequence[Array]) -> Any:
        return float(sum(x[-3:].sum() for x in states))

    def size(self, state: Array) -> float:
        return _GRID_MOVES * (abs(state[-3:].sum()) > NEGLIGIBLE)


def holder_for(cuts: Sequence[Cut], root: Law) -> Holder:
    if root.is_uniform:
        return Holder(root)
    parts, numbers = root.parts, [x for cut in cuts for piece in cut.fixed_pieces for x in piece]
    plain = all(x.is_Rational for x in numbers) and all(piece.is_rational for piece in parts.pieces)
    return (Pieces if not parts.singular and (plain or not parts.pieces) else Brackets)(root)
