"""Means, variances and quantiles, the named text forms, and the values of polynomials."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from scipy import stats
from support import R, a, covers, cuts, is_zero, n, polynomial_roots

from spectral import SpectralError, TransferOperator, as_law, evaluate, u
from spectral.sources.text import TEXT_FORMS

T = TransferOperator
TWINS = {
    "arcsine": stats.arcsine(),
    "median_of(5)": stats.beta(3, 3),
    "truncnorm(0.3, 0.2)": stats.truncnorm(-1.5, 3.5, 0.3, 0.2),
    "truncnorm(2, 0.25)": stats.truncnorm(-8, -4, 2, 0.25),
    "kumaraswamy(1/3, 1)": stats.beta(1 / 3, 1),
    "uniform(1/4, 2/3)": stats.uniform(1 / 4, 5 / 12),
    "triangular(0.2)": stats.triang(0.2),
}


@pytest.mark.parametrize("text", TWINS)
def test_summaries_against_scipy(text):
    law, twin, q = as_law(text), TWINS[text], np.array([[0, 0.001], [0.6, 1]])
    assert [float(law.mean()), float(law.var()), float(law.std())] == pytest.approx(
        [twin.mean(), twin.var(), twin.std()], rel=1e-9
    )
    assert law.ppf(q) == pytest.approx(twin.ppf(q), rel=1e-9)


def test_quantiles_of_atoms():
    law = as_law("discrete(0.1: 0.7, 0.5: 0.1, 0.9: 0.2)")
    assert law.ppf([0, 0.7, 0.8, 0.81, 1]).tolist() == [0.1, 0.1, 0.5, 0.9, 0.9]
    assert (as_law("0.3").var(), as_law("0").ppf(0.5), as_law("uniform").ppf("1/2")) == (0, 0, 0.5)
    with pytest.raises(SpectralError, match="q must lie"):
        law.ppf([0.5, np.nan])


def test_summaries_of_symbols_and_iterates():
    assert is_zero(as_law("beta(a,a)").var() - 1 / (4 * (2 * a + 1)))
    later = T("uniform").iterate("0.3", 1)
    assert later.cdf(later.ppf(0.4)) == pytest.approx(0.4, abs=1e-12)
    assert covers(later.std() ** 2, later.var(), 1e-9)


@pytest.mark.parametrize("shapes", ["2, 5", "1/2, 1/2", "5/2, 7/3"])
def test_kumaraswamy_against_its_density(shapes):
    law = as_law(f"kumaraswamy({shapes})")
    plain, x = as_law(law.pdf_expr()), np.array([0.01, 0.4, 0.99])
    assert float(T(law).eigenvalue(3)) == pytest.approx(float(T(plain).eigenvalue(3)), rel=1e-14, abs=0)
    assert law.cdf(x) == pytest.approx(plain.cdf(x), abs=1e-10)
    assert stats.kstest(law.sample(2000, rng=1), law.cdf).pvalue > 0.001


def test_every_text_form_has_an_example_that_reads():
    assert all(repr(as_law(form.example)) for form in TEXT_FORMS.values())
    assert T("kumaraswamy(2,5)").eigenvalue(1).is_Rational
    with pytest.raises(SpectralError, match="odd"):
        as_law("median_of(4)")


@pytest.mark.parametrize("digits", [None, 30])
def test_values_despite_huge_coefficients(digits):
    exact, x = T("beta(1/2,2)").eigenpolynomial(80), [0.0, 0.37, 1.0, 1.5]
    truth = [float(exact.eval(R(t))) for t in x]
    assert evaluate(T("beta(1/2,2)", digits=digits).eigenpolynomial(80), x) == pytest.approx(
        truth, rel=4e-16, abs=0
    )


def test_values_of_any_polynomial():
    assert (evaluate("t^2 - 1/4", 0.5), evaluate(sympy.pi * u, 1), evaluate(0, [[1]]).shape) == (
        0,
        np.pi,
        (1, 1),
    )
    for p, cause in [("exp(u)", "not a polynomial"), ("a u", "symbol")]:
        with pytest.raises(SpectralError, match=cause):
            evaluate(p, 0.5)


@given(cuts, polynomial_roots)
def test_an_expansion_sums_to_the_iterate(cut, root):
    found = T(cut).project(root)
    assert (found.exact, list(found), found[len(found) - 1]) == (
        True,
        found.coefficients,
        found.coefficients[-1],
    )
    assert is_zero(found.as_expr() - root.pdf_expr())
    assert is_zero(found.as_expr(n).subs(n, 2) - T(cut).iterate(root, 2).pdf_expr())


def test_a_coefficient_without_a_correct_digit_is_named():
    found = T("multisection(2,uniform(1/4,3/4))").project("1/4", 1)
    assert (found.note, found.exact) == ("a_1 has no correct digit, and may be 0", False)
