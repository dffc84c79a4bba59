"""The program: its list of commands, and the running of one, with its refusals, printing and picture.

To add a command, write a function like those in ``commands.py``, and pass it to ``_register`` below.
"""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from spectral.cli import commands, iterates, lengths
from spectral.cli.advice import for_shell
from spectral.cli.options import FormatOption, Shared
from spectral.cli.output import Format, Output, Panel
from spectral.cli.screen import tell
from spectral.errors import SpectralError, SpectralWarning, excerpt
from spectral.shared import progress
from spectral.shared.display import Table
from spectral.sources.text import TEXT_FORMS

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


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(" ".join(["spectral: warning:", *for_shell(message).splitlines()]))


@contextmanager
def _refusals() -> Iterator[None]:
    """Print a refusal or a warning as one line, without the place in the code."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SpectralWarning)
            warnings.showwarning = _show_warning
            yield
    except SpectralError as error:
        tell(f"spectral: error: {for_shell(error)}")
        raise typer.Exit(2) from None


def _write(out: Output, kind: Format, full: bool = False, digits: bool = False) -> None:
    """A CSV file has no place for notes, so they go to standard error."""
    if kind is Format.csv:
        for note in out.notes:
            tell(f"spectral: note: {note}")
    try:
        print(out.render(kind, full, digits), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python would fail again at exit.
        if not isinstance(error, BrokenPipeError):  # A reader such as head may stop early.
            raise SpectralError(f"cannot write the output: {error.strerror}") from None


def _draw(panels: Sequence[Panel], plot: Path) -> None:
    os.environ.pop("MPLBACKEND", None)  # A file needs none, and Jupyter names one that we may lack.
    from matplotlib.figure import Figure

    from spectral import plots

    figure = Figure(figsize=(5.6 * len(panels), 4.2), layout="constrained")
    try:
        for i, draw in enumerate(panels, 1):
            draw(plots, figure.add_subplot(1, len(panels), i))
        figure.savefig(plot, dpi=130)
    except SpectralError as error:
        raise SpectralError(f"cannot draw the plot: {for_shell(error)}") from None
    except OSError as error:
        raise SpectralError(f"cannot write {excerpt(str(plot), 200)}: {error.strerror}") from None


def _register(job: Callable[..., Output], example: str) -> None:
    """Make a command of a function that takes a ``Shared`` and then options of its own."""
    common = inspect.signature(Shared).parameters

    def command(**given: Any) -> None:
        with _refusals():
            shared = Shared(**{name: given.pop(name) for name in common})
            with progress.shown(job.__name__):  # Its calls may each be short.
                out = job(shared, **given)
            # First, so that a picture that fails loses nothing.
            _write(out, shared.kind, shared.full, digits=given.get("digits") is not None)
            if shared.plot is not None:
                with progress.shown("drawing"):
                    _draw(out.panels, shared.plot)
        raise typer.Exit(out.status)

    # Typer finds a command's options in its signature.
    parameters = [*list(inspect.signature(job).parameters.values())[1:], *common.values()]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    epilog = f"\b\nExample:\n  spectral {job.__name__} {example}"
    app.command(job.__name__, help=job.__doc__, epilog=epilog)(command)


_register(commands.spectrum, '--cut "beta(2,2)" --degree 4')
_register(commands.project, '--cut uniform --root "beta(2,3)"')
_register(iterates.iterate, '--cut uniform --root "beta(2,3)" --steps 3')
_register(commands.decay, '--cut uniform --root "beta(3,5)" --tol 1e-6')
_register(lengths.lengths, '--cut "beta(2,2)" --tol 1e-6')
_register(commands.validate, '--root "beta(3,5)" --steps 3 --seed 1')
_register(commands.plan, '--root "beta(2,5)" --steps 3')


@app.command(epilog="\b\nExample:\n  spectral laws")
def laws(kind: FormatOption = Format.text) -> None:
    """Every way to write a LAW, with an example."""
    rows = [(name, form.example, form.meaning) for name, form in TEXT_FORMS.items()]
    header = ["name", "example", "meaning"]
    others = (
        'A number, such as 0.3, is a fixed position. A formula in x or u, such as "6x(1-x)", is a density on '
        "[0, 1]. A path is a file of samples, and - reads them from standard input; see --column, --weights, "
        "--sheet and the --skip options, which apply to every file given. "
        "In a shell, put quotes around a law with brackets or spaces."
    )
    data = {"laws": [dict(zip(header, row, strict=True)) for row in rows]}
    with _refusals():
        _write(Output(data, [Table(header, rows), others]), kind)
