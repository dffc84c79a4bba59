"""Means, variances and quantiles, and the named families against SciPy."""

import numpy as np
import pytest
from scipy import stats
from support import a, covers, is_zero

from spectral import SpectralError, TransferOperator, as_law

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
