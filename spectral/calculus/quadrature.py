"""Integrals to any precision, by the tanh-sinh rule on balls.

Nodes are held as offsets from the nearer end, so u^(-0.99) or (1-u)^(-0.99) loses nothing. The radius
of a result is the change from the last halving of the step: an estimate, not a proof.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy
from flint import arb

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.estimate import Scalar, estimate
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import real
from spectral.arithmetic.solve import Solver
from spectral.calculus import integrals
from spectral.calculus.breaks import split
from spectral.calculus.pieces import Piece
from spectral.display import brief
from spectral.errors import SpectralError
from spectral.symbols import u

_THINNEST_CELL = 2**-40
"""The middles of much thinner cells would round onto each other."""
_BISECTIONS = 400
"""Bounds the cost of a survey."""
_NARROW_CELL = 2**-13
"""A cell this thin was halved seven times, so the search was drawn to it."""
_LAST_NODE = 20
"""Here a node is about e^(-10^9) from the end; terms that have not faded by then are refused."""
_UNBOUNDED_BITS = 20
"""Stands for the spread of an infinite enclosure, so that such cells are still ranked by width."""
_FEWEST_CELLS = 8
"""A peak draws the search to a whole run of narrow cells."""
_NARROW_PEAK = 2**-9
"""A peak that halves within this share of a piece needs more levels of the rule than are tried."""
_MOST_PEAKS = 16
"""More than this is an oscillation, and each break costs a whole rule."""


class Node(NamedTuple):
    x: arb
    weight: arb
    value: arb


class Survey(NamedTuple):
    negative: float | None
    """A point at which the function is certainly negative, or not real."""
    features: tuple[sympy.Expr, ...]
    """Points around peaks that are narrow enough to slip between the nodes of a rule."""


def _narrow_peaks(f: Callable[[float], arb], points: Sequence[float]) -> list[float]:
    """The local maxima among sorted points of (0, 1) around which f soon falls to half."""
    points = [t for t in points if _NARROW_PEAK < t < 1 - _NARROW_PEAK]
    values = [f(t) for t in points]
    peaks = [
        t
        for t, before, top, after in zip(points[1:], values, values[1:], values[2:], strict=False)
        if before < top > after and all(2 * abs(f(t + s * _NARROW_PEAK)) < top for s in (1, -1))
    ]
    return peaks if len(peaks) <= _MOST_PEAKS else []


@lru_cache(maxsize=256)
def survey(piece: Piece) -> Survey:
    """Search the inside of a piece by bisecting wherever its enclosure in balls is widest."""
    if piece.symbolic or piece.opaque:
        return Survey(None, ())
    low, length = real(piece.low), real(piece.high - piece.low)
    point, enclose = piece.function(), balls.ball_function(piece.expr)
    negative, heap = None, list[tuple[float, float, float]]()

    def visit(start: float, width: float) -> None:
        nonlocal negative
        middle = low + length * (start + width / 2)
        value = point(arb(middle))
        if negative is None and (value < 0 or not value.is_finite()):
            negative = middle
        spread = balls.log2(enclose(arb(middle, length * width / 2)).rad())
        if width > _THINNEST_CELL:
            heapq.heappush(
                heap, (-(spread if spread < math.inf else _UNBOUNDED_BITS) - math.log2(width), start, width)
            )

    with balls.precision(64):
        for j in range(1, 40):  # Single points towards both ends, which the cells leave out.
            visit(2.0**-j, 0)
            visit(1 - 2.0**-j, 0)
        for j in range(64):
            visit(1 / 1024 + j * 511 / 2**15, 511 / 2**15)
        for _ in range(_BISECTIONS):
            _, start, width = heapq.heappop(heap)
            visit(start, width / 2)
            visit(start + width / 2, width / 2)
    cells = sorted((start, width) for _, start, width in heap)
    marks = []
    for narrow, group in itertools.groupby(cells, key=lambda cell: cell[1] < _NARROW_CELL):
        run = list(group)
        if narrow and len(run) > _FEWEST_CELLS and run[0] != cells[0] and run[-1] != cells[-1]:
            marks += [run[0][0], run[len(run) // 2][0], run[-1][0]]
    if not marks:  # Broad features can use up the bisections before a peak beside them gets narrow cells.
        with balls.precision(64):
            marks = _narrow_peaks(lambda t: point(arb(low + length * t)), [a + w / 2 for a, w in cells])
    return Survey(negative, tuple(piece.low + (piece.high - piece.low) * sympy.Rational(m) for m in marks))


def around_features(pieces: Sequence[Piece]) -> list[Piece]:
    """The same function, with extra breaks around its narrow peaks."""
    return [
        Piece(low, high, piece.formula)
        for piece in pieces
        for low, high in itertools.pairwise([piece.low, *survey(piece).features, piece.high])
    ]


def nodes(piece: Piece, level: int, *, fresh: bool = False) -> Iterator[Node]:
    """The rule with step 2^-level, in increasing order; with ``fresh``, only what that level adds."""
    length, step, halves = balls.ball(piece.high - piece.low), arb((1, -level)), []
    for side in (1, -1):
        end, f = balls.ball(piece.end(side)), piece.function(piece.end(side))
        found, largest = [], -math.inf
        for k in itertools.count(1 if fresh or side < 0 else 0, 1 + fresh):
            sinh, cosh = (k * step).sinh_cosh()
            share = 1 / (1 + (arb.pi() * sinh).exp())
            offset = side * length * share
            found.append(Node(end + offset, step * arb.pi() * cosh * share * (1 - share) * length, f(offset)))
            size = balls.log2(found[-1].weight * found[-1].value)
            largest = max(largest, size)
            if balls.log2(share) < -balls.working_bits() and (
                size < largest - balls.working_bits() or size == -math.inf
            ):
                break
            if size == math.inf or k * step > _LAST_NODE:
                raise SpectralError(
                    f"the integral of {brief(piece.expr)} does not converge at u = {brief(piece.end(side))}"
                )
        halves.append(found)
    return itertools.chain(reversed(halves[0]), halves[1])


def until_settled(rule: Callable[[int], list[arb]], what: str, share: float = 0.7) -> list[arb]:
    """Run ``rule(level)`` for growing levels until ``share`` of the working precision stops changing."""
    if balls.working_bits() > limits.QUADRATURE_BITS:
        raise SpectralError(
            f"{what} has no closed form, and would be needed to over {limits.QUADRATURE_BITS:,} bits; "
            "lower the degree or the digits"
        )
    before = None
    for level in range(3, balls.working_bits().bit_length() + 5):
        now = rule(level)
        if before is not None:
            changes = [(a - b).mid() for a, b in zip(now, before, strict=True)]
            if max(map(balls.log2, changes)) <= max(map(balls.log2, now)) - share * balls.working_bits():
                return [a + arb(0, abs(change)) for a, change in zip(now, changes, strict=True)]
        before = now
    raise SpectralError(
        f"{what} does not settle numerically; it may oscillate or have a break that was not found"
    )


def moments(pieces: Sequence[Piece], n: int) -> list[arb]:
    """∫ u^k · f for k = 0..n, at the working precision."""
    parts, sums = around_features(pieces), [arb(0)] * (n + 1)

    def rule(level: int) -> list[arb]:
        sums[:] = [total / 2 for total in sums]
        for piece in parts:
            for x, weight, value in nodes(piece, level, fresh=level > 3):
                term = weight * value
                for k in range(n + 1):
                    sums[k] += term
                    term *= x
        return list(sums)

    return until_settled(rule, f"the integral of {brief(pieces[0].expr)}")


def integrate(pieces: Sequence[Piece], digits: int | None = None) -> Scalar:
    """The integral in closed form where the table has one, and otherwise as an ``Estimate``."""
    if (exact := integrals.integral(pieces)) is not None:
        return exact

    def task(field: Field) -> arb:
        field.certified = False
        return moments(pieces, 0)[0]

    return Solver(None, digits).scalar(task)


class Mass(sympy.Integral):
    """An integral over [0, 1] that stands in a formula as a constant, and evaluates by the rule here."""

    @classmethod
    def of(cls, expr: sympy.Expr) -> "Mass":
        t = sympy.Symbol("t")
        return cls(expr.xreplace({u: t}), (t, 0, 1))

    def _eval_evalf(self, prec: int) -> sympy.Float:
        digits = 40 * math.ceil(prec / 120)
        return _mass(self.function.xreplace({self.variables[0]: u}), digits)

    def _eval_expand_basic(self, **hints: object) -> "Mass":
        return self


@lru_cache(maxsize=64)
def _mass(expr: sympy.Expr, digits: int) -> sympy.Float:
    return estimate(integrate(split(expr), digits), digits).value
