"""Schedules, against products of single steps and the numeric solver."""

from functools import reduce

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, covers

from spectral import Bisection, Schedule, SpectralError, TransferOperator, as_law, montecarlo, u

T, B = TransferOperator, Bisection
MIXED = "schedule(0.3, beta(2,1), midpoint, repeat=2)"
CUTS = st.lists(
    st.sampled_from(
        ["1/3", "midpoint", "uniform", "beta(2,1)", "multisection(2)", "discrete(0:1/2,1/4:1/2)"]
    ),
    min_size=1,
    max_size=4,
)
SCHEDULES = st.builds(lambda cuts, k: Schedule(cuts, 1 + k % len(cuts)), CUTS, st.integers(0, 3))


def stepwise(schedule, root, n):
    return reduce(lambda law, k: T(schedule.at(k + 1)).iterate(law, 1), range(n), as_law(root))


@settings(max_examples=20)
@given(SCHEDULES, st.integers(0, 12))
def test_iterates_are_products_of_single_steps(schedule, n):
    law = stepwise(schedule, "beta(2,1)", n)
    assert sympy.expand(T(schedule).iterate("beta(2,1)", n).pdf_expr() - law.pdf_expr()) == 0
    assert covers(T(schedule).distance("beta(2,1)", n), T("uniform").distance(law, 0).value, 1e-15)
    run, step = B(schedule, "beta(2,1)"), B(schedule.at(n + 1), law)
    assert (run.factor_mean(n + 1), run.factor_variance(n + 1)) == (
        step.factor_mean(),
        step.factor_variance(),
    )


@pytest.mark.parametrize("cut", [MIXED, "schedule(c, uniform)", "schedule(1/3, uniform, repeat=2)"])
def test_a_symbolic_step_holds_in_the_lead_and_in_the_cycle(cut):
    op, run, plain = T(cut), B(cut, "beta(3,1)"), B(cut)
    asks = [lambda n: op.iterate("beta(3,1)", n).pdf_expr(), run.factor_mean, plain.length_moment]
    for ask in asks:
        formula = ask("n")
        (n,) = (x for x in formula.free_symbols if x.name == "n")
        assert [sympy.cancel(formula.subs(n, k) - ask(k)) for k in range(1, 6)] == [0] * 5


def test_the_spectrum_is_that_of_a_cycle():
    first, second, both = T("beta(a,1)"), T("1/3"), T("schedule(beta(a,1), 1/3, repeat=2)")
    assert (both.matrix(3) - second.matrix(3) * first.matrix(3)).applyfunc(sympy.cancel).is_zero_matrix
    phi = both.eigenpolynomial(2)
    assert sympy.cancel(second.apply(first.apply(phi)).as_expr() - both.eigenvalue(2) * phi.as_expr()) == 0
    assert both.eigenvalue("k") == first.eigenvalue("k") * second.eigenvalue("k")


@pytest.mark.parametrize("cut", ["schedule(beta(2,5))", "schedule(beta(2,5), beta(2,5), beta(2,5))"])
def test_one_law_is_that_law(cut):
    op, plain = T(cut), T("beta(2,5)")
    assert (op.matrix(2), op.decay("beta(2,3)")) == (plain.matrix(2), plain.decay("beta(2,3)"))
    seen = [montecarlo.iterations(law, runs=50, tol=0.1, rng=1).estimate for law in (cut, "beta(2,5)")]
    assert seen[0] == seen[1]


@pytest.mark.parametrize("cut", [MIXED, "schedule(uniform, dirichlet(1/2,1/2,1), repeat=2)"])
def test_the_solver_against_the_exact_path(cut):
    """The root differs from a polynomial by 1e-30, which no exact form can see."""
    near = "mixture(beta(2,3): 1 - 10^-30, beta(3/2,2): 10^-30)"
    rough, exact = B(cut, near), B(cut, "beta(2,3)")
    assert covers(rough.length_moment(3), exact.length_moment(3), 1e-6)
    assert covers(T(cut).distance(near, 3), T(cut).distance("beta(2,3)", 3).value, 1e-4)
    assert rough.correlation(2) == pytest.approx(exact.correlation(2), abs=1e-5)


def test_lengths_correlations_and_totals_agree():
    run = B("schedule(0.3, beta(2,1), 1/3, repeat=2)", "beta(2,3)")
    assert float(run.total_length().mean()) == pytest.approx(
        sum(float(run.length_moment(n)) for n in range(60))
    )
    covariance = run.length_moment(2) - run.factor_mean(1) * run.factor_mean(2)
    spread = sympy.sqrt(run.factor_variance(1) * run.factor_variance(2))
    assert run.correlation(4)[0, 1] == pytest.approx(float(covariance / spread))
    assert B(MIXED).length_moment(3, "1/2") == sympy.Mul(
        *(B(as_law(MIXED).at(n)).length_moment(1, "1/2") for n in (1, 2, 3))
    )
    assert np.isnan(np.diag(B(MIXED).correlation(3))).tolist() == [False, False, True]
    assert B("schedule(uniform, midpoint, repeat=2)").typical_rate() == sympy.sqrt(sympy.exp(-R(1, 2)) / 2)


def test_covariances_count_single_steps():
    op = T("schedule(uniform, midpoint, repeat=2)")
    assert [op.covariance(u, u, n) * 12 for n in range(4)] == [1, R(2, 3), R(1, 3), R(2, 9)]
    # The lags sum to (2/3 + 1/3)·3/2 from the first step, and to (1/2 + 1/3)·3/2 from the second.
    assert op.asymptotic_variance(u) * 12 == 1 + R(3, 2) + R(5, 4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Schedule([]), "empty"),
        (lambda: T(MIXED).iterate("2x", "n").pdf(0.2), "symbol n"),
        (lambda: T(MIXED).covariance(u, u, "n"), "the lag"),
        (lambda: as_law("schedule()"), "empty"),
        (lambda: Schedule("uniform"), "list"),
        (lambda: Schedule([0.3], 2), "repeat is 2"),
        (lambda: Schedule([0.3], 0), "repeat"),
        (lambda: Schedule([0.3, 0.4], 1.5), "repeat"),
        (lambda: Schedule([0.3, 0]), "halt"),
        (lambda: Schedule([MIXED]), "another schedule"),
        (lambda: Schedule([0.3]).at(0), "step"),
        (lambda: B("uniform", "schedule(0.3)"), "only be the cut"),
        (lambda: as_law("mixture(schedule(0.3): 1)"), "only be the cut"),
        (lambda: T(MIXED).eigenvalue("k"), "nothing but its cycle"),
        (lambda: T(MIXED).project("beta(1/2,1)"), "nothing but its cycle"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(SpectralError, match=cause):
        call()


def test_results_say_what_belongs_to_a_cycle():
    cut = "schedule(0.3, midpoint, repeat=2)"
    assert "whole cycle of 2 steps" in T(cut).project("2x").note
    assert "own cut" in B(cut).factor_mean_decay().reason
    assert "another place" in B("schedule(0.3, uniform, repeat=2)", "2x").factor_mean_decay().reason
