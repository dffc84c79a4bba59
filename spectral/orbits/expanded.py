"""An iterate that is held as series on cells, as a law."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from flint import arb, arb_poly

from spectral.arithmetic import balls
from spectral.arithmetic.approximation import ROUNDING
from spectral.arithmetic.estimate import Scalar, to_estimate
from spectral.arithmetic.numbers import dyadic, fraction, real
from spectral.boundary import public
from spectral.calculus.pieces import Piece, piecewise
from spectral.cuts.steps import sequence_of
from spectral.errors import SpectralError
from spectral.laws.law import Draws, Law, as_order
from spectral.orbits.iterates import Origin, Rounded
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.powers.cells import Cell
from spectral.orbits.powers.series import Series, term
from spectral.orbits.powers.step import Side, State, sweep
from spectral.storage import stored
from spectral.symbols import ONE, ZERO, Array, NumberLike, u

_LOST_BITS, _MOST_ORDER = 2, 1000
"""The powers of u on a cell cancel by the first for each unit of a moment's order. Beyond the second, that
would take minutes.
"""
_MORE_DIGITS = 6
"""In the coefficients of a formula, whose terms cancel by a few."""


def _position(x: sympy.Expr) -> tuple[float, float]:
    """A float, and what it lacks. A spike holds a visible mass within one rounding of its centre."""
    return real(x), real(fraction(x) - dyadic(real(x)))


@stored
class Stored(NamedTuple):
    """A function on one cell, as Σ t^α·P(t) with P(0) ≠ 0, in numbers that pickle."""

    cell: Cell
    terms: list[tuple[sympy.Expr, list[sympy.Float]]]

    @classmethod
    def of(cls, cell: Cell, series: Series) -> "Stored":
        return cls(cell, [(x + k, [*map(balls.to_float, p.coeffs())]) for x, k, p in series.leading()])

    def series(self) -> Series:
        return Series.of(term(x, arb_poly([*map(arb, p)])) for x, p in self.terms)

    def at(self, x: Array) -> Array:
        origin, lacking = _position(self.cell.origin)
        t = np.abs((x - origin - lacking) / real(self.cell.reach))
        lowest = min((real(power) for power, _ in self.terms), default=0)
        scaled = (
            t ** (real(power) - lowest) * np.polyval(np.array(p[::-1], float), t) for power, p in self.terms
        )
        with np.errstate(divide="ignore"):
            return np.asarray(t**lowest * sum(scaled))

    def piece(self, digits: int) -> Piece:
        side = 1 if self.cell.forward else -1
        v, width = side * (u - self.cell.origin), side * self.cell.reach
        powers = ((c / width.evalf(digits) ** (x + k), x + k) for x, p in self.terms for k, c in enumerate(p))
        # A number times a sum would be multiplied out, and lose its digits next to the origin.
        formula = sympy.Add(*(sympy.Mul(c.evalf(digits), v**x, evaluate=x != 1) for c, x in powers if c))
        return Piece(self.cell.low, self.cell.low + width, formula)


def _values(function: Sequence[Stored], x: Array) -> Array:
    starts = [
        np.nextafter(a, 1) if lacking > 0 else a for a, lacking in (_position(f.cell.low) for f in function)
    ]
    index, values = np.searchsorted(starts, x, side="right") - 1, np.zeros(x.shape)
    for i in np.unique(index):
        values[index == i] = function[i].at(x[index == i])
    return values


def _cumulative(state: State) -> Iterator[Stored]:
    before = state.atoms.get(ZERO, arb(0))
    for cell, density in zip(state.cells, state.deviation, strict=True):
        after = before + (primitive := density.primitive()).at(1)
        yield Stored.of(cell, primitive.plus(before) if cell.forward else primitive.times(-1).plus(after))
        before = after


class Expanded(Rounded):
    error: sympy.Float
    """Its distance from the true law in L¹, at most."""
    cdf_error: float
    """About the largest error of its CDF in floats."""
    _density: list[Stored]
    """Without the atoms, which lie at the ends."""
    _cdf: list[Stored]
    _atoms: dict[sympy.Expr, sympy.Float]
    _bits: int
    _digits: int | None

    def __init__(self, origin: Origin, state: State, bits: int, digits: int | None) -> None:
        super().__init__(origin)
        whole = state._replace(deviation=state.raised(state.level)).settled(bits)
        rounding = whole.size * arb((1, -bits)) + sum(p.rad() for p in whole.atoms.values())
        error = balls.to_float((whole.error + rounding).abs_upper())
        self._store(
            error=error,
            cdf_error=float(error) + ROUNDING * float(whole.size),
            _density=[
                Stored.of(x, f.times(1 / x.width)) for x, f in zip(whole.cells, whole.deviation, strict=True)
            ],
            _cdf=list(_cumulative(whole)),
            _atoms={x: balls.to_float(p) for x, p in whole.atoms.items()},
            _bits=bits,
            _digits=digits,
        )

    @property
    def atom_positions(self) -> list[sympy.Expr]:
        return list(self._atoms)

    def _whole_density(self) -> list[Stored]:
        if self._atoms:
            raise SpectralError(f"{self} has atoms, so it has no density; use its cdf")
        return self._density

    def _formula(self, function: Sequence[Stored]) -> sympy.Expr:
        """It has hundreds of terms, and so is given only if digits were asked for."""
        return piecewise([f.piece((self._digits or 0) + _MORE_DIGITS) for f in function], closed=False)

    @public
    def pdf_expr(self) -> sympy.Expr:
        density = self._whole_density()
        return self._formula(density) if self._digits else super().pdf_expr()

    @public
    def cdf_expr(self) -> sympy.Expr:
        if not self._digits:
            return super().cdf_expr()
        below_one = self._formula(self._cdf)
        return sympy.Piecewise((ONE, u >= 1), *below_one.args) if ONE in self._atoms else below_one

    def density(self, x: Array) -> Array:
        return _values(self._whole_density(), x).clip(min=0)

    def cumulative(self, x: Array) -> Array:
        return np.where(x == 1, 1.0, _values(self._cdf, x).clip(0, 1))

    def moment(self, k: NumberLike) -> Scalar:
        """It is the average A_0 of a step at u = 1, which is the origin of the last cell."""
        order, cells = as_order(k), [f.cell for f in self._density]
        if real(order) > _MOST_ORDER:
            return self._tabulated().moment(order)
        with balls.precision(self._bits + balls.SPARE_BITS + _LOST_BITS * math.ceil(real(order))):
            density = [f.series().times(f.cell.width) for f in self._density]
            at_one = (
                sweep(cells, density, {}, Side([arb_poly([1])], order))[-1].terms[ZERO][0] / cells[-1].width
            )
            atoms = sum(arb(p) for x, p in self._atoms.items() if x == 1 or order == 0)
            return to_estimate(at_one + atoms + arb(0, arb(self.error)), self._bits, balls.provable(order))

    def _tabulated(self) -> Law:
        cut, root, steps = self.origin
        return NumericOrbit(sequence_of(cut), root).law(steps)

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """From the solver's table, which is quick to invert."""
        return self._tabulated().draw(size, rng)
