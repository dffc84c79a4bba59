"""The lengths of the brackets."""

import numpy as np
import sympy

from spectral import limits
from spectral.analysis.decay import bounds
from spectral.analysis.decay.mean import MeanDecay, SeveralDecay
from spectral.analysis.digits import checks_digits
from spectral.analysis.factors import FactorLaw
from spectral.analysis.iterations import Iterations
from spectral.analysis.results import Decay
from spectral.analysis.total import TotalLength
from spectral.arithmetic import balls
from spectral.arithmetic.approximation import Approximation
from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar, combine, estimate, product
from spectral.arithmetic.signs import sign, variance
from spectral.cache import Forgetful, Memory, cached
from spectral.calculus import breaks, integrals, pieces
from spectral.cuts.cut import Cut
from spectral.densities.chain import Chain
from spectral.densities.numeric import steppers
from spectral.densities.runs import per_step
from spectral.densities.several import SeveralRoots
from spectral.errors import SpectralError
from spectral.laws.families import Uniform
from spectral.laws.law import Law
from spectral.laws.parts import FEW_ATOMS, Parts
from spectral.laws.roots import require_one_cut
from spectral.reading.arguments import (
    as_count,
    as_digits,
    as_index,
    as_number,
    as_steps,
    as_tolerance,
    require,
)
from spectral.solver.widths import limit_widths
from spectral.sources.convert import as_cut, as_root
from spectral.symbols import ONE, ZERO, Array, ArrayLike, LawLike, NumberLike, u

_LOG_NOISE = 1e-11
"""Of E[log ℓ] from a table, where the logarithm magnifies the errors near 0."""
_MOST_LOGS = 1000
"""Atoms of a cut. A sum of more logarithms is of no use as a formula."""
_MOST_EXPONENT = 1000
"""SymPy would expand exp(p/q · log 2) into integers with p digits."""
_LEAST_VARIANCE = 1e-12
"""In floats, a smaller one counts as that of a constant factor."""
_TWO_DIGITS = 1e-2


def _step(n: NumberLike) -> sympy.Expr:
    return as_index(n, "the step n", limits.JUMP, least=1)


def _first_mean(cut: Cut, parts: Parts) -> sympy.Expr | None:
    """E[ℓ_1] as the integral of E[ℓ_1 | r] against the root, where that has a closed form."""
    if parts.singular or len(parts.atoms) > FEW_ATOMS or any(p.opaque for p in parts.pieces):
        return None
    try:
        given = cut.mean_given_root()
    except SpectralError:
        return None
    if given.has(sympy.Integral, sympy.betainc) or given.free_symbols - {u}:
        return None
    cells = [
        x.times(q.expr) for q in breaks.split(given) for x in pieces.between(parts.pieces, q.low, q.high)
    ]
    found = integrals.integral(cells)
    return None if found is None or found.has(sympy.Integral) else found + parts.over_atoms(given)


def _mean_log(cut: Cut) -> sympy.Expr | None:
    """E[log ℓ] = Λ′(0) for a uniform root, where that has a closed form."""
    s = sympy.Dummy(positive=True)
    moment = cut.piece_moment(0, s + 1) if len(cut.cut_atoms) <= _MOST_LOGS else None
    if not isinstance(moment, sympy.Expr) or moment.has(sympy.betainc, sympy.hyper, sympy.Integral):
        return None
    if integrals.has_long_gamma(moment):
        return None
    slope = sympy.expand(sympy.expand_func(moment.diff(s).xreplace({s: ZERO})), log=False)
    return None if slope.has(sympy.nan, sympy.zoo) else slope


def _numeric_typical_rate(cut: Cut) -> Estimate:
    rates = []
    for table, atoms in map(limit_widths, steppers(cut)):
        logs = table.log_integral(lambda log_w: log_w)
        rates.append(np.exp(logs + sum(mass * np.log(float(w)) for w, mass in atoms.items())))
    return Approximation(rates[0], rates[1], rounding=_LOG_NOISE).estimate()


def _typical_rate(cut: Cut, digits: int | None) -> Scalar:
    if (slope := _mean_log(cut)) is None:
        return _numeric_typical_rate(cut)
    heights = (max(abs(x.p), x.q) for x in slope.atoms(sympy.Rational))
    small = not slope.has(sympy.log) or max(heights, default=0) <= _MOST_EXPONENT
    if small or slope.free_symbols:
        return sympy.exp(slope, evaluate=small)
    return combine(lambda x: x.exp(), estimate(slope, (digits or balls.DEFAULT_DIGITS) + 1))


class Bisection(Forgetful):
    """Random bisection of one root law by one cut law.

    Step n ≥ 1 shrinks the bracket by the factor ℓ_n, and L_n = ℓ_1 ⋯ ℓ_n is its length. Results are
    exact for a polynomial root, and ``Estimate``s for most others.

    Parameters
    ----------
    cut, root : law
        Anything that ``as_law`` takes. The cut may be a ``Schedule``, and the root ``Roots``.
    digits : int, optional
        Give this many certain digits, instead of exact values.

    Examples
    --------
    >>> run = Bisection("uniform", "beta(3,5)")
    >>> run.factor_mean(1), run.length_moment(2)
    (17/24, 2111/4320)
    >>> Bisection("uniform").typical_rate()
    exp(-1/2)
    """

    def __init__(self, cut: LawLike, root: LawLike = Uniform(), *, digits: NumberLike | None = None) -> None:  # noqa: B008
        self._cut, self._root, self._digits = (
            as_cut(cut),
            as_root(root, several_roots=True),
            as_digits(digits),
        )
        self._model = self._cut.model
        require_one_cut(self._model, self._root)

    @property
    def cut(self) -> Cut:
        """The cut law."""
        return self._cut

    @property
    def root(self) -> Law:
        """The root's law."""
        return self._root

    @property
    def digits(self) -> int | None:
        """The digits that were asked for, if any."""
        return self._digits

    def __repr__(self) -> str:
        return f"Bisection({self.cut}, {self.root})"

    @cached
    def _constant_factor(self) -> bool:
        return all(cut.equal_pieces or cut.inert for cut in self._model.listed)

    @cached
    def _orbit(self) -> Chain:
        return Chain(self._model, Uniform() if self._constant_factor else self.root, self._digits)

    @cached
    def _several(self) -> SeveralRoots | None:
        return SeveralRoots(self._model, self.root, self._digits) if self.root.root_count > 1 else None

    @cached
    def _factors(self) -> Memory:
        return Memory(most=1)

    def _factor(self, n: NumberLike) -> FactorLaw:
        step = _step(n)

        def build() -> FactorLaw:
            if not self._several or self._constant_factor:
                return FactorLaw(Chain(self._model, self._orbit.root), step, self.digits)
            root = self._several.as_one_root(as_steps(step) - 1)
            return FactorLaw(Chain(self._model.of_step(int(step)), root), ONE, self.digits)

        return self._factors.get(step, build)

    @property
    def _bounded_root(self) -> bool:
        if self._orbit.degree is not None or self._model.atomic or self._several:
            return True
        parts = self.root.parts
        return parts.has_density and all(x.branch > 0 for x in parts.roughness.values())

    def _rounded(self, x: Scalar | Array) -> Scalar | Array:
        number = isinstance(x, sympy.Expr) and not x.free_symbols and x.is_finite is not False
        return rounded(x, self._digits) if number else x

    @checks_digits
    def factor_mean(self, n: NumberLike = 1) -> Scalar:
        """The mean factor of step n.

        Parameters
        ----------
        n : int, or a symbol for a polynomial root

        Returns
        -------
        SymPy expression or Estimate
            E[ℓ_n].
        """
        step = _step(n)
        first = self._model.of_step(1)
        direct = step == 1 and self._orbit.degree is None and not self._several and first.smoothing
        if direct and (exact := _first_mean(first, self.root.parts)) is not None:
            return rounded(exact, self._digits)
        return self._orbit.moment((0, step - 1), (1, 1))

    @checks_digits
    def factor_variance(self, n: NumberLike = 1) -> Scalar:
        """The variance of the factor of step n.

        Parameters
        ----------
        n : int, or a symbol for a polynomial root

        Returns
        -------
        SymPy expression or Estimate
            Var ℓ_n.
        """
        square = self._orbit.moment((0, _step(n) - 1), (2, 1))
        return variance(self.factor_mean(n), square)

    @checks_digits
    def factor_cdf(self, t: NumberLike | ArrayLike, n: NumberLike = 1) -> Scalar | Array:
        """The distribution function of the factor of step n.

        Parameters
        ----------
        t : number, symbol or array
        n : int

        Returns
        -------
        SymPy expression, Estimate or array
            P(ℓ_n ≤ t): a formula on [0, 1] for a symbol, and floats for an array.
        """
        return self._rounded(self._factor(n).at(t, density=False))

    @checks_digits
    def factor_pdf(self, t: NumberLike | ArrayLike, n: NumberLike = 1) -> Scalar | Array:
        """The density of the factor of step n.

        Parameters
        ----------
        t : number, symbol or array
        n : int

        Returns
        -------
        SymPy expression, Estimate or array
            As for ``factor_cdf``. At a pole it is infinite.
        """
        return self._rounded(self._factor(n).at(t, density=True))

    @checks_digits
    def factor_distance(self, n: NumberLike) -> Scalar:
        """How far the law of ℓ_n is from its limit, the law for a uniform root.

        Parameters
        ----------
        n : int

        Returns
        -------
        SymPy expression or Estimate
            The largest gap between the two CDFs.
        """
        step = as_count(n, "the step n", limits.JUMP, least=1)
        return self._rounded(ZERO if self._orbit.root.is_uniform else self._factor(step).distance())

    @checks_digits
    def factor_mean_decay(self) -> Decay:
        """How fast E[ℓ_n] approaches λ_1. That can be faster than the density approaches 1.

        Returns
        -------
        Decay
        """
        kind = SeveralDecay if self._several else MeanDecay
        return kind(self._model, self.root, self._digits).decay()

    def factor_mean_given_root(self) -> sympy.Expr:
        """The mean of the first factor, for a fixed root.

        Returns
        -------
        SymPy expression
            E[ℓ_1 | r = u], in ``u``.
        """
        return self._model.of_step(1).mean_given_root()

    @checks_digits
    def length_moment(self, n: NumberLike, power: NumberLike = 1) -> Scalar:
        """A moment of the bracket's length after n steps.

        Parameters
        ----------
        n : int, or a symbol for a uniform root
        power : number above -1
            A negative one needs a root with a bounded density.

        Returns
        -------
        SymPy expression or Estimate
            E[L_n^power].
        """
        steps, weight = as_index(n, "the number of steps", limits.JUMP), as_number(power, "the power")
        require(weight + 1, f"the power must be above -1; got {weight}", strict=True)
        if weight.is_negative and not self._bounded_root:
            raise SpectralError(
                "a negative power needs a root with a bounded density; otherwise it may be infinite"
            )
        if weight.is_number:
            require(limits.DEGREE - weight, f"the power is above the limit of {limits.DEGREE:,}")
        return self._rounded(ONE) if 0 in (steps, weight) else self._orbit.moment((weight, steps))

    def correlation(self, steps: NumberLike) -> Array:
        """The correlations among the first factors.

        Parameters
        ----------
        steps : int

        Returns
        -------
        array
            Entry [i-1, j-1] is corr(ℓ_i, ℓ_j). It is NaN where a factor is constant.
        """
        count = as_steps(steps, limits.CORRELATION_STEPS, least=1)
        if self._orbit.root.is_uniform:  # The factors are independent.
            places = [self._model.place(n + 1) for n in range(count)]
            constant = {
                k: self._constant_factor or sign(self.factor_variance(k + 1)) == 0 for k in set(places)
            }
            varies = np.array([np.nan if constant[k] else 1 for k in places])
            return np.eye(count) * np.outer(varies, varies)
        covariance, error = self._orbit.covariance(count)
        diagonal = np.diag(covariance)
        spread = np.sqrt(np.where(diagonal > error, diagonal, np.nan))
        if error > _TWO_DIGITS * np.min(diagonal, where=diagonal > _LEAST_VARIANCE, initial=1):
            raise SpectralError("the numeric solver cannot give these correlations to two digits")
        result = (covariance / np.outer(spread, spread)).clip(-1, 1)
        np.fill_diagonal(result, spread / spread)
        return result

    @checks_digits
    def typical_rate(self) -> Scalar:
        """The factor by which a typical run shrinks at each step. It is at most the mean factor.

        Returns
        -------
        SymPy expression or Estimate
            exp E[log ℓ] in the long run.
        """
        free = self._constant_factor or self._several
        if not free and (found := bounds.stuck(self._model, self.root.parts)):
            raise SpectralError(f"this root has no typical rate, because {found.reason}")
        rates = [_typical_rate(cut, self.digits) for cut in self._model.cycle]
        return self._rounded(per_step(product(rates), self._model))

    @checks_digits
    def root_found(self) -> list[Scalar]:
        """Which of several roots the search ends at.

        Returns
        -------
        list of SymPy expression or Estimate
            The chance of each root, from left to right. It is 0 for every second one, where the sign
            changes the other way, and the list is [1] for a single root.
        """
        return self._several.root_found() if self._several else [self._rounded(ONE)]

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
        return TotalLength(self._orbit)

    def iterations(self, tol: NumberLike) -> Iterations:
        """The number of steps that a search takes.

        Parameters
        ----------
        tol : number

        Returns
        -------
        Iterations
            The law of N, the first n with L_n < tol.

        Examples
        --------
        >>> Bisection("1/3", "2x").iterations("1/4").mean()
        2330/729
        """
        return Iterations(self._model, as_tolerance(tol), self._orbit.root, self._digits)
