"""A law on [0, 1] as a probability distribution: moments, density, CDF and samples."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, overload

import numpy as np
import sympy
from flint import fmpq

from spectral import limits
from spectral.arithmetic.approximation import ROUNDING
from spectral.arithmetic.engine import Constants, Engine
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.fields import Field, generators
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import square_root, variance
from spectral.cache import cached, locked
from spectral.calculus import integrals, pieces, quadrature, tables
from spectral.calculus.mesh import FINE, Resolution
from spectral.calculus.panels import Logs
from spectral.calculus.pieces import Piece
from spectral.calculus.tables import Profile
from spectral.cuts.cut import Cut, Draws
from spectral.errors import SpectralError, excerpt, warn
from spectral.laws.parts import Parts, mass_up_to
from spectral.reading.arguments import as_array, as_count, as_degree, as_generator, as_number, require
from spectral.symbols import ONE, ZERO, Array, ArrayLike, NumberLike, Seed, u

_MOST_GENERATORS = 3
"""With more independent constants than this, exact moments give eigenpolynomials too large to use."""
_FLOAT_DIGITS = 16
_SMALL_CHANCE = 1e-3
"""A table's CDF is good to about 1e-15 absolutely, so below this it would keep under 12 digits."""


class Origin(NamedTuple):
    """Of a law that is an iterate."""

    cut: Cut
    root: Any
    steps: sympy.Expr


class ExactDraws(NamedTuple):
    """Samples, with the exact value of each that does not come from a density."""

    draws: Draws
    which: np.ndarray
    """Into ``values``; -1 for a sample from the density."""
    values: list[fmpq]


def on_unit_interval(f: Callable[[Array], Array], x: NumberLike | ArrayLike, above: float) -> float | Array:
    """Apply f as SciPy applies a pdf or cdf: any shape, 0 below the support, ``above`` above it."""
    points = as_array(x)
    result = np.where(np.isnan(points), np.nan, np.where(points > 1, above, 0.0))
    inside = (points >= 0) & (points <= 1)
    result[inside] = f(points[inside]) if inside.any() else 0
    return result if result.ndim else float(result)


def workable(*moments: sympy.Expr) -> bool:
    """Whether exact moments are simple enough to compute with. With symbols there is no other way."""
    if any(x.free_symbols for x in moments):
        return True
    few = len(set().union(*map(generators, moments))) <= _MOST_GENERATORS
    return few and not any(x.has(sympy.Integral, sympy.betainc, sympy.hyper) for x in moments)


class Distribution(Cut):
    """Everything here follows from ``parts``; a subclass overrides what it can do faster."""

    origin: Origin | None = None

    # What users call.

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
        k = as_number(k, "the order of a moment")
        require(k, f"the order of a moment must not be negative; got {k}")
        if k.is_Integer:
            n = as_degree(k, "the order of a moment")
            return Engine(self.moment_constants(n)).scalar(lambda field: self.moments(field, n)[n])
        if (found := self.power_moment(k)) is None:
            raise SpectralError(f"the moments of {self} have no closed form; give a number for the order")
        return found

    @overload
    def pdf(self, x: Array) -> Array: ...
    @overload
    def pdf(self, x: float) -> float: ...
    @overload
    def pdf(self, x: ArrayLike | NumberLike) -> float | Array: ...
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

    def ppf(self, q: NumberLike | ArrayLike) -> float | Array:
        """The quantile function.

        Parameters
        ----------
        q : float or array, in [0, 1]

        Returns
        -------
        float or array
            The least x with P(X ≤ x) ≥ q. For q = 0 it is the low end of the support.
        """
        shares = as_array(q)
        if not ((shares >= 0) & (shares <= 1)).all():
            raise SpectralError(f"q must lie in [0, 1]; got {excerpt(q)}")
        if ((shares > 0) & (shares < getattr(self, "cdf_error", 0))).any():
            warn(f"q is below the cdf_error of {self}, so its quantile may be far off")
        # Masses that add up to q exactly may fall short of it in floats.
        wanted = shares.ravel() * (1 - ROUNDING * bool(self.cut_atoms))
        # Floats are ordered as their bits are, so this halving ends on the very float.
        low, high = np.full(wanted.shape, -1), np.ones_like(wanted).view(np.int64)
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            reached = self.cumulative(middle.view(np.float64)) >= wanted
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        ends = (0.0, 1.0) if self.approximate else self.parts.support
        found = np.select([shares == 0, shares == 1], ends, high.view(np.float64).reshape(shares.shape))
        return found if found.ndim else float(found)

    def mean(self) -> Scalar:
        """The mean.

        Returns
        -------
        SymPy expression or Estimate
        """
        return self.moment(1)

    def var(self) -> Scalar:
        """The variance.

        Returns
        -------
        SymPy expression or Estimate

        Examples
        --------
        >>> from spectral import Beta
        >>> Beta(2, 3).var(), Beta(2, 3).std()
        (1/25, 1/5)
        """
        return variance(self.moment(1), self.moment(2))

    def std(self) -> Scalar:
        """The standard deviation.

        Returns
        -------
        SymPy expression or Estimate
        """
        return square_root(self.var())

    def sample(self, size: int | tuple[int, ...], rng: Seed = None) -> Array:
        """Independent samples.

        Parameters
        ----------
        size : int or tuple of int
            The shape of the result.
        rng : int or numpy.random.Generator, optional
            A seed, or the generator to draw from.

        Returns
        -------
        ndarray
            Floats in [0, 1].
        """
        shape = [as_count(n, "the size", limits.ARRAY) for n in (size if isinstance(size, tuple) else [size])]
        count = as_count(int(np.prod(shape, dtype=object)), "the size", limits.ARRAY)
        return self.draw(count, as_generator(rng))[0].reshape(shape)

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

    def cdf_expr(self) -> sympy.Expr:
        """The CDF on [0, 1], as an expression in ``u``.

        Returns
        -------
        sympy.Expr
            Piecewise where the law is.
        """
        if (found := self.parts.running()) is None:
            raise SpectralError(f"the CDF of {self} has no closed form; use cdf for its values")
        expr = pieces.piecewise(found, closed=False)
        return (
            sympy.piecewise_fold(sympy.Piecewise((expr, u < 1), (ONE, True)))
            if ONE in self.parts.atoms
            else expr
        )

    # Hooks: what the law is made of. See docs/extending.md for these and all that follow.

    @cached
    def parts(self) -> Parts:
        """The result of ``take_apart``, computed once."""
        return self.take_apart()

    def take_apart(self) -> Parts:
        """The law's atoms, the pieces of its density, and any singular part."""
        raise SpectralError(
            f"{self} is known only by its moments, and this needs the law itself; give a density or atoms"
        )

    @property
    def polynomial(self) -> list[sympy.Expr] | None:
        """The density's coefficients, the constant first, if it is one polynomial on all of [0, 1]."""
        parts = self.parts
        return parts.pieces[0].coefficients if parts.has_density and len(parts.pieces) == 1 else None

    @property
    def symmetric(self) -> bool:
        """Whether the parts are provably their own mirror image."""
        return self.parts.symmetric

    # Hooks: moments.

    @locked
    def _closed_moments(self, n: int) -> list[sympy.Expr] | None:
        """The density's own moments up to order n, if they have a workable closed form."""
        known: list[sympy.Expr | None] = self.remember("moments", list)
        while len(known) <= n and None not in known[-1:]:
            found = integrals.integral([piece.times(u ** len(known)) for piece in self.parts.pieces])
            known.append(found if found is not None and workable(found) else None)
        return None if None in known[: n + 1] else known[: n + 1]

    @property
    def quick_table(self) -> bool:
        """Unless each moment is an integral of a formula."""
        return type(self).moments is not Distribution.moments or all(x.is_rational for x in self.parts.pieces)

    def moment_constants(self, n: int) -> Constants:
        """Numbers that generate the moments up to order n."""
        closed = self._closed_moments(n)
        return None if closed is None else [*closed, *self.parts.atoms, *self.parts.atoms.values()]

    def moments(self, field: Field, n: int) -> list[Any]:
        """E[X^k] for k = 0..n."""
        if (closed := self._closed_moments(n)) is None:
            field.certified = False
            totals = quadrature.moments(self.parts.pieces, n)
        else:
            totals = [field(x) for x in closed]
        for position, mass in self.parts.atoms.items():
            x, term = field(position), field(mass)
            for k in range(n + 1):
                totals[k], term = totals[k] + term, term * x
        return totals

    def power_moment(self, p: sympy.Expr, side: int = 1) -> Scalar | None:
        """E[X^p], or E[(1-X)^p] for side = -1. None if p is a symbol and there is no closed form."""
        parts = self.parts if side > 0 else self.remember("mirrored", self.parts.mirrored)
        if p.free_symbols and (
            parts.singular or integrals.integral([x.times(u**p) for x in parts.pieces]) is None
        ):
            return None
        return parts.power_moment(p)

    # Hooks: values of the density and the CDF.

    def profile(self, resolution: Resolution) -> Profile:
        """The density as a table. Its mass is below 1 when the law has other parts."""

        def tabulated() -> Profile:
            rough = self.parts.roughness
            return Profile(tables.table(self.parts.pieces, rough, resolution, self.facts), rough)

        return self.remember(("profile", resolution), tabulated)

    @cached
    def facts(self) -> tables.Facts:
        """What a table of the density is held against: its mass, its mean and its CDF."""
        own, mass = self.parts.pieces, real(1 - self.parts.mass_without_density)
        if not own or any(piece.opaque for piece in own):
            return tables.Facts(mass, cdf=self.known_cdf() if own else None)
        try:
            mean = self._density_mean()
        except SpectralError:  # A table can follow an oscillation on which quadrature does not settle.
            return tables.Facts(mass, cdf=self.known_cdf())
        return tables.Facts(mass, real(mean), self.known_cdf())

    def _density_mean(self) -> Scalar:
        """∫ u·g(u) du over the density alone."""
        if self.quick_table and self.parts.has_density and not self.approximate:
            return self.mean()
        return quadrature.integrate([piece.times(u) for piece in self.parts.pieces], _FLOAT_DIGITS)

    def known_cdf(self) -> Callable[[Array], Array] | None:
        """The density's integral from 0, if it can be had without a table."""
        return self._closed_cdf if self._cdf_pieces else None

    def _density_pieces(self) -> Sequence[Piece]:
        if not self.parts.has_density:
            reason = "has atoms" if self.parts.atoms else "is singular"
            raise SpectralError(f"{self} {reason}, so it has no density; use its cdf")
        return self.parts.pieces

    @cached
    def _cdf_pieces(self) -> Sequence[Piece] | None:
        return Parts(pieces=self.parts.pieces).running()

    def density(self, x: Array) -> Array:
        """The density at points of [0, 1]."""
        return tables.values(self._density_pieces(), x)

    def _mass_up_to(self, x: sympy.Expr) -> float:
        return real(Parts(pieces=self.parts.pieces).mass(ZERO, x))

    def _closed_cdf(self, x: Array) -> Array:
        cells, result = self._cdf_pieces or (), np.zeros_like(x)
        # The formula's limit at the end of a piece is costly, and the mass up to there is known.
        ends = {real(p.high): p.high for p in cells[:-1] if p.poly is None}
        for end in np.intersect1d(x, list(ends)).tolist():
            result[x == end] = self.remember(("mass up to", end), partial(self._mass_up_to, ends[end]))
        result[x == 1] = real(1 - self.parts.mass_without_density)
        inside = ~np.isin(x, [0.0, *ends, 1.0])
        result[inside] = tables.values(cells, x[inside])
        return result

    def _tabulated_cdf(self, x: Array) -> Array:
        table = self.profile(FINE).table
        result = table.primitive(x)
        if (small := (result < _SMALL_CHANCE) & (x > 0)).any():
            tail = self.remember("tail", lambda: tables.lower_tail(self.parts.pieces, table))
            result[small] = tail.primitive(x[small])
        return np.where(x > 0, result, 0)

    def cumulative(self, x: Array) -> Array:
        """The CDF at points of [0, 1]."""
        result = mass_up_to(*self.parts.float_atoms, x)
        for law, weight in self.parts.singular.items():
            result += real(weight) * law.cumulative(x)
        if self.parts.pieces:
            result += self._closed_cdf(x) if self._cdf_pieces else self._tabulated_cdf(x)
        return np.where(x == 1, 1.0, result.clip(0, 1))

    # Hooks: sampling.

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """``size`` samples x, with 1 - x."""
        positions, masses = self.parts.float_atoms
        shares, bounds = rng.random(size), np.cumsum(masses)
        atom = np.searchsorted(bounds if self.parts.pieces else bounds[:-1], shares, side="right")
        x = np.append(positions, 0)[atom]
        rest = self.remember("rests", self._atom_rests)[atom]
        if self.parts.pieces:
            spread = atom == len(positions)
            x[spread], rest[spread] = self.profile(FINE).table.quantiles(rng.random(int(spread.sum())))
        return x, rest

    def _atom_rests(self) -> Array:
        return np.array([*(real(1 - x) for x in self._sorted_atoms), 0.0])

    @cached
    def _sorted_atoms(self) -> list[fmpq]:
        return sorted(map(fraction, self.parts.atoms))

    def draw_exact(self, size: int, rng: np.random.Generator, bits: int) -> ExactDraws:
        """As ``draw``. A sample that is not a fraction is exact to ``bits``."""
        x, rest = self.draw(size, rng)
        if not self.cut_atoms:
            return ExactDraws((x, rest), np.full(size, -1), [])
        positions = self.parts.float_atoms[0]
        index = np.searchsorted(positions, x).clip(max=len(positions) - 1)
        return ExactDraws((x, rest), np.where(positions[index] == x, index, -1), self._sorted_atoms)

    @property
    def cut_atoms(self) -> Sequence[sympy.Expr]:
        """The positions of the atoms."""
        return list(self.parts.atoms)

    def draw_cuts(self, size: int, rng: np.random.Generator) -> Draws:
        """The samples of ``draw``, as one row."""
        x, rest = self.draw(size, rng)
        return x[None], rest[None]


def quick_cdf(law: Distribution, x: Array, logs: Logs | None = None, *, atoms: bool = True) -> Array:
    """The CDF to about 13 digits from the law's table, for when there are too many points for balls."""
    parts = law.parts
    found = mass_up_to(*parts.float_atoms, x) * atoms + 0.0 * x
    for singular, weight in parts.singular.items():
        found += real(weight) * singular.cumulative(x)
    return found + law.profile(FINE).table.primitive(x, logs) if parts.pieces else found
