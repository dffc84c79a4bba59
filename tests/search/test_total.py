"""The total length, the resolvent, and sums along a run."""

import pytest
import sympy
from hypothesis import given, settings
from support import R, a, covers, cuts, finest, forced, is_zero, n, polynomial_roots, slow

from spectral import Bisection, Estimate, SpectralError, TransferOperator, u
from spectral.search.boxes import moments as boxed
from spectral.search.matrix.moments import MatrixOrbit

T, B = TransferOperator, Bisection


@pytest.mark.parametrize(
    ("cut", "root", "mean", "variance"),
    [
        ("uniform", "uniform", 3, 1),
        ("beta(2,2)", "uniform", R(5, 2), R(5, 12)),
        ("multisection(2)", "uniform", 2, R(2, 7)),
        ("uniform", "beta(3,5)", R(5387, 1680), R(8154973, 8467200)),
        ("midpoint", "beta(1/2,2)", 2, 0),
    ],
)
def test_exact_costs(cut, root, mean, variance):
    cost = B(cut, root).total_length()
    assert (cost.mean(), cost.var(), cost.moment(0)) == (mean, variance, 1)


@pytest.mark.parametrize(
    ("cut", "root", "mean", "variance"),
    [
        ("uniform", 1, 2, 0.5),
        slow("uniform", "1/2", 2 + 2 * sympy.log(2), 0.9558425997),
        ("beta(2,2)", "1/2", R(11, 4), 0.3742290123),
    ],
)
def test_the_cost_of_one_rank(cut, root, mean, variance):
    cost = B(cut, root).total_length()
    assert covers(cost.mean(), mean, 1e-10)
    assert abs(cost.var() - variance) < 1e-10


@pytest.mark.slow
def test_the_coarsest_boxes_resolve_the_cut_for_a_narrow_root():
    """With few boxes for the cut, three sizes would err alike."""
    orbit = forced("beta(3,2)", "beta(19999/2,2855/2)")
    truth = finest(MatrixOrbit(orbit.cuts, orbit.root).total_moment(1))
    assert covers(next(boxed.total_moment(orbit.cuts, orbit.root, 1)), truth, 1e-3)


@pytest.mark.slow
def test_a_crawl_towards_the_root():
    """The cuts take hundreds of steps to reach it. The truth is from boxes."""
    assert covers(
        B("truncnorm(999/1000,1/1000)", "beta(9/2,2)").total_length().mean(), Estimate(239.92, 0.02), 1e-3
    )


def test_a_periodic_rank_under_a_fixed_cut():
    # 1/7 goes to 3/7 through a third, and back through two thirds.
    assert covers(B("1/3", "1/7").total_length().mean(), R(4, 3) / (1 - R(2, 9)), 1e-9)


@pytest.mark.parametrize("cut", [slow("beta(1/2,2)"), "0.3", "dirichlet(1,2,3)"])
@pytest.mark.slow
def test_the_methods_in_floats_against_the_resolvent(cut):
    orbit, exact = forced(cut, "beta(2,3)"), B(cut, "beta(2,3)").total_length().moment(2)
    assert covers(
        next(boxed.total_moment(orbit.cuts, orbit.root, 2)), exact, 1e-3 if orbit.cuts.atomic else 0.05
    )
    if orbit.cuts.smoothing:
        assert covers(finest(MatrixOrbit(orbit.cuts, orbit.root).total_moment(2), 1e-9), exact, 1e-8)


def test_symbols_and_analytic_roots():
    general = B("beta(a,a)", "1 + c(2u-1)(1-6u+6u^2)").total_length().var()
    assert (
        general.subs({a: 2, "c": R(1, 2)}) == B("beta(2,2)", "1 + (2u-1)(1-6u+6u^2)/2").total_length().var()
    )
    found = B("beta(2,2)", "density(exp(u), normalize=true)", digits=40).total_length().mean()
    assert found.certified
    assert covers(found, 2 + 3 * (3 - sympy.E) / (sympy.E - 1), 1e-40)


@settings(max_examples=20)
@given(cuts, polynomial_roots)
def test_the_resolvent_solves_its_equation_and_covariances_follow_the_operator(cut, root):
    op, p, z = T(cut), root.pdf_expr(), R(3, 2)
    q = op.resolvent(z, p)
    assert is_zero(z * q.as_expr() - op.apply(q).as_expr() - p)
    later = sympy.Poly(u**2 * op.apply(op.apply(p)).as_expr(), u).integrate()
    assert op.covariance(p, u**2, 2) == later.eval(1) - R(1, 3) == op.covariance(p, u**2, n).subs(n, 2)
    rate = op.eigenvalue(1)
    assert op.asymptotic_variance(u) == (1 + rate) / (12 * (1 - rate))


def test_any_z_off_the_spectrum():
    op = T("uniform")
    assert is_zero(op.resolvent("z", "u - 1/2").as_expr() - (u - R(1, 2)) / (sympy.Symbol("z") - R(2, 3)))
    assert op.resolvent(1j, 1).as_expr() == -(1 + sympy.I) / 2
    for z, k in ((1, 0), ("2/3", 1), ("1/5", 8)):
        with pytest.raises(SpectralError, match=f"eigenvalue λ_{k} "):
            op.resolvent(z, "u")


def test_a_cut_that_never_moves():
    assert T("point(0)").covariance("u", "u", 5) == R(1, 12)
    with pytest.raises(SpectralError, match="infinite"):
        B("point(0)").total_length()


@pytest.mark.parametrize("shape", [R(1, 50), R(60), R(10**5)])
def test_a_root_at_an_end_has_the_moments_of_dickmans_law(shape):
    """Under the cut Beta(a, 1), T - 1 at 0 has the cumulants a/k."""
    for cut, root in ((f"beta({shape},1)", 0), (f"beta(1,{shape})", 1)):
        law = Bisection(cut, root).total_length()
        assert covers(law.mean(), 1 + shape, 1e-15) and covers(law.var(), shape / 2, 1e-12)


@pytest.mark.slow
def test_roots_at_both_ends_under_a_schedule():
    """Boxes are the second method."""
    run = Bisection("schedule(0.3, beta(1/2,2), truncnorm(0.4,0.2), repeat=2)", "discrete(0:1/4, 1:3/4)")
    on_boxes = finest(boxed.total_moment(run._orbit.cuts, run.root, 3), 1e-3)
    assert covers(run.total_length().moment(3), on_boxes, 1e-12) and on_boxes.error < 1e-3 * on_boxes.value


def test_a_run_of_thousands_of_steps_has_its_moments():
    assert Bisection("beta(1/10000,1)", "uniform(0,1/2)").total_length().moment(2).error < 1e6


@pytest.mark.slow
@pytest.mark.parametrize("root", ["beta(30,40)", "beta(128,300)"])
def test_a_long_polynomial_under_a_cut_with_radicals_gets_decimals(root):
    """In closed form either takes minutes. Boxes are the second method."""
    run = Bisection("density(abs(u-3/5)^(-1/4), normalize=true)", root)
    assert covers(run.total_length().mean(), next(boxed.total_moment(run._orbit.cuts, run.root, 1)), 1e-25)


@pytest.mark.parametrize("cut", ["beta(a,b)", "point(c)", "moments", "moments(1/2, 1/3)"])
@pytest.mark.parametrize("root", [0, 0.3, "beta(1/2,2)"])
def test_a_cut_without_numbers_needs_a_polynomial_root(cut, root):
    with pytest.raises(SpectralError):
        Bisection(cut, root).total_length().mean()


@pytest.mark.slow
def test_two_narrow_cuts_act_as_one_fixed_cut():
    """Both cuts are nearly 2/3, and a root below 1/2 keeps that much until it has moved past them."""
    cut, root = "multisection(2, uniform(39997/60000,40003/60000))", "uniform(1/5,1/2)"
    mean, fixed = (Bisection(x, root).total_length().mean() for x in (cut, "2/3"))
    assert mean.error < 1e-2 and abs(mean.value - fixed.value) < 2e-3 + mean.error
