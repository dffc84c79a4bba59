"""Exact spectral analysis of random bisection.

>>> from spectral import Beta, TransferOperator, Uniform
>>> TransferOperator(Uniform()).decay(Beta(3, 5))
Decay(cause='mode', rate=2/3, power=0, constant=105/512)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spectral import storage

if TYPE_CHECKING:
    from spectral._api import *  # noqa: F403

storage.serve_old_modules()

__version__ = "0.4.0"

__all__ = [
    "Bates",
    "Beta",
    "BinaryDigits",
    "Bisection",
    "Bound",
    "Decay",
    "Density",
    "Dirichlet",
    "Discrete",
    "Empirical",
    "Estimate",
    "Expansion",
    "Iterations",
    "Law",
    "Mixture",
    "Moments",
    "Multisection",
    "Partition",
    "Plan",
    "Point",
    "Roots",
    "Schedule",
    "SpectralError",
    "SpectralWarning",
    "TotalLength",
    "TransferOperator",
    "Triangular",
    "Uniform",
    "as_law",
    "best_cut",
    "best_schedule",
    "evaluate",
    "u",
]


def __getattr__(name: str) -> Any:
    """Load on first use, so that the command line decides what is imported and when."""
    if name in ("montecarlo", "plots"):
        return import_module(f"spectral.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'spectral' has no attribute {name!r}")
    return globals().setdefault(name, getattr(import_module("spectral._api"), name))


def __dir__() -> list[str]:
    return [*__all__, "montecarlo", "plots"]
