"""Zeros and negative values that enclosures find, against mpmath and closed forms."""

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R

from spectral import SpectralError, u
from spectral.calculus.pieces import Piece
from spectral.calculus.zeros import all_zeros, negative_point


def whole(formula):
    return Piece(R(0), R(1), formula)


@settings(max_examples=5)
@given(st.integers(1, 50))
@mpmath.workdps(50)
def test_a_crossing_is_a_value_of_lamberts_function(k):
    (zero,) = all_zeros(whole(k * u - sympy.exp(-u)), [], of_a_choice=True)
    assert abs(zero.evalf(45) - mpmath.lambertw(mpmath.mpf(1) / k)) < 1e-40


def test_every_crossing_is_found_in_order():
    zeros = all_zeros(whole(sympy.sin(10 * u) - R(1, 2)), [], of_a_choice=True)
    assert [float(60 * x / sympy.pi) for x in zeros] == pytest.approx([1, 5, 13, 17])


def test_a_double_zero_at_a_simple_number_is_exact():
    assert all_zeros(whole(1 - sympy.cos(u - R(1, 3))), [], of_a_choice=False) == [R(1, 3)]


def test_a_singular_point_without_a_closed_form_is_refused():
    with pytest.raises(SpectralError, match="cannot find exactly"):
        all_zeros(whole(u - sympy.cos(u)), [], of_a_choice=False)


@settings(max_examples=5)
@given(st.integers(1, 99), st.integers(1, 9))
def test_a_narrow_dip_is_found_only_if_it_is_negative(place, narrowness):
    dip = sympy.exp(-(((u - R(place, 100)) * 10**narrowness) ** 2))
    assert (1 - 2 * dip).subs(u, R(negative_point(whole(1 - 2 * dip)))) < 0
    assert negative_point(whole(2 - dip)) is None
