"""Iterates that are known in floats, as laws."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy

from spectral.arithmetic.approximation import Approximation
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.arithmetic.numbers import rational, real
from spectral.boundary import as_floats, public
from spectral.calculus import pieces
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.cuts.steps import CutLaw, sequence_of
from spectral.errors import SpectralError
from spectral.laws.density import Derived
from spectral.laws.law import Draws, Law, as_order
from spectral.laws.parts import Parts, mass_up_to
from spectral.orbits.solver.state import State
from spectral.shared.cache import without_cached
from spectral.storage import stored
from spectral.symbols import ONE, ZERO, Array, NumberLike, u

_MOMENT_ROUNDING = 1e-13
"""Of the Gauss rule for u^p. It grows with p, which squeezes the weight towards 1."""


_MOST_WRITTEN_ATOMS = 200  # A formula has a piece for each, and each piece a term for each.


@stored
class Origin(NamedTuple):
    """Of a law that is an iterate."""

    cut: CutLaw
    root: Law
    steps: sympy.Expr


class Fitted(Derived):
    """An iterate that is a polynomial with rounded coefficients."""

    _remainder: Estimate

    def __init__(self, density: sympy.Poly, origin: Origin, digits: int, certified: bool) -> None:
        """The values are right to ``digits`` digits of their maximum, which is at most (degree + 1)²."""
        remainder = Estimate(0, sympy.Float(10) ** -digits * (density.degree() + 1) ** 2, certified)
        super().__init__(Parts(pieces=(Piece(ZERO, ONE, density.as_expr()),)), origin, approximate=True)
        self._store(_remainder=remainder)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_remainder": self._remainder}

    @property
    def error(self) -> sympy.Float:
        """Its distance from the true law in L¹, at most."""
        return self._remainder.error

    @property
    def cdf_error(self) -> float:
        return float(self.error)

    @public
    def moment(self, k: NumberLike) -> Scalar:
        order = as_order(k)
        terms = (sympy.Rational(c) / (j + order + 1) for j, c in enumerate(self.polynomial or ()))
        moment, digits = sympy.Add(*terms), 3 - int(mpmath.log10(self.error))
        if order.free_symbols:
            return moment.evalf(digits)
        rounded = estimate(moment, digits)
        return Estimate(rounded.value, rounded.error + self.error, self._remainder.certified)


class Rounded(Law):
    approximate = True
    origin: Origin

    def __init__(self, origin: Origin) -> None:
        super().__init__(origin=origin)

    def __getstate__(self) -> dict[str, Any]:
        return without_cached(self, vars(self).copy())

    def __repr__(self) -> str:
        return f"Iterate({self.origin.root}, {self.origin.steps})"

    def latex(self) -> str:
        return rf"\mathcal{{L}}^{{{self.origin.steps}}}\,{self.origin.root.latex()}"

    def take_apart(self) -> Parts:
        raise SpectralError(f"{self} is known only in floats and has no closed form; use its cdf")

    def _in_closed_form(self) -> Law | None:
        """After one step from a few atoms inside (0, 1), under one cut with a formula. See ``first.py``."""
        cut, root = sequence_of(self.origin.cut).at(1).single_law, self.origin.root
        if self.origin.steps != 1 or cut is None or not (root.atomic and cut.has_density):
            return None
        if len(root.parts.atoms) > _MOST_WRITTEN_ATOMS or any(piece.opaque for piece in cut.parts.pieces):
            return None
        terms, ends = [], {x: p for x, p in root.parts.atoms.items() if x in (0, 1)}
        for r, mass in root.parts.atoms.items() - ends.items():
            for f in pieces.between(cut.parts.pieces, r, ONE):
                terms.append(Piece(r / f.high, r / f.low, mass * r * f.expr.xreplace({u: r / u}) / u**2))
            for f in pieces.between(cut.parts.pieces, ZERO, r):
                formula = mass * (1 - r) * f.expr.xreplace({u: (r - u) / (1 - u)}) / (1 - u) ** 2
                terms.append(Piece((r - f.high) / (1 - f.high), (r - f.low) / (1 - f.low), formula))
        return Derived(Parts(ends, pieces.add(terms)))

    @public
    def pdf_expr(self) -> sympy.Expr:
        closed = self._in_closed_form()
        return closed.pdf_expr() if closed else super().pdf_expr()

    @public
    def cdf_expr(self) -> sympy.Expr:
        closed = self._in_closed_form()
        return closed.cdf_expr() if closed else super().cdf_expr()


class Tabulated(Rounded):
    """An iterate from the numeric solver."""

    error: sympy.Float
    """About its distance from the true law, in L¹."""
    cdf_error: float
    """About the largest error of its CDF."""
    atom_positions = ()
    _table: Panels
    _coarse: Panels | None = None
    _atoms: tuple[Array, Array]

    def __init__(self, origin: Origin, states: Sequence[State], error: sympy.Float, cdf_error: float) -> None:
        """From the fine and the coarse solution."""
        super().__init__(origin)
        fine, coarse = (
            x.table.scaled(float(x.scale)).plus(Panels.constant(1, x.table.segments, x.table.order))
            for x in states
        )
        scale = float(states[0].scale)
        atoms = Parts({rational(x): sympy.Float(mass * scale) for x, mass in states[0].atoms.items()})
        self._store(error=error, cdf_error=cdf_error, _table=fine, _coarse=coarse, _atoms=atoms.float_atoms)

    @public
    def moment(self, k: NumberLike) -> Scalar:
        (x, masses), p = self._atoms, real(as_order(k))
        value = masses @ x**p + self._table.power_moment(p)
        rounding = _MOMENT_ROUNDING * (1 + p) ** 2
        return Approximation(value, value, rounding=rounding, tables=self.cdf_error).estimate()

    def density(self, x: Array) -> Array:
        if len(self._atoms[0]):
            raise SpectralError(f"{self} has atoms, so it has no density; use its cdf")
        values = self._table(x).clip(min=0)
        root, at_end = self.origin.root, (x == 0) | (x == 1)
        if at_end.any() and root.parts.has_density:  # A logarithm grows too slowly for the table to show it.
            values[at_end] = np.where(np.isinf(root.density(x[at_end])), np.inf, values[at_end])
        with np.errstate(invalid="ignore"):  # Both are infinite at a pole.
            errors = Approximation(values, (self._coarse or self._table)(x), tables=float(self.error)).error
        return as_floats(values, errors, f"the density of {self}")

    def cumulative(self, x: Array) -> Array:
        below = mass_up_to(*self._atoms, x)
        values = np.where(x == 1, 1.0, (below + self._table.primitive(x)).clip(0, 1))
        return as_floats(values, self.cdf_error, f"the CDF of {self}")

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        (x, rest), (positions, masses) = self._table.quantiles(rng.random(size)), self._atoms
        atom = np.searchsorted(np.cumsum(masses), rng.random(size), side="right")
        chosen = atom < len(positions)
        x[chosen], rest[chosen] = positions[atom[chosen]], 1 - positions[atom[chosen]]
        return x, rest


class Pulled(Rounded):
    """A singular iterate: the root's CDF, summed over brackets (start, length, weight)."""

    cdf_error: float = 0.0
    """About the largest error of its CDF."""
    _brackets: tuple[Array, Array, Array]

    def __init__(self, origin: Origin, brackets: tuple[Array, Array, Array], cdf_error: float) -> None:
        super().__init__(origin)
        self._store(_brackets=brackets, cdf_error=cdf_error)

    def cumulative(self, x: Array) -> Array:
        """G_n(t) = Σ weight · (G(start + length·t) - G(start)), for the root's CDF G."""
        (start, length, weight), root = self._brackets, self.origin.root
        base = weight @ np.where(start == 0, 0, root.cdf(start))
        values = np.array([weight @ root.cdf(start + length * t) - base for t in x]).clip(0, 1)
        return as_floats(values, self.cdf_error, f"the CDF of {self}")
