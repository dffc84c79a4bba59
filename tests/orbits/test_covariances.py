"""Covariances at far and at symbolic lags."""

import pytest
import sympy
from support import R

from spectral import Bisection, TransferOperator


@pytest.mark.parametrize("lag", ["(n+1)/2", "(n-1)/2", "2*n-3", "n/3+4/3"])
def test_a_symbolic_count_agrees_with_its_values(lag):
    op, run = TransferOperator("beta(1,2)"), Bisection("uniform")
    count = int(sympy.sympify(lag).subs("n", 5))
    calls = [
        lambda n: op.covariance("u^2", "u^3", n),
        lambda n: op.iterate("3u^2", n).moment(1),
        run.length_moment,
    ]
    for call in calls:
        formula = call(lag)
        assert formula.subs(dict.fromkeys(formula.free_symbols, 5)) == call(count)


@pytest.mark.parametrize(("cut", "rate"), [("midpoint", R(1, 4)), ("uniform", R(1, 2))])
def test_a_far_lag_keeps_its_digits_without_the_first_mode(cut, rate):
    """u² - u is φ_2 of a symmetric cut, up to a constant, and its covariance with u² is 1/180."""
    found = TransferOperator(cut, digits=10).covariance("u^2-u", "u^2", 10**4)
    assert abs(found.value / rate**10**4 * 180 - 1) < 1e-9


def test_a_far_exact_lag_is_one_power():
    assert TransferOperator("midpoint").covariance("u", "u", 4 * 10**7).q == 12 << 4 * 10**7
