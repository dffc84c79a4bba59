"""Pieces add, mirror and restrict as the functions that they stand for do."""

import pickle

import pytest
import sympy
from flint import arb, fmpq_poly
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, a

from spectral import u
from spectral.arithmetic import balls
from spectral.calculus.pieces import Piece, add, between, ordered, piecewise

tenths = st.sets(st.integers(0, 10), min_size=2, max_size=2).map(lambda ks: [R(k, 10) for k in sorted(ks)])
lines = st.builds(lambda ends, slope: Piece(*ends, fmpq_poly([1, slope])), tenths, st.integers(-2, 2))
MIDDLES = [R(k, 20) for k in range(1, 20, 2)]


def value(pieces, x):
    return sum(piece.expr.xreplace({u: x}) for piece in pieces if piece.low < x <= piece.high)


@settings(max_examples=15)
@given(st.lists(lines, min_size=1, max_size=4), tenths)
def test_sums_parts_and_mirror_images_have_the_right_values(pieces, window):
    total, (low, high) = add(pieces), window
    assert [0, *(piece.high for piece in total)] == [*(piece.low for piece in total), 1]
    part, mirrored = between(total, low, high), [piece.mirrored() for piece in total]
    for x in MIDDLES:
        assert value(total, x) == value(mirrored, 1 - x) == value(pieces, x)
        assert value(part, x) == (value(pieces, x) if low < x < high else 0)


def test_a_break_belongs_to_the_side_that_is_asked_for():
    step = add([Piece(R(0), R(1, 2), R(2))])
    assert piecewise(step).subs(u, R(1, 2)) == 2
    assert piecewise(step, closed=False).subs(u, R(1, 2)) == 0


def test_points_are_ordered_exactly_and_a_symbol_lies_inside():
    root = sympy.sqrt(2) / 2
    assert ordered([root + R(1, 10**40), root, R(0), root]) == [0, root, root + R(1, 10**40)]
    assert ordered([R(1), a, R(0)]) == [0, a, 1]


def test_a_formula_that_cancels_keeps_its_digits():
    f = Piece(R(0), R(1), (1 - sympy.cos(u)) / u**2).function()
    with balls.precision(64):
        assert abs(f(arb(1e-100)) - 0.5) < 1e-15


@pytest.mark.parametrize("formula", [fmpq_poly([0, 0, 1]), u**2], ids=["flint", "sympy"])
def test_a_pickled_square_expands_at_its_high_end(formula):
    piece = Piece(R(0), R(1, 2), formula)
    assert piece.series(-1, 3) is piece.series(-1, 3)
    copy = pickle.loads(pickle.dumps(piece))
    assert copy.formula == formula
    assert [copy.series(-1, 3).taylor(k) for k in range(3)] == [R(1, 4), -1, 1]
