"""The order and the branch of rough points that are built to have them."""

import math

import pytest
import sympy
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, positions

from spectral import u
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import (
    LEFT_END,
    RIGHT_END,
    Rough,
    Spot,
    distinct,
    inside,
    mark,
    measured_exponent,
    mirrored,
    roughness,
)


@settings(max_examples=12)
@given(positions, st.integers(-1, 12))
def test_a_power_that_starts_inside_has_its_exponent_as_order(position, halves):
    x, order = fmpq(*position.as_integer_ratio()), halves / 2
    pieces = [Piece(R(0), R(position), u), Piece(R(position), R(1), u + (u - R(position)) ** R(halves, 2))]
    points = roughness(pieces)
    assert inside(points) == {(x, -1): Rough(order), (x, 1): Rough(order, order if halves % 2 else math.inf)}
    assert roughness([piece.mirrored() for piece in reversed(pieces)]) == mirrored(points)


def test_a_function_is_zero_outside_and_a_logarithm_is_a_branch():
    points = roughness([Piece(R(0), R(1), -(u**2) * sympy.log(u))])
    assert points == {LEFT_END: Rough(2, 2), RIGHT_END: Rough(1)}


def test_an_end_without_a_series_is_measured():
    piece = Piece(R(0), R(1), (2 + sympy.sin(sympy.log(u))) / sympy.sqrt(u))
    assert measured_exponent(piece, 1) == pytest.approx(-0.5, abs=2e-3)


def test_a_mark_keeps_the_worst_of_each_kind():
    points = {LEFT_END: Rough(0, 2.5, 1)}
    mark(points, *LEFT_END, Rough(1, 1.5, 3))
    mark(points, fmpq(0), -1, Rough(-1))
    assert points == {LEFT_END: Rough(0, 1.5, 3)}


def test_a_spot_stands_only_for_those_of_a_like_place_and_width():
    first, twin = Spot(fmpq(1, 2), 1e-3), Spot(fmpq(501, 1000), 2e-3)
    far, wide = Spot(fmpq(1, 4), 2e-3), Spot(fmpq(1, 2), 1e-2)
    assert distinct([wide, twin, far, first]) == (first, far, wide)
    assert distinct([wide, twin, far, first], 2) == (first, far)
