"""The decay rule for Beta roots whose shapes are symbols.

The rivals are those of any root: the first mode that is present, and the term v^(shape-1) at each end.
Numbers would settle which is slowest, and here that is left to a ``Max``.
"""

from fractions import Fraction
from typing import NamedTuple, cast

import sympy

from spectral.analysis import shares
from spectral.analysis.decay.ends import EndTerm
from spectral.analysis.decay.rule import DistanceDecay
from spectral.analysis.results import Curve, Decay, show
from spectral.arithmetic.numbers import rational, real
from spectral.arithmetic.signs import compare, has_long_gamma, tidy
from spectral.cache import cached, memo
from spectral.densities.chain import Chain
from spectral.display import text
from spectral.errors import SpectralError
from spectral.laws.families import Beta
from spectral.symbols import ONE, ZERO

_WITNESSES = (5, 4), (4, 7)
"""Shapes at which the first two modes exist under any cut. The second is for an a_m that is 0 by chance."""
_POWER = sympy.Dummy(positive=True)
_SIMPLE = 100
"""A border is tried as a fraction with no larger a denominator."""


def _at(formula: sympy.Expr, x: sympy.Symbol, value: sympy.Expr) -> sympy.Expr:
    """SymPy would write out a gamma function at any whole number, however large."""
    arguments = {
        call: call.args[0].xreplace({x: value}) for call in formula.atoms(sympy.gamma) if call.has(x)
    }
    long = {call: sympy.gamma(z, evaluate=False) for call, z in arguments.items() if has_long_gamma(call)}
    return formula.xreplace(long | {x: value})


class End(NamedTuple):
    side: int
    shape: sympy.Expr
    rate: sympy.Expr
    """θ(shape - 1), for a whole cycle."""

    @property
    def position(self) -> int:
        return int(self.side < 0)

    def __str__(self) -> str:
        term = EndTerm(self.side, self.shape - 1, ZERO, ONE, self.rate)
        return f"{term} shrinks by θ_{self.position} = {show(self.rate)}"


class FamilyDecay(DistanceDecay):
    root: Beta

    @cached
    def curve(self) -> Curve:
        return Curve("d_n", Chain(self.cuts, self.root, self.digits).distance)

    @memo
    def _end_moment(self, side: int) -> sympy.Expr:
        """As a formula in ``_POWER``."""
        try:
            rate = self.cuts.whole.end_moment(side, _POWER)
        except SpectralError:
            rate = None
        if not isinstance(rate, sympy.Expr) or rate.has(sympy.Integral):
            raise SpectralError(
                f"the end moments of the cut {self.cuts} have no formula, so the root's shapes need numbers"
            )
        return cast(sympy.Expr, tidy(rate))

    def _rate(self, side: int, shape: sympy.Expr) -> sympy.Expr:
        return _at(self._end_moment(side), _POWER, shape)

    @cached
    def ends(self) -> list[End]:
        """A whole shape leaves no term of its own. Under even splits it leaves a mode with the same rate."""
        shapes = zip((1, -1), self.root.arguments, strict=True)
        return [
            End(side, x, self._rate(side, x)) for side, x in shapes if self.mode is None or not x.is_Integer
        ]

    @cached
    def mode(self) -> int | None:
        """The first whose a_m is not zero throughout. It is analytic in the shapes, so one root shows that.

        Under even splits a_m is a difference of derivatives at the two ends, which is zero if it exists.
        """
        if all(cut.splits_evenly for cut in self.cuts.distinct):
            return None
        symmetric = self.root.symmetric and self.cuts.symmetric
        for first, second in _WITNESSES:
            witness = shares.with_whole_shapes(self.root, first, first if self.root.symmetric else second)
            if (mode := DistanceDecay(self.cuts, witness).decay().mode) == 1 + symmetric:
                return mode
        raise SpectralError(
            f"no proof says which mode comes first under {self.cuts}; give numbers for the shapes"
        )

    @cached
    def _eigenvalue(self) -> sympy.Expr:
        assert self.mode is not None
        return self.spectrum.eigenvalue(self.mode)

    @property
    def rivals(self) -> dict[str, sympy.Expr]:
        """The rate of each cause for one step, at shapes that are not whole."""
        rates = {f"end {end.position}": end.rate for end in self.ends}
        rates |= {f"mode {self.mode}": self._eigenvalue} if self.mode else {}
        return {name: self.cuts.per_step(rate) for name, rate in rates.items()}

    def _exceptions(self, end: End) -> list[int]:
        """The whole shapes whose term would win if there were one. From m + 1 on, θ is below λ_m."""
        shapes = range(1, (self.mode or 0) + 1) if end.shape.free_symbols else ()
        return [k for k in shapes if compare(self._rate(end.side, ONE * k), self._eigenvalue) not in (-1, 0)]

    def border(self, side: int) -> sympy.Expr | None:
        """The shape above which the mode is slower than the term at this end. None for a symbolic cut."""
        from scipy.optimize import brentq

        x = sympy.Dummy()
        if self.mode is None or (gap := self._rate(side, x) - self._eigenvalue).free_symbols != {x}:
            return None
        shape = brentq(lambda y: real(gap.xreplace({x: sympy.Float(y, 30)})), 1e-12, self.mode + 2)
        simple = rational(Fraction(shape).limit_denominator(_SIMPLE))
        return simple if simple and compare(_at(gap, x, simple), ZERO) == 0 else sympy.Float(shape, 4)

    @cached
    def _mode_can_win(self) -> bool:
        fixed = (end.rate for end in self.ends if not end.shape.free_symbols)
        return all(compare(rate, self._eigenvalue) not in (0, 1) for rate in fixed)

    def _condition(self, end: End) -> str:
        """For the mode to be slower than this term."""
        if (border := self.border(end.side)) is None:
            return f"θ_{end.position} < λ_{self.mode}"
        return f"{text(end.shape)} > {'about ' if border.is_Float else ''}{text(border)}"

    @property
    def _reason(self) -> str:
        ends = "the end with the larger θ" if len(self.ends) > 1 else "the endpoint term"
        clauses = [" and ".join(map(str, self.ends)), f"{ends} wins"]
        if self._mode_can_win:
            open_ends = (end for end in self.ends if (end.rate - self._eigenvalue).free_symbols)
            where = " and ".join(dict.fromkeys(map(self._condition, open_ends)))
            rate = f"λ_{self.mode} = {show(self._eigenvalue)}"
            clauses[1] = f"the mode φ_{self.mode}, with {rate}, wins for {where}, and elsewhere {ends}"
        if absent := [f"{text(end.shape)} = {k}" for end in self.ends for k in self._exceptions(end)]:
            clauses.append(f"an end has no term for {' or '.join(dict.fromkeys(absent))}")
        clauses.append(f"a θ that equals λ_{self.mode} may give a further factor n")
        if self._mode_can_win:
            clauses.append("the rate may be lower where the mode's constant is zero")
        return "; ".join(clauses)

    def _constant(self, m: int) -> sympy.Expr | None:
        """Under a uniform cut. The formula for a_2 does not reach the uniform root."""
        if not (self._mode_can_win and shares.have_formulas(self.cuts)):
            return None
        constant = abs(shares.of_beta(self.root, m)) * self.size(m)
        uniform = sympy.Eq(self.root.a, 1) if self.root.symmetric else False
        return sympy.Piecewise((ZERO, uniform), (constant, True))

    def _under_even_splits(self) -> Decay:
        """Equal shapes that are odd cancel in a_m, and the next mode takes over."""
        a, b = self.root.arguments
        rate = sympy.Piecewise(
            (ZERO, sympy.Eq(a, 1) & sympy.Eq(b, 1)),
            (self._rate(1, a + 1), sympy.Eq(a, b) & sympy.Eq(sympy.Mod(a if b.free_symbols else b, 2), 1)),
            (self._rate(1, sympy.Min(a, b)), True),
        )
        reason = (
            "the pieces are equal, so the end with the smaller shape wins: by its endpoint term, or by a "
            "mode with the same rate if that shape is whole; equal odd shapes cancel, and leave the next mode"
        )
        return self.result("family", rate, reason)

    def decay(self) -> Decay:
        if self.cuts.inert:
            return super().decay()
        if self.digits:
            raise SpectralError("digits= needs numbers, but this rate is a formula; leave digits out")
        if self.mode is None:
            return self._under_even_splits()
        terms = (
            sympy.Piecewise(
                *((ZERO, sympy.Eq(end.shape, k)) for k in self._exceptions(end)), (end.rate, True)
            )
            for end in self.ends
        )
        rate = sympy.Max(self._eigenvalue, *terms)
        return self.result("family", rate, self._reason, self._constant(self.mode), mode=self.mode)
