"""A polynomial root: g_n = Σ a_m λ_m^n φ_m, or a few products with the matrix where that is cheaper."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial, reduce
from operator import mul
from typing import Any

import sympy
from flint import arb, arb_mat

from spectral import limits
from spectral.arithmetic import balls, polynomials
from spectral.arithmetic.constants import power
from spectral.arithmetic.engine import Constants, join
from spectral.arithmetic.estimate import Estimate, Scalar, combine, product, to_estimate
from spectral.arithmetic.fields import Balls, Field, Vector
from spectral.arithmetic.norms import l1_norm
from spectral.arithmetic.signs import has_long_gamma, sign
from spectral.calculus.pieces import Piece
from spectral.cuts.cut import Cut, SomePieces, from_rows
from spectral.cuts.cycle import in_a_row
from spectral.cuts.layout import FixedPiece
from spectral.eigen import basis, triangular
from spectral.eigen.spectrum import Spectrum
from spectral.errors import Unable
from spectral.laws.density import Derived
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.orbits.iterates import Fitted, Origin
from spectral.orbits.legs import Leg, after_plain, legs_of, over_phases
from spectral.orbits.linear import LinearOrbit
from spectral.orbits.orbit import DISTANCE_DIGITS, Problem
from spectral.orbits.solver.sequences import Rivals
from spectral.shared.cache import cached, memo
from spectral.shared.progress import track
from spectral.symbols import ONE, ZERO

_FEW_STEPS = 60
"""Up to here, more precision costs less than the proof that a mode is absent."""
_MOST_TERMS = 1500
"""Above this an exact step takes minutes. Such a root is narrow, and goes to the numeric solver."""
_MOST_FRACTIONAL = 250
"""The degree up to which the piece moments of a fractional order are written as formulas."""
_LIMITED_DIGITS = 6
"""What the ``Engine`` gives for a polynomial when the cut is known only in floats."""


@memo
def _fractional_moments(cut: Cut, weight: sympy.Expr, degree: int) -> list[list[sympy.Expr]]:
    """Rows k of S(i, k + weight), for a weight that is no whole number."""

    def entry(i: int, k: int) -> sympy.Expr:
        moment = cut.piece_moment(i, weight + k + 1)
        if not isinstance(moment, sympy.Expr) or has_long_gamma(moment):
            raise Unable("the piece moments of this order have no closed form")
        return sympy.expand_func(moment)

    return [[entry(i, k) for i in range(degree + 1 - k)] for k in range(degree + 1)]


class PolynomialOrbit(LinearOrbit):
    @classmethod
    def applies(cls, problem: Problem) -> bool:
        terms = problem.root.polynomial
        return terms is not None and not problem.hide and bool(problem.digits or len(terms) <= _MOST_TERMS)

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
        if not self.digits and self.size > _MOST_FRACTIONAL:
            raise self.unable("a fractional power in closed form")
        return [x for row in _fractional_moments(cut, weight, self.size) for x in row]

    def start(self, field: Field) -> Vector:
        return field.clear([field(c) for c in self.terms])

    def operator(self, field: Field, cut: Cut, weight: sympy.Expr) -> triangular.Matrix:
        if weight.is_Integer:
            return basis.matrix(cut, field, self.size, int(weight))
        if cut.atomic and not field.exact:  # Each piece counts w^weight times, and no formula is needed.
            weighted = SomePieces([FixedPiece(a, w, p * power(w, weight)) for a, w, p in cut.fixed_pieces])
            return triangular.matrix(weighted.piece_moments(field, self.size), self.size)
        rows = [[field(x) for x in row] for row in _fractional_moments(cut, weight, self.size)]
        return triangular.matrix(from_rows(field, rows), self.size)

    def functional(self, field: Field) -> Vector:
        return triangular.integral(field, self.size)

    # Modes.

    def shares(self, field: Field, indices: Sequence[int]) -> list[Any]:
        """a_m after the lead. On balls, only symmetry can show that one is exactly zero."""
        wanted = [m for m in indices if m and not (m % 2 and self.symmetric)]
        terms = field.elements(super().state(field, len(self.cuts.lead)))
        shares = basis.coefficients(self.cuts.whole, field, terms, wanted) if wanted else []
        known = {0: field(1), **dict(zip(wanted, shares, strict=True))}
        return [known.get(m, field(0)) for m in indices]

    def coefficients(self, indices: Sequence[int], rivals: Callable[[int], Rivals]) -> list[Scalar]:
        def bit_operations(bits: float) -> float:
            """Entry k of a left eigenvector has k eigenvalues' bits, and is multiplied by k short numbers."""
            return sum(max(self.size - m, 0) ** 3 for m in indices if m) / 6 * bits**2

        return self.within_reach(self.engine(), bit_operations).scalars(
            lambda field: self.shares(field, indices)
        )

    def modes(self, field: Field, first: int = 0) -> Iterator[tuple[Any, list[Any]]]:
        """λ_m and all size + 1 coefficients of a_m·φ_m, for each a_m ≠ 0 from m = ``first`` on."""
        shares, cycle = self.shares(field, range(self.size + 1)), self.cuts.whole
        present = [m for m, a in enumerate(shares[first:], first) if not a == field(0)]  # noqa: SIM201 (on balls, != is a proof)
        vectors, eigenvalues = basis.eigenvectors(cycle, field, present), cycle.eigenvalues(field, present)
        for m, vector, eigenvalue in zip(present, vectors, eigenvalues, strict=True):
            yield eigenvalue, [shares[m] * c for c in field.elements(vector)] + [field(0)] * (self.size - m)

    def _past_cycles(self, n: sympy.Expr) -> tuple[sympy.Expr, list[Leg]]:
        """The number of whole cycles in the first n steps, and the legs that follow them."""
        legs = legs_of(self.cuts, (0, n))[len(self.cuts.lead) :]
        return (legs[0].repeats, legs[1:]) if legs and legs[0].cuts == self.cuts.cycle else (ZERO, legs)

    def state(self, field: Field, n: int) -> Vector:
        """g_n. A step costs degree² operations and the basis degree³, which sets the threshold."""
        if not (n and self.size) or self.cuts.inert:
            return self.start(field)
        if not field.exact:
            return field.clear(next(self._powers(field, self.start(field), range(n, n + 1))))
        self._check_size(field, n)
        cycles, rest = self._past_cycles(ONE * n)
        if cycles <= 2 * self.size:
            return self.advance(field, self.start(field), legs_of(self.cuts, (0, n)))
        summed = [field(0)] * (self.size + 1)
        for eigenvalue, terms in self.modes(field):
            factor = eigenvalue ** int(cycles)
            summed = [x + factor * c for x, c in zip(summed, terms, strict=True)]
        return self.advance(field, field.clear(summed), rest)

    def _symbolic(
        self, n: sympy.Expr, of: Callable[[Field, Vector], list[Any]], width: int, legs: Sequence[Leg] = ()
    ) -> list[sympy.Expr]:
        """of(g_n) = Σ λ_m^n · of(a_m φ_m) for a symbol n, and a linear ``of`` with ``width`` values."""
        cycles, rest = self._past_cycles(n)

        def task(field: Field) -> list[Any]:
            modes = ((x, self.advance(field, field.clear(terms), rest)) for x, terms in self.modes(field))
            return [x for eigenvalue, vector in modes for x in (eigenvalue, *of(field, vector))]

        engine = self.engine(legs)
        if engine.constants is None or self.digits:  # The terms of φ_m cancel to 2m bits, or more.
            engine = replace(engine, digits=(self.digits or balls.DEFAULT_DIGITS) + 2 * self.size)
        flat = [getattr(x, "value", x) for x in engine.scalars(task)]
        powers = [eigenvalue**cycles for eigenvalue in flat[:: width + 1]]
        return [sympy.Add(*map(mul, powers, flat[k :: width + 1])) for k in range(1, width + 1)]

    def _terms_at(self, n: sympy.Expr) -> list[Scalar]:
        if n.free_symbols:
            return self._symbolic(n, lambda field, vector: field.elements(vector), self.size + 1)
        return self.engine().scalars(lambda field: field.elements(self.state(field, int(n))))

    def law(self, n: sympy.Expr) -> Law:
        if self.cuts.inert or not self.size:
            return self.root
        origin = Origin(self.cuts.law, self.root, n)
        if n.free_symbols:
            formula = polynomials.expression(over_phases(self.cuts, n, self._terms_at))
            return Derived(Parts(pieces=(Piece(ZERO, ONE, formula),)), origin, formula.has(sympy.Float))
        fields = list[Field]()  # The last one that the engine tries knows how good the result is.

        def task(field: Field) -> Vector:
            fields.append(field)
            return self.state(field, int(n))

        density = self.engine().polynomial(task)
        if density.domain.is_Exact:
            return Derived(Parts(pieces=(Piece(ZERO, ONE, polynomials.formula(density)),)), origin)
        digits = self.digits or (_LIMITED_DIGITS if fields[-1].limited else balls.DEFAULT_DIGITS)
        return Fitted(density, origin, digits, fields[-1].certified)

    def formula(self, n: sympy.Expr) -> Law:
        law = self.law(n)
        if law.approximate:
            raise self.unable("a formula")
        return law

    # Distances.

    def _norms(self, steps: range) -> list[Estimate]:
        """d_n for each step, on balls of ever more bits until all have their digits."""
        first = self._first_mode if steps[-1] > _FEW_STEPS and self.size and not self.cuts.inert else 1
        bits = balls.bits_for(self.digits or DISTANCE_DIGITS)

        def attempt() -> tuple[list[Estimate], float]:
            field, norms, lacking = Balls(), [], 0.0
            for terms in self.deviations(field, steps, first):
                norm = l1_norm(terms, bits + 4)
                lacking = 0 if field.limited else balls.lacking_bits(norm, bits)
                if lacking > 0:
                    break
                norms.append(to_estimate(norm, bits, field.certified))
            return norms, lacking

        return balls.refine(attempt, bits + 64 + 3 * self.size + steps[-1].bit_length())  # A first guess.

    def deviations(self, field: Field, steps: range, first: int) -> Iterator[list[arb]]:
        """g_n - 1 on balls, for a root whose modes from 1 to below ``first`` are absent.

        The coefficients from u^first on move by themselves. The lower ones follow from a_m = 0, without
        the cancellation that would leave their rounding errors to outlast the rest.
        """
        start = field.elements(self.start(field))
        if not self.size or self.cuts.inert or not steps[-1]:
            mean = sum((c / (k + 1) for k, c in enumerate(start) if k), arb(0))
            yield from ([-mean, *start[1:]] for _ in steps)
            return
        lefts = [field.elements(left) for left in self._left_eigenvectors(field, first)]
        for terms in track(self._powers(field, field.clear(start[first:]), steps), "d_n", len(steps)):
            for left in reversed(lefts):
                terms.insert(0, -sum(map(mul, left[1:], terms)))
            yield terms

    def _left_eigenvectors(self, field: Field, count: int) -> Iterator[Vector]:
        """The first is the integral, since a step keeps the mass, and needs no matrix."""
        yield triangular.integral(field, self.size)
        if count > 1:
            whole = basis.matrix(self.cuts.whole, field, self.size)
            yield from (triangular.left_eigenvector(field, whole, m) for m in range(1, count))

    def _powers(self, field: Field, vector: Vector, steps: range) -> Iterator[list[arb]]:
        """The highest coefficients after each number of steps, on balls.

        Far steps go by squaring, which costs as much as size steps.
        """
        size = len(vector[0])

        @cache
        def matrix(cut: Cut) -> arb_mat:
            """Each row is freed once it is copied, since at degree 1,000 they take 250 MB."""
            rows, denominator = self.operator(field, cut, ZERO)
            result = arb_mat(size, size)
            for k in reversed(range(size)):
                for j, entry in enumerate(rows.pop(), k):
                    result[k, j] = entry / denominator
            return result

        column = arb_mat([[x] for x in vector[0]]) / vector[1]
        for leg in legs_of(self.cuts, (0, steps[0])):
            square, left = reduce(mul, map(matrix, reversed(leg.cuts))), int(leg.repeats)
            while left:
                if left % 2 or left <= size:
                    column, left = square * column, left - 1
                else:
                    square, left = square * square, left // 2
        for n in steps:
            yield column.entries()
            column = matrix(self.cuts.at(n + 1)) * column if n < steps[-1] else column

    @cached
    def _first_mode(self) -> int:
        """The least m ≥ 1 whose a_m is not proved to be zero at every step."""
        if len(self.cuts.distinct) > 1 and not self.cuts.equal_pieces:  # Such cuts share only φ_1.
            return 2 if self.symmetric else 1
        exact = replace(self.engine(), digits=None)
        shares = (exact.scalars(partial(self.shares, indices=[m]))[0] for m in range(1, self.size + 1))
        return next(m for m, share in enumerate(shares, 1) if sign(share) != 0)

    def distance(self, n: int) -> Estimate:
        return self._norms(range(n, n + 1))[0]

    def distances(self, steps: int) -> list[Estimate]:
        return self._norms(range(steps + 1))

    # Products of the factors ℓ_n.

    def moment(self, legs: Sequence[Leg]) -> Scalar:
        if not self.size or self.cuts.inert:  # The factors are independent.
            return product([ONE, *(self._leg_moment(*leg) for leg in legs)])
        return self.integral_after(legs)

    def integral_after(self, legs: Sequence[Leg]) -> Scalar:
        """The functional of the state after these legs. The first may take a symbolic number of steps."""
        skipped, rest = after_plain(legs)
        if not skipped.free_symbols:
            return super().moment(legs)
        return self._symbolic(skipped, lambda field, z: [self.mass_after(field, z, rest)], 1, rest)[0]

    def _leg_moment(self, cuts: tuple[Cut, ...], weight: sympy.Expr, repeats: sympy.Expr) -> Scalar:
        """Λ(weight)^repeats, for a uniform root."""
        if weight == 0:
            return ONE
        if weight.is_Integer:
            mean: Scalar | None = Spectrum(in_a_row(cuts), self.digits).eigenvalue(int(weight))
        else:
            mean = in_a_row(cuts).piece_moment(0, weight + 1)
        if mean is None:
            raise Unable("the piece moments of this order have no closed form")
        if repeats.free_symbols:
            return getattr(mean, "value", mean) ** repeats
        if isinstance(mean, sympy.Rational):
            limits.check_exact_size(64 * int(repeats) * mean.q.bit_length(), f"step {repeats}")
        return combine(lambda x: x ** int(repeats), mean)
