"""What several test modules share."""

import io
import json
import pickle
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
import sympy
from hypothesis import strategies as st

from spectral import Beta, Bisection, Dirichlet, Discrete, Estimate, Point, Triangular, as_law, u
from spectral.arithmetic.ladder import Goal, climb
from spectral.cuts.steps import sequence_of
from spectral.orbits.legs import legs_of
from spectral.orbits.numeric import NumericOrbit

REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())

R = sympy.Rational
a, b, k, n, s, t = sympy.symbols("a b k n s t")

slow = partial(pytest.param, marks=pytest.mark.slow)
"""A case that the default run leaves out."""

shapes = st.fractions(min_value="1/5", max_value=6, max_denominator=6)
positions = st.fractions(min_value="1/20", max_value="19/20", max_denominator=20)
cuts = st.one_of(
    st.builds(Beta, shapes, shapes),
    st.builds(Point, positions),
    st.builds(Triangular, positions),
    st.builds(lambda x, y, p: Discrete([(x, p), (y, 1 - p)]), positions, positions, positions),
    st.builds(Dirichlet, st.lists(st.integers(1, 3), min_size=3, max_size=4)),
)
polynomial_roots = st.builds(Beta, st.integers(1, 4), st.integers(2, 4))


def is_zero(expr):
    """Exactly: as a polynomial in u, at two unremarkable values of any other symbols."""
    symbols = sorted(sympy.sympify(expr).free_symbols - {u}, key=str)
    points = [{x: R(top + 7 * i * i, 1009) for i, x in enumerate(symbols)} for top in (101, 367)]
    return all(
        sympy.expand(sympy.numer(sympy.together(sympy.sympify(expr).xreplace(p)))) == 0 for p in points
    )


def covers(found, truth, relative):
    """An estimate's error holds the truth, and is no more than ``relative`` of it."""
    assert isinstance(found, Estimate)
    truth, slack = (truth.value, truth.error) if isinstance(truth, Estimate) else (sympy.N(truth, 60), 0)
    assert abs(found.value - truth) <= found.error + slack, (found, truth)
    assert found.error <= relative * abs(truth), (found, truth)
    return True


class Forced(NumericOrbit):
    def distances(self, steps):
        return [self.distance(n) for n in range(steps + 1)]

    def moment_of(self, *stretches):
        return self.moment(legs_of(self.cuts, *stretches))


def forced(cut, root):
    """The orbit in the numeric solver, even if a more exact form applies."""
    return Forced(sequence_of(as_law(cut)), as_law(root))


def boxed_count(cut, root, tol):
    """Its questions give the three coarsest sizes first."""
    return Bisection(cut, root).iterations(tol)._count._boxes


def matrix_count(cut, root, tol):
    return Bisection(cut, root).iterations(tol)._count._matrix


def finest(results, relative=1e-6):
    return climb(results, Goal.relative(relative, relative))


PATIENCE = 60
"""Seconds after which a thread counts as stuck."""


def together(job, items):
    start = threading.Barrier(len(items))

    def run(item):
        start.wait(PATIENCE)
        return job(item)

    with ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(run, items, timeout=PATIENCE))


def with_numbers(text, values):
    """The text of a law, with numbers for its symbols."""
    return re.sub(r"\b[a-z]\b", lambda x: f"({values.get(sympy.Symbol(x[0]), x[0])})", text)


def our_modules(data):
    """Those that a pickle names."""
    named = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    Spy(io.BytesIO(data)).load()
    return {module for module in named if module.partition(".")[0] == "spectral"}
