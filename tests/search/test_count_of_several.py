"""The iteration count for several roots."""

import pytest
import sympy
from support import R, covers, finest, matrix_count

from spectral import Bisection, Roots

B = Bisection


@pytest.mark.parametrize("cut", ["uniform", "beta(1/2,2)"])
def test_the_count_after_one_step_is_the_factors_law(cut):
    run = B(cut, Roots(5))
    assert covers(run.iterations(0.3).cdf(1), run.factor_cdf(0.3), 1e-5)


def test_the_count_under_uniform_cuts():
    """Summing E[L_n^s] over n and inverting gives this for three roots."""
    s, t = sympy.Symbol("s", positive=True), sympy.log(1000)
    one, stay, leave = 2 / (s + 2), 2 / (s + 4), 12 / ((s + 2) * (s + 3) * (s + 4))
    transform = sympy.cancel((1 + leave / (1 - one)) / (1 - stay) / s)
    truth = sum(sympy.residue(transform * sympy.exp(s * t), s, pole) for pole in (0, -2, -3))
    assert covers(B("uniform", Roots(3)).iterations("1/1000").mean(), truth, 1e-6)


def test_the_matrix_counts_as_fractions_do():
    found = finest(matrix_count("0.3", Roots(9), R(1, 100)).mean(), 1e-3)
    assert covers(found, B("0.3", Roots(9)).iterations("1/100").mean(), 1e-3)
