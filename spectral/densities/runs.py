"""What to do at each step: which cut to take, and how to weight the piece that is kept."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from spectral.laws.cut import Cut
from spectral.reading.arguments import as_steps
from spectral.symbols import ONE


class Run(NamedTuple):
    """Some steps in a row with one cut, each weighting the kept piece by ℓ^weight.

    Lengths, means and products of factors are all integrals after some runs. Weight and count may hold
    symbols, and nothing here needs the weight to be real.
    """

    cut: Cut
    weight: sympy.Expr
    steps: sympy.Expr


Step = tuple[Cut, sympy.Expr]
"""A cut and a weight."""


def runs_of(cut: Cut, *stretches: tuple[sympy.Expr | int, sympy.Expr | int]) -> list[Run]:
    """The runs for stretches (weight, count) that follow each other from the first step on."""
    return [Run(cut, ONE * weight, ONE * count) for weight, count in stretches if count != 0]


def after_plain(runs: Sequence[Run]) -> tuple[sympy.Expr, Sequence[Run]]:
    """The number of steps without a weight at the start, and the runs after them."""
    first = next((i for i, run in enumerate(runs) if run.weight != 0), len(runs))
    return sympy.Add(*(run.steps for run in runs[:first])), runs[first:]


def unrolled(runs: Sequence[Run]) -> tuple[Step, ...]:
    return tuple((run.cut, run.weight) for run in runs for _ in range(as_steps(run.steps)))
