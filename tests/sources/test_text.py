"""The named text forms of laws."""

import pytest
import sympy
from support import a

from spectral import Beta, Point, SpectralError, TransferOperator, as_law, u
from spectral.sources.text import TEXT_FORMS

T = TransferOperator


def test_every_text_form_has_an_example_that_reads():
    assert all(repr(as_law(form.example)) for form in TEXT_FORMS.values())
    assert T("kumaraswamy(2,5)").eigenvalue(1).is_Rational
    with pytest.raises(SpectralError, match="odd"):
        as_law("median_of(4)")


def test_numbers_and_expressions():
    assert as_law(1 / sympy.pi) == Point("1/π")
    assert as_law(a) == Point(a)
    assert as_law(6 * u * (1 - u)).polynomial == Beta(2, 2).polynomial
