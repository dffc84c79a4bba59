"""The iteration count for a uniform root, against closed forms, inversion and simulation."""

import math

import numpy as np
import pytest
from scipy import stats
from support import R, covers

from spectral import Bisection, as_law, montecarlo


@pytest.mark.parametrize("tol", [0.9, 0.01, 1e-20])
def test_uniform_cuts_give_a_poisson_count(tol):
    count, truth = Bisection("uniform").iterations(tol), stats.poisson(-2 * math.log(tol), loc=1)
    assert covers(count.mean(), truth.mean(), 1e-6)
    for q in (0.01, 0.5, 0.99):
        j = int(truth.ppf(q))
        assert count.ppf(q) == j
        for found, expected in ((count.cdf(j), truth.cdf(j)), (count.pmf(j), truth.pmf(j))):
            assert abs(float(found) - expected) <= found.error < 1e-6


def test_a_nearly_lattice_cut_against_fourier_inversion():
    c = (np.arange(1200) + 0.5) / 1200
    mass, omega = 2 * c * as_law("bates(20)").pdf(c) / 1200, (np.arange(4000) + 0.5) / 200
    transform = (np.exp(-1j * np.outer(omega, np.log(c))) @ mass) ** 27 * np.exp(1j * omega * math.log(1e-8))
    truth = 0.5 + (transform.imag / omega).sum() / 200 / np.pi  # Gil-Pelaez.
    assert float(Bisection("bates(20)").iterations(1e-8).cdf(27)) == pytest.approx(truth, abs=1e-7)


def test_a_concentrated_cut_at_its_own_tolerance():
    half = stats.beta(5001, 5000).cdf(0.5)  # ℓ is the cut, weighted by its size.
    assert float(Bisection("beta(5000,5000)").iterations(0.5).cdf(1)) == pytest.approx(half, abs=1e-6)


def test_fixed_cuts_give_exact_counts():
    halves = Bisection("midpoint", "beta(1/2,2)").iterations(2**-10)
    assert (halves.mean(), halves.pmf(11), halves.cdf(10), halves.ppf(1)) == (11, 1, 0, 11)
    thirds = Bisection("1/3").iterations("1/3")
    assert [thirds.pmf(j) for j in range(5)] == [0, 0, R(5, 9), R(4, 9), 0]
    lazy = Bisection("discrete(0:1/2, 1/2:1/2)").iterations(0.3)
    assert (lazy.mean(), lazy.pmf(3)) == (4, R(1, 4))
    assert [Bisection("uniform").iterations(tol).mean() for tol in (2, 1)] == [0, 1]


@pytest.mark.parametrize(
    "cut", ["mixture(uniform:1/4,midpoint:3/4)", "binary_digits(1/4)", "beta(1/10,2)", "1/pi"]
)
@pytest.mark.slow
def test_counts_against_simulation(cut):
    simulated = montecarlo.iterations(cut, runs=40_000, tol=2**-8, rng=5)
    assert (
        abs(float(Bisection(cut).iterations(2**-8).mean()) - simulated.estimate)
        < simulated.high - simulated.low
    )


@pytest.mark.slow
@pytest.mark.parametrize(("a", "tol"), [(2000, 1e-8), (10_000, 1e-20), (100_000, 1e-3)])
def test_a_long_run_at_its_mean_where_the_lattices_cross(a, tol, any_error):
    count, truth = Bisection(f"beta({a},1)", 0).iterations(tol), stats.poisson(-a * math.log(tol), loc=1)
    for n in math.floor(truth.mean()) + np.array([0, 1, -round(truth.std() / 8)]):
        chance = count.cdf(int(n))
        assert abs(chance.value - truth.cdf(n)) <= chance.error < 0.01
    variance = count.var()
    assert abs(variance.value - truth.var()) <= variance.error
