"""The commands and their options."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from spectral.analysis.bisection import Bisection
from spectral.analysis.operator import TransferOperator
from spectral.cli import commands
from spectral.cli.output import Format, Output
from spectral.errors import SpectralError, SpectralWarning, excerpt
from spectral.laws.cut import Cut
from spectral.laws.law import Law
from spectral.reading.arguments import as_count
from spectral.sources.convert import as_law, as_single_law, names_a_file

app = typer.Typer(
    help="Exact spectral analysis of random bisection. A LAW is text such as uniform, 'beta(1/2,2)', 0.3 or "
    "'6x(1-x)', or the path of a file of observed cuts.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


CutOption = Annotated[str, _option("--cut", "LAW", "The law of the cut.")]
RootOption = Annotated[str, _option("--root", "LAW", "The law of the root.")]
Steps = Annotated[str, _option("--steps", "N", "The last step in the table.")]
Digits = Annotated[
    str | None, _option("--digits", "N", "Give this many certain digits, instead of exact values.")
]
Kind = Annotated[Format, typer.Option("--format", case_sensitive=False, help="LaTeX is a whole document.")]
Plot = Annotated[Path | None, _option("--plot", "FILE", "Also save a picture (.png, .pdf or .svg).")]
Column = Annotated[
    str | None, _option("--column", "NAME", "The column of a file: its heading, or its number.")
]


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print("spectral: warning:", *str(message).splitlines(), file=sys.stderr)


@contextmanager
def _refusals() -> Iterator[None]:
    """Print a refusal or a warning as one line, without the place in the code."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SpectralWarning)
            warnings.showwarning = _show_warning
            yield
    except SpectralError as error:
        print(f"spectral: error: {error}", file=sys.stderr)
        raise typer.Exit(2) from None


def _laws(cut: str, root: str, column: str | None, plot: Path | None) -> tuple[Cut, Law]:
    """Read the laws, and check the other arguments that name files before any long work starts."""
    if plot is not None and plot.suffix.lower() not in (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg"):
        raise SpectralError(f"--plot needs a file that ends in .png, .pdf or .svg, not {excerpt(str(plot))}")
    laws = as_law(cut, column=column), as_single_law(as_law(root, column=column))
    if column is not None and not any(map(names_a_file, (cut, root))):
        raise SpectralError("--column needs a file of samples as --cut or --root")
    return laws


def _finish(out: Output, kind: Format, plot: Path | None, *panels: Callable[[Any, Any], object]) -> None:
    """Print first, so that a picture that fails loses nothing."""
    try:
        print(out.render(kind), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python would fail again at exit.
        if not isinstance(error, BrokenPipeError):  # A reader such as head may stop early.
            raise SpectralError(f"cannot write the output: {error.strerror}") from None
    if plot is None:
        return
    from matplotlib.figure import Figure

    from spectral import plots

    figure = Figure(figsize=(5.6 * len(panels), 4.2), layout="constrained")
    try:
        for i, draw in enumerate(panels, 1):
            draw(plots, figure.add_subplot(1, len(panels), i))
        figure.savefig(plot, dpi=130)
    except SpectralError as error:
        raise SpectralError(f"cannot draw the plot: {error}") from None
    except OSError as error:
        raise SpectralError(f"cannot write {excerpt(str(plot), 200)}: {error.strerror}") from None


@app.command()
def spectrum(
    cut: CutOption = "uniform",
    degree: Annotated[str, _option("--degree", "D", "The highest degree.")] = "5",
    digits: Digits = None,
    matrix: Annotated[bool, typer.Option("--matrix", help="Also print the triangular matrix.")] = False,
    kind: Kind = Format.text,
    plot: Plot = None,
    column: Column = None,
) -> None:
    """The eigenvalues and eigenpolynomials of a cut law."""
    with _refusals():
        operator = TransferOperator(_laws(cut, "uniform", column, plot)[0], digits=digits)  # type: ignore[arg-type]
        out = commands.spectrum(operator, degree, matrix)
        last = len(out.data["eigenvalues"]) - 1
        panels = [lambda p, ax: p.spectrum(operator, last, ax=ax)]
        if out.data["eigenpolynomials"]:
            panels.append(lambda p, ax: p.eigenpolynomials(operator, min(last, 5), ax=ax))
        _finish(out, kind, plot, *panels)


@app.command()
def project(
    root: RootOption,
    cut: CutOption = "uniform",
    degree: Annotated[str | None, _option("--degree", "D", "The last coefficient.")] = None,
    digits: Digits = None,
    kind: Kind = Format.text,
    plot: Plot = None,
    column: Column = None,
) -> None:
    """The coefficients of a root law in the eigenpolynomials."""
    with _refusals():
        law, start = _laws(cut, root, column, plot)
        operator = TransferOperator(law, digits=digits)  # type: ignore[arg-type]
        panels = [lambda p, ax: p.cdfs(operator, start, ax=ax)]
        if plot and (start.parts.has_density or law.model.smoothing):
            panels.insert(0, lambda p, ax: p.densities(operator, start, ax=ax))
        _finish(commands.project(operator, start, degree), kind, plot, *panels)


@app.command()
def decay(
    root: RootOption,
    cut: CutOption = "uniform",
    steps: Steps = "10",
    tol: Annotated[str | None, _option("--tol", "T", "Also give the first n with d_n at most T.")] = None,
    digits: Digits = None,
    kind: Kind = Format.text,
    plot: Plot = None,
    column: Column = None,
) -> None:
    """How fast the root's position becomes uniform, and why."""
    with _refusals():
        law, start = _laws(cut, root, column, plot)
        operator = TransferOperator(law, digits=digits)  # type: ignore[arg-type]
        out = commands.decay(operator, start, steps, tol)
        _finish(out, kind, plot, lambda p, ax: p.decay(operator, start, steps, ax=ax))


@app.command()
def lengths(
    cut: CutOption = "uniform",
    root: RootOption = "uniform",
    steps: Steps = "5",
    tol: Annotated[
        str | None, _option("--tol", "T", "Also give the steps until the bracket is below T.")
    ] = None,
    digits: Digits = None,
    kind: Kind = Format.text,
    plot: Plot = None,
    column: Column = None,
) -> None:
    """How the bracket shrinks: the factors, the lengths and the iteration count."""
    with _refusals():
        run = Bisection(*_laws(cut, root, column, plot), digits=digits)  # type: ignore[arg-type]
        _finish(
            commands.lengths(run, steps, tol),
            kind,
            plot,
            lambda p, ax: p.lengths(run.cut, run.root, steps, ax=ax),
            lambda p, ax: p.correlation(run.correlation(steps), ax=ax),  # type: ignore[arg-type]
        )


@app.command()
def validate(
    cut: CutOption = "uniform",
    root: RootOption = "uniform",
    steps: Steps = "5",
    runs: Annotated[str, _option("--runs", "M", "The number of simulated runs.")] = "200000",
    seed: Annotated[str | None, _option("--seed", "S", "Makes the simulation repeatable.")] = None,
    kind: Kind = Format.text,
    plot: Plot = None,
    column: Column = None,
) -> None:
    """Set the theory beside a simulation. The exit status is 1 if they disagree."""
    from spectral import montecarlo

    with _refusals():
        laws = _laws(cut, root, column, plot)
        rng = None if seed is None else as_count(seed, "the seed", 2**128)
        report = montecarlo.validate(*laws, runs=runs, steps=steps, rng=rng)  # type: ignore[arg-type]
        _finish(commands.validate(*laws, report), kind, plot, lambda p, ax: p.validation(report, ax=ax))
    raise typer.Exit(0 if report.passed else 1)
