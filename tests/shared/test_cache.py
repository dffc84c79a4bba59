"""Laws and operators shared between threads, and the one lock that makes it safe."""

import copy
import multiprocessing
import os
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import R, forced, together

from spectral import Bisection, Density, Empirical, TransferOperator, as_law
from spectral.arithmetic import balls
from spectral.cuts.steps import sequence_of
from spectral.orbits import chain
from spectral.orbits.brackets import Brackets
from spectral.orbits.solver.rows import rows_for
from spectral.search.fixed import FixedRuns
from spectral.shared import cache

SHARED = {
    "exact pieces": (
        lambda: TransferOperator("discrete(1/3:1/2, 3/4:1/2)"),
        lambda op, i: op.distance("uniform(1/5,1/2)", 7 + i),
    ),
    "solver": (lambda: TransferOperator("beta(2,3)"), lambda op, i: op.distance("beta(1/2,2)", 5 + i)),
    "weighted steps": (lambda: Bisection("beta(2,3)", "0.3"), lambda run, i: run.length_moment(2 + i)),
    "factors": (lambda: Bisection("beta(2,3)", "2u"), lambda run, i: run.factor_cdf(0.4, 1 + i)),
    "closed moments": (lambda: Density("exp(u)", True), lambda law, i: law.moment(6)),
    "samples": (lambda: Empirical([j / 4000 for j in range(4000)]), lambda law, i: law.moment(9 - i)),
}


@pytest.mark.parametrize(("make", "ask"), SHARED.values(), ids=SHARED)
def test_a_shared_object_gives_the_serial_values(make, ask, eager_switching):
    shared = make()
    threaded, later = together(lambda i: ask(shared, i), range(4)), [ask(shared, i) for i in range(4)]
    chain._forms.clear()
    alone = make()
    assert threaded == later == [ask(alone, i) for i in range(4)]


def test_threads_that_share_nothing_do_not_deadlock(eager_switching):
    def job(digits):
        cuts = (f"density(exp({k}*u), normalize=true)" for k in range(1, 9))
        return [float(TransferOperator(cut, digits=digits).eigenvalues(3)[3]) for cut in cuts]

    exact, rounded = together(job, [None, 30])
    assert exact == pytest.approx(rounded, rel=1e-12, abs=0)


def is_locked():
    """Whether another thread would have to wait."""

    def refused():
        if got := cache.LOCK.acquire(blocking=False):
            cache.LOCK.release()
        return not got

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(refused).result()


def test_each_way_to_remember_holds_the_lock():
    class Holder:
        value = cache.cached(lambda self: is_locked())

    with balls.precision(99):
        assert is_locked()
    assert [Holder().value, cache.Memory().get(1, is_locked), cache.locked(is_locked)()] == [True] * 3
    assert not is_locked()


def test_memory_drops_what_was_used_longest_ago():
    memory = cache.Memory(most=2)
    assert [memory.get(key, lambda i=i: i) for i, key in enumerate("abacab")] == [0, 1, 0, 3, 0, 5]
    assert "b" in memory
    assert all("b" not in twin for twin in (copy.deepcopy(memory), pickle.loads(pickle.dumps(memory))))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_does_not_inherit_a_held_lock():
    held = threading.Event()

    def hold():
        with balls.precision(99):
            held.set()
            threading.Event().wait(0.2)

    threading.Thread(target=hold).start()
    held.wait()
    child = multiprocessing.get_context("fork").Process(target=cache.Memory().get, args=(1, int))
    child.start()
    child.join(10)
    child.kill()
    assert child.exitcode == 0


def _walk():
    return forced("uniform", "beta(3/2,2)")


GUARDED = {
    "Law._closed_moments": lambda: as_law("triangular(1/7)")._closed_moments(2),
    "Walk.state": lambda: _walk().state(0),
    "Walk.walk": lambda: _walk().walk([]),
    "rows_for": lambda: rows_for(0, (), [], 1, None),
    "Memory.get": lambda: cache.Memory().get(0, int),
    "FixedRuns.reaches": lambda: FixedRuns(
        sequence_of(as_law("1/3")), Brackets.of(as_law("uniform"), True), R(1, 2)
    ).reaches(1),
}


@pytest.mark.parametrize("name", GUARDED)
def test_what_grows_in_place_starts_with_the_lock_held(name):
    """A race shows only now and then, so this fails at once if one of the locks is removed."""
    held, before = [], sys.getprofile()

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_qualname == name:
            held.append(cache.LOCK._is_owned())

    sys.setprofile(watch)
    try:
        GUARDED[name]()
    finally:
        sys.setprofile(before)
    assert held and all(held)
