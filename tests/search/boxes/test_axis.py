"""Gathering and slicing, against the moments that they must keep."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectral import as_law
from spectral.search.boxes.axis import Boxes, Line, Room, gather
from spectral.search.boxes.laws import both_distances, gathered, slices

NO_ATOMS = np.zeros(0, int)


def moments(boxes, masses):
    return [masses.sum(), masses @ boxes.centres, masses @ (boxes.centres**2 + boxes.halves**2 / 3)]


def on_a_line(boxes, masses, cells):
    return gather(boxes, masses, Room(cells, 0), Line(lambda x: x), NO_ATOMS, lambda i: np.zeros(0, object))


@given(st.integers(0, 2**32), st.integers(1, 40))
def test_gathering_keeps_mass_mean_and_variance(seed, cells):
    rng = np.random.default_rng(seed)
    boxes, masses = Boxes(rng.uniform(2, 3, 200), 10 ** rng.uniform(-9, -1, 200)), rng.random(200) ** 8
    new = on_a_line(boxes, masses, cells)
    assert len(new.boxes.centres) <= cells + 1
    assert moments(new.boxes, new.masses(masses)) == pytest.approx(moments(boxes, masses), rel=1e-12)


def test_equal_atoms_gain_no_width():
    new = on_a_line(Boxes(np.array([0.1, 0.7] * 50), np.zeros(100)), np.full(100, 0.01), 8)
    assert new.boxes.centres.tolist() == [0.1, 0.7] and not new.boxes.halves.any()


@pytest.mark.parametrize(
    "text",
    [
        "beta(1/100,9/2)",
        "beta(500000,1000000)",
        "binary_digits(1/10)",
        "mixture(0:1/4, 1:1/4, 1/3:1/4, uniform(0.999,1):1/4)",
    ],
)
def test_a_law_on_boxes_has_its_moments(text):
    """A slice is taken as even, which moves a singular law's mass by up to its width."""
    law = as_law(text)
    thin, masses = slices(law)
    few = gathered(thin, masses, Room(256, 8))
    for boxes, own in ((thin, masses), (few.boxes, few.masses(masses))):
        u = both_distances(boxes.centres)[0]
        found = own @ u, own @ (u**2 + boxes.halves**2 / 3)
        assert found == pytest.approx([float(law.moment(k)) for k in (1, 2)], abs=1e-5)
