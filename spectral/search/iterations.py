"""The law of the number of steps that shrink the bracket below a tolerance, as users ask for it."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, overload

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.estimate import Estimate, Scalar, combine
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare, sign
from spectral.boundary import as_floats, public
from spectral.cuts.steps import CutLaw, CutSequence, sequence_of
from spectral.errors import SpectralError
from spectral.laws.families import Uniform
from spectral.laws.roots import Root, Roots
from spectral.reading.arguments import as_count, as_number
from spectral.results.digits import checks_digits
from spectral.results.records import first_true
from spectral.search.cost import Cost
from spectral.search.count import Count, as_chance
from spectral.shared.cache import cached
from spectral.shared.display import brief
from spectral.shared.docstrings import documented
from spectral.symbols import ONE, Array, ArrayLike, NumberLike

_MOST_STEPS = 10**7  # The matrix reaches them by squaring.
_TIE = 0.01
"""A chance that holds q within its error decides a quantile by its value, if it has two digits."""
_NO_DIGIT = 0.4
"""With such an error, no other q would help."""
_SLACK = 0.02
"""A quantile that is known to within this share of its steps is still worth naming."""
_FEW_RISKS = 1e4
"""With an error of more, the next steps are undecided too, and each takes all the methods to show it."""


class _Undecided(Exception):
    """Holds an n, and a P(N > n) whose error holds the risk."""


def _doubt(n: int, chance: Estimate, risk: sympy.Expr) -> str:
    if chance.error > _NO_DIGIT:
        return f"no method gives a digit of the chance of more than {n:,} steps"
    what, shown, level = ("more than", chance, risk) if 2 * risk < 1 else ("at most", 1 - chance, 1 - risk)
    return (
        f"the chance of {what} {n:,} steps is known only as {shown}, which does not tell on which side of "
        f"{sympy.N(level, 3)} it lies"
    )


def _in_floats(chance: Callable[[Any], Any], steps: NumberLike | ArrayLike) -> Array:
    chances = np.vectorize(chance, otypes=[object])(steps)
    errors = np.vectorize(lambda x: float(getattr(x, "error", 0)), otypes=[float])(chances)
    return as_floats(np.asarray(np.vectorize(real, otypes=[float])(chances)), errors, "the law of N")


def _as_steps(n: Any) -> int:
    return as_count(sympy.floor(as_number(n, "n")), "n", _MOST_STEPS, -limits.JUMP)


@documented
@public
class Iterations(Cost):
    """The law of N, the first n with L_n < tol. ``Bisection.iterations`` makes it.

    Results are exact for fixed cuts and a root with an exact CDF, and otherwise estimates.

    Parameters
    ----------
    cut, root : Law
        As ``as_law`` gives them.
    tol : sympy.Expr
        The length that the bracket must fall below.
    """

    _root: Any = Uniform()
    _digits: int | None = None

    def __init__(self, cut: CutLaw, tol: sympy.Expr, root: Root = _root, digits: int | None = None) -> None:
        self._cut, self.tol, self._root, self._digits = cut, tol, root, digits
        if self._cuts.inert and compare(tol, ONE) != 1:
            raise SpectralError(f"the cuts of {cut} fall only on 0 and 1, so the bracket never shrinks")
        symbolic = not isinstance(root, Roots) and root.parts.symbolic
        if symbolic or any(c.free_symbols for each in self._cuts.listed for c in each.constants(0) or ()):
            raise SpectralError("the iteration count needs numbers in place of the laws' symbols")

    @cached
    def _cuts(self) -> CutSequence:
        return sequence_of(self._cut)

    @property
    def _key(self) -> tuple[object, ...]:
        return self._cuts, self._root, self.tol, self._digits

    def __repr__(self) -> str:
        root = "" if self._root.is_uniform else f"{self._root}, "
        return f"Iterations({self._cuts}, {root}tol={brief(self.tol)})"

    @cached
    def _count(self) -> Count:
        return Count(self._cuts, self._root, self.tol)

    def _mean(self) -> Scalar:
        return self._count.mean

    def _variance(self) -> Scalar:
        return self._count.variance

    @checks_digits
    def cdf(self, n: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance of being done within n steps.

        Parameters
        ----------
        n : number or array_like
            A number of steps, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(N ≤ n).
        """
        if np.asarray(n).ndim:
            return _in_floats(self.cdf, n)
        return as_chance(combine(lambda x: 1 - x, self._count.survival(_as_steps(n))))

    @checks_digits
    def pmf(self, n: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance of being done at step n.

        Parameters
        ----------
        n : int or array_like
            A number of steps, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(N = n).
        """
        if np.asarray(n).ndim:
            return _in_floats(self.pmf, n)
        n = as_count(n, "n", _MOST_STEPS, -limits.JUMP)
        return as_chance(combine(lambda a, b: a - b, self._count.survival(n - 1), self._count.survival(n)))

    @checks_digits
    def sf(self, n: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance of needing more than n steps, with a small relative error far into the tail.

        Parameters
        ----------
        n : number or array_like
            A number of steps, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(N > n).

        Examples
        --------
        >>> from spectral import Bisection
        >>> print(f"{Bisection('uniform').iterations(1e-8).sf(100):.5e}")
        7.23213e-18
        """
        if np.asarray(n).ndim:
            return _in_floats(self.sf, n)
        return self._count.tail(_as_steps(n))

    def _steps_at(self, risk: sympy.Expr) -> int:
        """The least n with P(N > n) ≤ risk. If errors hide it among a few steps, the refusal names them."""

        def reached(n: int) -> bool:
            chance = self._count.tail(n, risk)
            if not isinstance(chance, Estimate):
                return compare(chance, risk) != 1
            if chance.error >= max(abs(chance.value - risk), _TIE * min(risk, 1 - risk)) and chance.error:
                raise _Undecided(n, chance)
            return bool(chance.value <= risk)

        try:
            return first_true(reached, -1, "that share of runs is not done", self._count.steps_near(risk))
        except _Undecided as undecided:
            n, chance = undecided.args
        hopeful = chance.error < min(_FEW_RISKS * risk, _NO_DIGIT)
        for slack in sorted({1, math.ceil(_SLACK * n)}) if hopeful else ():
            with suppress(_Undecided):
                if reached(n + slack) and not reached(n - slack):
                    raise SpectralError(
                        f"{_doubt(n, chance, risk)}; the answer lies between {n - slack + 1:,} and "
                        f"{n + slack:,} steps"
                    )
        way_out = "use a larger tolerance" if chance.error > _NO_DIGIT else "use a q further from 0 and 1"
        if bound := self._count.steps_that_suffice(risk):
            way_out += f". By Markov's inequality, {bound:,} steps suffice for any root"
        raise SpectralError(f"{_doubt(n, chance, risk)}; {way_out}")

    def _quantile(self, q: NumberLike | ArrayLike, risk_of: Callable[[Any], Any]) -> int | np.ndarray:
        if np.asarray(q).ndim:
            return np.vectorize(lambda x: self._quantile(x, risk_of), otypes=[int])(q)
        q = as_number(q, "q")
        side = sign(risk_of(q))
        if not (side == 1 or (side == 0 and self._count.bounded)) or compare(risk_of(q), ONE) != -1:
            raise SpectralError(f"q must lie strictly between 0 and 1; got {brief(q)}")
        return self._steps_at(risk_of(q))

    @overload
    def ppf(self, q: float | str) -> int: ...
    @overload
    def ppf(self, q: NumberLike | ArrayLike) -> int | np.ndarray: ...
    def ppf(self, q: NumberLike | ArrayLike) -> int | np.ndarray:
        """A quantile of the count.

        Parameters
        ----------
        q : number, str or array_like
            A chance between 0 and 1, such as 0.95, or several.

        Returns
        -------
        int or array of ints
            The least n with P(N ≤ n) ≥ q.
        """
        return self._quantile(q, lambda x: 1 - x)

    def isf(self, q: NumberLike | ArrayLike) -> int | np.ndarray:
        """The number of steps that suffices, except with the chance q.

        Parameters
        ----------
        q : number, str or array_like
            A risk between 0 and 1, such as 1e-12, or several.

        Returns
        -------
        int or array of ints
            The least n with P(N > n) ≤ q. Where the errors of the chances hide it among a few steps, it is
            refused, and the message names them.

        Examples
        --------
        >>> from spectral import Bisection
        >>> Bisection("uniform").iterations(1e-8).isf(1e-12)
        88
        """
        return self._quantile(q, lambda x: x)
