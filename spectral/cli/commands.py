"""The commands that need no module of their own. Options arrive as text, and the library checks them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Any

import sympy
import typer

from spectral.arithmetic.conditions import apart
from spectral.arithmetic.estimate import Estimate, estimate
from spectral.cli import phrases
from spectral.cli.advice import for_shell
from spectral.cli.options import CutOption, DigitsOption, RootOption, Shared, StepsOption, option
from spectral.cli.output import Output
from spectral.cli.phrases import Line, Lines, Math
from spectral.cuts.steps import Schedule, sequence_of
from spectral.eigen.formulas import is_closed
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.laws.parametric import symbols_of
from spectral.operator import TransferOperator
from spectral.orbits.shares import is_family
from spectral.reading.arguments import as_count, as_steps, as_tolerance
from spectral.results.bound import Bound
from spectral.results.records import Decay, on_cycles
from spectral.search.plans.plan import Plan, best_cut, best_schedule
from spectral.shared.display import Table, brief
from spectral.symbols import unused_symbol


def _add_formulas(out: Output, operator: TransferOperator) -> None:
    """λ_k and its leading term, each where it is closed."""
    k, lines = unused_symbol("kjn", symbols_of(operator.cut)), list[Line]()
    forms = (
        ("formula", f"λ_{k} = ", operator.eigenvalue),
        ("asymptote", f"For large {k}, λ_{k} ~ ", operator.eigenvalue_asymptote),
    )
    for key, start, find in forms:
        out.data[key] = None
        with suppress(SpectralError):
            formula: sympy.Expr = find(k)
            if is_closed(formula) and not formula.has(sympy.Float):
                out.data[key] = formula
                lines.append([start, *phrases.number(formula)])
    if lines:
        out.blocks.append(Lines(lines))


def spectrum(
    shared: Shared,
    cut: CutOption = "uniform",
    degree: Annotated[str, option("--degree", "D", "The highest degree.")] = "5",
    digits: DigitsOption = None,
    matrix: Annotated[bool, typer.Option("--matrix", help="Also print the triangular matrix.")] = False,
) -> Output:
    """The eigenvalues and eigenpolynomials of a cut law.

    One step maps the density of the root's relative position u to a new density. It multiplies φ_k, a monic
    polynomial of degree k, by the eigenvalue λ_k. A closed formula for λ_k is printed too, with its leading
    term for large k.
    """
    operator = TransferOperator(shared.laws(cut)[0], digits=digits)
    eigenvalues = operator.eigenvalues(degree)
    out = Output.about(cut=operator.cut)
    columns = {"k": range(len(eigenvalues))} | phrases.with_decimals("λ_k", eigenvalues)
    columns = {name.removesuffix(" λ_k"): column for name, column in columns.items()}
    basis = out.optional("eigenpolynomials", lambda: operator.eigenpolynomials(degree))
    out.blocks.insert(1, phrases.table(columns | ({"φ_k": basis} if basis else {})))
    out.data |= {"eigenvalues": eigenvalues, "eigenpolynomials": basis}
    _add_formulas(out, operator)
    if note := on_cycles(sequence_of(operator.cut)):
        out.note(f"{note}.")
    if matrix:
        out.data["matrix"] = entries = operator.matrix(degree)
        header = ["row", *(f"m = {m}" for m in range(entries.cols))]
        rows = [[i, *row] for i, row in enumerate(entries.tolist())]
        out.blocks += ["Matrix (column m holds the image of u^m):", Table(header, rows)]
    out.panels.append(lambda p, ax: p.spectrum(operator, len(eigenvalues) - 1, ax=ax))
    if basis:  # Past degree 5 the curves would hide each other.
        out.panels.append(lambda p, ax: p.eigenpolynomials(operator, min(len(basis) - 1, 5), ax=ax))
    return out


def project(
    shared: Shared,
    root: RootOption,
    cut: CutOption = "uniform",
    degree: Annotated[str | None, option("--degree", "D", "The last coefficient.")] = None,
    digits: DigitsOption = None,
) -> Output:
    """The coefficients of a root law in the eigenpolynomials.

    a_m is the root's share of the eigenpolynomial φ_m, which each step multiplies by λ_m. The density of the
    root's relative position u after n steps is g_n = Σ a_m λ_m^n φ_m: exactly for a polynomial root, and
    otherwise for large n.
    """
    cut_law, root_law = shared.laws(cut, root)
    operator = TransferOperator(cut_law, digits=digits)
    modes = operator.project(root_law, degree)
    out = Output.about(cut=cut_law, root=root_law)
    shares, conditions = zip(*map(apart, modes.coefficients), strict=True)  # The note gives these in words.
    out.data |= {"coefficients": shares, "eigenvalues": modes.eigenvalues, "note": modes.note}
    if set(conditions) != {sympy.true}:
        out.data["coefficients_if"] = conditions
    columns = {"m": range(len(shares))} | phrases.with_decimals("a_m", shares)
    columns |= phrases.with_decimals("λ_m", modes.eigenvalues)
    out.data["eigenpolynomials"] = basis = out.optional("eigenpolynomials", lambda: modes.eigenpolynomials)
    out.blocks.insert(1, phrases.table(columns | ({"φ_m": basis} if basis else {})))
    if modes.note:
        out.note(f"{for_shell(modes.note)}.")
    out.data["pdf_expr"] = None
    if basis and modes.exact:
        n, period = modes._step, sequence_of(operator.cut).period
        out.data["pdf_expr"] = modes.as_expr(n)
        if period > 1:
            out.data["steps_in_a_cycle"] = period
        out.blocks.append(phrases.sum_of_modes(modes, n, period))
    if shared.plot and (root_law.parts.has_density or sequence_of(cut_law).smoothing):
        out.panels.append(lambda p, ax: p.densities(operator, root_law, ax=ax))
    out.panels.append(lambda p, ax: p.cdfs(operator, root_law, ax=ax))
    return out


def _ratios(law: Decay, distances: Sequence[Estimate]) -> dict[str, list[Any]]:
    """d_n over its asymptote or bound, or over what is known of that. It is blank where that is 0."""
    if law.cause in ("uniform", "no_convergence") or law.rate == 1:
        return {}
    if law.constant is None:
        name = f"(n^{law.power} rate^n)" if law.power else "rate^n"
    else:
        name = "bound" if law.cause == "bound" else "asymptote"
    constant = 1 if law.constant is None else estimate(law.constant).value
    rate = estimate(law.rate).value
    pairs = ((d, constant * n**law.power * rate**n) for n, d in enumerate(distances))
    return {f"d_n/{name}": [Estimate(d.value / x, d.error / x).rounded(5) if x else "" for d, x in pairs]}


def _add_distances(out: Output, operator: TransferOperator, root: Law, law: Decay, last: int) -> None:
    distances = out.optional("table of d_n", lambda: operator.distances(root, last))
    out.data["distances"] = distances
    if distances:
        columns: dict[str, Sequence[Any]] = {
            "n": range(len(distances)),
            "d_n": [d.rounded(operator.digits or phrases.DIGITS) for d in distances],
            "error": [sympy.Float(d.error, 2) for d in distances],
        }
        out.blocks.append(phrases.table(columns | _ratios(law, distances)))


def _add_bound(out: Output, operator: TransferOperator, root: Law, law: Decay) -> Bound | None:
    """Symbols have none, and neither has a root that does not converge."""
    wanted = not (symbols_of(operator.cut) or symbols_of(root) or law.cause == "no_convergence")
    bound = out.optional("proved bound", lambda: operator.bound(root)) if wanted else None
    out.data["bound"] = bound and dict(vars(bound))
    if bound:
        out.blocks.append(Lines([["Proved: ", Math(bound, bound.claim), f" for every n: {bound.reason}."]]))
    return bound


def decay(
    shared: Shared,
    root: RootOption,
    cut: CutOption = "uniform",
    steps: StepsOption = "10",
    tol: Annotated[str | None, option("--tol", "T", "Also give the steps until d_n is at most T.")] = None,
    digits: DigitsOption = None,
) -> Output:
    """How fast the root's position becomes uniform, and why.

    d_n is the integral of |g_n - 1|, where g_n is the density of the root's relative position after n steps.
    Its asymptote is constant · n^power · rate^n, and is in force once their ratio is near 1. λ_m and φ_m are
    the eigenvalues and eigenpolynomials of the cut. Laws with symbols, such as beta(a,b), get a formula for
    the rate. Below the law comes a bound that is proved for every n.
    """
    cut_law, root_law = shared.laws(cut, root)
    operator = TransferOperator(cut_law, digits=digits)
    last = as_steps(steps)
    tolerance = None if tol is None else as_tolerance(tol)
    law = operator.decay(root_law)
    out = Output.about(cut=cut_law, root=root_law)
    out.data |= out.add_decay(law) | {"reason": for_shell(law.reason)}
    facts: list[Line] = [[f"Cause: {law.cause}"], ["Rate: ", *phrases.number(law.rate, operator.digits)]]
    if law.power:
        facts.append([f"Power of n: {law.power}"])
    if law.constant is not None:
        facts.append(
            [
                "The mode's constant: " if law.cause == "family" else "Constant: ",
                *phrases.number(law.constant, operator.digits),
            ]
        )
    out.blocks.append(Lines(facts))
    bound = _add_bound(out, operator, root_law, law)
    if law.cause == "family" or is_family(root_law):
        out.data["distances"] = None
        out.table = phrases.table({"rate": [law.rate], "the mode's constant": [law.constant or ""]})
        out.panels.append(lambda p, ax: p.rates(operator, root=root_law, ax=ax))
    else:
        out.panels.append(lambda p, ax: p.decay(operator, root_law, steps, ax=ax))
        _add_distances(out, operator, root_law, law, last)
    if tolerance is not None:
        out.data["steps_to"] = first = law.steps_to(tolerance)
        out.blocks.append(f"The first step with d_n ≤ {brief(tolerance)} is n = {first}.")
        if bound:
            out.data["bound"]["steps_to"] = enough = bound.steps_to(tolerance)
            out.blocks.append(f"The bound proves that {enough} steps suffice.")
    return out


def validate(
    shared: Shared,
    cut: CutOption = "uniform",
    root: RootOption = "uniform",
    steps: StepsOption = "5",
    runs: Annotated[str, option("--runs", "M", "The number of simulated runs.")] = "200000",
    seed: Annotated[str | None, option("--seed", "S", "Makes the simulation repeatable.")] = None,
    tol: Annotated[
        str | None, option("--tol", "TOL", "Also check the steps until the bracket is below TOL.")
    ] = None,
) -> Output:
    """Set the theory beside a simulation.

    ℓ_n is the factor by which step n shrinks the bracket, L_n is the bracket's length, and r_n is the root's
    relative position. T is the sum of all lengths, and N the number of steps to reach the tolerance. A row
    passes when the theory lies between low and high. The exit status is 1 if one fails.
    """
    from spectral import montecarlo

    cut_law, root_law = shared.with_roots(cut, root)
    rng = None if seed is None else as_count(seed, "the seed", 2**128)  # The size of NumPy's own seeds.
    report = montecarlo.validate(cut_law, root_law, runs=runs, steps=steps, rng=rng, tol=tol)  # type: ignore[arg-type]
    out = Output.about(cut=cut_law, root=root_law)
    out.data |= {name: getattr(report, name) for name in ("passed", "runs", "false_alarm", "skipped")}
    out.data["rows"] = [row._asdict() for row in report.rows]
    out.blocks.append(report.table())
    out.note(report.verdict)
    out.table = Table([name or "result" for name in report.table().header], report.table().rows)
    out.status = 0 if report.passed else 1
    out.panels.append(lambda p, ax: p.validation(report, ax=ax))
    return out


def _search(root: Law, steps: str, tol: str | None, one_law: bool) -> Plan:
    if not one_law:
        return best_schedule(root, steps, tol)
    if tol is None:
        raise SpectralError("--one-law needs --tol; for the mean length the midpoint is the best single law")
    if not root.is_uniform:
        raise SpectralError("--one-law needs a uniform root; leave out --root, or else --one-law")
    return best_cut(steps, tol)


def _cut_text(best: Plan, for_json: bool = False) -> str:
    """With every digit, so that --cut takes it. JSON has fractions, and a discrete law even for one atom."""
    write: Callable[[Any], str] = str if for_json else phrases.as_typed
    if isinstance(best.cut, Schedule):
        return f"schedule({', '.join(write(point.arguments[0]) for point in best.cut.cuts)})"
    atoms = best.cut.parts.atoms  # type: ignore[union-attr]
    if len(atoms) == 1 and not for_json:
        return write(*atoms)
    return f"discrete({', '.join(f'{write(x)}: {write(p)}' for x, p in atoms.items())})"


def plan(
    shared: Shared,
    steps: Annotated[str, option("--steps", "N", "The number of steps that the search may take, up to 60.")],
    root: RootOption = "uniform",
    tol: Annotated[
        str | None, option("--tol", "T", "Seek the best chance of a bracket below T, not the least mean.")
    ] = None,
    one_law: Annotated[
        bool,
        typer.Option("--one-law", help="Use one cut law at every step. It needs --tol and a uniform root."),
    ] = False,
) -> Output:
    """The best cuts found for a root and a number of steps.

    The aim is the least mean length E[L_N] of the bracket, or with --tol the greatest chance of being done.
    Each cut is a relative position in the bracket. No strategy can beat the bound.
    """
    best = _search(shared.laws("uniform", root)[1], steps, tol, one_law)
    names = ("steps", "tol", "value", "midpoint", "bound", "proved", "reason")
    data = {"root": str(best.root), "cut": _cut_text(best, for_json=True)}
    out = Output(data | {name: getattr(best, name) for name in names})
    if isinstance(best.cut, Schedule):
        ns = range(1, best.steps + 1)
        cuts = [best.cut.at(n).arguments[0] for n in ns]
        columns: dict[str, Sequence[Any]] = {"step": ns}
    else:
        cuts = [*best.cut.parts.atoms]  # type: ignore[union-attr]
        columns = {"probability": [*map(phrases.as_typed, best.cut.parts.atoms.values())]}  # type: ignore[union-attr]
    columns["cut"] = [*map(phrases.as_typed, cuts)]
    decimals = {"decimal": [phrases.decimal(x, 14) for x in cuts]}
    values = phrases.one_kind([best.value, best.midpoint, best.bound])
    out.blocks += [
        Lines([["Root: ", Math(best.root, str(best.root))], [f"Cut: {_cut_text(best)}"]]),
        phrases.table(columns | (decimals if "/" in "".join(columns["cut"]) else {})),
        phrases.table({"strategy": ["This plan", "The midpoint", "The bound"], best.aim: values}),
    ]
    beside = {name: [x] * len(cuts) for name, x in zip(("value", "midpoint", "bound"), values, strict=True)}
    out.table = phrases.table(columns | decimals | beside)
    out.note(f"It is {'the best' if best.proved else 'the best found'}: {best.reason}.")
    out.panels += [lambda p, ax: p.plan(best, ax=ax), lambda p, ax: p.plan_value(best, ax=ax)]
    return out
