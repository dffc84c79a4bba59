"""Matplotlib plots. Each takes ``ax=`` and returns the axes that it drew on.

Where a plot takes ``cut``, that is a law or a ``TransferOperator``.
"""

from spectral.plots.brackets import correlation, iterations, lengths, total_length
from spectral.plots.checks import qq, validation
from spectral.plots.operator import cdfs, decay, densities, eigenpolynomials, spectrum
from spectral.plots.plans import plan, plan_value
from spectral.plots.rates import rates

__all__ = [
    "cdfs",
    "correlation",
    "decay",
    "densities",
    "eigenpolynomials",
    "iterations",
    "lengths",
    "plan",
    "plan_value",
    "qq",
    "rates",
    "spectrum",
    "total_length",
    "validation",
]
