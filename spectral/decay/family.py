"""The decay rule with symbols: in the shapes of a Beta root, in the cut, or in both.

The rivals are those of any root: the first mode that is present, and the leading term at each end.
Numbers would settle which is slowest, and here that is left to a ``Max``. The rate has no value where
the mode would win but may be absent, and the constant has one only where the mode wins.
"""

from fractions import Fraction
from typing import NamedTuple, cast

import sympy
from sympy.logic.boolalg import Boolean

from spectral.arithmetic.conditions import above, nonzero, where
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import rational, real
from spectral.arithmetic.signs import compare, tidy
from spectral.decay.ends import Competitors, EndTerm
from spectral.decay.presence import presence
from spectral.decay.rule import DistanceDecay
from spectral.errors import SpectralError
from spectral.orbits import shares
from spectral.orbits.chain import Chain
from spectral.results.records import Curve, Decay, show
from spectral.shared.cache import cached, memo
from spectral.shared.display import text
from spectral.symbols import ONE, POWER, ZERO

_SIMPLE = 100
"""A border is tried as a fraction with no larger a denominator."""


class End(NamedTuple):
    term: EndTerm
    """Its rate is for a whole cycle."""
    absent: list[int]
    """The values of ``shape`` at which there is no term, although one might be as slow as the mode."""

    @property
    def shape(self) -> sympy.Expr:
        return self.term.exponent + 1

    @property
    def position(self) -> int:
        return int(self.term.side < 0)

    def __str__(self) -> str:
        return f"{self.term} shrinks by θ_{self.position} = {show(self.term.rate)}"


class FamilyDecay(DistanceDecay):
    @cached
    def curve(self) -> Curve:
        return (
            Curve("d_n", Chain(self.cuts, self.root, self.digits).distance)
            if shares.is_family(self.root)
            else super().curve
        )

    @memo
    def _end_moment(self, side: int) -> sympy.Expr:
        """As a formula in ``POWER``."""
        try:
            rate = self.cuts.whole.end_moment(side, POWER)
        except SpectralError:
            rate = None
        if not isinstance(rate, sympy.Expr) or rate.has(sympy.Integral):
            raise SpectralError(
                f"the end moments of the cut {self.cuts} have no formula, so the root's shapes need numbers"
            )
        return cast(sympy.Expr, tidy(rate))

    def _rate(self, side: int, shape: sympy.Expr) -> sympy.Expr:
        return substituted(self._end_moment(side), POWER, shape)

    def _end_of_beta(self, side: int, shape: sympy.Expr) -> End:
        """From the whole shape m + 1 on, θ is below λ_m."""
        whole = range(1, (self.mode or 0) + 1) if shape.free_symbols else ()
        absent = [k for k in whole if self._above(self._rate(side, ONE * k), strict=False) != sympy.false]
        return End(EndTerm(side, shape - 1, ZERO, ONE, self._rate(side, shape)), absent)

    @cached
    def _competitors(self) -> Competitors:
        return Competitors(self.orbit, self.mode or 1)

    @cached
    def ends(self) -> list[End]:
        """A whole shape leaves no term of its own. Under even splits it leaves a mode with the same rate."""
        if not shares.is_family(self.root):
            return [End(term, []) for term in self._competitors.terms]
        shapes = zip((1, -1), self.root.arguments, strict=True)
        return [self._end_of_beta(side, x) for side, x in shapes if self.mode is None or not x.is_Integer]

    @cached
    def mode(self) -> int | None:
        """The first that symmetry does not rule out.

        Under even splits a_m is a difference of derivatives at the two ends, which for a Beta root is zero.
        """
        if shares.is_family(self.root) and all(cut.splits_evenly for cut in self.cuts.distinct):
            return None
        return 2 if self.root.symmetric and self.cuts.symmetric else 1

    @cached
    def _eigenvalue(self) -> sympy.Expr:
        assert self.mode is not None
        return self.spectrum.eigenvalue(self.mode)

    def _above(self, rate: sympy.Expr, *, strict: bool = True) -> Boolean:
        """The condition that a rate is slower than the mode's."""
        return above(rate, self._eigenvalue, self.positive, strict=strict)

    @property
    def rivals(self) -> dict[str, sympy.Expr]:
        """The rate of each cause for one step, at shapes that are not whole."""
        rates = {f"end {end.position}": end.term.rate for end in self.ends}
        rates |= {f"mode {self.mode}": self._eigenvalue} if self.mode else {}
        return {name: self.cuts.per_step(rate) for name, rate in rates.items()}

    def border(self, side: int) -> sympy.Expr | None:
        """The shape above which the mode is slower than the term at this end. None for a symbolic cut."""
        from scipy.optimize import brentq

        x = sympy.Dummy()
        if self.mode is None or (gap := self._rate(side, x) - self._eigenvalue).free_symbols != {x}:
            return None
        shape = brentq(lambda y: real(gap.xreplace({x: sympy.Float(y, 30)})), 1e-12, self.mode + 2)
        simple = rational(Fraction(shape).limit_denominator(_SIMPLE))
        return simple if simple and compare(substituted(gap, x, simple), ZERO) == 0 else sympy.Float(shape, 4)

    @cached
    def _an_end_wins(self) -> Boolean:
        """The condition that an endpoint term is there, and is at least as slow as the mode."""
        each = (
            sympy.And(self._above(end.term.rate, strict=False), *(sympy.Ne(end.shape, k) for k in end.absent))
            for end in self.ends
        )
        return sympy.Or(*each)

    @cached
    def _covered(self) -> Boolean:
        """The condition that the rivals are all there are, and that their rates are those of the formulas.

        A cut at 0 or 1 makes an empty piece, and the piece beside it then touches that end.
        """
        inside = [sympy.Ne(c, end) for c in self.cuts.cut_atoms if c.free_symbols for end in (0, 1)]
        doubts = [] if shares.is_family(self.root) else self._competitors.doubts
        return sympy.And(*inside, *(above(self._eigenvalue, x.rate, self.positive) for x in doubts))

    def _condition(self, end: End) -> str:
        """For the mode to be slower than this term."""
        if not end.shape.free_symbols or (border := self.border(end.term.side)) is None:
            return f"θ_{end.position} < λ_{self.mode}"
        return f"{text(end.shape)} > {'about ' if border.is_Float else ''}{text(border)}"

    @property
    def _reason(self) -> str:
        ends = "the end with the larger θ" if len(self.ends) > 1 else "the endpoint term"
        clauses = [" and ".join(map(str, self.ends)), f"{ends} wins"]
        if mode_can_win := self._an_end_wins != sympy.true:
            open_ends = (end for end in self.ends if self._above(end.term.rate) != sympy.false)
            needs = " and ".join(dict.fromkeys(map(self._condition, open_ends)))
            clauses[1] = f"the mode φ_{self.mode}, with λ_{self.mode} = {show(self._eigenvalue)}, wins"
            clauses[1] += f" for {needs}, and elsewhere {ends}" if needs else ""
        if absent := [f"{text(end.shape)} = {k}" for end in self.ends for k in end.absent]:
            clauses.append(f"an end has no term for {' or '.join(dict.fromkeys(absent))}")
        if self._an_end_wins != sympy.false:
            clauses.append(f"a θ that equals λ_{self.mode}, or a logarithm, may give a further factor n")
        if mode_can_win and self._present != sympy.true:
            clauses.append(f"where a_{self.mode} is zero the mode cannot win, and the rate has no value")
        return "; ".join(filter(None, clauses))

    @cached
    def _share(self) -> sympy.Expr | None:
        """a_m, where it has a formula: for a Beta root under a uniform cut, and where the mode wins."""
        known = shares.is_family(self.root) and shares.have_formulas(self.cuts)
        return shares.of_beta(self.root, self.mode) if known else None  # type: ignore[arg-type]

    @cached
    def _present(self) -> Boolean:
        """The condition a_m ≠ 0. The formula for a_2 does not reach the uniform root."""
        assert self.mode is not None
        if self._share is None:
            return presence(self.cuts, self.root, self.mode)
        uniform = sympy.And(*(sympy.Eq(x, 1) for x in self.root.arguments)) if self.mode > 1 else sympy.false
        return nonzero(self._share, self.positive) & ~uniform

    def _constant(self, m: int) -> sympy.Expr | None:
        if self._share is None or self._an_end_wins == sympy.true:
            return None
        faster = (above(self._eigenvalue, end.term.rate, self.positive) for end in self.ends)
        return where(sympy.And(self._present, *faster), abs(self._share) * self.size(m))

    def _if_there(self, end: End) -> sympy.Expr:
        """The rate of a term, and 0 where an absent one would be slower than the mode."""
        slower = (k for k in end.absent if self._above(self._rate(end.term.side, ONE * k)) != sympy.false)
        return sympy.Piecewise(*((ZERO, sympy.Eq(end.shape, k)) for k in slower), (end.term.rate, True))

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

    def with_symbols(self) -> Decay:
        if self.digits:
            raise SpectralError("digits= needs numbers, but this rate is a formula; leave digits out")
        if self.mode is None:
            return self._under_even_splits()
        if not isinstance(self._eigenvalue, sympy.Expr) or not all(
            isinstance(x.term.rate, sympy.Expr) for x in self.ends
        ):
            raise SpectralError(f"the rates under {self.cuts} have no formula, so the symbols need numbers")
        terms = (self._if_there(end) for end in self.ends if self._above(end.term.rate) != sympy.false)
        holds = self._covered & (self._an_end_wins | self._present)
        if holds == sympy.false:
            raise SpectralError("the rule does not cover this root; give numbers for the cut's symbols")
        rate = where(holds, sympy.Max(self._eigenvalue, *terms))
        decided = self._an_end_wins == sympy.false and not shares.is_family(self.root)
        return self.result(
            "mode" if decided else "family", rate, self._reason, self._constant(self.mode), mode=self.mode
        )

    def decay(self) -> Decay:
        return self.with_symbols() if shares.is_family(self.root) and not self.cuts.inert else super().decay()
