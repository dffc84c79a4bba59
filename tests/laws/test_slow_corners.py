"""Requests that are within the limits, and need a route of their own."""

import math

import pytest
import sympy
from flint import fmpq

from spectral import BinaryDigits, Bisection, Density, TransferOperator, as_law
from spectral.arithmetic import balls
from spectral.arithmetic.fields import RATIONALS, Balls
from spectral.calculus import tables
from spectral.cuts import gaps


def test_a_cdf_takes_no_limits_at_the_ends_of_its_pieces(monkeypatch):
    monkeypatch.delattr(tables, "_value_at_end")
    assert Bisection("beta(4/3,999/1000)").factor_cdf([0.0, 1.0]).tolist() == [0, 1]
    law = as_law("mixture(beta(4/3,1/3):1/2, uniform(1/4,1/2):1/4, point(1/2):1/4)")
    for end in (0.25, 0.5):
        assert law.cdf(end) == pytest.approx(law.cdf(end + 1e-13), abs=1e-11)


@pytest.mark.parametrize(
    "law", ["bates(3)", "beta(2,3)", "discrete(0:1/4,1/3:1/4,1:1/2)", "uniform(1/4,3/4)"]
)
@pytest.mark.parametrize("n", [0, 1, 6])
def test_flint_and_plain_triangles_agree(law, n):
    cdf = as_law(law).parts.running()
    expected = gaps._generic_triangle(RATIONALS, cdf, 3, n)
    assert gaps.exact_triangle(RATIONALS, cdf, 3, n) == expected
    with balls.precision(100):
        for row, exact in zip(gaps.exact_triangle(Balls(), cdf, 3, n), expected, strict=True):
            assert all(x.overlaps(balls.ball(y)) and x.rad() < 1e-20 for x, y in zip(row, exact, strict=True))


@pytest.mark.slow
def test_a_thousand_cuts():
    found = TransferOperator("multisection(1000,beta(2,2))").eigenvalues(1)
    assert found[0] == 1
    assert float(found[1]) == pytest.approx(0.00331327314762818)


@pytest.mark.slow
def test_narrow_peaks_beside_a_broad_one():
    law = Density("1/cosh(10(x-0.2))^2 + 1/cosh(100(x-0.4))^4 + 1/cosh(1000(x-0.6))^6", normalize=True)
    assert float(TransferOperator(law).eigenvalue(1)) == pytest.approx(0.67732516704, abs=1e-11)


def test_moments_of_binary_digits():
    expected = [fmpq(1)]
    for k in range(1, 41):
        expected.append(fmpq(3, 10) * sum(math.comb(k, j) * x for j, x in enumerate(expected)) / (2**k - 1))
    assert BinaryDigits("0.3").moments(RATIONALS, 40) == expected
    general = BinaryDigits("p").moment(5)
    assert general.subs(dict.fromkeys(general.free_symbols, sympy.Rational(3, 10))) == BinaryDigits(
        "0.3"
    ).moment(5)
    assert BinaryDigits("1/sqrt(2)").moment(1) == 1 / sympy.sqrt(2)


def test_a_very_high_moment_of_binary_digits_comes_from_balls(monkeypatch):
    exact = BinaryDigits("0.3").moment(60)
    monkeypatch.setattr("spectral.laws.binary._MOST_EXACT_ORDER", 50)
    found = BinaryDigits("0.3").moment(60)
    assert found.certified
    assert float(found) == pytest.approx(float(exact))
