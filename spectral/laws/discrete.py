"""Laws made of atoms, and mixtures of any laws."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from operator import mul
from typing import Any, TypeVar

import numpy as np
import sympy
from flint import arb, fmpq

from spectral.arithmetic.constants import float_ratio
from spectral.arithmetic.engine import Constants, join
from spectral.arithmetic.estimate import Scalar, combine, total
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare
from spectral.boundary import public
from spectral.errors import SpectralError, excerpt
from spectral.laws.law import Draws, ExactDraws, Law, converters, two_sided
from spectral.laws.parts import Parts, merged
from spectral.laws.samples import Ratios, Samples, whole_numbers
from spectral.reading.arguments import as_list, as_number, as_position, require
from spectral.shared.cache import cached
from spectral.shared.display import brief
from spectral.shared.progress import watched
from spectral.symbols import ONE, Array, LawLike, NumberLike

# The keys of a Mapping are invariant, so a plain union would refuse a dict[str, float].
_Position = TypeVar("_Position", bound=NumberLike)
_Component = TypeVar("_Component", bound=LawLike)

_WEIGHT_ROUNDING = 1e-15
"""Allowed for each float weight: arithmetic such as 1 - 0.7 leaves an error in the last place."""


def _without_rounding(pairs: list[tuple[Any, sympy.Expr]], mass: sympy.Expr) -> list[tuple[Any, sympy.Expr]]:
    """Weights that sum to exactly 1: their first 15 digits if those do, and otherwise rescaled."""
    short = [as_number(f"{real(p):.15g}") for _, p in pairs]
    whole = sum(short) == 1
    return [(key, q if whole else p / mass) for (key, p), q in zip(pairs, short, strict=True)]


def as_weights(weights: Any, read_key: Callable[[Any], Any], what: str) -> dict[Any, sympy.Expr]:
    """A mapping, or a list of pairs, whose values are probabilities that sum to 1."""
    try:
        pairs = [(key, p) for key, p in (weights.items() if hasattr(weights, "items") else weights)]
    except (TypeError, ValueError):
        raise SpectralError(f"{what} needs pairs value: weight, not {excerpt(weights)}") from None
    floats = [p for _, p in pairs if isinstance(p, float)]
    pairs = [(read_key(key), as_number(p, "a weight")) for key, p in pairs]
    for _, p in pairs:
        require(p, f"a weight must not be negative; got {brief(p)}")
    mass = sympy.Add(*(p for _, p in pairs))
    if floats and mass.is_Rational and 0 < abs(mass - 1) < _WEIGHT_ROUNDING * (len(floats) + 3):
        pairs = _without_rounding(pairs, mass)
    elif compare(mass, ONE) != 0:
        raise SpectralError(f"the weights of {what} must sum to 1, but their sum is {brief(mass)}")
    return merged(pairs)


class Point(Law):
    """The fixed position ``c``. ``Point(1/2)`` is classical bisection.

    Parameters
    ----------
    c : number or str
        In [0, 1]. It may be a symbol.
    """

    c: sympy.Expr

    def __init__(self, c: NumberLike) -> None:
        super().__init__(c=as_position(c, "a point"))

    def take_apart(self) -> Parts:
        return Parts({self.c: ONE})

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        return np.full(size, real(self.c)), np.full(size, real(1 - self.c))


class Discrete(Law):
    """Finitely many positions, given as ``{position: probability}``.

    Parameters
    ----------
    weights : mapping or iterable of pairs
        Positions in [0, 1], with probabilities that sum to 1.

    Examples
    --------
    >>> Discrete({"1/3": 0.5, "2/3": 0.5}).moment(2)
    5/18
    """

    weights: dict[sympy.Expr, sympy.Expr]

    @watched
    def __init__(
        self, weights: Mapping[_Position, NumberLike] | Iterable[tuple[_Position, NumberLike]]
    ) -> None:
        super().__init__(weights=as_weights(weights, lambda x: as_position(x, "a point"), "a discrete law"))

    def take_apart(self) -> Parts:
        return Parts(self.weights)


class Empirical(Law):
    """Observed cuts, with equal weights. Time and memory are linear in their number.

    Results are exact unless the samples' common denominator is over 4,096 bits, as it is for many
    floats of full length. Then they are certified estimates.

    Parameters
    ----------
    samples : iterable of numbers
        Rational numbers or floats in [0, 1]. Masked entries are left out.
    """

    _samples: Samples
    source = ""
    """Where in a file the samples were found."""
    _weighted: int | None = None
    """The number of samples, if they have real weights."""
    atomic = True
    is_uniform = has_density = False
    _MOST_BITS = 4096  # Of the common denominator. Moment k has k times as many.

    @watched
    def __init__(self, samples: Iterable[NumberLike]) -> None:
        values: Any = np.asarray(samples) if hasattr(samples, "__array__") else samples
        if getattr(values, "dtype", None) == np.float64 and values.ndim == 1:
            values = values.tolist()
        values, masked = as_list(values, "the samples", keep_masked=True), np.ma.masked
        if isinstance(samples, np.ma.MaskedArray):
            for place in np.flatnonzero(samples.mask):
                values[place] = masked
        pairs = []
        for i, x in enumerate(values):
            if x is masked:
                continue
            if type(x) is float and 0 <= x <= 1:
                pairs.append(float_ratio(x))
            elif (value := as_position(x, f"sample {i + 1}")).is_Rational:
                pairs.append((value.p, value.q))
            else:
                raise SpectralError(
                    f"sample {i + 1} is {brief(value)}; for irrational positions use Discrete"
                )
        super().__init__(_samples=Samples(Ratios.of(pairs)))

    @classmethod
    def from_samples(cls, samples: Samples, source: str, size: int | None = None) -> "Empirical":
        """With ``size``, the whole weights are only in proportion to the real ones of that many samples."""
        law = cls.__new__(cls)
        Law.__init__(law, _samples=samples)
        law._store(source=source, _weighted=size)
        return law

    def __getstate__(self) -> dict[str, Any]:
        return {"counts": self.counts, "source": self.source, "_weighted": self._weighted}

    def __setstate__(self, state: dict[str, Any]) -> None:
        counts = state["counts"]
        super().__init__(_samples=Samples(Ratios.of(counts), whole_numbers([*counts.values()])))
        self._store(source=state.get("source", ""), _weighted=state.get("_weighted"))

    @property
    def counts(self) -> dict[tuple[int, int], int]:
        """How often each fraction (p, q) occurs."""
        return self._samples.counts

    @property
    def size(self) -> int:
        """The number of samples."""
        return self._weighted or self._samples.total

    def __repr__(self) -> str:
        noun = "samples" if self.size > 1 else "sample"
        return f"Empirical({self.size:,} {f'weighted {noun}' if self._weighted else noun})"

    def latex(self) -> str:
        return rf"\operatorname{{Empirical}}(n = {self.size})"

    def take_apart(self) -> Parts:
        shares = {n: sympy.Rational(n, self._samples.total) for n in set(self.counts.values())}
        return Parts({sympy.Rational.from_coprime_ints(p, q): shares[n] for (p, q), n in self.counts.items()})

    @cached
    def _denominator(self) -> int | None:
        return self._samples.values.common_denominator(self._MOST_BITS)

    @cached
    def symmetric(self) -> bool:
        x = self._samples.values.floats()
        if not math.isclose(x.min() + x.max(), 1):  # This spares most laws the dictionary.
            return False
        return all(self.counts.get((q - p, q)) == n for (p, q), n in self.counts.items())

    def lies_in(self, points: set[sympy.Rational]) -> bool:
        tops, bottoms = self._samples.values
        return bool(np.any([(tops == x.p) & (bottoms == x.q) for x in points], axis=0).all())

    def two_sided_moments(self, field: Field, orders: Sequence[int]) -> list[Any]:
        return two_sided(field, self.moments(field, max(orders)), orders, self.symmetric)

    def moment_constants(self, n: int) -> Constants:
        return None if self._denominator is None else []

    @cached
    def _known_sums(self) -> list[int]:
        return []

    def moments(self, field: Field, n: int) -> list[Any]:
        """In integers over the samples' common denominator, or on balls if that is too long."""
        samples, known = self._samples, self._known_sums
        if (common := self._denominator) is None:
            return [
                field(x) / samples.total
                for x in samples.power_sums(lambda p, q: np.frompyfunc(arb, 1, 1)(p) / q, n)
            ]
        if len(sums := known[:]) <= n:  # Copies in and out, so that no thread sees a list half made.
            known[:] = sums = samples.power_sums(lambda p, q: common // q * p, n)
        return [field(fmpq(x, samples.total * common**k)) for k, x in enumerate(sums[: n + 1])]


class Mixture(Law):
    """A random choice among laws, given as ``{law: probability}``.

    Parameters
    ----------
    weights : mapping or iterable of pairs
        Laws on [0, 1], with probabilities that sum to 1.

    Examples
    --------
    >>> Mixture({"uniform": "1/4", "beta(2,2)": "3/4"}).pdf_expr().expand()
    -9*u**2/2 + 9*u/2 + 1/4
    """

    weights: dict[Law, sympy.Expr]
    _FEW = 8  # More components are mostly the bins of a histogram, of which a point needs only one.

    @watched
    def __init__(
        self, weights: Mapping[_Component, NumberLike] | Iterable[tuple[_Component, NumberLike]]
    ) -> None:
        as_component = partial(converters().as_single_law, role="part of a mixture")
        super().__init__(weights=as_weights(weights, as_component, "a mixture"))

    def take_apart(self) -> Parts:
        return Parts.mix([(law.parts, p) for law, p in self.weights.items()])

    def _mixed(self, of: Callable[[Law], Any]) -> Any:
        return sum(real(p) * of(law) for law, p in self.weights.items())

    def _from_parts(self, name: str) -> bool:
        """A property that needs the parts, and only ever selects a shortcut. False when they are unknown."""
        try:
            return bool(getattr(Law, name).fget(self))
        except SpectralError:
            return False

    @property
    def approximate(self) -> bool:  # type: ignore[override]
        return any(law.approximate for law in self.weights)

    @property
    def atomic(self) -> bool:
        return all(law.atomic for law in self.weights)

    def lies_in(self, points: set[sympy.Rational]) -> bool:
        return all(law.lies_in(points) for law in self.weights)

    @property
    def is_uniform(self) -> bool:
        return self._from_parts("is_uniform")

    @cached
    def symmetric(self) -> bool:
        return all(law.symmetric for law in self.weights) or self._from_parts("symmetric")

    @property
    def quick_moments(self) -> bool:
        return all(law.quick_moments for law in self.weights)

    def moment_constants(self, n: int) -> Constants:
        return join(list(self.weights.values()), *(law.moment_constants(n) for law in self.weights))

    def moments(self, field: Field, n: int) -> list[Any]:
        scaled = [[field(p) * x for x in law.moments(field, n)] for law, p in self.weights.items()]
        return [sum(column[1:], column[0]) for column in zip(*scaled, strict=True)]

    def two_sided_moments(self, field: Field, orders: Sequence[int]) -> list[Any]:
        if self.moment_constants(max(orders)) is not None:
            return two_sided(field, self.moments(field, max(orders)), orders, self.symmetric)
        scaled = [
            [field(p) * x for x in law.two_sided_moments(field, orders)] for law, p in self.weights.items()
        ]
        return [sum(column) for column in zip(*scaled, strict=True)]

    @property
    def components(self) -> Mapping[Law, sympy.Expr]:
        return merged((part, p * q) for law, p in self.weights.items() for part, q in law.components.items())

    def power_moment(self, p: sympy.Expr, side: int = 1) -> Scalar | None:
        terms = [(weight, law.power_moment(p, side)) for law, weight in self.weights.items()]
        return None if any(x is None for _, x in terms) else total(combine(mul, *pair) for pair in terms)

    @public
    def pdf_expr(self) -> sympy.Expr:
        return sympy.Add(*(p * law.pdf_expr() for law, p in self.weights.items()))

    def density(self, x: Array) -> Array:
        return np.asarray(self._mixed(lambda law: law.density(x)))

    def cumulative(self, x: Array) -> Array:
        return np.asarray(self._mixed(lambda law: law.cumulative(x))).clip(0, 1)

    def known_cdf(self) -> Callable[[Array], Array] | None:
        """A narrow component knows its own, where the formula for the sum may have thousands of terms."""
        if len(self.weights) > self._FEW:
            return super().known_cdf()
        terms = [(real(p), law.known_cdf()) for law, p in self.weights.items() if law.parts.pieces]
        known = [(p, cdf) for p, cdf in terms if cdf]
        return (lambda x: np.sum([p * cdf(x) for p, cdf in known], axis=0)) if known == terms else None

    def survival(self, x: Array) -> Array:
        return np.asarray(self._mixed(lambda law: law.survival(x))).clip(0, 1)

    @property
    def atom_positions(self) -> Collection[sympy.Expr]:
        return {x for law in self.weights for x in law.atom_positions}

    def _choices(self, size: int, rng: np.random.Generator) -> list[tuple[Law, np.ndarray]]:
        """Each component, with the indices of the samples that come from it."""
        bounds = np.cumsum([real(p) for p in self.weights.values()])[:-1]
        chosen = np.searchsorted(bounds, rng.random(size), side="right")
        return [(law, np.flatnonzero(chosen == i)) for i, law in enumerate(self.weights)]

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        x, rest = np.empty(size), np.empty(size)
        for law, where in self._choices(size, rng):
            x[where], rest[where] = law.draw(len(where), rng)
        return x, rest

    def draw_exact(self, size: int, rng: np.random.Generator, bits: int) -> ExactDraws:
        x, rest, index, values = np.empty(size), np.empty(size), np.empty(size, dtype=int), list[fmpq]()
        for law, where in self._choices(size, rng):
            (x[where], rest[where]), own, exact = law.draw_exact(len(where), rng, bits)
            index[where] = np.where(own < 0, -1, own + len(values))
            values += exact
        return ExactDraws((x, rest), index, values)
