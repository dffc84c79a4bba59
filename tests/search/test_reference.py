"""Independently computed values, and the closed forms of the paper."""

import numpy as np
import pytest
import sympy
from support import REFERENCE, R, a, b, is_zero, k, n, t

from spectral import Beta, Bisection, Density, Moments, Multisection, TransferOperator, u


@pytest.mark.parametrize("case", REFERENCE["spectra"], ids=lambda case: case["cut"])
def test_spectra(case):
    op = TransferOperator(case["cut"])
    expected = [R(x) for x in case["eigenvalues"]]
    assert op.eigenvalues(5) == expected
    assert [sympy.simplify(op.eigenvalue(k).subs(k, j)) for j in range(6)] == expected
    for m in (2, 4):
        assert op.eigenpolynomial(m).all_coeffs()[::-1] == [R(x) for x in case[f"phi_{m}"]]


@pytest.mark.parametrize("case", REFERENCE["decay"], ids=lambda case: f"{case['cut']}-{case['root']}")
@pytest.mark.slow
def test_decay(case):
    op, root = TransferOperator(case["cut"]), case["root"]
    found, distances = op.decay(root), op.distances(root, 40)
    assert (found.cause, found.rate, found.power) == (case["cause"], R(case["rate"]), case["power"])
    assert float(found.constant) == pytest.approx(case["constant"], rel=1e-9)
    for step, expected in zip(REFERENCE["distance_steps"], case["distances"], strict=True):
        assert float(distances[step]) == pytest.approx(expected, rel=1e-9, abs=0)
        assert distances[step].error < 1e-9 * expected
    if first := case.get("first_coefficients"):
        assert op.project(root).coefficients[: len(first)] == [R(x) for x in first]


def test_lengths():
    run, case = Bisection("uniform", "beta(3,5)"), REFERENCE["lengths"]["cut uniform, root beta(3,5)"]
    assert [run.factor_mean(j) for j in range(1, 5)] == [R(x) for x in case["E[l_n], n = 1..4"]]
    assert [run.length_moment(j) for j in range(1, 5)] == [R(x) for x in case["E[L_n], n = 1..4"]]


def test_correlations():
    matrix = Bisection("beta(5,50)", "beta(5,50)").correlation(14)
    for name, expected in REFERENCE["lengths"]["cut beta(5,50), root beta(5,50)"].items():
        i, j = (int(x.strip("corl_() ")) - 1 for x in name.split(","))
        assert matrix[i, j] == matrix[j, i] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("cut", "case"), REFERENCE["iterations_to_1e-8_uniform_root"].items())
def test_iterations(cut, case):
    count = Bisection(cut).iterations(1e-8)
    for found, expected in ((count.mean(), case["mean"]), (count.cdf(27), case["at_most_27"])):
        assert abs(float(found) - expected) <= found.error + 1e-9 < 1e-6


def test_the_midpoint_gives_the_bernoulli_polynomials():
    found = TransferOperator("midpoint").eigenpolynomials(12)
    assert [p.as_expr() for p in found] == [sympy.bernoulli(m, u) for m in range(13)]


def test_the_papers_iterates_for_a_symbolic_step():
    root = Density(sympy.diff(t * (4 * t**2 - 6 * t + 3), t))
    found = TransferOperator("uniform").iterate(root, n).cdf_expr()
    assert sympy.simplify(found - u * ((2 * u**2 - 3 * u + 1) / 2 ** (n - 1) + 1)) == 0


def test_the_papers_mean_and_variance():
    m1, m2 = sympy.symbols("m1 m2")
    run, q = Bisection(Moments.symbolic()), m1 - m2
    assert is_zero(run.factor_mean() - (1 - 2 * q))
    assert is_zero(run.factor_variance() - q * (1 - 4 * q))


@pytest.mark.parametrize("cut", [Beta(2, 3), Beta(a, b), Density(sympy.exp(u), True)], ids=str)
def test_the_papers_density_of_a_factor(cut):
    f = cut.pdf_expr()
    assert is_zero(Bisection(cut).factor_pdf(t) - t * (f.subs(u, t) + f.subs(u, 1 - t)))


def test_the_papers_examples():
    assert is_zero(Bisection("uniform").factor_mean_given_root() - (1 + 2 * u - 2 * u**2) / 2)
    expected = (R(1, 2) - 2 * u**3 + 3 * u**4 / 2) + (3 * u**2 - 4 * u**3 + 3 * u**4 / 2)
    assert is_zero(Bisection("beta(2,2)").factor_mean_given_root() - expected)
    assert Bisection("discrete(1/3:1/2, 2/3:1/2)", "beta(2,2)").factor_cdf(1 / 3) == R(7, 27)
    assert Bisection("beta(2,2)").length_moment(n) == R(3, 5) ** n
    assert np.array_equal(Bisection("beta(5,50)").correlation(14), np.eye(14))


def test_the_papers_multisection():
    count = sympy.Symbol("K")
    run, conditional = (
        Bisection(Multisection(count)),
        (2 - u ** (count + 1) - (1 - u) ** (count + 1)) / (count + 1),
    )
    assert run.factor_mean() == 2 / (count + 2)
    assert is_zero(run.factor_mean_given_root() - conditional)
    general = Multisection(3).mean_given_root()  # Without the closed forms for uniform cuts.
    assert is_zero(general - conditional.subs(count, 3))


def test_the_theoretical_rows_of_the_papers_tables():
    cuts = ["uniform", "beta(2,2)", "beta(0.5,2)", "bates(20)", *(f"multisection({j})" for j in (2, 3, 4))]
    expected = ["2/3", "3/5", "27/35", "61/120", "1/2", "2/5", "1/3"]
    assert [Bisection(cut).factor_mean() for cut in cuts] == [R(x) for x in expected]
