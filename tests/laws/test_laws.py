"""Laws as distributions, and the calculus behind ``Density``."""

import copy
import pickle

import mpmath
import numpy as np
import pytest
import sympy
import sympy.stats
from support import R, a

from spectral import (
    Beta,
    Density,
    Discrete,
    Point,
    TransferOperator,
    Uniform,
    as_law,
    u,
)
from spectral.calculus import integrals, series
from spectral.calculus.breaks import split

CONTINUOUS = [
    *("uniform(1/4,2/3)", "beta(1/2,2)", "beta(3,5)", "beta(30.5,7)", "bates(5)", "triangular(1/3)"),
    *(
        "mixture(uniform:1/4, beta(2,7):3/4)",
        "-log(u)",
        "acos(u)",
        "density(abs(u-1/3)^(-1/2), normalize=true)",
    ),
    *("density(exp(-u^2), normalize=true)", "density(max(u,1-u,0.6), normalize=true)", "floor(3u)"),
]
OTHERS = ["0.3", "discrete(0:1/4,1/3:1/4,1:1/2)", "binary_digits(1/4)", "empirical(0.1,0.1,0.7)"]
OTHERS += ["mixture(2x:1/2, 0.3:1/4, binary_digits(0.9):1/4)"]


@pytest.mark.parametrize("text", CONTINUOUS + OTHERS)
def test_samples_moments_and_cdf_agree(text):
    law = as_law(text)
    x, grid = law.sample(40_000, rng=1), np.linspace(0.02, 0.98, 25)
    assert np.abs((x[:, None] <= grid).mean(axis=0) - law.cdf(grid)).max() < 0.012
    assert float(law.moment(2)) == pytest.approx(np.mean(x**2), abs=0.008)
    assert float(law.moment(0.5)) == pytest.approx(np.mean(x**0.5), abs=0.008)
    fine = (np.arange(6000) + 0.5) / 6000
    assert float(law.moment(1)) == pytest.approx(1 - law.cdf(fine).mean(), abs=2e-5)
    assert law.cdf([-1, 1, 2]).tolist() == [0, 1, 1]
    assert np.array_equal(law.sample(5, rng=2), law.sample(5, rng=2))


@pytest.mark.parametrize("text", CONTINUOUS)
def test_the_density_is_the_slope_of_the_cdf(text):
    law, x = as_law(text), np.array([[0.11, 0.3], [0.62, 0.9]])
    assert law.pdf(x) == pytest.approx((law.cdf(x + 1e-6) - law.cdf(x - 1e-6)) / 2e-6, abs=1e-6)
    assert law.pdf(0.62) == pytest.approx(float(law.pdf_expr().subs(u, R(62, 100))), rel=1e-13, abs=0)
    assert isinstance(law.pdf(0.5), float)
    assert law.pdf([-0.1, 1.1]).tolist() == [0, 0]


@pytest.mark.parametrize("text", [*CONTINUOUS, *OTHERS, "moments", "dirichlet(1,2,3)", "multisection(2,2x)"])
def test_laws_are_values(text):
    law = as_law(text)
    assert law == as_law(text) == pickle.loads(pickle.dumps(law)) == copy.deepcopy(law)
    assert len({law, as_law(text), Uniform()}) == 2
    assert len(repr(law)) < 120
    with pytest.raises(AttributeError):
        law.a = 1


@pytest.mark.parametrize(
    "text",
    [
        *(
            "u^(-0.9) (1-u)^2",
            "(1-u)^(-1/2) u^3",
            "u^(1/3) (1-u)^(-1/4)",
            "sqrt(u - u^2) (1+u)",
            "1/(2-u)",
            "1/(u-2)^2",
        ),
        *(
            "u log(u)^2",
            "(1-u) log(1-u)",
            "abs(3u-1)^(-1/2) u",
            "u^2 exp(-3u)",
            "u sin(3u+1) exp(u)",
            "cos(pi u)^2 u",
        ),
        *(
            "2^u",
            "cosh(2u) u",
            "exp(u) sqrt(u) sqrt(1-u)",
            "piecewise((sqrt(u(1-u)), u<1/3), (u^(1/3)(1-u)^(1/5), true))",
        ),
    ],
)
def test_closed_integrals_against_quadrature(text):
    from spectral.arithmetic import balls
    from spectral.calculus import quadrature
    from spectral.reading.parser import parse_expression

    pieces = split(parse_expression(text))
    exact = integrals.integral(pieces)
    with balls.precision(120):
        assert abs(balls.ball(exact) - quadrature.moments(pieces, 0)[0]) < 1e-22


@pytest.mark.parametrize(
    "expr",
    [u ** R(-1, 3) * sympy.exp(u), u**u, sympy.acos(1 - u), sympy.log(sympy.sin(u)), (sympy.exp(u) - 1) / u],
    ids=str,
)
def test_series_against_values(expr):
    found, v = series.expand(expr, sympy.S.Zero, 1, 4), R(1, 10**6)
    total = sum(c * v**power * sympy.log(1 / v) ** logs for power, logs, c in found.terms)
    assert abs((total - expr.subs(u, v)).evalf(20, maxn=200)) < 1e-19


def test_a_narrow_peak_is_not_missed():
    law = Density("1 + 1000 exp(-10^8 (u - 0.3123)^2)", normalize=True)
    peak = 0.1 * np.sqrt(np.pi)
    assert float(law.moment(1)) == pytest.approx((0.5 + 0.3123 * peak) / (1 + peak), rel=1e-13, abs=0)
    assert float(TransferOperator("uniform").distance(law, 0)) == pytest.approx(
        2 * peak / (1 + peak), rel=2e-3
    )


def test_limits_at_the_ends():
    assert Density("(exp(u)-1)/u", True).pdf(0) == pytest.approx(1 / float(mpmath.ei(1) - mpmath.euler))
    assert Density("-log(u)").pdf([0, 1]).tolist() == [np.inf, 0]


def test_symbolic_densities():
    assert sympy.simplify(Density((a + 1) * u**a).moment(2) - (a + 1) / (a + 3)) == 0
    assert Density(2 * sympy.Symbol("y", positive=True)) == Density(2 * u)
    assert Discrete({"1/3": 0.5, 1: 0.5}).cdf_expr().subs(u, R(1, 3)) == R(1, 2)


def test_numbers_and_expressions():
    assert as_law(1 / sympy.pi) == Point("1/π")
    assert as_law(a) == Point(a)
    assert as_law(6 * u * (1 - u)).polynomial == Beta(2, 2).polynomial


def test_a_pole_outside_the_interval_is_no_beta_integral():
    truth = mpmath.quad(lambda c: (1 - c) ** 0.3 / (1 + 5 * c), [0, 1]) * 5 / mpmath.log(6)
    assert float(Density("1/(1+5u)", True).power_moment(R(3, 10), -1)) == pytest.approx(
        float(truth), rel=1e-10
    )
