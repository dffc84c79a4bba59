"""The constant of the decay law, against values found in other ways."""

import pytest
import sympy
from support import covers

from spectral import Bisection, TransferOperator

T, B = TransferOperator, Bisection


@pytest.mark.parametrize("cut", ["uniform", "midpoint", "0.3", "beta(2,3)"])
def test_a_nearby_exponent_does_not_change_the_constant(cut):
    mixed = T(cut).decay("mixture(beta(1/4,1):1/2, beta(251/1000,1):1/2)").constant
    assert covers(mixed, T(cut).decay("beta(1/4,1)").constant / 2, 1e-6)


@pytest.mark.parametrize(
    ("cut", "root", "constant"),
    [
        ("uniform", "mixture(beta(1/4,1):1/2, beta(251/1000,1):1/2)", 0.678523462),
        ("midpoint", "beta(7/2,9/2)", 0.888754358546),
        ("midpoint", "beta(11/2,11/2)", 5.08290236146),
    ],
)
def test_independently_computed_constants(cut, root, constant):
    assert float(T(cut).decay(root).constant) == pytest.approx(constant, rel=2e-10)


@pytest.mark.parametrize("cut", ["midpoint", "partition(1/3,2/3)"])
@pytest.mark.parametrize(
    "root", ["beta(1/3,1)", "beta(3/5,3/5)", "density(u^(-1/2) + 3(1-u)^(-1/2), normalize=true)"]
)
@pytest.mark.slow
def test_the_closed_form_for_equal_pieces_against_the_distances(cut, root):
    found = T(cut).decay(root)
    ratio = T(cut).distance(root, 60).value / sympy.N(found.rate) ** 60
    assert float(ratio) == pytest.approx(float(found.constant), rel=1e-6)


@pytest.mark.slow
def test_a_mode_with_a_close_rival():
    op, root = T("beta(3/2,5)"), "binary_digits(1/3)"
    share = op.project(root, 1).coefficients[1]
    assert abs(share + 4.1) < 0.1
    assert share.error < 1e-5
    assert covers(op.decay(root).constant, -share / 4, 1e-5)
