"""What a table answers, against closed forms."""

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev

from spectral.calculus.mesh import Segment, segments_for
from spectral.calculus.panels import Panels, clenshaw
from spectral.calculus.roughness import LEFT_END, Rough

MESH = (Segment(fmpq(0), fmpq(1, 3)), Segment(fmpq(1, 3), fmpq(1), (0.0, 0.25, 1.0)))
EXP = Panels.sampled(MESH, 24, np.exp)
SPIKE = Panels.sampled(segments_for({LEFT_END: Rough(-0.5, -0.5)}), 24, lambda x: 0.5 / np.sqrt(x))


def close(truth):
    return pytest.approx(truth, abs=1e-12)


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=8), st.floats(-1, 1))
def test_clenshaw_agrees_with_numpy(row, x):
    assert clenshaw(np.array([row]), np.array([0]), np.array([x])) == close(chebyshev.chebval(x, row))


@given(st.floats(0, 1))
def test_values_and_primitives(point):
    x = np.array([point])
    assert EXP(x) == close(np.exp(x))
    assert EXP.mirrored(x) == close(np.exp(1 - x))
    assert EXP.primitive(x) == close(np.expm1(x))
    assert SPIKE.primitive(x) == close(np.sqrt(x))


def test_integrals():
    assert EXP.integral(lambda x: x) == close(1)
    assert EXP.mass_up_to(fmpq(1, 2)) == close(np.expm1(0.5))
    assert SPIKE.log_integral(lambda log_u: log_u) == close(-2)
    assert Panels.constant(2, MESH, 24).power_moment(0.5) == close(4 / 3)


def test_the_norm_and_the_range_of_a_wave():
    wave = Panels.sampled(MESH, 24, lambda x: np.cos(3 * np.pi * x))
    assert wave.l1_norm == close(2 / np.pi)
    assert wave.primitive_range == close((-1 / (3 * np.pi), 1 / (3 * np.pi)))


def test_quantiles_invert_the_primitive():
    shares = np.linspace(0.01, 0.99, 15)
    x, rest = SPIKE.quantiles(shares)
    assert x == pytest.approx(shares**2, rel=1e-8)
    assert x + rest == close(1)


def test_a_table_moves_only_to_a_mesh_with_the_same_segments():
    finer = Panels.sampled(tuple(s.divided(2) for s in MESH), 24, np.exp)
    assert EXP.refined_like(finer).plus(finer, -1).l1_norm == close(0)
    assert EXP.refined_like(SPIKE) is None
