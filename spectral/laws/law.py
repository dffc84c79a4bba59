"""A probability law on [0, 1]: its parts, moments, density, CDF and samples."""

from collections.abc import Callable, Collection, Mapping, Sequence
from operator import mul, sub
from types import ModuleType
from typing import Any, NamedTuple, overload

import numpy as np
import sympy
from flint import arb, fmpq, fmpz_poly

from spectral import limits
from spectral.arithmetic.approximation import ROUNDING
from spectral.arithmetic.balls import precision, working_bits
from spectral.arithmetic.engine import Constants, Engine
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.fields import Field, generators
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import square_root, variance
from spectral.boundary import public
from spectral.calculus import integrals, pieces, quadrature, tables
from spectral.calculus.mesh import FINE, Resolution
from spectral.calculus.panels import Logs
from spectral.calculus.pieces import Piece
from spectral.calculus.tables import Profile
from spectral.errors import SpectralError, excerpt
from spectral.laws.cdf import (
    SMALL_CHANCE,
    closed_cdf,
    least_reaching,
    on_unit_interval,
    tabulated_cdf,
    upper_tail,
)
from spectral.laws.moment_function import _moment_call
from spectral.laws.parametric import Parametric, require_own_name
from spectral.laws.parts import FEW_ATOMS, Parts
from spectral.reading.arguments import as_array, as_count, as_degree, as_generator, as_number, require
from spectral.shared.cache import cached, locked, memo
from spectral.shared.docstrings import documented
from spectral.symbols import ONE, POWER, Array, ArrayLike, NumberLike, Seed, u

_MOST_GENERATORS = 3
"""With more independent constants than this, exact moments give eigenpolynomials too large to use."""
_TOGETHER = 8  # Orders that share one quadrature, whose nodes cost more than so many powers.
_FLOAT_DIGITS = 16  # A table is in floats, so its witness needs no more.

Draws = tuple[Array, Array]
"""Samples x, and 1 - x held separately, so that a sample next to 1 is not rounded onto it."""


class ExactDraws(NamedTuple):
    """Samples, with the exact value of each that does not come from a density."""

    draws: Draws
    which: np.ndarray
    """Into ``values``; -1 for a sample from the density."""
    values: list[fmpq]


def as_order(k: NumberLike) -> sympy.Expr:
    order = as_number(k, "the order of a moment")
    require(order, f"the order of a moment must not be negative; got {order}")
    return order


def workable(*moments: sympy.Expr) -> bool:
    """Whether exact moments are simple enough to compute with. With symbols there is no other way."""
    if any(x.free_symbols for x in moments):
        return True
    few = len(set().union(*map(generators, moments))) <= _MOST_GENERATORS
    return few and not any(x.has(sympy.Integral, sympy.betainc, sympy.hyper) for x in moments)


@documented
class Law(Parametric):
    """A probability law on [0, 1]. It serves as the law of a cut or of the root.

    Use a subclass such as ``Beta``, or ``as_law``. To add one, see docs/extending.md.

    Parameters
    ----------
    **parameters
        A subclass's parameters. They become attributes, and decide equality.
    """

    @public
    def moment(self, k: NumberLike) -> Scalar:
        """E[X^k], for a whole, real or symbolic k ≥ 0.

        Parameters
        ----------
        k : number or str
            The order.

        Returns
        -------
        sympy.Expr or Estimate
            Exact where there is a workable closed form.

        Examples
        --------
        >>> from spectral import Beta
        >>> Beta(2, 3).moment(2)
        1/5
        """
        k = require_own_name(as_order(k), self)
        if k.is_Integer:
            n = as_degree(k, "the order of a moment")
            return Engine(self.moment_constants(n)).scalar(lambda field: self.moments(field, n)[n])
        if (moment := self.power_moment(k)) is None:
            raise SpectralError(f"the moments of {self} have no closed form; give a number for the order")
        return moment

    @overload
    def pdf(self, x: Array) -> Array: ...
    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: ArrayLike | NumberLike) -> float | Array: ...
    @public
    def pdf(self, x: ArrayLike | NumberLike) -> float | Array:
        """The density at a float, or at an array of floats.

        Parameters
        ----------
        x : number or array_like
            Points, which may lie outside [0, 1].

        Returns
        -------
        float or ndarray
            In the shape of ``x``.
        """
        return on_unit_interval(self.density, x, 0.0)

    @overload
    def cdf(self, x: Array) -> Array: ...
    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike | NumberLike) -> float | Array: ...
    @public
    def cdf(self, x: ArrayLike | NumberLike) -> float | Array:
        """P(X ≤ x) at a float, or at an array of floats.

        Parameters
        ----------
        x : number or array_like
            Points, which may lie outside [0, 1].

        Returns
        -------
        float or ndarray
            In the shape of ``x``.
        """
        return on_unit_interval(self.cumulative, x, 1.0)

    @public
    def sf(self, x: ArrayLike | NumberLike) -> float | Array:
        """P(X > x) at a float, or at an array of floats. A small chance keeps its digits.

        Parameters
        ----------
        x : number or array_like
            Points, which may lie outside [0, 1].

        Returns
        -------
        float or ndarray
            In the shape of ``x``.
        """
        return on_unit_interval(self.survival, x, 0.0, below=1.0)

    @public
    def ppf(self, q: NumberLike | ArrayLike) -> float | Array:
        """The quantile function, at a float or at an array of floats.

        Parameters
        ----------
        q : number or array_like
            Chances, in [0, 1].

        Returns
        -------
        float or ndarray
            The least x with P(X ≤ x) ≥ q. For q = 0 it is the low end of the support.
        """
        shares = as_array(q)
        if not ((shares >= 0) & (shares <= 1)).all():
            raise SpectralError(f"q must lie in [0, 1]; got {excerpt(q)}")
        if ((shares > 0) & (shares < getattr(self, "cdf_error", 0))).any():
            raise SpectralError(f"q is below the cdf_error of {self}, so its quantile is not known")
        slack = ROUNDING if self.atom_positions else 0  # Masses that add up to q may fall short in floats.
        inside = least_reaching(self.cumulative, shares.ravel() * (1 - slack)).reshape(shares.shape)
        ends = (0.0, 1.0) if self.approximate else self.parts.support
        quantiles = np.select([shares == 0, shares == 1], ends, inside)
        return quantiles if quantiles.ndim else float(quantiles)

    @public
    def mean(self) -> Scalar:
        """The mean E[X]."""
        return self.moment(1)

    @public
    def var(self) -> Scalar:
        """The variance of X.

        Examples
        --------
        >>> from spectral import Beta
        >>> Beta(2, 3).var(), Beta(2, 3).std()
        (1/25, 1/5)
        """
        return variance(self.moment(1), self.moment(2))

    @public
    def std(self) -> Scalar:
        """The standard deviation of X."""
        return square_root(self.var())

    @public
    def sample(self, size: int | tuple[int, ...], rng: Seed = None) -> Array:
        """Independent samples.

        Parameters
        ----------
        size : int or tuple of int
            The shape of the result.

        Returns
        -------
        ndarray
            Floats in [0, 1].
        """
        shape = [as_count(n, "the size", limits.ARRAY) for n in (size if isinstance(size, tuple) else [size])]
        count = as_count(int(np.prod(shape, dtype=object)), "the size", limits.ARRAY)
        return self.draw(count, as_generator(rng))[0].reshape(shape)

    @public
    def pdf_expr(self) -> sympy.Expr:
        """The density on [0, 1], as an expression in ``u``.

        Returns
        -------
        sympy.Expr
            Piecewise where the law is.
        """
        if any(piece.opaque for piece in self._density_pieces()):
            raise SpectralError(f"the density of {self} has no closed form; use pdf for its values")
        return pieces.piecewise(self._density_pieces())

    @public
    def cdf_expr(self) -> sympy.Expr:
        """The CDF on [0, 1], as an expression in ``u``.

        Returns
        -------
        sympy.Expr
            Piecewise where the law is.
        """
        if (primitive := self.parts.running()) is None:
            raise SpectralError(f"the CDF of {self} has no closed form; use cdf for its values")
        expr = pieces.piecewise(primitive, closed=False)
        if ONE in self.parts.atoms:
            return sympy.piecewise_fold(sympy.Piecewise((expr, u < 1), (ONE, True)))
        return expr

    # Hooks: what the law is made of. The others follow from it, unless there is a singular part.

    def take_apart(self) -> Parts:
        """The law's atoms, the pieces of its density, and any singular part."""
        raise SpectralError(
            f"{self} is known only by its moments, and this needs the law itself; give a density or atoms"
        )

    @property
    def only_moments(self) -> bool:
        """Whether the moments of whole orders are all that is known."""
        return type(self).take_apart is Law.take_apart

    @cached
    def parts(self) -> Parts:
        return self.take_apart()

    @property
    def polynomial(self) -> list[sympy.Expr] | None:
        """The density's coefficients, the constant first, if it is one polynomial on all of [0, 1]."""
        parts = self.parts
        return parts.pieces[0].coefficients if parts.has_density and len(parts.pieces) == 1 else None

    # Hooks: facts. A law whose parts are costly or unknown can often give them all the same.

    @property
    def symmetric(self) -> bool:
        """True only with a proof that X and 1 - X have the same law."""
        return self.parts.symmetric

    @property
    def is_uniform(self) -> bool:
        return self.parts.has_density and all(piece.formula == 1 for piece in self.parts.pieces)

    @property
    def has_density(self) -> bool:
        """Whether a density is all there is."""
        return self.parts.has_density

    @property
    def atomic(self) -> bool:
        """Whether atoms are all there is."""
        return not (self.parts.pieces or self.parts.singular)

    @property
    def atom_positions(self) -> Collection[sympy.Expr]:
        return self.parts.atoms.keys()

    def lies_in(self, points: set[sympy.Rational]) -> bool:
        """Whether these points hold all the mass."""
        return self.atomic and points.issuperset(self.parts.atoms)

    # Hooks: moments.

    @cached
    def _density_moments(self) -> list[sympy.Expr | None]:
        """Those found so far. The list ends at the first that has no workable closed form."""
        return []

    @memo
    def _closed_moment(self, k: int) -> sympy.Expr | None:
        moment = integrals.integral([piece.times(u**k) for piece in self.parts.pieces])
        return moment if moment is not None and workable(moment) else None

    @locked
    def _closed_moments(self, n: int) -> list[sympy.Expr] | None:
        """∫ u^k · g(u) du over the density alone, for k = 0..n, if each has a workable closed form."""
        known = self._density_moments
        if n > len(known) and None not in known[-1:] and self._closed_moment(n) is None:
            return None  # The last is the likeliest to have none, and the others would be wasted.
        while len(known) <= n and None not in known[-1:]:
            known.append(self._closed_moment(len(known)))
        return None if None in known[: n + 1] else known[: n + 1]

    @property
    def quick_moments(self) -> bool:
        """Whether a hundred moments come at once, as they do unless each is an integral of a formula."""
        return type(self).moments is not Law.moments or all(x.is_rational for x in self.parts.pieces)

    def moment_constants(self, n: int) -> Constants:
        """Numbers that generate the moments up to order n."""
        closed = self._closed_moments(n)
        return None if closed is None else [*closed, *self.parts.atoms, *self.parts.atoms.values()]

    def moments(self, field: Field, n: int) -> list[Any]:
        """E[X^k] for k = 0..n."""
        return _moments(field, self.parts, n, self._closed_moments(n))

    def two_sided_moments(self, field: Field, orders: Sequence[int]) -> list[Any]:
        """E[X^n + (1 - X)^n] for each n. Few atoms are summed, which needs no lower order.

        Quadrature takes each side by itself, since the binomial theorem would lose 0.3·n digits.
        """
        if not self.quick_moments and self.moment_constants(max(orders)) is None:
            sides = [self.parts] * 2 if self.symmetric else [self.parts, self.parts.mirrored()]
            moments = {parts: _moments(field, parts, max(orders), None) for parts in dict.fromkeys(sides)}
            return [moments[sides[0]][n] + moments[sides[1]][n] for n in orders]
        if not self.atomic or len(self.atom_positions) > FEW_ATOMS:
            return two_sided(field, self.moments(field, max(orders)), orders, self.symmetric)
        atoms = [(field(x), field(1 - x), field(p)) for x, p in self.parts.atoms.items()]
        return [sum((p * (x**n + rest**n) for x, rest, p in atoms), field(0)) for n in orders]

    def mixed_moments(self, field: Field, moments: Sequence[Any]) -> list[Any]:
        """E[X^(n-k) · (1 - X)^k] for k = 0..n: the differences of the moments up to order n."""
        row, denominator = field.clear(moments)
        mixed = []
        while row:
            mixed.append(field.quotient(row[-1], denominator))
            row = list(map(sub, row, row[1:]))
        return mixed

    def power_moment(self, p: sympy.Expr, side: int = 1) -> Scalar | None:
        """E[X^p], or E[(1 - X)^p] for side = -1. None if p is a symbol and there is no closed form."""
        parts = self.parts if side > 0 else self.parts.mirrored()
        if not p.free_symbols:
            return parts.power_moment(p)
        closed = [integrals.with_power(piece) for piece in parts.pieces]
        if parts.singular or None in closed:
            return None
        return sympy.Add(*closed, parts.over_atoms(u**POWER)).xreplace({POWER: p})

    @property
    def components(self) -> Mapping["Law", sympy.Expr]:
        """The laws that this one is a mixture of, with their weights."""
        return {self: ONE}

    def at_an_end(self, side: int) -> Parts:
        """The parts, or only those that lie nearest to 0 (side = 1) or to 1 (side = -1)."""
        return self.parts

    # Hooks: values of the density and the CDF.

    @memo
    def profile(self, resolution: Resolution) -> Profile:
        """The density as a table. Its mass is below 1 when the law has other parts."""
        rough = self.parts.roughness
        return Profile(tables.table(self.parts.pieces, rough, resolution, self.facts), rough)

    @cached
    def facts(self) -> tables.Facts:
        """What a table of the density is held against: its mass, its mean and its CDF."""
        density, mass = self.parts.pieces, real(1 - self.parts.mass_without_density)
        if not density or any(piece.opaque for piece in density):
            return tables.Facts(mass, cdf=self.known_cdf() if density else None)
        try:
            if self.quick_moments and self.parts.has_density and not self.approximate:
                mean = self.mean()
            else:
                mean = quadrature.integrate([piece.times(u) for piece in density], _FLOAT_DIGITS)
        except SpectralError:  # A table can follow an oscillation on which quadrature does not settle.
            return tables.Facts(mass, cdf=self.known_cdf())
        return tables.Facts(mass, real(mean), self.known_cdf())

    def known_cdf(self) -> Callable[[Array], Array] | None:
        """The density's integral from 0, if it can be had without a table."""
        return closed_cdf(self.parts)

    def _density_pieces(self) -> Sequence[Piece]:
        if not self.parts.has_density:
            reason = "has atoms" if self.parts.atoms else "is singular"
            raise SpectralError(f"{self} {reason}, so it has no density; use its cdf")
        return self.parts.pieces

    def density(self, x: Array) -> Array:
        """The density at points of [0, 1]."""
        return tables.values(self._density_pieces(), x)

    def cumulative(self, x: Array) -> Array:
        """The CDF at points of [0, 1]."""
        parts = self.parts
        result = parts.cdf_without_density(x)
        if parts.pieces:
            closed = closed_cdf(parts)
            result += closed(x) if closed else tabulated_cdf(parts, self.profile(FINE).table, x)
        return np.where(x == 1, 1.0, result.clip(0, 1))

    def survival(self, x: Array) -> Array:
        """P(X > x) at points of [0, 1]. Where that is small, 1 - CDF has lost its digits."""
        result = 1 - self.cumulative(x)
        small = (result < SMALL_CHANCE) & (x < 1)
        if small.any() and not self.approximate:
            table = self.profile(FINE).table if self.parts.pieces else None
            result[small] = upper_tail(self.parts, table, x[small])
        return result

    # Hooks: sampling.

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """``size`` samples x, with 1 - x. Each picks an atom by its mass, or else inverts the table's CDF."""
        positions, masses = self.parts.float_atoms
        bounds = np.cumsum(masses)
        atom = np.searchsorted(bounds if self.parts.pieces else bounds[:-1], rng.random(size), side="right")
        x, rest = np.append(positions, 0)[atom], np.append(self.parts.atom_rests, 0)[atom]
        if self.parts.pieces:
            spread = atom == len(positions)
            x[spread], rest[spread] = self.profile(FINE).table.quantiles(rng.random(int(spread.sum())))
        return x, rest

    def draw_exact(self, size: int, rng: np.random.Generator, bits: int) -> ExactDraws:
        """As ``draw``. A sample that is not a fraction is exact to ``bits``."""
        x, rest = self.draw(size, rng)
        if not self.atom_positions:
            return ExactDraws((x, rest), np.full(size, -1), [])
        positions = self.parts.float_atoms[0]
        index = np.searchsorted(positions, x).clip(max=len(positions) - 1)
        return ExactDraws((x, rest), np.where(positions[index] == x, index, -1), self.parts.exact_atoms)


@memo
def _integrated(parts: Parts, n: int, bits: int) -> list[arb]:
    with precision(bits):
        return quadrature.moments(parts.pieces, n)


def _moments(field: Field, parts: Parts, n: int, closed: Sequence[sympy.Expr] | None) -> list[Any]:
    """Up to order n. Those of the density come from quadrature, unless they are given in closed form."""
    if closed is None:
        field.certified = False
    totals = (
        _integrated(parts, n + -n % _TOGETHER, working_bits())[: n + 1]
        if closed is None
        else [field(x) for x in closed]
    )
    for position, mass in parts.atoms.items():
        x, term = field(position), field(mass)
        for k in range(n + 1):
            totals[k], term = totals[k] + term, term * x
    return totals


def two_sided(field: Field, moments: Sequence[Any], orders: Sequence[int], symmetric: bool) -> list[Any]:
    """E[X^n + (1 - X)^n] for each n, from the moments of X by the binomial theorem."""
    if symmetric:
        return [moments[n] + moments[n] for n in orders]
    numerators, denominator = field.clear(moments)
    rows = (map(int, (fmpz_poly([1, -1]) ** n).coeffs()) for n in orders)
    mirrored = (field.quotient(sum(map(mul, numerators, row)), denominator) for row in rows)
    return [moments[n] + x for n, x in zip(orders, mirrored, strict=True)]


def quick_cdf(law: Law, x: Array, logs: Logs | None = None, *, atoms: bool = True) -> Array:
    """The CDF to about 13 digits from the law's table, for when there are too many points for balls."""
    without = law.parts.cdf_without_density(x, atoms=atoms)
    return without + law.profile(FINE).table.primitive(x, logs) if law.parts.pieces else without


def converters() -> ModuleType:
    """Text may stand for a law inside another law, which takes the package's one import upwards."""
    from spectral.sources import convert

    return convert


def moment_function(law: Law, order: sympy.Expr) -> sympy.Expr:
    """m(order), which becomes the law's moment when the order becomes a whole number."""
    return _moment_call(law, order)
