"""Integrals to any precision, by the tanh-sinh rule on balls.

That is the trapezoidal rule in s, for the point at the share 1/(1 + exp(π·sinh s)) of an interval.
Nodes are held as distances from the nearer end, so u^(-0.99) or (1-u)^(-0.99) loses nothing. The radius
of a result is the change from the last halving of the step: an estimate, not a proof.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy
from flint import arb

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.engine import Engine
from spectral.arithmetic.estimate import Scalar, estimate
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import fraction, rational
from spectral.calculus import integrals
from spectral.calculus.analytic import on_unit_interval
from spectral.calculus.breaks import split
from spectral.calculus.peaks import peaks
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import REACH, distinct
from spectral.errors import SpectralError
from spectral.shared.display import brief
from spectral.storage import stored
from spectral.symbols import u, unused_symbol

_FIRST_LEVEL = 3  # Two coarser rules have so few nodes that they might agree by chance.
_LAST_NODE = 20
"""Here a node is about e^(-10^9) from the end; terms that have not faded by then are refused."""
_NODES_KEPT = 2**13  # Those of a few precisions. Each takes some hundred bytes.
MASS_DIGITS, _DIGIT_STEP = 80, 16
"""A mass is found once to the first, which serves tables and signs, and then in steps of the second."""


class Node(NamedTuple):
    x: arb
    weight: arb
    value: arb


def around_peaks(pieces: Sequence[Piece]) -> list[Piece]:
    """The same function, with breaks at and around its narrow peaks, where the rule crowds its nodes."""
    parts = []
    for piece in pieces:
        low, high = fraction(piece.low), fraction(piece.high)
        marks = {x for spot in distinct(peaks(piece)) for x in (spot.position, *spot.around(REACH))}
        ends = [piece.low, *(rational(x) for x in sorted(marks) if low < x < high), piece.high]
        parts += [Piece(a, b, piece.formula) for a, b in itertools.pairwise(ends)]
    return parts


@lru_cache(maxsize=_NODES_KEPT)
def _abscissa(k: int, level: int, bits: int) -> tuple[arb, arb, bool]:
    """At s = k/2^level: the share of the interval, the weight, and whether the share is below 2^-bits."""
    with balls.precision(bits):
        sinh, cosh = arb((k, -level)).sinh_cosh()
        share = 1 / (1 + (arb.pi() * sinh).exp())
        return share, arb((1, -level)) * arb.pi() * cosh * share * (1 - share), balls.log2(share) < -bits


def nodes(piece: Piece, level: int, *, fresh: bool = False) -> Iterator[Node]:
    """The rule with step 2^-level, in increasing order; with ``fresh``, only what that level adds."""
    length, bits = balls.ball(piece.high - piece.low), balls.working_bits()
    halves: dict[int, list[Node]] = {1: [], -1: []}
    for side, half in halves.items():
        end, f = balls.ball(piece.end(side)), piece.function(piece.end(side))
        reach, largest = side * length, arb(0)
        first = 1 if fresh or side < 0 else 0  # The middle node belongs to the lower half.
        for k in itertools.count(first, 2 if fresh else 1):
            share, weight, at_the_end = _abscissa(k, level, bits)
            offset = reach * share
            half.append(node := Node(end + offset, weight * length, f(offset)))
            size = (weight * node.value).abs_upper()
            if not size.is_finite() or k > _LAST_NODE << level:
                raise SpectralError(
                    f"the integral of {brief(piece.expr)} does not converge at u = {brief(piece.end(side))}"
                )
            largest = max(largest, size)
            if at_the_end and balls.log2(size) <= balls.log2(largest) - bits:
                break
    return itertools.chain(reversed(halves[1]), halves[-1])


def until_settled(
    rule: Callable[[int], list[arb]], what: str, share: float = 0.7, terms: Sequence[arb] = ()
) -> list[arb]:
    """Run ``rule(level)`` for growing levels until ``share`` of the working precision stops changing.

    ``terms`` may be filled by the rule with parts of its sums, so that sums which cancel are judged by those.
    """
    if balls.working_bits() > limits.QUADRATURE_BITS:
        raise SpectralError(
            f"{what} has no closed form, and would be needed to over {limits.QUADRATURE_BITS:,} bits; "
            "lower the degree or the digits"
        )
    before = rule(_FIRST_LEVEL)
    # Each level about doubles the bits that are right, so a share of them is enough, and few levels are.
    for level in range(_FIRST_LEVEL + 1, balls.working_bits().bit_length() + 5):
        now = rule(level)
        changes = [(a - b).mid() for a, b in zip(now, before, strict=True)]
        size = max(map(balls.log2, [*now, *terms]))
        if max(map(balls.log2, changes)) <= size - share * balls.working_bits():
            return [a + arb(0, abs(change)) for a, change in zip(now, changes, strict=True)]
        before = now
    raise SpectralError(
        f"{what} does not settle numerically; it may oscillate or have a break that was not found"
    )


def moments(pieces: Sequence[Piece], n: int) -> list[arb]:
    """∫ u^k · f for k = 0..n, at the working precision."""
    parts = around_peaks(pieces)
    sums = [arb(0)] * (n + 1)
    masses = [arb(0)] * len(parts)

    def rule(level: int) -> list[arb]:
        sums[:] = [total / 2 for total in sums]  # The old nodes stay, with half their weights.
        for i, piece in enumerate(parts):
            before = sums[0]
            for x, weight, value in nodes(piece, level, fresh=level > _FIRST_LEVEL):
                term = weight * value
                for k in range(n + 1):
                    sums[k] += term
                    term *= x
            masses[i] = sums[0] - before
        return list(sums)

    return until_settled(rule, f"the integral of {brief(pieces[0].expr)}", terms=masses)


def integrate(pieces: Sequence[Piece], digits: int | None = None) -> Scalar:
    """The integral in closed form where a rule gives one, and otherwise as an ``Estimate``."""
    if (exact := integrals.integral(pieces)) is not None:
        return exact

    def task(field: Field) -> arb:
        field.certified = False
        return moments(pieces, 0)[0]

    return Engine(None, digits).scalar(task)


@stored
class Mass(sympy.Integral):
    """A definite integral that stands in a formula as a constant, and evaluates by the rule here."""

    @classmethod
    def of(cls, expr: sympy.Expr) -> "Mass":
        """Over [0, 1]."""
        t = unused_symbol("txyz", expr.free_symbols)
        return cls(expr.xreplace({u: t}), (t, 0, 1))

    def _eval_is_real(self) -> bool:
        return True

    def _eval_is_extended_real(self) -> bool:
        return True

    def doit(self, **hints: object) -> sympy.Expr:
        """SymPy's own search for a closed form can hang, so only the rules here are tried."""
        integrand = on_unit_interval(self)
        closed = None if integrand is None else integrals.integral(split(integrand))
        return self if closed is None else closed

    def _eval_evalf(self, prec: int) -> sympy.Float | None:
        if self.free_symbols:
            return None
        digits = max(_DIGIT_STEP * math.ceil(prec * math.log10(2) / _DIGIT_STEP), MASS_DIGITS)
        return estimate(mass_of(on_unit_interval(self), digits), digits).value

    def _eval_expand_basic(self, **hints: object) -> "Mass":
        return self


@lru_cache(maxsize=64)
def mass_of(expr: sympy.Expr, digits: int) -> Scalar:
    """The integral of a formula over [0, 1]."""
    return integrate(split(expr), digits)


def with_masses(expr: sympy.Expr) -> sympy.Expr:
    """A user's definite integrals as ``Mass``es, since SymPy's own rule misses a narrow peak in silence."""
    return expr.replace(
        lambda x: type(x) is sympy.Integral and on_unit_interval(x) is not None, lambda x: Mass(*x.args)
    )
