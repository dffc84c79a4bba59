"""How objects are pickled, so that no move of the code breaks what users have stored.

A pickle names only ``load``. It gives the version of the format, the kind of object, and what the object is
made from. The pickles of versions 1 to 3 name modules instead, so those that are gone are served from here.
"""

import copyreg
import sys
from collections.abc import Callable
from functools import update_wrapper
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar, cast

from spectral.errors import SpectralError, SpectralWarning

T = TypeVar("T")
Recipe = tuple[Any, ...]

VERSION = 4

_KINDS = {
    "arithmetic.estimate": "Estimate",
    "arithmetic.polynomials": "Poly",
    "arithmetic.steady": "steady",
    "calculus.mesh": "Resolution Segment",
    "calculus.panels": "Panels",
    "calculus.pieces": "Piece",
    "calculus.quadrature": "Mass",
    "calculus.roughness": "Rough Spot",
    "calculus.zeros": "Crossing",
    "cuts.cut": "SomePieces",
    "cuts.cycle": "Cycle",
    "cuts.dirichlet": "Dirichlet UniformCuts",
    "cuts.multisection": "Multisection",
    "cuts.partition": "Partition",
    "cuts.single": "SingleCut",
    "cuts.steps": "Schedule sequence_of",
    "decay.presence": "_share",
    "decay.rule": "_later _zero_from",
    "errors": "SpectralError SpectralWarning",
    "laws.binary": "BinaryDigits binary_moment",
    "laws.density": "Density Derived",
    "laws.discrete": "Discrete Empirical Mixture Point",
    "laws.families": "Bates Beta Kumaraswamy Triangular Uniform",
    "laws.functions": "FunctionDensity",
    "laws.moment_function": "FloatIntegral _moment_call density_function",
    "laws.moments": "Moments",
    "laws.parts": "Parts",
    "laws.roots": "Roots",
    "montecarlo.algorithm": "Bracketing",
    "montecarlo.experiments": "Distances Factors IterationCounts",
    "montecarlo.intervals": "Interval Result",
    "montecarlo.report": "Report Row",
    "operator": "_restore",
    "orbits.chain": "Chain",
    "orbits.expanded": "Expanded Stored",
    "orbits.first": "FirstIterate",
    "orbits.iterates": "Fitted Origin Pulled Tabulated",
    "orbits.powers.cells": "Cell",
    "results.bound": "Bound",
    "results.records": "Curve Decay Expansion",
    "search.bisection": "Bisection",
    "search.chain": "SearchChain",
    "search.iterations": "Iterations",
    "search.mean_decay": "MeanDecay SeveralDecay",
    "search.plans.plan": "Plan",
    "search.total": "TotalLength",
    "shared.cache": "Memory",
    "sources.foreign": "SciPyDensity",
}
"""All that a pickle may hold, by the module that has it today. A name here may move, but never change."""
_HOME = {kind: f"spectral.{module}" for module, kinds in _KINDS.items() for kind in kinds.split()}

_GONE = {
    "spectral": "analysis boxes cache densities powers solver",
    "spectral.laws": "cut digits distribution foreign layout multisection schedule several tables",
    "spectral.montecarlo": "bisection",
}
"""The modules that versions 1 to 3 name, with all below them, by their package."""


def _find(kind: str) -> Any:
    return getattr(import_module(_HOME[kind]), kind)


def load(version: int, kind: str, arguments: Recipe | None, state: Any = None) -> Any:
    """Call a function, or make an object of a class and give it its state."""
    if version > VERSION or kind not in _HOME:
        raise SpectralError("this pickle is from a later release of spectral; upgrade to open it")
    found = _find(kind)
    if arguments is None:  # A function that a result holds.
        return found
    if not isinstance(found, type):
        return found(*arguments)
    made = cast(Any, found).__new__(found, *arguments)
    if state:
        getattr(made, "__setstate__", lambda x: vars(made).update(x))(state)
    return made


def recipe(kind: str, *arguments: Any, state: Any = None) -> Recipe:
    """What ``__reduce__`` returns, for a function or a class in the table."""
    return load, (VERSION, kind, arguments, state)


def _is_listed(kind: Any) -> bool:
    return bool(_HOME.get(kind.__name__) == kind.__module__)


def stored(kind: type[T]) -> type[T]:
    """Pickle this class and its subclasses through ``load``. One that is not in the table is left alone."""
    usual: Any = kind.__reduce_ex__

    def reduce(self: Any, protocol: int) -> Recipe:
        make, arguments, *rest = plain = usual(self, max(protocol, 2))
        if make is copyreg.__newobj__:  # type: ignore[attr-defined]
            make, *arguments = arguments
        return recipe(make.__name__, *arguments, state=next(iter(rest), None)) if _is_listed(make) else plain

    kind.__reduce_ex__ = reduce  # type: ignore[method-assign, assignment]
    return kind


class StoredFunction:
    """A function that a result holds, and that is therefore pickled with it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> Recipe:
        return load, (VERSION, self._function.__name__, None)


stored(SpectralError)
stored(SpectralWarning)


# Versions 1 to 3.


class _Cache:
    """Stands for an object that held only what can be computed again."""

    def __new__(cls, *_: Any) -> "_Cache":
        return super().__new__(cls)

    def __setstate__(self, state: Any) -> None:
        pass

    def __init_subclass__(cls) -> None:
        raise SpectralError(
            "this class has moved, and its old module serves pickles alone; see the changelog"
        )


def _old_problem(kind: str) -> type:
    """Reads cuts, a root and digits. Version 1 has the cut as a user gives it, and what was computed."""

    def convert(self: Any, state: dict[str, Any]) -> None:
        cuts = state["cuts"] if "cuts" in state else _find("sequence_of")(state["cut"])
        self.__class__ = _find(kind)
        vars(self).update(
            cuts=cuts, root=state["root"], digits=state["digits"], hide=state.get("hide", False)
        )

    return type(kind, (), {"__setstate__": convert})


def _migrated(name: str) -> Any:
    """What a name in a module that is gone stands for today."""
    if name in ("Chain", "SeveralRoots") or name.endswith("Orbit"):  # Version 1 holds one form of the chain.
        return _old_problem("SearchChain")
    if name in ("MeanDecay", "SeveralDecay"):
        return _old_problem(name)
    if name in _HOME:
        return _find(name)
    if name.lstrip("_")[:1].isupper():
        return _Cache
    raise AttributeError(name)


class _OldModules:
    """A finder and loader for Python's import system, which asks it only for what is not on disk."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        gone = (f"{package}.{module}." for package, modules in _GONE.items() for module in modules.split())
        served = f"{name}.".startswith(tuple(gone))
        return ModuleSpec(name, self, is_package=True) if served else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _migrated


def serve_old_modules() -> None:
    sys.meta_path.append(_OldModules())  # type: ignore[arg-type]
