"""What to do at each step: which cut to take, and how to weight the piece that is kept."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import sympy

from spectral.arithmetic.estimate import Scalar, combine
from spectral.cuts.cut import Cut
from spectral.reading.arguments import as_steps
from spectral.symbols import ONE, ZERO


class Run(NamedTuple):
    """Some steps in a row with one cut, each weighting the kept piece by ℓ^weight.

    Lengths, means and products of factors are all integrals after some runs. Weight and count may hold
    symbols, and nothing here needs the weight to be real. The cut may be a schedule's whole cycle, which
    then counts as one step.
    """

    cut: Cut
    weight: sympy.Expr
    steps: sympy.Expr


Step = tuple[Cut, sympy.Expr]
"""A cut and a weight."""
Stretch = tuple[sympy.Expr | int, sympy.Expr | int]
"""A weight and a number of steps."""


def _split(count: sympy.Expr, period: int) -> tuple[sympy.Expr, int]:
    """Whole cycles and the steps left over. A symbol in the count stands for whole cycles."""
    steps, cycles = count.as_coeff_Add() if period > 1 else (ZERO, count)
    return cycles / period + int(steps) // period, int(steps) % period


def runs_of(cut: Cut, *stretches: Stretch) -> list[Run]:
    """The runs for stretches that follow each other from the first step on. Whole cycles are one run."""
    runs, done = list[Run](), 0
    for weight, count in stretches:
        left = ONE * count
        while left != 0 and cut.place(done + 1) != len(cut.lead):
            runs.append(Run(cut.of_step(done := done + 1), ONE * weight, ONE))
            left -= 1
        cycles, rest = _split(left, len(cut.cycle))
        runs += [Run(cut.cycled, ONE * weight, cycles)] * (cycles != 0)
        runs += [Run(cut.of_step(done := done + 1), ONE * weight, ONE) for _ in range(rest)]
    return runs


def over_phases(cut: Cut, n: sympy.Expr, compute: Callable[[sympy.Expr], list[Any]]) -> list[Any]:
    """``compute(n)``. Under a schedule a symbol n gives a case for each place in the lead and the cycle."""
    if not (cut.scheduled and n.free_symbols):
        return compute(n)
    lead, period, k = len(cut.lead), len(cut.cycle), sympy.Dummy(str(n), integer=True, nonnegative=True)
    cases = [(compute(ONE * j), sympy.Eq(n, j), ZERO) for j in range(lead)]
    for r in range(period):
        when = sympy.Eq(sympy.Mod(n - lead, period), r) if r < period - 1 else sympy.true
        cases.append((compute(lead + r + period * k), when, (n - lead - r) / period))
    columns = zip_longest(*(values for values, _, _ in cases), fillvalue=ZERO)
    return [
        sympy.Piecewise(
            *(
                (getattr(x, "value", x).xreplace({k: cycles}), when)
                for x, (_, when, cycles) in zip(column, cases, strict=True)
            )
        )
        for column in columns
    ]


def after_plain(runs: Sequence[Run]) -> tuple[sympy.Expr, Sequence[Run]]:
    """The number of steps without a weight at the start, and the runs after them."""
    first = next((i for i, run in enumerate(runs) if run.weight != 0), len(runs))
    return sympy.Add(*(run.steps * len(run.cut.cycle) for run in runs[:first])), runs[first:]


def unrolled(runs: Sequence[Run]) -> tuple[Step, ...]:
    return tuple((cut, run.weight) for run in runs for cut in run.cut.cycle * as_steps(run.steps))


def per_step(factor: Scalar, cut: Cut, steps: int = 1) -> Scalar:
    """From a factor for one cycle, the one for this many steps, at an even pace."""
    share = sympy.Rational(steps, len(cut.cycle))
    return factor if share == 1 else combine(pow, factor, share)
