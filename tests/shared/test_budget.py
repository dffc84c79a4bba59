"""One budget for each call: what it gives up, when it refuses, and what raises it."""

import math
import warnings

import pytest
import scipy.stats
import sympy.stats
from support import covers

from spectral import (
    Bisection,
    Density,
    Estimate,
    SpectralError,
    TransferOperator,
    as_law,
    best_cut,
    montecarlo,
    u,
)
from spectral.orbits.orbit import first_good
from spectral.search import total
from spectral.shared import budget

SHARP = "truncnorm(1/3,1/1000)"


@pytest.fixture
def little(monkeypatch):
    def shrink(factor):
        allowance = budget.allowance
        monkeypatch.setattr(budget, "allowance", lambda share: allowance(share) * factor)

    return shrink


def test_calls_within_a_call_share_its_budget():
    @budget.budgeted
    def inner():
        budget.spend(budget.CALL / 3)
        return budget.affords(budget.CALL / 2, budget.CALL)

    assert [inner(), inner()] == [True, True]
    assert budget.budgeted(lambda: [inner(), inner()])() == [True, False]


def test_steps_that_were_asked_for_are_not_refused():
    def steps(items):
        for _ in items:
            budget.spend(budget.CALL)
        return budget.spent()

    assert budget.budgeted(steps)(budget.track(range(50), "steps", 50)) == 50 * budget.CALL
    with pytest.raises(SpectralError, match="more work than one call may"):
        budget.budgeted(steps)(range(50))


@pytest.mark.slow
def test_less_work_gives_fewer_digits_with_an_honest_error_and_digits_raise_it(little):
    def chance(digits=None):
        with warnings.catch_warnings(action="ignore"):
            return Bisection("uniform(0.33,0.34)", "1/2", digits=digits).iterations(1e-3).cdf(10)

    little(0.04)
    poor, raised = chance(), chance(digits=6)
    assert poor.error > 1.5 * raised.error
    assert abs(poor.value - raised.value) < poor.error


def test_a_repeated_call_stops_at_the_same_place(little):
    little(0.1)
    first, second = (TransferOperator("discrete(1/3:1/2,3/5:1/2)").decay(SHARP).constant for _ in range(2))
    assert (first.value, first.error) == (second.value, second.error)


def test_a_refusal_offers_digits_only_where_a_call_takes_them(little):
    run = Bisection("truncnorm(2/7,1/77)", "2/9")
    little(1e-6)
    with pytest.raises(SpectralError, match="digits=6"):
        run.factor_mean(1)
    with pytest.raises(SpectralError, match="may; use laws"):
        as_law("truncnorm(3/7,1/77)")


def test_a_total_whose_fractions_would_take_hours_is_certified_instead(little):
    laws = "empirical(19/20, 2/20, 6/20)", "beta(20,25)"
    exact = Bisection(*laws).total_length().mean()
    little(1e-4)
    rounded = Bisection(*laws).total_length().mean()
    assert exact.is_Rational and rounded.certified and covers(rounded, exact, 1e-30)


def test_a_density_that_is_a_series():
    """The mean of a noncentral Beta law is that of Beta(a + k, b) for a Poisson k."""
    mean = sum(math.exp(-0.5) * 0.5**k / math.factorial(k) * (2 + k) / (5 + k) for k in range(30))
    assert float(as_law(sympy.stats.BetaNoncentral("X", 2, 3, 1)).mean()) == pytest.approx(mean, 1e-14)


def test_other_series():
    k = sympy.Symbol("k", integer=True)
    for term, cause in (
        (sympy.exp(-((k - 40) ** 2)) * u**k, "not hypergeometric"),
        ((1 + u) ** k, "diverges"),
    ):
        with pytest.raises(SpectralError, match=cause):
            Density(sympy.Sum(term, (k, 0, sympy.oo)) + u, normalize=True)
    law = Density(sympy.Sum(k * u**k / sympy.factorial(k), (k, 0, sympy.oo)))
    assert float(law.mean()) == pytest.approx(math.e - 2)


@pytest.mark.slow
def test_a_density_that_is_a_difference_quotient():
    from scipy.integrate import quad

    law = scipy.stats.kstwo(5)
    mean = 0.1 + sum(quad(law.sf, k / 10, (k + 1) / 10)[0] for k in range(1, 10))
    assert covers(as_law(law).mean(), mean, 1e-5)


@pytest.mark.slow
def test_runs_that_leave_their_fractions_keep_their_mean():
    cut = "empirical(" + ",".join(f"{k}/97" for k in range(5, 97, 9)) + ")"
    truth = Bisection(cut, "50/97").length_moment(9)
    runs = montecarlo.lengths(cut, "50/97", runs=4_000, steps=9, rng=3)
    assert abs(runs.estimate[-1] - float(truth)) < runs.high[-1] - runs.low[-1]


def test_a_spent_budget_ends_the_attempts_only_once_there_are_digits():
    def spending(result):
        budget.spend(2 * budget.CALL)
        return result

    @budget.budgeted
    def best_of(first):
        return first_good([lambda: spending(first), lambda: Estimate(8, 1e-6)], lambda x: x.error < 1e-5)

    assert best_of(Estimate(8, 0.01)).error > 1e-3
    assert best_of(Estimate(8, 6)).error < 1e-5


def test_the_turns_of_a_loop_are_paid_for_and_end_with_their_share():
    turns = budget.budgeted(lambda: (len([*budget.turns(budget.QUICK / 8)]), budget.spent()))
    assert turns() == (8, budget.QUICK)


def test_the_search_for_a_plan_is_counted():
    assert budget.budgeted(lambda: best_cut(4, "1/20") and budget.spent())() > 0.01


def test_the_series_at_the_breaks_of_a_formula_are_counted():
    """They grow with the square of the spikes, and take minutes for sixty."""

    def work(spikes):
        terms = "+".join(f"abs(u-{k}/11)^(-1/2)" for k in range(1, spikes + 1))
        parts = as_law(f"density({terms}, true)").parts
        return budget.budgeted(lambda: parts.roughness and budget.spent())()

    assert work(4) > 3 * work(2) > 0


def test_the_search_for_the_zeros_of_a_formula_ends_with_the_budget(little):
    text = "density(abs(exp(u) - 2 + sin({}u)/3), normalize=true)"
    assert len(as_law(text.format(17)).parts.pieces) == 2
    little(1e-3)
    with pytest.raises(SpectralError, match="cannot find exactly"):
        as_law(text.format(18))


def test_radicals_of_long_fractions_count_for_their_length():
    """SymPy tries to factor each, which took minutes before the count gave up."""
    count = Bisection("1e-6", "density(abs(u-1/4)^(-1/4), normalize=true)").iterations(0.1)._count
    runs = count._runs(rounded=False)
    assert not runs.reaches(math.inf) and len(runs.alive) < 80


@pytest.mark.slow
def test_a_moment_of_the_total_length_is_found_once():
    run = Bisection("beta(1/2,2)", 0.31)
    mean = budget.budgeted(lambda: (run.total_length().mean(), budget.spent()))
    (first, work), (second, more) = mean(), mean()
    assert first == second and work > 0 == more


def test_an_attempt_that_could_only_add_digits_ends_with_the_budget():
    def endless():
        while True:
            budget.spend(1)

    @budget.budgeted
    def work_after(first):
        assert first_good([lambda: first, endless], lambda x: False) is first
        return budget.spent()

    assert work_after(Estimate(8, 0.01)) < 1.5 * budget.CALL < work_after(Estimate(8, 6))


def test_a_cap_holds_within_a_wider_one_and_is_lifted_afterwards():
    @budget.budgeted
    def spend_under(outer, inner):
        with pytest.raises(SpectralError), budget.capped(outer), budget.capped(inner):
            for _ in range(9):
                budget.spend(1)
        budget.spend(10)
        return budget.spent()

    assert spend_under(2, 5) == spend_under(5, 2) == 13


@pytest.mark.slow
def test_dear_steps_leave_work_for_boxes():
    """Both cuts are nearly 2/3, and a root below 1/2 keeps that much until it has moved past them."""
    cut, root = "multisection(2, uniform(39997/60000,40003/60000))", "uniform(1/5,1/2)"
    mean, fixed = (Bisection(x, root).total_length().mean() for x in (cut, "2/3"))
    assert mean.error < 1e-2 and abs(mean.value - fixed.value) < 2e-3 + mean.error


@pytest.mark.slow
@pytest.mark.parametrize("root", ["beta(30,40)", "beta(128,300)"])
def test_a_long_polynomial_under_a_cut_with_radicals_gets_decimals(root):
    """In closed form either takes minutes. Boxes are the second method."""
    run = Bisection("density(abs(u-3/5)^(-1/4), normalize=true)", root)
    assert covers(run.total_length().mean(), run._orbit._total_on_boxes(1), 1e-25)


@pytest.mark.slow
def test_less_memory_gives_fewer_digits_with_an_honest_error(monkeypatch):
    def chance(root):
        return Bisection("uniform(0.49,0.51)", root).iterations(1e-3).cdf(10)

    truth, usual = chance("uniform"), chance("2x")  # The cut is symmetric.
    monkeypatch.setattr(budget, "MEMORY", 0)
    poor = chance("2x")
    assert poor.error > 1.5 * usual.error and abs(poor.value - truth.value) < poor.error + truth.error


def test_a_simulation_of_one_chunk_moves_the_bar_and_is_not_refused(little):
    @budget.budgeted
    def work_under(cut):
        montecarlo.iterations(cut, runs=100, tol=1e-3, rng=1)
        return budget.spent()

    as_law("beta(1/20,2)").sample(1, rng=0)
    little(1e-4)
    assert work_under("beta(1/20,2)") > 5 * work_under("uniform") > 0


@pytest.mark.parametrize(
    "question",
    [
        lambda cut, root: Bisection(cut, root).length_moment(2),
        lambda cut, root: TransferOperator(cut).project(root, 1).coefficients[1],
    ],
)
def test_a_long_polynomial_whose_fractions_outrun_the_budget_is_certified_instead(question, little):
    laws = "discrete(1/3:1/2, 4/7:1/2)", "beta(20,25)"
    exact = question(*laws)
    little(1e-6)
    rounded = question(*laws)
    assert exact.is_Rational and rounded.certified and covers(rounded, exact, 1e-30)


def test_a_fractional_power_for_a_very_long_polynomial_is_not_sought_in_closed_form():
    """A root below 2/5 keeps the left piece, and Beta(2, 1000) is there but for 1e-219."""
    moment = Bisection("2/5", "beta(2,1000)").length_moment(1, "1/2")
    assert float(moment) == pytest.approx(math.sqrt(0.4), 1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("share", [1 / 4, 1 / 12])
def test_with_less_memory_the_law_of_the_total_is_held_in_short_floats_and_then_thinned(share, monkeypatch):
    def chance():
        total._laws.clear()
        return Bisection("uniform", "1/3").total_length().cdf(3)

    usual = chance()
    monkeypatch.setattr(budget, "MEMORY", share * budget.MEMORY)
    poor = chance()
    total._laws.clear()
    assert poor.value != usual.value and abs(poor.value - usual.value) < poor.error < 0.05


@pytest.mark.slow
def test_a_lattice_ends_with_the_budget_and_keeps_an_honest_error(little):
    full = Bisection("truncnorm(9999/10000,1/10000)", 0).iterations("1e-3").mean()
    little(1 / 100)
    short = Bisection("truncnorm(9999/10000,1/10000)", 0).iterations("0.001000000000001").mean()
    assert short.error > full.error and abs(short.value - full.value) <= short.error + full.error


@pytest.mark.parametrize("cut", ["beta(10^6,10^6)", "mixture(beta(1999/2,5999/2):1/1000, uniform:999/1000)"])
def test_a_family_of_roots_under_a_cut_with_long_gamma_functions(cut):
    operator = TransferOperator(cut)
    family = operator.decay("beta(a,b)").rate
    shapes = {x: sympy.Float(0.25 if x.name == "a" else 3.5, 30) for x in family.free_symbols}
    theta = as_law(cut).moment("1/4")
    assert float(family.xreplace(shapes)) == pytest.approx(float(theta), rel=1e-12)
