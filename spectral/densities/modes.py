"""A polynomial root: g_n = Σ a_m λ_m^n φ_m, or a few products with the matrix where that is cheaper."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import sympy
from flint import arb

from spectral import limits
from spectral.arithmetic import balls, polynomials
from spectral.arithmetic.estimate import Estimate, Scalar, combine, to_estimate
from spectral.arithmetic.fields import RATIONALS, Balls, Field, Vector
from spectral.arithmetic.norms import l1_norm
from spectral.arithmetic.signs import sign
from spectral.arithmetic.solve import Solver, join
from spectral.calculus.pieces import Piece
from spectral.densities.orbit import Orbit, Products, Run
from spectral.eigen import basis, triangular
from spectral.errors import SpectralError
from spectral.laws.cut import Cut, table_of
from spectral.laws.density import Derived
from spectral.laws.distribution import Origin
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.progress import track
from spectral.reading.arguments import as_steps
from spectral.symbols import ONE, ZERO

_DISTANCE_DIGITS = 18


class NoClosedTable(Exception):
    """The piece moments of a fractional order have no closed form."""


class PolynomialOrbit(Orbit):
    def __init__(self, cut: Cut, root: Law, digits: int | None, terms: list[sympy.Expr]) -> None:
        super().__init__(cut, root, digits, terms=terms)
        self.terms, self.degree = terms, len(terms) - 1

    def solver(self, extra: int = 0, more: Sequence[sympy.Expr] = ()) -> Solver:
        constants = join(self.cut.constants(self.degree + extra), self.terms, more)
        return Solver(constants, self.digits, self.degree)

    def start(self, field: Field) -> Vector:
        return field.clear([field(c) for c in self.terms])

    def coefficients(self, field: Field, indices: Sequence[int]) -> list[Any]:
        """a_m. On balls, only symmetry can show that one is exactly zero."""
        wanted = [m for m in indices if m and not (m % 2 and self.symmetric)]
        found = basis.coefficients(self.cut, field, [field(c) for c in self.terms], wanted) if wanted else []
        known = {0: field(1), **dict(zip(wanted, found, strict=True))}
        return [known.get(m, field(0)) for m in indices]

    def _modes(self, field: Field) -> Iterator[tuple[Any, list[Any]]]:
        """λ_m and the coefficients of a_m·φ_m, for each a_m that is not zero."""
        found = self.coefficients(field, range(self.degree + 1))
        own = [m for m, a in enumerate(found) if not a == field(0)]  # noqa: SIM201 (for balls, != means certainly)
        vectors, eigenvalues = basis.eigenvectors(self.cut, field, own), self.cut.eigenvalues(field, own)
        for m, vector, eigenvalue in zip(own, vectors, eigenvalues, strict=True):
            yield eigenvalue, [found[m] * c for c in field.elements(vector)]

    def _superpose(self, field: Field, modes: Sequence[tuple[Any, list[Any]]], n: int) -> list[Any]:
        total = [field(0)] * (self.degree + 1)
        for eigenvalue, terms in modes:
            factor = eigenvalue**n
            total[: len(terms)] = [x + factor * c for x, c in zip(total, terms, strict=False)]
        return total

    def _steps(self, field: Field, operator: triangular.Matrix, vector: Vector, count: int) -> Vector:
        for _ in track(range(count), "steps", count):
            vector = triangular.apply(operator, vector)
        return vector

    def density(self, field: Field, n: int) -> Vector:
        """g_n. A step costs degree² operations and the basis degree³, which sets the threshold."""
        if not (n and self.degree) or self.cut.inert:
            return self.start(field)
        self._check_size(field, n)
        if n <= 2 * self.degree:
            return self._steps(field, basis.matrix(self.cut, field, self.degree), self.start(field), n)
        return field.clear(self._superpose(field, list(self._modes(field)), n))

    def _check_size(self, field: Field, n: int, extra: int = 0, *, stepwise: bool = False) -> None:
        if field.exact:
            probe = min(self.degree + extra, 24)
            # Fractions take more than linear time to reduce, and are all computed when steps go one by one.
            effort = max(64, n // 10 * stepwise) if field is RATIONALS else 1
            sample, growth = self.cut.eigenvalues(field, [probe])[0], (self.degree + extra) / probe
            field.check_size(sample, n, (self.degree + 1) * effort, f"step {n}", growth)

    def _symbolic(
        self, n: sympy.Expr, of: Callable[[Field, list[Any]], list[Any]], extra: int = 0
    ) -> list[sympy.Expr]:
        """Σ λ_m^n · of(a_m φ_m) for a symbol n, where ``of`` is linear and gives a list."""
        widths: list[int] = []

        def task(field: Field) -> list[Any]:
            rows = [[eigenvalue, *of(field, terms)] for eigenvalue, terms in self._modes(field)]
            widths[:] = map(len, rows)
            return [x for row in rows for x in row]

        solver = self.solver(extra)
        if solver.constants is None or self.digits:  # The terms of φ_m cancel to 2m bits, or more.
            solver = Solver(
                solver.constants, (self.digits or balls.DEFAULT_DIGITS) + 2 * self.degree, self.degree
            )
        flat = iter(getattr(x, "value", x) for x in solver.scalars(task))
        rows = [[next(flat) for _ in range(width)] for width in widths]
        return [
            sympy.Add(*(row[0] ** n * row[k] for row in rows if k < len(row))) for k in range(1, max(widths))
        ]

    def law(self, n: sympy.Expr) -> Law:
        if self.cut.inert or not self.degree:
            return self.root
        formula: Any
        if n.free_symbols:
            formula = polynomials.expression(self._symbolic(n, lambda _, terms: terms))
        else:
            formula = polynomials.formula(self.solver().polynomial(lambda field: self.density(field, int(n))))
        approximate = isinstance(formula, sympy.Expr) and formula.has(sympy.Float)
        return Derived(
            Parts(pieces=(Piece(ZERO, ONE, formula),)), Origin(self.cut, self.root, n), approximate
        )

    # Distances.

    def _norms(self, deviations: Callable[[Field], Iterator[list[arb]]], last: int) -> list[Estimate]:
        bits = balls.bits_for(self.digits or _DISTANCE_DIGITS)

        def attempt() -> tuple[list[Estimate], float]:
            field, found, lacking = Balls(), [], 0.0
            for terms in deviations(field):
                norm = l1_norm(terms, bits + 4)
                if (lacking := 0 if field.limited else balls.lacking_bits(norm, bits)) > 0:
                    break
                found.append(to_estimate(norm, bits, field.certified))
            return found, lacking

        return balls.refine(attempt, bits + 64 + 3 * self.degree + last.bit_length())

    def _zero_mean(self, terms: Sequence[arb]) -> list[arb]:
        """g - 1 from g. Its constant term follows from the others, without the cancellation in g[0] - 1."""
        return [-sum((c / (k + 1) for k, c in enumerate(terms) if k), arb(0)), *terms[1:]]

    def _deviations(self, field: Field, steps: range) -> Iterator[list[arb]]:
        if not self.degree or self.cut.inert or not steps[-1]:
            yield from (self._zero_mean(self.start(field)[0]) for _ in steps)
        elif steps[-1] <= max(2 * self.degree, 60):
            operator, vector = basis.matrix(self.cut, field, self.degree), self.start(field)
            for n in track(range(steps[-1] + 1), "d_n", steps[-1] + 1):
                if n in steps:
                    yield self._zero_mean(vector[0])
                vector = triangular.apply(operator, vector)
        else:
            modes = list(self._modes(field))[1:]
            # Drop the balls around leading coefficients that are truly zero: they would outlast the rest.
            first = next(m for m in range(1, self.degree + 1) if sign(self.coefficient(m)) != 0)
            modes = [mode for mode in modes if len(mode[1]) > first]
            yield from (self._superpose(field, modes, n) for n in track(steps, "d_n", len(steps)))

    def coefficient(self, m: int, digits: int | None = None) -> Scalar:
        """a_m: exact unless ``digits`` is given or the cut has no exact form."""
        solver = Solver(self.solver().constants, digits, self.degree)
        return solver.scalar(lambda field: self.coefficients(field, [m])[0])

    def distance(self, n: int) -> Estimate:
        return self._norms(lambda field: self._deviations(field, range(n, n + 1)), n)[0]

    def distances(self, steps: int) -> list[Estimate]:
        return self._norms(lambda field: self._deviations(field, range(steps + 1)), steps)

    # Products of the factors ℓ_n.

    def _fractional_table(self, weight: sympy.Expr) -> list[list[sympy.Expr]]:
        size = self.degree + 1
        rows = [[self.cut.piece_moment(i, weight + k + 1) for i in range(size - k)] for k in range(size)]
        if not all(isinstance(x, sympy.Expr) for row in rows for x in row):
            raise NoClosedTable
        return [[sympy.expand_func(x) for x in row] for row in rows]

    def moment(self, runs: Sequence[Run]) -> Scalar:
        runs = [run for run in runs if run[1] != 0]
        if not self.degree or self.cut.inert:
            return self._independent_moment(runs)
        tables = {s: self._fractional_table(s) for s, _ in runs if not s.is_Integer}
        extra = max((int(s) for s, _ in runs if s.is_Integer), default=0)
        skipped = runs.pop(0)[1] if runs and runs[0][0] == 0 else ZERO
        if any(count.free_symbols for _, count in runs):
            raise SpectralError("a symbolic number of steps needs a uniform root here; give a whole number")
        counts = [as_steps(count) for _, count in runs]

        def weighted(field: Field, vector: Vector) -> Any:
            self._check_size(field, sum(counts), extra, stepwise=True)
            for (weight, _), count in zip(runs, counts, strict=True):
                if weight in tables:
                    table = table_of(field, [[field(x) for x in row] for row in tables[weight]])
                    operator = triangular.matrix(table, self.degree)
                else:
                    operator = basis.matrix(self.cut, field, self.degree, int(weight))
                vector = self._steps(field, operator, vector, count)
            return triangular.dot(field, triangular.integral(field, self.degree), vector)

        def of_mode(field: Field, terms: list[Any]) -> list[Any]:
            return [weighted(field, field.clear(terms + [field(0)] * (self.degree + 1 - len(terms))))]

        if skipped.free_symbols:
            return self._symbolic(skipped, of_mode, extra)[0]
        solver = self.solver(extra, [x for table in tables.values() for row in table for x in row])
        return solver.scalar(lambda field: weighted(field, self.density(field, int(skipped))))

    def _eigenvalue(self, k: int) -> Scalar:
        return Solver(self.cut.constants(k), self.digits).scalar(
            lambda field: self.cut.eigenvalues(field, [k])[0]
        )

    def _independent_moment(self, runs: Sequence[Run]) -> Scalar:
        """With a uniform root the factors are independent, and E[ℓ^s] = Λ(s)."""
        factors = []
        for weight, count in runs:
            mean = (
                self._eigenvalue(int(weight)) if weight.is_Integer else self.cut.piece_moment(0, weight + 1)
            )
            if mean is None:
                raise NoClosedTable
            if count.free_symbols:
                factors.append(getattr(mean, "value", mean) ** count if weight else ONE)
            elif weight:
                if isinstance(mean, sympy.Rational):
                    limits.check_exact_size(64 * int(count) * mean.q.bit_length(), f"step {count}")
                factors.append(combine(lambda x, n=int(count): x**n, mean))
        return combine(lambda *xs: reduce(mul, xs), ONE, *factors)

    def covariance(self, steps: int) -> Products:
        def attempt() -> tuple[Products, float]:
            field, size = Balls(), self.degree + 1
            plain, once, twice = (basis.matrix(self.cut, field, self.degree, s) for s in range(3))
            total, vector = triangular.integral(field, self.degree), self.start(field)
            # ahead[d] gives the mean of the factor d steps later.
            ahead = [triangular.apply_left(total, once)]
            for _ in range(steps - 1):
                ahead.append(triangular.apply_left(ahead[-1], plain))
            square, means = (
                triangular.apply_left(total, twice),
                [triangular.dot(field, y, vector) for y in ahead],
            )
            found = np.full((steps, steps), arb(0), dtype=object)
            for i in range(steps):
                weighted = triangular.apply(once, vector)
                found[i, i] = triangular.dot(field, square, vector) - means[i] ** 2
                for j in range(i + 1, steps) if size > 1 else ():
                    found[i, j] = found[j, i] = (
                        triangular.dot(field, ahead[j - i - 1], weighted) - means[i] * means[j]
                    )
                vector = triangular.apply(plain, vector)
            radius = max(balls.log2(x.rad()) for x in found.flat)
            values = np.array([0.0 if x.contains(0) else float(x.mid()) for x in found.flat]).reshape(
                steps, steps
            )
            smallest = min(
                max(balls.log2(found[i, i]), -300) if not found[i, i].contains(0) else -300
                for i in range(steps)
            )
            return Products(values, 2.0 ** min(radius, 0)), 0 if field.limited else radius - smallest + 60

        return balls.refine(attempt, 160 + 3 * self.degree)
