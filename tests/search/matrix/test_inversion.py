"""Each term of the inversion's error, in a case whose truth lies outside the error without it."""

import math
from itertools import islice

import pytest
from scipy import stats
from support import R, matrix_count

from spectral import Bisection
from spectral.search.matrix import inversion


def holds(results, truth):
    return all(abs(x.value - truth) <= x.error for x in islice(results, 3))


def test_an_atom_of_the_length_on_the_tolerance(monkeypatch):
    """The first step keeps at least 1/2 with the chance 1/2 + 3/8."""
    laws, truth = ("mixture(1/2:1/2, uniform:1/2)", "uniform", "1/2"), R(7, 8)
    monkeypatch.setattr(inversion.Inversion, "_unsmoothed", lambda *_: 0)
    assert holds(matrix_count(*laws).survival(1), truth)
    monkeypatch.setattr(inversion, "_GAPS", 1)
    assert not holds(matrix_count(*laws).survival(1), truth)


def test_lumps_that_are_finer_than_every_wave(monkeypatch):
    laws = "2/5", "uniform", "1e-12"
    truth = Bisection(*laws[:2]).iterations(laws[2]).sf(41)
    assert holds(matrix_count(*laws).survival(41), truth)
    monkeypatch.setattr(inversion.Inversion, "_unsmoothed", lambda *_: 0)
    assert not holds(matrix_count(*laws).survival(41), truth)


def test_the_next_period(monkeypatch):
    """Under a uniform cut, N - 1 is Poisson. So little damping lets the next period outweigh all else."""
    monkeypatch.setattr(inversion, "_INDEPENDENT", inversion._INDEPENDENT._replace(damping=10))
    truth = stats.poisson(2 * math.log(1000)).sf(19)
    found = list(islice(matrix_count("uniform", "uniform", "0.001").survival(20), 2))[-1]
    assert found.error / 3 < found.value - truth < found.error


@pytest.mark.parametrize("n", [5, 8])
def test_a_tail_beyond_the_cut_s_table(monkeypatch, n):
    """A root at 0 keeps the left piece, and -log of a Beta(1, 60) cut is rarely this short."""
    laws = "beta(1,60)", "0", R(1, 2) ** n
    at_least = stats.beta(1, 60).sf(1 / 2) ** n
    found = next(matrix_count(*laws).tail(n))
    assert found.value + found.error >= at_least
    monkeypatch.setattr(inversion.Inversion, "_missed", lambda *_: 0)
    found = next(matrix_count(*laws).tail(n))
    assert found.value + found.error < at_least
