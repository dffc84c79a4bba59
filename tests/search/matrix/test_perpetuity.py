"""The law of the total length, against closed forms, its moments and simulation."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate
from support import R, covers, slow

from spectral import Bisection, Estimate, SpectralError, boundary, montecarlo, plots
from spectral.cuts.steps import sequence_of
from spectral.laws.families import Uniform
from spectral.search.matrix.perpetuity import perpetuity

DICKMAN = math.exp(-np.euler_gamma)


def total(cut, root="uniform"):
    return Bisection(cut, root).total_length()


def within(found, truth, error):
    return covers(found, truth, error / float(truth))


def test_the_minimum_has_dickmans_law():
    law = total("uniform", 0)
    for x in (0.001, 0.3, 1):
        assert within(law.cdf(1 + x), DICKMAN * x, 1e-6)
    for x in (1.01, 1.5, 2):
        assert within(law.sf(1 + x), 1 - DICKMAN * (2 * x - x * math.log(x) - 1), 1e-6)
        assert within(law.pdf(1 + x), DICKMAN * (1 - math.log(x)), 1e-3)
    assert within(law.ppf(0.25), 1 + 0.25 / DICKMAN, 1e-5)
    assert law.cdf(1) == law.pdf(-3) == 0 and law.sf("1/2") == 1
    assert law.cdf([[-np.inf, 1.5], [2, np.inf]]) == pytest.approx(np.array([[0, DICKMAN / 2], [DICKMAN, 1]]))
    assert law.cdf(law.ppf([0.01, 0.5, 0.999])) == pytest.approx([0.01, 0.5, 0.999], abs=1e-7)
    assert pickle.loads(pickle.dumps(law))._orbit.root == law._orbit.root


@pytest.mark.slow
@settings(max_examples=3)
@given(st.sampled_from([R(1, 2), R(3), R(12)]), st.floats(0.05, 1))
def test_a_power_cut_gives_a_power_law_up_to_2(a, x):
    """The generalised Dickman law: P(T - 1 ≤ x) = e^(-γa) · x^a / Γ(a + 1) for x ≤ 1."""
    truth = math.exp(-np.euler_gamma * a) * x**a / math.gamma(a + 1)
    found = total(f"beta(1,{a})", 1).cdf(1 + x)
    assert abs(found.value - truth) <= found.error < 1e-3


@pytest.mark.parametrize(("root", "error"), [("uniform", 1e-6), slow("2x", 1e-4)])
def test_a_random_rank(root, error):
    """Under a symmetric cut the root 2u has the lengths of a uniform root, and takes the other path."""
    law = total("uniform", root)
    assert within(law.cdf(2), DICKMAN**2 / 2, error)
    assert within(law.cdf(3), DICKMAN**2 * (4.5 - 4 * math.log(2)), error)


def test_independently_computed_values():
    law = total("beta(2,2)")
    for t, chance in ((2, 0.233465), (3, 0.790161), (4, 0.979777)):
        assert within(law.cdf(t), Estimate(chance, 5e-7), 1e-6)


@pytest.mark.slow
def test_the_median_against_simulation_and_a_third_moment():
    law = total("uniform", "1/2")
    for t, chance in ((2, 0.0507), (3, 0.3883), (4, 0.7555), (6, 0.9875)):
        assert within(law.cdf(t), Estimate(chance, 5e-4), 1e-4)
    t = np.linspace(1, 14, 2001)
    assert 1 + integrate.simpson(3 * t**2 * law.sf(t), x=t) == pytest.approx(float(law.moment(3)), rel=1e-4)


@pytest.mark.parametrize(
    ("cut", "root"),
    [
        slow("schedule(1/3, uniform, beta(2,5), repeat=2)", "uniform"),
        ("beta(2,1)", "roots(5)"),
        slow("1/3", "uniform"),
        slow("schedule(beta(3,1), beta(1,3), uniform)", "0.2"),
        slow("multisection(2)", "beta(2,5)"),
        slow("discrete(1/3:1/2, 3/4:1/2)", "0.3"),
    ],
)
@pytest.mark.slow
def test_validate_checks_the_law(cut, root, any_error):
    report = montecarlo.validate(cut, root, runs=40_000, steps=1, rng=1)
    assert report.passed and sum(row.quantity.startswith("P(T ≤") for row in report.rows) == 3


def test_validate_sees_a_wrong_law():
    report = montecarlo.validate("beta(2,2)", runs=20_000, steps=1, rng=1, theory=("beta(3,3)", "uniform"))
    assert not all(row.passed for row in report.rows if row.quantity.startswith("P(T ≤"))


def test_the_error_holds_an_atom(monkeypatch):
    """T is 2 unless the first cut falls on 0, when it is 3."""
    law = total("schedule(discrete(0:1/4, 1/2:3/4), 1/2)")
    with pytest.raises(SpectralError, match=r"between 0 and 0\.75"):
        law.cdf(2)
    monkeypatch.setattr(boundary, "_require_digits", lambda *_: None)
    for t, chance in ((2, 0.75), (2.5, 0.75), (3 - 1e-9, 0.75), (3, 1)):
        assert within(law.cdf(t), chance, 0.01 if t == 2.5 else 1)


def test_the_witness_widens_a_law_that_misses_its_mean():
    law = perpetuity(sequence_of(Uniform()), Uniform(), (Estimate(3.01, 0), Estimate(1, 0)))
    assert law.cdf(np.array(0.0))[1] > 0.01 * DICKMAN**2


def test_a_constant_total_is_exact():
    law = total("midpoint", "beta(2,5)")
    assert [law.cdf("1.999"), law.cdf(2), law.sf(2), law.ppf(0.3)] == [0, 1, 0, 2]
    assert law.cdf([1.5, 2]).tolist() == [0, 1]


@pytest.mark.slow
def test_the_moments_bound_a_law_that_the_grid_cannot_hold():
    """A fixed root under a fixed cut makes T constant."""
    law = total("1/3", "1/2")
    assert within(law.ppf(0.5), law.mean(), 1e-4) and within(law.cdf(2.3), 1, 1e-6)


def test_an_array_with_a_wide_error_is_refused():
    with pytest.raises(SpectralError, match="known only to lie between"):
        total("beta(2,2)").pdf([1 + 1e-9])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: total("1/3").pdf(2), "no density"),
        (lambda: total("beta(a,2)").cdf(2), "symbols"),
        (lambda: total("beta(2,2)").cdf("t"), "symbol"),
        (lambda: total("beta(2,2)").cdf([2, np.nan]), "NaN"),
        (lambda: total("beta(2,2)").pdf(1 + R(1, 10**20)), "not known within"),
        (lambda: total("beta(2,2)").cdf([1, [2, 3]]), "array|number"),
        (lambda: total("beta(2,2)").ppf(1), "between"),
        (lambda: total("beta(2,2)").ppf(1 - 1e-14), "too close"),
    ],
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(SpectralError, match=cause):
        call()


def test_the_plot_shows_a_density_or_a_cdf():
    from matplotlib.figure import Figure

    t, density = plots.total_length("beta(2,2)", ax=Figure().add_subplot()).lines[0].get_data()
    assert integrate.trapezoid(density, t) == pytest.approx(0.9978, abs=1e-4)
    t, chances = plots.total_length("midpoint", ax=Figure().add_subplot()).lines[0].get_data()
    assert chances.tolist() == (t >= 2).tolist()
