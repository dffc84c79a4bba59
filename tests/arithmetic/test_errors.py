"""Each place that states an error, against a known value; and each source of error, by leaving it out."""

import math
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy
from scipy import stats
from support import R, covers, forced, slow

from spectral import (
    BinaryDigits,
    Bisection,
    Estimate,
    Multisection,
    SpectralError,
    TransferOperator,
    as_law,
)
from spectral.arithmetic.approximation import Approximation
from spectral.cuts.steps import sequence_of
from spectral.orbits.solver.sequences import Rivals, limit
from spectral.search.boxes import moments as boxed
from spectral.search.plans import bounds as plan_bounds

pytestmark = pytest.mark.usefixtures("without_series", "any_error")

T, B = TransferOperator, Bisection
SOURCES = ("gap", "rounding", "tables", "stand_in", "cut_off")
ONE = sympy.S.One


class InFloats(stats.rv_continuous):
    """Beta(1/2, 2), known only by its values."""

    def _pdf(self, x):
        return 0.75 * (1 - x) / np.sqrt(x)


def in_floats():
    return as_law(InFloats(a=0, b=1)())


def drifting(ratio, said):
    """1 + ratio^n, where the limit is told only a bound for the ratio."""
    return limit(lambda n, weights: (1 + ratio**n,) * 2, Rivals(unknown=said), lambda n: 0, 0)


def digits_mean():
    """E[ℓ_2] under the cut 3/10 for BinaryDigits(1/4), from its exact CDF at the ends of the brackets."""
    below = [BinaryDigits("1/4").mass_up_to(x) for x in (R(9, 100), R(3, 10), R(51, 100))]
    left = below[0] + below[2] - below[1]
    return R(3, 10) * left + R(7, 10) * (1 - left)


def slope_of_log_moment():
    with mpmath.workdps(30):
        mass = mpmath.quad(lambda c: c**c, [0, 1])
        slope = mpmath.quad(lambda c: c**c * (c * mpmath.log(c) + (1 - c) * mpmath.log(1 - c)), [0, 1])
        return sympy.Float(mpmath.exp(slope / mass), 30)


# By module: the call, its true value, the relative error allowed, and the sources that it must count.
CASES = {
    "numeric distance": (
        lambda: forced("beta(1/2,2)", "beta(3,5)").distance(30),
        lambda: T("beta(1/2,2)").distance("beta(3,5)", 30),
        1e-9,
        {"gap", "tables"},
    ),
    "numeric moment": (
        lambda: forced("beta(1/2,2)", "beta(3,5)").moment_of((ONE, 3)),
        lambda: B("beta(1/2,2)", "beta(3,5)").length_moment(3),
        1e-9,
        {"tables"},
    ),
    # Neither law has a density, so the true distance stays 2, which no smooth stand-in can show.
    "numeric without a density": (
        lambda: T("binary_digits(1/4)").distance("1/3", 1),
        lambda: 2,
        1,
        {"stand_in"},
    ),
    "moments": (
        lambda: B("uniform", "1/3").total_length().mean(),
        lambda: 2 + 2 * sympy.log(3) - 4 * sympy.log(2) / 3,
        1e-9,
        {"gap", "tables"},
    ),
    "numeric mean of a stand-in": (
        lambda: forced("0.3", "binary_digits(1/4)").moment_of((0, 1), (1, 1)),
        digits_mean,
        0.3,
        {"stand_in"},
    ),
    "numeric mean of digits": (
        lambda: B("uniform", "binary_digits(0.999)").length_moment(1),
        lambda: R(500666, 10**6),
        1e-4,
        {"tables"},
    ),
    "iterates": (
        lambda: forced("uniform", "beta(3,5)").law(2 * ONE).moment(3),
        lambda: T("uniform").iterate("beta(3,5)", 2).moment(3),
        1e-10,
        {"rounding", "tables"},
    ),
    "brackets": (lambda: B("0.3", "binary_digits(1/4)").factor_mean(2), digits_mean, 1e-9, {"rounding"}),
    "legendre": (
        lambda: (
            T("multisection(2,triangular(1/2))").project("mixture(bates(2):1/2, 2u:1/2)", 1).coefficients[1]
        ),
        lambda: 1,
        1e-9,
        {"rounding", "cut_off"},
    ),
    "averaging": (
        lambda: forced("beta(2,2)", "mixture(beta(9/2,9/2):1/2, 2u:1/2)")._by_steps(1, Rivals(), 9),
        lambda: 1,
        1e-9,
        {"rounding", "tables"},
    ),
    "sequences": (
        lambda: T("uniform").decay("beta(1/2,2)").constant,
        lambda: 1 / (2 * sympy.pi),
        1e-9,
        {"rounding", "cut_off"},
    ),
    "sequences that drift": (lambda: drifting(0.9999, 0.99995), lambda: 1, 10, {"cut_off"}),
    "factors cdf": (
        lambda: B("uniform", "beta(1/2,1)").factor_cdf("1/4"),
        lambda: sympy.sqrt(3) / 4 - R(1, 3),
        1e-9,
        {"rounding", "tables"},
    ),
    # For a uniform cut the density of ℓ is G(t) + 1 - G(1 - t), and its CDF is furthest from t² at 1/2.
    "factors distance": (
        lambda: B("uniform", "beta(1/2,1/2)").factor_distance(1),
        lambda: 1 / sympy.pi - R(1, 4),
        1e-9,
        {"rounding", "tables"},
    ),
    # E[c; c ≤ 1/2] + E[1 - c; c ≥ 1/2] = p(1 - p), from the first digit.
    "factors of a stand-in": (
        lambda: B("binary_digits(1/4)").factor_cdf("1/2"),
        lambda: R(3, 16),
        0.3,
        {"stand_in"},
    ),
    "numeric excess of the mean": (
        lambda: B("uniform", "beta(1/2,1/2)").factor_mean_decay().curve.at(1),
        lambda: R(5, 8) - R(2, 3),
        1e-9,
        {"tables"},
    ),
    "lengths": (
        lambda: B("density(u^u, normalize=true)").typical_rate(),
        slope_of_log_moment,
        1e-9,
        {"rounding"},
    ),
    "inversion": (
        lambda: B("uniform").iterations("1/100").mean(),
        lambda: 1 + 2 * sympy.log(100),
        1e-7,
        {"gap", "rounding"},
    ),
    "levels of a count": (
        lambda: B("uniform(0.49,0.51)", "2x").iterations(1e-3).cdf(10),
        lambda: B("uniform(0.49,0.51)").iterations(1e-3).cdf(10),  # The cut is symmetric.
        1e-3,
        {"gap", "tables"},
    ),
    "levels of a total": (
        lambda: next(boxed.total_moment(sequence_of(as_law("uniform")), as_law("1/2"), 1)),
        lambda: 2 + 2 * sympy.log(2),
        1e-3,
        {"gap", "tables"},
    ),
    "inversion for a fixed root": (
        lambda: B("uniform", "0.4").iterations("1/10000").mean(),
        lambda: 3 + 2 * sympy.log(10000) + sympy.log(R(6, 25)),
        1e-6,
        {"gap", "cut_off"},
    ),
    # The root is uniform to 30 digits, but not known to be.
    "brackets of a density": (
        lambda: B("0.3", "density(1+sqrt(u)/10^30, normalize=true)").iterations("1/10000").mean(),
        lambda: B("0.3").iterations("1/10000").mean(),
        1e-7,
        {"rounding"},
    ),
    "parts": (
        lambda: in_floats().moment("1/3"),
        lambda: as_law("beta(1/2,2)").moment("1/3"),
        1e-10,
        {"rounding", "tables"},
    ),
    "bounds of a plan": (
        lambda: plan_bounds._gap(as_law("beta(1/2,1)").parts, ONE),
        lambda: R(1, 2),
        1e-10,
        {"rounding", "tables"},
    ),
    "floats": (lambda: in_floats().moment(2), lambda: R(3, 35), 1e-10, {"rounding", "tables"}),
    # The least of two cuts from the CDF √u exceeds t with the chance (1 - √t)².
    "multisection": (
        lambda: Multisection(2, "beta(1/2,1)").end_moment(1, R(1, 3)),
        lambda: R(9, 20),
        1e-10,
        {"rounding", "tables"},
    ),
    "gaps": (
        lambda: T(Multisection(2, in_floats())).eigenvalue(1),
        lambda: T("multisection(2, beta(1/2,2))").eigenvalue(1),
        1e-5,
        {"gap", "rounding"},
    ),
}


COSTLY = {
    "brackets of a density",
    "levels of a count",
    "numeric excess of the mean",
}


@pytest.mark.parametrize("name", [slow(name) if name in COSTLY else name for name in CASES])
def test_the_error_covers_the_truth_and_counts_each_source(name, monkeypatch):
    call, truth, relative, sources = CASES[name]
    counted, build = set(), Approximation.__init__

    def spy(self, *args, **named):
        build(self, *args, **named)
        if Path(sys._getframe(1).f_code.co_filename).stem == name.split()[0]:
            counted.update(source for source in SOURCES if getattr(self, source))

    monkeypatch.setattr(Approximation, "__init__", spy)
    assert covers(call(), truth(), relative)
    assert sources <= counted


WITNESSES = {
    "gap": "gaps",
    "rounding": "brackets",
    "tables": "numeric mean of digits",
    "stand_in": "numeric without a density",
    "cut_off": "sequences that drift",
}


@pytest.mark.parametrize("source", SOURCES)
def test_without_one_source_the_truth_is_missed(source, monkeypatch):
    call, truth, _, _ = CASES[WITNESSES[source]]
    expected = truth()
    monkeypatch.setattr(Approximation, source, property(lambda self: 0, lambda self, value: None))
    found = call()
    with pytest.raises(AssertionError):
        covers(found, expected, math.inf)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_nothing_that_is_not_finite_gets_out(bad):
    for make in (Approximation(bad, 1).estimate, Approximation(1, bad).estimate, lambda: Estimate(1, bad)):
        with pytest.raises(SpectralError, match="not a finite number"):
            make()


def test_known_ratios_are_removed_from_a_limit():
    def term(n, weights):
        return (sum(w * (2 + 0.999 ** (n + j) + 1.2 ** (n + j)) for j, w in enumerate(weights)),) * 2

    assert covers(limit(term, Rivals([0.999, 1.2]), lambda n: 0, 0), 2, 1e-8)


def test_a_cut_off_expansion_of_digits_keeps_its_rest():
    law = BinaryDigits("0.999")
    near = law.mass_up_to(1 - sympy.pi / 2**2000)
    assert near.certified
    assert abs(near.value - (1 - R(999, 1000) ** 1998)) <= near.error < 0.5


def test_a_singular_iterate_owns_up_to_rounding():
    law, root = T("1/3").iterate("binary_digits(0.99)", 1), BinaryDigits("0.99")
    truth = root.mass_up_to(R(1, 12)) + root.mass_up_to(R(1, 2)) - root.mass_up_to(R(1, 3))
    assert abs(law.cdf(0.25) - truth) <= law.cdf_error
    assert law.cdf_error > 1e-3


def test_an_error_cannot_be_negative():
    with pytest.raises(SpectralError, match="negative"):
        Estimate(1, -1e-20)
