"""The transfer operator of a cut law."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import sympy

from spectral import limits
from spectral.analysis.decay.ends import Competitors
from spectral.analysis.decay.rule import DistanceDecay
from spectral.analysis.digits import as_entry, check_digits, checks_digits
from spectral.analysis.results import Decay, Expansion, doubts, on_cycles
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.arithmetic.numbers import real
from spectral.arithmetic.polynomials import require_polynomial
from spectral.cuts.cut import Cut
from spectral.densities.chain import Chain
from spectral.eigen import basis
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.reading.arguments import (
    as_count,
    as_degree,
    as_digits,
    as_expression,
    as_index,
    as_number,
    as_steps,
)
from spectral.sources.convert import as_cut, as_root, as_single_law
from spectral.symbols import LawLike, NumberLike, u

_DEFAULT_DEGREE = 6
_MOST_COEFFICIENTS = 40
"""Of a root that is not a polynomial."""


class TransferOperator:
    """The operator 𝓛 that moves the root's density by one step of random bisection.

    Parameters
    ----------
    cut : law
        Anything that ``as_law`` takes.
    digits : int, optional
        Use ball arithmetic, and give this many certain digits. By default results are exact, or have
        30 digits for a law with no workable exact form.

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
        self._cut, self._digits = as_cut(cut), as_digits(digits)
        self._model = self._cut.model

    @property
    def _spectrum(self) -> Spectrum:
        if self._model.lead:
            raise SpectralError(
                "this needs a schedule that is nothing but its cycle, but this one starts with cuts that do "
                f"not repeat; ask it of {self._model.cycled}, or give repeat={len(self._model.listed)}"
            )
        return Spectrum(self._model, self._digits)

    @property
    def cut(self) -> Cut:
        """The cut law."""
        return self._cut

    @property
    def digits(self) -> int | None:
        """The digits that were asked for, if any."""
        return self._digits

    def __repr__(self) -> str:
        return f"TransferOperator({self.cut}{f', digits={self.digits}' * bool(self.digits)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.cut, self.digits)

    def _start(self, root: LawLike) -> tuple[Chain, int]:
        """An orbit, and the steps taken. A rounded iterate of this operator resumes from its origin."""
        law = as_single_law(root)
        origin = law.origin if law.approximate else None
        resumes = origin and origin.cut == self._model and origin.steps.is_Integer
        if origin and resumes and not self._model.place(origin.steps + 1):
            return Chain(self._model, origin.root, self.digits), int(origin.steps)
        return Chain(self._model, as_root(law), self.digits), 0

    def matrix(self, degree: NumberLike) -> sympy.Matrix:
        """The operator on polynomials, in the powers of u.

        Parameters
        ----------
        degree : int

        Returns
        -------
        sympy.Matrix
            Upper triangular. Column m holds 𝓛u^m.
        """
        rows = self._spectrum.matrix(as_degree(degree))
        check_digits(list(chain(*rows)), self._digits)
        return sympy.Matrix([[as_entry(x, self._digits) for x in row] for row in rows])

    @checks_digits
    def eigenvalue(self, k: NumberLike) -> Scalar:
        """The eigenvalue λ_k.

        Parameters
        ----------
        k : int or symbol

        Returns
        -------
        SymPy expression or Estimate
            For a symbol k, a closed form, or else a finite sum over the cut's moments m(j).
        """
        index = as_index(k, "k", limits.JUMP)
        if index.free_symbols:
            return self._spectrum.cut.symbolic_eigenvalue(index)
        return self._spectrum.eigenvalue(int(index))

    @checks_digits
    def eigenvalues(self, degree: NumberLike) -> list[Scalar]:
        """The first eigenvalues.

        Parameters
        ----------
        degree : int

        Returns
        -------
        list
            λ_0, …, λ_degree.
        """
        return self._spectrum.eigenvalues(range(as_degree(degree) + 1))

    def eigenpolynomial(self, m: NumberLike) -> sympy.Poly:
        """The eigenpolynomial φ_m.

        Parameters
        ----------
        m : int

        Returns
        -------
        sympy.Poly
            Monic and of degree m, with 𝓛φ_m = λ_m·φ_m.

        Examples
        --------
        >>> TransferOperator("midpoint").eigenpolynomial(2).as_expr()
        u**2 - u + 1/6
        """
        return self._spectrum.eigenpolynomials([as_degree(m)])[0]

    def eigenpolynomials(self, degree: NumberLike) -> list[sympy.Poly]:
        """The first eigenpolynomials.

        Parameters
        ----------
        degree : int

        Returns
        -------
        list of sympy.Poly
            φ_0, …, φ_degree.
        """
        return self._spectrum.eigenpolynomials(range(as_degree(degree) + 1))

    def _terms(self, p: NumberLike | sympy.Poly) -> list[sympy.Expr]:
        """Coefficients in u, or else in a ``Poly``'s variable or the one symbol the cut lacks."""
        expr = as_expression(p, "the polynomial")
        own = {s for c in self._model.constants(1) or () for s in c.free_symbols}
        others = {p.gen} if isinstance(p, sympy.Poly) and p.is_univariate else expr.free_symbols - own
        named = {s for s in expr.free_symbols if s.name == "u"}
        if not named and len(others) > 1:
            raise SpectralError("it is unclear which symbol is the polynomial's variable; call it u")
        return require_polynomial(expr.xreplace(dict.fromkeys(named or others, u)))

    def apply(self, p: NumberLike | sympy.Poly) -> sympy.Poly:
        """Apply the operator to a polynomial.

        Parameters
        ----------
        p : str, SymPy expression or Poly
            It need not be a density.

        Returns
        -------
        sympy.Poly
            𝓛p.
        """
        return self._spectrum.apply(self._terms(p))

    def resolvent(self, z: NumberLike | complex, p: NumberLike | sympy.Poly) -> sympy.Poly:
        """Solve (z - 𝓛)q = p.

        Parameters
        ----------
        z : number or symbol
            It must not be an eigenvalue.
        p : str, SymPy expression or Poly

        Returns
        -------
        sympy.Poly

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
        """The covariance of two functions of the root's position, for a uniform root.

        Parameters
        ----------
        f, h : str, SymPy expression or Poly
            Polynomials.
        lag : int or symbol

        Returns
        -------
        SymPy expression or Estimate
            Cov(f(r_0), h(r_lag)).

        Examples
        --------
        >>> TransferOperator("uniform").covariance("u", "u", "n")
        (2/3)**n/12
        """
        return Spectrum(self._model, self._digits).covariance(
            self._terms(f), self._terms(h), as_index(lag, "the lag", limits.JUMP)
        )

    @checks_digits
    def asymptotic_variance(self, f: NumberLike | sympy.Poly) -> Scalar:
        """The variance of a sum along a run, per step, for a uniform root.

        Parameters
        ----------
        f : str, SymPy expression or Poly
            A polynomial.

        Returns
        -------
        SymPy expression or Estimate
            The limit of Var(f(r_0) + … + f(r_(n-1)))/n.
        """
        return Spectrum(self._model.cycled, self._digits).asymptotic_variance(self._terms(f))

    @checks_digits
    def project(self, root: LawLike, degree: NumberLike | None = None) -> Expansion:
        """The coefficients a_0, a_1, … of a root in the eigenpolynomials.

        Parameters
        ----------
        root : law or Poly
            A ``Poly`` is projected as it is, whether or not it is a density.
        degree : int, optional
            The last m. By default a polynomial gets all its coefficients, and any other root those that
            exist up to degree 6. A degree past the last one that exists is refused.

        Returns
        -------
        Expansion
        """
        last, note, spectrum = None if degree is None else as_degree(degree), "", self._spectrum
        top: int | None
        if isinstance(root, sympy.Poly):
            found, top = spectrum.coefficients(terms := self._terms(root), last), len(terms) - 1
        else:
            orbit, taken = self._start(root)
            (found, note), top = self._coefficients(orbit, last), orbit.degree
            if taken:
                rates = (
                    estimate(x) ** (taken // len(self._model.cycle)) for x in self.eigenvalues(len(found) - 1)
                )
                found = [rate * a for rate, a in zip(rates, found, strict=True)]
        values, modes = (partial(f, len(found) - 1) for f in (self.eigenvalues, self.eigenpolynomials))
        note = "; ".join(filter(None, [on_cycles(self._model), doubts(found), note]))
        return Expansion(found, values, note, modes, exact=top is not None and top < len(found))

    def _coefficients(self, orbit: Chain, degree: int | None) -> tuple[list[Scalar], str]:
        """The coefficients that exist, and why they stop if they do."""
        if orbit.degree is not None:
            return orbit.coefficients(range((orbit.degree if degree is None else degree) + 1)), ""
        basis.require_basis(self._model)
        last = _DEFAULT_DEGREE if degree is None else as_count(degree, "the degree", _MOST_COEFFICIENTS)
        rivals, eigenvalues = (
            Competitors(orbit, last),
            Spectrum(self._model, None).eigenvalues(range(last + 1)),
        )
        notes = ((m, rivals.objection(m, eigenvalues[m])) for m in range(1, last + 1))
        count, note = next(((m, note) for m, note in notes if note), (last + 1, ""))
        if note and degree is not None:
            raise SpectralError(f"{note}; ask for degree {count - 1} at most")
        return orbit.coefficients(range(count), lambda m: rivals.against(real(eigenvalues[m]))), note

    @checks_digits
    def iterate(self, root: LawLike, n: NumberLike) -> Law:
        """The law of the root's relative position after n steps.

        Parameters
        ----------
        root : law
        n : int, or a symbol for a polynomial root

        Returns
        -------
        Law
            If it is rounded, it has ``error`` (in L¹) and ``cdf_error``.

        Examples
        --------
        >>> TransferOperator("uniform").iterate("2x", 1).pdf_expr()
        4*u/3 + 1/3
        """
        orbit, taken = self._start(root)
        steps = as_index(n, "the number of steps", limits.JUMP) + taken
        return orbit.root if steps == 0 or self._model.inert else orbit.law(steps)

    @checks_digits
    def distance(self, root: LawLike, n: NumberLike) -> Estimate:
        """The distance from the uniform law after n steps.

        Parameters
        ----------
        root : law
        n : int

        Returns
        -------
        Estimate
            d_n = ‖g_n - 1‖₁. Without a density it is twice the total variation distance, so 2 for a point.
        """
        orbit, taken = self._start(root)
        steps = as_steps(n, limits.JUMP) + taken
        return orbit.distance(0 if self._model.inert else steps)

    @checks_digits
    def distances(self, root: LawLike, steps: NumberLike) -> list[Estimate]:
        """The distance from the uniform law at each step.

        Parameters
        ----------
        root : law
        steps : int

        Returns
        -------
        list of Estimate
            d_0, …, d_steps.
        """
        orbit, taken = self._start(root)
        return orbit.distances(as_steps(steps, way_out="use distance(root, n) for one far step") + taken)[
            taken:
        ]

    @checks_digits
    def decay(self, root: LawLike) -> Decay:
        """How fast the root becomes uniform, and why.

        Parameters
        ----------
        root : law

        Returns
        -------
        Decay
            The law d_n ~ constant · n^power · rate^n. Read its ``cause`` before you use its ``rate``.
        """
        orbit, taken = self._start(root)
        found = DistanceDecay(self._model, orbit.root, self.digits).decay()
        if not taken:
            return found
        constant = found.constant and estimate(found.rate) ** taken * found.constant
        return replace(
            found, constant=constant, curve=replace(found.curve, at=partial(_later, taken, found.curve.at))
        )


def _later(taken: int, at: Callable[[int], Estimate], n: int) -> Estimate:
    return at(n + taken)


def _restore(cut: Cut, digits: int | None) -> TransferOperator:
    return TransferOperator(cut, digits=digits)
