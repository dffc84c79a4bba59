"""The blocks that a command's output is made of, and numbers and formulas as such blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy

from spectral.arithmetic.conditions import apart
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.results.records import Decay, Expansion, show
from spectral.shared import display


@dataclass(frozen=True)
class Math:
    """A value in a sentence. LaTeX typesets it, and plain text shows ``text``."""

    value: Any
    text: str

    def __str__(self) -> str:
        return self.text


Line: TypeAlias = Sequence[str | Math]


@dataclass(frozen=True)
class Lines:
    """Sentences with values in them, one to a line."""

    lines: Sequence[Line]

    def __str__(self) -> str:
        return "\n".join("".join(map(str, line)) for line in self.lines)


Block: TypeAlias = str | Lines | display.Table | Decay

DIGITS = 10  # Of a decimal, unless --digits is given: enough to compare, and narrow enough for a column.
_MINUS = Math(" − ", " - ")


def _has_symbols(x: Scalar) -> bool:
    return isinstance(x, sympy.Expr) and bool(x.free_symbols)


def _is_exact_number(x: Scalar) -> bool:
    return isinstance(x, sympy.Expr) and not x.free_symbols


def decimal(x: Scalar, digits: int = DIGITS) -> Any:
    """For a column of decimals, rounded from two more digits. A value with symbols has none."""
    return "" if _has_symbols(x) else estimate(x, digits + 2).rounded(digits)


def as_typed(x: sympy.Rational) -> str:
    """As a decimal if that is exact, and else as a fraction."""
    places = x.q.bit_length()
    if (scaled := x * 10**places).q > 1:
        return str(x)
    whole, rest = divmod(scaled.p, 10**places)
    return f"{whole}.{rest:0{places}}".rstrip("0").rstrip(".")


def with_decimals(name: str, values: Sequence[Scalar]) -> dict[str, Sequence[Any]]:
    """A column, and one of decimals beside it if it has exact numbers that need them."""
    symbolic = any(map(_has_symbols, values))
    needed = any(_is_exact_number(x) and not (symbolic and x.is_Integer) for x in values)  # type: ignore[union-attr]
    return {name: values} | ({f"decimal {name}": list(map(decimal, values))} if needed else {})


def one_kind(values: Sequence[Scalar], digits: int | None = None) -> Sequence[Any]:
    """A column as it is if it has symbols or is all short and exact, and otherwise all in decimals."""
    short = all(_is_exact_number(x) and len(display.text(x)) < 24 for x in values)  # About two decimals wide.
    return (
        values if short or any(map(_has_symbols, values)) else [decimal(x, digits or DIGITS) for x in values]
    )


def table(columns: dict[str, Sequence[Any]]) -> display.Table:
    return display.Table(list(columns), list(zip(*columns.values(), strict=True)))


def number(x: Scalar, digits: int | None = None) -> Line:
    """A number in a sentence, with its decimal, or with its error if that shows in the usual digits."""
    if isinstance(x, Estimate):
        if digits or x.error * 10**DIGITS >= abs(x.value):
            return [Math(x, repr(x))]
        return [Math(decimal(x), display.text(decimal(x)))]
    if _has_symbols(x):
        formula, condition = apart(x)
        holds: Line = [] if condition == sympy.true else [" if ", Math(condition, display.text(condition))]
        return [Math(formula, display.text(formula)), *holds]
    if (text := show(x)).startswith("≈"):
        return [text]
    return [Math(x, text), *([f" ≈ {decimal(x)}"] if _is_exact_number(x) and not x.is_Integer else [])]


def formula(name: str, expr: sympy.Expr) -> Lines:
    """A function of u, with a line for each of its pieces."""
    start = f"{name}(u) {'≈' if expr.has(sympy.Float) else '='} "
    lines: list[Line] = []
    for value, where in expr.args if isinstance(expr, sympy.Piecewise) else [(expr, sympy.true)]:
        otherwise: Line = [" otherwise"] if lines else []
        condition: Line = [" else if " if lines else " if ", Math(where, display.text(where))]
        lines.append(
            [start, Math(value, display.text(value)), *(otherwise if where is sympy.true else condition)]
        )
    return Lines(lines)


def _factor(x: sympy.Expr) -> Line:
    return ["(", Math(x, display.text(x)), ")"] if x.is_Add else [Math(x, display.text(x))]


def sum_of_modes(modes: Expansion, n: sympy.Symbol, period: int) -> Lines:
    """g_n in the order of m, with each term's three factors kept apart, as SymPy would not keep them."""
    line: list[str | Math] = []
    for *scalars, p in zip(modes.coefficients, modes.eigenvalues, modes.eigenpolynomials, strict=True):
        a, rate = (x.rounded() if isinstance(x, Estimate) else x for x in scalars)
        if a.is_zero:
            continue
        negative = a.could_extract_minus_sign()
        if line or negative:
            line.append(_MINUS if negative else " + ")
        line += _factor(-a if negative else a)
        if p.degree() > 0:
            line += [" · ", *_factor(sympy.Pow(rate, n, evaluate=False)), " · ", *_factor(p.as_expr())]
    rounded = any(isinstance(x, Estimate) for x in (*modes.coefficients, *modes.eigenvalues))
    name = f"g_{n}" if period == 1 else f"After {n} cycles, g"
    return Lines([[f"{name}(u) {'≈' if rounded else '='} ", *line]])
