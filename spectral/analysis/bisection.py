"""The lengths of the brackets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from spectral import limits
from spectral.analysis.decay import bounds
from spectral.analysis.decay.mean import MeanDecay
from spectral.analysis.factors import FactorLaw
from spectral.analysis.iterations import Iterations
from spectral.analysis.results import Decay
from spectral.arithmetic import balls
from spectral.arithmetic.error import Approximation
from spectral.arithmetic.estimate import Scalar, combine, estimate
from spectral.arithmetic.signs import sign, tidy
from spectral.arithmetic.solve import rounded
from spectral.cache import Forgetful, Memory, cached
from spectral.calculus import breaks, integrals, pieces
from spectral.densities.choose import numeric_form, orbit_for
from spectral.densities.modes import NoClosedTable, PolynomialOrbit
from spectral.densities.numeric import NumericOrbit
from spectral.densities.orbit import Orbit, Run
from spectral.errors import SpectralError
from spectral.laws.cut import Cut
from spectral.laws.families import Uniform
from spectral.laws.law import Law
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
from spectral.symbols import ONE, ZERO, Array, u

_LOG_NOISE = 1e-11
"""Of E[log ℓ] from a table, where the logarithm magnifies the errors near 0."""


def _step(n: Any) -> sympy.Expr:
    return as_index(n, "the step n", limits.JUMP, least=1)


class Bisection(Forgetful):
    """Random bisection of one root law by one cut law.

    Step n ≥ 1 shrinks the bracket by the factor ℓ_n, and L_n = ℓ_1 ⋯ ℓ_n is its length. Results are
    exact for a polynomial root, and ``Estimate``s from the numeric solver for most others.

    Examples
    --------
    >>> run = Bisection("uniform", "beta(3,5)")
    >>> run.factor_mean(1), run.length_moment(2)
    (17/24, 2111/4320)
    >>> Bisection("uniform").typical_rate()
    exp(-1/2)
    """

    def __init__(self, cut: Any, root: Any = Uniform(), *, digits: int | None = None) -> None:  # noqa: B008
        self._cut, self._root, self._digits = as_cut(cut), as_root(root), as_digits(digits)
        self._model = self._cut.model

    @property
    def cut(self) -> Cut:
        return self._cut

    @property
    def root(self) -> Law:
        return self._root

    @property
    def digits(self) -> int | None:
        return self._digits

    def __repr__(self) -> str:
        return f"Bisection({self.cut}, {self.root})"

    @cached
    def _constant_factor(self) -> bool:
        return self._model.equal_pieces or self._model.inert

    @cached
    def _orbit(self) -> Orbit:
        return orbit_for(self._model, Uniform() if self._constant_factor else self.root, self._digits)

    @cached
    def _numeric(self) -> NumericOrbit:
        return numeric_form(self._orbit)

    @property
    def _bounded_root(self) -> bool:
        parts = self._orbit.root.parts
        return (
            isinstance(self._orbit, PolynomialOrbit)
            or self._model.atomic
            or (parts.has_density and all(x.branch > 0 for x in parts.roughness.values()))
        )

    def _moment(self, runs: Sequence[Run]) -> Scalar:
        try:
            return rounded(self._orbit.moment(runs), self._digits)
        except NoClosedTable:
            return self._numeric.moment(runs)

    def _first_mean(self) -> sympy.Expr | None:
        """E[ℓ_1] as the integral of E[ℓ_1 | r] against the root, where that has a closed form."""
        parts = self.root.parts
        if parts.singular or len(parts.atoms) > len(parts.few_atoms()) or not self._model.smoothing:
            return None
        try:
            given = self._model.mean_given_root()
        except SpectralError:
            return None
        if (
            given.has(sympy.Integral, sympy.betainc)
            or given.free_symbols - {u}
            or any(p.opaque for p in parts.pieces)
        ):
            return None
        cells = [
            x.times(q.expr) for q in breaks.split(given) for x in pieces.between(parts.pieces, q.low, q.high)
        ]
        found = integrals.integral(cells)
        atoms = (p * integrals.substitute(given, x) for x, p in parts.atoms.items())
        return None if found is None or found.has(sympy.Integral) else sympy.Add(found, *atoms)

    def factor_mean(self, n: Any = 1) -> Scalar:
        """E[ℓ_n]. For a polynomial root, n may be a symbol."""
        n = _step(n)
        if (
            n == 1
            and not isinstance(self._orbit, PolynomialOrbit)
            and (exact := self._first_mean()) is not None
        ):
            return rounded(exact, self._digits)
        return self._moment([(ZERO, n - 1), (ONE, ONE)])

    def factor_variance(self, n: Any = 1) -> Scalar:
        """Var ℓ_n."""
        square = self._moment([(ZERO, _step(n) - 1), (2 * ONE, ONE)])
        found = combine(lambda x2, x: x2 - x * x, square, self.factor_mean(n))
        return tidy(found)

    @cached
    def _factors(self) -> Memory:
        return Memory(most=1)

    def _factor(self, n: Any) -> FactorLaw:
        n = _step(n)
        exact = self._orbit if self._digits is None else orbit_for(self._model, self._orbit.root, None)
        return self._factors.get(n, lambda: FactorLaw(exact, self._numeric, n))

    def _rounded(self, x: Any) -> Any:
        return (
            rounded(x, self._digits)
            if isinstance(x, sympy.Expr) and not x.free_symbols and x.is_finite is not False
            else x
        )

    def factor_cdf(self, t: Any, n: Any = 1) -> Any:
        """P(ℓ_n ≤ t). For a symbol t it is a formula on [0, 1], and for an array it is an array of floats."""
        return self._rounded(self._factor(n).at(t, density=False))

    def factor_pdf(self, t: Any, n: Any = 1) -> Any:
        """The density of ℓ_n, with ``t`` as for ``factor_cdf``."""
        return self._rounded(self._factor(n).at(t, density=True))

    def factor_distance(self, n: int) -> Scalar:
        """The largest gap between the CDF of ℓ_n and its limit, the CDF for a uniform root."""
        n = as_count(n, "the step n", limits.JUMP, least=1)
        return self._rounded(ZERO if self._orbit.root.is_uniform else self._factor(n).distance())

    def factor_mean_decay(self) -> Decay:
        """How fast E[ℓ_n] approaches λ_1. That can be faster than the density approaches 1."""
        return MeanDecay(self._model, self.root, self._digits).decay()

    def factor_mean_given_root(self) -> sympy.Expr:
        """E[ℓ_1 | r = u], as an expression in ``u``."""
        return self._model.mean_given_root()

    def length_moment(self, n: Any, power: Any = 1) -> Scalar:
        """E[L_n^power], for any power above -1. With a uniform root, n may be a symbol."""
        n, power = as_index(n, "the number of steps", limits.JUMP), as_number(power, "the power")
        require(power + 1, f"the power must be above -1; got {power}", strict=True)
        if power.is_negative and not self._bounded_root:
            raise SpectralError(
                "a negative power needs a root with a bounded density; otherwise it may be infinite"
            )
        if power.is_number:
            require(limits.DEGREE - power, f"the power is above the limit of {limits.DEGREE:,}")
        return self._rounded(ONE) if 0 in (n, power) else self._moment([(power, n)])

    def correlation(self, steps: int) -> Array:
        """Entry [i-1, j-1] is corr(ℓ_i, ℓ_j). It is NaN where a factor is constant."""
        steps = as_steps(steps, limits.CORRELATION_STEPS, least=1)
        if self._orbit.root.is_uniform:  # The factors are independent.
            constant = self._constant_factor or sign(self.factor_variance()) == 0
            return np.full((steps, steps), np.nan) if constant else np.eye(steps)
        covariance, error = self._orbit.covariance(steps)
        variance = np.diag(covariance)
        spread = np.sqrt(np.where(variance > error, variance, np.nan))
        if error > 1e-2 * np.min(variance, where=variance > 1e-12, initial=1):
            raise SpectralError("the numeric solver cannot give these correlations to two digits")
        result = (covariance / np.outer(spread, spread)).clip(-1, 1)
        np.fill_diagonal(result, spread / spread)
        return result

    def typical_rate(self) -> Scalar:
        """exp E[log ℓ] in the long run: the factor by which a typical run shrinks. It is at most the mean."""
        if not self._constant_factor and (found := bounds.stuck(self._model, self.root.parts)):
            raise SpectralError(f"this root has no typical rate, because {found.reason}")
        s = sympy.Dummy(positive=True)
        moment = self._model.piece_moment(0, s + 1) if len(self._model.cut_atoms) <= 1000 else None
        if isinstance(moment, sympy.Expr) and not moment.has(sympy.betainc, sympy.hyper, sympy.Integral):
            slope = sympy.expand(sympy.expand_func(moment.diff(s).xreplace({s: ZERO})), log=False)
            if not slope.has(sympy.nan, sympy.zoo):
                # SymPy would expand exp(p/q · log 2) into integers with p digits.
                small = not slope.has(sympy.log) or all(
                    max(abs(x.p), x.q) <= 1000 for x in slope.atoms(sympy.Rational)
                )
                if small or slope.free_symbols:
                    return self._rounded(sympy.exp(slope, evaluate=small))
                return combine(lambda x: x.exp(), estimate(slope, (self.digits or balls.DEFAULT_DIGITS) + 1))
        rates = []
        for stepper in self._numeric.steppers:
            table, atoms = limit_widths(stepper)
            logs = table.log_integral(lambda log_w: log_w)
            rates.append(np.exp(logs + sum(mass * np.log(float(w)) for w, mass in atoms.items())))
        return Approximation(rates[0], rates[1], rounding=_LOG_NOISE).estimate()

    def iterations(self, tol: Any) -> Iterations:
        """The law of N, the first n with L_n < tol: ``mean()``, ``cdf(n)``, ``pmf(n)`` and ``ppf(q)``.

        The root must be uniform, unless all pieces have the same width.
        """
        tol = as_tolerance(tol)
        if not (self._constant_factor or self.root.is_uniform):
            raise SpectralError(
                f"the law of the iteration count is known only for a uniform root, not for {self.root}; "
                "simulate it with spectral.montecarlo.iterations"
            )
        return Iterations(self._model, tol)
