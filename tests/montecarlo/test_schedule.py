"""The simulator takes the cuts of a schedule in their order."""

import pytest
from support import slow

from spectral import montecarlo

MIXED = "schedule(0.3, beta(2,1), midpoint, repeat=2)"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "root"), [slow(MIXED, "beta(1/2,2)"), ("schedule(1/4, partition(1/3,2/3))", "1/7")]
)
def test_simulation_agrees(cut, root):
    assert montecarlo.validate(cut, root, runs=40_000, steps=4, rng=1).passed


def test_bisect_takes_the_cuts_in_order():
    history = montecarlo.bisect(lambda x: x - 0.001, 0, 1, cut="schedule(1/4, 1/2, 1/8, repeat=2)").history
    assert [high for _, high in history[:5]] == [1, 1 / 4, 1 / 8, 1 / 64, 1 / 128]
