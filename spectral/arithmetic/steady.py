"""Exact results that keep their value in floats.

SymPy gives up on terms that cancel by over 100 digits, and returns what is left as if it were right. The
code from ``lambdify`` has only 15 digits to lose. A *steady* expression is equal to the plain one, and prints
and takes part in algebra as that does, but its numbers come from balls.
"""

import numbers
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import mpmath
import numpy as np
import sympy

from spectral.arithmetic import balls
from spectral.arithmetic.evaluation import Point, ball_at, value_at
from spectral.storage import recipe

_FLOAT_BITS = 53
_MOST_LOST_BITS = 10
"""NumPy evaluates a formula itself if that leaves 13 digits of its largest value."""
_PROBES = (13, 47, 89)
"""In hundredths. They are valid for most parameters, and for u."""
_BEYOND_NUMPY = (
    *(sympy.gamma, sympy.harmonic, sympy.polygamma, sympy.hyper, sympy.betainc, sympy.bernoulli),
    *(sympy.Sum, sympy.Integral, sympy.Derivative),
)
"""NumPy lacks these, or they overflow where their quotients do not."""
_OPERATIONS = "add radd sub rsub mul rmul truediv rtruediv pow rpow neg abs"
_REWRITINGS = "_subs xreplace doit diff _eval_derivative expand factor coeff"

_lambdified: list[tuple[sympy.Expr, Sequence[sympy.Symbol]]] = []
"""Code from ``lambdify`` is text, so it names a formula and its symbols by their place here."""


def _real_point(values: Mapping[Any, Any]) -> Point | None:
    """A float counts with all its bits. None unless every value is a real number."""
    point = {name: sympy.sympify(x, strict=True) for name, x in values.items()}
    if not all(x.is_number and x.is_real for x in point.values()):
        return None
    return {name: sympy.Rational(x) if x.is_Float else x for name, x in point.items()}


def _number(x: sympy.Expr, values: Mapping[Any, Any], bits: int) -> sympy.Float | None:
    """None unless the values make x a real number."""
    if not x.free_symbols <= set(values):
        return None
    if (point := _real_point(values)) is None:
        return None
    value = value_at(plain(x), point, bits)
    return balls.to_float(value, bits) if value.is_finite() else None


def _by_sympy(x: sympy.Expr, values: Mapping[Any, Any], bits: int) -> sympy.Expr:
    """For a complex value or a pole. A sum that balls could not take has no whole limits, and so no value."""
    if x.has(sympy.Sum):
        return sympy.nan
    return plain(x).subs(values).evalf(mpmath.libmp.prec_to_dps(bits) + 1)


def in_mpmath(place: int, *arguments: Any) -> Any:
    """What ``lambdify`` calls for mpmath."""
    x, symbols = _lambdified[place]
    values, bits = dict(zip(symbols, arguments, strict=True)), mpmath.mp.prec
    value = _number(x, values, bits)
    value = _by_sympy(x, values, bits) if value is None else value
    return value._to_mpmath(bits, allow_ints=False) if value.is_finite else mpmath.nan


def in_numpy(place: int, *arguments: Any) -> Any:
    """What ``lambdify`` calls for NumPy and SciPy. SymPy's plots pass real points as complex ones."""

    def at(*point: numbers.Complex) -> complex:
        with mpmath.workprec(_FLOAT_BITS):
            return complex(in_mpmath(place, *(x if x.imag else x.real for x in point)))

    values = np.vectorize(at, otypes=[complex])(*arguments) if arguments else np.array(at())
    return (values if values.imag.any() else values.real)[()]


def _suits_numpy(x: sympy.Expr) -> bool:
    """Balls with a float's bits show how much plain code would lose."""
    if any(call.free_symbols or not call.is_Function for call in x.atoms(*_BEYOND_NUMPY)):
        return False
    if x.has(sympy.hyper, sympy.harmonic) or any(hasattr(call, "ball") for call in x.atoms(sympy.Function)):
        return False
    if any(max(abs(r.p), r.q).bit_length() > _FLOAT_BITS for r in x.atoms(sympy.Rational)):
        return False
    symbols = sorted(x.free_symbols, key=str)
    points = [{s: sympy.Rational(probe + i, 100) for i, s in enumerate(symbols)} for probe in _PROBES]
    with balls.precision(_FLOAT_BITS):
        values = [value for point in points if (value := ball_at(x, point)).is_finite()]
    size, error = (max((balls.log2(part(y)) for y in values), default=0) for part in (abs, lambda y: y.rad()))
    return error <= size - _FLOAT_BITS + _MOST_LOST_BITS


def _with_constants_rounded(x: sympy.Expr, digits: int) -> sympy.Expr:
    """Beside a symbol, SymPy rounds each term of a constant before they cancel."""
    if not x.free_symbols:
        return x if x.is_Atom else steady(x).evalf(digits)
    if x.is_Pow:
        return _with_constants_rounded(x.base, digits) ** x.exp
    if not (x.is_Add or x.is_Mul):
        return x
    constant, rest = x.as_independent(*x.free_symbols, as_Add=x.is_Add)
    return x.func(*(_with_constants_rounded(y, digits) for y in (constant, *x.func.make_args(rest))))


class _Steady:
    """Put before the class of an expression's top node. What is built from it is steady again."""

    __slots__ = ()
    _op_priority = 10.0005  # Above SymPy's expressions, and below its polynomials and matrices.

    @property
    def func(self) -> type:
        return type(self).__bases__[1]

    def __eq__(self, other: object) -> bool:
        return bool(plain(self) == plain(other))

    def __hash__(self) -> int:
        return super().__hash__()  # SymPy hashes the name of the class, which is the plain one's.

    def __reduce_ex__(self, protocol: Any) -> Any:
        return recipe("steady", plain(self))

    def _eval_is_extended_real(self: Any) -> bool | None:
        """SymPy cannot tell that a hypergeometric function is real, and would then not compare it."""
        known = plain(self).is_extended_real
        return (_number(self, {}, _FLOAT_BITS) is not None or None) if known is None else known

    @property
    def is_number(self: Any) -> bool:
        return not self.free_symbols

    @property
    def is_comparable(self: Any) -> bool:
        return _number(self, {}, _FLOAT_BITS) is not None

    def _eval_evalf(self: Any, prec: int) -> sympy.Expr | None:
        if self.free_symbols:
            return plain(self)._eval_evalf(prec)
        value = _number(self, {}, prec)
        return _by_sympy(self, {}, prec) if value is None else value

    def evalf(self: Any, n: int | None = 15, subs: Any = None, *args: Any, **options: Any) -> sympy.Expr:
        digits = n or 15
        given = subs if isinstance(subs, Mapping) else {}
        value = _number(self, given, mpmath.libmp.dps_to_prec(digits))
        if value is None and self.has(sympy.Sum) and self.free_symbols <= set(given):
            return sympy.nan
        if value is None:
            rounded = _with_constants_rounded(plain(self), digits) if self.free_symbols else plain(self)
            return steady(rounded.evalf(digits, subs, *args, **options))
        return value.evalf(digits, None, *args, **options)

    n = evalf

    def subs(self: Any, *args: Any, **options: Any) -> sympy.Expr:
        """A float that leaves no symbol is put in exactly, and the result is rounded once."""
        pairs = [args] if len(args) == 2 else args[0]
        values = dict(pairs) if isinstance(pairs, Mapping | list | tuple) else {}
        bits = [
            getattr(x, "_prec", _FLOAT_BITS) for x in values.values() if isinstance(x, float | sympy.Float)
        ]
        if bits and all(isinstance(x, numbers.Real | sympy.Number) for x in values.values()):
            named = {sympy.Symbol(name) if isinstance(name, str) else name: x for name, x in values.items()}
            if (value := _number(self, named, max(bits))) is not None:
                return value
        return steady(plain(self).subs(*args, **options))

    def _call(self: Any, printer: Any, name: str) -> str:
        symbols = sorted(self.free_symbols, key=str)
        _lambdified.append((self, symbols))
        arguments = [str(len(_lambdified) - 1), *map(printer._print, symbols)]
        return f"{printer._module_format(f'{__name__}.{name}')}({', '.join(arguments)})"

    def _mpmathcode(self, printer: Any) -> str:
        return self._call(printer, "in_mpmath")

    def _numpycode(self, printer: Any) -> str:
        if not _suits_numpy(self):
            return self._call(printer, "in_numpy")
        return f"({printer._print(plain(self))})"


def _staying_steady(name: str) -> Callable[..., Any]:
    def method(self: Any, *args: Any, **options: Any) -> Any:
        return steady(getattr(plain(self), name)(*map(plain, args), **options))

    return method


@cache
def _steady_class(kind: type) -> type:
    names = [*(f"__{name}__" for name in _OPERATIONS.split()), *_REWRITINGS.split()]
    members = {name: _staying_steady(name) for name in names}
    return type(kind)(kind.__name__, (_Steady, kind), {"__slots__": (), **members})  # type: ignore[misc]


@cache
def _slots(kind: type) -> list[str]:
    return [name for base in kind.__mro__ for name in vars(base).get("__slots__", ())]


def _as(kind: type, x: sympy.Expr) -> sympy.Expr:
    """A copy of the top node in another class. Its constructor would sort and simplify the terms again."""
    twin: Any = object.__new__(kind)
    for name in _slots(kind):
        if hasattr(x, name):
            setattr(twin, name, getattr(x, name))
    twin._assumptions = twin.default_assumptions  # SymPy copies them on writing only if they are its class's.
    getattr(twin, "__dict__", {}).update(getattr(x, "__dict__", {}))
    return twin


def steady(x: Any) -> Any:
    """An expression as a steady one. Anything else, and a bare number or symbol, is left as it is."""
    if not isinstance(x, sympy.Expr) or x.is_Atom or x.is_Matrix or isinstance(x, _Steady):
        return x
    kind: type = type(x)
    return _as(_steady_class(kind), x)


def plain(x: Any) -> Any:
    """The reverse of ``steady``."""
    return _as(x.func, x) if isinstance(x, _Steady) else x
