"""Lengths that tie with the tolerance, where the runs are too many to count to the end."""

from fractions import Fraction

import numpy as np
import pytest
from support import R, covers

from spectral import Bisection, Discrete, Empirical, Estimate


def survivals(cuts, weights, tol, steps):
    """P(L_n ≥ tol) for a uniform root and cuts in hundredths, with lengths as whole numbers."""
    level, chances = {1: 1.0}, []
    for n in range(1, steps + 1):
        after = {}
        for length, mass in level.items():
            for c, weight in zip(cuts, weights, strict=True):
                for w in (c, 100 - c):
                    if Fraction(length * w, 100**n) >= tol:
                        after[length * w] = after.get(length * w, 0) + mass * weight * w / 100
        level = after
        chances.append(sum(level.values()))
    return chances


@pytest.mark.slow
def test_the_first_steps_under_many_atoms_are_exact():
    count = Bisection(Empirical([j / 100 for j in range(1, 100)] + [0.5] * 300)).iterations(1 / 8)
    weights = [(1 + 300 * (j == 50)) / 399 for j in range(1, 100)]
    assert float(count.sf(3)) == pytest.approx(survivals(range(1, 100), weights, Fraction(1, 8), 3)[-1])
    assert count.sf(3).is_Rational


@pytest.mark.slow
@pytest.mark.parametrize("others", [range(1, 100), range(1, 100, 2)])
def test_the_error_holds_the_mass_of_a_tie(others):
    """With 99 atoms the lattice takes a smooth stand-in, and with 50 the atoms themselves."""
    cuts, weights = np.array([50, *others]), np.array([0.9, *[0.1 / len(others)] * len(others)])
    law = Discrete([(R(1, 2), R(9, 10)), *((R(c, 100), R(1, 10 * len(others))) for c in others)])
    picked = np.random.default_rng(1).choice(cuts, (200_000, 12), p=weights) / 100
    kept = np.where(np.random.default_rng(2).random(picked.shape) < picked, picked, 1 - picked)
    seen = np.mean(kept.prod(axis=1) < 2.0**-12)
    assert covers(Bisection(law).iterations(R(1, 2**12)).cdf(12), Estimate(seen, 0.005), 0.01)


def test_idle_steps_under_a_schedule():
    """After the lead 1/3 the cycle is one cut, whose idle steps are summed exactly."""
    cycle = "discrete(0:1/2, 0.3:1/2)"
    rest = [Bisection(cycle).iterations(R(1, 10) / w).mean() * w for w in (R(1, 3), R(2, 3))]
    assert Bisection(f"schedule(1/3, {cycle})").iterations(0.1).mean() == 1 + sum(rest)
