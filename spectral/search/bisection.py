"""What users ask about the lengths of the brackets."""

from dataclasses import replace
from typing import Any

import sympy

from spectral import limits
from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Scalar
from spectral.boundary import public
from spectral.cuts.steps import CutLaw, CutSequence, sequence_of
from spectral.errors import SpectralError
from spectral.laws.families import Uniform
from spectral.laws.parametric import require_own_name
from spectral.laws.roots import Root, Roots
from spectral.reading.arguments import (
    as_count,
    as_digits,
    as_index,
    as_number,
    as_steps,
    as_tolerance,
    require,
)
from spectral.results.digits import checks_digits
from spectral.results.records import Decay
from spectral.search import lengths
from spectral.search.chain import SearchChain
from spectral.search.factors import FactorLaw, factor_law
from spectral.search.iterations import Iterations
from spectral.search.mean_decay import MeanDecay, SeveralDecay
from spectral.search.total import TotalLength
from spectral.shared.cache import Forgetful, Memory, cached
from spectral.shared.docstrings import documented
from spectral.sources.convert import as_cut, as_roots, require_one_cut, unrounded
from spectral.symbols import ONE, ZERO, Array, ArrayLike, LawLike, NumberLike


@documented
@public
class Bisection(Forgetful):
    """Random bisection of one root law by one cut law.

    Step n ≥ 1 shrinks the bracket by the factor ℓ_n, and L_n = ℓ_1 ⋯ ℓ_n is its length. Results are
    exact for a polynomial root, and estimates for most others. The root may also be ``Roots``.

    Examples
    --------
    >>> run = Bisection("uniform", "beta(3,5)")
    >>> run.factor_mean(1), run.length_moment(2)
    (17/24, 2111/4320)
    >>> Bisection("uniform").typical_rate()
    exp(-1/2)
    """

    def __init__(self, cut: LawLike, root: LawLike = Uniform(), *, digits: NumberLike | None = None) -> None:  # noqa: B008
        self._cut, self._root = unrounded(as_cut(cut)), unrounded(as_roots(root))
        self._digits = as_digits(digits)
        require_one_cut(self._cuts, self._root)

    @property
    def cut(self) -> CutLaw:
        """The cut law."""
        return self._cut

    @property
    def root(self) -> Root:
        """The root's law."""
        return self._root

    @property
    def digits(self) -> int | None:
        """The digits that were asked for, if any."""
        return self._digits

    def __repr__(self) -> str:
        return f"Bisection({self.cut}, {self.root})"

    @cached
    def _cuts(self) -> CutSequence:
        return sequence_of(self._cut)

    @cached
    def _orbit(self) -> SearchChain:
        return lengths.orbit_for_lengths(self._cuts, self._root, self._digits)

    @cached
    def _factors(self) -> Memory:
        return Memory(most=1)

    def _index(self, index: sympy.Expr) -> sympy.Expr:
        return require_own_name(index, self._cut, self._root)

    def _step(self, n: NumberLike) -> sympy.Expr:
        return self._index(as_index(n, "the step n", limits.JUMP, least=1))

    def _factor(self, n: NumberLike) -> FactorLaw:
        """The last one is kept, since a plot or a table asks it for many values."""
        step = self._step(n)
        if step.free_symbols and len(self._cuts.listed) > 1:
            raise SpectralError("under a schedule the law of ℓ_n needs a whole number for n")
        return self._factors.get(step, lambda: factor_law(self._orbit, step))

    def _rounded(self, x: Scalar | Array) -> Scalar | Array:
        number = isinstance(x, sympy.Expr) and not x.free_symbols and x.is_finite is not False
        return rounded(x, self._digits) if number else x

    @checks_digits
    def factor_mean(self, n: NumberLike = 1) -> Scalar:
        """E[ℓ_n], the mean factor of step n.

        Parameters
        ----------
        n : int or str
            The step, from 1 on. For a polynomial root it may be a symbol, such as ``"n"``.
        """
        return lengths.factor_mean(self._orbit, self._step(n))

    @checks_digits
    def factor_variance(self, n: NumberLike = 1) -> Scalar:
        """Var ℓ_n, the variance of the factor of step n.

        Parameters
        ----------
        n : int or str
            The step, from 1 on. For a polynomial root it may be a symbol, such as ``"n"``.
        """
        return lengths.factor_variance(self._orbit, self._step(n))

    @checks_digits
    def factor_cdf(self, t: NumberLike | ArrayLike, n: NumberLike = 1) -> Scalar | Array:
        """P(ℓ_n ≤ t), the distribution function of the factor of step n.

        Parameters
        ----------
        t : number, str or array_like
            Where to evaluate it. A symbol, such as ``"t"``, asks for a formula.
        n : int
            The step, from 1 on.

        Returns
        -------
        sympy.Expr, Estimate or ndarray
            One value for a number, a formula on [0, 1] for a symbol, and floats for an array.
        """
        return self._rounded(self._factor(n).at(t, density=False))

    @checks_digits
    def factor_pdf(self, t: NumberLike | ArrayLike, n: NumberLike = 1) -> Scalar | Array:
        """The density of the factor of step n.

        Parameters
        ----------
        t : number, str or array_like
            Where to evaluate it. A symbol, such as ``"t"``, asks for a formula.
        n : int
            The step, from 1 on.

        Returns
        -------
        sympy.Expr, Estimate or ndarray
            As for ``factor_cdf``. At a pole it is infinite.
        """
        return self._rounded(self._factor(n).at(t, density=True))

    @checks_digits
    def factor_distance(self, n: NumberLike) -> Scalar:
        """The largest gap between the CDF of ℓ_n and its limit, the CDF for a uniform root.

        Parameters
        ----------
        n : int
            The step, from 1 on.
        """
        step = as_count(n, "the step n", limits.JUMP, least=1)
        return self._rounded(ZERO if self._orbit.root.is_uniform else self._factor(step).distance())

    @checks_digits
    def factor_mean_decay(self) -> Decay:
        """How fast E[ℓ_n] approaches λ_1. That can be faster than the density approaches 1.

        Returns
        -------
        Decay
            The law of the gap, with its ``cause``, ``rate`` and ``constant``.
        """
        kind: Any = SeveralDecay if isinstance(self._root, Roots) else MeanDecay
        decay = kind(self._cuts, self._root, self._digits).decay()
        if len(self._cuts.listed) == 1:
            return decay
        return replace(decay, reason=f"{decay.reason}; E[ℓ_n] is set against the λ_1 of step n's own cut")

    def factor_mean_given_root(self) -> sympy.Expr:
        """The mean of the first factor, for a fixed root.

        Returns
        -------
        sympy.Expr
            E[ℓ_1 | r = u], as a formula in ``u``.
        """
        return self._cuts.at(1).mean_given_root()

    @checks_digits
    def length_moment(self, n: NumberLike, power: NumberLike = 1) -> Scalar:
        """E[L_n^power], a moment of the bracket's length after n steps.

        Parameters
        ----------
        n : int or str
            The number of steps. For a uniform root it may be a symbol, such as ``"n"``.
        power : number or str
            Above -1. A negative one needs a root with a bounded density.
        """
        steps = self._index(as_index(n, "the number of steps", limits.JUMP))
        weight = self._index(as_number(power, "the power"))
        require(weight + 1, f"the power must be above -1; got {weight}", strict=True)
        if weight.is_negative and not lengths.has_negative_moments(self._orbit):
            raise SpectralError(
                "a negative power needs a root with a bounded density; otherwise it may be infinite"
            )
        if weight.is_number:
            require(limits.DEGREE - weight, f"the power is above the limit of {limits.DEGREE:,}")
        return self._rounded(ONE) if 0 in (steps, weight) else self._orbit.moment((weight, steps))

    def correlation(self, steps: NumberLike) -> Array:
        """The correlations among the factors of the first steps.

        Returns
        -------
        ndarray
            Entry [i-1, j-1] is corr(ℓ_i, ℓ_j). It is NaN where a factor is constant.
        """
        return lengths.correlations(self._orbit, as_steps(steps, limits.CORRELATION_STEPS, least=1))

    @checks_digits
    def typical_rate(self) -> Scalar:
        """exp E[log ℓ] in the long run: the factor by which a typical run shrinks. It is at most the mean."""
        return self._rounded(lengths.typical_rate(self._orbit))

    @checks_digits
    def root_found(self) -> list[Scalar]:
        """Which of several roots the search ends at.

        Returns
        -------
        list of sympy.Expr or Estimate
            The chance of each root, from left to right. It is 0 for every second one, where the sign
            changes the other way, and the list is [1] for a single root.
        """
        if several := SearchChain(self._cuts, self._root, self._digits).several:
            return several.root_found()
        return [self._rounded(ONE)]

    def total_length(self) -> TotalLength:
        """The sum of the lengths of all brackets: the cost per element of quickselect.

        Returns
        -------
        TotalLength
            The law of L_0 + L_1 + …, with L_0 = 1.

        Examples
        --------
        >>> cost = Bisection("median_of(3)").total_length()
        >>> cost.mean(), cost.var()
        (5/2, 5/12)
        """
        return self._total

    @cached
    def _total(self) -> TotalLength:
        """One for all questions, which then share its moments."""
        return TotalLength(self._orbit)

    def iterations(self, tol: NumberLike) -> Iterations:
        """The number of steps that a search takes.

        Parameters
        ----------
        tol : number or str
            The length that the bracket must fall below, such as 1e-8.

        Returns
        -------
        Iterations
            The law of N, the first n with L_n < tol.

        Examples
        --------
        >>> Bisection("1/3", "2x").iterations("1/4").mean()
        2330/729
        """
        return Iterations(self._cuts.law, as_tolerance(tol), self._orbit.root, self._digits)
