"""What laws, cuts, schedules and several roots share: each is a value, made of named parameters."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import sympy

from spectral.errors import SpectralError
from spectral.shared import display
from spectral.shared.cache import cached, memo
from spectral.storage import stored
from spectral.symbols import u

_FOR_USERS = frozenset(
    {"moment", "pdf", "cdf", "sample", "pdf_expr", "cdf_expr", "latex", "mean", "var", "std", "ppf"}
    | {"sf", "symbolic", "size", "source", "counts", "error", "cdf_error", "at"}
)
"""What users call on any law, and on some. Every other public name on our classes is a hook."""
_SHOWN = 6
"""Entries of a long parameter that are printed. So many fit on a line."""


@stored
class Parametric:
    """Immutable, and compared and hashed by the parameters that a subclass passes to ``__init__``."""

    approximate = False
    """Whether its own numbers are rounded, so that it cannot start an exact computation."""

    _names: tuple[str, ...]
    _positive = False
    """Whether every parameter must be positive."""

    def __init__(self, **parameters: object) -> None:
        self._store(**parameters, _names=tuple(parameters))

    def _store(self, **fields: object) -> None:
        """Set fields while the value is being built, which assignment refuses to do."""
        vars(self).update(fields)

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The values of the parameters, in order."""
        return tuple(vars(self)[name] for name in self._names)

    def __dir__(self) -> list[str]:
        """What tab completion offers: everything but the hooks."""
        return [name for name in super().__dir__() if name in self._names or not is_hook(type(self), name)]

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("laws are immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("laws are immutable")

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in (*self._names, "_names")}

    @cached
    def _key(self) -> tuple[Any, ...]:
        return type(self), tuple(frozenset(x.items()) if isinstance(x, dict) else x for x in self.arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parametric) and self._key == other._key

    def __hash__(self) -> int:
        try:
            return hash(self._key)
        except TypeError:  # A user's own law may hold a list. It then shares no results with its equals.
            return id(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(shown(x, display.brief) for x in self.arguments)})"

    def latex(self) -> str:
        """The law in LaTeX.

        Returns
        -------
        str
            For math mode, without dollar signs.
        """
        parts = (shown(x, display.latex).replace("…", r"\ldots") for x in self.arguments)
        return rf"\operatorname{{{type(self).__name__}}}\left({', '.join(parts)}\right)"

    def _latex(self, printer: object) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def is_hook(kind: type[Parametric], name: str) -> bool:
    """Whether this package defines ``name`` on the class for its own use. Overriding a hook leaves it one."""
    if name.startswith("_") or name in _FOR_USERS:
        return False
    return any(name in vars(base) for base in kind.__mro__ if base.__module__.startswith("spectral."))


def shown(parameter: Any, write: Callable[[Any], str]) -> str:
    """A parameter as text. Of a tuple or a dictionary, only the start is written."""
    if not isinstance(parameter, dict | tuple):
        return write(parameter)
    first = list(parameter)[:_SHOWN]
    items = [f"{write(k)}: {write(parameter[k])}" if isinstance(parameter, dict) else write(k) for k in first]
    if len(parameter) > _SHOWN:
        items.append("…")
    opening, closing = "[]" if isinstance(parameter, tuple) or write is display.latex else "{}"
    return opening + ", ".join(items) + closing


def _leaves(x: Any, positive: bool = False) -> Iterator[tuple[sympy.Basic, bool]]:
    """The expressions among the parameters at any depth, and whether each must be positive."""
    if isinstance(x, sympy.Basic):
        yield x, positive
    elif isinstance(x, Parametric):
        yield from _leaves(x.arguments, x._positive)
    elif isinstance(x, dict | tuple | list):
        for item in (*x, *x.values()) if isinstance(x, dict) else x:
            yield from _leaves(item, positive)


@memo
def symbols_of(law: Parametric) -> tuple[sympy.Symbol, ...]:
    """The symbols in a law's parameters, in alphabetical order."""
    return tuple(sorted({s for x, _ in _leaves(law) for s in x.free_symbols} - {u}, key=str))


def positive_symbols(*laws: Parametric) -> set[sympy.Symbol]:
    """Those that must be positive for the laws to be valid."""
    return {x for x, positive in _leaves(laws) if positive and x.is_Symbol}


def with_values(x: Any, values: Mapping[sympy.Symbol, sympy.Expr]) -> Any:
    """A law, or a parameter of one, with values for its symbols. Those that make it invalid are refused."""
    if isinstance(x, Parametric):
        return type(x)(*with_values(x.arguments, values)) if symbols_of(x) else x
    if isinstance(x, dict | tuple | list):  # Keys may become equal, so a dictionary goes as pairs.
        return [with_values(item, values) for item in (x.items() if isinstance(x, dict) else x)]
    return x.subs(values, simultaneous=True) if isinstance(x, sympy.Basic) else x


def require_own_name(index: sympy.Expr, *others: object) -> sympy.Expr:
    """Refuse an index whose symbol also stands for a parameter in these laws or values."""
    if names := {str(s) for s in index.free_symbols - {u}}:
        for name in names & {str(s) for x, _ in _leaves(others) for s in x.free_symbols}:
            raise SpectralError(f"{name} already stands for a parameter; use another symbol for the index")
    return index
