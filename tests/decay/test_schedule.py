"""The decay law under a schedule, checked against the distances themselves."""

import pytest

from spectral import Bisection, TransferOperator

T, B = TransferOperator, Bisection
MIXED = "schedule(0.3, beta(2,1), midpoint, repeat=2)"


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


def test_a_bound_holds_at_every_step():
    op = T("schedule(1/3, 1/4, midpoint, repeat=2)")
    found = op.decay("uniform(0,1/7)")
    assert found.cause == "bound"
    distances = op.distances("uniform(0,1/7)", 12)
    assert all(float(d) <= float(found.constant) * float(found.rate) ** n for n, d in enumerate(distances))


def test_a_root_that_meets_a_later_cut_is_stuck():
    assert T("schedule(1/2, 2/3, uniform)").decay("1/3").cause == "no_convergence"
    assert T("schedule(2/3, 2/3, uniform)").decay("1/3").cause != "no_convergence"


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
