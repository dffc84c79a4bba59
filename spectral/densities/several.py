"""Several uniform roots. The state is the law of how many are left in the bracket: 1, 3, …, m.

The piece that is kept holds an odd number of them, which are again independent and uniform there.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import mul, sub
from typing import Any

import sympy

from spectral.arithmetic import polynomials
from spectral.arithmetic.engine import Constants, Engine, join
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.fields import Field, Vector
from spectral.calculus.pieces import Piece
from spectral.cuts.cut import Cut
from spectral.densities.linear import LinearOrbit
from spectral.eigen import basis, triangular
from spectral.errors import SpectralError
from spectral.laws.density import Derived
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.progress import track
from spectral.solver.sequences import Rivals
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


class SeveralRoots(LinearOrbit):
    last = True

    @classmethod
    def applies(cls, cut: Cut, root: Law, digits: int | None, hide: bool) -> bool:
        return root.root_count > 1

    @property
    def size(self) -> int:
        return self.root.root_count - 1

    def constants(self, cut: Cut, weight: sympy.Expr) -> Constants:
        if weight.is_Integer:
            return cut.constants(self.size + int(weight))
        return join(*(law.closed_eigenvalues(weight, self.root.root_count) for law in cut.cycle))

    def start(self, field: Field) -> Vector:
        return field.clear([field(0)] * (self.size // 2) + [field(1)])

    def functional(self, field: Field) -> Vector:
        return field.clear([field(1)] * (self.size // 2 + 1))

    def operator(self, field: Field, cut: Cut, weight: sympy.Expr) -> triangular.Matrix:
        if cut.scheduled:
            return reduce(triangular.product, (self.operator(field, x, weight) for x in reversed(cut.cycle)))
        if weight.is_Integer:
            basis.check_size(cut, field, self.size + int(weight), 1, self.root.root_count**2 / 8, "a step")
            sums = cut.eigenvalues(field, range(int(weight), int(weight) + self.root.root_count))
        else:
            sums = cut.shifted_eigenvalues(field, weight, self.root.root_count)
        numerators, denominator = field.clear(sums)
        return triangular.Matrix(thinning(numerators), denominator)

    def coefficients(self, indices: Sequence[int], rivals: Callable[[int], Rivals]) -> list[Scalar]:
        """After k cycles, 2j + 1 roots are left with a chance that is like a_2j · λ_2j^k. Each m is even."""

        def task(field: Field) -> list[Any]:
            (chances, below), step = (
                self.state(field, len(self.cut.lead)),
                self.operator(field, self.cut, ZERO),
            )
            lefts = ((m // 2, triangular.left_eigenvector(field, step, m // 2)) for m in indices)
            return [triangular.dot(field, left, (chances[j:], below)) for j, left in lefts]

        return self.engine().scalars(task)

    def as_one_root(self, n: int) -> Law:
        """The law of a single root that, after n steps, makes the next cut keep each piece just as often.

        Of j roots, an odd number lie below t with the chance (1 - (1 - 2t)^j)/2.
        """
        chances = Engine(self.engine().constants, None, self.size).scalars(
            lambda field: field.elements(self.state(field, n))
        )
        if any(getattr(p, "error", 0) > _NEGLIGIBLE for p in chances):
            raise SpectralError(f"the cut {self.cut} is not known precisely enough for the law of ℓ_n")
        rounded = any(isinstance(p, Estimate) for p in chances)
        shares = [sympy.Rational(p.value) if isinstance(p, Estimate) else p for p in chances]
        density = sympy.Add(*(p * (2 * i + 1) * (1 - 2 * u) ** (2 * i) for i, p in enumerate(shares)))
        return Derived(
            Parts(pieces=(Piece(ZERO, ONE, polynomials.to_flint(density) or density),)), None, rounded
        )

    # Which root is found.

    def _splits(self, field: Field, cut: Cut) -> Callable[[int], list[Any]]:
        """Of k roots, the chance that the cut has a on its left, for a = 1..k - 1."""
        table = cut.table(field, self.size)
        rows = list(table.rows)[::-1]  # rows[i][a] is E[c^a · (1 - c)^(i+1)].
        return lambda k: [
            field.quotient(rows[k - a - 1][a] * math.comb(k, a), table.denominator) for a in range(1, k)
        ]

    def _after_a_loss(self, field: Field, split: list[Any], ranks: list[Vector]) -> list[Any]:
        """The chance of each odd rank, over the steps that lose some roots. ``ranks`` is for fewer roots."""
        size = len(split) // 2 + 1
        # An odd a keeps the left piece. An even one keeps the right piece, whose ranks start at a + 1.
        kept = [
            (0, ranks[a // 2]) if a % 2 else (a // 2, ranks[size - 1 - a // 2])
            for a in range(1, 2 * size - 1)
        ]
        shares = [
            p * field.quotient(field.unit, below) for p, (_, (_, below)) in zip(split, kept, strict=True)
        ]
        (weights, denominator), zero = field.clear(shares), 0 * field.unit
        rows = ([zero] * first + tops + [zero] * (size - first - len(tops)) for first, (tops, _) in kept)
        return field.elements(
            ([sum(map(mul, weights, column)) for column in zip(*rows, strict=True)], denominator)
        )

    def _ranks(self, field: Field) -> Iterator[list[Any]]:
        """For 1, 3, …, m roots. Each place in a schedule has its own answer, and the cycle closes."""
        cuts, lead, orders = self.cut.listed, len(self.cut.lead), range(0, self.root.root_count, 2)
        basis.check_size(self.cut, field, self.size, self.size, self.root.root_count**2 / 8, "the root found")
        splits, stays = [self._splits(field, x) for x in cuts], [x.eigenvalues(field, orders) for x in cuts]
        known = [[field.clear([field(1)])] for _ in cuts]
        yield [field(1)]
        for i in track(range(1, len(orders)), "the root found", len(orders) - 1):
            losses = [
                self._after_a_loss(field, split(2 * i + 1), known[self.cut.place(at + 2)])
                for at, split in enumerate(splits)
            ]
            found = [field(0)] * (i + 1)
            for at in reversed(range(lead, len(cuts))):
                found = [x + stays[at][i] * y for x, y in zip(losses[at], found, strict=True)]
            leaves = field(1) - reduce(mul, (x[i] for x in stays[lead:]))
            found = [x / leaves for x in found]
            for at in reversed(range(len(cuts))):
                found = [x + stays[at][i] * y for x, y in zip(losses[at], found, strict=True)]
                known[at].append(field.clear(found))
            yield found

    def root_found(self) -> list[Scalar]:
        if self.cut.inert:
            raise SpectralError(f"the cuts of {self.cut} fall only on 0 and 1, so no root is ever found")
        odd = self.engine().scalars(lambda field: [*self._ranks(field)][-1])
        return [ZERO if rank % 2 else odd[rank // 2] for rank in range(self.root.root_count)]
