"""Each size at which a method gives way, from both sides. docs/accuracy.md lists them."""

import math

import mpmath
import pytest
import sympy

from spectral import Bisection, Empirical, Estimate, Multisection, SpectralError, TransferOperator, as_law
from spectral.arithmetic.estimate import estimate

pytestmark = pytest.mark.slow


def integral(f, *marks):
    with mpmath.workdps(40):
        return mpmath.quad(f, [0, *marks, 1])


def kind(result):
    return "exact" if not isinstance(result, Estimate) else "certified" if result.certified else "estimated"


def agrees(result, truth):
    found = result if isinstance(result, Estimate) else estimate(result, 25)
    with mpmath.workdps(40):
        return abs(found.value - truth) <= found.error + 1e-35  # The reference's own rounding.


def zero_of(n):
    with mpmath.workdps(40):
        return mpmath.findroot(lambda x: x**n + x - 1, 0.95)


@pytest.mark.parametrize(
    ("text", "density", "marks", "exact"),
    [
        ("u^399*exp(u)", lambda x: x**399 * mpmath.exp(x), [0.9], True),
        ("u^401*exp(u)", lambda x: x**401 * mpmath.exp(x), [0.9], False),
        ("(1+exp(u))^8", lambda x: (1 + mpmath.exp(x)) ** 8, [], True),
        ("(1+exp(u))^9", lambda x: (1 + mpmath.exp(x)) ** 9, [], False),
        ("abs(u^60+u-1)", lambda x: abs(x**60 + x - 1), [zero_of(60)], True),
        ("abs(u^61+u-1)", lambda x: abs(x**61 + x - 1), [zero_of(61)], False),
        ("(u^4-u^8)^(1/2)", lambda x: (x**4 - x**8) ** 0.5, [], False),
        ("1+exp(u)+sin(u)", lambda x: 1 + mpmath.exp(x) + mpmath.sin(x), [], True),
        ("exp(u)+sin(u)+sin(3*u)", lambda x: mpmath.exp(x) + mpmath.sin(x) + mpmath.sin(3 * x), [], False),
    ],
)
def test_a_mean_in_closed_form(text, density, marks, exact):
    mean = as_law(f"density({text}, true)").mean()
    with mpmath.workdps(40):
        assert agrees(mean, integral(lambda x: x * density(x), *marks) / integral(density, *marks))
    assert (kind(mean) == "exact") == exact


@pytest.mark.parametrize("degree", [200, 201])
def test_a_polynomial_that_dips_below_zero_is_refused(degree):
    with pytest.raises(SpectralError, match="negative"):
        as_law(f"density(u^{degree} + (u-1/3)^2 - 1/10^9, true)")


@pytest.mark.parametrize(("period", "exact"), [(64, True), (65, False)])
def test_the_cdf_of_binary_digits(period, exact):
    """Below 0.0…01 repeated lie the runs of digits that are all 0 in the first period where they differ."""
    p, q = sympy.Rational(1, 3), sympy.Rational(2, 3)
    mass = as_law("binary_digits(1/3)").mass_up_to(sympy.Rational(1, 2**period - 1))
    assert agrees(mass, q**period / (1 - q ** (period - 1) * p))
    assert (kind(mass) == "exact") == exact


@pytest.mark.parametrize(("atoms", "expected"), [(1000, "certified"), (1001, "estimated")])
def test_the_typical_rate(atoms, expected):
    cuts = [sympy.Rational(k, 2003) for k in range(1, atoms + 1)]
    rate = Bisection(Empirical(cuts)).typical_rate()
    slope = math.fsum(w * math.log(w) for c in map(float, cuts) for w in (c, 1 - c)) / atoms
    assert float(rate) == pytest.approx(math.exp(slope), rel=1e-13) and kind(rate) == expected


@pytest.mark.filterwarnings("ignore::spectral.SpectralWarning")
@pytest.mark.parametrize(("power", "expected"), [(100, "certified"), (101, "estimated")])
def test_series_for_a_high_power_of_a_length(power, expected):
    """Under a uniform cut, E[ℓ^s | r] = (2 - r^(s+1) - (1 - r)^(s+1))/(s + 1)."""
    moment = Bisection("uniform", "beta(1/2,2)", digits=20).length_moment(1, power)
    with mpmath.workdps(40):
        ends = (mpmath.beta(power + 1.5, 2) + mpmath.beta(0.5, power + 3)) / mpmath.beta(0.5, 2)
        assert agrees(moment, (2 - ends) / (power + 1)) and kind(moment) == expected


@pytest.mark.filterwarnings("ignore::spectral.SpectralWarning")
@pytest.mark.parametrize(("a", "expected"), [(51, "certified"), (52, "estimated")])
def test_series_under_a_cut_of_high_degree(a, expected):
    """E[ℓ] = E[c·G(c) + (1 - c)·(1 - G(c))], for the root's CDF G."""
    mean = Bisection(f"beta({a},51)", "beta(1/2,2)", digits=15).length_moment(1)

    def term(c):
        below = (3 - c) * mpmath.sqrt(c) / 2
        return (c * below + (1 - c) * (1 - below)) * c ** (a - 1) * (1 - c) ** 50 / mpmath.beta(a, 51)

    assert agrees(mean, integral(term, 0.3, 0.5, 0.7)) and kind(mean) == expected


def test_a_high_moment_of_a_certified_iterate():
    law = TransferOperator("uniform", digits=20).iterate("beta(1/2,2)", 1)
    inside, beyond = law.moment(1000), law.moment(1001)
    assert (kind(inside), kind(beyond)) == ("certified", "estimated")
    # E[u^k] falls like 1/k, since the density is not 0 at 1.
    assert abs(float(beyond) - float(inside) * 1000 / 1001) < beyond.error + 1e-9


@pytest.mark.parametrize("degree", [60, 61])
def test_a_distance_for_a_break_of_high_degree(degree):
    distance = TransferOperator("uniform").distance(f"density(abs(u^{degree}+u-1), true)", 0)
    zero = zero_of(degree)
    with mpmath.workdps(40):
        mass = integral(lambda x: abs(x**degree + x - 1), zero)
        high = mpmath.findroot(lambda x: x**degree + x - 1 - mass, 0.99)
        low = mpmath.findroot(lambda x: 1 - x - x**degree - mass, 0.5)
        truth = integral(lambda x: abs(abs(x**degree + x - 1) / mass - 1), low, zero, high)
    assert agrees(distance, truth)


@pytest.mark.parametrize(("a", "expected"), [(1000, "certified"), (1001, "estimated")])
def test_a_distance_for_a_polynomial_of_high_degree(a, expected):
    """Under a uniform cut, g_1(u) = ∫ r·g(r) dr / u² below u, plus ∫ (1 - r)·g(r) dr / (1 - u)² above it."""

    def excess(x):
        with mpmath.workdps(150):  # Near 1 the second term cancels.
            above = 1 - x**a - a * (1 - x ** (a + 1)) / (a + 1)
            return a * x ** (a - 1) / (a + 1) + above / (1 - x) ** 2 - 1

    distance = TransferOperator("uniform").distance(f"beta({a},1)", 1)
    with mpmath.workdps(40):
        truth = -2 * mpmath.quad(excess, [0, 0.5, 0.9, mpmath.findroot(excess, (0.96, 0.97))])
    assert agrees(distance, truth) and kind(distance) == expected


@pytest.mark.parametrize(("a", "expected"), [(1500, "exact"), (1501, "estimated")])
def test_a_length_for_a_polynomial_of_high_degree(a, expected):
    """Under a uniform cut, E[ℓ | r] = 1/2 + r·(1 - r)."""
    mean = Bisection("uniform", f"beta({a},1)").length_moment(1)
    assert agrees(mean, sympy.S.Half + sympy.Rational(a, (a + 1) * (a + 2))) and kind(mean) == expected


def test_two_cuts_from_many_atoms():
    def distance(atoms):
        cut = Multisection(2, Empirical([sympy.Rational(k, 83) for k in range(1, atoms + 1)]))
        return TransferOperator(cut).distance("beta(1/2,2)", 1)

    assert distance(80).error < 1e-12
    with pytest.raises(SpectralError, match="over 80"):
        distance(81)
