"""Simulation, as an independent check of the theory. No theoretical result comes from here.

Each experiment takes ``(cut, root=Uniform(), *, runs, rng=None, workers=None, …)``. A seed gives the
same result for any number of workers.
"""

from spectral.montecarlo.algorithm import bisect
from spectral.montecarlo.experiments import (
    correlation,
    distances,
    factors,
    iterations,
    lengths,
    roots,
    total_length,
)
from spectral.montecarlo.validation import validate

__all__ = [
    "bisect",
    "correlation",
    "distances",
    "factors",
    "iterations",
    "lengths",
    "roots",
    "total_length",
    "validate",
]
