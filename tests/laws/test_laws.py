"""Laws as distributions and as values."""

import copy
import math
import pickle

import numpy as np
import pytest
import sympy
from scipy import special
from support import R, a

from spectral import Bisection, Density, Discrete, SpectralError, Uniform, as_law, u
from spectral.calculus import tables
from spectral.laws.density import Derived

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


def test_symbolic_densities():
    assert sympy.simplify(Density((a + 1) * u**a).moment(2) - (a + 1) / (a + 3)) == 0
    assert Density(2 * sympy.Symbol("y", positive=True)) == Density(2 * u)
    assert Discrete({"1/3": 0.5, 1: 0.5}).cdf_expr().subs(u, R(1, 3)) == R(1, 2)


def test_computed_laws_that_differ_are_not_equal():
    parts = as_law("2u").parts
    assert Derived(parts) != Derived(parts, approximate=True)
    assert Derived(as_law("binary_digits(1/3)").parts) != Derived(as_law("binary_digits(1/4)").parts)


def test_a_cdf_takes_no_limits_at_the_ends_of_its_pieces(monkeypatch):
    """A limit of the formula is slow, and the mass up to an end is known without it."""
    asked, values = [], tables.values

    def spy(pieces, x, **options):
        ends = {float(end) for piece in pieces if piece.poly is None for end in (piece.low, piece.high)}
        asked.extend(point in ends for point in x)
        return values(pieces, x, **options)

    monkeypatch.setattr(tables, "values", spy)
    assert Bisection("beta(4/3,999/1000)").factor_cdf([0.0, 1.0]).tolist() == [0, 1]
    law = as_law("mixture(beta(4/3,1/3):1/2, uniform(1/4,1/2):1/4, point(1/2):1/4)")
    for end, others in ((0.25, 0), (0.5, 0.5)):
        truth = special.betainc(4 / 3, 1 / 3, end) / 2 + others
        assert law.cdf([end, end + 1e-13]) == pytest.approx([truth, truth], abs=1e-11)
    joined = Density("piecewise((1/(2 sqrt(u)), u < 1/4), (2/3, true))")
    assert joined.cdf([0, 1 / 16, 1 / 4, 1]) == pytest.approx([0, 1 / 4, 1 / 2, 1])
    assert asked and not any(asked)


@pytest.mark.slow
def test_other_series():
    k = sympy.Symbol("k", integer=True)
    for term, cause in (
        (sympy.exp(-((k - 40) ** 2)) * u**k, "not hypergeometric"),
        ((1 + u) ** k, "diverges"),
    ):
        with pytest.raises(SpectralError, match=cause):
            Density(sympy.Sum(term, (k, 0, sympy.oo)) + u, normalize=True)
    law = Density(sympy.Sum(k * u**k / sympy.factorial(k), (k, 0, sympy.oo)))
    assert float(law.mean()) == pytest.approx(math.e - 2)
