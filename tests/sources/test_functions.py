"""Python functions, histograms, kernel estimates and other densities that users hold."""

import math
import pickle

import numpy as np
import pytest
import sympy
import sympy.stats
from scipy import stats
from support import R, slow

from spectral import Density, SpectralError, TransferOperator, as_law, u


def parabola(x):
    return 6 * x * (1 - x)


@pytest.mark.parametrize(
    ("f", "formula"),
    [
        (parabola, "u(1-u)"),
        (math.exp, "exp(u)"),
        (lambda x: np.ones(len(x)) + x, "1+u"),
        (np.polynomial.Polynomial([1, 2]), "1+2u"),
        (lambda x: (x * (1 - x)) ** -0.5, "(u(1-u))^(-1/2)"),
        (lambda x: 3 if x < 0.5 else 1, "piecewise((3, u<1/2), (1, true))"),
        (lambda x: x > 1 / math.pi, "piecewise((0, u<1/pi), (1, true))"),
        (lambda x: abs(x - 0.3), "|u-0.3|"),
        (lambda x: 1 + abs(x - 0.123457), "1+|u-0.123457|"),
        (lambda x: abs(x - 0.25) ** -0.5, "|u-1/4|^(-1/2)"),
        (lambda x: 1e-30 * math.exp(-((x - 0.4) ** 2) * 1e4), "exp(-(u-0.4)^2*10000)"),
    ],
)
def test_a_function_is_a_density(f, formula):
    found, exact = Density(f, normalize=True).moment(2), Density(formula, normalize=True).moment(2)
    assert abs(float(found) - float(exact)) <= found.error + 1e-16 < 1e-9


def test_a_function_serves_as_cut_and_root():
    law = as_law(parabola)
    assert law == pickle.loads(pickle.dumps(law)) == Density(parabola)
    assert float(TransferOperator(law).eigenvalue(1)) == pytest.approx(0.6, abs=1e-11)
    step = as_law(lambda x: 2.0 * (x < 0.5))
    found, exact = (TransferOperator("uniform").distance(root, 2) for root in (step, "U(0,1/2)"))
    assert float(found) == pytest.approx(float(exact), abs=1e-8)


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (math.exp, r"integral is 1\.718.*normalize=True"),
        (lambda x: math.sqrt(0.5 - x), r"ValueError at u = 0\.5"),
        (lambda x: 4 * x - 1, "negative"),
        (lambda x: math.nan, "nan at u ="),
        (lambda x: None, "None at u ="),
        (lambda x: 1j, "not a real"),
        (lambda x, y: 1, "TypeError at u ="),
        (lambda x: 0, "zero"),
        (lambda x: 1 / x, "integrable"),
        slow(lambda x: round(2 * x, 5), "too many jumps"),
    ],
)
def test_a_bad_function_is_refused(f, cause):
    with pytest.raises(SpectralError, match=cause):
        as_law(f)


def test_advice_on_the_mass_works_in_a_shell():
    with pytest.raises(SpectralError, match=r"density\(exp\(u\), normalize=true\).*normalize=True"):
        as_law("exp(x)")


def test_a_kernel_estimate_is_restricted():
    kde = stats.gaussian_kde([0.1, 0.2, 0.5, 0.9])
    law = as_law(kde)
    assert law.cdf(0.3) == pytest.approx(kde.integrate_box_1d(0, 0.3) / kde.integrate_box_1d(0, 1))
    assert "renormalised" in pickle.loads(pickle.dumps(law)).source


@pytest.mark.parametrize("density", [False, True])
def test_a_histogram_is_exact(density):
    data = np.random.default_rng(1).beta(2, 3, 999)
    counts, _ = np.histogram(data, 100, (0, 1))
    law = as_law(stats.rv_histogram(np.histogram(data, 100, (0, 1), density=density)))
    assert law.moment(1) == sum(R(int(n) * (2 * j + 1), 200 * 999) for j, n in enumerate(counts))
    assert TransferOperator(law).eigenvalue(3).is_Rational


def test_uneven_and_shifted_histograms():
    bins = [1, 1], [0, 1 / 3, 1]
    assert as_law(stats.rv_histogram(bins, density=True)).is_uniform
    shifted = stats.rv_histogram(bins, density=False)(0.1, 0.3)
    assert as_law(shifted) == as_law("mixture(U(0.1,0.2):1/2, U(0.2,0.4):1/2)")
    assert as_law(stats.rv_histogram(([0, 1, 0], [-1, 0, 1, 2]))).is_uniform
    with pytest.raises(SpectralError, match="outside"):
        as_law(stats.rv_histogram(([1, 1], [0, 1, 2])))


def test_order_statistics_of_a_uniform_law():
    assert as_law(stats.order_statistic(stats.Uniform(a=0, b=1), r=2, n=7)) == as_law("beta(2,6)")
    for inner in (stats.Uniform(a=0.25, b=0.75), stats.Uniform(a=0, b=1) / 2 + 0.25):
        assert as_law(stats.order_statistic(inner, r=1, n=3)).moment(1) == R(3, 8)


def test_a_sympy_variable_on_two_intervals():
    where = sympy.Union(sympy.Interval(0, R(1, 4)), sympy.Interval(R(1, 2), R(3, 4)))
    assert as_law(sympy.stats.ContinuousRV(u, sympy.S(2), where)).moment(1) == R(3, 8)


@pytest.mark.parametrize("width", [2e-4, 1e-5])
@pytest.mark.parametrize(
    "peak",
    [
        lambda z: math.exp(-z * z / 2) / math.sqrt(2 * math.pi),
        lambda z: np.exp(-np.abs(z)) / 2,
        lambda z: float(abs(z) < 0.5),
    ],
    ids=["smooth", "pointed", "flat"],
)
@pytest.mark.slow
def test_a_narrow_peak_is_found(peak, width):
    mean = Density(lambda x: 1 + peak((x - 0.3) / width) / width, True).mean()
    assert abs(mean.value - 0.4) <= mean.error + 1e-11
    assert mean.error < 1e-8


@pytest.mark.parametrize("width", [1e-5, 3e-5])
def test_a_narrow_peak_with_nothing_around_it(width):
    law = Density(lambda x: np.exp(-(((x - 0.3) / width) ** 2) / 2), normalize=True)
    assert float(law.moment(1)) == pytest.approx(0.3, abs=1e-10)
