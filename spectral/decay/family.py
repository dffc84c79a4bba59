"""The decay rule with symbols: in the root, in the cut, or in both.

The rivals are those of any root: the first mode that is present, and the leading term at each end.
Numbers would settle which is slowest, and here that is left to a ``Max``. The rate has no value where
the mode would win but may be absent, and the constant has one only where the mode wins.
"""

from fractions import Fraction
from typing import NamedTuple, cast

import sympy
from sympy.logic.boolalg import Boolean

from spectral.arithmetic.conditions import above, apart, where
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import rational, real
from spectral.arithmetic.signs import compare
from spectral.calculus.series import branches
from spectral.decay.ends import Competitors, EndTerm
from spectral.decay.presence import presence, share
from spectral.decay.rule import DistanceDecay
from spectral.errors import SpectralError
from spectral.laws.families import Beta
from spectral.orbits import shares
from spectral.orbits.chain import Chain
from spectral.results.records import Curve, Decay, show
from spectral.shared.cache import cached
from spectral.shared.display import text
from spectral.symbols import ONE, ZERO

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

    @cached
    def _competitors(self) -> Competitors:
        return Competitors(self.orbit, self.mode or 1)

    def _rate(self, side: int, shape: sympy.Expr) -> sympy.Expr:
        return cast(sympy.Expr, self._competitors.rate(side, shape - 1))

    def _end(self, term: EndTerm) -> End:
        """From the whole shape m + 1 on, θ is below λ_m."""
        whole = range(1, (self.mode or 0) + 1) if term.exponent.free_symbols else ()
        rates = ((k, self._rate(term.side, ONE * k)) for k in whole)
        return End(term, [k for k, rate in rates if self._above(rate, strict=False) != sympy.false])

    @cached
    def ends(self) -> list[End]:
        return [*map(self._end, self._competitors.terms)]

    def _leaves_nothing(self, end: End, k: int) -> bool:
        """Whether the root is smooth at this end once the shape is k, as a Beta law is."""
        x, piece = min(end.shape.free_symbols, key=str), self.root.parts.pieces[-end.position]
        if not (slope := end.shape.diff(x)).is_number:
            return isinstance(self.root, Beta)
        formula = piece.expr.xreplace({x: sympy.expand(x + (k - end.shape) / slope)})
        return branches(formula, ONE * end.position, end.term.side, (self.mode or 0) + 1) == []

    @cached
    def mode(self) -> int | None:
        """The first that symmetry does not rule out.

        Under even splits a_m is a difference of derivatives at the two ends, which for a Beta root is zero.
        """
        if (
            isinstance(self.root, Beta)
            and shares.is_family(self.root)
            and all(cut.splits_evenly for cut in self.cuts.distinct)
        ):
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
        decay = self.decay()  # It refuses what the rule does not cover.
        if self.root.polynomial or decay.cause not in ("mode", "family"):
            return {f"mode {decay.mode}" if decay.mode else "rate": apart(decay.rate)[0]}
        if self.mode is None:
            rates = {f"end {i}": self._rate(1, shape) for i, shape in enumerate(self.root.arguments)}
        else:
            ends = {i: [end.term.rate for end in self.ends if end.position == i] for i in (0, 1)}
            rates = {f"end {i}": sympy.Max(*own) for i, own in ends.items() if own}
            rates[f"mode {self.mode}"] = self._eigenvalue
        return {name: self.cuts.per_step(rate) for name, rate in rates.items()}

    def border(self, side: int) -> sympy.Expr | None:
        """The shape above which the mode is slower than the term at this end. None for a symbolic cut."""
        from scipy.optimize import brentq

        x = sympy.Dummy()
        shaped = shares.is_family(self.root) and any(end.shape.free_symbols for end in self.ends)
        if (
            self.mode is None
            or not shaped
            or (gap := self._rate(side, x) - self._eigenvalue).free_symbols != {x}
        ):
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
        plain = [sympy.Ne(x.shape, k) for x in self.ends for k in x.absent if not self._leaves_nothing(x, k)]
        doubts = [
            x.rate != 1 and above(self._eigenvalue, x.rate, self.positive) for x in self._competitors.doubts
        ]
        return sympy.And(*inside, *plain, *doubts, *self._competitors.conditions)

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
    def _present(self) -> Boolean:
        return presence(self.cuts, self.root, cast(int, self.mode))

    def _constant(self, m: int) -> sympy.Expr | None:
        if self._an_end_wins == sympy.true or self.cuts.lead:
            return None
        faster = (above(self._eigenvalue, end.term.rate, self.positive) for end in self.ends)
        size = abs(apart(share(self.cuts, self.root, m))[0]) * self.size(m)
        return where(sympy.And(self._covered, self._present, *faster), size)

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
            raise SpectralError("the rule does not cover this root; give numbers for the symbols")
        rate = where(holds, sympy.Max(self._eigenvalue, *terms))
        decided = self._an_end_wins == sympy.false
        return self.result(
            "mode" if decided else "family", rate, self._reason, self._constant(self.mode), mode=self.mode
        )

    def decay(self) -> Decay:
        if self.root.parts.singular:  # For some value of a symbol it may have a density after all.
            self.root.parts.require_numbers()
        return (
            (self.not_converging() or self.with_symbols()) if shares.is_family(self.root) else super().decay()
        )
