"""Pieces whose widths have a Dirichlet law, as those between uniform cuts do.

Let a piece have the shape α, let the shapes before it sum to A, and all of them to T. Then (a, w, 1 - a - w)
is Dirichlet(A, α, T - A - α), so E[a^i · w^p] = (A)_i · (α)_p / (T)_(i+p), in rising factorials.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import accumulate, starmap
from operator import add, mul, sub
from typing import Any

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.engine import Constants
from spectral.arithmetic.estimate import Scalar, estimate
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.polynomials import require_polynomial
from spectral.calculus import euler, pieces
from spectral.calculus.mesh import Resolution
from spectral.calculus.roughness import Spot, distinct
from spectral.cuts.cut import START, Cut, PieceDensities, PieceMoments, from_rows
from spectral.cuts.layout import INNER_PEAK, Inner, Layout, both_ends
from spectral.errors import SpectralError
from spectral.laws.families import Beta, log_gammas
from spectral.laws.law import Draws, Law
from spectral.laws.parts import Parts
from spectral.reading.arguments import as_list, as_positive
from spectral.shared.cache import cached, memo
from spectral.shared.display import brief
from spectral.symbols import ZERO, Array, NumberLike, u

_MOST_PEAKS = 4
"""Sharp cuts that the solver follows. The cost of a step grows with the cube of their number."""


class Dirichlet(Cut):
    """Pieces whose widths follow the Dirichlet law with these shapes, from left to right. A cut only.

    Parameters
    ----------
    shapes : iterable of numbers
        One positive shape for each piece, and at least two.

    Examples
    --------
    >>> from spectral import TransferOperator
    >>> TransferOperator(Dirichlet([1, 2, 3])).eigenvalue(1)
    10/21
    """

    shapes: tuple[sympy.Expr, ...]
    _positive = True

    def __init__(self, shapes: Iterable[NumberLike]) -> None:
        given = tuple(as_positive(x, "a Dirichlet shape") for x in as_list(shapes, "the shapes"))
        if not 2 <= len(given) <= limits.CUTS + 1:
            raise SpectralError(
                "Dirichlet needs a shape for each piece: at least two, for one cut, and at most "
                f"{limits.CUTS + 1:,}"
            )
        super().__init__(shapes=given)

    @cached
    def model(self) -> Law | Cut:
        if len(self.shapes) == 2:
            return Beta(*self.shapes)
        return UniformCuts(sympy.Integer(self.cut_count)) if set(self.shapes) == {1} else self

    @cached
    def total(self) -> sympy.Expr:
        return sympy.Add(*self.shapes)

    @cached
    def _starts(self) -> list[sympy.Expr]:
        return list(accumulate(self.shapes[:-1], initial=ZERO))

    def offsets(self, i: int) -> dict[sympy.Expr, sympy.Expr]:
        """For each shape α, Σ (A)_i over the pieces that have it."""
        sums = dict.fromkeys(self.shapes, ZERO)
        for start, shape in zip(self._starts, self.shapes, strict=True):
            sums[shape] += euler.rising(start, i)
        return sums

    def end_law(self, side: int) -> Beta:
        shape = self.shapes[0 if side > 0 else -1]
        return Beta(shape, self.total - shape)

    def constants(self, degree: int) -> Constants:
        return self.shapes

    def _risings(self, field: Field, x: sympy.Expr, n: int) -> list[Any]:
        start = field(x)
        return list(accumulate(range(n), lambda product, j: product * (start + j), initial=field(1)))

    def _all_offsets(self, field: Field, degree: int) -> dict[sympy.Expr, list[Any]]:
        """``offsets`` for i = 0..degree, by shape."""
        sums = [self.offsets(i) for i in range(degree + 1)]
        return {shape: [field(x[shape]) for x in sums] for shape in sums[0]}

    def _moments(self, field: Field, offsets: dict[sympy.Expr, list[Any]], stride: int) -> PieceMoments:
        """S(i, k) = Σ offset(i) · (α)_(k+1) / (T)_(i+k+1) over the shapes, for every ``stride``-th i."""
        degree = len(next(iter(offsets.values()))) - 1
        whole = [field(1) / x for x in self._risings(field, self.total, degree + 1)]
        widths = {shape: self._risings(field, shape, degree + 1) for shape in offsets}

        def row(k: int) -> list[Any]:
            count = degree - k + 1
            terms = ([x * widths[shape][k + 1] for x in own[:count:stride]] for shape, own in offsets.items())
            return list(map(mul, reduce(lambda a, b: list(map(add, a, b)), terms), whole[k + 1 :: stride]))

        return from_rows(field, [row(k) for k in range(degree + 1)])

    def piece_moments(self, field: Field, degree: int) -> PieceMoments:
        return self._moments(field, self._all_offsets(field, degree), 1)

    def centred_moments(self, field: Field, degree: int) -> PieceMoments | None:
        """A piece starts at (1 - w)·β, and its centre in x = 2u - 1 is (1 - w)·(2β - 1).

        An offset is (T - α)_i · Σ E[β^i], and differences turn the moments of β into those of 2β - 1.
        """
        if not self.symmetric:
            return None
        offsets = self._all_offsets(field, degree)
        for shape, own in offsets.items():
            rest = self._risings(field, self.total - shape, degree)
            moments, denominator = field.clear([field(2**i) * x / rest[i] for i, x in enumerate(own)])
            for i in range(degree + 1):
                own[i] = rest[i] * field.quotient(moments[0], denominator)
                moments = list(map(sub, moments[1:], moments))
        return self._moments(field, offsets, 2)

    def eigenvalues(self, field: Field, indices: Sequence[int]) -> list[Any]:
        n = max(indices) + 1
        whole = self._risings(field, self.total, n)
        widths = [(field(count), self._risings(field, shape, n)) for shape, count in self.offsets(0).items()]
        return [sum(count * rising[k + 1] for count, rising in widths) / whole[k + 1] for k in indices]

    def piece_moment(self, i: int, p: sympy.Expr) -> Scalar | None:
        terms = (x * Beta(shape, self.total - shape).power_moment(p) for shape, x in self.offsets(i).items())
        return sympy.Add(*terms) / euler.rising(self.total + p, i)

    def chance_wider(self, widths: Array, side: int = 0) -> Array:
        return self.end_law(side).survival(widths) if side else super().chance_wider(widths)

    def end_moment(self, side: int, p: sympy.Expr) -> Scalar:
        return self.end_law(side).power_moment(p)

    @property
    def symmetric(self) -> bool:
        return self.shapes == self.shapes[::-1]

    def _inner(self) -> Inner:
        """The sum of the densities of (a, w) over the pieces that touch neither end."""
        shapes = np.array([real(x) for x in self.shapes])
        before, whole = np.cumsum(shapes) - shapes, shapes.sum()
        triples = np.column_stack([before, shapes, whole - before - shapes])[1:-1].tolist()

        def log_density(a: Array, w: Array, rest: Array) -> Array:
            def of_piece(x: float, y: float, z: float) -> Array:
                powers = (x - 1) * a + (y - 1) * w + (z - 1) * rest
                return powers + math.lgamma(whole) - sum(map(math.lgamma, (x, y, z)))

            return reduce(np.logaddexp, starmap(of_piece, triples))

        # Each cut is Beta(A, T - A), with the mean x = A/T and the variance x·(1 - x)/(T + 1).
        means = [fraction(start / self.total) for start in self._starts[1:]]
        cuts = [Spot(x, math.sqrt(real(x * (1 - x)) / (whole + 1))) for x in means]
        if len(cuts) <= _MOST_PEAKS and max(spot.width for spot in cuts) < INNER_PEAK:
            return Inner(log_density, None, peaks=distinct(cuts))
        degree = round(whole) - 3 if all(x.is_Integer for x in self.shapes) else None
        return Inner(log_density, degree, spread=1 / math.sqrt(whole))

    @memo
    def layout(self, resolution: Resolution) -> Layout:
        first, last = (self.end_law(side).profile(resolution) for side in (1, -1))
        return Layout(open=both_ends(first, last), inner=self._inner())

    def piece_densities(self, degree: int) -> PieceDensities | None:
        if not all(x.is_Integer for x in self.shapes) or self.total - 2 > degree:
            return None

        def of_piece(before: sympy.Expr, own: sympy.Expr) -> sympy.Expr:
            pairs = (START, before), (u, own), (1 - START - u, self.total - before - own)
            return sympy.gamma(self.total) * sympy.Mul(*(x ** (k - 1) / sympy.gamma(k) for x, k in pairs))

        first, last = (self.end_law(side).pdf_expr() for side in (1, -1))
        return PieceDensities(first, last, sympy.Add(*map(of_piece, self._starts[1:-1], self.shapes[1:-1])))

    def factor_parts(self, cdf: sympy.Expr) -> Parts | None:
        """Given its width u, a piece starts at a = (1 - u) times a Beta variable.

        It is kept with the chance G(a + u) - G(a), whose coefficient of a^i is ``gain``.
        """
        terms, shares = require_polynomial(cdf), dict.fromkeys(self.offsets(0), ZERO)
        for i in range(len(terms) - 1):
            gain = sympy.Add(*(c * math.comb(m, i) * u ** (m - i) for m, c in enumerate(terms) if m > i))
            for shape, x in self.offsets(i).items():
                shares[shape] += gain * (1 - u) ** i * x / euler.rising(self.total - shape, i)
        laws = ((Beta(shape, self.total - shape), share) for shape, share in shares.items())
        return Parts(pieces=pieces.add([law.parts.pieces[0].times(share) for law, share in laws]))

    def mean_given_root(self) -> sympy.Expr:
        """Σ E[w] · P(the piece holds u), where weighting a piece by its width raises its shape by one."""

        def below(shape: sympy.Expr) -> sympy.Expr:
            rest = self.total + 1 - shape
            return sympy.Integer(shape == 0) if 0 in (shape, rest) else Beta(shape, rest).cdf_expr()

        terms = (w * (below(a) - below(a + w + 1)) for a, w in zip(self._starts, self.shapes, strict=True))
        return sympy.expand_mul(sympy.Add(*terms) / self.total)

    @property
    def cut_count(self) -> int:
        return len(self.shapes) - 1

    def draw_cuts(self, size: int, rng: np.random.Generator) -> Draws:
        """The widths are in proportion to Gamma samples with these shapes."""
        logs = np.array([log_gammas(real(shape), size, rng) for shape in self.shapes])
        widths = np.exp(logs - logs.max(axis=0))
        below, above = np.cumsum(widths, axis=0), np.cumsum(widths[::-1], axis=0)[::-1]
        return below[:-1] / below[-1], above[1:] / above[0]


class UniformCuts(Dirichlet):
    """Dirichlet(1, …, 1) with its sums in closed form, so that the number of cuts may be a symbol."""

    cuts: sympy.Expr
    symmetric = True

    def __init__(self, cuts: sympy.Expr) -> None:
        Cut.__init__(self, cuts=cuts)

    @property
    def model(self) -> Cut:
        return self

    @property
    def total(self) -> sympy.Expr:
        return self.cuts + 1

    def __repr__(self) -> str:
        return f"Multisection({brief(self.cuts)})"

    def offsets(self, i: int) -> dict[sympy.Expr, sympy.Expr]:
        return {sympy.S.One: euler.rising(self.cuts, i + 1) / (i + 1) if i else self.total}

    def end_law(self, side: int) -> Beta:
        return Beta(1, self.cuts)

    def constants(self, degree: int) -> Constants:
        return [self.cuts]

    def _inner(self) -> Inner:
        """K·(K - 1)·(1 - w)^(K-2): two cuts make the piece, and the others miss it."""
        count = self.cut_count
        scale = math.log(count * (count - 1))
        return Inner(
            lambda a, w, rest: scale + (count - 2) * np.logaddexp(a, rest), count - 2, spread=count**-0.5
        )

    def piece_densities(self, degree: int) -> PieceDensities | None:
        if self.cuts.free_symbols or self.cuts - 1 > degree:
            return None
        at_an_end = self.cuts * (1 - u) ** (self.cuts - 1)
        return PieceDensities(at_an_end, at_an_end, -at_an_end.diff(u))

    def mean_given_root(self) -> sympy.Expr:
        return (2 - u**self.total - (1 - u) ** self.total) / self.total

    @property
    def cut_count(self) -> int:
        return round(float(estimate(self.cuts)))

    def draw_cuts(self, size: int, rng: np.random.Generator) -> Draws:
        x = np.sort(rng.random((self.cut_count, size)), axis=0)
        return x, 1 - x
