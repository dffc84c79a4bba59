"""Laws, numbers and formulas as parts of a command's output."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy

from spectral import display
from spectral.analysis.results import Decay, Expansion, show
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.cli.advice import for_shell
from spectral.cli.blocks import Line, Lines, Math
from spectral.cli.output import Output
from spectral.cuts.steps import CutLaw
from spectral.laws.roots import Root

_MINUS = Math(" − ", " - ")


def is_exact_number(x: Scalar) -> bool:
    return isinstance(x, sympy.Expr) and not x.free_symbols


def decimal(x: Scalar, digits: int = 10) -> Any:
    """For a column of decimals. A value with symbols has none."""
    if isinstance(x, sympy.Expr) and x.free_symbols:
        return ""
    return estimate(x, digits + 2).rounded(digits)


def with_decimals(name: str, values: Sequence[Scalar]) -> dict[str, Sequence[Any]]:
    """A column, and one of decimals beside it if it has exact numbers that need them."""
    symbolic = any(getattr(x, "free_symbols", None) for x in values)
    needed = any(is_exact_number(x) and not (symbolic and x.is_Integer) for x in values)  # type: ignore[union-attr]
    return {name: values} | ({f"decimal {name}": list(map(decimal, values))} if needed else {})


def one_kind(values: Sequence[Scalar], digits: int) -> Sequence[Any]:
    """A column as it is if it has symbols or is all short and exact, and otherwise all in decimals."""
    if any(getattr(x, "free_symbols", None) for x in values):
        return values
    short = all(is_exact_number(x) and len(display.text(x)) < 24 for x in values)
    return values if short else [decimal(x, digits) for x in values]


def table(columns: dict[str, Sequence[Any]]) -> display.Table:
    return display.Table(list(columns), list(zip(*columns.values(), strict=True)))


def number(x: Scalar) -> Line:
    """A number in a sentence, with its decimal or its error."""
    if isinstance(x, Estimate):
        return [Math(x, repr(x))]
    if (text := show(x)).startswith("≈"):
        return [text]
    return [Math(x, text), *([f" ≈ {decimal(x)}"] if is_exact_number(x) and not x.is_Integer else [])]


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


def sum_of_modes(found: Expansion, n: sympy.Symbol, period: int) -> Lines:
    """g_n in the order of m, with each term's three factors kept apart, as SymPy would not keep them."""
    line: list[str | Math] = []
    for *scalars, p in zip(found.coefficients, found.eigenvalues, found.eigenpolynomials, strict=True):
        a, rate = (x.rounded() if isinstance(x, Estimate) else x for x in scalars)
        if a.is_zero:
            continue
        negative = a.could_extract_minus_sign()
        if line or negative:
            line.append(_MINUS if negative else " + ")
        line += _factor(-a if negative else a)
        if p.degree() > 0:
            line += [" · ", *_factor(sympy.Pow(rate, n, evaluate=False)), " · ", *_factor(p.as_expr())]
    rounded = any(isinstance(x, Estimate) for x in (*found.coefficients, *found.eigenvalues))
    name = f"g_{n}" if period == 1 else f"After {n} cycles, g"
    return Lines([[f"{name}(u) {'≈' if rounded else '='} ", *line]])


def decay_for_shell(decay: Decay) -> Decay:
    return replace(decay, reason=for_shell(decay.reason))


def decay_data(decay: Decay) -> dict[str, Any]:
    return {name: getattr(decay, name) for name in ("rate", "power", "constant", "cause", "mode", "reason")}


def start(cut: CutLaw, root: Root | None = None) -> Output:
    """An output that begins by naming its laws."""
    laws = {"cut": cut} | ({} if root is None else {"root": root})
    lines: list[Line] = []
    for role, law in laws.items():
        source = getattr(law, "source", "")
        lines.append([f"{role.title()}: ", Math(law, str(law)), f", read {source}" * bool(source)])
    return Output({role: str(law) for role, law in laws.items()}, [Lines(lines)])
