"""The coordinates of a segment, and the first mesh for given rough points and spots."""

import math
from itertools import pairwise

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from spectral import SpectralError
from spectral.calculus.mesh import Segment, chebyshev_rule, log, segments_for, with_depths
from spectral.calculus.roughness import LEFT_END, Rough, Spot


def jumps(positions):
    return {(x, side): Rough(0) for x in positions for side in (1, -1)}


@given(st.floats(-4000, 4000))
def test_stretched_offsets_are_logarithms_of_the_logistic_function(z):
    segment = Segment(fmpq(0), fmpq(1), stretched=True)
    left, right = segment.offsets(np.array(z))
    assert (left, right) == pytest.approx(special.log_expit([z, -z]), rel=1e-14, abs=1e-300)
    assert segment.coordinate(left, right) == pytest.approx(z)


def test_the_transform_gives_chebyshev_coefficients():
    nodes, transform = chebyshev_rule(6)
    assert (1 + nodes**3) @ transform == pytest.approx([1, 3 / 4, 0, 1 / 4, 0, 0], abs=1e-14)


def test_the_logarithm_of_a_fraction_beyond_floats():
    assert log(fmpq(-1, 10**1000)) == pytest.approx(-1000 * math.log(10))
    assert log(fmpq(0)) == -math.inf


@given(st.sets(st.integers(1, 99), max_size=10))
def test_segments_run_from_one_rough_point_to_the_next(hundredths):
    points = [fmpq(k, 100) for k in sorted(hundredths)]
    assert [(s.low, s.high) for s in segments_for(jumps(points))] == list(pairwise([0, *points, 1]))


def test_very_many_rough_points_become_edges():
    (segment,) = segments_for(jumps(fmpq(k, 101) for k in range(1, 101)))
    assert segment.crowded
    assert {round(101 * z, 9) for z in segment.edges} >= set(range(102))


@pytest.mark.parametrize("exponent", [-0.5, -0.99])
def test_a_tail_leaves_out_no_mass_that_floats_see(exponent):
    (segment,) = segments_for({LEFT_END: Rough(exponent, exponent)})
    assert segment.stretched and segment.powers == (exponent, 0)
    assert math.exp(segment.edges[0] * (1 + exponent)) < 1e-17


def test_a_narrow_spot_gets_its_own_segment():
    _, own, _ = segments_for({}, [Spot(fmpq(1, 3), 1e-30)])
    assert own.low < fmpq(1, 3) < own.high < own.low + fmpq(1, 10**28)


def test_an_atom_near_an_end_deepens_the_tail():
    (segment,) = segments_for(with_depths({}, [fmpq(1, 10**100)]))
    assert math.exp(segment.edges[0]) < 1e-116
    with pytest.raises(SpectralError, match="too near"):
        with_depths({}, [fmpq(1, 10**200)])
