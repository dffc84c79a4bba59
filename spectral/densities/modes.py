"""A polynomial root: g_n = Σ a_m λ_m^n φ_m, or a few products with the matrix where that is cheaper."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from operator import mul
from typing import Any

import sympy
from flint import arb, arb_mat

from spectral import limits
from spectral.arithmetic import balls, polynomials
from spectral.arithmetic.engine import Constants, Engine, join
from spectral.arithmetic.estimate import Estimate, Scalar, combine, product, to_estimate
from spectral.arithmetic.fields import Balls, Field, Vector
from spectral.arithmetic.norms import l1_norm
from spectral.arithmetic.signs import sign
from spectral.cache import cached
from spectral.calculus.integrals import has_long_gamma
from spectral.calculus.pieces import Piece
from spectral.cuts.cut import Cut, table_of
from spectral.densities.iterates import Fitted
from spectral.densities.linear import LinearOrbit
from spectral.densities.orbit import DISTANCE_DIGITS, Unable
from spectral.densities.runs import Run, after_plain, over_phases, runs_of
from spectral.eigen import basis, triangular
from spectral.eigen.spectrum import Spectrum
from spectral.laws.density import Derived
from spectral.laws.distribution import Origin
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.progress import track
from spectral.solver.sequences import Rivals
from spectral.symbols import ONE, ZERO

_FEW_STEPS = 60
"""Up to here, more precision costs less than the proof that a mode is absent."""
_MOST_TERMS = 1500
"""Above this an exact step takes minutes. Such a root is narrow, and goes to the numeric solver."""
_LIMITED_DIGITS = 6
"""What ``Engine`` gives for a polynomial when the cut is known only in floats."""


def _fractional_table(cut: Cut, weight: sympy.Expr, degree: int) -> list[list[sympy.Expr]]:
    """The piece moments of the orders that a weight which is no whole number needs."""

    def entry(i: int, k: int) -> sympy.Expr:
        moment = cut.piece_moment(i, weight + k + 1)
        if not isinstance(moment, sympy.Expr) or has_long_gamma(moment):
            raise Unable("the piece moments of this order have no closed form")
        return sympy.expand_func(moment)

    def closed() -> list[list[sympy.Expr]]:
        return [[entry(i, k) for i in range(degree + 1 - k)] for k in range(degree + 1)]

    return cut.remember(("fractional table", weight, degree), closed)


class PolynomialOrbit(LinearOrbit):
    @classmethod
    def applies(cls, cut: Cut, root: Law, digits: int | None, hide: bool) -> bool:
        terms = root.polynomial
        return terms is not None and not hide and bool(digits or len(terms) <= _MOST_TERMS)

    @cached
    def terms(self) -> list[sympy.Expr]:
        return self.root.polynomial or []

    @property
    def size(self) -> int:
        return len(self.terms) - 1

    @property
    def degree(self) -> int:  # type: ignore[override]
        return self.size

    def constants(self, cut: Cut, weight: sympy.Expr) -> Constants:
        if weight.is_Integer:
            return join(cut.constants(self.size + int(weight)), self.terms)
        return [x for row in _fractional_table(cut, weight, self.size) for x in row]

    def start(self, field: Field) -> Vector:
        return field.clear([field(c) for c in self.terms])

    def operator(self, field: Field, cut: Cut, weight: sympy.Expr) -> triangular.Matrix:
        if weight.is_Integer:
            return basis.matrix(cut, field, self.size, int(weight))
        rows = [[field(x) for x in row] for row in _fractional_table(cut, weight, self.size)]
        return triangular.matrix(table_of(field, rows), self.size)

    def functional(self, field: Field) -> Vector:
        return triangular.integral(field, self.size)

    # Modes.

    def shares(self, field: Field, indices: Sequence[int]) -> list[Any]:
        """a_m after the lead. On balls, only symmetry can show that one is exactly zero."""
        wanted = [m for m in indices if m and not (m % 2 and self.symmetric)]
        terms = field.elements(
            super().state(field, len(self.cut.lead)) if self.cut.lead else self.start(field)
        )
        found = basis.coefficients(self.cut, field, terms, wanted) if wanted else []
        known = {0: field(1), **dict(zip(wanted, found, strict=True))}
        return [known.get(m, field(0)) for m in indices]

    def coefficients(self, indices: Sequence[int], rivals: Callable[[int], Rivals]) -> list[Scalar]:
        return self.engine().scalars(lambda field: self.shares(field, indices))

    def _modes(self, field: Field) -> Iterator[tuple[Any, list[Any]]]:
        """λ_m and the coefficients of a_m·φ_m, for each a_m that is not zero."""
        found = self.shares(field, range(self.size + 1))
        own = [m for m, a in enumerate(found) if not a == field(0)]  # noqa: SIM201 (for balls, != means certainly)
        vectors, eigenvalues = basis.eigenvectors(self.cut, field, own), self.cut.eigenvalues(field, own)
        for m, vector, eigenvalue in zip(own, vectors, eigenvalues, strict=True):
            yield eigenvalue, [found[m] * c for c in field.elements(vector)]

    def _superpose(self, field: Field, modes: Sequence[tuple[Any, list[Any]]], n: int) -> list[Any]:
        total = [field(0)] * (self.size + 1)
        for eigenvalue, terms in modes:
            factor = eigenvalue**n
            total[: len(terms)] = [x + factor * c for x, c in zip(total, terms, strict=False)]
        return total

    def _past_cycles(self, n: sympy.Expr) -> tuple[sympy.Expr, list[Run]]:
        """The number of whole cycles in the first n steps, and the runs that follow them."""
        runs = runs_of(self.cut, (0, n))[len(self.cut.lead) :]
        return (runs[0].steps, runs[1:]) if runs and runs[0].cut == self.cut.cycled else (ZERO, runs)

    def state(self, field: Field, n: int) -> Vector:
        """g_n. A step costs degree² operations and the basis degree³, which sets the threshold."""
        if not (n and self.size) or self.cut.inert:
            return self.start(field)
        if not field.exact:
            return field.clear(next(self._powers(field, self.start(field), range(n, n + 1))))
        self._check_size(field, n)
        cycles, rest = self._past_cycles(ONE * n)
        if cycles <= 2 * self.size:
            return self.advance(field, self.start(field), runs_of(self.cut, (0, n)))
        summed = self._superpose(field, list(self._modes(field)), int(cycles))
        return self.advance(field, field.clear(summed), rest)

    def _symbolic(
        self, n: sympy.Expr, of: Callable[[Field, list[Any]], list[Any]], runs: Sequence[Run] = ()
    ) -> list[sympy.Expr]:
        """Σ λ_m^n · of(a_m φ_m) for a symbol n, where ``of`` is linear and gives a list."""
        widths, (cycles, rest) = list[int](), self._past_cycles(n)

        def moved(field: Field, terms: list[Any]) -> list[Any]:
            padded = field.clear(terms + [field(0)] * (self.size + 1 - len(terms))) if rest else None
            return field.elements(self.advance(field, padded, rest)) if padded else terms

        def task(field: Field) -> list[Any]:
            rows = [[eigenvalue, *of(field, moved(field, terms))] for eigenvalue, terms in self._modes(field)]
            widths[:] = map(len, rows)
            return [x for row in rows for x in row]

        engine = self.engine(runs)
        if engine.constants is None or self.digits:  # The terms of φ_m cancel to 2m bits, or more.
            engine = Engine(
                engine.constants, (self.digits or balls.DEFAULT_DIGITS) + 2 * self.size, self.size
            )
        flat = iter(getattr(x, "value", x) for x in engine.scalars(task))
        rows = [[next(flat) for _ in range(width)] for width in widths]
        return [
            sympy.Add(*(row[0] ** cycles * row[k] for row in rows if k < len(row)))
            for k in range(1, max(widths))
        ]

    def _terms_at(self, n: sympy.Expr) -> list[Scalar]:
        if n.free_symbols:
            return self._symbolic(n, lambda _, terms: terms)
        return self.engine().scalars(lambda field: field.elements(self.state(field, int(n))))

    def law(self, n: sympy.Expr) -> Law:
        if self.cut.inert or not self.size:
            return self.root
        origin, fields = Origin(self.cut, self.root, n), list[Field]()
        if n.free_symbols:
            formula = polynomials.expression(over_phases(self.cut, n, self._terms_at))
            return Derived(Parts(pieces=(Piece(ZERO, ONE, formula),)), origin, formula.has(sympy.Float))

        def task(field: Field) -> Vector:
            fields.append(field)
            return self.state(field, int(n))

        found = self.engine().polynomial(task)
        if found.domain.is_Exact:
            return Derived(Parts(pieces=(Piece(ZERO, ONE, polynomials.formula(found)),)), origin)
        digits = self.digits or (_LIMITED_DIGITS if fields[-1].limited else balls.DEFAULT_DIGITS)
        return Fitted(found, origin, digits, fields[-1].certified)

    def formula(self, n: sympy.Expr) -> Law:
        found = self.law(n)
        return super().formula(n) if found.approximate else found

    # Distances.

    def _norms(self, steps: range) -> list[Estimate]:
        first = self._first_mode if steps[-1] > _FEW_STEPS and self.size and not self.cut.inert else 1
        bits = balls.bits_for(self.digits or DISTANCE_DIGITS)

        def attempt() -> tuple[list[Estimate], float]:
            field, found, lacking = Balls(), [], 0.0
            for terms in self.deviations(field, steps, first):
                norm = l1_norm(terms, bits + 4)
                if (lacking := 0 if field.limited else balls.lacking_bits(norm, bits)) > 0:
                    break
                found.append(to_estimate(norm, bits, field.certified))
            return found, lacking

        return balls.refine(attempt, bits + 64 + 3 * self.size + steps[-1].bit_length())

    def deviations(self, field: Field, steps: range, first: int) -> Iterator[list[arb]]:
        """g_n - 1 on balls, for a root whose modes from 1 to below ``first`` are absent.

        The coefficients from u^first on move by themselves. The lower ones follow from a_m = 0, without
        the cancellation that would leave their rounding errors to outlast the rest.
        """
        start = field.elements(self.start(field))
        if not self.size or self.cut.inert or not steps[-1]:
            yield from (
                [-sum((c / (k + 1) for k, c in enumerate(start) if k), arb(0)), *start[1:]] for _ in steps
            )
            return
        whole = self.operator(field, self.cut, ZERO)
        lefts = [field.elements(triangular.left_eigenvector(field, whole, m)) for m in range(first)]
        for terms in track(self._powers(field, field.clear(start[first:]), steps), "d_n", len(steps)):
            for left in reversed(lefts):
                terms.insert(0, -sum(map(mul, left[1:], terms)))
            yield terms

    def _powers(self, field: Field, vector: Vector, steps: range) -> Iterator[list[arb]]:
        """The highest coefficients after each number of steps, on balls.

        Far steps go by squaring, which costs as much as size steps.
        """
        size = len(vector[0])

        @cache
        def matrix(cut: Cut) -> arb_mat:
            rows, denominator = self.operator(field, cut, ZERO)
            return arb_mat([[0] * k + row for k, row in enumerate(rows[-size:])]) / denominator

        column = arb_mat([[x] for x in vector[0]]) / vector[1]
        for run in runs_of(self.cut, (0, steps[0])):
            square, left = matrix(run.cut), int(run.steps)
            while left:
                if left % 2 or left <= size:
                    column, left = square * column, left - 1
                else:
                    square, left = square * square, left // 2
        for n in steps:
            yield column.entries()
            column = matrix(self.cut.of_step(n + 1)) * column if n < steps[-1] else column

    @cached
    def _first_mode(self) -> int:
        """The least m ≥ 1 whose a_m is not proved to be zero."""
        if self.cut.scheduled and not self.cut.equal_pieces:  # The steps share no other modes.
            return 1 + self.symmetric
        exact = Engine(self.engine().constants, None, self.size)
        shares = (exact.scalars(partial(self.shares, indices=[m]))[0] for m in range(1, self.size + 1))
        return next(m for m, share in enumerate(shares, 1) if sign(share) != 0)

    def distance(self, n: int) -> Estimate:
        return self._norms(range(n, n + 1))[0]

    def distances(self, steps: int) -> list[Estimate]:
        return self._norms(range(steps + 1))

    # Products of the factors ℓ_n.

    def moment(self, runs: Sequence[Run]) -> Scalar:
        if not self.size or self.cut.inert:  # The factors are independent.
            return product([ONE, *(self._run_moment(*run) for run in runs)])
        skipped, rest = after_plain(runs)
        if not skipped.free_symbols:
            return super().moment(runs)

        def of_mode(field: Field, terms: list[Any]) -> list[Any]:
            padded = terms + [field(0)] * (self.size + 1 - len(terms))
            return [self.mass_after(field, field.clear(padded), rest)]

        return self._symbolic(skipped, of_mode, rest)[0]

    def _run_moment(self, cut: Cut, weight: sympy.Expr, count: sympy.Expr) -> Scalar:
        """Λ(weight)^count, for a uniform root."""
        if weight == 0:
            return ONE
        whole = weight.is_Integer
        mean = (
            Spectrum(cut, self.digits).eigenvalue(int(weight)) if whole else cut.piece_moment(0, weight + 1)
        )
        if mean is None:
            raise Unable("the piece moments of this order have no closed form")
        if count.free_symbols:
            return getattr(mean, "value", mean) ** count
        if isinstance(mean, sympy.Rational):
            limits.check_exact_size(64 * int(count) * mean.q.bit_length(), f"step {count}")
        return combine(lambda x: x ** int(count), mean)
