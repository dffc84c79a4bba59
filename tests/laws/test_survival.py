"""The upper tail of a law."""

import math

import numpy as np
import pytest
from scipy import stats

from spectral import SpectralError, TransferOperator, as_law
from spectral.laws.parts import Parts


@pytest.mark.parametrize(
    ("law", "x", "chance"),
    [
        ("truncnorm(1/2,1/50)", 0.9, stats.norm.sf(20)),
        ("bates(20)", 0.999, 0.02**20 / math.factorial(20)),
        ("3(1-u)^2", 1 - 2.0**-30, 2.0**-90),
        ("binary_digits(1/10)", 1 - 2.0**-30, 1e-30),
        ("discrete(0.2:1-1e-20, 0.7:1e-20)", 0.2, 1e-20),
        ("kumaraswamy(2,50)", 0.9, 0.19**50),
        ("mixture(beta(1,100):1/2, point(0):1/2)", 0.5, 2.0**-101),
        ("uniform(0,0.6)", 0.7, 0),
    ],
)
def test_a_small_chance_keeps_its_digits(law, x, chance):
    assert as_law(law).sf(x) == pytest.approx(chance, rel=1e-10, abs=0)


def test_it_complements_the_cdf():
    x = np.array([[-1, 0, 0.3], [0.9999, 1, 2]])
    laws = [*map(as_law, ["beta(2,3)", "discrete(0:1/4, 0.3:1/4, 1:1/2)", "triangular(1/3)"])]
    for law in [*laws, TransferOperator("uniform").iterate("0.3", 2)]:
        assert law.sf(x) + law.cdf(x) == pytest.approx(np.ones_like(x), abs=1e-12)


@pytest.mark.parametrize("x", [None, [0.5, None]])
def test_none_is_no_number(x):
    with pytest.raises(SpectralError, match="expected a number"):
        as_law("beta(2,3)").sf(x)


def test_a_complex_point_is_refused():
    with pytest.raises(SpectralError, match="expected a number"):
        as_law("beta(2,3)").sf([0.5 + 1j])


@pytest.mark.parametrize("power", [-0.25, 0.5])
@pytest.mark.parametrize(("text", "place"), [("1/pi", 1 / math.pi), ("sqrt(2)/2", 0.5**0.5)])
def test_the_upper_tail_of_a_density_that_is_singular_at_an_irrational_point(text, place, power):
    law, gap = as_law(f"density(abs(u-{text})^({power}), normalize=true)"), 2.0**-30
    mass = (place ** (power + 1) + (1 - place) ** (power + 1)) / (power + 1)
    assert law.sf([1 - gap]) == pytest.approx([gap * (1 - place) ** power / mass], rel=1e-8, abs=0)


def test_a_mixture_takes_the_witness_for_its_table_from_its_components(monkeypatch):
    monkeypatch.setattr(Parts, "running", None)  # Here it would write out a polynomial of degree 4,500.
    law, x = as_law("mixture(beta(3000,1500):1/2, kumaraswamy(2,1):1/4, 0.3:1/4)"), np.array([0.5, 0.66, 1])
    assert law.known_cdf()(x) == pytest.approx(stats.beta(3000, 1500).cdf(x) / 2 + x**2 / 4, rel=1e-12)
