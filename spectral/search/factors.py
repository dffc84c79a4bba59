"""The law of one factor ℓ_n: in closed form where there is one, and otherwise from the numeric solver."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq

from spectral.arithmetic import balls, norms
from spectral.arithmetic.approximation import Approximation, wide
from spectral.arithmetic.estimate import Estimate, Scalar, to_estimate
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.arithmetic.signs import absolute, compare, largest, sign
from spectral.arithmetic.witness import CHANCE_RANGE
from spectral.boundary import as_floats
from spectral.calculus import pieces
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.cuts.steps import sequence_of
from spectral.errors import SpectralError
from spectral.laws.cdf import on_unit_interval
from spectral.laws.density import Derived
from spectral.laws.parametric import require_own_name
from spectral.laws.parts import Parts, merged
from spectral.laws.smoothing import BLUR
from spectral.orbits.numeric import NumericOrbit, steppers
from spectral.orbits.solver.widths import Widths, deviation_widths, limit_widths
from spectral.reading.arguments import as_expression
from spectral.search.chain import SearchChain
from spectral.shared.cache import cached
from spectral.symbols import ONE, ZERO, Array, ArrayLike, NumberLike, u

_WIDTH_NOISE = 1e-11
"""Relative, of the tables of ℓ. They are tabulated ten times more loosely than a step."""
_CLEARLY_POSITIVE = 1e-6
"""A singular term's coefficient above this is no rounding error, even under the loosest tolerance."""


def _density(limit: Panels, gap: Panels, t: Array) -> Array:
    """The sum of two tables. Where they have a pole, it is infinite unless the poles may cancel."""
    (first, a), (second, b) = limit.factored(t), gap.factored(t)
    poles = (first == np.inf) | (second == np.inf)
    if np.any(poles & (a * (first == np.inf) + b * (second == np.inf) < _CLEARLY_POSITIVE)):
        raise SpectralError(
            "the density of ℓ_n may be finite or not at this very point; ask for one beside it"
        )
    with np.errstate(invalid="ignore"):
        return np.where(poles, np.inf, np.exp(first) * a + np.exp(second) * b).clip(min=0)


class NumericFactor:
    """From the solver's state before the step: the limit law, plus what the deviation adds to it."""

    def __init__(self, orbit: NumericOrbit, n: sympy.Expr) -> None:
        self.orbit, self.before = orbit, n - 1
        self.cut = orbit.cuts.at(1 if n.free_symbols else int(n))

    @cached
    def _tables(self) -> list[tuple[Widths, Widths, Any]]:
        """At each resolution: the limit law, the deviation from it, and the deviation's scale."""
        if self.before.free_symbols:
            raise SpectralError("the law of ℓ_n has no closed form here; give a whole number for n")
        both = zip(steppers(self.cut), self.orbit.states(int(self.before)), strict=True)
        return [
            (limit_widths(stepper), deviation_widths(stepper, x.deviation), x.scale) for stepper, x in both
        ]

    def values(self, t: Array, density: bool) -> list[Array]:
        """The fine and the coarse ones."""
        if not density:
            return [limit.cdf(t) + float(scale) * gap.cdf(t) for limit, gap, scale in self._tables]
        if not self.cut.smoothing:
            raise SpectralError("the cut has atoms or is singular, so ℓ_n has no density; use factor_cdf")
        return [
            _density(limit.table, gap.table.scaled(float(scale)), t) for limit, gap, scale in self._tables
        ]

    def floats(self, t: Array, density: bool) -> Array:
        fine, coarse = self.values(t, density)
        losses = float(self._with_losses(0, 0, 1).error)
        with np.errstate(invalid="ignore"):  # Both are infinite at a pole.
            errors = Approximation(fine, coarse, tables=losses * (1 + fine if density else 1)).error
        return as_floats(fine.clip(0, np.inf if density else 1), errors, "the law of ℓ_n")

    def at(self, t: sympy.Expr, density: bool) -> Scalar:
        """The CDF or the density at one point, with its error."""
        fine, coarse = (float(x[0]) for x in self.values(np.array([real(t)]), density))
        if fine == coarse == math.inf:
            return sympy.oo
        coarse = fine + abs(fine - coarse) + self._steepness(real(t), density)
        if density:
            return self._with_losses(fine, coarse, 1, gain=1 + fine)
        return CHANCE_RANGE.within(self._with_losses(fine, coarse, 1), 0, 1)

    def _steepness(self, t: float, density: bool) -> float:
        """What rounding t to a float can change. At a break, the flatter side tells."""
        limit, gap, scale = self._tables[0]
        x = (t + math.ulp(t) * np.array([-3, -1, 1, 3])).clip(0, 1)  # Two floats on either side.
        smooth = Panels.__call__ if density else Panels.primitive
        with np.errstate(invalid="ignore"):
            values = smooth(limit.table, x) + float(scale) * smooth(gap.table, x)
            changes = np.nan_to_num(np.abs(np.diff(values)[::2]), nan=0, posinf=0)
        return float(changes.min())

    def distance(self) -> Estimate:
        fine, coarse = (scale * gap.largest_cdf() for _, gap, scale in self._tables)
        return self._with_losses(fine, coarse, wide(self.orbit.distance(int(self.before)).value))

    def _with_losses(self, fine: Any, coarse: Any, size: Any, gain: float = 1) -> Estimate:
        """``size`` is that of the measure behind the value, and ``gain`` what the value magnifies it by."""
        limit, gap, scale = self._tables[0]
        own = size * limit.table.defect + scale * gap.table.defect
        return Approximation(
            fine,
            coarse,
            rounding=gain * size * _WIDTH_NOISE,
            tables=gain * (self.orbit.cdf_error(int(self.before)) + own),
            stand_in=size * BLUR * steppers(self.cut)[0].layout.blurred,
        ).estimate()


def _exact_density(parts: Parts, t: sympy.Expr) -> sympy.Expr:
    piece = next(p for p in parts.pieces if pieces.ordered([t, p.high])[0] == t)
    value = substituted(piece.expr, u, t)
    return sympy.limit(piece.expr, u, t, "+" if t == 0 else "-") if value.has(sympy.nan, sympy.zoo) else value


def _largest_of_pieces(cdf: Sequence[Piece], digits: int | None) -> Scalar:
    """The largest absolute value of rational polynomial pieces: exact if it is at a rational point."""
    bits = balls.bits_for(digits or balls.DEFAULT_DIGITS)
    peaks = [norms.largest_value(p.poly, fraction(p.low), fraction(p.high), bits) for p in cdf]
    best = max((x for x in peaks if not isinstance(x, arb)), default=fmpq(0))
    with balls.precision(bits + 32):
        rest = [x for x in peaks if isinstance(x, arb) and not x < best]
        return to_estimate(reduce(arb.max, rest, arb(best)), bits) if rest else rational(best)


def _largest_cdf(gap: Parts, digits: int | None) -> Scalar | None:
    """Of a signed measure, in absolute value. None if it has no closed form."""
    if all(piece.formula == 0 for piece in gap.pieces) and not (gap.atoms and gap.symbolic):
        levels = accumulate((gap.atoms[w] for w in pieces.ordered(gap.atoms)), initial=ZERO)
        return largest(map(absolute, levels))
    cdf = gap.running()
    return _largest_of_pieces(cdf, digits) if cdf and all(piece.is_rational for piece in cdf) else None


class FactorLaw:
    def __init__(self, orbit: SearchChain, n: sympy.Expr, digits: int | None) -> None:
        """``orbit`` is without ``digits``, so that its iterates are formulas where they can be."""
        self.orbit, self.before, self.digits = orbit, n - 1, digits
        self.numeric = NumericFactor(orbit.solver, n)
        self.cut = self.numeric.cut

    @cached
    def parts(self) -> Parts | None:
        """The exact law."""
        if self.cut.equal_pieces or self.cut.inert:
            return self.cut.factor_parts(u)
        root = self.orbit.formula(self.before)
        if root is None or root.approximate:
            return None
        if self.orbit.best.degree is not None:
            return self.cut.factor_parts(root.cdf_expr())
        if not self.cut.atomic:
            return None
        masses = [(w, p * root.parts.mass(a, a + w)) for a, w, p in self.cut.fixed_pieces]
        return None if any(isinstance(mass, Estimate) for _, mass in masses) else Parts(merged(masses))

    def at(self, t: NumberLike | ArrayLike, density: bool) -> Scalar | Array:
        """The CDF or the density: at a number, as an expression in a symbol, or in floats at an array."""
        if density and self.parts is not None and self.parts.atoms:
            raise SpectralError("ℓ_n has atoms, so it has no density; use factor_cdf")
        if isinstance(t, np.ndarray | list | tuple):
            return self._at_array(t, density)
        point = require_own_name(as_expression(t, "t"), self.orbit.cuts.law, self.orbit.root, self.before)
        if not point.free_symbols:
            return self._at_number(point, density)
        if self.parts is None:
            raise SpectralError("the law of ℓ_n has no closed form here; give a number or an array for t")
        law = Derived(self.parts)
        return (law.pdf_expr() if density else law.cdf_expr()).xreplace({u: point})

    def _at_array(self, t: ArrayLike, density: bool) -> float | Array:
        if self.parts is None:
            return on_unit_interval(lambda x: self.numeric.floats(x, density), t, 0.0 if density else 1.0)
        return Derived(self.parts).pdf(t) if density else Derived(self.parts).cdf(t)

    def _at_number(self, t: sympy.Expr, density: bool) -> Scalar:
        if sign(t) == -1 or compare(t, ONE) == 1 or (not density and t in (0, 1)):
            return ZERO if density or t <= 0 else ONE
        if self.parts is None:
            return self.numeric.at(t, density)
        return _exact_density(self.parts, t) if density else self.parts.mass(ZERO, t)

    def distance(self) -> Scalar:
        """The largest gap between this CDF and the one for a uniform root."""
        if self.parts is not None and (limit := self.cut.factor_parts(u)) is not None:
            exact = _largest_cdf(Parts.mix([(self.parts, ONE), (limit, -ONE)]), self.digits)
            if exact is not None:
                return exact
        return self.numeric.distance()


def factor_law(orbit: SearchChain, n: sympy.Expr) -> FactorLaw:
    plain = SearchChain(orbit.cuts, orbit.root)
    if plain.several is None:
        return FactorLaw(plain, n, orbit.digits)
    root = plain.several.as_one_root(n)
    return FactorLaw(SearchChain(sequence_of(orbit.cuts.at(int(n))), root), ONE, orbit.digits)
