"""A progress bar that appears only when a job turns out to be long and someone is watching."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

T = TypeVar("T")

DELAY = 1.5
"""Seconds that a job runs before its bar appears."""
_PERIOD = 0.1

_outermost = threading.Lock()


@contextmanager
def _terminal_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _notebook_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Plain HTML, since Rich's bar needs ipywidgets in a notebook."""
    handle = sys.modules["IPython.display"].display({"text/plain": ""}, raw=True, display_id=True)
    try:
        yield lambda done: handle.update(
            {"text/html": f'{label} <progress value="{done}" max="{total}"/>'}, raw=True
        )
    finally:
        handle.update({"text/plain": ""}, raw=True)


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    return hasattr(shell, "kernel")


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield ``items``. Of nested loops, only the outermost gets a bar."""
    notebook = _in_notebook()
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    if not watched or total < 2 or not _outermost.acquire(blocking=False):
        yield from items
        return
    with ExitStack() as stack:
        stack.callback(_outermost.release)
        show, due = None, time.monotonic() + DELAY
        for done, item in enumerate(items):
            if time.monotonic() >= due:
                show = show or stack.enter_context(
                    (_notebook_bar if notebook else _terminal_bar)(label, total)
                )
                show(done)
                due = time.monotonic() + _PERIOD
            yield item
