"""Formulas as floats and as tables, against SciPy's special functions."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from scipy import special
from support import R, shapes

from spectral import Density, SpectralError, u
from spectral.calculus import tables
from spectral.calculus.mesh import FINE
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import roughness

X = np.array([0, 1e-30, 0.3, 0.9, 1])


def whole(formula):
    return [Piece(R(0), R(1), formula)]


def test_values_at_the_ends_are_limits():
    assert tables.values(whole((sympy.exp(u) - 1) / u), X) == pytest.approx(special.exprel(X), rel=1e-15)
    assert tables.values(whole(sympy.log(u)), X)[0] == -np.inf


def test_scaled_values_do_not_overflow():
    assert tables.values(whole(10**400 * u), X, scaled=True) == pytest.approx(X)


@settings(max_examples=3)
@given(shapes, shapes)
def test_the_primitive_of_two_powers_is_an_incomplete_beta_function(p, q):
    pieces, p, q = whole(u ** R(p - 1) * (1 - u) ** R(q - 1)), float(p), float(q)
    table = tables.table(pieces, roughness(pieces), FINE)
    assert table.primitive(X) / special.beta(p, q) == pytest.approx(special.betainc(p, q, X), abs=1e-12)


def test_a_table_is_held_against_what_is_known():
    pieces = whole(2 * u)
    table = tables.table(pieces, {}, FINE, tables.Facts(1, 2 / 3, np.square), shift=1)
    assert table(X) == pytest.approx(2 * X - 1)
    with pytest.raises(SpectralError, match="failed its check"):
        tables.table(pieces, {}, FINE._replace(panels=4), tables.Facts(1, 0.6))


def test_the_lower_tail_keeps_its_digits():
    pieces = whole(2 * u)
    tail = tables.lower_tail(pieces, tables.table(pieces, {}, FINE))
    assert tail.primitive(X[1:]) == pytest.approx(X[1:] ** 2, rel=1e-11, abs=0)


def test_limits_at_the_ends():
    assert Density("(exp(u)-1)/u", True).pdf(0) == pytest.approx(1 / float(mpmath.ei(1) - mpmath.euler))
    assert Density("-log(u)").pdf([0, 1]).tolist() == [np.inf, 0]
