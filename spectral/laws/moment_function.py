"""SymPy functions that stand for a law in a formula: its moments m(j), and its density f(t) in floats."""

from typing import Any

import numpy as np
import sympy
from flint import arb

from spectral.arithmetic import balls
from spectral.arithmetic.evaluation import OnBalls
from spectral.arithmetic.fields import Balls
from spectral.laws.parametric import symbols_of
from spectral.shared.cache import Memory
from spectral.storage import recipe, stored
from spectral.symbols import u

_classes = Memory()
"""Equal laws share their functions, so that a pickle comes back equal."""


class _OfLaw(OnBalls, sympy.Function):
    """Each law has a subclass of its own."""

    law: Any

    @classmethod
    def of(cls, law: Any, name: str) -> Any:
        return _classes.get((name, law), lambda: type(name, (cls,), {"law": law}))


class _Moment(_OfLaw):
    """m(j) = E[X^j]. The law's symbols are further arguments, so that they can be seen and replaced."""

    @classmethod
    def eval(cls, order: sympy.Expr, *parameters: sympy.Expr) -> sympy.Expr | None:
        if order.is_Integer and not cls.law.only_moments and any(x.opaque for x in cls.law.parts.pieces):
            return cls.law.moment(order).value  # A law in floats has no balls.
        if not order.is_Integer or cls.law.moment_constants(int(order)) is None:
            return None
        return cls.law.moment(order).xreplace(dict(zip(symbols_of(cls.law), parameters, strict=True)))

    def ball(self) -> arb:
        order = self.args[0]
        return self.law.moments(Balls(), int(order))[order] if order.is_Integer else arb.nan()

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return recipe("_moment_call", self.law, *self.args)


def _moment_call(law: Any, order: sympy.Expr, *parameters: sympy.Expr) -> sympy.Expr:
    return _Moment.of(law, "m")(order, *(parameters or symbols_of(law)))


class _Density(_OfLaw):
    def ball(self) -> arb:
        return arb(self.law.pdf(float(self.args[0])))

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return recipe("density_function", self.law, *self.args)


def density_function(law: Any, x: sympy.Expr) -> sympy.Expr:
    """f(x), for a law that is known only in floats."""
    return _Density.of(law, "f")(x)


@stored
class FloatIntegral(OnBalls, sympy.Integral):
    """∫ weight(t)·f(t) dt over [0, 1] for such a law, or the same with f(1 - t)."""

    def ball(self) -> arb:
        (call,), (t,) = self.function.atoms(_Density), self.variables
        weight = balls.ball_function(self.function.xreplace({call: 1, t: u}))
        return call.law.mean_of(np.vectorize(weight, otypes=[object]), 1 if call.args[0] == t else -1)

    def doit(self, **hints: object) -> "FloatIntegral":
        return self
