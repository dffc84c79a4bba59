"""The cost of a search in ``lengths`` and ``validate``."""

import csv
import json

import pytest
from typer.testing import CliRunner

from spectral import Iterations, SpectralError, TotalLength
from spectral.cli.app import app


def run(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


def refuse(*_):
    raise SpectralError("it is out of reach")


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_steps_at_a_risk():
    command = "lengths --steps 1 --tol 1e-8 --risk 1e-12"
    assert "except with a chance of 1e-12: 88." in run(command).stdout
    assert json.loads(run(f"{command} --format json").stdout)["iterations"]["steps_at_risk"] == 88


@pytest.mark.parametrize(
    ("options", "cause"), [("--risk 0.1", "needs --tol"), ("--tol 0.1 --risk 1", "between")]
)
def test_a_risk_that_cannot_be_used(options, cause):
    result = run(f"lengths {options}")
    assert result.exit_code == 2 and cause in result.stderr
