"""Exact results keep their value under ``float``, ``n``, ``lambdify``, printing and plotting."""

import pickle
import random

import mpmath
import numpy as np
import pytest
import sympy
from support import R, a, slow
from typer.testing import CliRunner

from spectral import Bisection, Density, TransferOperator, evaluate, u
from spectral.arithmetic import balls
from spectral.arithmetic.estimate import estimate
from spectral.arithmetic.steady import plain
from spectral.cli.app import app
from spectral.shared.display import brief

T = TransferOperator
EXP = "density(exp(u),true)"


def readings(x):
    """Each way in which a user gets a float."""
    yield from (float(x), float(x.n()), float(sympy.N(x, 30)), float(1 - (1 - 2 * x) - x))
    yield from (float(sympy.lambdify([], x, module)()) for module in ("mpmath", "numpy"))
    yield float(pickle.loads(pickle.dumps(x)))


@pytest.mark.parametrize(
    ("result", "value"),
    [
        (lambda: T(EXP).eigenvalue(90), 0.0234070335190575),
        slow(lambda: T("pi/2*sin(pi*u)").eigenvalue(120), 0.000657292),
        (lambda: Density("u^100*exp(u)", True).mean(), 0.990289449),
        slow(lambda: T("bates(300)").decay("beta(1/2,2)").rate, 0.7070084694),
    ],
)
def test_terms_that_cancel(result, value):
    x = result()
    assert not x.has(sympy.Float)
    assert list(readings(x)) == pytest.approx([value] * 7, rel=1e-6)
    assert float(brief(plain(x)).removeprefix("≈")) == pytest.approx(value, rel=1e-6)


@pytest.mark.slow
def test_the_command_prints_a_rate_that_cancels():
    output = CliRunner().invoke(
        app, ["decay", "--cut", "bates(300)", "--root", "beta(1/2,2)", "--steps", "0"]
    )
    assert "Rate: ≈0.7070084694" in output.stdout


def exact_results(rng):
    cut = rng.choice([EXP, "pi/2*sin(pi*u)", "1/pi", "sqrt(2)-1", "density(1/(1+u),true)", "beta(1/2,3)"])
    op, root = T(cut), f"beta({rng.randint(1, 4)},{rng.randint(2, 5)})"
    yield op.eigenvalue(rng.randint(60, 130))
    yield op.matrix(rng.randint(20, 30))[rng.randint(0, 20), -1]
    yield from op.eigenpolynomial(rng.randint(4, 8)).all_coeffs()[-2:]
    yield from op.project(root).coefficients[1:3]
    yield op.iterate(root, rng.randint(5, 12)).mean()
    yield op.iterate(root, 3).pdf_expr().subs(u, R(1, 3))
    yield op.decay(root).constant
    yield op.covariance("u^3", "u^4", rng.randint(10, 30))
    yield Bisection(cut, root).factor_variance(rng.randint(2, 9))
    yield Bisection(f"bates({rng.randint(60, 120)})").length_moment(2, "1/3")


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 12))])
def test_exact_results_of_all_three_jobs_against_balls(seed):
    for x in exact_results(random.Random(seed)):
        with balls.precision(20_000):
            truth = balls.ball(x)
        assert truth.rad() < 1e-300
        assert list(readings(x)) == pytest.approx([float(truth)] * 7, rel=1e-12, abs=0)


def test_a_formula_that_cancels_at_floats():
    law = T("uniform").iterate("beta(40,50)", 1)
    formula, points = law.pdf_expr(), np.array([0.1, 0.45, 0.9])
    truth = pytest.approx(law.pdf(points), rel=1e-13)
    assert sympy.lambdify(u, formula)(points) == truth
    assert [float(sympy.lambdify(u, formula, "mpmath")(x)) for x in points] == truth
    assert [float(formula.subs(u, x)) for x in points] == truth
    assert [float(formula.n(subs={u: x})) for x in points] == truth
    x, y = sympy.plot(formula, (u, 0, 1), n=9, show=False)[0].get_points()
    assert y == pytest.approx(law.pdf(x), rel=1e-13)


def test_a_polynomial_at_floats():
    phi = T("beta(2,2)").eigenpolynomial(60)
    truth = pytest.approx(evaluate(phi, 0.9), rel=1e-14)
    assert (phi(0.9), phi.eval(0.9), sympy.lambdify(u, phi.as_expr())(0.9)) == (truth,) * 3


def test_a_parameter_near_a_removable_pole():
    formula = T("density(exp(a*u),true)").eigenvalue(12)
    assert sympy.lambdify(a, formula, "mpmath")(1e-9) == pytest.approx(2 / 14, rel=1e-13)
    assert float(formula.diff(a).subs(a, 1e-30)) == pytest.approx(0, abs=1e-25)


def test_it_is_the_plain_expression_in_algebra():
    x = T(EXP).eigenvalue(30)
    twin = sympy.sympify(str(x))
    assert (x, hash(x), x - twin, sympy.srepr(x)) == (twin, hash(twin), 0, sympy.srepr(twin))
    assert T("midpoint").eigenpolynomial(30).as_expr().coeff(u, 29) == -15


def test_complex_points_and_poles():
    f = sympy.lambdify(a, T("uniform").eigenvalue(a), "mpmath")
    assert f(1j) == pytest.approx(2 / (2 + 1j))
    assert mpmath.isnan(f(-2))


def test_an_estimate_waits_for_terms_that_cancel_by_thousands_of_digits():
    x = sympy.factorial(1500) * sympy.E - sympy.floor(
        sympy.factorial(1500) * sum(1 / sympy.factorial(j) for j in range(1501))
    )
    assert float(estimate(x)) == pytest.approx(1 / 1501 + 1 / (1501 * 1502), rel=1e-6)


def test_asking_for_a_sign_leaves_sympy_as_it_was():
    x = T(EXP).eigenvalue(1)
    assert x.is_positive and x > 0 and plain(x).is_positive
    assert not sympy.Mul.default_assumptions and not type(x).default_assumptions


def test_every_way_to_a_coefficient():
    p = T(EXP).apply("u^25")
    ways = [p.LC(), p.terms()[0][1], p.all_terms()[0][1], p.as_dict()[(25,)], p.as_expr().n().coeff(u, 25)]
    assert [sympy.lambdify([], x, "mpmath")() for x in ways] == pytest.approx([0.0789209582] * 5)


def test_special_functions_compare_as_numbers():
    x = T(EXP).eigenvalue(0.5)
    assert T(EXP).eigenvalue(1) < x < 1
    assert float(round(x, 3)) == pytest.approx(float(x), abs=1e-3)
