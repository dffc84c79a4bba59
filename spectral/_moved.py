"""Modules that released pickles and programs name, and where their contents are now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_HOMES = {
    **{name: [] for name in ("analysis", "analysis.decay", "analysis.plans", "densities", "powers")},
    **{f"analysis.{x}": [f"search.{x}"] for x in ("bisection", "iterations", "total", "plans.plan")},
    **{f"densities.{x}": [f"orbits.{x}"] for x in ("exact", "expanded", "iterates", "modes", "numeric")},
    "analysis.decay.mean": ["search.mean_decay"],
    "analysis.decay.rule": ["decay.rule"],
    "analysis.operator": ["operator"],
    "analysis.results": ["results.records"],
    "densities.chain": ["orbits.chain"],
    "powers.cells": ["orbits.powers.cells"],
    "analysis.mean_decay": ["search.mean_decay"],
    "analysis.spectrum": ["eigen.spectrum"],
    "densities.cleaning": ["orbits.solver.cleaning"],
    "densities.inner": ["orbits.solver.inner"],
    "densities.kernels": ["orbits.solver.kernels"],
    "densities.stepper": ["orbits.solver.stepper"],
    "laws.cut": ["cuts.cut"],
    "laws.digits": ["laws.binary"],
    "laws.distribution": ["laws.law", "orbits.iterates"],
    "laws.foreign": ["sources.foreign"],
    "laws.layout": ["cuts.layout", "calculus.tables"],
    "laws.multisection": ["cuts.multisection"],
    "laws.schedule": ["cuts.steps"],
    "laws.several": ["cuts.dirichlet", "cuts.partition"],
    "laws.tables": [],
    "laws.tables.layout": ["cuts.layout", "calculus.tables"],
    "montecarlo.bisection": ["montecarlo.algorithm"],
}


class _Forwarder:
    """A finder and loader for Python's import system, which asks it only for what is not on disk."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        moved = package == "spectral" and old in _HOMES
        return ModuleSpec(name, self, is_package=True) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = module.__name__.removeprefix("spectral.")
        for home in _HOMES[moved]:
            names = vars(import_module(f"spectral.{home}"))
            vars(module).update({name: x for name, x in names.items() if not name.startswith("__")})


def forward() -> None:
    """Make the old names importable."""
    sys.meta_path.append(_Forwarder())  # type: ignore[arg-type]
