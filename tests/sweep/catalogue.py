"""Every check. Importing a module registers those that it holds."""

from sweep import costs, counts, depth, extensions, plans, precision, ranges, series, spellings
from sweep.checks import CHECKS

__all__ = [
    "CHECKS",
    "costs",
    "counts",
    "depth",
    "extensions",
    "plans",
    "precision",
    "ranges",
    "series",
    "spellings",
]
