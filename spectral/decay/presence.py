"""Whether a root holds a mode, as a condition on the symbols of the laws."""

from contextlib import suppress
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from spectral.arithmetic.constants import exact
from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.signs import sign
from spectral.cuts.steps import CutLaw, CutSequence, sequence_of
from spectral.decay import projection
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.laws.parametric import symbols_of, with_values
from spectral.orbits.chain import Chain
from spectral.shared.cache import Memory
from spectral.storage import recipe
from spectral.symbols import u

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
                return share.value if isinstance(share, Estimate) else share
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


def presence(cuts: CutSequence, root: Law, m: int) -> Boolean:
    """The condition a_m ≠ 0. As a_1 is a mean of g′, a monotone root meets it for m = 1."""
    if m == 1 and cuts.smoothing and _is_monotone(root):
        return sympy.true
    return sympy.Ne(_share(cuts.law, root, m, *_symbols(cuts.law, root)), 0, evaluate=False)
