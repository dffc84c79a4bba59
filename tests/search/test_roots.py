"""Several roots, against published fractions and listing brackets."""

import math
import pickle
from itertools import pairwise

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, covers, positions

from spectral import Bisection, Roots, Schedule, SpectralError, TransferOperator, as_law, montecarlo

B = Bisection


@pytest.mark.parametrize(
    ("cut", "m", "lengths", "found"),
    [
        ("midpoint", 5, "1/2 1/4 1/16", "1/3 0 1/3 0 1/3"),
        ("uniform", 3, "3/5 28/75 2608/16875", "1/2 0 1/2"),
        ("uniform", 5, "4/7 752/2205 3253808/24310125", "3/8 0 1/4 0 3/8"),
        ("beta(2,5)", 5, "251/462 66421/213444 5206307011/45558341136", "6/11 0 3/11 0 2/11"),
    ],
)
def test_reference_values(cut, m, lengths, found):
    run = B(cut, Roots(m))
    assert [run.length_moment(n) for n in (1, 2, 4)] == [*map(R, lengths.split())]
    assert run.root_found() == [*map(R, found.split())]


def outcomes(cuts, m):
    """Every last bracket with the roots' counts left of it and in it, by their multinomial law."""
    states = {(R(0), R(1), 0, m): R(1)}
    for c in cuts:
        after = {}
        for (a, b, left, k), p in states.items():
            for j in range(k + 1):
                key = (a, a + c * (b - a), left, j) if j % 2 else (a + c * (b - a), b, left + j, k - j)
                after[key] = after.get(key, 0) + p * math.comb(k, j) * c**j * (1 - c) ** (k - j)
        states = after
    return states


@settings(max_examples=15)
@given(st.lists(positions.map(R), min_size=2, max_size=2), st.sampled_from([3, 5, 7]))
def test_fixed_cuts_against_listing_the_outcomes(cuts, m):
    run, states = B(Schedule(cuts, 2), Roots(m)), outcomes(cuts * 2, m)
    assert run.length_moment(4, 2) == sum(p * (b - a) ** 2 for (a, b, _, _), p in states.items())
    assert run.iterations("1/9").cdf(4) == sum(p for (a, b, _, _), p in states.items() if b - a < R(1, 9))
    later = {k: B(Schedule(cuts, 2), Roots(k)).root_found() for k in range(1, m + 1, 2)}
    first = sum(p * later[k][0] for (_, _, left, k), p in states.items() if not left)
    assert run.root_found()[0] == first


def test_a_lead_and_symbols():
    c = sympy.Symbol("c")
    found = B("schedule(c, uniform)", Roots(3)).root_found()
    assert sympy.expand(found[0] - (3 * c * (1 - c) ** 2 + (c**3 + (1 - c) ** 3) / 2)) == 0
    run = B("moments", Roots(3))
    moments = {x: R(1, int(x.name[1:]) + 1) for x in run.length_moment(2).free_symbols}
    assert run.length_moment(2).subs(moments) == R(28, 75)


def test_one_root_is_the_uniform_root():
    one, plain = B("beta(2,5)", "roots(1)"), B("beta(2,5)")
    assert (one.length_moment("n"), one.root_found()) == (plain.length_moment("n"), [1])
    assert TransferOperator("1/3").decay(Roots(1)).cause == "uniform"


def test_the_laws_of_factors_and_totals_agree_with_the_moments():
    run, t = B("beta(2,1)", Roots(5)), sympy.Symbol("t")
    assert sympy.integrate(1 - run.factor_cdf(t, 3), (t, 0, 1)) == run.factor_mean(3)
    assert float(run.total_length().mean()) == pytest.approx(
        sum(float(run.length_moment(n)) for n in range(70))
    )
    covariance = run.length_moment(2) - run.factor_mean(1) * run.factor_mean(2)
    spread = sympy.sqrt(run.factor_variance(1) * run.factor_variance(2))
    assert run.correlation(3)[0, 1] == pytest.approx(float(covariance / spread))


def test_many_roots():
    run = pickle.loads(pickle.dumps(B("beta(2,5)", Roots(101))))
    assert sum(found := run.root_found()) == 1
    assert found[::-1] == B("beta(5,2)", Roots(101)).root_found()
    assert all(a > b for a, b in pairwise(found[:20:2]))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Roots(4), "no change of sign"),
        (lambda: Roots(303), "limit of 301"),
        (lambda: Roots(-1), "number of roots"),
        (lambda: B("multisection(2)", "roots(3)"), "several cuts"),
        (lambda: B("schedule(partition(1/3,2/3), 0.3)", "roots(3)"), "several cuts"),
        (lambda: montecarlo.iterations("multisection(2)", "roots(3)", runs=9, tol=0.1), "several cuts"),
        (lambda: B("0", "roots(3)").root_found(), "no root is ever found"),
        (lambda: B("roots(3)"), "no meaning"),
        (lambda: Schedule(["roots(3)"]), "no meaning"),
        (lambda: as_law("mixture(roots(3): 1)"), "no meaning"),
        (lambda: TransferOperator("uniform").iterate("roots(3)", 1), "no meaning"),
        (lambda: TransferOperator("uniform").decay("roots(3)"), "no meaning"),
        (lambda: montecarlo.distances("uniform", "roots(3)", runs=9, steps=1), "no meaning"),
        (lambda: Roots(3).pdf(0.5), "no meaning"),
        (lambda: Roots(3).sample(2), "no meaning"),
        (lambda: Roots(3).mean(), "no meaning"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(SpectralError, match=cause):
        call()


@pytest.mark.parametrize(("atom", "m"), [(0, 5), (sympy.Rational(1, 4), 31)])
def test_a_power_without_a_closed_form(atom, m):
    """An odd number of the m roots lie left of c with the chance (1 - (1 - 2c)^m)/2."""

    def given(c):
        left = (1 - (1 - 2 * c) ** m) / 2
        return left * mpmath.sqrt(c) + (1 - left) * mpmath.sqrt(1 - c)

    with mpmath.workdps(60):
        spread = mpmath.quad(lambda c: given(c) * (2 + mpmath.cos(mpmath.pi * c)) / 2, [0, 0.5, 1])
        truth = (1 - atom) * sympy.Float(spread, 60) + atom * sympy.Float(given(mpmath.mpf(1) / 3), 60)
    cut = f"mixture(1/3: {atom}, density(2 + cos(pi*u), normalize=true): {1 - atom})"
    assert covers(Bisection(cut, Roots(m)).length_moment(1, "1/2"), truth, 1e-28)
