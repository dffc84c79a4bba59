"""The variables of formulas, two constants, and the names of the types that users may pass.

``help()`` shows a ``TypeAliasType`` by its name, where it would spell out a plain alias.
"""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import chain, count
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
import numpy.typing as npt
import sympy
from typing_extensions import TypeAliasType

u = sympy.Symbol("u")
"""The variable of every density and polynomial."""

POWER = sympy.Dummy("p", positive=True)
"""The p of E[X^p] while a formula is being built. In λ_k it is k + 1."""

ZERO, ONE = sympy.S.Zero, sympy.S.One

Array = TypeAliasType("Array", npt.NDArray[Any])
ArrayLike = TypeAliasType("ArrayLike", npt.ArrayLike)
Indices: TypeAlias = npt.NDArray[np.intp]

NumberLike = TypeAliasType(
    "NumberLike", int | float | str | Fraction | Decimal | np.integer | np.floating | sympy.Expr
)
"""A number, or text or a SymPy expression for one. It may hold symbols where the call allows them."""

Seed = TypeAliasType("Seed", "int | Sequence[int] | np.random.Generator | np.random.SeedSequence | None")


class _OurLaw(Protocol):
    def latex(self) -> str: ...


class _SciPyLaw(Protocol):
    def support(self) -> Any: ...


class _Frame(Protocol):
    def to_numpy(self) -> Any: ...


LawLike = TypeAliasType(
    "LawLike", _OurLaw | _SciPyLaw | _Frame | NumberLike | PathLike[str] | Callable[[float], float]
)
"""Anything that ``as_law`` takes."""


def unused_symbol(names: str, taken: Iterable[sympy.Symbol]) -> sympy.Symbol:
    """The first of these letters that is not taken, or else the first with a number."""
    used, numbered = set(map(str, taken)), (f"{names[0]}{i}" for i in count())
    return sympy.Symbol(next(name for name in chain(names, numbered) if name not in used))
