"""Moments from the backward step, against exact results, series and the forward solver."""

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, covers, finest, forced

from spectral import Bisection
from spectral.errors import Unable
from spectral.orbits.legs import legs_of
from spectral.search.matrix.moments import MatrixOrbit


def backward(cut, root, digits=None):
    return MatrixOrbit(Bisection(cut)._orbit.cuts, Bisection(cut, root).root, digits)


def moment(cut, root, *stretches, digits=None):
    orbit = backward(cut, root, digits)
    return orbit.moment(legs_of(orbit.cuts, *stretches))


def total(cut, root, order):
    return finest(backward(cut, root).total_moment(order), 1e-9)


@settings(max_examples=4)
@given(st.integers(1, 4), st.integers(1, 4), st.integers(1, 99), st.integers(2, 12))
def test_a_length_from_a_fixed_root_against_series(a, b, digits, places):
    cut, root = f"beta({a},{b})", R(digits, 10**places)
    assert covers(moment(cut, root, (1, 2)), Bisection(cut, root, digits=16).length_moment(2), 1e-10)


def test_the_two_levels_do_not_share_the_rule_for_a_width():
    """With one rule both were off by 1e-9."""
    assert covers(moment("beta(3,5)", "999999/1000000", (1, 1)), R(5, 8), 1e-10)


@pytest.mark.parametrize(
    "cut",
    [
        "beta(1/2,2)",
        "schedule(beta(5,2), uniform, beta(2,3), repeat=2)",
        "multisection(2)",
        "triangular(1/3)",
    ],
)
@pytest.mark.slow
def test_a_total_against_the_exact_one(cut):
    assert covers(total(cut, "beta(3,5)", 2), Bisection(cut, "beta(3,5)").total_length().moment(2), 1e-8)


@pytest.mark.slow
def test_a_cut_that_hardly_shrinks_the_bracket_keeps_seven_digits():
    cut = "beta(1/1000,2)"
    assert covers(total(cut, "beta(3,5)", 1), Bisection(cut, "beta(3,5)").total_length().mean(), 1e-7)
    mean = Bisection(cut, "truncnorm(2/3,1/100000)").total_length().mean()
    assert mean.error < 1e-7 * mean.value


@pytest.mark.slow
@pytest.mark.parametrize("root", ["truncnorm(1/3,1e-6)", "beta(1/10,2)", "density(abs(u-1/3)^(-1/2), true)"])
def test_a_sharp_root_against_the_forward_solver(root):
    root, stretches = f"mixture({root}: 1/2, 0.9: 1/2)", ((0, 2), (R(5, 2), 1), (1, 1))
    ours, theirs = moment("beta(5/2,2)", root, *stretches), forced("beta(5/2,2)", root).moment_of(*stretches)
    assert abs(ours.value - theirs.value) <= ours.error + theirs.error < 1e-10 * ours.value


@pytest.mark.parametrize(
    ("cut", "root", "power"),
    [
        ("mixture(truncnorm(1/3,1e-5): 1e-6, uniform: 0.999999)", "1/3", 1),
        ("beta(1/1000,1)", "mixture(0: 1/2, 1/3: 1/2)", 1),
        ("uniform", "1/3", -sympy.S.Half),
    ],
)
def test_what_its_mesh_would_miss_is_left_to_the_solver(cut, root, power):
    with pytest.raises(Unable):
        moment(cut, root, (power, 1))


def test_more_digits_than_it_has_are_left_to_the_solver():
    with pytest.raises(Unable):
        moment("uniform", "1/3", (1, 1), digits=14)
