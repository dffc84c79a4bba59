"""The limit shape of endpoint terms. It is linear in the leading terms, so the rest of the root can go."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import sympy
from flint import arb

from spectral.arithmetic import balls
from spectral.arithmetic.engine import Engine
from spectral.arithmetic.estimate import Scalar, estimate
from spectral.arithmetic.fields import Field
from spectral.calculus.pieces import Piece
from spectral.decay.ends import EndTerm
from spectral.laws.density import Derived
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.symbols import ONE, ZERO, u

_GRID = 64
"""Cells in which a change of sign is sought. The shape is nearly a power or one wave, so it has few."""
_OCTAVES = 60
"""Further cells towards each end, where a term with a small coefficient takes over."""


def leading_part(terms: Sequence[EndTerm]) -> tuple[Law, sympy.Expr]:
    """A signed density 1 + (Σ terms - their integral)/scale, and the scale, which makes it of order 1."""
    shapes, masses = [], []
    for term in terms:
        v, c = u if term.side > 0 else 1 - u, sympy.Rational(estimate(term.coefficient).value)
        shapes.append(c * v**term.exponent * (-sympy.log(v)) ** term.logs)
        masses.append(c * sympy.factorial(term.logs) / (term.exponent + 1) ** (term.logs + 1))
    scale = sympy.Rational(estimate(sympy.Add(*map(abs, masses)), 3).value)
    formula = 1 + (sympy.Add(*shapes) - sympy.Add(*masses)) / scale
    return Derived(Parts(pieces=(Piece(ZERO, ONE, formula),))), scale


def _crossing(f: Callable[[arb], arb], low: arb, high: arb, bits: int) -> arb:
    rising = f(low).mid() < 0
    for _ in range(bits):
        middle = ((low + high) / 2).mid()
        low, high = (middle, high) if (f(middle).mid() < 0) == rising else (low, middle)
    return low.union(high)


def under_equal_pieces(terms: Sequence[EndTerm], count: sympy.Expr, digits: int | None) -> Scalar:
    """C for K equal pieces, where c·u^s·log^k(1/u) leaves K^(-n(s+1)) · (n·log K)^k · c · ζ(-s, u).

    All terms share s. C is the variation of the primitive ζ(-s-1, u)/(s+1), which has one value at 0 and at
    1. It is not certified, since the changes of sign come from a grid.
    """

    def task(field: Field) -> arb:
        field.certified, s = False, field(terms[0].exponent)
        scaled = [(x.side, field(x.coefficient) * field(count).log() ** int(x.logs)) for x in terms]

        def shape(x: arb) -> arb:
            return sum(c * (-s).zeta(x if side > 0 else 1 - x) for side, c in scaled)

        def primitive(x: arb) -> arb:
            return sum(side * c * (-s - 1).zeta(x if side > 0 else 1 - x) for side, c in scaled) / (s + 1)

        near = [arb((1, -j)) / _GRID for j in range(_OCTAVES, 0, -1)]
        grid = [*near, *(arb(j) / _GRID for j in range(1, _GRID)), *(1 - x for x in reversed(near))]
        signs = [(x, shape(x).mid() < 0) for x in grid]
        cells = [(a, b) for (a, before), (b, after) in pairwise(signs) if before != after]
        end = (-s - 1).zeta() * sum(side * c for side, c in scaled) / (s + 1)
        marks = [primitive(_crossing(shape, a, b, balls.working_bits() - 32)) for a, b in cells]
        return sum((abs(b - a) for a, b in pairwise([end, *marks, end])), arb(0))

    return Engine(None, digits).scalar(task)
