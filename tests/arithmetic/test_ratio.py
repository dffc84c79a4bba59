"""Rational functions stay in lowest terms, although no operation reduces its whole result."""

import operator

import pytest
from flint import fmpz_mpoly_ctx
from hypothesis import given
from hypothesis import strategies as st

from spectral.arithmetic.ratio import Ratio

CONTEXT = fmpz_mpoly_ctx.get(["x", "y"], "lex")
(X, Y), ONE = CONTEXT.gens(), CONTEXT.constant(1)
factors = st.sampled_from([X, -Y, X + Y, X - 1, 2 * ONE, 3 * X + 6, -ONE])
products = st.builds(lambda p, q, r: p * q * r, factors, factors, factors)
ratios = st.builds(Ratio, products, products)


@given(ratios, ratios)
def test_each_operation_gives_the_reduced_schoolbook_result(p, q):
    assert p + q == Ratio(p.top * q.bottom + q.top * p.bottom, p.bottom * q.bottom)
    assert p * q == Ratio(p.top * q.top, p.bottom * q.bottom)
    assert p / q == Ratio(p.top * q.bottom, p.bottom * q.top)
    assert p - p == 0 == p * 0
    assert (p + q) - q == p


def test_division_by_zero():
    with pytest.raises(ZeroDivisionError):
        operator.truediv(Ratio(X, Y), 0)
