"""What each command computes. Options arrive as text, and the library checks them."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy

from spectral.analysis.bisection import Bisection
from spectral.analysis.operator import TransferOperator
from spectral.analysis.results import Decay, show
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.cli.output import Output
from spectral.display import Table, brief
from spectral.errors import SpectralError
from spectral.laws.cut import Cut
from spectral.laws.law import Law
from spectral.progress import track
from spectral.reading.arguments import as_steps, as_tolerance
from spectral.symbols import NumberLike

if TYPE_CHECKING:
    from spectral.montecarlo.validation import Report

_MOST_ROWS = 1000


def _decimal(x: Scalar) -> Any:
    """A column of decimals beside exact values."""
    if isinstance(x, sympy.Expr) and x.free_symbols:
        return ""
    return estimate(x, 12).rounded(10)


def _both(x: Scalar) -> str:
    exact = isinstance(x, sympy.Expr) and not x.free_symbols and not x.is_Integer and "≈" not in show(x)
    return repr(x) if isinstance(x, Estimate) else show(x) + (f" ≈ {_decimal(x)}" if exact else "")


def _start(cut: Cut, root: Law | None = None) -> Output:
    laws = {"cut": cut} | ({} if root is None else {"root": root})
    notes = {role: getattr(law, "source", "") for role, law in laws.items()}
    lines = (
        f"{role.title()}: {law}{f', read {notes[role]}' * bool(notes[role])}" for role, law in laws.items()
    )
    return Output({role: str(law) for role, law in laws.items()}, ["\n".join(lines)])


def _optional(out: Output, what: str, compute: Callable[[], Any]) -> Any:
    """A part of the output that some laws cannot give. Its absence is stated, and the rest is kept."""
    try:
        return compute()
    except SpectralError as error:
        out.blocks.append(note := f"No {what}: {error}.")
        out.data.setdefault("notes", []).append(note)
        return None


def _decay_data(found: Decay) -> dict[str, Any]:
    return {name: getattr(found, name) for name in ("rate", "power", "constant", "cause", "mode", "reason")}


def spectrum(operator: TransferOperator, degree: Any, with_matrix: bool) -> Output:
    out, eigenvalues = _start(operator.cut), operator.eigenvalues(degree)
    header, columns = ["k", "λ_k"], list[Any]([range(len(eigenvalues)), eigenvalues])
    if all(isinstance(x, sympy.Expr) and not x.free_symbols for x in eigenvalues):
        header, columns = [*header, "decimal"], [*columns, map(_decimal, eigenvalues)]
    basis = _optional(out, "eigenpolynomials", lambda: operator.eigenpolynomials(degree))
    if basis:
        header, columns = [*header, "φ_k"], [*columns, basis]
    out.blocks.insert(1, Table(header, list(zip(*columns, strict=True))))
    out.data |= {"eigenvalues": eigenvalues, "eigenpolynomials": basis}
    if with_matrix:
        out.data["matrix"] = matrix = operator.matrix(degree)
        out.blocks += [
            "Matrix (column m holds the image of u^m):",
            Table([str(m) for m in range(matrix.cols)], matrix.tolist()),
        ]
    return out


def project(operator: TransferOperator, root: Law, degree: Any) -> Output:
    out, found = _start(operator.cut, root), operator.project(root, degree)
    out.data |= {"coefficients": found.coefficients, "eigenvalues": found.eigenvalues, "note": found.note}
    out.blocks += [found.table(), *[f"{found.note}."] * bool(found.note)]
    return out


def decay(operator: TransferOperator, root: Law, steps: NumberLike, tol: NumberLike | None) -> Output:
    steps = as_steps(steps)
    tol = None if tol is None else as_tolerance(tol)
    out, found = _start(operator.cut, root), operator.decay(root)
    facts = {"Cause": found.cause, "Rate": _both(found.rate)}
    facts |= {"Power of n": str(found.power)} if found.power else {}
    facts |= {} if found.constant is None else {"Constant": _both(found.constant)}
    out.data |= _decay_data(found)
    out.blocks += [found, "\n".join(f"{name}: {value}" for name, value in facts.items())]
    out.data["distances"] = distances = _optional(
        out, "table of d_n", lambda: operator.distances(root, steps)
    )
    if distances:
        rows = [
            [n, d.rounded(operator.digits or 10), sympy.Float(d.error, 2)] for n, d in enumerate(distances)
        ]
        out.blocks.append(Table(["n", "d_n", "error"], rows))
    if tol is not None:
        out.data["steps_to"] = first = found.steps_to(tol)
        out.blocks.append(f"The first step with d_n ≤ {brief(tol)} is n = {first}.")
    return out


def lengths(run: Bisection, steps: NumberLike, tol: NumberLike | None) -> Output:
    out = _start(run.cut, run.root)
    ns = range(1, as_steps(steps, _MOST_ROWS, least=1) + 1)
    count = None if tol is None else run.iterations(tol)
    columns = {
        name: [getattr(run, name)(n) for n in track(ns, name, len(ns))]
        for name in ("factor_mean", "factor_variance", "length_moment")
    }
    out.data |= columns

    def short(x: Scalar) -> Any:
        if isinstance(x, Estimate):
            return x.rounded(run.digits or 10)
        return x if x.free_symbols or (len(brief(x, 100)) < 24 and "≈" not in brief(x, 100)) else _decimal(x)

    out.blocks.append(
        Table(
            ["n", "E[ℓ_n]", "Var ℓ_n", "E[L_n]"],
            [[n, *map(short, row)] for n, *row in zip(ns, *columns.values(), strict=True)],
        )
    )
    out.data["typical_rate"] = typical = _optional(out, "typical rate", run.typical_rate)
    if typical is not None:
        out.blocks.append(f"A typical run shrinks by {_both(typical)} a step.")
    if (found := _optional(out, "decay of the mean", run.factor_mean_decay)) is not None:
        out.data["factor_mean_decay"] = _decay_data(found)
        out.blocks.append(found)
    if count is not None:
        low, median, high = (count.ppf(q) for q in ("0.025", "0.5", "0.975"))
        mean = count.mean()
        out.data["iterations"] = {"mean": mean, "ppf": {"0.025": low, "0.5": median, "0.975": high}}
        out.blocks.append(
            f"Steps until L_n < {brief(count.tol)}: mean {_both(mean)}, median {median}, "
            f"and from {low} to {high} in at least 95% of runs."
        )
    return out


def validate(cut: Cut, root: Law, report: "Report") -> Output:
    out = _start(cut, root)
    out.data |= {name: getattr(report, name) for name in ("passed", "runs", "false_alarm", "skipped")}
    out.data["rows"] = [row._asdict() for row in report.rows]
    out.blocks += [report.table(), report.verdict]
    return out
