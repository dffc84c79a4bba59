"""The rule over pieces that touch neither end."""

import numpy as np
import pytest
from scipy.integrate import quad
from support import covers

from spectral import Bisection, as_law
from spectral.calculus.mesh import FINE
from spectral.cuts.steps import sequence_of
from spectral.orbits.solver.inner import InnerWidth
from spectral.orbits.solver.targets import Targets

JUMPING = "multisection(2, density(piecewise((u, u<1/5), (1, true)), true))"


@pytest.mark.parametrize("power", [1, 1.5, 0.5])
@pytest.mark.parametrize("cut", [JUMPING, "multisection(3, beta(2,2))", "dirichlet(1/2,1,3)"])
def test_the_work_that_is_counted_is_the_work_that_is_done(cut, power):
    inner, calls = sequence_of(as_law(cut)).whole.layout(FINE).inner, []

    def counted(*logs):
        calls.append(1)
        return inner.log_density(*logs)

    width = InnerWidth(inner._replace(log_density=counted), FINE.order)
    targets, half = Targets.at([(width.segments[0], 0.0, 0.5)], 1), np.log([[0.5]])
    with np.errstate(all="ignore"):
        width.factor(0, half, half, targets, np.array([0]), power)
    assert len(calls) == width.evaluations(power)


@pytest.mark.parametrize("power", [0.5, 1, 2.3])
@pytest.mark.slow
def test_a_length_moment_under_a_density_with_a_jump(power):
    """With two cuts the root r keeps [0, a], [a, b] or [b, 1], for the lesser cut a and the greater b."""
    root, kink = 0.55, 0.2

    def f(x):
        return (x if x < kink else 1) / 0.82

    def above(x):
        return 1 - (x * x / 2 if x < kink else x - 0.18) / 0.82

    def between(a):
        return f(a) * ((1 - a) ** (power + 1) - (root - a) ** (power + 1)) / (power + 1) / 0.82

    first = quad(lambda a: a**power * f(a) * above(a), root, 1)[0]
    rest = quad(lambda x: between(x) + (1 - x) ** power * f(x) * (1 - above(x)), 0, root, points=[kink])[0]
    assert covers(Bisection(JUMPING, root).length_moment(1, power), 2 * (first + rest), 1e-5)
