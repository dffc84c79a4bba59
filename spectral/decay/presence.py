"""The coefficients a_m of laws with symbols, and whether a root holds a mode, as a condition on them."""

from contextlib import suppress
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from spectral.arithmetic.conditions import apart, nonzero, where
from spectral.arithmetic.constants import exact
from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.arithmetic.signs import sign
from spectral.cuts.steps import CutLaw, CutSequence, sequence_of
from spectral.decay import projection
from spectral.errors import SpectralError
from spectral.laws.families import Beta
from spectral.laws.law import Law
from spectral.laws.parametric import positive_symbols, symbols_of, with_values
from spectral.orbits import duals, shares
from spectral.orbits.chain import Chain
from spectral.shared.cache import Memory
from spectral.shared.display import brief
from spectral.storage import recipe
from spectral.symbols import ONE, ZERO, u

_NO_FORMULA = "a_m is found once the symbols are numbers, and has no value where it is 0 or does not exist"

_classes = Memory()
"""Equal laws share their function, so that a pickle comes back equal."""


class _Share(sympy.Function):
    """a_m as a function of the laws' symbols. It has no formula, and is found once they are numbers.

    It is 0 wherever the mode is not known to be there, so that a condition on it fails safely.
    """

    cut: CutLaw
    root: Law
    m: int

    @classmethod
    def eval(cls, *numbers: sympy.Expr) -> sympy.Expr | None:
        if not all(x.is_number for x in numbers):
            return None
        with suppress(SpectralError):
            values = dict(
                zip(_symbols(cls.cut, cls.root), (exact(x, "a value") for x in numbers), strict=True)
            )
            orbit = Chain(sequence_of(with_values(cls.cut, values)), with_values(cls.root, values))
            if sign(share := projection.coefficients(orbit, cls.m)[0][cls.m]):
                told = not isinstance(share, Estimate) and share.is_nonzero  # Else a condition stays open.
                return share if told else estimate(share).rounded()
        return sympy.S.Zero

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return recipe("_share", self.cut, self.root, self.m, *self.args)


def _symbols(cut: CutLaw, root: Law) -> list[sympy.Symbol]:
    return sorted({*symbols_of(cut), *symbols_of(root)}, key=str)


def _share(cut: CutLaw, root: Law, m: int, *arguments: sympy.Expr) -> sympy.Expr:
    members = {"cut": cut, "root": root, "m": m}
    return _classes.get((cut, root, m), lambda: type(f"a_{m}", (_Share,), members))(*arguments)


def _is_monotone(root: Law) -> bool:
    """True only with a proof that the density rises, or falls, throughout (0, 1)."""
    pieces = root.parts.pieces
    if not root.parts.has_density or len(pieces) > 1 or pieces[0].opaque or symbols_of(root):
        return False
    slope = pieces[0].expr.as_independent(u, as_Add=False)[1].diff(u)
    inside = sympy.together(slope.xreplace({u: 1 / (1 + sympy.Dummy(positive=True))}))
    return bool(inside.is_positive or inside.is_negative)


def _has_formulas(cuts: CutSequence) -> bool:
    return cuts.dual_density(1) is not None and not symbols_of(cuts.law)


def _formula(cuts: CutSequence, root: Law, m: int) -> sympy.Expr | None:
    """a_m where it exists, if ν_m is known."""
    if isinstance(root, Beta) and shares.have_formulas(cuts):
        return shares.of_beta(root, m)
    return duals.formula(root.parts, cuts.dual_density(m), m) if _has_formulas(cuts) else None


def share(cuts: CutSequence, root: Law, m: int) -> sympy.Expr:
    """a_m where it exists: a formula, or else a call that has a value only where it is not zero."""
    if (formula := _formula(cuts, root, m)) is not None:
        return formula
    call = _share(cuts.law, root, m, *_symbols(cuts.law, root))
    return where(sympy.Ne(call, 0, evaluate=False), call)


def presence(cuts: CutSequence, root: Law, m: int) -> Boolean:
    """The condition a_m ≠ 0. As a_1 is a mean of g′, a monotone root meets it for m = 1.

    The zeros of a formula are told only for Beta laws and atoms. That for a_2 misses the uniform root.
    """
    if m == 1 and cuts.smoothing and _is_monotone(root):
        return sympy.true
    if (isinstance(root, Beta) or root.atomic) and shares.have_formulas(cuts):
        uniform = sympy.And(
            m > 1 and not root.atomic, *(sympy.Eq(x, 1) for x in root.arguments if not root.atomic)
        )
        return nonzero(share(cuts, root, m), positive_symbols(root)) & ~uniform
    return sympy.Ne(_share(cuts.law, root, m, *_symbols(cuts.law, root)), 0, evaluate=False)


def coefficients(orbit: Chain, degree: int | None) -> tuple[list[Scalar], str]:
    """a_0..a_degree, and a note on where they hold. The term u^(s-1) beats φ_m up to s = m, or s = m/2."""
    rates, note, competitors = projection.existing(orbit, degree)
    count, cuts = len(rates), orbit.cuts
    shapes = dict.fromkeys(x.exponent + 1 for x in competitors.terms if x.exponent.free_symbols)
    halves = 2 if shares.have_formulas(cuts) else 1

    def coefficient(m: int) -> Scalar:
        if m % 2 and orbit.root.symmetric and cuts.symmetric and not shapes:
            return ZERO
        value, known = apart(share(cuts, orbit.root, m))
        holds = sympy.And(*competitors.conditions, *(x > sympy.Rational(m, halves) for x in shapes))
        return where(holds if known == sympy.true else known, rounded(value, orbit.digits))

    valid = " and ".join(f"{brief(x)} > {'m/2' if halves > 1 else 'm'}" for x in shapes)
    own = valid and f"the formula for a_m holds for {valid}" if _has_formulas(cuts) else _NO_FORMULA
    return [ONE, *map(coefficient, range(1, count))], "; ".join(filter(None, [own, note]))
