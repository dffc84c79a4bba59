"""Running a command: its shared options, refusals, printing and picture."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from spectral.cli.advice import for_shell
from spectral.cli.options import Shared
from spectral.cli.output import Format, Output, Panel
from spectral.errors import SpectralError, SpectralWarning, excerpt


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print("spectral: warning:", *for_shell(message).splitlines(), file=sys.stderr)


@contextmanager
def refusals() -> Iterator[None]:
    """Print a refusal or a warning as one line, without the place in the code."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", SpectralWarning)
            warnings.showwarning = _show_warning
            yield
    except SpectralError as error:
        print(f"spectral: error: {for_shell(error)}", file=sys.stderr)
        raise typer.Exit(2) from None


def write(out: Output, kind: Format) -> None:
    """A CSV file has no place for notes, so they go to standard error."""
    for note in out.notes if kind is Format.csv else ():
        print("spectral: note:", note, file=sys.stderr)
    try:
        print(out.render(kind), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python would fail again at exit.
        if not isinstance(error, BrokenPipeError):  # A reader such as head may stop early.
            raise SpectralError(f"cannot write the output: {error.strerror}") from None


def _draw(panels: Sequence[Panel], plot: Path) -> None:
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


def with_shared_options(job: Callable[..., Output]) -> Callable[..., None]:
    """A Typer command from a function that takes a ``Shared`` and then options of its own."""
    common = inspect.signature(Shared).parameters

    def command(**given: Any) -> None:
        with refusals():
            shared = Shared(**{name: given.pop(name) for name in common})
            out = job(shared, **given)
            write(out, shared.kind)  # First, so that a picture that fails loses nothing.
            if shared.plot is not None:
                _draw(out.panels, shared.plot)
        raise typer.Exit(out.status)

    parameters = [*list(inspect.signature(job).parameters.values())[1:], *common.values()]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    command.__name__, command.__doc__ = job.__name__, job.__doc__
    return command
