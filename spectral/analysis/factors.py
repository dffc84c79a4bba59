"""The law of one factor ℓ_n: in closed form where there is one, and otherwise from the numeric solver."""

import math
from functools import reduce
from typing import Any

import numpy as np
import sympy
from flint import arb

from spectral.arithmetic import balls, norms
from spectral.arithmetic.error import Approximation, wide
from spectral.arithmetic.estimate import Estimate, Scalar, estimate, to_estimate
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.arithmetic.signs import compare, sign
from spectral.cache import cached
from spectral.calculus import integrals, pieces
from spectral.calculus.panels import Panels
from spectral.densities.exact import ExactOrbit
from spectral.densities.modes import PolynomialOrbit
from spectral.densities.numeric import NumericOrbit
from spectral.densities.orbit import Orbit
from spectral.errors import SpectralError
from spectral.laws.density import Derived
from spectral.laws.distribution import on_unit_interval
from spectral.laws.law import Law
from spectral.laws.parts import Parts, merged
from spectral.laws.tables.smoothing import BLUR
from spectral.reading.arguments import as_expression
from spectral.solver.widths import Widths, deviation_widths, limit_widths
from spectral.symbols import ONE, ZERO, Array, u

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


class FactorLaw:
    def __init__(self, orbit: Orbit, numeric: NumericOrbit, n: sympy.Expr) -> None:
        self.orbit, self.numeric, self.cut, self.before = orbit, numeric, orbit.cut, n - 1

    @cached
    def root(self) -> Law:
        """The law of r_(n-1)."""
        return self.orbit.root if self.before == 0 else self.orbit.law(self.before)

    @cached
    def parts(self) -> Parts | None:
        """The exact law."""
        if self.cut.equal_pieces or self.cut.inert:
            return self.cut.factor_parts(u)
        if isinstance(self.orbit, PolynomialOrbit) and not self.root.approximate:
            return self.cut.factor_parts(self.root.cdf_expr())
        if (
            self.cut.atomic
            and (self.before == 0 or isinstance(self.orbit, ExactOrbit))
            and not self.root.approximate
        ):
            masses = [(w, p, self.root.parts.mass(a, a + w)) for a, w, p in self.cut.fixed_pieces]
            if not any(isinstance(mass, Estimate) for _, _, mass in masses):
                return Parts(merged((w, p * mass) for w, p, mass in masses))
        return None

    @cached
    def _tables(self) -> list[tuple[Widths, Widths, Any]]:
        """At each resolution: the limit law, the deviation from it, and the deviation's scale."""
        if self.before.free_symbols:
            raise SpectralError("the law of ℓ_n has no closed form here; give a whole number for n")
        both = zip(self.numeric.steppers, self.numeric.states(int(self.before)), strict=True)
        return [
            (limit_widths(stepper), deviation_widths(stepper, state), state.scale) for stepper, state in both
        ]

    def _numeric(self, t: Array, density: bool) -> list[Array]:
        """The fine and the coarse values."""
        if not density:
            return [
                (limit.cdf(t) + float(scale) * gap.cdf(t)).clip(0, 1) for limit, gap, scale in self._tables
            ]
        if not self.cut.smoothing:
            raise SpectralError("the cut has atoms or is singular, so ℓ_n has no density; use factor_cdf")
        return [
            _density(limit.table, gap.table.scaled(float(scale)), t) for limit, gap, scale in self._tables
        ]

    def at(self, t: Any, density: bool) -> Any:
        """The CDF or the density: at a number, as an expression in a symbol, or in floats at an array."""
        law = None if self.parts is None else Derived(self.parts)
        if density and self.parts is not None and self.parts.atoms:
            raise SpectralError("ℓ_n has atoms, so it has no density; use factor_cdf")
        if isinstance(t, np.ndarray | list | tuple):
            if law is not None:
                return law.pdf(t) if density else law.cdf(t)
            return on_unit_interval(lambda x: self._numeric(x, density)[0], t, float(not density))
        t = as_expression(t, "t")
        if t.free_symbols:
            if law is None:
                raise SpectralError("the law of ℓ_n has no closed form here; give a number or an array for t")
            return (law.pdf_expr() if density else law.cdf_expr()).xreplace({u: t})
        if sign(t) == -1 or compare(t, ONE) == 1 or (not density and t in (0, 1)):
            return ZERO if density or t <= 0 else ONE
        if self.parts is None:
            return self._estimate(real(t), density)
        if not density:
            return self.parts.mass(ZERO, t)
        piece = next(p for p in self.parts.pieces if pieces.ordered([t, p.high])[0] == t)
        value = integrals.substitute(piece.expr, t)
        return (
            sympy.limit(piece.expr, u, t, "+" if t == 0 else "-")
            if value.has(sympy.nan, sympy.zoo)
            else value
        )

    def _estimate(self, t: float, density: bool) -> Scalar:
        fine, coarse = (float(x[0]) for x in self._numeric(np.array([t]), density))
        if fine == coarse == math.inf:
            return sympy.oo
        return self._with_losses(fine, coarse, 1, gain=1 + fine * density)

    def _with_losses(self, fine: Any, coarse: Any, size: Any, gain: float = 1) -> Estimate:
        """``size`` is that of the measure behind the value, and ``gain`` what the value magnifies it by."""
        return Approximation(
            fine,
            coarse,
            rounding=gain * size * _WIDTH_NOISE,
            tables=gain * self.numeric.cdf_error(int(self.before)),
            stand_in=size * BLUR * self.numeric.steppers[0].layout.blurred,
        ).estimate()

    def distance(self) -> Scalar:
        """The largest gap between this CDF and the one for a uniform root."""
        limit = None if self.parts is None else self.cut.factor_parts(u)
        if self.parts is not None and limit is not None:
            gap = Parts.mix([(self.parts, ONE), (limit, -ONE)])
            if all(piece.formula == 0 for piece in gap.pieces) and not gap.symbolic:
                levels = np.cumsum([ZERO, *(gap.atoms[w] for w in pieces.ordered(gap.atoms))])
                return max(map(abs, levels), key=lambda x: estimate(x).value)
            if not gap.atoms and all(piece.formula == 0 for piece in gap.pieces):
                return ZERO
            running = gap.running()
            if running is not None and all(piece.is_rational for piece in running):
                bits = balls.bits_for(self.orbit.digits or balls.DEFAULT_DIGITS)
                found = [
                    norms.largest_value(p.poly, fraction(p.low), fraction(p.high), bits) for p in running
                ]
                best = max((x for x in found if not isinstance(x, arb)), default=0 * fraction(ONE))
                with balls.precision(bits + 32):
                    rest = [x for x in found if isinstance(x, arb) and not x < best]
                    return to_estimate(reduce(arb.max, rest, arb(best)), bits) if rest else rational(best)
        fine, coarse = (scale * gap.largest_cdf() for _, gap, scale in self._tables)
        return self._with_losses(fine, coarse, wide(self.numeric.distance(int(self.before)).value))
