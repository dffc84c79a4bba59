"""The iteration count for any root, against closed forms, enumeration and averages."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import REFERENCE, R, covers, positions, slow

from spectral import Bisection, Discrete, Estimate, SpectralError, as_law, montecarlo
from spectral.cuts.single import cut_of
from spectral.orbits.brackets import Brackets
from spectral.search.fixed import FixedRuns
from spectral.symbols import ONE

MIXED = "schedule(0.3, beta(2,1), midpoint, repeat=2)"

B = Bisection


@pytest.mark.parametrize(
    ("root", "tol"), [("0.1", 1e-8), ("0.45", 1e-15), slow("1/2", 0.3), slow("0.3", 0.3)]
)
def test_the_closed_form_for_uniform_cuts(root, tol):
    r = as_law(root).c
    found, truth = B("uniform", r).iterations(tol).mean(), 3 - 2 * math.log(tol) + sympy.log(r * (1 - r))
    assert covers(found, truth, 1e-6 if tol < 1e-3 else 1e-3)


@pytest.mark.parametrize(
    ("cut", "root", "chance", "mean"),
    [
        ("uniform", 0.3, 0.0318473806, None),
        ("beta(2,2)", 0.1, 0.1228717605, 32.07912),
        ("beta(2,2)", 0.45, 0.0946605560, 32.69114),
    ],
)
def test_independently_computed_values(cut, root, chance, mean):
    count = B(cut, root).iterations(1e-8)
    assert abs(count.cdf(27) - chance) <= count.cdf(27).error + 1e-10 < 1e-6
    assert mean is None or abs(count.mean() - mean) < 6e-6


@pytest.mark.parametrize("cut", ["beta(1/2,2)", "beta(2,1/2)"])
def test_singular_cuts_against_the_simulated_table(cut):
    count, case = B(cut, 0.1).iterations(1e-8), REFERENCE["fixed_roots_to_1e-8"]["0.1"][cut]
    assert abs(count.mean() - case["mean"]) < 0.04
    assert abs(count.cdf(27) - case["at_most_27"]) < 0.002


@pytest.mark.slow
def test_fixed_roots_average_to_the_uniform_root():
    """The law of N is linear in the root, so the nodes of a Gauss rule make one root of many atoms."""
    x, weights = np.polynomial.legendre.leggauss(40)
    r, shares = np.sin(np.pi * (1 + x) / 4) ** 2, weights * np.sin(np.pi * (1 + x) / 2)
    averaged = B("beta(2,3)", Discrete(zip(r, shares / shares.sum(), strict=True))).iterations(1e-6)
    uniform = B("beta(2,3)").iterations(1e-6)
    for ask in (lambda law: law.mean(), lambda law: law.var(), lambda law: law.cdf(24)):
        assert float(ask(averaged)) == pytest.approx(float(ask(uniform)), rel=1e-5)


@pytest.mark.parametrize("root", [0, 1])
@pytest.mark.slow
def test_a_root_at_an_end_makes_a_poisson_count(root):
    count = B("uniform", root).iterations("1/1000")
    assert covers(count.mean(), 1 + sympy.log(1000), 1e-6)
    assert covers(count.var(), sympy.log(1000), 1e-4)


def survival(cut, below, tol, n):
    """By listing every bracket."""
    brackets = [(Fraction(0), Fraction(1), Fraction(1))]
    for _ in range(n):
        brackets = [(a + w * s, w * t, p * q) for a, w, p in brackets for s, t, q in cut_of(cut).fixed_pieces]
    return sum(p * (below(a + w) - (below(a) if a else 0)) for a, w, p in brackets if w >= tol)


@settings(max_examples=15)
@given(
    positions,
    positions,
    st.sampled_from(["beta(2,3)", "triangular(1/3)", "discrete(0:1/4,1/2:3/4)", "beta(1/2,1)"]),
)
def test_fixed_cuts_against_listing_the_brackets(x, y, root):
    cut, law = Discrete([(min(x, y, 0.7), R(1, 3)), (max(x, y, 0.3), R(2, 3))]), as_law(root)
    count = B(cut, law).iterations("1/2")
    found, truth = count.cdf(2), 1 - survival(cut, lambda t: law.parts.mass(0 * ONE, t), R(1, 2), 2)
    assert isinstance(found, sympy.Expr)
    assert abs(sympy.N(found - truth, 30, chop=1e-25)) == 0


@pytest.mark.parametrize("root", ["beta(2,3)", "triangular(1/3)", "beta(1/2,1)"])
def test_brackets_in_floats_count_as_the_exact_forms_do(root):
    exact, runs = (
        B("0.3", root).iterations("1/20"),
        FixedRuns(B("0.3")._cuts, Brackets.of(as_law(root), False), R(1, 20)),
    )
    assert runs.reaches(math.inf) and covers(runs.moment(1), exact.mean(), 1e-6)
    assert covers(runs.moment(2) - runs.moment(1) ** 2, exact.var(), 1e-3)


def test_idle_steps_and_the_variance():
    count = B("discrete(0:1/2, 1/2:1/2)", "beta(2,3)").iterations(0.3)  # A negative binomial count.
    assert (count.mean(), count.var(), count.std()) == (4, 4, 2)
    assert covers(B("uniform").iterations("1/100").var(), 2 * sympy.log(100), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "root"),
    [
        slow("mixture(uniform:1/2,0.3:1/2)", "0.3"),
        ("dirichlet(1,2,3)", "beta(1/4,2)"),
        slow("triangular(1/3)", "binary_digits(1/4)"),
    ],
)
def test_other_kinds_against_simulation(cut, root):
    seen = montecarlo.iterations(cut, root, runs=100_000, tol=0.02, rng=1)
    assert abs(B(cut, root).iterations(0.02).mean() - seen.estimate) < seen.high - seen.low


def test_the_count_against_simulation():
    seen = montecarlo.iterations(MIXED, "beta(2,3)", runs=100_000, tol=0.01, rng=1)
    assert abs(B(MIXED, "beta(2,3)").iterations(0.01).mean() - seen.estimate) < seen.high - seen.low


@pytest.mark.slow
def test_a_narrow_root_is_integrated_between_its_own_edges():
    """One step ends the search if the cut falls from r to tol, or from 1 - tol to r."""
    root, cut, tol = as_law("truncnorm(1/5,1/1000)"), as_law("beta(2,3)"), 0.4129
    x, weights = np.polynomial.hermite_e.hermegauss(10)
    truth = cut.cdf(tol) - weights @ cut.cdf(0.2 + x / 1000) / weights.sum()
    assert covers(B(cut, root).iterations(tol).pmf(1), truth, 1e-3)


@pytest.mark.slow
def test_a_quantile_that_coarse_meshes_decide_is_that_of_the_chances():
    law = Bisection("beta(5/2,3)", "beta(5,2)").iterations(1e-3)
    before, at = law.cdf([law.ppf(0.9) - 1, law.ppf(0.9)])
    assert before < 0.9 <= at


def test_radicals_of_long_fractions_count_for_their_length():
    """SymPy tries to factor each, which would take minutes."""
    runs = Bisection("1e-6", "density(abs(u-1/4)^(-1/4), normalize=true)").iterations(0.1)._count._runs[0]
    assert not runs.reaches(80)


def test_an_array_of_chances_with_a_wide_error_is_refused(monkeypatch):
    law = Bisection("uniform").iterations(1e-3)
    monkeypatch.setattr(law._count, "survival", lambda n: Estimate(0.5, 0.02))
    assert law.cdf(3).value == 0.5
    with pytest.raises(SpectralError, match=r"known only to lie between 0\.47. and 0\.52"):
        law.cdf([[3, 4]])


@pytest.mark.slow
def test_a_low_quantile_tries_every_method():
    """One step suffices with the chance E|r - 1/2| = 5e-5, which tables cannot tell from 0."""
    assert Bisection("uniform", "uniform(0.4999,0.5001)").iterations(0.5).ppf(1e-6) == 1
