"""What the rest of the package may ask of a cut law."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sympy
from flint import fmpq_poly

from spectral import display
from spectral.arithmetic.constants import power
from spectral.arithmetic.engine import Constants, Engine
from spectral.arithmetic.estimate import Scalar, combine
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import largest
from spectral.cache import Memory, cached
from spectral.calculus import pieces
from spectral.calculus.integrals import has_long_gamma
from spectral.calculus.mesh import Resolution
from spectral.calculus.pieces import Piece
from spectral.cuts.layout import FixedPiece, Layout
from spectral.errors import SpectralError
from spectral.laws.parts import FEW_ATOMS, Parts, merged
from spectral.symbols import ONE, ZERO, Array, u

_FOR_USERS = frozenset(
    {"moment", "pdf", "cdf", "sample", "pdf_expr", "cdf_expr", "latex", "mean", "var", "std", "ppf"}
    | {"symbolic", "size", "source", "error", "cdf_error", "at"}
)
"""What users call on any law, and on some. Every other public name on our laws' classes is a hook."""

_FLOAT_TIE = 1e-12
"""Relative. Sums that are this close in floats are compared exactly."""

T = TypeVar("T")

Draws = tuple[Array, Array]
"""Samples x, and 1 - x held separately, so that a sample next to 1 is not rounded onto it."""


class Table(NamedTuple):
    """The piece moments S(i, k) = E Σ a^i · w^(k+1) for i + k ≤ n, as numerators."""

    rows: Iterator[list[Any]]
    """Row k holds i = 0..n-k.

    They come one at a time, from k = n down to 0, so a large table is never held.
    """
    denominator: Any


def table_of(field: Field, rows: Sequence[Sequence[Any]]) -> Table:
    """A table from rows k = 0..n of field elements."""
    numerators, denominator = field.clear([x for row in reversed(rows) for x in row])
    flat = iter(numerators)
    return Table(([next(flat) for _ in row] for row in reversed(rows)), denominator)


class Cut:
    """A random way to split [0, 1] into pieces [a, a + w].

    Laws are immutable, and compare and hash by value. A subclass passes its parameters to
    ``__init__`` and gives ``constants`` and ``table``; the other methods unlock further results.
    The defaults here are right for a law whose pieces are all listed in ``fixed_pieces``.
    """

    approximate = False
    """Whether the law's own numbers are rounded, so that it cannot start an exact computation."""

    _names: tuple[str, ...]
    """Of the parameters, in order."""

    def __init__(self, **parameters: object) -> None:
        self._store(**parameters, _names=tuple(parameters))

    def _store(self, **fields: object) -> None:
        """Set fields while the law is being built, which assignment refuses to do."""
        vars(self).update(fields)

    @property
    def _parameters(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self._names}

    def __dir__(self) -> list[str]:
        """What tab completion offers: everything but the hooks."""
        return [name for name in super().__dir__() if name in self._names or not is_hook(type(self), name)]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("laws are immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("laws are immutable")

    def __getstate__(self) -> dict[str, Any]:
        return self._parameters | {"_names": self._names}

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The values of the parameters, in order."""
        return tuple(self._parameters.values())

    @cached
    def _key(self) -> tuple[Any, ...]:
        return type(self), tuple(frozenset(x.items()) if isinstance(x, dict) else x for x in self.arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cut) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(shown(x, display.brief) for x in self.arguments)})"

    def latex(self) -> str:
        """The law in LaTeX.

        Returns
        -------
        str
            For math mode, without dollar signs.
        """
        parts = (shown(x, display.latex).replace("…", r"\ldots") for x in self.arguments)
        return rf"\operatorname{{{type(self).__name__}}}\left({', '.join(parts)}\right)"

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"

    # Hooks: all that follows is for the package and for authors of laws. See docs/extending.md.

    @cached
    def _results(self) -> Memory:
        return Memory()

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result of ``compute``, which is called once for each key."""
        return self._results.get(key, compute)

    @property
    def model(self) -> "Cut":
        """The law that computes for this one: itself, or a simpler law that is equal to it."""
        return self

    # Hooks: the cut of each step. Only a schedule overrides the first three.

    @property
    def lead(self) -> tuple["Cut", ...]:
        """The cuts that are used once, before the cycle."""
        return ()

    @property
    def cycle(self) -> tuple["Cut", ...]:
        """The cuts that repeat for ever."""
        return (self,)

    @property
    def cycled(self) -> "Cut":
        """This law without its lead. On polynomials it acts as one whole cycle."""
        return self

    @property
    def listed(self) -> tuple["Cut", ...]:
        """The lead and one cycle."""
        return *self.lead, *self.cycle

    def place(self, n: int) -> int:
        """Where in ``listed`` the cut of step n ≥ 1 is."""
        lead = len(self.lead)
        return n - 1 if n <= lead else lead + (n - 1 - lead) % len(self.cycle)

    def of_step(self, n: int) -> "Cut":
        return self.listed[self.place(n)]

    def after_cycles(self, count: int) -> int:
        """The number of steps in the lead and this many cycles."""
        return len(self.lead) + count * len(self.cycle)

    @property
    def scheduled(self) -> bool:
        """Whether the steps differ."""
        return len(self.listed) > 1

    # Hooks: the operator on polynomials.

    def constants(self, degree: int) -> Constants:
        """Numbers that generate the table up to ``degree``."""
        return [x for piece in self.fixed_pieces for x in piece]

    def table(self, field: Field, degree: int) -> Table:
        """The piece moments up to ``degree``, as elements of ``field``."""
        rows = [[field(0)] * (degree - k + 1) for k in range(degree + 1)]
        for start, width, probability in ([field(x) for x in piece] for piece in self.fixed_pieces):
            weight = probability
            for row in rows:
                weight = term = weight * width
                for i in range(len(row)):
                    row[i], term = row[i] + term, term * start
        return table_of(field, rows)

    @property
    def quick_table(self) -> bool:
        """Whether the table of degree 100 takes a moment on balls, as it does without integrals."""
        return True

    def centred_table(self, field: Field, degree: int) -> Table | None:
        """For a symmetric law, the table in x = 2u - 1, with even i only. None if it is not at hand."""
        return None

    def eigenvalues(self, field: Field, indices: Sequence[int]) -> list[Any]:
        """λ_k for each k."""
        fixed = [(field(piece.width), field(piece.probability)) for piece in self.fixed_pieces]
        return [sum((p * w ** (k + 1) for w, p in fixed), field(0)) for k in indices]

    def known_eigenpolynomial(self, m: int) -> fmpq_poly | None:
        """φ_m, where a formula gives it without the matrix."""
        return fmpq_poly.bernoulli_poly(m) if self.equal_pieces else None

    def dual_density(self, m: int) -> sympy.Expr | None:
        """The density of ν_m, against which g^(m)/m! integrates to a_m, where it is known."""
        return ONE if self.equal_pieces else None

    # Hooks: moments of any order.

    def piece_moment(self, i: int, p: sympy.Expr) -> Scalar | None:
        """E Σ a^i · w^p for a real or symbolic p > 0. None if there is no closed form for a symbol."""
        return sympy.Add(*(q * a**i * power(w, p) for a, w, q in self.fixed_pieces))

    def closed_eigenvalues(self, s: sympy.Expr, count: int) -> list[sympy.Expr] | None:
        """Λ(s + k) for k < count, if each has a closed form."""

        def closed() -> list[sympy.Expr] | None:
            moments = (self.piece_moment(0, s + k + 1) for k in range(count))
            exact = list(
                itertools.takewhile(lambda x: isinstance(x, sympy.Expr) and not has_long_gamma(x), moments)
            )
            return [sympy.expand_func(x) for x in exact] if len(exact) == count else None

        return self.remember(("closed eigenvalues", s, count), closed)

    def shifted_eigenvalues(self, field: Field, s: sympy.Expr, count: int) -> list[Any]:
        """The same as elements of ``field``, which must be of balls if they have no closed form."""
        if closed := self.closed_eigenvalues(s, count):
            return [field(x) for x in closed]
        if s.free_symbols:
            raise SpectralError(f"Λ(s) has no closed form for {self}; give a number for the power")
        return self.inexact_eigenvalues(field, s, count)

    def inexact_eigenvalues(self, field: Field, s: sympy.Expr, count: int) -> list[Any]:
        field.certified, field.limited = False, True
        return [field(self.piece_moment(0, s + k + 1)) for k in range(count)]

    def symbolic_eigenvalue(self, k: sympy.Expr) -> sympy.Expr:
        """λ_k as a formula in a symbolic k."""
        found = self.piece_moment(0, k + 1)
        if not isinstance(found, sympy.Expr):
            raise SpectralError(f"λ_k has no closed form for {self}; ask for a whole number k")
        return sympy.factor(found) if found.is_rational_function(*k.free_symbols) else found

    def end_moment(self, side: int, p: sympy.Expr) -> Scalar:
        """E[w^p] for the first (side = 1) or last (side = -1) piece that is not empty."""
        at_end = [x for x in self.fixed_pieces if (x.start if side > 0 else 1 - x.start - x.width) == 0]
        return sympy.Add(*(x.probability * power(x.width, p) for x in at_end))

    def carried_moment(self, p: sympy.Expr) -> Scalar:
        """The most that a step keeps of roughness of order p - 1, if the law has no singular part.

        That is Σ probability · w^p over the fixed pieces that hold one point, since a density smooths it.
        """
        if len(self.cut_atoms) > FEW_ATOMS:
            return self.widest_moment(p)
        ends = [(fraction(x.start), fraction(x.start + x.width), x) for x in self.fixed_pieces]
        stacks = [
            [x for low, high, x in ends if low <= point < high] for point in {low for low, _, _ in ends}
        ]
        sums = [[real(q) * real(w) ** real(p) for _, w, q in stack] for stack in stacks]
        least = max(map(sum, sums), default=0) * (1 - _FLOAT_TIE)
        near = (stack for stack, terms in zip(stacks, sums, strict=True) if sum(terms) >= least)
        return largest({sympy.Add(*(q * power(w, p) for _, w, q in stack)) for stack in near} or {ZERO})

    def widest_moment(self, p: sympy.Expr) -> Scalar:
        """E[max w^p], or an upper bound for it that is below 1."""
        order = int(sympy.ceiling(p))
        moment = Engine(self.constants(order)).scalar(lambda field: self.eigenvalues(field, [order])[0])
        return combine(lambda x, q: x**q, moment, p / (order + 1))  # Jensen's inequality.

    # Hooks: structure.

    @property
    def fixed_pieces(self) -> Sequence[FixedPiece]:
        """The pieces that are not empty and have positive probability."""
        return ()

    @property
    def atomic(self) -> bool:
        """Whether the fixed pieces are all there are."""
        return False

    @property
    def smoothing(self) -> bool:
        """Whether the cuts have a density, so that each step makes a root smoother."""
        return not self.fixed_pieces

    @property
    def symmetric(self) -> bool:
        """True only with a proof that u ↦ 1 - u leaves the law unchanged."""
        return {(1 - a - w, w, p) for a, w, p in self.fixed_pieces} == set(self.fixed_pieces)

    @property
    def inert(self) -> bool:
        """Whether every cut falls on 0 or 1, so that nothing ever moves."""
        return self.atomic and all(piece.width == 1 for piece in self.fixed_pieces)

    @property
    def equal_pieces(self) -> bool:
        """Whether every step makes the same pieces, all of one width."""
        return self.atomic and len({x.width for x in self.fixed_pieces}) == 1 and not self.inert

    def layout(self, resolution: Resolution) -> Layout:
        """The pieces in the form that the numeric solver takes."""
        return Layout(fixed=tuple(piece.fractions() for piece in self.fixed_pieces))

    # Hooks: the factor by which a step shrinks the bracket.

    def factor_parts(self, cdf: sympy.Expr) -> Parts | None:
        """The law of ℓ for a root whose CDF is this polynomial. None if it has no closed form."""
        mass = ((w, p * (cdf.xreplace({u: a + w}) - cdf.xreplace({u: a}))) for a, w, p in self.fixed_pieces)
        return Parts(merged(mass))

    def mean_given_root(self) -> sympy.Expr:
        """E[ℓ | r = u]."""
        return pieces.piecewise(pieces.add([Piece(a, a + w, p * w) for a, w, p in self.fixed_pieces]))

    # Hooks: sampling.

    @property
    def cut_count(self) -> int:
        """The number of cuts in a step."""
        return 1

    @property
    def cut_atoms(self) -> Sequence[sympy.Expr]:
        """The positions that a cut takes with positive probability."""
        return ()

    def draw_cuts(self, size: int, rng: np.random.Generator) -> Draws:
        """Arrays with a row for each cut, in increasing order down a column."""
        raise NotImplementedError


def is_hook(law: type[Cut], name: str) -> bool:
    """Whether this package defines ``name`` on the class for its own use. Overriding a hook leaves it one."""
    if name.startswith("_") or name in _FOR_USERS:
        return False
    return any(name in vars(base) for base in law.__mro__ if base.__module__.startswith("spectral."))


def fixed_between(marks: Sequence[sympy.Expr], probability: sympy.Expr = ONE) -> list[FixedPiece]:
    """The pieces that cuts at ``marks`` make."""
    ends = [ZERO, *marks, ONE]
    return [FixedPiece(a, b - a, probability) for a, b in itertools.pairwise(ends) if a != b]


def shown(x: Any, write: Callable[[Any], str]) -> str:
    if not isinstance(x, dict | tuple):
        return write(x)
    first = list(x)[:6]
    items = [f"{write(k)}: {write(x[k])}" if isinstance(x, dict) else write(k) for k in first]
    opening, closing = "[]" if isinstance(x, tuple) or write is display.latex else "{}"
    return opening + ", ".join(items + ["…"] * (len(x) > 6)) + closing
