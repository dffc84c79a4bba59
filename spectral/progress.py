"""A progress bar that appears only when a job turns out to be long and someone is watching.

It holds no lock and changes no stream or terminal mode, because after Ctrl-C a traceback can keep a
loop suspended for as long as the interpreter runs.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")

DELAY = 1.5
"""Seconds that a job runs before its bar appears."""
_PERIOD = 0.1  # Seconds between two drawings, so that drawing does not slow a quick loop.
_BROKEN = (AttributeError, OSError, ValueError)
"""What a stream raises when it is incomplete, gone or closed. None of them should stop a job."""


@contextmanager
def _terminal_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.control import Control
    from rich.progress_bar import ProgressBar
    from rich.segment import ControlType, Segment, Segments

    stream = sys.stderr
    # The cursor rests at the start of the line, and only what follows it is erased. A loop that is
    # closed long after an interrupt therefore erases nothing that was printed in the meantime.
    erase, back = Control((ControlType.ERASE_IN_LINE, 0)), Control(ControlType.CARRIAGE_RETURN)

    def draw(done: int | None) -> None:
        with suppress(*_BROKEN):
            console = Console(file=stream, force_terminal=True, force_jupyter=False)
            if console.is_dumb_terminal:
                return
            with console:  # One write, so that the line does not flicker.
                console.control(erase)
                if done is not None:
                    text = f"{label} {done / total:4.0%} "[: console.width - 2]
                    bar = ProgressBar(total, done, width=min(40, console.width - 1 - len(text)))
                    console.print(Segments([Segment(text), *console.render(bar)]), end="")
                    console.control(back)

    try:
        yield draw
    finally:
        draw(None)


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


def _bar() -> Callable[[str, int], AbstractContextManager[Callable[[int], None]]] | None:
    """The kind of bar that suits whoever is watching; None if no one is."""
    if "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return _notebook_bar
    try:
        return _terminal_bar if sys.stderr.isatty() else None
    except _BROKEN:
        return None


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield ``items``. Nested loops that each outlast ``DELAY`` take turns on a terminal's one line."""
    if total < 2 or (bar := _bar()) is None:
        yield from items
        return
    with ExitStack() as stack:
        show, due = None, time.monotonic() + DELAY
        for done, item in enumerate(items):
            if time.monotonic() >= due:
                show = show or stack.enter_context(bar(label, total))
                show(done)
                due = time.monotonic() + _PERIOD
            yield item
