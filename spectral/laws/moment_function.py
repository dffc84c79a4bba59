"""The moments of a law as a SymPy function, for a formula that sums over them."""

from typing import Any

import sympy

from spectral.arithmetic.estimate import Estimate
from spectral.cache import Memory

_functions = Memory()


def moment_function(law: Any) -> type:
    """m(j) = E[X^j]. Equal laws share one, so that a pickle comes back equal."""

    def evaluate(_: type, order: sympy.Expr) -> sympy.Expr | None:
        moment = law.moment(order) if order.is_Integer else None
        return moment.value if isinstance(moment, Estimate) else moment

    def reduce(call: sympy.Function, protocol: int) -> tuple[Any, ...]:
        return _moment_call, (law, *call.args)

    members = {"eval": classmethod(evaluate), "__reduce_ex__": reduce}
    return _functions.get(law, lambda: type("m", (sympy.Function,), members))


def _moment_call(law: Any, order: sympy.Expr) -> sympy.Expr:
    return moment_function(law)(order)
