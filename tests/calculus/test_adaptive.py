"""A mesh is refined until the table agrees with the function."""

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from spectral.calculus.adaptive import pointwise, tabulate
from spectral.calculus.mesh import FINE, Segment, segments_for
from spectral.calculus.roughness import LEFT_END, Rough

WHOLE = [Segment(fmpq(0), fmpq(1))]


def sampler(f):
    """For a smooth factor on the one segment [0, 1]."""
    return pointwise(lambda segment, left, right: f(np.exp(left)))


@settings(max_examples=10)
@given(st.floats(0, 1), st.floats(1e-3, 1))
def test_a_lorentzian_has_the_mass_of_an_arctangent(centre, width):
    table = tabulate(WHOLE, sampler(lambda x: width / (width**2 + (x - centre) ** 2)), FINE)
    assert table.mass == pytest.approx(np.arctan(centre / width) + np.arctan((1 - centre) / width), rel=1e-12)
    assert table.defect < 1e-11


def test_a_polynomial_needs_no_split():
    assert tabulate(WHOLE, sampler(lambda x: x**5), FINE).segments == tuple(WHOLE)


def test_the_defect_covers_what_too_few_panels_lose():
    table = tabulate(WHOLE, sampler(lambda x: np.abs(x - 1 / 3)), FINE._replace(panels=3))
    assert len(table.coefficients) == 3
    assert 1e-10 < abs(table.mass - 5 / 18) < table.defect


def test_a_tail_that_settles_slowly_is_lengthened():
    mesh = segments_for({LEFT_END: Rough(0.1, 0.1)})
    table = tabulate(mesh, sampler(lambda x: 1 + x**0.1), FINE)
    assert table(np.array([1e-100])) == pytest.approx(1 + 1e-10, abs=1e-13)


def test_suspects_are_split():
    def wide(table):
        return np.diff(table.edge_positions) > 0.3

    assert tabulate(WHOLE, sampler(np.exp), FINE, suspects=wide).segments[0].edges == (0, 0.25, 0.5, 0.75, 1)


def test_noise_in_a_tail_without_mass_is_not_chased():
    mesh = segments_for({LEFT_END: Rough(0, depth=100)})

    def noisy(segment, left, right):
        return 1 + 1e-9 * np.sin(1e5 * left) * (abs(left + 60) < 20)

    table = tabulate(mesh, pointwise(noisy), FINE)
    assert len(table.coefficients) < 40
    assert table.mass == pytest.approx(1, abs=1e-14)
