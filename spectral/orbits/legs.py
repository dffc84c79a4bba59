"""What to do at each step: which cut to take, and how to weight the piece that is kept."""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import sympy

from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.reading.arguments import as_steps
from spectral.symbols import ONE, ZERO


class Leg(NamedTuple):
    """One cut or one whole cycle, taken ``repeats`` times. Each step weights the kept piece by ℓ^weight.

    Lengths, means and products of factors are all integrals after some legs. Weight and repeats may hold
    symbols.
    """

    cuts: tuple[Cut, ...]
    weight: sympy.Expr
    repeats: sympy.Expr

    @property
    def symbolic(self) -> bool:
        return bool(self.weight.free_symbols or self.repeats.free_symbols)


Stretch = tuple[sympy.Expr | int, sympy.Expr | int]
"""A weight and a number of steps."""


def _split(count: sympy.Expr, period: int) -> tuple[sympy.Expr, int]:
    """Whole cycles and the steps left over. A symbol in the count stands for whole cycles."""
    rest = int(count.as_coeff_Add()[0]) % period
    return (count - rest) / period, rest


def legs_of(cuts: CutSequence, *stretches: Stretch) -> list[Leg]:
    """For stretches that follow each other from the first step on.

    Each goes step by step to the start of a cycle, then by whole cycles, and then step by step again.
    """
    legs, done = [], 0  # ``done`` leaves out whole cycles, which bring a step back to the same place.
    for weight, count in stretches:
        left = ONE * count
        while left != 0 and cuts.place(done + 1) != len(cuts.lead):
            done, left = done + 1, left - 1
            legs.append(Leg((cuts.at(done),), ONE * weight, ONE))
        cycles, rest = _split(left, cuts.period)
        if cycles != 0:
            legs.append(Leg(cuts.cycle, ONE * weight, cycles))
        legs += [Leg((cut,), ONE * weight, ONE) for cut in cuts.cycle[:rest]]
        done += rest
    return legs


def over_phases(cuts: CutSequence, n: sympy.Expr, compute: Callable[[sympy.Expr], list[Any]]) -> list[Any]:
    """``compute(n)``. A symbol n gives a case for each place in the lead and the cycle."""
    if not n.free_symbols:
        return compute(n)
    lead, period, k = len(cuts.lead), cuts.period, sympy.Dummy(str(n))
    cases = [(compute(ONE * j), sympy.Eq(n, j), ZERO) for j in range(lead)]
    for r in range(period):
        when = sympy.Eq(sympy.Mod(n - lead, period), r) if r < period - 1 else sympy.true
        cases.append((compute(lead + r + period * k), when, (n - lead - r) / period))

    def by_cases(values: Sequence[Any]) -> sympy.Expr:
        """One entry of the result. A formula has no place for an error, so an Estimate gives its value."""
        pairs = zip((getattr(x, "value", x) for x in values), cases, strict=True)
        return sympy.Piecewise(*((x.xreplace({k: cycles}), when) for x, (_, when, cycles) in pairs))

    return [by_cases(values) for values in zip_longest(*(case[0] for case in cases), fillvalue=ZERO)]


def after_plain(legs: Sequence[Leg]) -> tuple[sympy.Expr, Sequence[Leg]]:
    """The number of steps without a weight at the start, and the legs after them."""
    first = next((i for i, leg in enumerate(legs) if leg.weight != 0), len(legs))
    return sympy.Add(*(leg.repeats * len(leg.cuts) for leg in legs[:first])), legs[first:]


def unrolled(legs: Sequence[Leg]) -> tuple[tuple[Cut, sympy.Expr], ...]:
    """The cut and the weight of each step."""
    return tuple((cut, leg.weight) for leg in legs for cut in leg.cuts * as_steps(leg.repeats))
