"""What happens to every result on its way to the user.

An exact one is made safe to evaluate. One that has no correct digit is refused, with the range that holds it.
"""

import math
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import sympy

from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.polynomials import Poly
from spectral.arithmetic.steady import steady
from spectral.errors import SpectralError
from spectral.shared.progress import each_call, watched
from spectral.symbols import Array

T = TypeVar("T")


_NEGLIGIBLE = 1e-6
"""A result with a smaller error is known to be about 0, even if it has no digit."""
_WIDE_CHANCE, _CHANCES = 0.05, frozenset({"cdf", "sf", "pmf", "factor_cdf", "root_found"})
"""The most error that a chance may have, and the calls that give one."""
_RANGES: dict[str, tuple[float, float]] = dict.fromkeys(_CHANCES, (0, 1)) | dict.fromkeys(
    ("distance", "distances"), (0, 2)
)
"""Where the result of a call lies in any case."""
_RANGES |= dict.fromkeys(("var", "std"), (0, math.inf))
WIDE = 0.01
"""A plain float has no place for an error, so it may be off by this much, or by this share above 1."""


def has_a_digit(x: object) -> bool:
    return not isinstance(x, Estimate) or x.error <= abs(x.value) or x.error <= _NEGLIGIBLE


def _refusal(what: str, low: Any, high: Any) -> SpectralError:
    """The ends are moved outwards by more than rounding them to three digits can take back."""
    ends = (
        sympy.Float(x + side * abs(x) / 200, 3) if x not in (0, 1, 2) else int(x)
        for x, side in ((low, -1), (high, 1))
    )
    return SpectralError(
        "{} is known only to lie between {} and {}; these laws are too sharp or too rough for more".format(
            what, *ends
        )
    )


def _require_digits(result: object, call: str, what: str = "the result") -> None:
    if isinstance(result, list):
        for i, x in enumerate(result):
            _require_digits(x, call, f"entry {i} of the result")
    elif isinstance(result, Estimate) and (
        not has_a_digit(result) or (call in _CHANCES and result.error > _WIDE_CHANCE)
    ):
        least, most = _RANGES.get(call, (-sympy.oo, sympy.oo))
        raise _refusal(what, max(result.value - result.error, least), min(result.value + result.error, most))


def as_floats(values: Array, errors: Array | float, what: str) -> Array:
    """Values that go to the user without their errors. They are refused if one may be far off."""
    wide = np.isfinite(values) & (errors > WIDE * np.maximum(np.abs(values), 1))
    if wide.any():
        worst = np.argmax(np.where(wide, errors, 0))
        value, error = values.flat[worst], np.broadcast_to(errors, values.shape).flat[worst]
        raise _refusal(f"a value of {what}", max(value - error, 0), value + error)
    return values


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
        result = call(*args, **named)
        _require_digits(result, call.__name__)
        return cast(T, _steadied(result))

    return watched(public_call)


def public(subject: T) -> T:
    """For a function that gives users a result of the theory, or for each public method of a class."""
    return each_call(subject, _handing_over)
