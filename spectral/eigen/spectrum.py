"""The operator on polynomials, as numbers and polynomials that a user can hold."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import accumulate
from operator import add, mul
from typing import Any

import sympy
from flint import fmpq

from spectral import limits
from spectral.arithmetic import balls, norms
from spectral.arithmetic.engine import Engine, join
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.fields import Balls, Field, Vector
from spectral.arithmetic.signs import compare, sign
from spectral.cuts.cut import Cut
from spectral.display import brief
from spectral.eigen import basis, triangular
from spectral.errors import SpectralError
from spectral.laws.families import Uniform
from spectral.reading.arguments import as_count
from spectral.symbols import ZERO, u

_MOST_SEARCHED = 100
"""Eigenvalues beyond a polynomial's degree do not stop its resolvent, and are looked for only this far."""
_MOST_EXACT_NORM = 6
"""Above this degree the roots of φ_m are not given by square roots, even with symmetry."""


def _against_centred(field: Field, h: Sequence[sympy.Expr], size: int) -> list[Any]:
    """∫ (h - ∫h)·u^k for k below ``size``."""
    plain = [sum(field(c) / field(j + k + 1) for j, c in enumerate(h)) for k in range(size)]
    return [x - plain[0] / field(k + 1) for k, x in enumerate(plain)]


class Spectrum:
    def __init__(self, cut: Cut, digits: int | None) -> None:
        self.cut, self.digits = cut, digits

    def _engine(self, degree: int, more: Sequence[sympy.Expr] = ()) -> Engine:
        return Engine(join(self.cut.constants(degree), more), self.digits, degree)

    def eigenvalues(self, indices: Sequence[int]) -> list[Scalar]:
        degree = max(indices)

        def task(field: Field) -> list[object]:
            basis.check_size(self.cut, field, degree, 1, len(indices), f"λ_{degree}")
            return self.cut.eigenvalues(field, indices)

        return self._engine(degree).scalars(task)

    def eigenvalue(self, k: int) -> Scalar:
        if k <= limits.DEGREE:
            return self.eigenvalues([k])[0]
        symbol = sympy.Dummy(integer=True, positive=True)
        closed = self.cut.piece_moment(0, symbol + 1)
        if isinstance(closed, sympy.Expr) and closed.is_rational_function(symbol) and not self.digits:
            return closed.xreplace({symbol: sympy.Integer(k)})
        if not isinstance(closed, sympy.Expr) or not self.digits:
            raise SpectralError(
                f"k is above the limit of {limits.DEGREE:,}; beyond it λ_k needs a closed form and digits=30"
            )
        f = balls.ball_function(closed.xreplace({symbol: u}))
        found = Engine(None, self.digits).scalar(lambda field: f(field(k)))
        return replace(found, certified=balls.provable(closed))

    def matrix(self, degree: int) -> list[list[Scalar]]:
        """By rows."""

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
        return self._engine(degree, terms).polynomial(
            lambda field: triangular.apply(
                basis.matrix(self.cut, field, degree), field.clear([*map(field, terms)])
            )
        )

    def coefficients(self, terms: Sequence[sympy.Expr], degree: int | None) -> list[Scalar]:
        """a_0..a_degree of any polynomial; by default, all of them."""
        indices = range(len(terms) if degree is None else degree + 1)
        return self._engine(len(terms) - 1, terms).scalars(
            lambda field: basis.coefficients(self.cut, field, [*map(field, terms)], indices)
        )

    def _refuse_eigenvalue(self, z: sympy.Expr, degree: int) -> None:
        """The eigenvalues fall, so the search ends at the first one below z."""
        inside = not z.free_symbols and sign(z) == 1
        for k in range(max(degree, _MOST_SEARCHED * inside) + 1):
            try:
                eigenvalue = Spectrum(self.cut, None).eigenvalue(k)
            except SpectralError:  # A list of moments has run out.
                return
            order = compare(z, eigenvalue)
            if order == 0 or (
                order is None and not (z.free_symbols or getattr(eigenvalue, "free_symbols", None))
            ):
                raise SpectralError(
                    f"z is the eigenvalue λ_{k} = {brief(eigenvalue)}, so z - 𝓛 has no inverse"
                )
            if k >= degree and (order != -1 or self.cut.inert):
                return

    def resolvent(self, z: sympy.Expr, terms: Sequence[sympy.Expr]) -> sympy.Poly:
        degree = len(terms) - 1
        if z.has(sympy.I):
            found = Spectrum(self.cut, None).resolvent(unknown := sympy.Dummy(), terms)
            return sympy.Poly([sympy.expand_complex(c.xreplace({unknown: z})) for c in found.all_coeffs()], u)
        self._refuse_eigenvalue(z, degree)

        def task(field: Field) -> Vector:
            basis.check_size(self.cut, field, degree, degree, degree, "the resolvent")
            operator = basis.matrix(self.cut, field, degree)
            return field.clear(triangular.resolvent(field, operator, field(z), [*map(field, terms)]))

        return self._engine(degree, [z, *terms]).polynomial(task)

    def over_modes(
        self,
        f: Sequence[sympy.Expr],
        h: Sequence[sympy.Expr],
        task: Callable[[Field, list[tuple[Any, Any]]], list[Any]],
    ) -> list[Scalar]:
        """Run a task on the pairs (λ_m, a_m(f)·∫hφ_m) for m ≥ 1, of which covariances are made."""
        indices = range(1, len(f))

        def run(field: Field) -> list[Any]:
            if not indices:
                return task(field, [])
            shares = basis.coefficients(self.cut, field, [*map(field, f)], indices)
            against = field.clear(_against_centred(field, h, len(f)))
            overlaps = (
                triangular.dot(field, against, phi) for phi in basis.eigenvectors(self.cut, field, indices)
            )
            return task(
                field,
                list(zip(self.cut.eigenvalues(field, indices), map(mul, shares, overlaps), strict=True)),
            )

        return self._engine(len(f) - 1, [*f, *h]).scalars(run)

    def covariance(self, f: Sequence[sympy.Expr], h: Sequence[sympy.Expr], lag: sympy.Expr) -> Scalar:
        if self.cut.inert:  # Nothing moves, so every lag is as the lag 0 under any cut.
            return Spectrum(Uniform(), self.digits).covariance(f, h, ZERO)
        if self.cut.scheduled:
            return self._covariance_by_steps(f, h, lag)
        if lag.free_symbols:
            flat = self.over_modes(f, h, lambda field, pairs: [x for pair in pairs for x in pair])
            values = [getattr(x, "value", x) for x in flat]
            return sympy.Add(
                *(share * rate**lag for rate, share in zip(values[::2], values[1::2], strict=True))
            )

        def task(field: Field, pairs: list[tuple[Any, Any]]) -> list[Any]:
            for rate, _ in pairs[-1:]:
                field.check_size(rate, int(lag), 64 * len(pairs), f"the lag {lag}")
            return [sum((share * rate ** int(lag) for rate, share in pairs), field(0))]

        return self.over_modes(f, h, task)[0]

    def _covariance_by_steps(
        self, f: Sequence[sympy.Expr], h: Sequence[sympy.Expr], lag: sympy.Expr
    ) -> Scalar:
        steps, degree = as_count(lag, "under a schedule the lag", limits.STEPS), len(f) - 1

        def task(field: Field) -> Any:
            field.check_size(self.cut.eigenvalues(field, [degree])[0], steps, 64 * len(f), f"the lag {lag}")
            matrix, vector = (
                cache(lambda cut: basis.matrix(cut, field, degree)),
                field.clear([*map(field, f)]),
            )
            for n in range(1, steps + 1):
                vector = triangular.apply(matrix(self.cut.of_step(n)), vector)
            return triangular.dot(field, field.clear(_against_centred(field, h, len(f))), vector)

        return self._engine(degree, [*f, *h]).scalar(task)

    def asymptotic_variance(self, f: Sequence[sympy.Expr]) -> Scalar:
        """Var f, plus twice the covariance of f with the sum z of all earlier terms, averaged over a cycle.

        A step takes z to 𝓛(z + f), so z comes from the cycle's resolvent. Constant terms play no part.
        """
        degree = len(f) - 1
        if not degree:
            return ZERO
        basis.require_basis(self.cut)

        def task(field: Field) -> Any:
            def upper(cut: Cut) -> triangular.Matrix:
                rows, denominator = basis.matrix(cut, field, degree)
                return triangular.Matrix(rows[1:], denominator)

            def step(z: list[Any], cut: Cut) -> list[Any]:
                return field.elements(triangular.apply(upper(cut), field.clear([*map(add, z, terms)])))

            terms, against = [*map(field, f[1:])], _against_centred(field, f, len(f))[1:]
            fed = reduce(step, self.cut.cycle, [field(0)] * degree)
            steady = triangular.resolvent(field, upper(self.cut), field(1), fed)
            sums = accumulate(self.cut.cycle[:-1], step, initial=steady)
            lagged = sum(sum(map(mul, against, z)) for z in sums)
            return sum(map(mul, against, terms)) + 2 * lagged / field(len(self.cut.cycle))

        return self._engine(degree, f).scalar(task)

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

    def effect_on_mean(self, m: int, step: int) -> Scalar:
        """What one unit of φ_m in the root adds to the mean factor of this step of the first cycle."""
        if m % 2 and self.cut.symmetric:
            return sympy.S.Zero

        def task(field: Field) -> object:
            vector = basis.eigenvectors(self.cut, field, [m])[0]
            for n, cut in enumerate(self.cut.cycle[:step], 1):
                vector = triangular.apply(basis.matrix(cut, field, m, weight=int(n == step)), vector)
            return triangular.dot(field, triangular.integral(field, m), vector)

        return Engine(self.cut.constants(m + 1), None, m).scalar(task)
