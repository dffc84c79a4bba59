"""What each command computes. Options arrive as text, and the library checks them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import sympy

from spectral.analysis.bisection import Bisection
from spectral.analysis.operator import TransferOperator
from spectral.analysis.results import Decay, Expansion, on_cycles
from spectral.arithmetic.estimate import Estimate, estimate
from spectral.cli import costs, phrases
from spectral.cli.advice import for_shell
from spectral.cli.blocks import Line, Lines
from spectral.cli.output import Output
from spectral.cuts.steps import CutLaw, sequence_of
from spectral.display import Table, brief
from spectral.laws.law import Law
from spectral.laws.roots import Root, Roots
from spectral.progress import track
from spectral.reading.arguments import as_steps, as_tolerance
from spectral.sources.text import TEXT_FORMS
from spectral.symbols import NumberLike

if TYPE_CHECKING:
    from spectral.montecarlo.report import Report

_MOST_ROWS = 1000


def _for_shell(found: Decay) -> Decay:
    return replace(found, reason=for_shell(found.reason))


def _decay_data(found: Decay) -> dict[str, Any]:
    return {name: getattr(found, name) for name in ("rate", "power", "constant", "cause", "mode", "reason")}


def spectrum(operator: TransferOperator, degree: Any, with_matrix: bool) -> Output:
    out, eigenvalues = phrases.start(operator.cut), operator.eigenvalues(degree)
    columns = {"k": range(len(eigenvalues))} | phrases.with_decimals("λ_k", eigenvalues)
    columns = {name.removesuffix(" λ_k"): column for name, column in columns.items()}
    basis = out.optional("eigenpolynomials", lambda: operator.eigenpolynomials(degree))
    out.blocks.insert(1, phrases.table(columns | ({"φ_k": basis} if basis else {})))
    out.data |= {"eigenvalues": eigenvalues, "eigenpolynomials": basis}
    if note := on_cycles(sequence_of(operator.cut)):
        out.note(f"{note}.")
    if with_matrix:
        out.data["matrix"] = matrix = operator.matrix(degree)
        out.blocks += [
            "Matrix (column m holds the image of u^m):",
            Table(
                ["row", *(f"m = {m}" for m in range(matrix.cols))],
                [[i, *row] for i, row in enumerate(matrix.tolist())],
            ),
        ]
    return out


def _step_symbol(found: Expansion) -> sympy.Symbol:
    """n, unless a law has taken that name."""
    values = (*found.coefficients, *found.eigenvalues)
    taken = {str(s) for x in values for s in getattr(x, "free_symbols", ())}
    names = chain("nkj", (f"n{i}" for i in range(len(taken))))
    return sympy.Symbol(next(name for name in names if name not in taken))


def project(operator: TransferOperator, root: Law, degree: Any) -> Output:
    out, found = phrases.start(operator.cut, root), operator.project(root, degree)
    out.data |= {"coefficients": found.coefficients, "eigenvalues": found.eigenvalues, "note": found.note}
    columns = {"m": range(len(found.coefficients))} | phrases.with_decimals("a_m", found.coefficients)
    columns |= phrases.with_decimals("λ_m", found.eigenvalues)
    out.data["eigenpolynomials"] = basis = out.optional("eigenpolynomials", lambda: found.eigenpolynomials)
    out.blocks.insert(1, phrases.table(columns | ({"φ_m": basis} if basis else {})))
    if found.note:
        out.note(f"{for_shell(found.note)}.")
    out.data["pdf_expr"] = None
    if basis and found.exact:
        n, period = _step_symbol(found), sequence_of(operator.cut).period
        out.data["pdf_expr"] = found.as_expr(n)
        out.data |= {"steps_in_a_cycle": period} if period > 1 else {}
        out.blocks.append(phrases.sum_of_modes(found, n, period))
    return out


def _ratios(found: Decay, distances: Sequence[Estimate]) -> dict[str, list[Any]]:
    """d_n over its asymptote or bound, or over what is known of that. It is blank where that is 0."""
    if found.cause in ("uniform", "no_convergence") or found.rate == 1:
        return {}
    constant, name = 1, f"(n^{found.power} rate^n)" if found.power else "rate^n"
    if found.constant is not None:
        constant, name = estimate(found.constant).value, "bound" if found.cause == "bound" else "asymptote"
    rate = estimate(found.rate).value
    pairs = ((d, constant * n**found.power * rate**n) for n, d in enumerate(distances))
    return {f"d_n/{name}": [Estimate(d.value / x, d.error / x).rounded(5) if x else "" for d, x in pairs]}


def decay(operator: TransferOperator, root: Law, steps: NumberLike, tol: NumberLike | None) -> Output:
    steps = as_steps(steps)
    tol = None if tol is None else as_tolerance(tol)
    out, found = phrases.start(operator.cut, root), _for_shell(operator.decay(root))
    facts: list[Line] = [[f"Cause: {found.cause}"], ["Rate: ", *phrases.number(found.rate)]]
    facts += [[f"Power of n: {found.power}"]] if found.power else []
    facts += [] if found.constant is None else [["Constant: ", *phrases.number(found.constant)]]
    out.data |= _decay_data(found)
    out.blocks += [found, Lines(facts)]
    out.data["distances"] = distances = out.optional("table of d_n", lambda: operator.distances(root, steps))
    if distances:
        columns: dict[str, Sequence[Any]] = {
            "n": range(len(distances)),
            "d_n": [d.rounded(operator.digits or 10) for d in distances],
            "error": [sympy.Float(d.error, 2) for d in distances],
        }
        out.blocks.append(phrases.table(columns | _ratios(found, distances)))
    if tol is not None:
        out.data["steps_to"] = first = found.steps_to(tol)
        out.blocks.append(f"The first step with d_n ≤ {brief(tol)} is n = {first}.")
    return out


def lengths(run: Bisection, steps: NumberLike, tol: NumberLike | None) -> Output:
    out = phrases.start(run.cut, run.root)
    ns = range(1, as_steps(steps, _MOST_ROWS, least=1) + 1)
    tol = None if tol is None else as_tolerance(tol)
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
        out.data["factor_mean_decay"] = _decay_data(found)
        out.blocks.append(_for_shell(found))
    if isinstance(run.root, Roots) and (chances := out.optional("root found", run.root_found)):
        out.data["root_found"] = chances
        found_columns = {
            "root": range(1, len(chances) + 1),
            "P(found)": phrases.one_kind(chances, run.digits or 10),
        }
        out.blocks.append(phrases.table(found_columns))
    whole = costs.total_length(out, run) | ({} if tol is None else costs.iterations(out, run, tol))
    # A CSV file is one table, so what belongs to the whole search is repeated in each row.
    repeated = {name: [*phrases.one_kind([x], run.digits or 10)] * len(ns) for name, x in whole.items()}
    out.table = phrases.table(table | repeated)
    return out


def validate(cut: CutLaw, root: Root, report: "Report") -> Output:
    out = phrases.start(cut, root)
    out.data |= {name: getattr(report, name) for name in ("passed", "runs", "false_alarm", "skipped")}
    out.data["rows"] = [row._asdict() for row in report.rows]
    out.blocks += [report.table(), report.verdict]
    out.table = Table([name or "result" for name in report.table().header], report.table().rows)
    out.notes, out.status = [report.verdict], 0 if report.passed else 1
    return out


def laws() -> Output:
    rows = [(name, form.example, form.meaning) for name, form in TEXT_FORMS.items()]
    header = ["name", "example", "meaning"]
    others = (
        'A number, such as 0.3, is a fixed position. A formula in x or u, such as "6x(1-x)", is a density on '
        "[0, 1]. A path is a file of samples, and - reads them from standard input; see --column, --weights, "
        "--sheet and --skip-missing, which apply to every file given. "
        "In a shell, put quotes around a law with brackets or spaces."
    )
    return Output(
        {"laws": [dict(zip(header, row, strict=True)) for row in rows]}, [Table(header, rows), others]
    )
