"""The named families with a density."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly

from spectral import limits
from spectral.arithmetic.constants import power
from spectral.arithmetic.engine import Constants
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare
from spectral.boundary import public
from spectral.calculus import euler, pieces
from spectral.calculus.mesh import logit_offsets
from spectral.calculus.pieces import Piece
from spectral.errors import SpectralError
from spectral.laws.law import Draws, Law, workable
from spectral.laws.parts import Parts
from spectral.reading.arguments import as_index, as_position, as_positive, require
from spectral.shared.display import brief
from spectral.symbols import ONE, POWER, ZERO, Array, NumberLike, u

_ABOVE_ZERO = 1e-300
"""Added to a product of uniform samples, which can be 0, so that its logarithm is finite."""
_LARGE_SHAPES = 20
"""Above this sum of Beta shapes, logarithms of the density cost digits, and its closed CDF is long."""
_READABLE_FACTORS, _QUICK_FACTORS = 12, 2000
"""A longer product is written with Γ: the first if it holds a symbol, and the second if it is a number."""


class Family(Law):
    """A law with a density, whose moments are rational in its parameters."""

    atomic = False
    has_density = True
    atom_positions = ()

    def moment_constants(self, n: int) -> Constants:
        return self.arguments


def _tiled(*cells: tuple[sympy.Expr, sympy.Expr, sympy.Expr]) -> Parts:
    """A density from its (low, high, formula), without the cells that are empty."""
    return Parts(pieces=tuple(Piece(low, high, formula) for low, high, formula in cells if low != high))


def _symmetric_sums(field: Field, n: int, knots: Sequence[sympy.Expr]) -> list[Any]:
    """E[X^k] = h_k(knots)/C(k + len(knots) - 1, k) for the B-spline density with these knots.

    h_k is the sum of all products of k knots, with repeats.
    """
    sums = [field(1)] + [field(0)] * n
    for knot in map(field, knots):
        for k in range(1, n + 1):
            sums[k] = sums[k] + knot * sums[k - 1]
    return [x / field(math.comb(k + len(knots) - 1, k)) for k, x in enumerate(sums)]


class Uniform(Family):
    """The uniform law on [low, high].

    Parameters
    ----------
    low, high : number or str
        The ends of the support, with 0 ≤ low < high ≤ 1.

    Examples
    --------
    >>> Uniform("1/4", 0.75).moment(2)
    13/48
    """

    low: sympy.Expr
    high: sympy.Expr

    def __init__(self, low: NumberLike = 0, high: NumberLike = 1) -> None:
        low, high = as_position(low, "the support's low end"), as_position(high, "the support's high end")
        require(high - low, f"Uniform needs low < high; got {brief(low)} and {brief(high)}", strict=True)
        super().__init__(low=low, high=high)

    def take_apart(self) -> Parts:
        low, high = self.low, self.high
        return _tiled((ZERO, low, ZERO), (low, high, 1 / (high - low)), (high, ONE, ZERO))

    def moments(self, field: Field, n: int) -> list[Any]:
        return _symmetric_sums(field, n, self.arguments)

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        x = rng.random(size)
        if self.arguments == (0, 1):
            return x, 1 - x
        length = real(self.high - self.low)
        return real(self.low) + length * x, real(1 - self.high) + length * (1 - x)


class Triangular(Family):
    """The triangular law on [0, 1] with its peak at ``mode``.

    Parameters
    ----------
    mode : number or str
        In [0, 1].
    """

    mode: sympy.Expr

    def __init__(self, mode: NumberLike) -> None:
        super().__init__(mode=as_position(mode, "the mode"))

    def take_apart(self) -> Parts:
        return _tiled((ZERO, self.mode, 2 * u / self.mode), (self.mode, ONE, 2 * (1 - u) / (1 - self.mode)))

    def moments(self, field: Field, n: int) -> list[Any]:
        return _symmetric_sums(field, n, [self.mode, ONE, ZERO])

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        x = rng.triangular(0, real(self.mode), 1, size)
        return x, 1 - x


def _beta_moments(field: Field, a: sympy.Expr, b: sympy.Expr, n: int) -> list[Any]:
    """E[X^(k+1)] = E[X^k] · (a + k)/(a + b + k)."""
    shape, both = field(a), field(a) + field(b)
    return list(accumulate(((shape + k) / (both + k) for k in range(n)), mul, initial=field(1)))


class Beta(Family):
    """The Beta law, with density proportional to u^(a-1) · (1-u)^(b-1).

    Parameters
    ----------
    a, b : number or str
        Positive shapes, which may be symbols.

    Examples
    --------
    >>> Beta(0.5, 2)
    Beta(1/2, 2)
    """

    a: sympy.Expr
    b: sympy.Expr
    _positive = True

    def __init__(self, a: NumberLike, b: NumberLike) -> None:
        super().__init__(a=as_positive(a, "Beta's shape a"), b=as_positive(b, "Beta's shape b"))

    def take_apart(self) -> Parts:
        if any(x.is_number and x > limits.EXPONENT for x in self.arguments):
            raise SpectralError(
                f"the density of {self} is out of reach: the limit on its shapes is {limits.EXPONENT:,}; "
                "it still serves as a cut for polynomial roots"
            )
        a, b = self.a, self.b
        return _tiled((ZERO, ONE, u ** (a - 1) * (1 - u) ** (b - 1) / euler.beta(a, b)))

    @property
    def symmetric(self) -> bool:
        return compare(self.a, self.b) == 0

    @property
    def is_uniform(self) -> bool:
        return self.arguments == (1, 1)

    def moments(self, field: Field, n: int) -> list[Any]:
        return _beta_moments(field, self.a, self.b, n)

    def two_sided_moments(self, field: Field, orders: Sequence[int]) -> list[Any]:
        moments, mirrored = (
            self.moments(field, max(orders)),
            _beta_moments(field, self.b, self.a, max(orders)),
        )
        return [moments[n] + mirrored[n] for n in orders]

    def mixed_moments(self, field: Field, moments: Sequence[Any]) -> list[Any]:
        """Trading a factor X for 1 - X multiplies the moment by (b + k)/(a + n - k - 1)."""
        a, b, n = field(self.a), field(self.b), len(moments) - 1
        return list(accumulate(((b + k) / (a + (n - k - 1)) for k in range(n)), mul, initial=moments[-1]))

    def power_moment(self, p: sympy.Expr, side: int = 1) -> sympy.Expr:
        """B(a + p, b)/B(a, b). For a whole b that is (a)_b/(a + p)_b, in rising factorials."""
        a, b = self.arguments[::side]
        if b.is_Integer and b <= (_READABLE_FACTORS if p.free_symbols else _QUICK_FACTORS):
            return euler.rising(a, int(b)) / euler.rising(a + p, int(b))
        gamma = sympy.gamma if p.free_symbols else euler.gamma
        return gamma(a + p) * euler.gamma(a + b) / (euler.gamma(a) * gamma(a + b + p))

    def density(self, x: Array) -> Array:
        from scipy import special

        a, b = real(self.a), real(self.b)
        if a + b > _LARGE_SHAPES:
            return super().density(x)
        return np.asarray(np.exp(special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)))

    def cumulative(self, x: Array) -> Array:
        from scipy import special

        return np.asarray(special.betainc(real(self.a), real(self.b), x))

    def survival(self, x: Array) -> Array:
        from scipy import special

        return np.asarray(special.betaincc(real(self.a), real(self.b), x))

    def known_cdf(self) -> Callable[[Array], Array] | None:
        return self.cumulative if real(self.a + self.b) > _LARGE_SHAPES else super().known_cdf()

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """X = A/(A + B), for Gamma samples A and B with the two shapes."""
        shapes = real(self.a), real(self.b)
        if min(shapes) < 1:
            left, right = logit_offsets(log_gammas(shapes[0], size, rng) - log_gammas(shapes[1], size, rng))
            return np.exp(left), np.exp(right)
        x, rest = (_gammas(shape, size, rng) for shape in shapes)
        both = x + rest
        return np.divide(x, both, out=x), np.divide(rest, both, out=rest)


def _gammas(shape: float, size: int, rng: np.random.Generator) -> Array:
    """Gamma samples. Up to a whole shape of 6, the logarithm of a product of uniforms measured faster."""
    if shape % 1 or not 1 < shape <= 6:
        return rng.standard_gamma(shape, size)
    product, factor = rng.random(size), np.empty(size)
    for _ in range(int(shape) - 1):
        product *= rng.random(out=factor)
    product += _ABOVE_ZERO
    return np.negative(np.log(product, out=product), out=product)


def log_gammas(shape: float, size: int, rng: np.random.Generator) -> Array:
    """Logarithms of Gamma(a) = Gamma(a + 1) · U^(1/a). For a small shape the samples themselves underflow."""
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


class Kumaraswamy(Family):
    """The law with the CDF 1 - (1 - u^a)^b."""

    a: sympy.Expr
    b: sympy.Expr
    _positive = True

    def __init__(self, a: NumberLike, b: NumberLike) -> None:
        super().__init__(a=as_positive(a, "Kumaraswamy's shape a"), b=as_positive(b, "Kumaraswamy's shape b"))

    def take_apart(self) -> Parts:
        a, b = self.a, self.b
        return _tiled((ZERO, ONE, a * b * u ** (a - 1) * (1 - u**a) ** (b - 1)))

    def _moments(self, n: int) -> list[sympy.Expr]:
        return [ONE, *(self.power_moment(ONE * k) for k in range(1, n + 1))]

    def moment_constants(self, n: int) -> Constants:
        moments = self._moments(n)
        return moments if workable(*moments) else None

    def moments(self, field: Field, n: int) -> list[Any]:
        return [field(x) for x in self._moments(n)]

    def power_moment(self, p: sympy.Expr, side: int = 1) -> Scalar | None:
        if side < 0:
            return super().power_moment(p, side)
        order = POWER if p.free_symbols else p
        return (self.b * euler.beta(1 + order / self.a, self.b)).xreplace({POWER: p})

    @public
    def cdf_expr(self) -> sympy.Expr:
        return 1 - (1 - u**self.a) ** self.b

    def cumulative(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(-np.expm1(real(self.b) * np.log1p(-(x ** real(self.a))))) + 0.0

    def known_cdf(self) -> Callable[[Array], Array]:
        return self.cumulative

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        # X^a is a Beta(1, b) variable.
        logs = logit_offsets(log_gammas(1, size, rng) - log_gammas(real(self.b), size, rng))[0] / real(self.a)
        return np.exp(logs), -np.expm1(logs)


class Bates(Family):
    """The mean of ``n`` independent uniform numbers.

    Parameters
    ----------
    n : int or str
        At least 1. With a symbol it serves as a cut for polynomial roots.
    """

    n: sympy.Expr
    symmetric = _positive = True
    _MOST_PIECES = 300  # The density has n pieces of degree n - 1, so its size grows like n³.

    def __init__(self, n: NumberLike) -> None:
        way_out = "use the Beta(a, a) with a = (3n - 1)/2, which has the same variance"
        super().__init__(n=as_index(n, "Bates's n", limits.BATES, 1, way_out))

    @property
    def is_uniform(self) -> bool:
        return bool(self.n == 1)

    def take_apart(self) -> Parts:
        """On [j/n, (j + 1)/n] the density is n/(n - 1)! · Σ (-1)^i · C(n, i) · (n·u - i)^(n-1) over i ≤ j."""
        if self.n.free_symbols:
            raise SpectralError(f"the density of {self} has a piece for each term, so n needs a number")
        n, cells, p = int(self.n), [], fmpq_poly()
        if n > self._MOST_PIECES:
            raise SpectralError(
                f"the density of {self} is out of reach: the limit is n = {self._MOST_PIECES}; "
                "it still serves as a cut for polynomial roots"
            )
        for j in range(n):
            coefficient = fmpq((-1) ** j * math.comb(n, j) * n, math.factorial(n - 1))
            p = p + fmpq_poly([-j, n]) ** (n - 1) * coefficient
            cells.append(Piece(sympy.Rational(j, n), sympy.Rational(j + 1, n), p))
        return Parts(pieces=pieces.add(cells))

    def moments(self, field: Field, n: int) -> list[Any]:
        """From the size-th difference of x^(k + size), or for a large size from ((e^t - 1)/t)^size."""
        if self.n.free_symbols:
            return self._from_cumulants(field, n)
        size = int(self.n)
        if size <= n:
            terms = [(-1) ** (size - j) * math.comb(size, j) * j**size for j in range(size + 1)]
            moments = []
            for k in range(n + 1):
                moments.append(field(fmpq(sum(terms), math.perm(k + size, size) * size**k)))
                terms = [j * term for j, term in enumerate(terms)]
            return moments
        one = fmpq_poly([fmpq(1, math.factorial(k + 1)) for k in range(n + 1)])
        series = one.pow_trunc(size, n + 1)
        return [field(series[k] * fmpq(math.factorial(k), size**k)) for k in range(n + 1)]

    def _from_cumulants(self, field: Field, n: int) -> list[Any]:
        """m_k = Σ C(k - 1, j - 1)·κ_j·m_(k-j), where κ_j = B_j/(j·size^(j-1)) and Bernoulli's B_1 is 1/2."""
        size, moments = field(self.n), [field(1)]
        cumulants = {j: field(sympy.bernoulli(j) / j) / size ** (j - 1) for j in range(1, n + 1)}
        for k in range(1, n + 1):
            terms = (math.comb(k - 1, j - 1) * cumulants[j] * moments[k - j] for j in range(1, k + 1))
            moments.append(sum(terms, field(0)))
        return moments

    def at_an_end(self, side: int) -> Parts:
        n = self.n
        first = Piece(ZERO, 1 / n, n**n / sympy.gamma(n) * u ** (n - 1))
        return Parts(pieces=(first if side > 0 else first.mirrored(),))

    def power_moment(self, p: sympy.Expr, side: int = 1) -> sympy.Expr | None:
        """The n-th difference of x^(p + n), over (p + 1)⋯(p + n)."""
        if self.n.free_symbols or (p.free_symbols and self.n > _READABLE_FACTORS):
            n, j = self.n, sympy.Dummy("j", integer=True)
            difference = sympy.Sum((-1) ** (n - j) * sympy.binomial(n, j) * j**n * (j / n) ** p, (j, 1, n))
            return difference * sympy.gamma(p + 1) / sympy.gamma(p + n + 1)
        n = int(self.n)
        terms = ((-1) ** (n - j) * math.comb(n, j) * j**n * power(j / self.n, p) for j in range(1, n + 1))
        return sympy.Add(*terms) / euler.rising(p + 1, n)

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        x, n = np.zeros(size), round(real(self.n))
        for _ in range(n):
            x += rng.random(size)
        x /= n
        return x, 1 - x
