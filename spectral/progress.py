"""A progress bar that appears only when a job turns out to be long and someone is watching."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

DELAY = 1.5
"""Seconds that a job runs before its bar appears."""

_outermost = threading.Lock()


def _start(label: str, total: int, done: int) -> Any:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(label, total=total, completed=done)
    bar.start()
    return bar


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield ``items``. Of nested loops, only the outermost gets a bar."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not watched or not _outermost.acquire(blocking=False):
        yield from items
        return
    bar, start = None, time.monotonic()
    try:
        for done, item in enumerate(items):
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)
            elif time.monotonic() - start >= DELAY:
                bar = _start(label, total, done)
            yield item
    finally:
        _outermost.release()
        if bar is not None:
            bar.stop()
