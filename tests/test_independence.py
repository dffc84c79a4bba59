"""A result depends on its arguments alone, and importing the package changes nothing else."""

import json
import subprocess
import sys

import pytest

SHUFFLED = """
import json, random, sys
from spectral import Bisection as B, TransferOperator as T
calls = sys.argv[2:]
random.Random(int(sys.argv[1])).shuffle(calls)
def digits(x):
    return [repr(getattr(x, name, x)) for name in ("value", "error")]
print(json.dumps({call: digits(eval(call)) for call in calls}))
"""
QUICK = [
    "T('beta(1/2,2)').distance('beta(1/2,3/2)', 2)",
    "T('beta(1/2,2)').distance('beta(1/2,3/2)', 7)",
    "B('beta(1/2,2)', 'beta(1/2,3/2)').length_moment(4, 1)",
    "T('uniform').distance('triangular(1/3)', 3)",
    "T('uniform').distance('triangular(1/3)', 12)",
    "B('beta(2,2)').iterations('1/1000').mean()",
    "B('beta(2,2)').iterations('1/1000').sf(40)",
    "B('1/3', '2u').iterations('1/1000').cdf(11)",
    "B('1/3', '2u').iterations('1/1000').var()",
]
LONG = [
    *(
        f"B({cut!r}, {root!r}).{question}"
        for cut, root in [("beta(2,3)", "2/5"), ("beta(300,200)", "2/5")]
        for question in (
            *(f"iterations('1/700').{x}" for x in ("mean()", "var()", "cdf(10)", "sf(12)")),
            *(f"total_length().{x}" for x in ("mean()", "var()")),
            *(f"length_moment({n}, 1)" for n in (3, 12)),
        )
    ),
    *(
        f"T('beta(3/2,2)').{question}"
        for root in ("'beta(1/3,2)'", "'triangular(1/3)'", "'truncnorm(1/3,1/20)'")
        for question in (f"decay({root}).constant", f"distance({root}, 3)", f"distance({root}, 15)")
    ),
]
STATE = """
import decimal, gc, os, random, signal, sys, threading, warnings
import flint, mpmath, numpy, sympy
def state():
    return (
        dict(os.environ), list(warnings.filters), numpy.geterr(), numpy.get_printoptions(), flint.ctx.prec,
        flint.ctx.cap, mpmath.mp.prec, decimal.getcontext().prec, random.getstate(), gc.get_threshold(),
        sys.getrecursionlimit(), sys.get_int_max_str_digits(), sys.excepthook, threading.active_count(),
        signal.getsignal(signal.SIGINT), list(sys.path),
    )
before = state()
sys.addaudithook(lambda event, _: print(event) if event.startswith(("ctypes.dlsym", "subprocess")) else None)
from spectral import *
assert state() == before
"""


def run(script, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(("calls", "orders"), [(QUICK, 2), pytest.param(LONG, 2, marks=pytest.mark.slow)])
def test_every_order_gives_the_same_digits(calls, orders):
    first, *others = (json.loads(run(SHUFFLED, str(seed), *calls)) for seed in range(orders))
    assert all(list(other) != list(first) and other == first for other in others)


@pytest.mark.slow
def test_a_call_alone_gives_the_same_digits():
    together = json.loads(run(SHUFFLED, "0", *QUICK))
    assert together == {call: json.loads(run(SHUFFLED, "0", call))[call] for call in QUICK}


def test_importing_changes_nothing():
    assert run(STATE) == ""
