"""The cost of a search, as parts of ``lengths``. Each adds to the output, and returns its CSV columns."""

from typing import Any

import sympy

from spectral.analysis.bisection import Bisection
from spectral.analysis.iterations import Iterations
from spectral.analysis.total import TotalLength
from spectral.arithmetic.estimate import Scalar
from spectral.cli import phrases
from spectral.cli.blocks import Line, Lines
from spectral.cli.output import Output
from spectral.display import brief

_QUANTILES = ("0.025", "0.5", "0.975")


def _with_mean(law: TotalLength | Iterations) -> tuple[TotalLength | Iterations, Scalar]:
    return law, law.mean()


def _moments(start: str, mean: Scalar, variance: Scalar | None) -> Line:
    spread = [] if variance is None else [", variance ", *phrases.number(variance)]
    return [f"{start}: mean ", *phrases.number(mean), *spread]


def _columns(name: str, mean: Scalar, variance: Scalar | None) -> dict[str, Any]:
    return {f"E[{name}]": mean} | ({} if variance is None else {f"Var {name}": variance})


def total_length(out: Output, run: Bisection) -> dict[str, Any]:
    out.data["total_length"] = None
    if (found := out.optional("total length", lambda: _with_mean(run.total_length()))) is None:
        return {}
    law, mean = found
    variance = out.optional("variance of the total length", law.var)
    out.data["total_length"] = {"mean": mean, "var": variance}
    out.blocks.append(Lines([[*_moments("Total length of all brackets", mean, variance), "."]]))
    return _columns("T", mean, variance)


def iterations(out: Output, run: Bisection, tol: sympy.Expr) -> dict[str, Any]:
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
