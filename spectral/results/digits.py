"""The one place that says when a result has fewer digits than were asked for."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import sympy

from spectral.arithmetic.approximation import wide
from spectral.arithmetic.balls import DEFAULT_DIGITS
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.errors import warn
from spectral.orbits.iterates import Pulled, Tabulated
from spectral.results.records import Decay, Expansion

T = TypeVar("T")
P = ParamSpec("P")

_ZERO_TIMES, _ZERO_MORE = 10, 200
"""A true zero never gains a digit. Balls give it up past this many times the digits, and this many more."""


def _estimates(result: object) -> Iterator[Estimate]:
    """The inexact numbers in a result. A law in floats counts as a chance with the error of its CDF."""
    if isinstance(result, Estimate):
        yield result
    elif isinstance(result, list | Expansion):
        yield from (x for x in result if isinstance(x, Estimate))
    elif isinstance(result, Decay):
        yield from _estimates([result.rate, result.constant])
    elif isinstance(result, Tabulated | Pulled):
        yield Estimate(1, result.cdf_error)


def _is_short(x: Estimate, digits: int) -> bool:
    value, error = (wide(y._mpf_) for y in (x.value, x.error))
    scale = abs(value) or wide(10) ** -(_ZERO_TIMES * digits + _ZERO_MORE)
    return bool(error * 10**digits > scale)


def check_digits(result: object, digits: int | None) -> None:
    if digits and any(_is_short(x, digits) for x in _estimates(result)):
        warn(
            f"digits={digits} was not met: these laws need a method in floats, or the result is too near 0; "
            "see its error"
        )


def checks_digits(method: Callable[P, T]) -> Callable[P, T]:
    """For a method of an object whose ``_digits`` holds what was asked for, or None."""

    @wraps(method)
    def checked(*args: P.args, **named: P.kwargs) -> T:
        owner: Any = args[0]
        result = method(*args, **named)
        check_digits(result, owner._digits)
        return result

    return checked


def as_entry(x: Scalar, digits: int | None) -> sympy.Expr:
    """For a matrix, which has no place for an error, and so must not show more digits than are right."""
    if not isinstance(x, Estimate):
        return x
    return x.rounded() if _is_short(x, digits or DEFAULT_DIGITS) else x.value
