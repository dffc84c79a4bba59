"""Factors and lengths."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from scipy import integrate, stats
from support import R, covers, cuts, forced, is_zero, n, polynomial_roots, s

from spectral import Bisection, SpectralError, TransferOperator, as_law, u
from spectral.search.factors import NumericFactor

T, B = TransferOperator, Bisection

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


def test_the_typical_rate():
    assert Bisection("uniform").typical_rate() == sympy.exp(-R(1, 2))
    assert is_zero(Bisection("1/3").typical_rate() - 2 ** R(2, 3) / 3)
    for cut in ("bates(20)", "density(u^u, normalize=true)", "beta(1/2,2)"):
        f = as_law(cut).pdf
        slope = integrate.quad(lambda c, f=f: f(c) * (c * math.log(c) + (1 - c) * math.log1p(-c)), 0, 1)[0]
        assert float(Bisection(cut).typical_rate()) == pytest.approx(math.exp(slope), rel=1e-8)
    with pytest.raises(SpectralError, match="no typical rate"):
        Bisection("0.3", "1/3").typical_rate()


def test_quickselect():
    assert [1 / (1 - Bisection(cut).factor_mean()) for cut in ("uniform", "beta(2,2)")] == [3, R(5, 2)]


@pytest.mark.parametrize(
    ("cut", "root", "t"),
    [
        ("triangular(1/3)", "beta(1/2,1/2)", 0.5),
        ("uniform(0,2/3)", "beta(7/2,1)", 0.617),
        ("bates(3)", "beta(1/2,1/2)", 0.45),
    ],
)
def test_breaks_that_floats_cannot_hold(cut, root, t):
    f, below = as_law(cut).pdf, as_law(root).cdf
    marks = [0, 1 / 3, t]
    truth = mpmath.quad(
        lambda c: f(float(c)) * below(float(c)) + f(1 - float(c)) * (1 - below(1 - float(c))), marks
    )
    found = B(cut, root).factor_cdf(t)
    assert abs(found.value - float(truth)) <= found.error < 1e-9
    grid = np.linspace(0, 1, 3001)
    largest = np.abs(B(cut, root).factor_cdf(grid) - B(cut).factor_cdf(grid)).max()
    assert float(B(cut, root).factor_distance(1)) == pytest.approx(largest, rel=1e-5)


def test_a_pole_in_the_density_of_a_factor():
    run = B("beta(1/2,1/2)", "beta(1/2,2)")
    assert run.factor_pdf(1) == B("beta(1/2,1/2)", "2u").factor_pdf(1) == sympy.oo
    with pytest.raises(SpectralError, match="beside it"):
        run.factor_pdf(0)


@pytest.mark.slow
def test_a_long_table_of_covariances_stops_where_the_root_is_forgotten():
    cut, root, steps = "beta(9,9)", "beta(3,5)", 70
    matrix, error = forced(cut, root).covariance(steps)
    exact = Bisection(cut, root)._orbit.covariance(steps).matrix
    assert np.abs(matrix - exact).max() <= error < 1e-11
    assert np.count_nonzero(matrix) < steps**2 / 2


def test_a_fractional_power_for_a_very_long_polynomial_is_not_sought_in_closed_form():
    """A root below 2/5 keeps the left piece, and Beta(2, 1000) is there but for 1e-219."""
    moment = Bisection("2/5", "beta(2,1000)").length_moment(1, "1/2")
    assert float(moment) == pytest.approx(math.sqrt(0.4), 1e-11)
