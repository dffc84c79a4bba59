"""The command ``lengths``: the factors step by step, and the cost of the whole search."""

from typing import Annotated, Any

import sympy

from spectral.analysis.bisection import Bisection
from spectral.analysis.iterations import Iterations
from spectral.analysis.total import TotalLength
from spectral.arithmetic.estimate import Scalar
from spectral.cli import phrases
from spectral.cli.options import CutOption, DigitsOption, RootOption, Shared, StepsOption, option
from spectral.cli.output import Output
from spectral.cli.phrases import Line, Lines
from spectral.display import brief
from spectral.laws.roots import Roots
from spectral.progress import track
from spectral.reading.arguments import as_steps, as_tolerance

_MOST_ROWS = 1000
_QUANTILES = ("0.025", "0.5", "0.975")


def _with_mean(law: TotalLength | Iterations) -> tuple[TotalLength | Iterations, Scalar]:
    return law, law.mean()


def _moments(start: str, mean: Scalar, variance: Scalar | None) -> Line:
    spread = [] if variance is None else [", variance ", *phrases.number(variance)]
    return [f"{start}: mean ", *phrases.number(mean), *spread]


def _columns(name: str, mean: Scalar, variance: Scalar | None) -> dict[str, Any]:
    return {f"E[{name}]": mean} | ({} if variance is None else {f"Var {name}": variance})


def _total_length(out: Output, run: Bisection) -> dict[str, Any]:
    out.data["total_length"] = None
    if (found := out.optional("total length", lambda: _with_mean(run.total_length()))) is None:
        return {}
    law, mean = found
    variance = out.optional("variance of the total length", law.var)
    out.data["total_length"] = {"mean": mean, "var": variance}
    out.blocks.append(Lines([[*_moments("Total length of all brackets", mean, variance), "."]]))
    return _columns("T", mean, variance)


def _iterations(out: Output, run: Bisection, tol: sympy.Expr) -> dict[str, Any]:
    """The count was asked for, so its refusal sets the exit status. The rest is still printed."""
    out.data["iterations"] = None
    if (found := out.optional("iteration count", lambda: _with_mean(run.iterations(tol)))) is None:
        out.status = 2
        return {}
    law, mean = found
    variance = out.optional("variance of the count", law.var)
    ppf = out.optional("quantiles of the count", lambda: {q: law.ppf(q) for q in _QUANTILES})
    out.data["iterations"] = {"mean": mean, "var": variance, "ppf": ppf}
    spread = (
        ", median {1}, and from {0} to {2} in at least 95% of runs.".format(*ppf.values()) if ppf else "."
    )
    out.blocks.append(Lines([[*_moments(f"Steps until L_n < {brief(tol)}", mean, variance), spread]]))
    return _columns("N", mean, variance)


def lengths(
    shared: Shared,
    cut: CutOption = "uniform",
    root: RootOption = "uniform",
    steps: StepsOption = "5",
    tol: Annotated[
        str | None, option("--tol", "TOL", "Also give the steps until the bracket is below TOL.")
    ] = None,
    digits: DigitsOption = None,
) -> Output:
    """How the bracket shrinks, and how many steps it takes.

    Step n shrinks the bracket by the factor ℓ_n, and L_n = ℓ_1 ⋯ ℓ_n is its length. E is the mean and Var the
    variance. λ_1 is the mean factor for a uniform root. The total length is T = 1 + L_1 + L_2 + …, and N
    is the number of steps until L_n is below the tolerance. With --root 'roots(5)' it also gives the chance
    of ending at each of five uniform roots.
    """
    run = Bisection(*shared.with_roots(cut, root), digits=digits)
    out = Output.about(cut=run.cut, root=run.root)
    ns = range(1, as_steps(steps, _MOST_ROWS, least=1) + 1)
    tolerance = None if tol is None else as_tolerance(tol)
    columns = {
        name: [getattr(run, name)(n) for n in track(ns, name, len(ns))]
        for name in ("factor_mean", "factor_variance", "length_moment")
    }
    out.data |= columns
    shown = (phrases.one_kind(column, run.digits or 10) for column in columns.values())
    table = dict(zip(["n", "E[ℓ_n]", "Var ℓ_n", "E[L_n]"], [ns, *shown], strict=True))
    out.blocks.append(phrases.table(table))
    out.data["typical_rate"] = typical = out.optional("typical rate", run.typical_rate)
    if typical is not None:
        out.blocks.append(Lines([["A typical run shrinks by ", *phrases.number(typical), " a step."]]))
    if (found := out.optional("decay of the mean", run.factor_mean_decay)) is not None:
        out.data["factor_mean_decay"] = phrases.decay_data(found)
        out.blocks.append(phrases.decay_for_shell(found))
    if isinstance(run.root, Roots) and (chances := out.optional("root found", run.root_found)):
        out.data["root_found"] = chances
        found_columns = {
            "root": range(1, len(chances) + 1),
            "P(found)": phrases.one_kind(chances, run.digits or 10),
        }
        out.blocks.append(phrases.table(found_columns))
    whole = _total_length(out, run) | ({} if tol is None else _iterations(out, run, tolerance))
    # A CSV file is one table, so what belongs to the whole search is repeated in each row.
    repeated = {name: [*phrases.one_kind([x], run.digits or 10)] * len(ns) for name, x in whole.items()}
    out.table = phrases.table(table | repeated)
    out.panels += [
        lambda p, ax: p.lengths(run.cut, run.root, steps, ax=ax),
        lambda p, ax: p.correlation(run.correlation(steps), ax=ax),
    ]
    if out.data.get("iterations"):
        out.panels.append(lambda p, ax: p.iterations(run.cut, run.root, tol, ax=ax))
    return out
