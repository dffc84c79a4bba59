"""The command ``lengths``: the factors step by step, and the cost of the whole search."""

from collections.abc import Callable
from typing import Annotated, Any

import sympy

from spectral import limits
from spectral.arithmetic.estimate import Scalar, estimate
from spectral.arithmetic.signs import sign
from spectral.cli import phrases
from spectral.cli.options import CutOption, DigitsOption, RootOption, Shared, StepsOption, option
from spectral.cli.output import Output
from spectral.cli.phrases import Lines
from spectral.errors import SpectralError
from spectral.laws.roots import Roots
from spectral.reading.arguments import as_number, as_steps, as_tolerance
from spectral.search.bisection import Bisection
from spectral.shared.display import brief

_QUANTILES = ("0.025", "0.5", "0.975")  # The median, and the ends of the middle 95%.
_MAP_STEPS = 30  # A larger map of correlations shows nothing more, and its work grows with the square.
_QUANTILE_DIGITS = 4  # As many as most roots have.


def _moments(out: Output, key: str, what: str, short: str, find_law: Callable[[], Any]) -> Any:
    """The law of a cost, with its mean and variance put under ``key``; None if even the mean is refused."""
    out.data[key] = None
    law = out.optional(what, find_law)
    if law is None or (mean := out.optional(what, law.mean)) is None:
        return None
    out.data[key] = {"mean": mean, "var": out.optional(f"variance of the {short}", law.var)}
    return law


def _sentence(start: str, moments: dict[str, Any], end: str, digits: int | None) -> Lines:
    spread = [] if moments["var"] is None else [", variance ", *phrases.number(moments["var"], digits)]
    return Lines([[f"{start}: mean ", *phrases.number(moments["mean"], digits), *spread, end]])


def _quantile(x: Scalar) -> str:
    """With its error, unless that shows only in the last digit."""
    value = estimate(x)
    return (
        str(value)
        if value.error * 10 ** (_QUANTILE_DIGITS - 1) > value.value
        else value.decimal(_QUANTILE_DIGITS)
    )


def _add_total_length(out: Output, run: Bisection) -> None:
    law = _moments(out, "total_length", "total length", "total length", run.total_length)
    if law is None:
        return
    ppf = out.optional("quantiles of the total length", lambda: {q: law.ppf(q) for q in _QUANTILES})
    out.data["total_length"]["ppf"] = ppf
    out.blocks.append(_sentence("Total length of all brackets", out.data["total_length"], ".", run.digits))
    if ppf:
        low, median, high = map(_quantile, ppf.values())
        out.blocks.append(
            Lines([[f"Its median is {median}, and it is from {low} to {high} in 95% of runs."]])
        )


def _as_risk(text: str) -> sympy.Expr:
    risk = as_number(text, "the risk")
    if sign(risk) != 1 or sign(1 - risk) != 1:
        raise SpectralError(f"the risk must lie strictly between 0 and 1; got {brief(risk)}")
    return risk


def _add_iterations(out: Output, run: Bisection, tol: sympy.Expr, risk: sympy.Expr | None) -> None:
    """The count was asked for, so its refusal sets the exit status. The rest is still printed."""
    law = _moments(out, "iterations", "iteration count", "count", lambda: run.iterations(tol))
    if law is None:
        out.status = 2
        return
    ppf = out.optional("quantiles of the count", lambda: {q: law.ppf(q) for q in _QUANTILES})
    out.data["iterations"]["ppf"] = ppf
    end = ", median {1}, and from {0} to {2} in at least 95% of runs.".format(*ppf.values()) if ppf else "."
    out.blocks.append(_sentence(f"Steps until L_n < {brief(tol)}", out.data["iterations"], end, run.digits))
    if risk is None:
        return
    out.data["iterations"]["steps_at_risk"] = steps = out.optional(
        "steps at that risk", lambda: law.isf(risk)
    )
    if steps is None:
        out.status = 2
    else:
        shown = f"{float(risk):g}" if float(risk) else brief(sympy.N(risk, 6))
        out.blocks.append(Lines([[f"Steps that suffice except with a chance of {shown}: {steps}."]]))


def _cost_columns(out: Output, digits: int | None, rows: int) -> dict[str, list[Any]]:
    """A CSV file is one table, so what belongs to the whole search is repeated in each row."""
    values: dict[str, Any] = {}
    for name, key in (("T", "total_length"), ("N", "iterations")):
        if moments := out.data.get(key):
            values |= {f"E[{name}]": moments["mean"], f"Var {name}": moments["var"]}
    return {name: [*phrases.one_kind([x], digits)] * rows for name, x in values.items() if x is not None}


def lengths(
    shared: Shared,
    cut: CutOption = "uniform",
    root: RootOption = "uniform",
    steps: StepsOption = "5",
    tol: Annotated[
        str | None, option("--tol", "TOL", "Also give the steps until the bracket is below TOL.")
    ] = None,
    digits: DigitsOption = None,
    risk: Annotated[
        str | None, option("--risk", "Q", "With --tol: the steps that suffice, except with the chance Q.")
    ] = None,
) -> Output:
    """How the bracket shrinks, and how many steps it takes.

    Step n shrinks the bracket by the factor ℓ_n, and L_n = ℓ_1 ⋯ ℓ_n is its length. E is the mean and Var the
    variance. λ_1 is the mean factor for a uniform root. The total length is T = 1 + L_1 + L_2 + …, and N
    is the number of steps until L_n is below the tolerance. With --root 'roots(5)' it also gives the chance
    of ending at each of five uniform roots.
    """
    run = Bisection(*shared.with_roots(cut, root), digits=digits)
    out = Output.about(cut=run.cut, root=run.root)
    ns = range(1, as_steps(steps, limits.ROWS, least=1) + 1)
    tolerance = None if tol is None else as_tolerance(tol)
    if risk is not None and tol is None:
        raise SpectralError("--risk needs --tol, the length that the bracket must fall below")
    chance = None if risk is None else _as_risk(risk)
    columns = {
        name: [getattr(run, name)(n) for n in ns]
        for name in ("factor_mean", "factor_variance", "length_moment")
    }
    out.data |= columns
    shown = (phrases.one_kind(column, run.digits) for column in columns.values())
    table = dict(zip(["n", "E[ℓ_n]", "Var ℓ_n", "E[L_n]"], [ns, *shown], strict=True))
    out.blocks.append(phrases.table(table))
    out.data["typical_rate"] = typical = out.optional("typical rate", run.typical_rate)
    if typical is not None:
        out.blocks.append(
            Lines([["A typical run shrinks by ", *phrases.number(typical, run.digits), " a step."]])
        )
    if (decay := out.optional("decay of the mean", run.factor_mean_decay)) is not None:
        out.data["factor_mean_decay"] = out.add_decay(decay)
    if isinstance(run.root, Roots) and (chances := out.optional("root found", run.root_found)):
        out.data["root_found"] = chances
        by_root = {"root": range(1, len(chances) + 1), "P(found)": phrases.one_kind(chances, run.digits)}
        out.blocks.append(phrases.table(by_root))
    _add_total_length(out, run)
    if tolerance is not None:
        _add_iterations(out, run, tolerance, chance)
    out.table = phrases.table(table | _cost_columns(out, run.digits, len(ns)))
    out.panels.append(lambda p, ax: p.lengths(run.cut, run.root, steps, ax=ax))
    out.panels.append(lambda p, ax: p.correlation(run.correlation(min(len(ns), _MAP_STEPS)), ax=ax))
    if out.data.get("iterations"):
        out.panels.append(lambda p, ax: p.iterations(run.cut, run.root, tol, ax=ax))
    return out
