"""The work that one public call may take. It says when to settle for fewer digits, and drives the bar.

Work is counted from sizes, in units of about a second on the benchmark's machine. No clock is read, so a
call gives the same answer on a slow machine as on a quick one.

A loop whose length depends on the laws ``spend``s what it does, and asks what the budget ``affords`` before
it refines a result. A loop whose length the user asked for is ``track``ed, and brings its own allowance.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from spectral.errors import SpectralError
from spectral.shared import progress

T = TypeVar("T")

QUICK = 1.0
"""Beyond this, a method stops as soon as it has its usual digits."""
STAGE = 3.0
"""Beyond this, a method gives what it has, and the next one is tried."""
CALL = 16.0
"""Beyond this, nothing in the call is refined."""
_PATIENCE = 4
"""A call that has no result after so many times as much is refused."""
_WITH_DIGITS = 4
"""Asking for digits multiplies every allowance by this."""
BRIEF = QUICK / 50
"""For a search that is one of many, and that something else makes up for if it fails."""
MEMORY = 360 * 2**20
"""In bytes. A refinement whose arrays would take more is not made."""
MOVE = 5e-6
"""The work of moving one fraction through one piece of a cut."""
_LARGE_BLOCK = 3 * 2**20
"""In floats. Once it has freed such a block, glibc keeps memory, and page faults no longer take a third."""


class _Overdue(Exception):
    """Not a refusal, so that no method takes it for one and goes on."""


@dataclass
class _Loop:
    label: str
    total: int
    done: int = 0


@dataclass
class Budget:
    label: str
    stretch: float = 1
    way_out: str = "use laws that are less sharp, or that have fewer pieces"
    spent: float = 0
    granted: float = 0
    """For the steps that were asked for. It puts off a refusal, and buys no digit."""
    ceiling: float = math.inf
    """At which the present attempt is given up."""
    loops: list[_Loop] = field(default_factory=list)

    def refusal(self) -> SpectralError:
        return SpectralError(f"this takes more work than one call may; {self.way_out}")

    def state(self) -> tuple[str, float]:
        """What the bar shows: the outermost loop of known length, and else the work, which never fills it."""
        for loop in self.loops[:1]:
            return loop.label, loop.done / loop.total
        return self.label, self.spent / (self.spent + self.stretch * STAGE)


_current: ContextVar[Budget | None] = ContextVar("budget", default=None)


def allowance(share: float) -> float:
    """``QUICK``, ``STAGE`` or ``CALL``, as it holds for this call."""
    return share * (budget.stretch if (budget := _current.get()) else 1)


def spent() -> float:
    return budget.spent if (budget := _current.get()) else 0


def affords(work: float, share: float = STAGE, done: float = 0) -> bool:
    """Whether a method that has ``done`` so much may take this ``work`` too.

    ``done`` includes what came from a cache, so that a repeated call stops at the same place.
    """
    return done + work <= allowance(share) and spent() + work <= allowance(CALL)


def holds(size: float) -> bool:
    """Whether a refinement may take so many bytes."""
    return size <= allowance(MEMORY)


def spend(work: float) -> None:
    if budget := _current.get():
        budget.spent += work
        if budget.spent > budget.ceiling:
            raise _Overdue
        if budget.spent > _PATIENCE * allowance(CALL) + budget.granted:
            raise budget.refusal()


@contextmanager
def capped(work: float) -> Iterator[None]:
    """For an attempt that has a substitute. It is refused as soon as it has spent this ``work``."""
    budget = _current.get() or Budget("")
    outer = budget.ceiling
    budget.ceiling = min(outer, budget.spent + work)
    try:
        yield
    except _Overdue:
        if budget.spent > outer:
            raise
        raise budget.refusal() from None
    finally:
        budget.ceiling = outer


def count(work: float, share: float = QUICK) -> int:
    """How many items of this ``work`` a share holds, whatever has been spent. For ``MEMORY`` it is bytes."""
    return round(allowance(share) / work)


def turns(work: float, share: float = QUICK) -> Iterator[int]:
    """Those of a loop whose length depends on the laws. Each spends its ``work``, until the share is gone."""
    for turn in range(count(work, share)):
        spend(work)
        yield turn


def track(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """Yield ``items``, whose number follows from the request."""
    budget, loop = _current.get() or Budget(label), _Loop(label, total)
    if total > 1:
        budget.loops.append(loop)
    try:
        for item in items:
            budget.granted += allowance(CALL)
            yield item
            loop.done += 1
    finally:
        budget.loops = [x for x in budget.loops if x is not loop]


def meter() -> Callable[[float], None]:
    """For work that was asked for, in any thread. It moves the bar of this call, and is never refused."""
    budget = _current.get() or Budget("")

    def record(work: float) -> None:
        budget.spent += work
        budget.granted += work

    return record


def _with_a_budget(call: Callable[..., T]) -> Callable[..., T]:
    @wraps(call)
    def budgeted_call(*args: Any, **named: Any) -> T:
        if _current.get():
            return call(*args, **named)
        budget = Budget(call.__qualname__.removesuffix(".__init__").rpartition(".")[2])
        digits = getattr(args[0], "_digits", 0) if args else 0  # 0 for a call that takes none.
        if digits:
            budget.stretch = _WITH_DIGITS
        elif digits is None:
            budget.way_out = f"ask for digits=6 (--digits 6), which allows more, or {budget.way_out}"
        token = _current.set(budget)
        try:
            with progress.shown(budget.state):
                return call(*args, **named)
        except SpectralError as refusal:
            refusal.__class__ = SpectralError  # Its kinds only steer the choice of a method.
            raise
        finally:
            _current.reset(token)

    return budgeted_call


def budgeted(public: T) -> T:
    """Give a budget to a function, or to each public method of a class. Calls within a call share its own."""
    if not inspect.isclass(public):
        return cast(T, _with_a_budget(cast(Any, public)))
    for name, member in list(vars(public).items()):
        if inspect.isfunction(member) and not name.startswith("_"):
            setattr(public, name, _with_a_budget(member))
    return cast(T, public)


np.empty(_LARGE_BLOCK)
