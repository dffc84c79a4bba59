"""The runs that keep a fixed piece at every step. Their lengths are atoms, so they are counted one by one.

Runs that reach the same length are merged. What is kept for each length is the root's measure on its
brackets, as exactly as the work allows.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from operator import mul
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly

from spectral.arithmetic.error import Approximation
from spectral.arithmetic.estimate import Scalar, total
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.arithmetic.signs import decide
from spectral.cache import cached, locked
from spectral.calculus.mesh import logit_offsets
from spectral.densities.exact import Exact
from spectral.laws.cut import Cut
from spectral.laws.distribution import quick_cdf
from spectral.laws.law import Law
from spectral.laws.parts import Parts, mass_up_to
from spectral.laws.tables.layout import FixedPiece
from spectral.symbols import ONE, ZERO, Array

_MOST_MOVES = 400_000
"""Of fractions: about two seconds."""
_SLOWER = 15
"""Irrational numbers move about this many times more slowly."""
_SMALL_BITS = 3000
"""Up to this size, a product of fractions costs no more than the call."""
_BRACKET_MOVES = 100
"""What one bracket's mass costs as a formula."""
_GRIDS = (4096, 2048)
_GRID_MOVES = 12
_DEEPEST = 28
"""The grid's largest logit. Beyond it, neighbouring nodes would be one float."""
_GRID_ROUNDING = 1e-10
"""The runs that are dropped as negligible add up to less than this."""
_NEGLIGIBLE = 1e-15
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


def _exact(x: Any) -> sympy.Expr:
    return rational(x) if isinstance(x, fmpq) else x


def _with_ends(cdf: Array, parts: Parts) -> Array:
    """From a CDF on the grid: without the atoms at the ends, which follow it as two more entries."""
    first, last = (real(parts.atoms.get(end, 0)) for end in (ZERO, ONE))
    return np.concatenate([cdf[:-1] - first, [cdf[-1] - first - last, first, last]])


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
        return _GRID_MOVES * (abs(state[-3:].sum()) > _NEGLIGIBLE)


def holder_for(cuts: Sequence[Cut], root: Law) -> Holder:
    if root.is_uniform:
        return Holder(root)
    parts, numbers = root.parts, [x for cut in cuts for piece in cut.fixed_pieces for x in piece]
    plain = all(x.is_Rational for x in numbers) and all(piece.is_rational for piece in parts.pieces)
    return (Pieces if not parts.singular and (plain or not parts.pieces) else Brackets)(root)


@dataclass
class _Front:
    """How far a count has come."""

    level: dict[Any, Any]
    """The states by length, after the steps whose masses are in ``found``."""
    found: list[Any] = field(default_factory=list)
    work: float = 0.0


class FixedRuns:
    """``alive[j]`` is the chance of j steps through fixed pieces that leave at least ``tol``.

    Under a single law, steps that keep all of the bracket are left out of j, and put back by a binomial.
    """

    def __init__(self, cut: Cut, root: Law, tol: sympy.Expr) -> None:
        self.cut, self.tol, cuts = cut, tol, cut.listed
        self._single = len(cuts) == 1
        self._quick = tol.is_Rational and all(x.width.is_Rational for c in cuts for x in c.fixed_pieces)
        self.idle = sum(p for _, w, p in cut.fixed_pieces if w == 1) if self._single else 0
        self._holder = holder_for(cuts, root)
        first = {fmpq(1) if self._quick else ONE: self._holder.start()}
        self._exact = _Front(first if decide(tol, ONE) != 1 else {})

    def _moves(self, holder: Holder, cut: Cut) -> list[tuple[Any, Callable[[Any], Any]]]:
        pieces = (x for x in cut.fixed_pieces if x.width != 1 or not self._single)
        return [(fraction(x.width) if self._quick else x.width, holder.mover(x)) for x in pieces]

    def _walk(self, holder: Holder, front: _Front, last: float = math.inf) -> bool:
        """Go on through step ``last``. False if that is too much work."""
        moves, least = cache(partial(self._moves, holder)), fraction(self.tol)
        while front.level and (n := len(front.found)) <= last:
            if n == len(self.cut.lead) and self.cut.cycled.equal_pieces:
                self._finish(holder, front)
                break
            own, after = moves(self.cut.of_step(n + 1)), defaultdict(list)
            height = next(iter(front.level)).height_bits() if self._quick else 8 * n
            work = (
                sum(map(holder.size, front.level.values()))
                * max(len(own), 1)
                * (1 + height / _SMALL_BITS) ** 2
            )
            if front.work + work > _MOST_MOVES:
                return False
            for (length, state), (width, move) in itertools.product(front.level.items(), own):
                shorter = length * width
                if self._alive(shorter, least):
                    after[shorter].append(move(state))
            states = ((length, holder.merged(x)) for length, x in after.items())
            mass, level = holder.mass([*front.level.values()]), {w: x for w, x in states if holder.size(x)}
            front.found, front.level, front.work = [*front.found, mass], level, front.work + work
        return True

    def _finish(self, holder: Holder, front: _Front) -> None:
        """Equal pieces shrink every bracket alike, so only the mass of each length matters from here on."""
        found, masses = [*front.found], {w: holder.mass([state]) for w, state in front.level.items()}
        least, mass = (
            fraction(self.tol),
            cache(lambda *xs: sum(xs) if isinstance(xs[0], float) else total(xs)),
        )
        while masses:
            found.append(mass(*masses.values()))
            width = self.cut.of_step(len(found)).fixed_pieces[0].width
            moved = ((w * (fraction(width) if self._quick else width), x) for w, x in masses.items())
            masses = {w: x for w, x in moved if self._alive(w, least)}
        front.found, front.level = found, {}

    def _alive(self, length: Any, least: fmpq) -> bool:
        return bool(length >= least) if self._quick else decide(length, self.tol) != -1

    @locked
    def reaches(self, n: float) -> bool:
        """Whether the runs can be counted up to step n without rounding."""
        return self._walk(self._holder, self._exact, n)

    @cached
    def alive(self) -> list[Scalar] | None:
        """None if it is out of reach."""
        if self.reaches(math.inf):
            return self._exact.found
        exact, rounded = self._exact.found, []
        for cells in _GRIDS:
            grid = Grid(self._holder.root, cells)
            level = {w: self._holder.tabulated(state, grid.grid) for w, state in self._exact.level.items()}
            if any(state is None for state in level.values()) or not self._walk(
                grid, front := _Front(level, exact)
            ):
                return None
            rounded.append(front.found[len(exact) :])
        pairs = list(itertools.zip_longest(*rounded, fillvalue=0.0))
        gap = max((abs(fine - coarse) for fine, coarse in pairs), default=0)  # One step may agree by chance.
        return exact + [Approximation(x, x + gap, rounding=_GRID_ROUNDING).estimate() for x, _ in pairs]

    def survival(self, n: int) -> Scalar:
        alive = self._exact.found if self.reaches(n) else self.alive or []
        if self.idle == 0:
            return alive[n] if n < len(alive) else ZERO
        return total(math.comb(n, j) * self.idle ** (n - j) * p for j, p in enumerate(alive[: n + 1]))

    def moment(self, order: int) -> Scalar:
        """Σ survival(n) for order 1, and Σ (2n + 1)·survival(n) for order 2."""
        stay = ONE * self.idle
        weights = (
            (2 * (j + stay) / (1 - stay) + 1) ** (order - 1) / (1 - stay) ** (j + 1)
            for j in itertools.count()
        )
        return total(map(mul, weights, self.alive or ()))
