"""A measure on [0, 1], taken apart into atoms, a density and singular components."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import mul
from typing import Protocol

import numpy as np
import sympy
from flint import fmpq

from spectral.arithmetic import balls
from spectral.arithmetic.approximation import Approximation
from spectral.arithmetic.engine import Engine
from spectral.arithmetic.estimate import Estimate, Scalar, combine, total
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import compare, decide, sign, simplifies_to_zero
from spectral.calculus import integrals, pieces, quadrature, tables
from spectral.calculus.mesh import COARSE, FINE
from spectral.calculus.peaks import peaks
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import Roughness, require_few_spikes, roughness
from spectral.errors import SpectralError
from spectral.shared.cache import cached, memo
from spectral.storage import stored
from spectral.symbols import ONE, ZERO, Array, u

Cloud = tuple[Array, Array]
"""Many small atoms in floats: their logits, and the logarithms of their masses."""

FEW_ATOMS = 80
"""Up to this many atoms are followed one by one; more are handled as a cloud."""
FLOAT_DENSITY = 1e-13
"""The error in L¹ of a density that is known only in floats. SciPy's lose two digits in logarithms."""


class Singular(Protocol):
    """A law with neither atoms nor a density."""

    def cloud(self) -> Cloud: ...
    def cumulative(self, x: Array) -> Array: ...
    def mirrored(self) -> "Singular": ...
    def end_exponent(self, side: int) -> sympy.Expr:
        """The s for which the mass within v of the end is of order v^(s+1)."""

    def end_coefficient(self, side: int) -> Scalar:
        """The c for which the law acts near the end as the density c·v^s does."""

    def mass_up_to(self, x: sympy.Expr) -> Scalar: ...
    def power_above(self, q: sympy.Expr, low: sympy.Expr) -> Scalar: ...
    def power_formula(self, q: sympy.Expr) -> sympy.Expr: ...


def mass_up_to(positions: Array, masses: Array, x: Array) -> Array:
    """The CDF of atoms whose positions are sorted."""
    return np.concatenate([[0], np.cumsum(masses)])[np.searchsorted(positions, x, side="right")]


def merged(pairs: Iterable[tuple[object, sympy.Expr]]) -> dict:
    """Sum the weights of equal keys, and drop those that come to zero."""
    groups = defaultdict(list)
    for key, weight in pairs:
        groups[key].append(weight)
    totals = {key: group[0] if len(group) == 1 else sympy.Add(*group) for key, group in groups.items()}
    return {key: total for key, total in totals.items() if total != 0}


@stored
@dataclass(frozen=True, eq=False)
class Parts:
    """``pieces`` tile [0, 1], or are empty when there is no density."""

    atoms: Mapping[sympy.Expr, sympy.Expr] = field(default_factory=dict)
    pieces: tuple[Piece, ...] = ()
    singular: Mapping[Singular, sympy.Expr] = field(default_factory=dict)

    @classmethod
    def mix(cls, components: Sequence[tuple["Parts", sympy.Expr]]) -> "Parts":
        """Σ weight · component."""
        return cls(
            merged((x, p * weight) for part, weight in components for x, p in part.atoms.items()),
            pieces.add(*([piece.times(weight) for piece in part.pieces] for part, weight in components)),
            merged((law, p * weight) for part, weight in components for law, p in part.singular.items()),
        )

    @memo
    def mirrored(self) -> "Parts":
        return Parts(
            {1 - x: p for x, p in self.atoms.items()},
            tuple(piece.mirrored() for piece in reversed(self.pieces)),
            {law.mirrored(): p for law, p in self.singular.items()},
        )

    @cached
    def symmetric(self) -> bool:
        """True only with a proof that the measure is unchanged by u ↦ 1 - u."""
        other = self.mirrored()
        if (self.atoms, self.singular) != (other.atoms, other.singular):
            return False
        return all(map(_same, self.pieces, other.pieces))

    @cached
    def symbolic(self) -> bool:
        weights = [*self.atoms, *self.atoms.values(), *self.singular.values()]
        weights += [law.end_exponent(1) for law in self.singular]
        return any(x.free_symbols for x in weights) or any(piece.symbolic for piece in self.pieces)

    def require_numbers(self) -> None:
        if any(x.free_symbols for x in self.atoms):
            raise SpectralError(
                "a point here needs a number in place of its symbol; a density is written in u"
            )
        if self.symbolic:
            raise SpectralError(
                "this has no closed form, as is usual for a root that is not a polynomial, so the laws need "
                "numbers in place of symbols"
            )

    @property
    def has_density(self) -> bool:
        """Whether the density is all there is."""
        return not (self.atoms or self.singular)

    @cached
    def mass_without_density(self) -> sympy.Expr:
        return sympy.Add(*self.atoms.values(), *self.singular.values())

    @cached
    def roughness(self) -> Roughness:
        """Of the density."""
        self.require_numbers()
        require_few_spikes(self.pieces)
        return roughness(self.pieces)

    @cached
    def float_atoms(self) -> tuple[Array, Array]:
        """Positions in increasing order, and their masses."""
        pairs = np.array(sorted((real(x), real(p)) for x, p in self.atoms.items())).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1]

    @cached
    def exact_atoms(self) -> list[fmpq]:
        """The same positions as fractions."""
        return sorted(map(fraction, self.atoms))

    @cached
    def atom_rests(self) -> Array:
        """1 - x for each of them."""
        return np.array([real(1 - x) for x in self.exact_atoms])

    def cdf_without_density(self, x: Array, *, atoms: bool = True) -> Array:
        """The CDF of the singular components, and of the atoms unless they are left out."""
        result = mass_up_to(*self.float_atoms, x) if atoms else np.zeros(np.shape(x))
        for law, weight in self.singular.items():
            result += real(weight) * law.cumulative(x)
        return result

    @property
    def support(self) -> tuple[float, float]:
        """The ends of the least interval that holds all the mass."""
        ends = [real(x) for piece in self.pieces if piece.formula != 0 for x in (piece.low, piece.high)]
        ends += list(self.float_atoms[0])
        return (0.0, 1.0) if self.singular else (min(ends), max(ends))

    def cloud(self) -> Cloud:
        """The singular components, and the atoms inside (0, 1) when they are not few."""
        logits, log_masses = [np.zeros(0)], [np.zeros(0)]
        for law, weight in self.singular.items():
            z, log_mass = law.cloud()
            logits.append(z)
            log_masses.append(log_mass + math.log(real(weight)))
        if len(self.atoms) > FEW_ATOMS:
            x, p = self.float_atoms
            inner = (x > 0) & (x < 1)
            logits.append(np.log(x[inner]) - np.log1p(-x[inner]))
            log_masses.append(np.log(p[inner]))
        return np.concatenate(logits), np.concatenate(log_masses)

    def few_atoms(self) -> Mapping[sympy.Expr, sympy.Expr]:
        """The atoms that ``cloud`` leaves out."""
        if len(self.atoms) <= FEW_ATOMS:
            return self.atoms
        return {x: self.atoms[x] for x in (ZERO, ONE) if x in self.atoms}

    def mass(self, low: sympy.Expr, high: sympy.Expr) -> Scalar:
        """Of (low, high], and of 0 too when low is 0."""
        singular = (
            combine(lambda p, a, b: p * (b - a), weight, law.mass_up_to(low), law.mass_up_to(high))
            for law, weight in self.singular.items()
        )
        return total([*self._integrals(ONE, low, high), *singular])

    def power_moment(self, p: sympy.Expr, low: sympy.Expr = ZERO) -> Scalar:
        """∫ u^p over (low, 1], where low is 0 or 1/2."""
        singular = (combine(mul, x, law.power_above(p, low)) for law, x in self.singular.items())
        return total([*self._integrals(u**p, low, ONE), *singular])

    def over_atoms(self, weight: sympy.Expr) -> Scalar:
        return _over_atoms(weight, self.atoms)

    def _integrals(self, weight: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> list[Scalar]:
        """Of a weight against the atoms and against the density."""
        whole = (low, high) == (0, 1)
        atoms = self.atoms if whole else merged((x, p * _within(x, low, high)) for x, p in self.atoms.items())
        own = [x.times(weight) for x in (self.pieces if whole else pieces.between(self.pieces, low, high))]
        integrate = _in_floats if any(piece.opaque for piece in own) else quadrature.integrate
        return [_over_atoms(weight, atoms), integrate(own)]

    def running(self, weight: sympy.Expr = ONE) -> tuple[Piece, ...] | None:
        """∫ weight over [0, u], between the breaks and atoms, if it has a closed form."""
        if self.singular:
            return None
        terms, before = [], ZERO
        for piece in self.pieces:
            weighted = piece.times(weight)
            partial, whole = integrals.running(weighted), integrals.integral([weighted])
            if partial is None or whole is None:
                return None
            terms += [[partial], [pieces.constant(piece.low, piece.high, before)]]
            before += whole
        marks = pieces.ordered([ZERO, *self.atoms, ONE])
        level, steps = ZERO, []
        for low, high in itertools.pairwise(marks):
            level += self.atoms.get(low, ZERO) * _at(weight, low)
            steps.append(pieces.constant(low, high, level))
        return pieces.add(*terms, steps)


def _within(x: sympy.Expr, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """1 if the atom x lies in (low, high], and else 0: by cases, if that depends on a symbol."""

    def at_most(bound: sympy.Expr) -> sympy.Expr:
        if (x - bound).free_symbols and compare(x, bound) is None:
            return sympy.Piecewise((ONE, x <= bound), (ZERO, True))
        return ZERO if decide(x, bound) == 1 else ONE

    return (ONE if high == 1 or x == 0 else at_most(high)) - (ZERO if low == 0 else at_most(low))


def _over_atoms(weight: sympy.Expr, atoms: Mapping[sympy.Expr, sympy.Expr]) -> Scalar:
    """Very many powers of fractions are summed on balls, since SymPy would factor each of them."""
    if len(atoms) <= FEW_ATOMS or weight.free_symbols - {u} or weight.is_polynomial(u):
        return sympy.Add(*(p * _at(weight, x) for x, p in atoms.items()))
    f = balls.ball_function(weight)
    on_balls = Engine(None).scalar(lambda field: sum(field(p) * f(field(x)) for x, p in atoms.items()))
    return replace(on_balls, certified=on_balls.certified and balls.provable(weight))


def _in_floats(own: Sequence[Piece]) -> Estimate:
    """The integral of pieces that have no formula, as the mass of their table."""
    tiled = pieces.add(own)
    fine, coarse = (tables.table(tiled, roughness(tiled), resolution) for resolution in (FINE, COARSE))
    return Approximation(fine.mass, coarse.mass, rounding=FLOAT_DENSITY, tables=fine.defect).estimate()


def _at(weight: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
    """A weight at an atom. Powers are positive here, so 0^p is 0 for a symbol p too."""
    return substituted(weight, u, x).replace(lambda e: e.is_Pow and e.base == 0, lambda _: ZERO)


def _same(a: Piece, b: Piece) -> bool:
    """True only with a proof that two pieces are one function. A few values rule most pairs out first."""
    if a.opaque or b.opaque or compare(a.high, b.high) != 0:
        return False
    if a.poly is not None and b.poly is not None:
        return bool(a.poly == b.poly)
    if a.expr == b.expr:
        return True
    if not a.symbolic:
        with balls.precision(128):
            f, g = a.function(), b.function()
            off_centre = (
                a.low + (a.high - a.low) * 37 / 101
            )  # A piece and its mirror image meet at the centre.
            points = map(balls.ball, [off_centre, *(spot.position for spot in peaks(a))])
            if not all((f(x) - g(x)).contains(0) for x in points):
                return False
    # Map the piece onto t > 0, where SymPy may split powers of products.
    gap, t = a.expr - b.expr, sympy.Dummy(positive=True)
    mass = {
        x: sympy.Dummy(positive=True) if x.is_number and sign(x) == 1 else sympy.Dummy()
        for x in gap.atoms(sympy.Integral)
    }
    forms = gap.xreplace(mass), gap.xreplace(mass | {u: (a.low + a.high * t) / (1 + t)})
    return sympy.expand(forms[0], power_exp=False) == 0 or any(map(simplifies_to_zero, forms))
