"""The simulated total length, and the cost of a search in ``validate``, ``lengths`` and the plots."""

import csv
import json

import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from spectral import Bisection, Iterations, SpectralError, TotalLength, plots
from spectral import montecarlo as mc
from spectral.cli.app import app
from spectral.montecarlo.costs import TotalCheck
from spectral.montecarlo.process import Simulation


def run(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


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
    [("uniform", "uniform", 0.01), ("0.3", "1/7", 0.01), ("midpoint", "1/3", "1/8"), ("0.3", "2u", 2)],
)
def test_validate_appends_the_costs(cut, root, tol):
    report = mc.validate(cut, root, runs=5000, steps=1, rng=1, tol=tol)
    names = [row.quantity for row in report.rows]
    assert report.passed, str(report)
    assert set(names[names.index("E[T]") + 1 :]) == {"P(N ≤ n)"}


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
    assert [note.partition(",")[0] for note in report.skipped] == ["the total length", "the iteration count"]


def test_the_commands_give_the_costs():
    command = "lengths --cut 1/3 --root 2x --steps 1 --tol 1/4"
    data = json.loads(run(f"{command} --format json").stdout)
    (row,) = csv.DictReader(run(f"{command} --format csv").stdout.splitlines())
    assert data["iterations"]["mean"] == row["E[N]"].lstrip("'") == "2330/729"
    assert data["total_length"]["mean"] == row["E[T]"].lstrip("'")
    assert "Total length of all brackets: mean 3, variance 1." in run("lengths --steps 1").stdout
    assert "P(N ≤ n)" in run("validate --cut 1/3 --steps 1 --runs 100 --seed 1 --tol 0.1").stdout


@pytest.mark.parametrize(
    ("owner", "lost", "kept", "status"),
    [(TotalLength, "total_length", "iterations", 0), (Iterations, "iterations", "total_length", 2)],
)
def test_a_refused_cost_loses_nothing_else(monkeypatch, owner, lost, kept, status):
    monkeypatch.setattr(owner, "mean", refuse)
    result = run("lengths --cut 1/3 --steps 1 --tol 1/4 --format json")
    data = json.loads(result.stdout)
    assert (result.exit_code, data[lost], data["length_moment"]) == (status, None, ["5/9"])
    assert data[kept]["mean"]
    assert "out of reach" in data["notes"][0]


def test_the_plot_of_the_count():
    ax, law = Figure().add_subplot(), Bisection("1/3", "2x").iterations("1/4")
    bars = plots.iterations("1/3", "2x", "1/4", ax=ax).patches
    shown = {round(bar.get_center()[0]): bar.get_height() for bar in bars}
    assert shown == pytest.approx({n: float(law.pmf(n)) for n in (2, 3, 4)})  # Only rounding to floats.
