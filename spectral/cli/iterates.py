"""The command ``iterate``: formulas where there are some, and otherwise values."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated

import numpy as np
import sympy

from spectral import limits
from spectral.arithmetic.balls import DEFAULT_DIGITS
from spectral.cli import phrases
from spectral.cli.options import CutOption, DigitsOption, RootOption, Shared, option
from spectral.cli.output import Format, Output
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.operator import TransferOperator
from spectral.reading.arguments import as_index
from spectral.shared import display

_POINTS = np.arange(11) / 10  # Round positions, and few enough to read.
_READABLE = 500
"""Characters of a formula beyond which a table of its values is added."""


def _state_error(out: Output, law: Law, formulas: Iterable[sympy.Expr], digits: int) -> None:
    known = []
    for name, place in (("error", "in the L1 norm"), ("cdf_error", "in the CDF")):
        out.data[name] = None
        if (error := getattr(law, name, None)) is not None:
            out.data[name] = sympy.Float(error * 1.05, 2)  # Rounding to two digits can take off 5%.
            known.append(f"{display.text(out.data[name])} {place}")
    if known:
        out.note(f"This iterate is rounded. Its error is about {', and '.join(known)}.")
    elif any(x.has(sympy.Float) for x in formulas):
        out.note(f"The numbers in these formulas are rounded, to at least {digits} digits.")


def _add_values(out: Output, law: Law, names: dict[str, str]) -> None:
    """Atoms leave no density to tabulate, and symbols leave nothing."""
    values = {"u": _POINTS, "pdf": None, "cdf": None}
    columns = {"u": _POINTS.tolist()}
    for key, name in names.items():
        with suppress(SpectralError):
            values[key] = numbers = getattr(law, key)(_POINTS)
            columns[f"{name}(u)"] = [f"{x:.{phrases.DIGITS}g}" for x in numbers]
    if values["cdf"] is not None:
        out.data["values"] = values
        out.table = phrases.table(columns)
        out.blocks.append(out.table)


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
    law = operator.iterate(root_law, n)
    out = Output.about(cut=cut_law, root=root_law)
    index = str(n) if str(n).isalnum() else f"({n})"
    names = {"pdf": f"g_{index}", "cdf": f"G_{index}"}
    out.data["steps"] = n
    formulas = {}
    for key, name in names.items():
        out.data[f"{key}_expr"] = expr = out.optional(f"formula for {name}", getattr(law, f"{key}_expr"))
        if expr is not None:
            formulas[name] = expr
            out.blocks.append(phrases.formula(name, expr))
    out.table = display.Table(["function", "formula"], list(formulas.items()))
    readable = [x for x in formulas.values() if len(display.text(x)) <= _READABLE]
    if shared.kind is Format.csv or len(readable) < len(names):
        _add_values(out, law, names)
    _state_error(out, law, formulas.values(), operator.digits or DEFAULT_DIGITS)
    shown = 4 if n.free_symbols else sorted({0, int(n)})  # The first steps, or step n beside step 0.
    if out.data["pdf_expr"] is not None or out.data.get("values", {}).get("pdf") is not None:
        out.panels.append(lambda p, ax: p.densities(operator, root_law, shown, ax=ax))
    out.panels.append(lambda p, ax: p.cdfs(operator, root_law, shown, ax=ax))
    return out
