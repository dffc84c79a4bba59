"""The real algorithm on a function with several roots, against the theory."""

import pytest

from spectral import Bisection, Roots, montecarlo

B = Bisection


@pytest.mark.slow
@pytest.mark.parametrize("cut", ["beta(1/2,2)", "schedule(0.3, uniform, midpoint)"])
def test_the_real_algorithm_agrees(cut):
    report = montecarlo.validate(cut, Roots(5), runs=30_000, steps=3, tol=0.01, rng=1)
    assert report.passed and not report.skipped
    assert any("found" in row.quantity for row in report.rows)


@pytest.mark.slow
def test_a_wrong_number_of_roots_fails():
    assert not montecarlo.validate(
        "uniform", "roots(3)", runs=30_000, steps=2, rng=1, theory=("uniform", "roots(5)")
    ).passed


def test_the_simulator_keeps_its_digits_under_fixed_cuts():
    seen = montecarlo.iterations("1/4", Roots(3), runs=4000, tol=1e-40, rng=1)
    assert abs(B("1/4", Roots(3)).iterations(1e-40).mean() - seen.estimate) < seen.high - seen.low


@pytest.mark.slow
def test_a_theory_of_several_roots_fails_against_a_singular_one():
    theory = "0.4", "roots(3)"
    assert not montecarlo.validate(
        "0.4", "binary_digits(1/4)", runs=3000, steps=2, rng=1, theory=theory
    ).passed
