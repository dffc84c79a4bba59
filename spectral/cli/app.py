"""The commands: their own options, their help and their pictures.

To add one, write a function like those below, and what it computes in ``commands.py``.
"""

from collections.abc import Callable
from typing import Annotated

import typer

from spectral.analysis.bisection import Bisection
from spectral.analysis.operator import TransferOperator
from spectral.cli import commands, iterates, plans
from spectral.cli.options import (
    CutOption,
    DigitsOption,
    FormatOption,
    RootOption,
    Shared,
    StepsOption,
    option,
)
from spectral.cli.output import Format, Output
from spectral.cli.running import refusals, with_shared_options, write
from spectral.cuts.steps import sequence_of
from spectral.reading.arguments import as_count

app = typer.Typer(
    help="Exact spectral analysis of random bisection.\n\n"
    "Each step cuts the bracket at a random relative position, and keeps the piece with the root. g_n is the "
    "density of the root's relative position after n steps.\n\n"
    "A LAW is text such as uniform, 'beta(1/2,2)', 0.3 or '6x(1-x)', or the path of a file of samples. "
    "'spectral laws' lists every form, and 'spectral COMMAND --help' has an example.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _command(example: str) -> Callable[[Callable[..., Output]], object]:
    """Register a command that takes laws. The example is its arguments."""

    def register(job: Callable[..., Output]) -> object:
        epilog = f"\b\nExample:\n  spectral {job.__name__} {example}"
        return app.command(epilog=epilog)(with_shared_options(job))

    return register


def _operator(cut: object, digits: str | None) -> TransferOperator:
    return TransferOperator(cut, digits=digits)  # type: ignore[arg-type]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        try:
            print("spectral", metadata.version("spectral-bisection"))
        except metadata.PackageNotFoundError:
            print("spectral, from a source tree that is not installed")
        raise typer.Exit


@app.callback()
def _top(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@_command('--cut "beta(2,2)" --degree 4')
def spectrum(
    shared: Shared,
    cut: CutOption = "uniform",
    degree: Annotated[str, option("--degree", "D", "The highest degree.")] = "5",
    digits: DigitsOption = None,
    matrix: Annotated[bool, typer.Option("--matrix", help="Also print the triangular matrix.")] = False,
) -> Output:
    """The eigenvalues and eigenpolynomials of a cut law.

    One step maps the density of the root's relative position u to a new density. It multiplies φ_k, a monic
    polynomial of degree k, by the eigenvalue λ_k.
    """
    operator = _operator(shared.laws(cut)[0], digits)
    out = commands.spectrum(operator, degree, matrix)
    last = len(out.data["eigenvalues"]) - 1
    out.panels.append(lambda p, ax: p.spectrum(operator, last, ax=ax))
    if out.data["eigenpolynomials"]:
        out.panels.append(lambda p, ax: p.eigenpolynomials(operator, min(last, 5), ax=ax))
    return out


@_command('--cut uniform --root "beta(2,3)"')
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
    law, start = shared.laws(cut, root)
    operator = _operator(law, digits)
    out = commands.project(operator, start, degree)
    if shared.plot and (start.parts.has_density or sequence_of(law).smoothing):
        out.panels.append(lambda p, ax: p.densities(operator, start, ax=ax))
    out.panels.append(lambda p, ax: p.cdfs(operator, start, ax=ax))
    return out


@_command('--cut uniform --root "beta(2,3)" --steps 3')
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
    law, start = shared.laws(cut, root)
    return iterates.iterate(_operator(law, digits), start, steps, tabulate=shared.kind is Format.csv)


@_command('--cut uniform --root "beta(3,5)" --tol 1e-6')
def decay(
    shared: Shared,
    root: RootOption,
    cut: CutOption = "uniform",
    steps: StepsOption = "10",
    tol: Annotated[str | None, option("--tol", "T", "Also give the first n with d_n at most T.")] = None,
    digits: DigitsOption = None,
) -> Output:
    """How fast the root's position becomes uniform, and why.

    d_n is the integral of |g_n - 1|, where g_n is the density of the root's relative position after n steps.
    Its asymptote is constant · n^power · rate^n, and is in force once their ratio is near 1. λ_m and φ_m are
    the eigenvalues and eigenpolynomials of the cut.
    """
    law, start = shared.laws(cut, root)
    operator = _operator(law, digits)
    out = commands.decay(operator, start, steps, tol)
    out.panels.append(lambda p, ax: p.decay(operator, start, steps, ax=ax))
    return out


@_command('--cut "beta(2,2)" --tol 1e-6')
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
    run = Bisection(*shared.with_roots(cut, root), digits=digits)  # type: ignore[arg-type]
    out = commands.lengths(run, steps, tol)
    out.panels += [
        lambda p, ax: p.lengths(run.cut, run.root, steps, ax=ax),
        lambda p, ax: p.correlation(run.correlation(steps), ax=ax),  # type: ignore[arg-type]
    ]
    if out.data.get("iterations"):
        out.panels.append(lambda p, ax: p.iterations(run.cut, run.root, tol, ax=ax))
    return out


@_command('--root "beta(3,5)" --steps 3 --seed 1')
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

    pair = shared.with_roots(cut, root)
    rng = None if seed is None else as_count(seed, "the seed", 2**128)
    report = montecarlo.validate(*pair, runs=runs, steps=steps, rng=rng, tol=tol)  # type: ignore[arg-type]
    out = commands.validate(*pair, report)
    out.panels.append(lambda p, ax: p.validation(report, ax=ax))
    return out


@_command('--root "beta(2,5)" --steps 3')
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
    """The best cuts that can be found for a root and a number of steps.

    The aim is the least mean length E[L_N] of the bracket, or with --tol the greatest chance of being done.
    Each cut is a relative position in the bracket. No strategy can beat the bound.
    """
    found = plans.search(shared.laws("uniform", root)[1], steps, tol, one_law=one_law)
    out = plans.describe(found)
    out.panels += [lambda p, ax: p.plan(found, ax=ax), lambda p, ax: p.plan_value(found, ax=ax)]
    return out


@app.command(epilog="\b\nExample:\n  spectral laws")
def laws(kind: FormatOption = Format.text) -> None:
    """Every way to write a LAW, with an example."""
    with refusals():
        write(commands.laws(), kind)
