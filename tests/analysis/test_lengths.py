"""Factors, lengths and iteration counts."""

import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from scipy import integrate, stats
from support import R, covers, cuts, forced, is_zero, n, polynomial_roots, s

from spectral import Bisection, SpectralError, TransferOperator, as_law, montecarlo, u
from spectral.analysis.factors import NumericFactor

CUTS = ["beta(1/2,2)", "triangular(1/3)", "mixture(2x:1/2,0.3:1/2)", "partition(1/5,1/2)", "dirichlet(1,2,3)"]
CUTS += ["multisection(2,triangular(1/4))", "multisection(3)", "multisection(2,mixture(uniform:1/2,0.3:1/2))"]


@pytest.mark.parametrize("cut", CUTS)
def test_three_ways_to_the_mean_agree(cut):
    run = Bisection(cut, "beta(2,3)")
    x = (np.arange(4000) + 0.5) / 4000
    assert 1 - run.factor_cdf(x, 2).mean() == pytest.approx(float(run.factor_mean(2)), abs=1e-6)
    given_root = sympy.lambdify(u, run.factor_mean_given_root())
    assert np.mean(given_root(x) * run.root.pdf(x)) == pytest.approx(float(run.factor_mean()), abs=1e-6)


@pytest.mark.parametrize("cut", CUTS)
def test_the_numeric_law_of_a_factor_against_the_exact_one(cut):
    run, orbit = Bisection(cut, "beta(2,3)"), forced(cut, "beta(2,3)")
    numeric = NumericFactor(orbit, sympy.Integer(2))
    for t in (R(3, 10), R(4, 5)):
        assert covers(
            numeric.at(t, density=False), run.factor_cdf(t, 2), 1e-3 if "triangular(1/4)" in cut else 1e-8
        )
    x = np.union1d(np.linspace(0, 1, 3001), [0.2, 0.3, 0.5, 0.7])
    on_grid = np.abs(run.factor_cdf(x, 2) - Bisection(cut).factor_cdf(x)).max()
    assert float(run.factor_distance(2)) == pytest.approx(on_grid, rel=1e-3)
    assert float(numeric.distance()) == pytest.approx(float(run.factor_distance(2)), rel=1e-4)


def test_a_singular_root_against_quadrature():
    run, root = Bisection("uniform", "beta(1/2,2)"), stats.beta(0.5, 2)
    truth = (
        integrate.quad(root.cdf, 0, 0.4, epsabs=1e-13)[0] + integrate.quad(root.sf, 0.6, 1, epsabs=1e-13)[0]
    )
    assert float(run.factor_cdf(0.4)) == pytest.approx(truth, abs=1e-11)
    assert float(run.factor_pdf(0.4)) == pytest.approx(root.cdf(0.4) + root.sf(0.6), abs=1e-11)
    assert run.factor_mean() == R(1, 2) + R(1, 5) - R(3, 35)
    assert covers(run.length_moment(1), run.factor_mean(), 1e-11)


def test_atoms_in_the_law_of_a_factor():
    run = Bisection("0.3", "beta(2,1)")
    assert [run.factor_cdf(t) for t in (-1, 0.29, 0.3, 0.69, 0.7, 2)] == [0, 0, R(9, 100), R(9, 100), 1, 1]
    with pytest.raises(SpectralError, match="atoms"):
        run.factor_pdf(0.5)


@settings(max_examples=20)
@given(cuts, polynomial_roots)
def test_the_correlation_follows_from_the_length(cut, root):
    run = Bisection(cut, root)
    covariance = run.length_moment(2) - run.factor_mean(1) * run.factor_mean(2)
    variances = run.factor_variance(1) * run.factor_variance(2)
    expected = float(covariance / sympy.sqrt(variances)) if variances else math.nan
    assert run.correlation(2)[0, 1] == pytest.approx(expected, abs=1e-13, nan_ok=True)


def test_numeric_correlations_against_exact_ones():
    exact = Bisection("beta(1/2,2)", "beta(2,4)")._orbit.covariance(5).matrix
    found = forced("beta(1/2,2)", "beta(2,4)").covariance(5)
    assert np.abs(found.matrix - exact).max() <= found.error < 1e-10


def test_constant_factors_have_no_correlation():
    assert np.isnan(Bisection("midpoint", "beta(1/2,2)").correlation(3)).all()
    mixed = Bisection("0.3", "uniform(0,0.2)").correlation(3)
    assert np.isnan(mixed[0]).all()
    assert mixed[1, 1] == 1


def test_symbolic_steps_and_powers():
    run = Bisection("uniform", "beta(3,5)")
    assert run.factor_mean(n).subs(n, 3) == R(779, 1152)
    assert run.length_moment(2, s).subs(s, 1) == R(2111, 4320)
    assert Bisection("uniform").length_moment(n, s) == (2 / (s + 2)) ** n
    general = Bisection("beta(a,b)", "beta(2,1)").length_moment(2)
    assert general.subs({"a": 2, "b": 3}) == Bisection("beta(2,3)", "beta(2,1)").length_moment(2)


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


def test_the_typical_rate():
    assert Bisection("uniform").typical_rate() == sympy.exp(-R(1, 2))
    assert is_zero(Bisection("1/3").typical_rate() - 2 ** R(2, 3) / 3)
    for cut in ("bates(20)", "density(u^u, normalize=true)", "beta(1/2,2)"):
        f = as_law(cut).pdf
        slope = integrate.quad(lambda c, f=f: f(c) * (c * math.log(c) + (1 - c) * math.log1p(-c)), 0, 1)[0]
        assert float(Bisection(cut).typical_rate()) == pytest.approx(math.exp(slope), rel=1e-8)
    with pytest.raises(SpectralError, match="no typical rate"):
        Bisection("0.3", "1/3").typical_rate()


@pytest.mark.parametrize("tol", [0.9, 0.01, 1e-20])
def test_uniform_cuts_give_a_poisson_count(tol):
    count, truth = Bisection("uniform").iterations(tol), stats.poisson(-2 * math.log(tol), loc=1)
    assert covers(count.mean(), truth.mean(), 1e-7)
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


def test_quickselect():
    assert [1 / (1 - Bisection(cut).factor_mean()) for cut in ("uniform", "beta(2,2)")] == [3, R(5, 2)]
