"""A progress bar that appears only when a job turns out to be long and someone is watching.

A thread of its own draws it, so it also shows while SymPy or SciPy is at work.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar, copy_context

State = Callable[[], tuple[str, float]]
"""Gives what a job is doing, and the share of it that is done."""
Draw = Callable[[str, float], None]

DELAY = 1.5
"""Seconds that a job runs before its bar appears."""
_PERIOD = 0.2  # Seconds between two drawings, so that drawing does not slow the job.
_BROKEN = (AttributeError, OSError, ValueError)
"""What a stream raises when it is incomplete, gone or closed. None of them should stop a job."""


_jobs: ContextVar[list[State]] = ContextVar("jobs")
"""Those of one thread, the outermost first."""
_line = threading.Lock()
"""Threads take turns on the one line of a terminal."""


@contextmanager
def _terminal_bar() -> Iterator[Draw]:
    from rich.console import Console
    from rich.control import Control
    from rich.progress_bar import ProgressBar
    from rich.segment import ControlType, Segment, Segments

    stream = sys.stderr
    # The cursor rests at the start of the line, so a warning that is printed meanwhile starts there too.
    erase, back = Control((ControlType.ERASE_IN_LINE, 0)), Control(ControlType.CARRIAGE_RETURN)

    def draw(label: str, share: float) -> None:
        with suppress(*_BROKEN):
            console = Console(file=stream, force_terminal=True, force_jupyter=False)
            if console.is_dumb_terminal:
                return
            with console:  # One write, so that the line does not flicker.
                console.control(erase)
                if label:
                    text = f"{label} {share:4.0%} "[: console.width - 2]
                    bar = ProgressBar(1, share, width=min(40, console.width - 1 - len(text)))
                    console.print(Segments([Segment(text), *console.render(bar)]), end="")
                    console.control(back)

    try:
        yield draw
    finally:
        draw("", 0)


@contextmanager
def _notebook_bar() -> Iterator[Draw]:
    """Plain HTML, since Rich's bar needs ipywidgets in a notebook."""
    handle = sys.modules["IPython.display"].display({"text/plain": ""}, raw=True, display_id=True)
    try:
        yield lambda label, share: handle.update(
            {"text/html": f'{label} <progress value="{share:.3f}"></progress>'}, raw=True
        )
    finally:
        handle.update({"text/plain": ""}, raw=True)


def _bar() -> Callable[[], AbstractContextManager[Draw]] | None:
    """The kind of bar that suits whoever is watching; None if no one is."""
    if "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return _notebook_bar
    try:
        return _terminal_bar if sys.stderr.isatty() else None
    except _BROKEN:
        return None


def _watch(bar: Callable[[], AbstractContextManager[Draw]], jobs: list[State], done: threading.Event) -> None:
    delay = DELAY
    while not done.wait(delay):
        delay = _PERIOD
        if _line.acquire(blocking=False):
            try:
                with bar() as draw:
                    while not done.is_set():
                        draw(*jobs[-1]())
                        done.wait(_PERIOD)
            finally:
                _line.release()


@contextmanager
def shown(state: State) -> Iterator[None]:
    """Show a job once it has outlasted ``DELAY``. A job within another takes over its bar."""
    if jobs := _jobs.get(None):
        jobs.append(state)
        try:
            yield
        finally:
            jobs.pop()
        return
    jobs, done, bar = [state], threading.Event(), _bar()
    watcher = bar and threading.Thread(target=copy_context().run, args=(_watch, bar, jobs, done), daemon=True)
    token = _jobs.set(jobs)
    try:
        if watcher:
            watcher.start()
        yield
    finally:
        _jobs.reset(token)
        done.set()
        if watcher and watcher.is_alive():
            watcher.join()
