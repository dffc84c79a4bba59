"""Modules that pickles from release 0.1.0 name, and where their classes are now."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_HOMES = {
    "analysis.mean_decay": "analysis.decay.mean",
    "analysis.spectrum": "eigen.spectrum",
    "densities.cleaning": "solver.cleaning",
    "densities.inner": "solver.inner",
    "densities.kernels": "solver.kernels",
    "densities.stepper": "solver.stepper",
    "laws.foreign": "sources.foreign",
    "laws.layout": "laws.tables.layout",
}


class _Forward(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(f"spectral.{_HOMES[self.__name__.removeprefix('spectral.')]}"), name)


def forward() -> None:
    """Make the old names importable. Nothing is loaded until a pickle asks for it."""
    for old in _HOMES:
        sys.modules.setdefault(f"spectral.{old}", _Forward(f"spectral.{old}"))
