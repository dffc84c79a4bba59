"""Several uniform roots. The state is the law of how many are left in the bracket: 1, 3, …, m.

The piece that is kept holds an odd number of them, which are again independent and uniform there.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from operator import mul, sub
from typing import Any

import sympy

from spectral.arithmetic import polynomials
from spectral.arithmetic.engine import Constants
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.fields import Field, Vector
from spectral.arithmetic.signs import has_long_gamma
from spectral.calculus.pieces import Piece
from spectral.cuts.cut import Cut
from spectral.eigen import basis, triangular
from spectral.errors import SpectralError
from spectral.laws.density import Derived
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.laws.roots import Roots
from spectral.orbits.linear import LinearOrbit
from spectral.orbits.orbit import Problem
from spectral.orbits.solver.sequences import Rivals
from spectral.reading.arguments import as_steps
from spectral.shared.cache import memo
from spectral.shared.progress import track
from spectral.symbols import ONE, ZERO, u

_NEGLIGIBLE = 1e-14
"""A chance with a smaller error is as good as exact for the numeric solver."""


def thinning(sums: Sequence[Any]) -> list[list[Any]]:
    """The rows of a step, from sums[j - 1] = E Σ w^(j+s) over the two pieces, for j = 1..m.

    From k roots, j are left with the weight C(k, j) · E Σ w^(j+s) · (1 - w)^(k-j).
    """
    rows, differences = [list[Any]() for _ in sums[::2]], list(sums)
    for lost in range(0, len(sums), 2):
        for i, x in enumerate(differences[::2]):
            rows[i].append(x * math.comb(2 * i + 1 + lost, lost))
        for _ in range(2):
            differences = [*map(sub, differences, differences[1:])]
    return rows


@memo
def _closed_eigenvalues(cut: Cut, s: sympy.Expr, count: int) -> list[sympy.Expr] | None:
    """Λ(s + k) for k < count, if each has a closed form."""
    closed = []
    for k in range(count):
        moment = cut.piece_moment(0, s + k + 1)
        if not isinstance(moment, sympy.Expr) or has_long_gamma(moment):
            return None
        closed.append(sympy.expand_func(moment))
    return closed


def _eigenvalues(cut: Cut, field: Field, s: sympy.Expr, count: int) -> list[Any]:
    """The same as elements of ``field``, which must be of balls if they have no closed form."""
    if s.is_Integer:
        basis.check_size(cut, field, count - 1 + int(s), 1, count**2 / 8, "a step")
        return cut.eigenvalues(field, range(int(s), int(s) + count))
    if closed := _closed_eigenvalues(cut, s, count):
        return [field(x) for x in closed]
    if s.free_symbols:
        raise SpectralError(f"Λ(s) has no closed form for {cut}; give a number for the power")
    return cut.shifted_eigenvalues(field, s, count)


class SeveralRoots(LinearOrbit):
    root: Roots  # type: ignore[assignment]

    @classmethod
    def applies(cls, problem: Problem) -> bool:
        return isinstance(problem.root, Roots)

    @property
    def size(self) -> int:
        return self.root.m - 1

    def constants(self, cut: Cut, weight: sympy.Expr) -> Constants:
        if weight.is_Integer:
            return cut.constants(self.size + int(weight))
        return _closed_eigenvalues(cut, weight, self.root.m)

    def start(self, field: Field) -> Vector:
        return field.clear([field(0)] * (self.size // 2) + [field(1)])

    def functional(self, field: Field) -> Vector:
        return field.clear([field(1)] * (self.size // 2 + 1))

    def operator(self, field: Field, cut: Cut, weight: sympy.Expr) -> triangular.Matrix:
        numerators, denominator = field.clear(_eigenvalues(cut, field, weight, self.root.m))
        return triangular.Matrix(thinning(numerators), denominator)

    def coefficients(self, indices: Sequence[int], rivals: Callable[[int], Rivals]) -> list[Scalar]:
        """After k cycles, 2j + 1 roots are left with a chance that is like a_2j · λ_2j^k. Each m is even."""

        def task(field: Field) -> list[Any]:
            chances, below = self.state(field, len(self.cuts.lead))
            step = triangular.in_turn([self.operator(field, cut, ZERO) for cut in self.cuts.cycle])
            lefts = ((m // 2, triangular.left_eigenvector(field, step, m // 2)) for m in indices)
            return [triangular.dot(field, left, (chances[j:], below)) for j, left in lefts]

        return self.engine().scalars(task)

    def as_one_root(self, n: sympy.Expr) -> Law:
        """One that makes the cut of step n keep each piece just as often.

        Of j roots, an odd number lie below t with the chance (1 - (1 - 2t)^j)/2, which serves as its CDF.
        """
        before, exact = as_steps(n) - 1, replace(self.engine(), digits=None)
        chances = exact.scalars(lambda field: field.elements(self.state(field, before)))
        if any(getattr(p, "error", 0) > _NEGLIGIBLE for p in chances):
            raise SpectralError(f"the cut {self.cuts} is not known precisely enough for the law of ℓ_n")
        rounded = any(isinstance(p, Estimate) for p in chances)
        shares = [sympy.Rational(p.value) if isinstance(p, Estimate) else p for p in chances]
        density = sympy.Add(*(p * (2 * i + 1) * (1 - 2 * u) ** (2 * i) for i, p in enumerate(shares)))
        piece = Piece(ZERO, ONE, polynomials.to_flint(density) or density)
        return Derived(Parts(pieces=(piece,)), approximate=rounded)

    # Which root is found.

    def _splits(self, field: Field, cut: Cut) -> Callable[[int], list[Any]]:
        """Of k roots, the chance that the cut has a on its left, for a = 1..k - 1."""
        moments = cut.piece_moments(field, self.size)
        rows = list(moments.rows)[::-1]  # rows[i][a] is E[c^a · (1 - c)^(i+1)].
        return lambda k: [
            field.quotient(rows[k - a - 1][a] * math.comb(k, a), moments.denominator) for a in range(1, k)
        ]

    def _after_a_loss(self, field: Field, split: list[Any], ranks: list[Vector]) -> list[Any]:
        """Σ P(a roots are left of the cut) · P(each odd rank is found in the kept piece), over 0 < a < k.

        An odd a keeps the left piece. An even one keeps the right piece, whose ranks start at a + 1.
        ``ranks[j]`` is the answer for 2j + 1 roots.
        """
        size, zero = len(split) // 2 + 1, 0 * field.unit
        shares, rows = [], []
        for a, chance in enumerate(split, 1):
            first = 0 if a % 2 else a // 2
            tops, below = ranks[a // 2] if a % 2 else ranks[size - 1 - first]
            shares.append(chance * field.quotient(field.unit, below))
            rows.append([zero] * first + tops + [zero] * (size - first - len(tops)))
        weights, denominator = field.clear(shares)
        sums = [sum(map(mul, weights, column)) for column in zip(*rows, strict=True)]
        return field.elements((sums, denominator))

    def _ranks(self, field: Field) -> list[Any]:
        """The chance of ending at each odd rank, built up from 1, 3, … roots to m.

        With k roots before the step at some place of the sequence, the chances are x = loss + λ_(k-1)·x′,
        where x′ is for the next place. A first pass backwards around the cycle, from x′ = 0, gives the sum
        of a geometric series for x at its start. A second pass from there gives x at every place.
        """
        cuts, lead, m = self.cuts.listed, len(self.cuts.lead), self.root.m
        basis.check_size(self.cuts.whole, field, self.size, self.size, m**2 / 8, "the root found")
        splits = [self._splits(field, cut) for cut in cuts]
        stays = [cut.eigenvalues(field, range(0, m, 2)) for cut in cuts]
        chances = [field(1)]
        known = [[field.clear(chances)] for _ in cuts]
        for i in track(range(1, m // 2 + 1), "the root found", m // 2):
            losses = [
                self._after_a_loss(
                    field, split(2 * i + 1), known[self.cuts.place(at + 2)]
                )  # Place at is step at + 1.
                for at, split in enumerate(splits)
            ]
            chances = [field(0)] * (i + 1)
            for at in reversed(range(lead, len(cuts))):
                chances = [x + stays[at][i] * y for x, y in zip(losses[at], chances, strict=True)]
            leaves = field(1) - reduce(mul, (x[i] for x in stays[lead:]))
            chances = [x / leaves for x in chances]
            for at in reversed(range(len(cuts))):
                chances = [x + stays[at][i] * y for x, y in zip(losses[at], chances, strict=True)]
                known[at].append(field.clear(chances))
        return chances

    def root_found(self) -> list[Scalar]:
        if self.cuts.inert:
            raise SpectralError(f"the cuts of {self.cuts} fall only on 0 and 1, so no root is ever found")
        odd = self.engine().scalars(self._ranks)
        return [ZERO if rank % 2 else odd[rank // 2] for rank in range(self.root.m)]
