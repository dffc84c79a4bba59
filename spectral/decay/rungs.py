"""How fast the k-th derivative of a density shrinks next to an end, where it lies under H_s = u^(s-k).

A step takes H_s to at most θ(s)·H_s + κ·H_(s+t), and H_k = 1 to λ_k. docs/mathematics.md has the proof.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce
from typing import NamedTuple

import sympy
from flint import arb, fmpq_poly

from spectral.arithmetic.balls import ball
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare
from spectral.calculus.envelope import growth
from spectral.calculus.roughness import measured_exponent
from spectral.cuts.cut import Cut
from spectral.cuts.dirichlet import Dirichlet
from spectral.cuts.single import CutsFromLaw
from spectral.cuts.steps import CutSequence
from spectral.eigen.spectrum import Spectrum
from spectral.errors import Unable
from spectral.laws.parts import Parts
from spectral.shared.cache import memo
from spectral.symbols import ONE, ZERO

_MOST_RUNGS = 2000  # Each multiplies the constant by about κ/(1 - θ), so more would be of no use.
_MOST_TERMS = 1000  # Over all pieces. κ takes a dozen exact moments, which then need seconds each.
_STRICTLY = 1e-9  # Keeps t below the exponent at which κ is infinite, however floats round.

Heights = dict[int, arb]
"""The factor of each rung."""


class Term(NamedTuple):
    """constant · (n + 1)^power · rate^n, after n cycles."""

    constant: arb
    rate: Scalar
    cause: str
    power: int = 0


def kernel(s: arb, k: int) -> arb:
    """What H_s adds to d_n: its integral against 2u(1 - u) for k = 1, and u²(1 - u)² for k = 2."""
    return 2 / (s + 1).rising(k + 1)


@memo
def eigenvalue(cut: Cut, k: int) -> Scalar:
    return Spectrum(cut, None).eigenvalue(k)


def _nearest_cut(cut: Cut, side: int) -> tuple[Parts, int]:
    """The law of a cut's distance from the end, and how many such cuts may end the first piece."""
    if isinstance(cut, Dirichlet):
        return cut.end_law(side).parts, 1
    if not isinstance(cut, CutsFromLaw):
        raise Unable(f"the cut {cut} does not tell how near to an end it falls")
    parts = cut.law.parts if side > 0 else cut.law.parts.mirrored()
    return replace(parts, atoms={x: p for x, p in parts.atoms.items() if x}), cut.cut_count


def _reach(cut: Cut, side: int) -> float:
    """κ is finite for every t below this."""
    parts = Parts() if cut.atomic else _nearest_cut(cut, side)[0]
    if sum(len(x.formula) if isinstance(x.formula, fmpq_poly) else 1 for x in parts.pieces) > _MOST_TERMS:
        raise Unable(
            f"a root with a singular end needs a cut whose density has at most {_MOST_TERMS:,} terms"
        )
    exponents = [law.end_exponent(1) for law in parts.singular]
    for piece in parts.pieces[:1]:
        if series := piece.series(1, 3):
            exponents.append(series.lead)
        else:
            exponents.append(measured_exponent(piece, 1) if piece.opaque else growth(piece, 1).exponent)
    return min(map(real, exponents), default=math.inf) + 1


def kappa(cut: Cut, side: int, s: sympy.Expr, t: sympy.Expr, k: int) -> arb:
    """A bound on E Σ w^(k+1) · a^-t · (a + w)^(s+t-k), over the pieces that start at some a > 0.

    For one cut c it is E[(1 - c)^(k+1)·c^-t]. Otherwise a is at least the first cut c, and the sum without
    a^-t is at most ∫ x^(q-1) over (c, 1), for q = min(s + t, 0) + 1.
    """
    if cut.atomic and cut.single_law is None:
        pieces = ((a if side > 0 else 1 - a - w, w, p) for a, w, p in cut.fixed_pieces)
        sizes = ([*map(ball, piece)] for piece in pieces if piece[0])
        return sum(
            (p * w ** (k + 1) / a ** ball(t) * (a + w) ** ball(s + t - k) for a, w, p in sizes), arb(0)
        )
    parts, count = _nearest_cut(cut, side)
    if cut.single_law is not None:
        return sum((-1) ** j * math.comb(k + 1, j) * ball(parts.power_moment(j - t)) for j in range(k + 2))
    q = sympy.Min(s + t, ZERO) + 1
    return count * (ball(parts.power_moment(-t)) - ball(parts.power_moment(q - t))) / ball(q)


def fewest_rungs(cuts: CutSequence, side: int, s: sympy.Expr, k: int) -> int:
    span, reach = real(k - s), min(_reach(cut, side) for cut in cuts.distinct)
    if span > _MOST_RUNGS * reach:
        raise Unable("the cut falls too often next to an end at which the root is not smooth")
    return int(span / reach + _STRICTLY) + 1


class Ladder:
    """The rungs s, s + t, …, k. Those below the top are numbered from 0."""

    def __init__(self, cuts: CutSequence, side: int, s: sympy.Expr, k: int, top: int) -> None:
        self.cuts, self.side, self.s, self.k, self.top, self.t = cuts, side, s, k, top, (k - s) / top
        self._factors = cache(self._of_cut)

    def _of_cut(self, cut: Cut) -> tuple[list[arb], arb]:
        """The diagonal, and κ, which is largest on the lowest rung. θ is log-convex in s, by Hölder."""
        low, high = (ball(cut.end_moment(self.side, x + 1)) for x in (self.s, ONE * self.k))
        diagonal = [low * (high / low) ** (arb(j) / self.top) for j in range(self.top)]
        return [*diagonal, ball(eigenvalue(cut, self.k))], kappa(cut, self.side, self.s, self.t, self.k)

    def _step(self, heights: Heights, cut: Cut) -> Heights:
        (diagonal, feed), after = self._factors(cut), defaultdict[int, arb](arb)
        for j, x in heights.items():
            after[j] += diagonal[j] * x
            if j < self.top:
                after[j + 1] += feed * x
        return after

    def terms(self, size: arb, first: Sequence[Cut], cause: str) -> list[Term]:
        """For size·H_s, counted in cycles after the ``first`` steps.

        Rung by rung, a height is found that shrinks by θ = θ(s) at each cycle. The top then has z′ = λ·z +
        feed·θ^n, whose sum of λ^i·θ^(n-1-i) is under max(λ, θ)^n/|λ - θ|, or under n·max(λ, θ)^(n-1).
        """
        whole, start = self.cuts.whole, reduce(self._step, first, {0: size})
        theta, mode = whole.end_moment(self.side, self.s + 1), eigenvalue(whole, self.k)
        rate, below, fed = ball(theta), arb(0), defaultdict[int, arb](arb)
        for j in range(self.top):
            row = reduce(self._step, self.cuts.cycle, {j: arb(1)})
            held = start.get(j, arb(0)).max(fed[j] / (rate - row[j]) if j else 0)
            below += held * kernel(ball(self.s + j * self.t), self.k)
            for i, x in row.items():
                fed[i] += held * x
        unit, tie = kernel(arb(self.k), self.k), not compare(theta, mode)
        feed = unit * fed[self.top] / (rate.min(ball(mode)) if tie else abs(rate - ball(mode)))
        ends = [Term(below, theta, cause), Term(unit * start.get(self.top, arb(0)), mode, f"λ_{self.k}")]
        return [*ends, ends[compare(theta, mode) == -1]._replace(constant=feed, power=int(tie))]
