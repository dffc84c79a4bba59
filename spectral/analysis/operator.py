"""The transfer operator of a cut law."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from spectral import limits
from spectral.analysis.decay.ends import Competitors, EndTerm
from spectral.analysis.decay.rule import DistanceDecay
from spectral.analysis.results import Decay, Expansion, show
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.arithmetic.numbers import real
from spectral.arithmetic.polynomials import require_polynomial
from spectral.arithmetic.solve import Solver, join, rounded
from spectral.cache import Memory
from spectral.densities import duals
from spectral.densities.choose import has_shortcut, numeric_form, orbit_for
from spectral.densities.modes import PolynomialOrbit
from spectral.densities.orbit import Orbit
from spectral.eigen import basis
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.laws.cut import Cut
from spectral.laws.law import Law
from spectral.progress import track
from spectral.reading.arguments import as_count, as_degree, as_digits, as_expression, as_index, as_steps
from spectral.sources.convert import as_cut, as_root, as_single_law
from spectral.symbols import u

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

    def __init__(self, cut: Any, *, digits: int | None = None) -> None:
        self._cut, self._digits = as_cut(cut), as_digits(digits)
        self._model = self._cut.model
        self._spectrum = Spectrum(self._model, self._digits)
        self._orbits = Memory(most=2)

    @property
    def cut(self) -> Cut:
        return self._cut

    @property
    def digits(self) -> int | None:
        return self._digits

    def __repr__(self) -> str:
        return f"TransferOperator({self.cut}{f', digits={self.digits}' * bool(self.digits)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.cut, self.digits)

    def _orbit_of(self, root: Law, distances_only: bool = False) -> Orbit:
        short = distances_only and has_shortcut(self._model, root)
        return self._orbits.get(
            (root, short), lambda: orbit_for(self._model, root, self.digits, distances_only=short)
        )

    def _start(self, root: Any) -> tuple[Law, int]:
        """A root, and the steps already taken. A rounded iterate of this operator resumes from its origin."""
        law = as_single_law(root)
        if law.approximate and law.origin and law.origin.cut == self._model and law.origin.steps.is_Integer:
            return law.origin.root, int(law.origin.steps)
        return as_root(law), 0

    def matrix(self, degree: int) -> sympy.Matrix:
        """The upper triangular matrix on polynomials up to ``degree``. Column m holds 𝓛u^m."""
        return self._spectrum.matrix(as_degree(degree))

    def eigenvalue(self, k: Any) -> Scalar:
        """λ_k. For a symbol k it is a closed form, or else a finite sum over the cut's moments m(j)."""
        k = as_index(k, "k", limits.JUMP)
        return self._model.symbolic_eigenvalue(k) if k.free_symbols else self._spectrum.eigenvalue(int(k))

    def eigenvalues(self, degree: int) -> list[Scalar]:
        """λ_0, …, λ_degree."""
        return self._spectrum.eigenvalues(range(as_degree(degree) + 1))

    def eigenpolynomial(self, m: int) -> sympy.Poly:
        """The monic polynomial φ_m of degree m with 𝓛φ_m = λ_m·φ_m."""
        return self._spectrum.eigenpolynomials([as_degree(m)])[0]

    def eigenpolynomials(self, degree: int) -> list[sympy.Poly]:
        """φ_0, …, φ_degree."""
        return self._spectrum.eigenpolynomials(range(as_degree(degree) + 1))

    def _terms(self, p: Any) -> list[sympy.Expr]:
        """Coefficients in u, or else in a ``Poly``'s variable or the one symbol the cut lacks."""
        expr = as_expression(p, "the polynomial")
        own = {s for c in self._model.constants(1) or () for s in c.free_symbols}
        others = {p.gen} if isinstance(p, sympy.Poly) and p.is_univariate else expr.free_symbols - own
        named = {s for s in expr.free_symbols if s.name == "u"}
        if not named and len(others) > 1:
            raise SpectralError("it is unclear which symbol is the polynomial's variable; call it u")
        return require_polynomial(expr.xreplace(dict.fromkeys(named or others, u)))

    def apply(self, p: Any) -> sympy.Poly:
        """𝓛p, for any polynomial p."""
        return self._spectrum.apply(self._terms(p))

    def project(self, root: Any, degree: int | None = None) -> Expansion:
        """The coefficients a_0, a_1, … of a root in the eigenpolynomials.

        By default these are all of a polynomial's, and otherwise those that exist up to degree 6.
        A ``degree`` past the last coefficient that exists is refused. A ``Poly`` is projected as it
        is, whether or not it is a density.
        """
        degree, note = None if degree is None else as_degree(degree), ""
        if isinstance(root, sympy.Poly):
            terms = self._terms(root)
            indices = range((len(terms) - 1 if degree is None else degree) + 1)
            solver = Solver(join(self._model.constants(len(terms) - 1), terms), self.digits, len(terms))
            found = solver.scalars(
                lambda field: basis.coefficients(self._model, field, [*map(field, terms)], indices)
            )
            return Expansion(found, partial(self.eigenvalues, len(found) - 1))
        law, taken = self._start(root)
        if isinstance(orbit := self._orbit_of(law), PolynomialOrbit):
            indices = range((orbit.degree if degree is None else degree) + 1)
            found = orbit.solver().scalars(lambda field: orbit.coefficients(field, indices))
        else:
            found, note = self._dual_coefficients(orbit, degree)
        if taken:
            rates = (estimate(x) ** taken for x in self.eigenvalues(len(found) - 1))
            found = [rate * a for rate, a in zip(rates, found, strict=True)]
        return Expansion(found, partial(self.eigenvalues, len(found) - 1), note)

    def _dual_coefficients(self, orbit: Orbit, degree: int | None) -> tuple[list[Scalar], str]:
        basis.require_basis(self._model)
        last = _DEFAULT_DEGREE if degree is None else as_count(degree, "the degree", _MOST_COEFFICIENTS)
        rivals, note = Competitors(self._model, orbit.root, last), ""
        for m in range(1, last + 1):
            eigenvalue = Spectrum(self._model, None).eigenvalue(m)
            if obstacle := rivals.obstacle(eigenvalue):
                if isinstance(obstacle, EndTerm):
                    note = f"a_{m} does not exist: {obstacle} shrinks by {show(obstacle.rate)} a step, "
                else:
                    note = f"a_{m} may not exist because of {obstacle.what}: "
                    note += f"that may shrink by only {show(obstacle.rate)} a step, "
                note += f"no faster than λ_{m} = {show(eigenvalue)}"
                if degree is not None:
                    raise SpectralError(f"{note}; ask for degree {m - 1} at most")
                last = m - 1
                break
        numeric = numeric_form(orbit)
        found = [
            duals.coefficient(numeric, m, rivals.against(real(self._spectrum.eigenvalue(m))))
            for m in track(range(1, last + 1), "a_m", last)
        ]
        return [rounded(a, self.digits) for a in (sympy.S.One, *found)], note

    def iterate(self, root: Any, n: Any) -> Law:
        """The law of the root's relative position after n steps. For a polynomial root, n may be a symbol."""
        law, taken = self._start(root)
        n = as_index(n, "the number of steps", limits.JUMP) + taken
        return law if n == 0 or self._model.inert else self._orbit_of(law).law(n)

    def distance(self, root: Any, n: int) -> Estimate:
        """d_n = ‖g_n - 1‖₁. Without a density it is twice the total variation distance, so 2 for a point."""
        law, taken = self._start(root)
        n = as_steps(n, limits.JUMP) + taken
        return self._orbit_of(law, True).distance(0 if self._model.inert else n)

    def distances(self, root: Any, steps: int) -> list[Estimate]:
        """d_0, …, d_steps."""
        law, taken = self._start(root)
        steps = as_steps(steps, way_out="use distance(root, n) for one far step")
        return self._orbit_of(law, True).distances(steps + taken)[taken:]

    def decay(self, root: Any) -> Decay:
        """How fast the root becomes uniform: d_n ~ constant · n^power · rate^n, and why."""
        law, taken = self._start(root)
        found = DistanceDecay(self._model, law, self.digits, self._orbit_of(law, True)).decay()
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
