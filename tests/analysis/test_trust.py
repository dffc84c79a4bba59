"""Cases that invite a wrong number, a false certificate or a crash."""

import operator
from contextlib import contextmanager
from itertools import count

import flint
import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import R, a, b, covers, positions
from typer.testing import CliRunner

from spectral import Beta, BinaryDigits, Bisection, Estimate, Point, SpectralError, TransferOperator, as_law
from spectral.arithmetic import balls
from spectral.arithmetic.estimate import estimate
from spectral.arithmetic.signs import decide
from spectral.cli.app import app
from spectral.densities import chain
from spectral.laws.density import Derived

T, B = TransferOperator, Bisection
HALF = R(1, 2)


@pytest.mark.parametrize("p", [R(999, 1000), R(1, 2000), R(1, 3)])
def test_digits_keep_all_their_mass(p):
    law = BinaryDigits(p)
    assert covers(B("uniform", law).factor_mean(1), HALF + law.moment(1) - law.moment(2), 1e-4)
    assert covers(law.power_above(3 * sympy.S.One, 0), law.moment(3), 1e-28)
    assert law.moment(1) < law.moment("1/2") < sympy.sqrt(law.moment(1))


@given(positions, st.fractions(0, 1, max_denominator=300))
def test_the_exact_cdf_of_digits_against_floats(p, x):
    law = BinaryDigits(p if p != HALF else "1/3")
    assert law.cdf(float(x) - 1e-15) - 1e-14 <= law.mass_up_to(R(x)) <= law.cdf(float(x) + 1e-15) + 1e-14


def test_digits_too_near_an_end_are_refused_with_the_cause():
    with pytest.raises(SpectralError, match="too near an end"):
        B("uniform", "binary_digits(1e-9)").factor_mean(2)
    result = CliRunner().invoke(app, ["decay", "--cut", "binary_digits(1e-20)", "--root", "beta(.5,2)"])
    assert (result.exit_code, "out of reach" in result.stdout) == (0, True)


@pytest.mark.parametrize("cut", ["uniform", "midpoint", "0.3", "beta(2,3)"])
def test_a_nearby_exponent_does_not_change_the_constant(cut):
    mixed = T(cut).decay("mixture(beta(1/4,1):1/2, beta(251/1000,1):1/2)").constant
    assert covers(mixed, T(cut).decay("beta(1/4,1)").constant / 2, 1e-6)


@pytest.mark.parametrize(
    ("cut", "root", "constant"),
    [
        ("uniform", "mixture(beta(1/4,1):1/2, beta(251/1000,1):1/2)", 0.678523462),
        ("midpoint", "beta(7/2,9/2)", 0.888754358546),
        ("midpoint", "beta(11/2,11/2)", 5.08290236146),
    ],
)
def test_independently_computed_constants(cut, root, constant):
    assert float(T(cut).decay(root).constant) == pytest.approx(constant, rel=2e-10)


@pytest.mark.parametrize("cut", ["midpoint", "partition(1/3,2/3)"])
@pytest.mark.parametrize(
    "root", ["beta(1/3,1)", "beta(3/5,3/5)", "density(u^(-1/2) + 3(1-u)^(-1/2), normalize=true)"]
)
def test_the_closed_form_for_equal_pieces_against_the_distances(cut, root):
    found = T(cut).decay(root)
    ratio = T(cut).distance(root, 60).value / sympy.N(found.rate) ** 60
    assert float(ratio) == pytest.approx(float(found.constant), rel=1e-6)


@pytest.mark.slow
def test_a_mode_with_a_close_rival():
    op, root = T("beta(3/2,5)"), "binary_digits(1/3)"
    share = op.project(root, 1).coefficients[1]
    assert abs(share + 4.1) < 0.1
    assert share.error < 1e-5
    assert covers(op.decay(root).constant, -share / 4, 1e-5)


def test_a_coefficient_of_digits_against_the_dual_density():
    x, mass = np.array([0.45]), np.array([1.0])
    for _ in range(20):
        x, mass = np.append(x, 1 + x) / 2, np.append(0.55 * mass, 0.45 * mass)
    truth = mass @ (4 / np.pi * (2 * x - 1) / np.sqrt(x * (1 - x)))
    found = T("uniform").project("binary_digits(0.45)", 1).coefficients[1]
    assert float(found) == pytest.approx(truth, rel=1e-2)  # The cells at the ends leave this much out.


@pytest.mark.parametrize("values", [(R(1, 3), R(2, 3)), (R(1, 20), R(3, 5)), (R(1, 2), R(9, 10))])
@pytest.mark.parametrize(
    ("cut", "t"), [("point({})", 0.5), ("partition({},{})", 0.1), ("discrete({}:1/2,{}:1/2)", 0.4)]
)
def test_a_comparison_with_a_symbol_stays_open(cut, t, values):
    general = B(cut.format("a", "b"), "beta(2,2)").factor_cdf(t)
    assert general.subs(dict(zip((a, b), values, strict=True))) == B(
        cut.format(*values), "beta(2,2)"
    ).factor_cdf(t)


def test_a_comparison_that_cannot_be_decided_is_refused():
    hidden_half = (sympy.erf(1) + sympy.besselj(0, 1) * sympy.sech(R(1, 3)) * sympy.exp(-(10**5))) / (
        2 * sympy.erf(1)
    )
    with pytest.raises(SpectralError, match="order of"):
        decide(hidden_half, HALF)


@pytest.mark.parametrize(
    ("near_zero", "certified"),
    [(sympy.acosh(1 + R(1, 10**60)), True), (sympy.asech(1 - R(1, 10**60)), False)],
)
def test_only_ball_arithmetic_certifies(near_zero, certified):
    point, c = Point(near_zero * 10**29), sympy.sqrt(2) / 10
    found = T(point, digits=30).eigenvalue(1)
    assert covers(found, c**2 + (1 - c) ** 2, 1e-30)
    results = [found, estimate(point.c), T(point).distance("2u", 2), point.c * Estimate(1, 0, True)]
    assert [x.certified for x in results] == [certified] * 4


def test_special_values_on_balls():
    root, kummer = sympy.CRootOf(a**5 + a - 1, 0), sympy.hyper([HALF], [2], 3)
    with mpmath.workdps(50):
        truths = [mpmath.findroot(lambda x: x**5 + x - 1, 0.7), mpmath.hyp1f1(0.5, 2, 3)]
    for x, truth in zip((root, kummer), truths, strict=True):
        assert estimate(x).certified
        assert covers(estimate(x), sympy.Float(truth, 50), 1e-30)


@pytest.mark.parametrize(
    ("cut", "root", "t"),
    [
        ("triangular(1/3)", "beta(1/2,1/2)", 0.5),
        ("uniform(0,2/3)", "beta(7/2,1)", 0.617),
        ("bates(3)", "beta(1/2,1/2)", 0.45),
    ],
)
def test_breaks_that_floats_cannot_hold(cut, root, t):
    f, below = as_law(cut).pdf, as_law(root).cdf
    marks = [0, 1 / 3, t]
    truth = mpmath.quad(
        lambda c: f(float(c)) * below(float(c)) + f(1 - float(c)) * (1 - below(1 - float(c))), marks
    )
    found = B(cut, root).factor_cdf(t)
    assert abs(found.value - float(truth)) <= found.error < 1e-9
    grid = np.linspace(0, 1, 3001)
    largest = np.abs(B(cut, root).factor_cdf(grid) - B(cut).factor_cdf(grid)).max()
    assert float(B(cut, root).factor_distance(1)) == pytest.approx(largest, rel=1e-5)


@pytest.mark.slow
def test_a_root_on_a_spike_of_several_cuts():
    found = T("multisection(2, density(abs(u-1/2)^(-1/2), normalize=true))").distance("1/2", 1)
    assert abs(found - 0.49) < 0.005
    assert found.error < 0.005


def test_a_pole_in_the_density_of_a_factor():
    run = B("beta(1/2,1/2)", "beta(1/2,2)")
    assert run.factor_pdf(1) == B("beta(1/2,1/2)", "2u").factor_pdf(1) == sympy.oo
    with pytest.raises(SpectralError, match="beside it"):
        run.factor_pdf(0)


@pytest.mark.parametrize(
    "exact", [R(2, 3), sympy.Integer(2), sympy.sqrt(2), sympy.pi / 4, sympy.Float(0.5)], ids=str
)
@pytest.mark.parametrize(
    "formula", [operator.mul, operator.truediv, operator.add, operator.sub, operator.pow]
)
def test_an_estimate_on_the_right_keeps_its_error(exact, formula):
    found = formula(exact, Estimate(0.25 + 2**-32, 2**-31, True))
    assert covers(found, formula(exact, R(1, 4)), 1e-8)


def test_an_estimate_inside_sympy_does_not_underflow():
    tiny = T("uniform").distance("beta(3,5)", 5000)
    assert f"{T('uniform').eigenvalue(1) * tiny:.2e}" == "4.78e-882"
    assert (a * tiny).subs(a, 1) == (sympy.Matrix([1]) * tiny)[0] == a.subs(a, tiny) == tiny.value


@pytest.mark.parametrize("kind", ["text", "json", "latex"])
@pytest.mark.parametrize(
    "command", ["spectrum --degree 1 --matrix", "project --root 2x", "lengths --steps 1"]
)
def test_thousands_of_digits_print(command, kind):
    result = CliRunner().invoke(app, [*command.split(), "--digits", "5000", "--format", kind])
    assert result.exit_code == 0
    assert result.stdout.count("6") > 4990


@pytest.mark.parametrize("spoiled", [lambda i: i % 3 == 0, lambda i: i < 3, lambda i: True])
def test_other_code_may_lower_the_precision_while_we_work(spoiled, monkeypatch):
    calls = [lambda: Beta(30, 50).pdf(0.37), lambda: float(T("uniform").distance("beta(5/2,30)", 1))]
    expected, undisturbed, entries = [call() for call in calls], balls.precision, count()

    @contextmanager
    def disturbed(bits):
        with undisturbed(bits):
            if bits < 200 and spoiled(next(entries)):
                flint.ctx.prec = 20
            yield

    monkeypatch.setattr(balls, "precision", disturbed)
    for call, truth in zip(calls, expected, strict=True):
        try:
            assert call() == pytest.approx(truth, rel=1e-13, abs=0)
        except SpectralError as error:
            assert "another thread" in str(error)


def test_exact_pieces_hand_over_to_the_solver(monkeypatch):
    cut, root = "discrete(1/3:1/2, 3/4:1/2)", "uniform(1/5,1/2)"
    op, run = T(cut), B(cut, root)
    truths = op.distance(root, 4), run.length_moment(4), op.iterate(root, 4).cdf(0.4)
    monkeypatch.setattr("spectral.densities.exact._MOST_BREAKS", 8)
    chain._forms.clear()
    op, run = T(cut), B(cut, root)
    assert op.distance(root, 1).certified
    assert not op.distance(root, 4).certified
    assert covers(op.distance(root, 4), truths[0], 1e-6)
    assert covers(run.length_moment(4), truths[1], 1e-6)
    assert abs(op.iterate(root, 4).cdf(0.4) - truths[2]) <= op.iterate(root, 4).cdf_error < 1e-6


def test_computed_laws_that_differ_are_not_equal():
    parts = as_law("2u").parts
    assert Derived(parts) != Derived(parts, approximate=True)
    assert Derived(as_law("binary_digits(1/3)").parts) != Derived(as_law("binary_digits(1/4)").parts)


def test_a_root_that_is_closer_to_a_cut_than_any_fraction_shows():
    assert B("1/pi", "point(1/pi + 10^(-400))").length_moment(1) == 1 - 1 / sympy.pi


def test_the_widest_of_pieces_that_are_one_float():
    tiny = R(1, 10**30)
    assert as_law(f"partition({R(1, 2) - tiny})").widest_moment(R(1)) == R(1, 2) + tiny
