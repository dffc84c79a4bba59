"""The cut of each step, against a list that is written out."""

import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import n

from spectral import Schedule, as_law
from spectral.cuts.single import cut_of
from spectral.cuts.steps import sequence_of
from spectral.orbits.legs import legs_of, unrolled

MIXED = "schedule(0.3, beta(2,1), midpoint, repeat=2)"
STEPS = 40
"""More than any test here takes."""
schedules = st.builds(
    lambda laws, k: Schedule(laws, 1 + k % len(laws)),
    st.lists(st.sampled_from(["1/3", "uniform", "beta(2,1)", "multisection(2)"]), min_size=1, max_size=6),
    st.integers(0, 5),
)


def written_out(schedule, steps):
    laws = schedule.cuts + schedule.cuts[-schedule.repeat :] * steps
    return [cut_of(law) for law in laws[:steps]]


@given(schedules)
def test_the_cut_of_each_step(schedule):
    cuts = sequence_of(schedule)
    assert [cuts.at(step) for step in range(1, STEPS + 1)] == written_out(schedule, STEPS)


@given(schedules, st.integers(0, 12), st.integers(0, 5))
def test_what_is_left_after_some_steps(schedule, first, second):
    cuts = sequence_of(schedule)
    rest, expected = cuts.without(first), written_out(schedule, STEPS)[first:]
    assert [rest.at(step) for step in range(1, len(expected) + 1)] == expected
    assert rest.cycle == cuts.cycle
    assert rest.without(second) == cuts.without(first + second)


@given(schedules, st.lists(st.tuples(st.integers(0, 2), st.integers(0, 9)), max_size=4))
def test_legs_take_the_steps_one_by_one(schedule, stretches):
    weights = [weight for weight, count in stretches for _ in range(count)]
    steps = zip(written_out(schedule, len(weights)), weights, strict=True)
    assert unrolled(legs_of(sequence_of(schedule), *stretches)) == tuple(steps)


@given(schedules, st.integers(0, 4), st.integers(0, 3))
def test_a_symbol_in_a_leg_stands_for_whole_cycles(schedule, extra, cycles):
    cuts = sequence_of(schedule)
    count = cuts.after_cycles(n) + extra
    legs = [leg._replace(repeats=leg.repeats.subs(n, cycles)) for leg in legs_of(cuts, (0, count), (1, 3))]
    weights = [0] * int(count.subs(n, cycles)) + [1] * 3
    assert unrolled(legs) == tuple(zip(written_out(schedule, len(weights)), weights, strict=True))


@pytest.mark.parametrize("text", ["1/3", "beta(2,1)", "multisection(2)", "partition(1/5,1/2)"])
def test_a_single_law_is_a_cycle_of_one(text):
    cuts = sequence_of(as_law(text))
    assert (cuts.lead, cuts.period) == ((), 1)
    assert cuts.whole is cuts.at(1) is cuts.at(10**9)
    assert cuts == cuts.without(7) == sequence_of(Schedule([text])) == sequence_of(Schedule([text] * 3))


@given(schedules)
def test_a_sequence_comes_back_from_its_law_and_from_a_pickle(schedule):
    cuts = sequence_of(schedule)
    assert sequence_of(cuts.law) == pickle.loads(pickle.dumps(cuts)) == cuts


def test_a_schedule_is_a_value():
    schedule = as_law(MIXED)
    assert pickle.loads(pickle.dumps(schedule)) == schedule == Schedule([0.3, "beta(2,1)", "1/2"], 2)
    assert repr(schedule) == "Schedule([Point(3/10), Beta(2, 1), Point(1/2)], repeat=2)"
