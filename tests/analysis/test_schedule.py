"""Schedules, against products of single steps, the numeric solver and simulation."""

import pickle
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


@pytest.mark.parametrize(
    ("cut", "root", "cause", "n"),
    [
        (MIXED, "beta(2,3)", "mode", 41),
        (MIXED, "density(exp(u), normalize=true)", "mode", 41),
        ("schedule(0.3, uniform)", "beta(2,2)", "mode", 60),  # The lead breaks the symmetry.
        ("schedule(midpoint, uniform, repeat=2)", "beta(3,3)", "mode", 40),
        ("schedule(1/3, uniform, beta(2,2), repeat=2)", "beta(1/4,1)", "endpoint", 31),
        ("schedule(1/3, uniform, beta(2,2), repeat=2)", "triangular(1/4)", "mode", 31),
    ],
)
def test_the_decay_law_holds_at_the_ends_of_cycles(cut, root, cause, n):
    found = T(cut).decay(root)
    assert found.cause == cause
    assert float(found.constant) * float(found.rate) ** n == pytest.approx(
        float(T(cut).distance(root, n)), 2e-3
    )


def test_the_decay_of_the_mean():
    cut, root = "schedule(0.3, beta(2,1), 1/3, repeat=2)", "beta(2,3)"
    found, gap = B(cut, root).factor_mean_decay(), B(cut, root).factor_mean(41) - T("1/3").eigenvalue(1)
    assert float(found.constant * found.rate**41) == pytest.approx(abs(float(gap)), 1e-4)


def test_a_bound_holds_at_every_step():
    op = T("schedule(1/3, 1/4, midpoint, repeat=2)")
    found = op.decay("uniform(0,1/7)")
    assert found.cause == "bound"
    distances = op.distances("uniform(0,1/7)", 12)
    assert all(float(d) <= float(found.constant) * float(found.rate) ** n for n, d in enumerate(distances))


def test_a_root_that_meets_a_later_cut_is_stuck():
    assert T("schedule(1/2, 2/3, uniform)").decay("1/3").cause == "no_convergence"
    assert T("schedule(2/3, 2/3, uniform)").decay("1/3").cause != "no_convergence"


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
    ("cut", "root"), [(MIXED, "beta(1/2,2)"), ("schedule(1/4, partition(1/3,2/3))", "1/7")]
)
def test_simulation_agrees(cut, root):
    assert montecarlo.validate(cut, root, runs=40_000, steps=4, rng=1).passed


def test_the_count_against_simulation(monkeypatch):
    monkeypatch.setattr("spectral.analysis.iterations._MOST_WORK", 0)
    seen = montecarlo.iterations(MIXED, "beta(2,3)", runs=100_000, tol=0.01, rng=1)
    assert abs(B(MIXED, "beta(2,3)").iterations(0.01).mean() - seen.estimate) < seen.high - seen.low


def test_bisect_takes_the_cuts_in_order():
    history = montecarlo.bisect(lambda x: x - 0.001, 0, 1, cut="schedule(1/4, 1/2, 1/8, repeat=2)").history
    assert [high for _, high in history[:5]] == [1, 1 / 4, 1 / 8, 1 / 64, 1 / 128]


def test_a_schedule_is_a_value():
    schedule = as_law(MIXED)
    assert pickle.loads(pickle.dumps(schedule)) == schedule == Schedule([0.3, "beta(2,1)", "1/2"], 2)
    assert repr(schedule) == "Schedule([Point(3/10), Beta(2, 1), Point(1/2)], repeat=2)"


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


def test_a_root_that_is_uniform_in_the_middle_of_a_cycle():
    operator = TransferOperator("schedule(midpoint, uniform, repeat=2)")
    assert {operator.decay(root).cause for root in ("uniform(0,1/2)", "1 + sin(2*pi*u)")} == {"uniform"}


@pytest.mark.parametrize(
    ("cut", "root"),
    [
        ("schedule(1/5, uniform, repeat=2)", "1/10"),
        ("schedule(1/2, beta(2,1), 1/3, repeat=3)", "density(piecewise((8u, u < 1/2), (0, true)))"),
    ],
)
def test_the_decay_after_an_exact_step_in_the_middle_of_a_cycle(cut, root):
    operator = TransferOperator(cut)
    decay = operator.decay(root)
    assert decay.cause == "mode"
    assert float(decay.constant * decay.rate**84) == pytest.approx(
        float(operator.distance(root, 84)), rel=1e-6, abs=0
    )
