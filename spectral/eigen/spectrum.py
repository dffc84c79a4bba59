"""The operator on polynomials, as numbers and polynomials that a user can hold."""

from collections.abc import Sequence
from dataclasses import replace

import sympy
from flint import fmpq

from spectral import limits
from spectral.arithmetic import norms
from spectral.arithmetic.engine import Engine, join
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.fields import Balls, Field, Vector
from spectral.arithmetic.signs import compare, sign
from spectral.cuts.cut import Cut
from spectral.eigen import basis, formulas, triangular
from spectral.errors import SpectralError
from spectral.laws.parametric import symbols_of
from spectral.shared.display import brief
from spectral.symbols import ONE, u

_SEARCHED = 100
"""Eigenvalues beyond a polynomial's degree do not stop its resolvent, and are looked for only so far."""
_MOST_EXACT_NORM = 6
"""Above this degree the roots of φ_m are not given by square roots, even with symmetry."""


class Spectrum:
    """Of one cut. Each method runs a kernel through the ``Engine``, exactly or to ``digits``."""

    def __init__(self, cut: Cut, digits: int | None) -> None:
        self.cut, self.digits = cut, digits

    def _engine(self, degree: int, more: Sequence[sympy.Expr] = ()) -> Engine:
        return Engine(join(self.cut.constants(degree), more), self.digits, degree)

    def eigenvalues(self, indices: Sequence[int]) -> list[Scalar]:
        degree = max(indices)

        def task(field: Field) -> list[object]:
            basis.check_size(self.cut, field, degree, 1, len(indices), f"λ_{degree}")
            return self.cut.eigenvalues(field, indices)

        engine = self._engine(degree)
        if engine.constants is None and symbols_of(self.cut):  # They are integrals with symbols in them.
            return [formulas.eigenvalue_at(self.cut, ONE * k, self.digits) if k else ONE for k in indices]
        # For one cut the first precision need not grow with the degree.
        return (replace(engine, degree=0) if self.cut.single_law else engine).scalars(task)

    def eigenvalue(self, k: int) -> Scalar:
        """Past the limit on degrees, it comes from the formula for Λ."""
        if k <= limits.DEGREE:
            return self.eigenvalues([k])[0]
        return formulas.eigenvalue_at(self.cut, sympy.Integer(k), self.digits)

    def matrix(self, degree: int) -> list[list[Scalar]]:
        """By rows."""
        if degree > limits.MATRIX_DEGREE:
            raise SpectralError(f"a matrix may have a degree of at most {limits.MATRIX_DEGREE:,}")

        def task(field: Field) -> list[object]:
            rows, denominator = basis.matrix(self.cut, field, degree)
            return [field.quotient(x, denominator) for row in rows for x in row]

        flat = iter(self._engine(degree).scalars(task))
        return [[sympy.S.Zero] * k + [next(flat) for _ in range(k, degree + 1)] for k in range(degree + 1)]

    def eigenpolynomials(self, indices: Sequence[int]) -> list[sympy.Poly]:
        if max(indices) > 1:
            return self._engine(max(indices)).polynomials(
                lambda field: basis.eigenvectors(self.cut, field, indices)
            )
        if max(indices):  # φ_1 is the same for every law, so it needs no moments.
            basis.require_basis(self.cut)
        known = [[fmpq(1)], [fmpq(-1, 2), fmpq(1)]]
        engine = Engine(None if self.cut.constants(0) is None else [], self.digits)
        return engine.polynomials(lambda field: [field.clear([*map(field, known[m])]) for m in indices])

    def apply(self, terms: Sequence[sympy.Expr]) -> sympy.Poly:
        degree = len(terms) - 1

        def task(field: Field) -> Vector:
            return triangular.apply(basis.matrix(self.cut, field, degree), field.clear([*map(field, terms)]))

        return self._engine(degree, terms).polynomial(task)

    def coefficients(self, terms: Sequence[sympy.Expr], degree: int | None) -> list[Scalar]:
        """a_0..a_degree of any polynomial; by default, all of them."""
        indices = range(len(terms) if degree is None else degree + 1)
        return self._engine(len(terms) - 1, terms).scalars(
            lambda field: basis.coefficients(self.cut, field, [*map(field, terms)], indices)
        )

    def _refuse_eigenvalue(self, z: sympy.Expr, degree: int) -> None:
        """The eigenvalues fall, so the search ends at the first one below z."""
        positive = not z.free_symbols and sign(z) == 1
        for k in range(max(degree, _SEARCHED if positive else 0) + 1):
            try:
                eigenvalue = Spectrum(self.cut, None).eigenvalue(k)
            except SpectralError:  # A list of moments has run out.
                return
            order = compare(z, eigenvalue)
            symbolic = z.free_symbols or getattr(eigenvalue, "free_symbols", None)
            if order == 0 or (order is None and not symbolic):
                raise SpectralError(
                    f"z is the eigenvalue λ_{k} = {brief(eigenvalue)}, so z - 𝓛 has no inverse"
                )
            if k >= degree and (order != -1 or self.cut.inert):
                return

    def resolvent(self, z: sympy.Expr, terms: Sequence[sympy.Expr]) -> sympy.Poly:
        degree = len(terms) - 1
        if z.has(sympy.I):
            unknown = sympy.Dummy()  # The fields are real, so z enters last.
            general = Spectrum(self.cut, None).resolvent(unknown, terms)
            return sympy.Poly(
                [sympy.expand_complex(c.xreplace({unknown: z})) for c in general.all_coeffs()], u
            )
        self._refuse_eigenvalue(z, degree)

        def task(field: Field) -> Vector:
            basis.check_size(self.cut, field, degree, degree, degree, "the resolvent")
            operator = basis.matrix(self.cut, field, degree)
            return field.clear(triangular.resolvent(field, operator, field(z), [*map(field, terms)]))

        return self._engine(degree, [z, *terms]).polynomial(task)

    def norm(self, m: int) -> Scalar:
        """‖φ_m‖₁, in closed form where the roots of φ_m have one."""
        engine = self._engine(m)
        if m == 1:
            return sympy.Rational(1, 4)
        if engine.constants is not None and (m <= _MOST_EXACT_NORM or engine.symbolic):
            phi = Spectrum(self.cut, None).eigenpolynomials([m])[0].as_expr()
            if (exact := norms.exact_l1_norm(phi)) is not None:
                return exact
            if phi.free_symbols != {u}:
                return sympy.Integral(sympy.Abs(phi), (u, 0, 1))

        def task(field: Balls) -> object:
            return norms.l1_norm(field.elements(basis.eigenvectors(self.cut, field, [m])[0]), engine.bits + 8)

        return Engine(None, self.digits, m).scalar(task)  # type: ignore[arg-type]
