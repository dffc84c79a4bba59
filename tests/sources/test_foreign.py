"""Laws from SciPy and SymPy."""

import math

import numpy as np
import pytest
import scipy.stats
import sympy
import sympy.stats
from scipy import stats
from support import R, a, covers

from spectral import Density, Estimate, SpectralError, TransferOperator, as_law


@pytest.mark.parametrize(
    ("foreign", "ours"),
    [
        (lambda: stats.beta(0.5, b=2), "beta(1/2,2)"),
        (lambda: stats.uniform(0.1, 0.2), "uniform(0.1,0.3)"),
        (lambda: stats.triang(1 / 3), "triangular(1/3)"),
        (lambda: stats.arcsine(), "beta(1/2,1/2)"),
        (lambda: stats.irwinhall(4, scale=0.25), "bates(4)"),
        (lambda: stats.bernoulli(0.3), "discrete(0:0.7,1:0.3)"),
        (lambda: stats.rv_discrete(values=([0.25, 0.5], [0.3, 0.7])), "discrete(1/4:0.3,1/2:0.7)"),
        (lambda: stats.Uniform(a=0, b=0.5), "uniform(0,1/2)"),
        (lambda: stats.make_distribution(stats.beta)(a=2, b=3), "beta(2,3)"),
        (lambda: sympy.stats.Beta("X", a, 0.5), "beta(a,1/2)"),
        (lambda: sympy.stats.Triangular("X", 0, 1, R(1, 3)), "triangular(1/3)"),
        (lambda: sympy.stats.FiniteRV("X", {R(1, 3): R(1, 2), 1: R(1, 2)}), "discrete(1/3:1/2,1:1/2)"),
        (lambda: sympy.stats.Kumaraswamy("X", 2, 2), "4u(1-u^2)"),
    ],
)
def test_foreign_families_are_exact(foreign, ours):
    assert as_law(foreign()) == as_law(ours)


@pytest.mark.parametrize(
    "foreign",
    [
        *(stats.beta(2, 3, 0.25, 0.5), stats.truncnorm(-1, 2, 0.25, 0.25), stats.truncexpon(2, scale=0.5)),
        *(stats.trapezoid(0.2, 0.6), stats.loguniform(0.1, 1), stats.bradford(2), stats.rdist(3, 0.5, 0.5)),
        *(
            stats.semicircular(0.5, 0.5),
            stats.powerlaw(0.7),
            stats.johnsonsb(1, 2),
            stats.gausshyper(0.5, 0.5, 1, 1),
        ),
    ],
    ids=lambda x: x.dist.name,
)
def test_scipy_laws_keep_their_density(foreign):
    law, x = as_law(foreign), np.array([0.17, 0.3, 0.45, 0.8])
    assert law.pdf(x) == pytest.approx(foreign.pdf(x), rel=1e-12, abs=0)
    assert law.cdf(x) == pytest.approx(foreign.cdf(x), abs=1e-8)


def test_a_scipy_law_in_floats_has_an_honest_error():
    class Mine(stats.rv_continuous):
        def _pdf(self, x):
            return 0.75 * (1 - x) / np.sqrt(x)

    found = TransferOperator(Mine(a=0, b=1, name="beta")()).eigenvalue(2)
    assert isinstance(found, Estimate)
    assert abs(found.value - R(23, 35)) <= found.error < 1e-10


def test_foreign_support_and_mass_are_checked():
    class Half(stats.rv_continuous):
        def _pdf(self, x):
            return x

    for law, cause in [
        (stats.norm(), "outside"),
        (stats.beta(-1, 2), "invalid"),
        (sympy.stats.Normal("X", 0, 1), "outside"),
        (Half(a=0, b=1)(), "integrate to 1"),
    ]:
        with pytest.raises(SpectralError, match=cause):
            as_law(law)


def test_a_square_that_vanishes_inside():
    assert Density("(u/3 - 1/6)^2 exp(u^2)", True).pdf(0.5) == pytest.approx(0, abs=1e-100)
    foreign = stats.truncnorm(-0.5 / 0.15, 0.5 / 0.15, 0.5, 0.15)
    assert as_law(foreign).pdf(0.5) == pytest.approx(foreign.pdf(0.5), rel=1e-13, abs=0)


def _own(points, masses):
    return stats.rv_discrete(values=(points, masses))


@pytest.mark.parametrize(
    ("foreign", "ours"),
    [
        (lambda: _own([1 / 3, 2 / 3], [0.5, 0.5]), "discrete(1/3:1/2, 2/3:1/2)"),
        (lambda: _own([0, 1 / 3], [1 / 7, 6 / 7])(loc=1 / 7), "discrete(1/7:1/7, 10/21:6/7)"),
        (lambda: _own([0.1, 0.2], [0.7, 1 - 0.7])(0.1), "discrete(0.2:0.7, 0.3:0.3)"),
        (lambda: _own([2.1, 3], [0.5, 0.5])(loc=-2), "discrete(0.1:1/2, 1:1/2)"),
        (lambda: _own([1e-20, 2e-20], [0.5, 0.5]), "discrete(1e-20:1/2, 2e-20:1/2)"),
        (lambda: _own([0.2, 0.4], [1, 1e-20]), "discrete(0.2:1-1e-20, 0.4:1e-20)"),
        (lambda: _own([0, 0.5, 1], [0.333333] * 3), "discrete(0:1/3, 1/2:1/3, 1:1/3)"),
        (lambda: stats.bernoulli(1e-20), "discrete(0:1-1e-20, 1:1e-20)"),
        (lambda: stats.randint(0, 1, loc=1 / 3), "discrete(1/3:1)"),
        (lambda: stats.uniform(0, 1 / 3), "uniform(0, 1/3)"),
        (lambda: stats.uniform(0, 1e-20), "uniform(0, 1e-20)"),
        (lambda: stats.uniform(0.5, 1e-20), "uniform(1/2, 1/2 + 1e-20)"),
        (lambda: stats.uniform(1e-20, 0.5), "uniform(1e-20, 1/2)"),
        (lambda: stats.uniform(1 / 7, 1 / 3), "uniform(1/7, 10/21)"),
        (lambda: stats.uniform(0.1, 0.2), "uniform(0.1, 0.3)"),
        (lambda: stats.uniform(0.7, 1 - 0.7), "uniform(0.7, 1)"),
        (lambda: stats.Uniform(a=1e-20, b=1 / 3), "uniform(1e-20, 1/3)"),
        (lambda: sympy.stats.Uniform("X", 0, 1 / 3), "uniform(0, 1/3)"),
    ],
)
def test_foreign_points_and_ends_are_not_rounded(foreign, ours):
    assert as_law(foreign()) == as_law(ours)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy 1.16 brought new-style discrete laws")
def test_a_new_style_discrete_law():
    assert as_law(stats.Binomial(n=1, p=1 / 3)) == as_law("discrete(0:2/3, 1:1/3)")


def test_a_shifted_new_style_law_keeps_its_ends():
    law = as_law(stats.Uniform(a=0, b=1) / 3 + 1 / 7)
    assert (law.low, law.high) == (R(1, 7), R(10, 21))


def test_a_support_just_outside_is_not_rounded_inside():
    for law in (stats.uniform(-1e-20, 2e-20), _own([-1e-20, 0.5], [0.5, 0.5]), stats.poisson(1)):
        with pytest.raises(SpectralError, match="outside"):
            as_law(law)


class Power(stats.rv_continuous):
    k = 1

    def _pdf(self, x):
        return (self.k + 1) * x**self.k


def test_a_foreign_law_that_changes_is_another_law():
    operator, foreign = TransferOperator("uniform"), Power(a=0, b=1)
    first = as_law(foreign)
    assert covers(operator.distance(foreign, 1), R(1, 3), 1e-9)
    foreign.k = 3
    assert covers(operator.distance(foreign, 1), operator.distance("beta(4,1)", 1), 1e-9)
    assert covers(TransferOperator("1/3").distance(first, 1), R(5, 18), 1e-9)


def test_a_callable_that_changes_leaves_its_law_alone():
    class Slope:
        k = 1

        def __call__(self, x):
            return (self.k + 1) * x**self.k

    law = Density(function := Slope())
    function.k = 3
    assert law.pdf(0.5) == pytest.approx(1)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy 1.16 brought laws from a user's class")
def test_a_users_class_is_not_known_by_its_name():
    class Beta:
        __make_distribution_version__ = "1.16.0"
        parameters = property(lambda self: {"a": (0, 1), "b": (0, np.inf)})
        support = (0, 1)

        def pdf(self, x, a, b):
            return stats.beta.pdf(x, a * b, (1 - a) * b)

    assert covers(as_law(stats.make_distribution(Beta())(a=0.3, b=10)).mean(), R(3, 10), 1e-9)


def test_other_names_prove_nothing_either():
    class DiscreteLooking(Power):
        pass

    class rv_histogram(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

    class BetaDistribution(sympy.stats.crv.SingleContinuousDistribution):
        set = sympy.Interval(0, 1)

        def pdf(self, x):
            return 2 * x

    rv_histogram._pdf.__qualname__ = "rv_histogram._pdf"
    space = sympy.stats.crv.SingleContinuousPSpace(sympy.Symbol("X"), BetaDistribution(R(5), R(5)))
    renamed = type(stats.powerlaw)(a=0, b=1, name="uniform")(2)
    for foreign in (DiscreteLooking(a=0, b=1), rv_histogram(a=0, b=1), space.value, renamed):
        assert float(as_law(foreign).mean()) == pytest.approx(2 / 3, abs=1e-11)


def test_a_new_style_law_without_its_parameters():
    """``stats.Uniform()`` fails inside SciPy, so only the class itself can get this far."""
    with pytest.raises(SpectralError, match=r"is a class.*Uniform\(a=…, b=…\)"):
        as_law(stats.Uniform)


def narrow():
    return stats.truncate(stats.Normal(mu=0.3, sigma=1e-6), 0, 1)


class Spiked(stats.rv_continuous):
    def _pdf(self, x):
        return 0.999 + 0.001 * stats.norm.pdf(x, 0.3, 1e-6)

    def _cdf(self, x):
        return 0.999 * x + 0.001 * stats.norm.cdf(x, 0.3, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("foreign", "mean"),
    [
        (lambda: stats.johnsonsb(0, 1e5), R(1, 2)),
        (narrow, R(3, 10)),
        (lambda: stats.Mixture([stats.Uniform(a=0, b=1), narrow()], weights=[0.5, 0.5]), R(2, 5)),
        (lambda: Spiked(a=0, b=1), R(4998, 10**4)),
    ],
)
def test_a_narrow_law_in_floats(foreign, mean):
    assert covers(as_law(foreign()).mean(), mean, 1e-8)


def test_high_moments_of_scipy_laws():
    assert as_law(stats.beta(2, 50)).moment(30) == sympy.rf(2, 30) / sympy.rf(52, 30)


@pytest.mark.parametrize(
    ("build", "ours"),
    [
        (lambda: stats.truncate(stats.Normal(mu=0.5, sigma=0.2), 0, 1), "truncnorm(0.5,0.2)"),
        (lambda: stats.truncate(stats.Normal() * 0.2 + 0.5, 0, 1), "truncnorm(0.5,0.2)"),
        (lambda: stats.truncate(stats.Uniform(a=-1, b=2), 0.25, 1), "uniform(1/4,1)"),
        (lambda: stats.truncate(stats.make_distribution(stats.beta)(a=2, b=1) * 2, 0, 1), "2u"),
        (lambda: 1 - stats.make_distribution(stats.beta)(a=2, b=3), "beta(3,2)"),
        (lambda: stats.Uniform(a=1, b=2) / 2 - 0.25, "uniform(1/4,3/4)"),
        (lambda: stats.make_distribution(stats.trapezoid)(c=0.2, d=0.7), stats.trapezoid(0.2, 0.7)),
        (
            lambda: stats.Mixture([stats.Uniform(a=0, b=0.5), stats.Uniform(a=0.2, b=1)], weights=[0.3, 0.7]),
            "mixture(uniform(0,0.5): 0.3, uniform(0.2,1): 0.7)",
        ),
    ],
)
def test_new_style_laws_that_we_know_are_exact(build, ours):
    assert as_law(build()) == as_law(ours)


def test_a_truncated_normal_as_a_root():
    decay = TransferOperator("uniform").decay(stats.truncate(stats.Normal(mu=0.5, sigma=0.2), 0, 1))
    assert (decay.rate, float(decay.constant)) == (sympy.S.Half, pytest.approx(0.3507427369))


def test_a_transformed_law_after_scipy_has_built_a_shifted_one():
    stats.exp(-stats.Uniform(a=0, b=1))
    assert float(as_law(1 / stats.Uniform(a=1, b=2)).mean()) == pytest.approx(np.log(2), rel=1e-11)


def test_a_histogram_whose_counts_were_changed_afterwards():
    law = stats.rv_histogram((counts := np.array([1.0, 3.0]), np.array([0, 0.5, 1])))
    counts[0] = 5
    assert as_law(law).cdf(0.5) == law.cdf(0.5) == 0.25


def test_a_sympy_law_with_a_random_parameter():
    with pytest.raises(SpectralError, match="parameters of Y are random"):
        as_law(sympy.stats.Bernoulli("Y", sympy.stats.Beta("X", 2, 3), 0.75, 0.25))


def test_a_density_that_is_a_series():
    """The mean of a noncentral Beta law is that of Beta(a + k, b) for a Poisson k."""
    mean = sum(math.exp(-0.5) * 0.5**k / math.factorial(k) * (2 + k) / (5 + k) for k in range(30))
    assert float(as_law(sympy.stats.BetaNoncentral("X", 2, 3, 1)).mean()) == pytest.approx(mean, 1e-14)


@pytest.mark.slow
def test_a_density_that_is_a_difference_quotient():
    from scipy.integrate import quad

    law = scipy.stats.kstwo(5)
    mean = 0.1 + sum(quad(law.sf, k / 10, (k + 1) / 10)[0] for k in range(1, 10))
    assert covers(as_law(law).mean(), mean, 1e-5)
