"""Checks of what users pass. Each gives the exact value, or a refusal that names the argument."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.constants import check_constant, exact
from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import sign
from spectral.arithmetic.steady import plain
from spectral.errors import SpectralError, excerpt
from spectral.reading.parser import parse_expression
from spectral.shared.display import brief
from spectral.symbols import Array, ArrayLike, NumberLike, Seed


def as_expression(x: Any, what: str) -> sympy.Expr:
    """``x`` as an exact SymPy expression, with no ``Float`` left in it."""
    if isinstance(x, str):
        return parse_expression(x)
    if isinstance(x, Estimate):
        raise SpectralError(
            f"{what} must be exact; to use the estimate {x!r} as if it were, pass float() of it"
        )
    if isinstance(x, np.ndarray) and not x.ndim:
        x = x[()]
    return exact(plain(x.as_expr() if isinstance(x, sympy.Poly) else x), what)


def as_number(x: Any, what: str = "a parameter") -> sympy.Expr:
    """An exact real number, or an expression in symbols other than ``u``."""
    value = as_expression(x, what)
    if any(symbol.name == "u" for symbol in value.free_symbols):
        raise SpectralError(f"{what} cannot hold u, which is the variable of densities")
    if value.has(sympy.I):
        raise SpectralError(f"{what} must be real, not {brief(value)}")
    return value if value.free_symbols else check_constant(value)


def as_count(x: Any, what: str, limit: int, least: int = 0, way_out: str = "") -> int:
    """A whole number from ``least`` to ``limit``."""
    value = sympy.Integer(x) if type(x) is int else as_number(x, what)
    if not value.is_Integer or value < least:
        raise SpectralError(f"{what} must be a whole number, at least {least}; got {brief(value)}")
    if value > limit:
        raise SpectralError(
            f"{what} is {brief(value)}, above the limit of {limit:,}; {way_out or 'ask for a smaller one'}"
        )
    return int(value)


def as_degree(x: Any, what: str = "the degree") -> int:
    way_out = "ask for a smaller one, or for the closed form eigenvalue(k) with a symbol k"
    return as_count(x, what, limits.DEGREE, way_out=way_out)


def as_steps(x: Any, limit: int = limits.STEPS, least: int = 0, way_out: str = "") -> int:
    return as_count(x, "the number of steps", limit, least, way_out)


def as_index(x: Any, what: str, limit: int, least: int = 0, way_out: str = "") -> sympy.Expr:
    """A whole number as for ``as_count``, or an expression in symbols."""
    if type(x) is not int and (value := as_number(x, what)).free_symbols:
        return value
    return sympy.Integer(as_count(x, what, limit, least, way_out))


def as_tolerance(x: Any) -> sympy.Expr:
    value = sympy.Rational(x.value) if isinstance(x, Estimate) else as_number(x, "the tolerance")
    if sign(value) != 1:
        raise SpectralError(f"the tolerance must be a positive number, not {brief(value)}")
    return value


def require(x: sympy.Expr, message: str, *, strict: bool = False) -> None:
    """Refuse with ``message`` if x is known to be negative (or zero, if ``strict``)."""
    known_sign = -1 if x.is_negative else sign(x)
    if known_sign == -1 or (strict and (known_sign == 0 or x.is_nonpositive)):
        raise SpectralError(message)


def as_digits(digits: Any) -> int | None:
    return None if digits is None else as_count(digits, "digits", limits.DIGITS, least=1)


def as_position(x: Any, what: str) -> sympy.Expr:
    """A number in [0, 1]."""
    value = as_number(x, what)
    for distance in (value, 1 - value):
        require(distance, f"{what} must lie in [0, 1]; got {brief(value)}, which is outside")
    return value


def as_positive(x: Any, what: str) -> sympy.Expr:
    value = as_number(x, what)
    require(value, f"{what} must be positive; got {brief(value)}", strict=True)
    return value


def as_list(values: Any, what: str, *, keep_masked: bool = False) -> list[Any]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    if not is_list or getattr(values, "ndim", 1) != 1:
        raise SpectralError(f"{what} must be a flat list of numbers, not {excerpt(values)}")
    entries = list(values)
    if not keep_masked:
        for i, x in enumerate(entries, 1):
            if x is np.ma.masked:
                raise SpectralError(f"entry {i} of {what} is masked; fill it in or remove it")
    return entries


def as_generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise SpectralError(
            f"the seed must be a whole number ≥ 0 or a NumPy Generator, not {excerpt(rng)}"
        ) from None


def as_array(x: NumberLike | ArrayLike) -> Array:
    try:
        values = real(as_number(x)) if isinstance(x, str) else x
        if np.asarray(values).dtype == object:  # NumPy would read None as NaN, which float refuses.
            return np.asarray(np.vectorize(float, otypes=[float])(values))
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise SpectralError(f"expected a number or an array of numbers, not {excerpt(x)}") from None
