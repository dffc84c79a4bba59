"""How the mean factor settles, checked against the means themselves."""

import pytest
from support import R

from spectral import Bisection, Roots, TransferOperator, as_law
from spectral.cuts.steps import sequence_of

T, B = TransferOperator, Bisection


def test_the_mean_can_decay_faster_than_the_density():
    found = Bisection("uniform", "beta(3,5)").factor_mean_decay()
    assert (found.cause, found.mode, found.rate) == ("mode", 2, R(1, 2))
    assert TransferOperator("uniform").decay("beta(3,5)").rate == R(2, 3)
    assert "symmetric" in str(found)
    assert Bisection("uniform", "beta(2,1)").factor_mean_decay().cause == "uniform"


@pytest.mark.parametrize(
    ("cut", "root", "step"),
    [
        ("uniform", "beta(3,5)", 40),
        ("0.3", "beta(3,5)", 40),
        ("uniform", "beta(1/2,2)", 38),
        ("uniform", "0.3", 22),
    ],
)
def test_the_mean_follows_its_decay_law(cut, root, step):
    run = Bisection(cut, root)
    found, mean = run.factor_mean_decay(), run.factor_mean(step)
    gap = abs(getattr(mean, "value", mean) - TransferOperator(cut).eigenvalue(1))
    assert found.power == 0
    assert float(gap / found.rate**step) == pytest.approx(float(found.constant), rel=1e-3)


@pytest.mark.parametrize("cut", ["beta(2,1)", "schedule(1/4, uniform, 1/3, repeat=2)"])
def test_the_mean_factor_settles_at_the_second_eigenvalue(cut):
    run = B(cut, Roots(7))
    found, gap = (
        run.factor_mean_decay(),
        B(sequence_of(as_law(cut)).at(61)).factor_mean() - run.factor_mean(61),
    )
    assert float(found.constant * found.rate**61 / gap) == pytest.approx(1, 1e-6)


def test_the_decay_of_the_mean():
    cut, root = "schedule(0.3, beta(2,1), 1/3, repeat=2)", "beta(2,3)"
    found, gap = B(cut, root).factor_mean_decay(), B(cut, root).factor_mean(41) - T("1/3").eigenvalue(1)
    assert float(found.constant * found.rate**41) == pytest.approx(abs(float(gap)), 1e-4)
