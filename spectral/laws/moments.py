"""A law that is known only by its moments."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import sympy

from spectral.arithmetic.balls import Missing
from spectral.arithmetic.engine import Constants
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.fields import Field, field_for
from spectral.arithmetic.signs import compare, sign
from spectral.errors import SpectralError
from spectral.laws.law import Draws, Law
from spectral.reading.arguments import as_list, as_number
from spectral.symbols import ONE, ZERO, NumberLike

_MOST_MOMENTS = 400
"""Checking a list takes the cube of its length in products of long fractions."""


def _semidefinite(field: Field, sequence: Sequence[Any]) -> bool:
    """Whether the Hankel matrix H[i, j] = sequence[i + j] is positive semidefinite.

    Gaussian elimination must meet no negative pivot, and a zero pivot only with a row of zeros.
    """
    size = (len(sequence) + 1) // 2
    rows = [list(sequence[i : i + size]) for i in range(size)]
    while rows:
        (pivot, *first), *rest = rows
        pivot_sign = sign(field.export(pivot))
        if pivot_sign == -1 or (pivot_sign == 0 and any(sign(field.export(x)) for x in first)):
            return False
        rows = [
            [x - row[0] * y / pivot if pivot_sign else x for x, y in zip(row[1:], first, strict=True)]
            for row in rest
        ]
    return True


def _has_a_law(values: Sequence[sympy.Expr]) -> bool:
    """Hausdorff's condition for m_1..m_n to start the moments of a law on [0, 1].

    The Hankel matrices for the weights X and 1 - X (odd n), or 1 and X·(1 - X) (even n), are semidefinite.
    """
    field = field_for(values)
    m = [field(1), *map(field, values)]
    gaps = [a - b for a, b in itertools.pairwise(m)]
    return all(_semidefinite(field, h) for h in ((m[1:], gaps) if len(values) % 2 else (m, gaps[1:])))


class Moments(Law):
    """The moments E[c], E[c²], … of a cut. They determine the operator on polynomials.

    Parameters
    ----------
    values : iterable of numbers
        Starting at E[c]. They may hold symbols.

    Examples
    --------
    >>> from spectral import TransferOperator
    >>> TransferOperator(Moments(["1/2", "1/3"])).eigenvalues(2)
    [1, 2/3, 1/2]
    >>> TransferOperator(Moments.symbolic()).eigenvalue(1)
    -2*m1 + 2*m2 + 1
    """

    values: tuple[sympy.Expr, ...] | None
    atomic = is_uniform = symmetric = False

    def __init__(self, values: Iterable[NumberLike]) -> None:
        given = tuple(as_number(x, "a moment") for x in as_list(values, "the moments"))
        if not 0 < len(given) <= _MOST_MOMENTS:
            raise SpectralError(f"give from 1 to {_MOST_MOMENTS} moments, or use Moments.symbolic()")
        known = next((i for i, x in enumerate(given) if x.free_symbols), len(given))
        if known and not _has_a_law(given[:known]):
            first = next(n for n in range(1, known + 1) if not _has_a_law(given[:n]))
            why = "is impossible after those before it" if first > 1 else "is impossible"
            raise SpectralError(
                f"no law on [0, 1] has these moments: m{first} {why} (the list starts at E[c])"
            )
        super().__init__(values=given)

    @classmethod
    def symbolic(cls) -> "Moments":
        """Every moment is a plain symbol: m1, m2, …

        Returns
        -------
        Moments
            A law with moments of every order.
        """
        law = cls.__new__(cls)
        Law.__init__(law, values=None)
        return law

    def __repr__(self) -> str:
        return "Moments.symbolic()" if self.values is None else super().__repr__()

    def latex(self) -> str:
        return r"\operatorname{Moments}(m_1, m_2, \ldots)" if self.values is None else super().latex()

    @property
    def _on_the_ends(self) -> bool:
        """Whether X is 0 or 1, as it is when E[X·(1 - X)] = 0. All its moments are then equal."""
        first = self.values or ()
        return bool(first) and (first[0] in (0, 1) or (len(first) > 1 and compare(*first[:2]) == 0))

    def lies_in(self, points: set[sympy.Rational]) -> bool:
        return points >= {ZERO, ONE} and self._on_the_ends

    def moment_constants(self, n: int) -> Constants:
        if self.values is None:
            return [ONE, *(sympy.Symbol(f"m{k}") for k in range(1, n + 1))]
        known = [ONE, *self.values]
        if self._on_the_ends:
            known += [self.values[0]] * n
        if n > len(known):
            raise SpectralError(
                f"this result needs the moments from m{len(known)} = E[c^{len(known)}] on, "
                "which were not given"
            )
        return [*known, Missing(f"the moment m{n} = E[c^{n}]")][: n + 1]

    def moments(self, field: Field, n: int) -> list[Any]:
        return [field(x) for x in self.moment_constants(n) or ()]

    def power_moment(self, p: sympy.Expr, side: int = 1) -> Scalar | None:
        return None if p.free_symbols else super().power_moment(p, side)

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        raise SpectralError(f"{self} is known only by its moments, so it cannot be sampled")
