"""Several cuts in one step, and the gaps between them."""

import pytest
from support import R

from spectral import TransferOperator, as_law
from spectral.arithmetic import balls
from spectral.arithmetic.fields import RATIONALS, Balls
from spectral.cuts import gaps


def test_the_widest_of_pieces_that_are_one_float():
    tiny = R(1, 10**30)
    assert as_law(f"partition({R(1, 2) - tiny})").widest_moment(R(1)) == R(1, 2) + tiny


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
