"""Several steps as one cut, against the steps themselves and the operator's definition."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, cuts

from spectral import TransferOperator, as_law, u
from spectral.cuts.cycle import Cycle, in_a_row
from spectral.cuts.single import cut_of

c = sympy.Symbol("c")


@settings(max_examples=20)
@given(st.lists(cuts, min_size=1, max_size=3), st.integers(0, 4))
def test_the_matrix_is_the_product_of_the_steps_matrices(laws, degree):
    product = sympy.eye(degree + 1)
    for law in laws:
        product = TransferOperator(law).matrix(degree) * product
    whole = TransferOperator(Cycle(tuple(map(cut_of, laws))))
    assert whole.matrix(degree) == product
    assert whole.eigenvalues(degree) == list(product.diagonal())


def test_one_cut_in_a_row_stays_itself():
    cut = cut_of(as_law("beta(2,1)"))
    assert in_a_row((cut,)) is cut


def integral(p, x):
    """Over [0, 1], of a polynomial in x."""
    return sympy.Poly(p, x).integrate().eval(1)


def stepped(text, g):
    """𝓛g = E[c·g(cu) + (1-c)·g(c + (1-c)u)], for a fixed cut or one with a polynomial density."""
    given_cut = c * g.subs(u, c * u) + (1 - c) * g.subs(u, c + (1 - c) * u)
    densities = {"uniform": 1, "beta(2,1)": 2 * c}
    return integral(densities[text] * given_cut, c) if text in densities else given_cut.subs(c, R(text))


@pytest.mark.parametrize(
    ("cut", "steps"),
    [
        ("beta(2,1)", "beta(2,1) " * 6),
        ("1/3", "1/3 " * 6),
        ("schedule(1/3, beta(2,1), repeat=2)", "1/3 beta(2,1) " * 3),
        ("schedule(1/4, uniform)", "1/4 " + "uniform " * 5),
        ("schedule(1/4, beta(2,1), 1/3, repeat=2)", "1/4 " + "beta(2,1) 1/3 " * 3),
    ],
)
def test_covariances_against_the_integral_of_the_iterate(cut, steps):
    op, f, h = TransferOperator(cut), u**3 - 2 * u + 5, 3 * u**2 + u
    iterate = f
    for lag, text in enumerate(steps.split()):
        assert op.covariance(f, h, lag) == integral(h * iterate, u) - integral(h, u) * integral(f, u)
        iterate = stepped(text, iterate)
