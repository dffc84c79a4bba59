"""The coefficient types that kernels run on: rationals, algebraic numbers, rational functions, balls.

Kernels use only arithmetic operators and the few methods of ``Field``. In their inner loops they
work on numerators over one shared denominator, since reducing each fraction costs far more than
the arithmetic itself.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add, mul
from typing import Any

import sympy
from flint import arb, fmpq, fmpq_mpoly_ctx, fmpq_poly, fmpz, fmpz_mpoly_ctx, fmpz_poly

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.lowest import Nested
from spectral.arithmetic.numbers import rational
from spectral.arithmetic.polynomials import to_poly
from spectral.arithmetic.ratio import Ratio
from spectral.errors import SpectralError
from spectral.symbols import u

Vector = tuple[list[Any], Any]
"""Numerators, and their common denominator."""
_SPARSE_GROWTH = 3
"""The terms of λ_k grow as k³ under Kumaraswamy's law, and as k² under Beta's."""
_MOST_FACTORED_TERMS = 400
"""Factoring only tidies a result, so its cost is bounded."""
_MOST_FACTORED_DEGREE = 60
"""The same bound, on the degree."""
_MOST_ALGEBRAIC_DEGREE = 16
"""The cost of a number field grows with its degree; above this, radicals are kept as symbols."""


def too_many_terms(what: str) -> SpectralError:
    return SpectralError(
        f"{what} would have over {limits.SYMBOLIC_TERMS:,} terms in exact form; ask for less, "
        "or give numbers for any symbols and ask for decimals with digits=30 (--digits 30)"
    )


class Field:
    """A coefficient type. As written here, every element is its own numerator over 1."""

    exact = True
    integral = False
    """Whether numerators come from a ring with gcds, and are worth keeping apart from denominators."""
    certified = True
    """Cleared by a law whose balls have estimated radii."""
    limited = False
    """Set by a law that is known only in floats, so that more precision would not help."""
    unit: Any
    """The numerator 1."""

    def __call__(self, x: Any) -> Any:
        """An int, ``fmpq`` or SymPy expression as an element."""
        raise NotImplementedError

    def export(self, x: Any) -> sympy.Expr:
        raise NotImplementedError

    def clear(self, xs: Sequence[Any]) -> Vector:
        """Write elements over a common denominator."""
        return list(xs), self.unit

    def cancel(self, top: Any, bottom: Any) -> tuple[Any, Any]:
        """The same quotient of numerators, in lowest terms."""
        return top / bottom, self.unit

    def quotient(self, top: Any, bottom: Any) -> Any:
        """A quotient of numerators as an element."""
        return top / bottom

    def elements(self, vector: Vector) -> list[Any]:
        return [self.quotient(top, vector[1]) for top in vector[0]]

    def polynomial(self, vector: Vector) -> sympy.Poly:
        """The ``Poly`` in u with these coefficients, the constant first."""
        raise NotImplementedError

    def height(self, x: Any) -> float:
        """About the bits in one numerical coefficient of ``x``."""
        return 0

    def check_size(self, sample: Any, factors: int, count: float, what: str, growth: float = 1) -> None:
        """Refuse ``count`` results, each as large as a product of ``factors`` elements like ``sample``.

        ``growth`` says how many times larger the real elements are than the sample.
        """
        limits.check_exact_size(self.height(sample) * growth * factors * count, what)


class Rationals(Field):
    integral = True
    unit = fmpz(1)

    def __call__(self, x: Any) -> fmpq:
        return fmpq(x.p, x.q) if isinstance(x, sympy.Rational) else fmpq(x)

    def export(self, x: fmpq) -> sympy.Expr:
        return rational(x)

    def clear(self, xs: Sequence[fmpq]) -> Vector:
        bottom = reduce(fmpz.lcm, (x.q for x in xs), self.unit)
        return [x.p * (bottom // x.q) for x in xs], bottom

    def cancel(self, top: fmpz, bottom: fmpz) -> tuple[fmpz, fmpz]:
        common = top.gcd(bottom)
        return top // common, bottom // common

    def quotient(self, top: fmpz, bottom: fmpz) -> fmpq:
        return fmpq(top, bottom)

    def polynomial(self, vector: Vector) -> sympy.Poly:
        factors = vector.factors if isinstance(vector, Nested) else ()
        return to_poly(fmpq_poly(fmpz_poly(vector[0]), vector[1]), factors)

    def height(self, x: fmpq) -> float:
        return float(x.height_bits())


RATIONALS = Rationals()


def _base_and_power(x: sympy.Expr) -> tuple[sympy.Expr, int]:
    """Write x as a whole power of a generator, so that exp(-2) and E share one."""
    base, exponent = x.as_base_exp()
    factor, rest = exponent.as_coeff_Mul(rational=True)
    return (base ** (rest / factor.q), factor.p) if factor.p != 1 and not base.is_Rational else (x, 1)


def generators(x: sympy.Expr) -> set[sympy.Expr]:
    """What x is a rational function of."""
    if x.is_Rational:
        return set()
    if x.is_Add or x.is_Mul:
        return set().union(*map(generators, x.args))
    base, exponent = _base_and_power(x)
    return {x} if exponent == 1 else generators(base)


class _Generated(Field):
    """A field that is given by its generators."""

    images: dict[sympy.Expr, Any]  # The element that each generator is.

    def number(self, x: fmpq) -> Any:
        raise NotImplementedError

    def __call__(self, x: Any) -> Any:
        if not isinstance(x, sympy.Expr) or x.is_Rational:
            return self.number(RATIONALS(x))
        if x in self.images:
            return self.images[x]
        if x.is_Add or x.is_Mul:
            return reduce(add if x.is_Add else mul, map(self, x.args))
        base, exponent = _base_and_power(x)
        assert exponent != 1, "a constant was not declared"
        return self(base) ** exponent


class Algebraics(_Generated):
    """The rationals with some radicals adjoined; SymPy reduces by the minimal polynomial."""

    def __init__(self, radicals: Sequence[sympy.Expr]) -> None:
        self.domain, images = sympy.construct_domain(list(radicals), extension=True)
        self.images, self.unit = dict(zip(radicals, images, strict=True)), self.domain.one

    def number(self, x: fmpq) -> Any:
        return self.domain.convert(rational(x))

    def export(self, x: Any) -> sympy.Expr:
        return self.domain.to_sympy(x)

    def polynomial(self, vector: Vector) -> sympy.Poly:
        return sympy.Poly.from_list(self.elements(vector)[::-1], u, domain=self.domain)

    def height(self, x: Any) -> float:
        return 8.0 * sum(int(c.denominator).bit_length() for c in x.to_list())  # High, to refuse early.


class Functions(_Generated):
    """Rational functions of symbols, and of constants such as pi that are treated like symbols.

    A hidden relation between generators does no harm: substituting them is a homomorphism, and a
    divisor that is truly non-zero stays so. It can only hide a zero, so signs are decided on export.
    """

    integral = True

    def __init__(self, gens: Sequence[sympy.Expr]) -> None:
        self.gens = tuple(gens)
        self.context = fmpz_mpoly_ctx.get([f"x{i}" for i in range(len(gens))], "lex")
        self.unit = self.context.constant(1)
        self.images = {g: Ratio(x, self.unit) for g, x in zip(gens, self.context.gens(), strict=True)}

    def number(self, x: fmpq) -> Ratio:
        return Ratio(self.unit * x.p, self.unit * x.q)

    def _expression(self, p: Any) -> sympy.Expr:
        return sympy.Add(*(sympy.Mul(int(c), *map(pow, self.gens, map(int, e))) for e, c in p.terms()))

    def _irreducible(self, p: Any) -> tuple[Any, list[tuple[Any, int]]]:
        """Over the integers, python-flint overflows when it sorts factors with large coefficients."""
        content, factors = fmpq_mpoly_ctx.get(self.context.names(), "lex").from_dict(p.to_dict()).factor()
        return content.p, [(self.context.from_dict({e: c.p for e, c in f.terms()}), k) for f, k in factors]

    def _factored(self, p: Any) -> sympy.Expr:
        if len(p) > _MOST_FACTORED_TERMS or p.total_degree() > _MOST_FACTORED_DEGREE:
            return self._expression(p)
        content, factors = self._irreducible(p)
        return sympy.Mul(int(content), *(self._expression(f) ** int(k) for f, k in factors))

    def export(self, x: Ratio) -> sympy.Expr:
        return self._factored(x.top) / self._factored(x.bottom)

    def clear(self, xs: Sequence[Ratio]) -> Vector:
        bottom = self.unit
        for x in xs:
            bottom = bottom * (x.bottom / x.bottom.gcd(bottom))
        return [x.top * (bottom / x.bottom) for x in xs], bottom

    def cancel(self, top: Any, bottom: Any) -> tuple[Any, Any]:
        reduced = Ratio(top, bottom)
        return reduced.top, reduced.bottom

    def quotient(self, top: Any, bottom: Any) -> Ratio:
        return Ratio(top, bottom)

    def elements(self, vector: Vector) -> list[Ratio]:
        """Where the denominator's factors are known, trial division takes the place of a far dearer gcd."""
        if not isinstance(vector, Nested):
            return super().elements(vector)
        primes = [f for x in vector.factors for f, k in self._irreducible(x)[1] for _ in range(k)]
        return [Ratio.over_primes(top, vector[1], primes) for top in vector[0]]

    def polynomial(self, vector: Vector) -> sympy.Poly:
        elements = self.elements(vector)[::-1]
        if all(x.top.is_constant() and x.bottom.is_constant() for x in elements):
            return to_poly(fmpq_poly([RATIONALS(self.export(x)) for x in elements[::-1]]))
        domain = sympy.ZZ.frac_field(*self.gens)

        def convert(p: Any) -> Any:
            return domain.field.ring.from_dict({tuple(map(int, e)): c for e, c in p.terms()})

        coefficients = [domain.field.raw_new(convert(x.top), convert(x.bottom)) for x in elements]
        return sympy.Poly.from_list(coefficients, u, domain=domain)

    def check_size(self, sample: Ratio, factors: int, count: float, what: str, growth: float = 1) -> None:
        """Here size is counted in terms. Degree d in v variables allows C(d + v, v) of them.

        A product of k factors with t terms each has at most C(t + k, k), which is less if they are sparse.
        """
        degree = int(max(sample.top.total_degree(), sample.bottom.total_degree()))
        # Linear in the moments stays linear.
        degree = factors * (int(degree * growth) if degree > 1 else degree)
        variables, terms = len(self.gens), len(sample.top) + len(sample.bottom)
        sparse = math.comb(math.ceil(terms * growth**_SPARSE_GROWTH) + factors, factors)
        if min(math.comb(degree + variables, variables), sparse) * count > limits.SYMBOLIC_TERMS:
            raise too_many_terms(what)


class Balls(Field):
    """Real balls at FLINT's working precision."""

    exact = False
    unit = arb(1)

    def __call__(self, x: Any) -> arb:
        if isinstance(x, sympy.Basic) and not balls.provable(x):
            self.certified = False
        return balls.ball(x)


def _is_radical(x: sympy.Expr) -> bool:
    return bool(x == sympy.GoldenRatio or (x.is_Pow and x.exp.is_Rational and x.base.is_algebraic))


def field_for(constants: Iterable[sympy.Expr]) -> Field:
    """The simplest exact field that holds ``constants``."""
    gens = sorted(set().union(*map(generators, constants)), key=sympy.default_sort_key)
    if not gens:
        return RATIONALS
    if all(g.is_number and _is_radical(g) for g in gens):
        degree = math.prod(r.exp.q for g in gens for r in g.atoms(sympy.Pow) if r.exp.is_Rational)
        if degree <= _MOST_ALGEBRAIC_DEGREE:
            return Algebraics(gens)
    return Functions(gens)
