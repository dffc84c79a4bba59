"""Ways to keep a result on an object or by a key, and the package's one lock.

``cached`` is for a property, ``memo`` for a call whose first argument can hold its results, ``Memory`` for
results that are shared or limited in number, and ``locked`` for a container that grows in place. Pure
functions, and closures within one call, use the caches of ``functools`` instead.

With a single lock there is no order in which to take several, so threads cannot deadlock. It also
guards FLINT's working precision. So threads take turns wherever they keep a result or compute on balls.
"""

import os
import threading
from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, overload

from spectral.storage import recipe, stored

T = TypeVar("T")
Owner = TypeVar("Owner")
P = ParamSpec("P")

LOCK = threading.RLock()

if hasattr(os, "register_at_fork"):
    # A child must not inherit the lock from a thread that it does not have, nor a half-made result.
    os.register_at_fork(before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release)


def locked(function: Callable[P, T]) -> Callable[P, T]:
    """For a function that extends a remembered list or table in place."""

    @wraps(function)
    def in_turn(*args: P.args, **named: P.kwargs) -> T:
        with LOCK:
            return function(*args, **named)

    return in_turn


class Memory:
    """Results by key. With ``most``, those used longest ago are dropped. A copy or a pickle starts empty."""

    def __init__(self, most: int | None = None) -> None:
        self._most = most
        self._known: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe("Memory", state=vars(Memory(self._most)))

    def __contains__(self, key: Hashable) -> bool:
        return key in self._known

    @locked
    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The result for ``key``. It is computed once, however many threads ask."""
        result = self._known.pop(key) if key in self._known else compute()
        self._known[key] = result
        if self._most is not None and len(self._known) > self._most:
            del self._known[next(iter(self._known))]
        return result

    def clear(self) -> None:
        self._known = {}


def memo(function: Callable[Concatenate[Owner, P], T]) -> Callable[Concatenate[Owner, P], T]:
    """Keep a function's results on its first argument, by the others. They last as long as that object."""

    @wraps(function)
    def remembered(owner: Owner, /, *args: P.args, **named: P.kwargs) -> T:
        memory: Memory = vars(owner).get("_memos") or vars(owner).setdefault("_memos", Memory())
        return memory.get((function, *args, *named.items()), lambda: function(owner, *args, **named))

    return remembered


class cached(Generic[T]):
    """As ``functools.cached_property``, which has a lock of its own in Python 3.11 and none later."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type | None = None) -> T: ...
    def __get__(self, instance: object, owner: type | None = None) -> T | Self:
        if instance is None:
            return self
        with LOCK:
            known = vars(instance)
            if self._name not in known:
                known[self._name] = self._compute(instance)
            return known[self._name]


def without_cached(owner: object, state: dict[str, Any]) -> dict[str, Any]:
    """An object's state, less the values of its ``cached`` properties."""
    return {name: x for name, x in state.items() if not isinstance(getattr(type(owner), name, None), cached)}


@stored
class Forgetful:
    """Leaves the values of ``cached`` properties out of copies and pickles, also when it reads an old one."""

    def __getstate__(self) -> dict[str, Any]:
        return without_cached(self, vars(self).copy())

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(without_cached(self, state))
