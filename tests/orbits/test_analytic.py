"""Certified digits for analytic roots, against methods that share none of their steps."""

import warnings

import mpmath
import pytest
import sympy
from support import R, covers, forced, slow

from spectral import Bisection, SpectralWarning, TransferOperator, as_law, u
from spectral.arithmetic import balls
from spectral.calculus.analytic import Approximant, NotAnalytic, approximant
from spectral.cuts.steps import sequence_of
from spectral.orbits import duals
from spectral.orbits.solver.sequences import Rivals

T = TransferOperator
ROOTS = [f"density({x}, normalize=true)" for x in ("exp(u)", "exp(-(u-0.3)^2/0.18)", "1/(1+u)")]
CUTS = ["beta(1/2,2)", "discrete(1/3:1/2, 3/4:1/2)", "dirichlet(1,2,3)"]


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.slow
def test_a_hundred_digits_agree_with_the_solver_and_with_each_other(cut, root):
    op, solver = T(cut, digits=100), forced(cut, root)
    share, near, far, law = (
        op.project(root, 2).coefficients[2],
        op.distance(root, 2),
        op.distance(root, 1000),
        op.decay(root),
    )
    for x in (share, near, far, law.constant):
        assert x.certified
        assert x.error < abs(x.value) / 10**100
    assert covers(solver.distance(2), near, 1e-9)
    assert covers(solver.coefficients([2], lambda m: Rivals())[0], share, 1e-8)
    second = T(cut).eigenvalue(2) / T(cut).eigenvalue(1)
    assert abs(far / (law.constant * law.rate**1000) - 1) < 100 * second**1000 + R(1, 10**98)


@pytest.mark.slow
@pytest.mark.parametrize("cut", CUTS)
def test_every_digit_against_the_exact_taylor_polynomial(cut):
    taylor = sum(u**j / sympy.factorial(j) for j in range(45))  # It is within 1e-56 of exp(u).
    exact = as_law(taylor / sympy.integrate(taylor, (u, 0, 1)))
    op, run = T(cut, digits=40), Bisection(cut, ROOTS[0], digits=40)
    assert covers(
        op.project(ROOTS[0], 3).coefficients[3], T(cut, digits=50).project(exact, 3).coefficients[3], 1e-40
    )
    assert covers(op.distance(ROOTS[0], 3), T(cut, digits=50).distance(exact, 3), 1e-40)
    assert covers(run.length_moment(3, 2), Bisection(cut, exact, digits=50).length_moment(3, 2), 1e-40)
    assert covers(op.iterate(ROOTS[0], 2).moment(3), T(cut).iterate(exact, 2).moment(3), 1e-35)


def test_a_symmetric_root_keeps_its_digits_far_out():
    op, root = T("beta(2,2)", digits=40), "density(exp(-8(u-1/2)^2), normalize=true)"
    law, far = op.decay(root), op.distance(root, 1000)
    assert (law.mode, far.certified) == (2, True)
    assert covers(far, law.constant * law.rate**1000, 1e-40)


def test_the_remainder_is_counted(monkeypatch):
    op, run = T("beta(1/2,2)"), Bisection("beta(1/2,2)", ROOTS[2])
    calls = [
        lambda: op.distance(ROOTS[2], 1),
        lambda: op.project(ROOTS[2], 1).coefficients[1],
        lambda: run.length_moment(2),
    ]
    truths = [call() for call in calls]
    monkeypatch.setattr(Approximant, "degree_for", lambda self, bits, order=0: 12)
    for call, truth in zip(calls, truths, strict=True):
        assert covers(call(), truth, 1e-3)
        assert abs(call().value - truth.value) > 1e-16


@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize(
    "formula", [1 / (1 + 25 * (u - R(1, 3)) ** 2), sympy.sqrt(u + R(1, 4)), sympy.atan(3 * u)], ids=str
)
def test_the_bound_holds_for_the_derivatives(formula, order):
    with balls.precision(200), mpmath.workprec(200):
        terms = [balls.to_float(c) for c in approximant(formula).coefficients(20)]
        gap = (formula - sum(c * u**k for k, c in enumerate(terms))).diff(u, order)
        bound = float(approximant(formula).remainder(20, order))
    assert 0 < max(abs(gap.evalf(30, subs={u: R(j, 7)})) for j in range(8)) < bound


@pytest.mark.parametrize(
    "formula",
    [
        sympy.sqrt(u),
        sympy.Abs(u - 2),
        sympy.log(u),
        (sympy.exp(u) - 1) / u,
        sympy.asin(u),
        ((u - R(1, 2)) ** 2) ** R(1, 3),
    ],
    ids=str,
)
def test_what_may_not_be_analytic_is_not_taken_for_it(formula):
    with pytest.raises(NotAnalytic):
        approximant(formula)


def test_a_branch_point_or_pole_inside_limits_the_ellipse():
    for formula in (sympy.log(1 + 4 * (u - R(1, 2)) ** 2), 1 / (1 + 4 * (u - R(1, 2)) ** 2)):
        assert max(radius for radius, _ in approximant(formula).ellipses) < 1 + 2**0.5


@pytest.mark.parametrize("cut", ["uniform", "midpoint"])
@pytest.mark.parametrize("root", ["1/(u+1/1000)", slow("exp(u)/(u+1/30)")])
def test_coefficients_next_to_a_pole(cut, root):
    law = as_law(f"density({root}, normalize=true)")
    shares, cuts = T(cut, digits=25).project(law, 3), sequence_of(as_law(cut))
    for m in (1, 3):
        assert shares[m].certified
        assert covers(shares[m], duals.against_density(law.parts, cuts.dual_density(m), m, 35), 1e-25)


def test_a_fractional_power_under_a_fixed_cut():
    """The left piece is kept with the chance G(3/4)."""
    root, s = as_law("density(sqrt(u+1/10), normalize=true)"), R(3, 2)
    left = root.cdf_expr().subs(u, R(3, 4))
    truth = left * R(3, 4) ** s + (1 - left) * R(1, 4) ** s
    assert covers(Bisection("3/4", root, digits=15).length_moment(1, s), truth, 1e-15)


def test_digits_that_were_not_met_are_said_so():
    with pytest.warns(SpectralWarning, match="digits=30 was not met"):
        assert not T("uniform", digits=30).distance("density(-log(u))", 2).certified
    with warnings.catch_warnings(action="error"):
        assert T("uniform", digits=5).distance("density(-log(u))", 2).error < 1e-9


@pytest.mark.parametrize(("integrand", "limits"), [("exp(x - 1)", (1, 2)), ("2*exp(2*x)", (0, R(1, 2)))])
def test_an_integral_in_a_root_keeps_its_limits(integrand, limits):
    mass = sympy.Integral(sympy.sympify(integrand), (sympy.Symbol("x"), *limits))
    found = Bisection("uniform", sympy.exp(u) / mass).length_moment(1)
    assert found.certified
    assert covers(found, (5 - sympy.E) / (2 * (sympy.E - 1)), 1e-15)


def test_a_mass_that_is_only_nearly_one_certifies_nothing():
    scale = R(str((2 / sympy.sqrt(sympy.pi) / sympy.erf(1)).evalf(40)))
    with pytest.warns(SpectralWarning, match="digits=50"):
        assert not Bisection("uniform", scale * sympy.exp(-(u**2)), digits=50).length_moment(1).certified
