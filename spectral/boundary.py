"""What happens to every result on its way to the user."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import wraps
from typing import Any, TypeVar, cast

import sympy

from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.polynomials import Poly
from spectral.arithmetic.steady import steady
from spectral.budget import budgeted

T = TypeVar("T")


def _steadied(result: Any) -> Any:
    """The same result, with every exact value in it safe to evaluate."""
    if isinstance(result, list):
        return [_steadied(x) for x in result]
    if isinstance(result, sympy.Poly):
        return result if isinstance(result, Poly) else Poly.new(result.rep, *result.gens)
    if isinstance(result, sympy.MatrixBase):
        return result if all(x.is_Atom for x in result.values()) else result.applyfunc(steady)
    if is_dataclass(result) and not isinstance(result, Estimate | type):
        parts = {field.name: getattr(result, field.name) for field in fields(result)}
        exact = {name: x for name, x in parts.items() if isinstance(x, sympy.Expr | list)}
        return replace(result, **{name: _steadied(x) for name, x in exact.items()})
    return steady(result)


def _handing_over(call: Callable[..., T]) -> Callable[..., T]:
    @wraps(call)
    def public_call(*args: Any, **named: Any) -> T:
        return cast(T, _steadied(call(*args, **named)))

    return budgeted(public_call)


def public(subject: T) -> T:
    """For a function that gives users a result of the theory, or for each public method of a class."""
    if not inspect.isclass(subject):
        return cast(T, _handing_over(cast(Any, subject)))
    for name, member in list(vars(subject).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(subject, name, _handing_over(member))
    return cast(T, subject)
