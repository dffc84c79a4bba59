"""The command ``iterate``: formulas where there are some, and otherwise values."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
import sympy

from spectral import display, limits
from spectral.analysis.operator import TransferOperator
from spectral.arithmetic.balls import DEFAULT_DIGITS
from spectral.cli import phrases
from spectral.cli.options import CutOption, DigitsOption, RootOption, Shared, option
from spectral.cli.output import Format, Output
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.reading.arguments import as_index

_POINTS = np.arange(11) / 10
_READABLE = 500
"""Characters of a formula beyond which a table of its values is added."""


def _state_error(out: Output, law: Law, formulas: Iterable[sympy.Expr], digits: int) -> None:
    errors = {name: getattr(law, name, None) for name in ("error", "cdf_error")}
    errors = {name: None if x is None else sympy.Float(x * 1.05, 2) for name, x in errors.items()}
    out.data |= errors
    places = ("in the L1 norm", "in the CDF")
    known = [
        f"{display.text(x)} {place}"
        for x, place in zip(errors.values(), places, strict=True)
        if x is not None
    ]
    if known:
        out.note(f"This iterate is rounded. Its error is about {', and '.join(known)}.")
    elif any(x.has(sympy.Float) for x in formulas):
        out.note(f"The numbers in these formulas are rounded, to at least {digits} digits.")


def _values(law: Law) -> dict[str, Any]:
    """Atoms leave no density to tabulate, and symbols leave nothing."""
    found = {"u": _POINTS, "pdf": None, "cdf": None}
    for name in ("pdf", "cdf"):
        with suppress(SpectralError):
            found[name] = getattr(law, name)(_POINTS)
    return found


def _add_panels(out: Output, operator: TransferOperator, root: Law, n: Any) -> None:
    """Step n beside step 0, or the first steps for a symbol."""
    shown = 4 if getattr(n, "free_symbols", None) else sorted({0, int(n)})
    if out.data["pdf_expr"] is not None or out.data.get("values", {}).get("pdf") is not None:
        out.panels.append(lambda p, ax: p.densities(operator, root, shown, ax=ax))
    out.panels.append(lambda p, ax: p.cdfs(operator, root, shown, ax=ax))


def iterate(
    shared: Shared,
    root: RootOption,
    cut: CutOption = "uniform",
    steps: Annotated[
        str, option("--steps", "N", "The number of steps. For a polynomial root it may be a symbol, as n is.")
    ] = "1",
    digits: DigitsOption = None,
) -> Output:
    """The law of the root's position after N steps.

    g_N is the density of the root's relative position u in the bracket, and G_N is its CDF. Where one has no
    formula, a table gives its values.
    """
    cut_law, root_law = shared.laws(cut, root)
    operator = TransferOperator(cut_law, digits=digits)
    n = as_index(steps, "the number of steps", limits.JUMP)
    out, law = Output.about(cut=cut_law, root=root_law), operator.iterate(root_law, n)
    index = str(n) if str(n).isalnum() else f"({n})"
    names = {"pdf": f"g_{index}", "cdf": f"G_{index}"}
    out.data["steps"], formulas = n, {}
    for key, name in names.items():
        out.data[f"{key}_expr"] = expr = out.optional(f"formula for {name}", getattr(law, f"{key}_expr"))
        if expr is not None:
            formulas[name] = expr
            out.blocks.append(phrases.formula(name, expr))
    out.table = display.Table(["function", "formula"], list(formulas.items()))
    readable = [x for x in formulas.values() if len(display.text(x)) <= _READABLE]
    tabulate = shared.kind is Format.csv
    if (tabulate or len(readable) < len(names)) and (values := _values(law))["cdf"] is not None:
        out.data["values"] = values
        columns = {
            f"{name}(u)": [f"{x:.10g}" for x in values[key]]
            for key, name in names.items()
            if values[key] is not None
        }
        out.table = phrases.table({"u": _POINTS.tolist()} | columns)
        out.blocks.append(out.table)
    _state_error(out, law, formulas.values(), operator.digits or DEFAULT_DIGITS)
    _add_panels(out, operator, root_law, n)
    return out
