"""What users ask about the transfer operator, and about the root's position."""

from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import sympy

from spectral import limits
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.polynomials import require_polynomial
from spectral.boundary import public
from spectral.cuts.steps import CutLaw, sequence_of
from spectral.decay import presence, projection
from spectral.decay.bounds import Proof
from spectral.decay.family import FamilyDecay
from spectral.decay.rule import DistanceDecay, after_steps
from spectral.eigen import formulas
from spectral.eigen.asymptote import asymptote
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.laws.families import Uniform
from spectral.laws.law import Law
from spectral.laws.parametric import require_own_name, symbols_of
from spectral.orbits import covariances
from spectral.orbits.chain import Chain
from spectral.orbits.shares import is_family
from spectral.reading.arguments import (
    as_count,
    as_degree,
    as_digits,
    as_expression,
    as_index,
    as_number,
    as_positive,
    as_steps,
    require,
)
from spectral.results.bound import CONSTANT_DIGITS, Bound, upwards
from spectral.results.digits import as_entry, check_digits, checks_digits
from spectral.results.records import Decay, Expansion, doubts, on_cycles
from spectral.shared.display import brief
from spectral.shared.docstrings import documented
from spectral.sources.convert import as_cut, as_single_law, unrounded
from spectral.storage import recipe
from spectral.symbols import POWER, LawLike, NumberLike, u


@documented
@public
class TransferOperator:
    """The operator 𝓛 that moves the root's density by one step of random bisection.

    Results are exact where they can be. Under a cut with no workable exact form they have 30 digits.

    Examples
    --------
    >>> op = TransferOperator("uniform")
    >>> op.eigenvalue("k")
    2/(k + 2)
    >>> op.project("beta(3,5)").coefficients
    [1, -105/128, -6, 35/4, 30, -105, 105]
    >>> op.decay("beta(0.1,2)").rate
    10/11
    """

    def __init__(self, cut: LawLike, *, digits: NumberLike | None = None) -> None:
        self._cut, self._digits = unrounded(as_cut(cut)), as_digits(digits)
        self._cuts = sequence_of(self._cut)

    @property
    def _spectrum(self) -> Spectrum:
        if self._cuts.lead:
            raise SpectralError(
                "this needs a schedule that is nothing but its cycle, but this one starts with cuts that do "
                f"not repeat; ask it of {self._cuts.whole}, or give repeat={len(self._cuts.listed)}"
            )
        return Spectrum(self._cuts.whole, self._digits)

    @property
    def cut(self) -> CutLaw:
        """The cut law."""
        return self._cut

    @property
    def digits(self) -> int | None:
        """The digits that were asked for, if any."""
        return self._digits

    def __repr__(self) -> str:
        digits = f", digits={self.digits}" if self.digits else ""
        return f"TransferOperator({self.cut}{digits})"

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe("_restore", self.cut, self.digits)

    def _start(self, root: LawLike) -> tuple[Chain, int]:
        """An orbit, and the steps taken. A rounded iterate of this operator resumes from its origin."""
        law = as_single_law(root)
        origin = getattr(law, "origin", None) if law.approximate else None
        ours = origin and origin.steps.is_Integer and sequence_of(origin.cut) == self._cuts
        if origin and ours and self._cuts.place(origin.steps + 1) == 0:
            return Chain(self._cuts, origin.root, self.digits), int(origin.steps)
        return Chain(self._cuts, unrounded(law), self.digits), 0

    def matrix(self, degree: NumberLike) -> sympy.Matrix:
        """The operator on polynomials, in the powers of u.

        Parameters
        ----------
        degree : int
            The highest power.

        Returns
        -------
        sympy.Matrix
            Upper triangular. Column m holds the coefficients of 𝓛u^m.
        """
        rows = self._spectrum.matrix(as_degree(degree))
        check_digits(list(chain(*rows)), self._digits)
        return sympy.Matrix([[as_entry(x, self._digits) for x in row] for row in rows])

    @checks_digits
    def eigenvalue(self, k: NumberLike) -> Scalar:
        """The eigenvalue λ_k, or its continuation Λ(k) to a real k.

        Parameters
        ----------
        k : number or str
            Above -1. A symbol, such as ``"k"``, asks for a formula.

        Returns
        -------
        sympy.Expr or Estimate
            For a symbol k, a closed form, or else an ``Integral`` over the cut's density. A law that is
            known only by its moments gives a finite sum over them.

        Examples
        --------
        >>> TransferOperator("-log(u)").eigenvalue("k")
        harmonic(k + 2)/(k + 2) + (k + 2)**(-2)
        >>> TransferOperator("uniform").eigenvalue(0.5)
        4/5
        """
        index, cut = require_own_name(as_number(k, "k"), self._cut), self._spectrum.cut
        require(index + 1, f"k must be above -1; got {brief(index)}", strict=True)
        if index.free_symbols:
            return formulas.eigenvalue(cut, index)
        require(limits.JUMP - index, f"k is above the limit of {limits.JUMP:,}; ask for a smaller one")
        if index.is_Integer:
            return self._spectrum.eigenvalue(int(index))
        if formulas.has_formula(cut):
            return formulas.eigenvalue_at(cut, index, self._digits)
        return Chain(self._cuts, Uniform(), self._digits).moment((index, self._cuts.period))

    def eigenvalue_asymptote(self, k: NumberLike) -> sympy.Expr:
        """The leading term of λ_k for large k. A law that has none is refused.

        Parameters
        ----------
        k : str or number
            A symbol, such as ``"k"``, or a number at which to take the term.

        Returns
        -------
        sympy.Expr
            Its ratio to λ_k tends to 1. Where symbols decide which term leads, it holds each that may.

        Examples
        --------
        >>> TransferOperator("beta(1/2,2)").eigenvalue_asymptote("k")
        3*sqrt(pi)/(4*sqrt(k))
        """
        index = require_own_name(as_positive(k, "k"), self._cut)
        if index.is_number:
            require(limits.EXPONENT - index, f"k is above the limit of {limits.EXPONENT:,}; use a symbol")
        return substituted(asymptote(self._spectrum.cut, POWER), POWER, index)

    @checks_digits
    def eigenvalues(self, degree: NumberLike) -> list[Scalar]:
        """The first eigenvalues.

        Parameters
        ----------
        degree : int
            The last index.

        Returns
        -------
        list of sympy.Expr or Estimate
            λ_0, …, λ_degree.
        """
        return self._spectrum.eigenvalues(range(as_degree(degree) + 1))

    def eigenpolynomial(self, m: NumberLike) -> sympy.Poly | sympy.Expr:
        """The eigenpolynomial φ_m.

        Parameters
        ----------
        m : int or str
            Its degree. Under a uniform cut or equal pieces it may be a symbol, such as ``"m"``.

        Returns
        -------
        sympy.Poly or sympy.Expr
            Monic and in ``u``, with 𝓛φ_m = λ_m·φ_m. For a symbol m it is an expression.

        Examples
        --------
        >>> TransferOperator("midpoint").eigenpolynomial(2).as_expr()
        u**2 - u + 1/6
        """
        if type(m) is not int and (degree := as_number(m, "the degree")).free_symbols:
            return formulas.eigenpolynomial(self._spectrum.cut, require_own_name(degree, self._cut))
        return self._spectrum.eigenpolynomials([as_degree(m)])[0]

    def eigenpolynomials(self, degree: NumberLike) -> list[sympy.Poly]:
        """The first eigenpolynomials.

        Parameters
        ----------
        degree : int
            The last degree.

        Returns
        -------
        list of sympy.Poly
            φ_0, …, φ_degree.
        """
        return self._spectrum.eigenpolynomials(range(as_degree(degree) + 1))

    def _terms(self, p: NumberLike | sympy.Poly) -> list[sympy.Expr]:
        """Coefficients in u, or else in a ``Poly``'s variable or the one symbol the cut lacks."""
        expr = as_expression(p, "the polynomial")
        own = {s for c in self._cuts.constants(1) or () for s in c.free_symbols}
        others = {p.gen} if isinstance(p, sympy.Poly) and p.is_univariate else expr.free_symbols - own
        named = {s for s in expr.free_symbols if s.name == "u"}
        if not named and len(others) > 1:
            raise SpectralError("it is unclear which symbol is the polynomial's variable; call it u")
        return require_polynomial(expr.xreplace(dict.fromkeys(named or others, u)))

    def apply(self, p: NumberLike | sympy.Poly) -> sympy.Poly:
        """Apply the operator to a polynomial.

        Parameters
        ----------
        p : str, sympy.Expr or sympy.Poly
            A polynomial in one variable, such as ``"u^2"``. It need not be a density.

        Returns
        -------
        sympy.Poly
            𝓛p, in ``u``.
        """
        return self._spectrum.apply(self._terms(p))

    def resolvent(self, z: NumberLike | complex, p: NumberLike | sympy.Poly) -> sympy.Poly:
        """Solve (z - 𝓛)q = p.

        Parameters
        ----------
        z : number, complex or str
            Any number but an eigenvalue, or a symbol.
        p : str, sympy.Expr or sympy.Poly
            A polynomial in one variable.

        Returns
        -------
        sympy.Poly
            q, in ``u``.

        Examples
        --------
        >>> TransferOperator("uniform").resolvent(2, "u - 1/2").as_expr()
        3*u/4 - 3/8
        """
        parts = (z.real, z.imag) if isinstance(z, complex) else (z, 0)
        point = as_expression(parts[0], "z") + sympy.I * as_number(parts[1], "z")
        return self._spectrum.resolvent(
            point if point.has(sympy.I) else as_number(point, "z"), self._terms(p)
        )

    @checks_digits
    def covariance(self, f: NumberLike | sympy.Poly, h: NumberLike | sympy.Poly, lag: NumberLike) -> Scalar:
        """Cov(f(r_0), h(r_lag)) for a uniform root, where r_n is its relative position after n steps.

        Parameters
        ----------
        f, h : str, sympy.Expr or sympy.Poly
            Polynomials in one variable.
        lag : int or str
            The number of steps between the two. Unless the cut is a schedule, it may be a symbol.

        Examples
        --------
        >>> TransferOperator("uniform").covariance("u", "u", "n")
        (2/3)**n/12
        """
        steps = require_own_name(as_index(lag, "the lag", limits.JUMP), self._cut)
        if len(self._cuts.listed) > 1 and not self._cuts.inert:
            as_count(steps, "under a schedule the lag", limits.STEPS)
        first, second = self._terms(f), self._terms(h)
        require_own_name(steps, *first, *second)
        return covariances.covariance(self._cuts, first, second, steps, self._digits)

    @checks_digits
    def asymptotic_variance(self, f: NumberLike | sympy.Poly) -> Scalar:
        """The limit of Var(f(r_0) + … + f(r_(n-1)))/n along a run, for a uniform root.

        Parameters
        ----------
        f : str, sympy.Expr or sympy.Poly
            A polynomial in one variable.
        """
        return covariances.asymptotic_variance(self._cuts, self._terms(f), self._digits)

    @checks_digits
    def project(self, root: LawLike, degree: NumberLike | None = None) -> Expansion:
        """The coefficients a_0, a_1, … of a root in the eigenpolynomials.

        The root may also be a ``sympy.Poly``, which is projected whether or not it is a density. The cut
        and the root may hold symbols, and the ``note`` then says where each formula holds.

        Parameters
        ----------
        degree : int, optional
            The last m. By default a polynomial gets all its coefficients, and any other root those that
            exist up to degree 6. A degree past the last one that exists is refused.

        Returns
        -------
        Expansion
            The a_m, with their eigenvalues and eigenpolynomials.
        """
        last = None if degree is None else as_degree(degree)
        spectrum = self._spectrum
        if isinstance(root, sympy.Poly):
            terms = self._terms(root)
            shares, note = spectrum.coefficients(terms, last), ""
            exact = len(terms) <= len(shares)
        else:
            orbit, taken = self._start(root)
            family = is_family(orbit.root) or (symbols_of(self._cut) and orbit.root.polynomial is None)
            shares, note = (presence if family else projection).coefficients(orbit, last)
            shares = projection.after(orbit, shares, taken) if taken else shares
            exact = not family and orbit.best.degree in range(len(shares))
        values, modes = (partial(f, len(shares) - 1) for f in (self.eigenvalues, self.eigenpolynomials))
        note = "; ".join(filter(None, [on_cycles(self._cuts), doubts(shares), note]))
        return Expansion(shares, values, note, modes, exact)

    @checks_digits
    def iterate(self, root: LawLike, n: NumberLike) -> Law:
        """The law of the root's relative position after n steps.

        Parameters
        ----------
        n : int or str
            The number of steps. For a polynomial root it may be a symbol, such as ``"n"``.

        Returns
        -------
        Law
            With ``pdf``, ``cdf`` and the rest. If it is rounded, it has ``error`` (in L¹) and ``cdf_error``.

        Examples
        --------
        >>> TransferOperator("uniform").iterate("2x", 1).pdf_expr()
        4*u/3 + 1/3
        """
        orbit, taken = self._start(root)
        steps = (
            require_own_name(as_index(n, "the number of steps", limits.JUMP), self._cut, orbit.root) + taken
        )
        return orbit.root if steps == 0 or self._cuts.inert else orbit.law(steps)

    @checks_digits
    def distance(self, root: LawLike, n: NumberLike) -> Estimate:
        """The distance from the uniform law after n steps.

        Parameters
        ----------
        n : int
            The number of steps.

        Returns
        -------
        Estimate
            d_n = ‖g_n - 1‖₁. Without a density it is twice the total variation distance, so 2 for a point.
        """
        orbit, taken = self._start(root)
        steps = as_steps(n, limits.JUMP) + taken
        return orbit.distance(0 if self._cuts.inert else steps)

    @checks_digits
    def distances(self, root: LawLike, steps: NumberLike) -> list[Estimate]:
        """The distance from the uniform law at each step.

        Returns
        -------
        list of Estimate
            d_0, …, d_steps.
        """
        orbit, taken = self._start(root)
        last = as_steps(steps, way_out="use distance(root, n) for one far step")
        return orbit.distances(last + taken)[taken:]

    @checks_digits
    def decay(self, root: LawLike) -> Decay:
        """How fast the root becomes uniform, and why.

        Returns
        -------
        Decay
            The law d_n ~ constant · n^power · rate^n. Read its ``cause`` before you use its ``rate``.

        Examples
        --------
        The cut and the root may hold symbols. A formula is right wherever it has a value.

        >>> rate = TransferOperator("uniform").decay("beta(a,b)").rate
        >>> rate.subs({"a": 3, "b": 5}), rate.subs({"a": 3, "b": 3})
        (2/3, nan)
        """
        orbit, taken = self._start(root)
        rule = FamilyDecay if is_family(orbit.root) or symbols_of(self._cut) else DistanceDecay
        decay = rule(self._cuts, orbit.root, self.digits).decay()
        return after_steps(decay, taken) if taken else decay

    def bound(self, root: LawLike) -> Bound:
        """A bound on the distance from the uniform law that is proved for every step.

        It has the rate and the power of the decay law where the proof reaches them, and otherwise the
        best rate that can be proved. If none is below 1, it is refused.

        Returns
        -------
        Bound
            The inequality d_n ≤ constant · (n + 1)^power · rate^n.

        Examples
        --------
        >>> bound = TransferOperator("uniform").bound("beta(0.1,2)")
        >>> bound.rate, bound.power
        (10/11, 0)
        """
        orbit, taken = self._start(root)
        bound = Proof(self._cuts, orbit.root, self.digits).best()
        return replace(bound, constant=upwards(estimate(bound(taken)), CONSTANT_DIGITS)) if taken else bound


def _restore(cut: CutLaw, digits: int | None) -> TransferOperator:
    return TransferOperator(cut, digits=digits)
