"""A progress bar that appears only when a job turns out to be long and someone is watching.

A thread of its own draws it, so it also shows while SymPy or SciPy is at work.
"""

import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

from spectral.errors import SpectralError, Unable

T = TypeVar("T")
Draw = Callable[[str, float], None]

DELAY = 1.5
"""Seconds that a job runs before its bar appears."""
_PERIOD = 0.2  # Seconds between two drawings, so that drawing does not slow the job.
_HALF_FULL = 5  # Seconds. Most calls that show a bar end within twice as many.
_BROKEN = (AttributeError, OSError, ValueError)
"""What a stream raises when it is incomplete, gone or closed. None of them should stop a job."""


@dataclass(eq=False)
class _Loop:
    label: str
    total: int
    done: int = 0


@dataclass
class _Call:
    """A public call that is under way."""

    label: str
    loops: list[_Loop] = field(default_factory=list)
    """Those whose length the user chose, the outermost first."""

    def state(self, seconds: float) -> tuple[str, float]:
        """What the bar shows: the outermost loop, and without one the time, which never fills it."""
        for loop in self.loops[:1]:
            return loop.label, loop.done / loop.total
        return self.label, seconds / (seconds + _HALF_FULL)


_current: ContextVar[_Call | None] = ContextVar("call", default=None)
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


def _watch(bar: Callable[[], AbstractContextManager[Draw]], call: _Call, done: threading.Event) -> None:
    delay, started = DELAY, time.monotonic()
    while not done.wait(delay):
        delay = _PERIOD
        if _line.acquire(blocking=False):
            try:
                with bar() as draw:
                    while not done.is_set():
                        draw(*call.state(time.monotonic() - started))
                        done.wait(_PERIOD)
            finally:
                _line.release()


@contextmanager
def shown(label: str) -> Iterator[None]:
    """Show a job once it has outlasted ``DELAY``."""
    call, done, bar = _Call(label), threading.Event(), _bar()
    watcher = bar and threading.Thread(target=copy_context().run, args=(_watch, bar, call, done), daemon=True)
    token = _current.set(call)
    try:
        if watcher:
            watcher.start()
        yield
    finally:
        _current.reset(token)
        done.set()
        if watcher and watcher.is_alive():
            watcher.join()


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield ``items``, whose number follows from the request, and move the bar with them."""
    call, loop = _current.get() or _Call(label), _Loop(label, total)
    if total > 1:
        call.loops.append(loop)
    try:
        for item in items:
            yield item
            loop.done += 1
    finally:
        call.loops = [x for x in call.loops if x is not loop]


def _with_a_bar(call: Callable[..., T]) -> Callable[..., T]:
    @wraps(call)
    def watched_call(*args: Any, **named: Any) -> T:
        if _current.get():
            return call(*args, **named)
        try:
            with shown(call.__qualname__.removesuffix(".__init__").rpartition(".")[2]):
                return call(*args, **named)
        except Unable as refusal:  # There is no next method.
            raise SpectralError(*refusal.args) from None

    return watched_call


def each_call(subject: T, wrap: Callable[[Any], Any]) -> T:
    """Wrap a function, or each public method of a class."""
    if not inspect.isclass(subject):
        return cast(T, wrap(subject))
    for name, member in list(vars(subject).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(subject, name, wrap(member))
    return cast(T, subject)


def watched(public: T) -> T:
    """Give a bar to a function, or to each public method of a class. Calls within a call share its own."""
    return each_call(public, _with_a_bar)
