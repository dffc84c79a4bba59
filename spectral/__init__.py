"""Exact spectral analysis of random bisection.

>>> from spectral import Beta, TransferOperator, Uniform
>>> TransferOperator(Uniform()).decay(Beta(3, 5))
Decay(cause='mode', rate=2/3, power=0, constant=105/512)
"""

from importlib import import_module
from types import ModuleType

from spectral.analysis.bisection import Bisection
from spectral.analysis.iterations import Iterations
from spectral.analysis.operator import TransferOperator
from spectral.analysis.results import Decay, Expansion
from spectral.arithmetic.balls import u
from spectral.arithmetic.estimate import Estimate
from spectral.errors import SpectralError
from spectral.laws import Law, as_law
from spectral.laws.density import Density
from spectral.laws.digits import BinaryDigits
from spectral.laws.discrete import Discrete, Empirical, Mixture, Point
from spectral.laws.families import Bates, Beta, Triangular, Uniform
from spectral.laws.moments import Moments
from spectral.laws.multisection import Multisection
from spectral.laws.several import Dirichlet, Partition

__version__ = "0.1.0"

__all__ = [
    "Bates",
    "Beta",
    "BinaryDigits",
    "Bisection",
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
    "Point",
    "SpectralError",
    "TransferOperator",
    "Triangular",
    "Uniform",
    "as_law",
    "u",
]


def __getattr__(name: str) -> ModuleType:
    """Load ``spectral.montecarlo`` and ``spectral.plots`` on first use."""
    if name in ("montecarlo", "plots"):
        return import_module(f"spectral.{name}")
    raise AttributeError(f"module 'spectral' has no attribute {name!r}")
