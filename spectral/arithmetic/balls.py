"""Ball arithmetic: working precision, evaluation of SymPy expressions, and conversion back."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial, reduce
from operator import add, mul
from typing import Any, TypeVar

import flint
import mpmath
import sympy
from flint import acb, arb, fmpq, fmpz_poly

from spectral.errors import SpectralError
from spectral.shared.cache import LOCK
from spectral.shared.display import brief
from spectral.symbols import u

T = TypeVar("T")

DEFAULT_DIGITS = 30  # Of a result that has no exact form: about twice a float's, and still cheap.
GUARD_BITS = 8  # Beyond the digits asked for, so that rounding does not reach the last of them.
SPARE_BITS = 32  # For the rounding in a short computation, so that it seldom has to be repeated.
MAX_BITS = 2**21  # Ends a refinement that does not converge, far above the limit on digits.
_FLOAT_BITS = 96
"""Leaves 40 bits for a large exponent, such as that of u^(-0.9) at u = e^-4000."""
_FLOAT_ACCURACY = 53  # The bits of a float's mantissa.
_FLOAT_ATTEMPTS = 20  # Another thread may spoil some attempts; a value that is not finite fails them all.

_asked: list[int] = []
"""The precisions of the blocks that are open, innermost last."""


class Missing(sympy.Symbol):
    """A quantity that was not given. It is carried as a symbol, and refused only if it fails to cancel."""


def given(x: sympy.Expr) -> sympy.Expr:
    """Refuse a result that depends on a missing quantity."""
    if missing := sorted(s.name for s in x.free_symbols if isinstance(s, Missing)):
        raise SpectralError(f"this result needs {' and '.join(missing)}, which was not given")
    return x


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at ``bits`` of precision, and restore FLINT's setting afterwards."""
    with LOCK:  # FLINT has one working precision for the whole process.
        before, depth = flint.ctx.prec, len(_asked)
        try:
            _asked.append(bits)
            flint.ctx.prec = bits
            yield
        finally:
            flint.ctx.prec = before
            del _asked[depth:]


def working_bits() -> int:
    """The precision that was asked for. Other code may have changed FLINT's own since then."""
    return _asked[-1] if _asked else int(flint.ctx.prec)


def as_floats(compute: Callable[[], Sequence[arb]], floor: float = 0) -> list[float]:
    """The midpoints of balls, once each is as narrow as a float of its own size or of the size ``floor``.

    A ball stays true when another thread lowers FLINT's precision, but its midpoint does not.
    """
    negligible = max(floor * 2.0**-_FLOAT_ACCURACY, math.ulp(0))
    midpoints: dict[int, float] = {}
    for _ in range(_FLOAT_ATTEMPTS):
        with precision(_FLOAT_BITS):
            values = compute()
        for i, x in enumerate(values):
            if (x.rel_accuracy_bits() >= _FLOAT_ACCURACY or x.rad() <= negligible) and not x.is_nan():
                midpoints[i] = float(x.mid())
        if len(midpoints) == len(values):
            return [midpoints[i] for i in range(len(values))]
    raise SpectralError(
        "a formula has no finite real value at some point inside (0, 1), or another thread keeps changing "
        "FLINT's precision"
    )


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10)) + GUARD_BITS


_planned: ContextVar[int] = ContextVar("planned")


def planned_bits() -> int:
    """For a limit on work. It is the same at every attempt, so a request is refused at the first or never."""
    return _planned.get(working_bits())


def refine(attempt: Callable[[], tuple[T, float]], bits: int) -> T:
    """Raise the precision until ``attempt``, which returns a result and the bits it lacks, lacks none."""
    planned = 2 * bits
    while bits <= MAX_BITS:
        token = _planned.set(planned)
        try:
            with precision(bits):
                result, lacking = attempt()
        finally:
            _planned.reset(token)
        if lacking <= 0:
            return result
        # Growing by at least a quarter keeps the attempts few.
        bits += bits if math.isinf(lacking) else max(int(lacking) + SPARE_BITS, bits // 4)
    raise SpectralError(f"the result is still uncertain at {MAX_BITS} bits of precision; ask for less")


def log2(x: arb) -> float:
    """About log2 of the largest absolute value in a ball, for any size of exponent."""
    if not x.is_finite():
        return math.inf
    mantissa, exponent = x.abs_upper().man_exp()
    return float(max(-(2**62), min(2**62, exponent + mantissa.bit_length()))) if mantissa else -math.inf


def lacking_bits(x: arb, bits: int) -> float:
    """The bits that ``x`` lacks for a relative accuracy of ``bits``; infinite if even its sign is open."""
    if x.is_exact() and x.is_finite():
        return 0
    return math.inf if x.contains(0) else bits - x.rel_accuracy_bits()


def _power(x: arb, p: arb) -> arb:
    """FLINT gives NaN for a positive power of a ball around zero."""
    if x.contains(0) and p > 0 and not x.is_zero():
        return arb(0, (x.abs_upper() ** p).abs_upper())
    return x**p


def _beta(a: arb, b: arb) -> arb:
    """B(a, b) = Γ(a)·Γ(b)/Γ(a + b)."""
    return (a.lgamma() + b.lgamma() - (a + b).lgamma()).exp()


def _beta_up_to(x: arb, a: arb, b: arb) -> arb:
    """The incomplete Beta integral. FLINT is slow near 1, so past the bulk of the mass it is reflected."""
    if a > 0 and b > 0 and x > (a + 1) / (a + b + 2):
        return _beta(a, b) - (1 - x).beta_lower(b, a)
    return x.beta_lower(a, b)


def _polygamma(order: arb, x: arb) -> arb:
    """ψ^(n)(x) = (-1)^(n+1) · n! · ζ(n + 1, x), for n ≥ 1."""
    return x.digamma() if order.is_zero() else (-1) ** (order + 1) * (order + 1).gamma() * (order + 1).zeta(x)


def _harmonic(x: arb, order: arb | None = None) -> arb:
    """Σ 1/j^order over j = 1..x, continued to a real x."""
    if order is None or order == 1:
        return (x + 1).digamma() + arb.const_euler()
    return order.zeta() - order.zeta(x + 1)


_CONSTANTS = {
    sympy.pi: arb.pi,
    sympy.E: arb.const_e,
    sympy.EulerGamma: arb.const_euler,
    sympy.Catalan: arb.const_catalan,
    sympy.GoldenRatio: lambda: (1 + arb(5).sqrt()) / 2,
}
_SAME_NAME = (
    "exp log sin cos tan cot sec csc asin acos atan atan2 sinh cosh tanh coth sech csch asinh acosh atanh "
    "erf erfc erfi erfinv gamma digamma floor zeta"
)
FUNCTIONS: dict[Any, Callable[..., arb]] = {
    **{getattr(sympy, name): getattr(arb, name) for name in _SAME_NAME.split()},
    sympy.sinc: lambda x: x.sinc() if x.is_finite() else arb.nan(),  # FLINT bounds it even for NaN.
    sympy.Abs: abs,
    sympy.Add: lambda *terms: reduce(add, terms),
    sympy.Mul: lambda *factors: reduce(mul, factors),
    sympy.Pow: _power,
    sympy.Max: lambda *xs: reduce(arb.max, xs),
    sympy.Min: lambda *xs: reduce(arb.min, xs),
    sympy.ceiling: arb.ceil,
    sympy.Ei: arb.ei,
    sympy.Si: arb.si,
    sympy.Ci: arb.ci,
    sympy.factorial: lambda x: (x + 1).gamma(),
    sympy.rf: arb.rising,
    sympy.binomial: lambda x, j: (x - j + 1).rising(j) * (j + 1).rgamma(),
    sympy.harmonic: _harmonic,
    sympy.polygamma: _polygamma,
    sympy.beta: _beta,
    sympy.betainc: lambda a, b, low, high: _beta_up_to(high, a, b) - _beta_up_to(low, a, b),
    sympy.polylog: lambda order, x: x.polylog(order),
    sympy.besseli: lambda order, x: x.bessel_i(order),
    sympy.besselj: lambda order, x: x.bessel_j(order),
}
_SYMPY_MARGIN = 20
"""Extra bits for ``evalf``, whose last few are often wrong."""


def _is_kummer(x: sympy.Basic) -> bool:
    """Whether x is the hypergeometric function ₁F₁."""
    return isinstance(x, sympy.hyper) and len(x.ap) == len(x.bq) == 1


def _is_entire(x: sympy.Basic) -> bool:
    """Whether x is a hypergeometric series that converges everywhere."""
    return isinstance(x, sympy.hyper) and len(x.ap) <= len(x.bq)


def _is_part_of_kummer(x: sympy.Basic) -> bool:
    return isinstance(x, sympy.re | sympy.im) and _is_kummer(x.args[0])


def _part_of_kummer(x: sympy.Expr) -> arb:
    """The real or imaginary part of ₁F₁, for real parameters and a complex argument."""
    (call,) = x.args
    value = acb(*map(ball, call.argument.as_real_imag())).hypgeom_1f1(ball(call.ap[0]), ball(call.bq[0]))
    return value.real if isinstance(x, sympy.re) else value.imag


def provable(x: sympy.Basic) -> bool:
    """Whether ``ball`` encloses x by ball arithmetic alone, so that its radius is a proof."""
    if x.is_Atom or isinstance(x, sympy.CRootOf):
        return not x.is_NumberSymbol or x in _CONSTANTS
    known = x.func in FUNCTIONS or _is_entire(x) or isinstance(x, sympy.Tuple)
    return known and all(map(provable, x.args))


@lru_cache(maxsize=256)  # Each coefficient of a series holds the same few integrals.
def _evaluated(expr: sympy.Expr, bits: int) -> arb:
    """SymPy's value as a ball, on trust that it is right to these bits."""
    try:
        value = expr.evalf(mpmath.libmp.prec_to_dps(bits + _SYMPY_MARGIN))
    except mpmath.libmp.NoConvergence:
        raise SpectralError(f"the series of {expr.func.__name__} is too long at such large numbers") from None
    with precision(bits):
        return ball(value) * arb(1, (1, -bits)) if value.is_Float or value.is_Rational else arb.nan()


def _across(function: Callable[..., sympy.Expr], *arguments: arb) -> arb:
    """A function that FLINT lacks, by SymPy at the corners of its arguments. It is an estimate.

    ``evalf`` alone rounds the arguments, and does not notice when the function magnifies that.
    """
    if not all(x.is_finite() for x in arguments):
        return arb.nan()
    bits = working_bits() + _SYMPY_MARGIN
    ends = []
    for x in arguments:
        if x.is_integer():
            ends.append([sympy.Integer(int(x.unique_fmpz()))])
        else:
            ends.append([to_float(x.lower(), bits), to_float(x.upper(), bits)])
    return reduce(
        arb.union, (_evaluated(function(*corner), working_bits()) for corner in itertools.product(*ends))
    )


def _operation(x: sympy.Basic) -> Callable[..., arb] | None:
    """What gives x from the balls of its arguments."""
    if x.func in FUNCTIONS:
        return FUNCTIONS[x.func]
    plain = x.is_Function and all(isinstance(arg, sympy.Expr) for arg in x.args)
    return partial(_across, x.func) if plain else None


@lru_cache(maxsize=256)  # A formula asks for the same few again and again.
def _real_root(root: sympy.CRootOf, bits: int) -> arb:
    """SymPy numbers the real roots first, from the left. Its polynomial has no repeated root."""
    with precision(bits):
        roots = fmpz_poly([int(c) for c in reversed(root.poly.all_coeffs())]).complex_roots()
    return sorted((z.real for z, _ in roots if z.imag.is_zero()), key=arb.mid)[root.index]


def ball(x: Any) -> arb:
    """A ball around a constant or an ``Estimate``, at the working precision; NaN if it is not real."""
    if isinstance(x, sympy.Rational):
        return arb(fmpq(x.p, x.q))
    if hasattr(x, "ball"):
        return x.ball()
    if not isinstance(x, sympy.Basic) or x.is_Float:
        return arb(x)
    if x.is_Symbol:
        given(x)
        raise SpectralError(f"this needs a number in place of the symbol {brief(x)}")
    if x in _CONSTANTS:
        return _CONSTANTS[x]()
    if _is_part_of_kummer(x):
        return _part_of_kummer(x)
    if operation := _operation(x):
        return operation(*map(ball, x.args))
    if _is_kummer(x):
        return ball(x.argument).hypgeom_1f1(ball(x.ap[0]), ball(x.bq[0]))
    if _is_entire(x):
        return ball(x.argument).hypgeom([*map(ball, x.ap)], [*map(ball, x.bq)])
    if isinstance(x, sympy.CRootOf) and x.is_real:
        return _real_root(x, working_bits())
    return _evaluated(x, working_bits())


def ball_function(expr: sympy.Expr, origin: sympy.Expr = sympy.S.Zero) -> Callable[[arb], arb]:
    """The function v ↦ expr(u = origin + v) on balls.

    Linear parts such as 1 - u are shifted exactly, so a tiny v needs no extra precision.
    """
    if not expr.has(u):
        values: dict[int, arb] = {}
        costly = not all(hasattr(x, "is_quick") for x in expr.atoms(sympy.Integral))

        def constant(_: arb) -> arb:
            key = 0 if costly else working_bits()  # An integral is found once, at the first precision.
            if key not in values:
                with precision(working_bits()):
                    values[key] = ball(expr)
            return values[key]

        return constant
    if (slope := _slope(expr)) is not None:
        start, rate = ball_function(sympy.expand(expr.xreplace({u: origin}))), ball_function(slope)
        return lambda v: start(v) + rate(v) * v
    if _is_kummer(expr):
        top, bottom, argument = (ball_function(x, origin) for x in (*expr.ap, *expr.bq, expr.argument))
        return lambda v: argument(v).hypgeom_1f1(top(v), bottom(v))
    if (outer := _operation(expr)) is None:
        where = ball_function(u, origin)
        return lambda v: _across(lambda x: expr.xreplace({u: x}), where(v))
    inner = [ball_function(arg, origin) for arg in expr.args]
    return lambda v: outer(*[f(v) for f in inner])


def enclosure(expr: sympy.Expr, origin: sympy.Expr) -> Callable[[arb], arb]:
    """As ``ball_function``, for a wide ball v = m ± r. A sum f is narrowed to f(m) ± r·f′(v)."""
    outer = _operation(expr)
    if not expr.has(u) or outer is None or _slope(expr) is not None:
        return ball_function(expr, origin)
    inner = [enclosure(arg, origin) for arg in expr.args]

    def plain(v: arb) -> arb:
        return outer(*[f(v) for f in inner])

    if not expr.is_Add:
        return plain
    value, slope = ball_function(expr, origin), ball_function(expr.diff(u), origin)

    def narrowed(v: arb) -> arb:
        direct, centred = plain(v), value(v.mid()) + slope(v) * arb(0, v.rad())
        return direct.intersection(centred) if direct.is_finite() and centred.is_finite() else direct

    return narrowed


def _slope(expr: sympy.Expr) -> sympy.Expr | None:
    """The slope of u itself, or of a sum that is linear in u; None for anything else."""
    if not (expr.is_Add or expr == u):
        return None
    terms = [term.as_independent(u, as_Add=False) for term in sympy.Add.make_args(expr) if term.has(u)]
    return sympy.Add(*[factor for factor, _ in terms]) if all(rest == u for _, rest in terms) else None


def to_float(x: arb, bits: int | None = None) -> sympy.Float:
    """The midpoint of a ball, rounded to ``bits``; by default it is kept whole."""
    mantissa, exponent = x.mid().man_exp()
    bits = bits or max(53, mantissa.bit_length())
    if not mantissa:
        return sympy.Float(0, precision=bits)
    return sympy.Float._new(mpmath.libmp.from_man_exp(int(mantissa), int(exponent), bits, "n"), bits)
