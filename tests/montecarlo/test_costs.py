"""The simulated total length, and the cost of a search in ``validate``."""

import pytest
from support import slow

from spectral import Bisection, Iterations, SpectralError, montecarlo
from spectral import montecarlo as mc
from spectral.montecarlo.costs import TotalCheck
from spectral.montecarlo.process import Simulation


def refuse(*_):
    raise SpectralError("it is out of reach")


@pytest.mark.parametrize(
    ("cut", "root", "truth"), [("uniform", 0, 2), ("beta(2,2)", 0.5, 2.75), ("midpoint", "1/3", 2)]
)
def test_the_simulated_total_length(cut, root, truth):
    found = mc.total_length(cut, root, runs=6000, rng=1)
    assert abs(found.estimate - truth) <= found.high - found.low  # Four standard errors.


def test_inert_cuts_have_no_total_length():
    with pytest.raises(SpectralError, match="infinite"):
        mc.total_length("discrete(0:1/2,1:1/2)", runs=10)


@pytest.mark.parametrize(
    ("cut", "root", "tol"),
    [
        ("uniform", "uniform", 0.01),
        slow("0.3", "1/7", 0.01),
        ("midpoint", "1/3", "1/8"),
        slow("0.3", "2u", 2),
    ],
)
def test_validate_appends_the_costs(cut, root, tol, any_error):
    report = mc.validate(cut, root, runs=5000, steps=1, rng=1, tol=tol)
    names = [row.quantity for row in report.rows]
    assert report.passed, str(report)
    assert {name[:5] for name in names[names.index("E[T]") + 1 :]} == {"P(N ≤", "P(T ≤"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cut", "wrong"),
    [("uniform", "beta(5/4,5/4)"), ("beta(5/4,5/4)", "uniform"), ("partition(1/3,2/3)", "1/2")],
)
def test_a_wrong_theory_fails_both_costs(cut, wrong):
    report = mc.validate(cut, runs=20_000, steps=1, rng=1, tol=0.01, theory=(wrong, "uniform"))
    assert {"E[T]", "P(N ≤ n)"} <= {row.quantity for row in report.rows if not row.passed}


def test_the_interval_allows_for_runs_that_stop_early():
    check = TotalCheck(mean=2, error=0, deviation=0, reach=2, floor=0.1)
    (row,) = check.rows(Simulation("midpoint", "uniform", 10_000, 1, 1), 1e-3)
    assert (row.estimate, row.passed) == (2 - 1 / 16, True)


def test_runs_in_fractions_are_few():
    simulation = Simulation("discrete(1/3:1/2, 3/5:1/2)", "1/7", 10**9, 1, 1)
    (row,) = TotalCheck(mean=2, error=0, deviation=1, reach=4, floor=0.1).rows(simulation, 1e-3)
    assert row.low < row.estimate < row.high
    assert simulation.runs == 10**9


def test_validate_skips_what_is_refused_or_slow(monkeypatch):
    monkeypatch.setattr(Iterations, "ppf", refuse)
    report = mc.validate("1/10000", runs=100, steps=1, rng=1, tol=2)
    assert report.passed
    assert [note.partition(",")[0] for note in report.skipped] == [
        "the total length",
        "the iteration count",
        "the law of the total length",
    ]


@pytest.mark.slow
def test_validate_skips_a_chance_that_is_not_known():
    report = mc.validate("0.3", "2u", runs=5000, steps=1, rng=1)
    assert report.passed and "the law of the total length, because" in report.skipped[-1]
    assert "known only to lie between" in report.skipped[-1]


@pytest.mark.slow
def test_runs_that_leave_their_fractions_keep_their_mean():
    cut = "empirical(" + ",".join(f"{k}/97" for k in range(5, 97, 9)) + ")"
    truth = Bisection(cut, "50/97").length_moment(9)
    runs = montecarlo.lengths(cut, "50/97", runs=4_000, steps=9, rng=3)
    assert abs(runs.estimate[-1] - float(truth)) < runs.high[-1] - runs.low[-1]
