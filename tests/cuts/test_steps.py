"""The cut of each step, against a list that is written out."""

import pickle

from spectral import Schedule, as_law

MIXED = "schedule(0.3, beta(2,1), midpoint, repeat=2)"


def test_a_schedule_is_a_value():
    schedule = as_law(MIXED)
    assert pickle.loads(pickle.dumps(schedule)) == schedule == Schedule([0.3, "beta(2,1)", "1/2"], 2)
    assert repr(schedule) == "Schedule([Point(3/10), Beta(2, 1), Point(1/2)], repeat=2)"
