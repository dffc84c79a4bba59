"""The expansion of a root in the eigenpolynomials."""

import pytest
from hypothesis import given
from support import cuts, is_zero, n, polynomial_roots

from spectral import SpectralError, TransferOperator

T = TransferOperator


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


def test_a_coefficient_without_a_correct_digit_is_refused():
    with pytest.raises(SpectralError, match=r"a_1 is known only as .* ask for degree 0"):
        T("multisection(2,uniform(1/4,3/4))").project("1/4", 1)
