"""The law of the total length of a search."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare, sign, square_root
from spectral.boundary import as_floats, public
from spectral.errors import SpectralError, excerpt
from spectral.laws.law import Law
from spectral.reading.arguments import as_array, as_count, as_number
from spectral.results.digits import checks_digits
from spectral.search.chain import SearchChain
from spectral.search.cost import Cost
from spectral.search.matrix.perpetuity import Perpetuity, perpetuity
from spectral.shared.cache import Memory, cached, memo
from spectral.shared.docstrings import documented
from spectral.symbols import ONE, ZERO, Array, ArrayLike, NumberLike

_MOST_ORDER = 40
"""The work grows like the cube of the order."""

_laws = Memory(most=3)
"""The last laws of T, so that a plot or a check after a question does not find one again."""


@documented
@public
class TotalLength(Cost):
    """The law of T = L_0 + L_1 + …, with L_0 = 1. ``Bisection.total_length`` makes it.

    In quickselect T is the number of comparisons per element, and the root is the relative rank sought.

    Parameters
    ----------
    orbit : SearchChain
        The cuts and the root, as ``Bisection`` holds them.
    """

    def __init__(self, orbit: SearchChain) -> None:
        if orbit.cuts.inert:
            raise SpectralError(
                f"the cuts of {orbit.cuts} fall only on 0 and 1, so the total length is infinite"
            )
        self._orbit = orbit

    @property
    def _key(self) -> tuple[object, ...]:
        return self._orbit.cuts, self._orbit.root, self._digits

    def __repr__(self) -> str:
        return f"TotalLength({self._orbit.cuts}, {self._orbit.root})"

    @property
    def _digits(self) -> int | None:
        return self._orbit.digits

    @memo
    def _moment(self, order: int) -> Scalar:
        return self._orbit.total_moment(order) if order else ONE

    def _mean(self) -> Scalar:
        return self._moment(1)

    @memo
    def _variance(self) -> Scalar:
        return self._orbit.total_variance(self._moment(1), self._moment(2))

    @checks_digits
    def moment(self, k: NumberLike) -> Scalar:
        """E[T^k], a moment of the total length.

        Parameters
        ----------
        k : int
            The order, from 0 to 40.
        """
        return self._moment(as_count(k, "the order of a moment", _MOST_ORDER))

    @cached
    def _constant(self) -> sympy.Expr | None:
        """The value of T, if it is proved to have only one."""
        cuts, root = self._orbit.cuts, self._orbit.root
        if any(c.free_symbols for c in cuts.constants(0) or ()) or (
            isinstance(root, Law) and root.parts.symbolic
        ):
            raise SpectralError("the law of the total length needs numbers in place of the laws' symbols")
        if not cuts.atomic:
            return None
        spread = self._variance()
        return self._moment(1) if not isinstance(spread, Estimate) and sign(spread) == 0 else None

    @cached
    def _law(self) -> Perpetuity:
        cuts, root, mean = self._orbit.cuts, self._orbit.root, self._moment(1)
        moments = estimate(mean), estimate(square_root(self._variance()))
        return _laws.get((cuts, root, self._digits), lambda: perpetuity(cuts, root, moments))

    def _read(self, read: Callable[[Perpetuity, Array], tuple[Array, Array]], t: Any) -> Scalar | Array:
        """The CDF or the density, which are 0 up to t = 1. A constant T has only the first."""
        constant = self._constant
        if not _is_several(t):
            t = as_number(t, "t")
            if compare(t, ONE) in (-1, 0):
                return ZERO
            if constant is not None and (side := compare(t, constant)) is not None:
                return ZERO if side == -1 else ONE
            value, error = read(self._law, np.array(real(sympy.log(t - 1, evaluate=False))))
            return Estimate(float(value), float(error))
        points = _as_points(t, "t")
        if constant is not None:
            return np.where(points >= real(constant), 1.0, 0.0)
        result, inside = np.zeros(points.shape), points > 1
        result[inside], errors = read(self._law, np.log(points[inside] - 1))
        as_floats(result[inside], errors, "the law of T")
        return result

    @checks_digits
    def cdf(self, t: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance that the total length is at most t.

        Parameters
        ----------
        t : number or array_like
            A total length, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(T ≤ t), with an absolute error.

        Examples
        --------
        >>> from spectral import Bisection
        >>> print(f"{Bisection('uniform', 0).total_length().cdf(2):.5f}")
        0.56146
        """
        return self._read(Perpetuity.cdf, t)

    @checks_digits
    def sf(self, t: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance that the total length exceeds t.

        Parameters
        ----------
        t : number or array_like
            A total length, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(T > t), with an absolute error.
        """
        return 1 - self._read(Perpetuity.cdf, t)

    @checks_digits
    def pdf(self, t: NumberLike | ArrayLike) -> Scalar | Array:
        """The density of the total length, for cuts that have a density.

        Parameters
        ----------
        t : number or array_like
            A total length, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            The density at t.
        """
        if not self._orbit.cuts.smoothing:
            raise SpectralError(f"{self._orbit.cuts} has no density, so T may have none; use its cdf")
        return self._read(Perpetuity.pdf, t)

    @checks_digits
    def ppf(self, q: NumberLike | ArrayLike) -> Scalar | Array:
        """A quantile of the total length.

        Parameters
        ----------
        q : number, str or array_like
            A chance between 0 and 1, such as 0.95, or several.

        Returns
        -------
        SymPy expression, Estimate or array of floats
            The least t with P(T ≤ t) ≥ q.
        """
        several = _is_several(q)
        shares = _as_points(q, "q") if several else np.array(real(as_number(q, "q")))
        if not ((shares > 0) & (shares < 1)).all():
            raise SpectralError(f"q must lie strictly between 0 and 1; got {excerpt(q)}")
        if self._constant is not None:
            return np.full(shares.shape, real(self._constant)) if several else self._constant
        values, errors = self._law.ppf(shares)
        if (errors > values / 2).any():
            raise SpectralError("q is too close to 1 for the digits that the law of T is known to")
        return (
            as_floats(values, errors, "the quantile") if several else Estimate(float(values), float(errors))
        )


def _is_several(x: object) -> bool:
    return isinstance(x, list | tuple | range) or getattr(x, "ndim", 0) > 0


def _as_points(x: NumberLike | ArrayLike, what: str) -> Array:
    points = as_array(x)
    if np.isnan(points).any():
        raise SpectralError(f"{what} must hold numbers, and has a NaN")
    return points
