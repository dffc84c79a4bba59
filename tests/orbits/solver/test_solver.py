"""The numeric solver against exact iteration and closed forms."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from support import R, covers, cuts, forced, polynomial_roots, slow

from spectral import Beta, Bisection, Empirical, SpectralError, TransferOperator, as_law, montecarlo, u
from spectral.orbits import averaging
from spectral.orbits.numeric import steppers
from spectral.orbits.solver.sequences import Rivals

pytestmark = pytest.mark.usefixtures("without_series")

ONE = sympy.S.One


@pytest.mark.parametrize("root", ["beta(3,5)", slow("beta(2,2)")])
@pytest.mark.parametrize(
    "cut",
    [
        *("uniform", "beta(1/2,2)", "beta(1/10,1/5)", "beta(5,50)", "density(abs(2u-1)^(-1/2)/2)"),
        *("bates(20)", "triangular(1/3)", "uniform(1/4,3/4)", "binary_digits(1/4)"),
        *("0.3", "midpoint", "1/pi", "discrete(1/3:1/2,2/3:1/2)", "mixture(uniform:1/2,0.3:1/4,0:1/4)"),
        *("partition(1/5,1/2)", "multisection(3)", "multisection(30)", "dirichlet(1/2,1/3,2)"),
        *(
            "multisection(2,beta(2,2))",
            "multisection(2,beta(1/2,2))",
            "multisection(2,mixture(2x:1/2,0.3:1/4,1:1/4))",
        ),
    ],
)
def test_polynomial_roots_forced_through_the_solver(cut, root):
    for found, truth in zip(
        forced(cut, root).distances(40), TransferOperator(cut).distances(root, 40), strict=True
    ):
        assert covers(found, truth, 1e-6)


@settings(max_examples=15)
@given(cuts, polynomial_roots)
def test_the_error_covers_the_truth_for_random_laws(cut, root):
    assert covers(forced(cut, root).distance(12), TransferOperator(cut).distance(root, 12), 1e-6)


def test_several_piecewise_cuts_are_less_accurate_and_say_so():
    cut = "multisection(2,triangular(1/3))"
    assert covers(
        forced(cut, "beta(3,5)").distance(10), TransferOperator(cut).distance("beta(3,5)", 10), 1e-3
    )


@pytest.mark.parametrize("root", ["uniform(1/5,1/2)", "triangular(1/3)", "mixture(bates(3):1/2,1/7:1/2)"])
@pytest.mark.parametrize("cut", ["0.3", "discrete(1/3:1/2,3/4:1/2)", "partition(1/4,3/5)"])
def test_breaks_and_atoms_against_exact_iteration(cut, root):
    op, orbit, x = TransferOperator(cut), forced(cut, root), np.linspace(0.013, 0.99, 9)
    assert op.distance(root, 4).certified
    assert covers(orbit.distance(4), op.distance(root, 4), 1e-6)
    assert orbit.law(4 * ONE).cdf(x) == pytest.approx(op.iterate(root, 4).cdf(x), abs=1e-9)
    assert covers(orbit.moment_of((ONE, 3)), Bisection(cut, root).length_moment(3), 1e-6)


@pytest.mark.parametrize(
    "cut",
    [
        "beta(1/2,2)",
        "dirichlet(1,2,3)",
        "multisection(3)",
        "mixture(2x:1/2,1:1/2)",
        "multisection(2,mixture(2x:1/2,0.3:1/2))",
    ],
)
@pytest.mark.parametrize("power", [1, 2, R(1, 2)])
def test_weighted_steps(cut, power):
    truth = Bisection(cut, "beta(2,3)").length_moment(3, power)
    assert covers(forced(cut, "beta(2,3)").moment_of((power * ONE, 3)), truth, 1e-8)


@pytest.mark.parametrize("x", [1e-200, 1e-20, 1e-6, 0.3, 0.999, 1 - 1e-12])
def test_a_singular_density_is_right_next_to_the_ends(x):
    with mpmath.workdps(60):  # One step of a uniform cut is two running integrals.
        v, a = mpmath.mpf(x), mpmath.mpf(1) / 10
        truth = (
            (mpmath.betainc(a + 1, 2, 0, v) / v**2 + mpmath.betainc(a, 3, v, 1) / (1 - v) ** 2) * a * (a + 1)
        )
    assert TransferOperator("uniform").iterate("beta(1/10,2)", 1).pdf(x) == pytest.approx(
        float(truth), rel=1e-10
    )


def test_a_fixed_root_has_a_density_after_one_step():
    law, x = TransferOperator("uniform").iterate("0.3", 1), np.array([0.1, 0.29, 0.31, 0.9])
    assert law.pdf(x) == pytest.approx(np.where(x < 0.3, 0.7 / (1 - x) ** 2, 0.3 / x**2), rel=1e-12, abs=0)
    assert covers(
        law.moment(1), R(3, 10) * sympy.log(R(10, 3)) + R(3, 10) + R(7, 10) * sympy.log(R(7, 10)), 1e-11
    )
    assert float(TransferOperator("uniform").distance("0.3", 0)) == 2


def test_a_spike_travels_exactly_under_a_fixed_cut():
    root, x = as_law("density(abs(u-1/3)^(-0.7), normalize=true)"), np.array([0.1, 0.5, 0.8])
    starts = np.arange(2**9) / 2**9
    truth = [root.pdf(starts + v / 2**9).mean() for v in x]
    assert TransferOperator("midpoint").iterate(root, 9).pdf(x) == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize("root", ["beta(4/5,2)", "triangular(1/3)", "density(exp(u),normalize=true)", "0.3"])
def test_three_ways_to_project_agree(root):
    orbit, exact = forced("uniform", root), TransferOperator("uniform").project(root, 1).coefficients[1]
    assert not exact.has(sympy.Float)
    assert covers(orbit._from_iterates(1, Rivals()), exact, 1e-7)
    if orbit.root.parts.has_density:
        assert float(
            averaging.by_averaging(
                orbit.cuts.whole, steppers(orbit.cuts.whole), orbit.root.parts.pieces, 1, Rivals(), 9
            )
        ) == pytest.approx(float(exact), rel=1e-10)


@pytest.mark.parametrize("cut", ["uniform", "midpoint", "beta(1/2,2)", "0.3", "dirichlet(1,2,3)"])
def test_dual_functionals_against_exact_projection(cut):
    exact = TransferOperator(cut).project("beta(3,4)").coefficients
    for m in range(1, 6):
        found = forced(cut, "beta(3,4)").coefficients([m], lambda _: Rivals())[0]
        assert found == exact[m] if isinstance(found, sympy.Expr) else covers(found, exact[m], 1e-8)


def test_the_second_coefficient_under_uniform_cuts_reads_the_ends():
    root = as_law("density(abs(u-1/3)^(-0.7), normalize=true)")
    found = TransferOperator("uniform").project(root, 2).coefficients[2]
    assert float(found) == pytest.approx(3 * (root.pdf(0) + root.pdf(1) - 2), rel=1e-13, abs=0)


def test_coefficients_that_do_not_exist():
    op = TransferOperator("uniform")
    assert [
        len(op.project(root).coefficients) for root in ("beta(1/2,1/2)", "beta(4/5,2)", "beta(2.1,2)")
    ] == [1, 2, 5]
    with pytest.raises(SpectralError, match=r"a_1 does not exist: the endpoint term u\^\(-9/10\) at 0"):
        op.project("beta(0.1,2)", 1)


@pytest.mark.slow
def test_far_steps_neither_underflow_nor_drift():
    op = TransferOperator("uniform")
    far, law = op.distance("beta(5,50)", 5000), op.decay("beta(5,50)")
    assert covers(far, law.constant * law.rate**5000, 1e-15)
    assert far.certified
    far, law = op.distance("beta(0.1,2)", 1500), op.decay("beta(0.1,2)")
    assert float(far.value / law.rate**1500) == pytest.approx(float(law.constant), rel=1e-9)


def test_an_iterate_with_huge_coefficients_has_full_float_accuracy():
    law = TransferOperator("uniform").iterate(Beta(5, 50), 3)
    exact = sympy.Poly(law.pdf_expr(), u)
    for x in (0.0, 0.07, 0.5, 0.93, 1.0):
        assert law.pdf(x) == pytest.approx(float(exact.eval(R(x))), rel=4e-16, abs=0)
        assert law.cdf(x) == pytest.approx(float(exact.integrate().eval(R(x))), rel=4e-16, abs=0)


def test_many_atoms_against_following_each():
    samples = np.random.default_rng(3).beta(2, 5, 120).round(5)
    op = TransferOperator("uniform")
    found = op.iterate(Empirical(samples), 1)
    x = np.linspace(0.05, 0.95, 7)[:, None]
    each = np.where(x < samples, (1 - samples) * x / (1 - x), 1 - samples * (1 - x) / x)
    assert np.abs(found.cdf(x[:, 0]) - each.mean(axis=1)).max() <= found.cdf_error < 0.1


def test_a_rounded_iterate_resumes_only_under_its_own_operator():
    op = TransferOperator("uniform")
    later = op.iterate("beta(1/2,2)", 2)
    assert op.distance(later, 3) == op.distance("beta(1/2,2)", 5)
    assert covers(op.decay(later).constant, R(4, 9) / (2 * sympy.pi), 1e-9)
    assert covers(op.project(op.iterate("0.3", 2), 2).coefficients[2], -R(3, 2), 1e-20)
    with pytest.raises(SpectralError, match="rounded iterate"):
        TransferOperator("midpoint").distance(later, 1)


def test_ties_go_left_unless_that_piece_is_empty():
    assert TransferOperator("0.3").iterate("0.3", 5).moment(1) == 1
    assert TransferOperator("discrete(0:1/2, 1/2:1/2)").iterate("0", 3).moment(1) == 0
    assert TransferOperator("midpoint").iterate("1/pi", 2).moment(1) == (4 - sympy.pi) / sympy.pi
    stuck = TransferOperator("mixture(uniform:1/2, 0.3:1/2)").iterate("mixture(0.3:1/2, 1:1/2)", 2)
    assert 1 - stuck.cdf(1 - 1e-13) == pytest.approx(0.75, abs=1e-9)


@pytest.mark.parametrize("root", ["1e-8", "1e-20", "1 - 1e-20"])
@pytest.mark.slow
def test_a_root_next_to_an_end_leaves_it_step_by_step(root):
    op, position = TransferOperator("uniform"), as_law(root).c
    near = float(min(position, 1 - position))
    assert op.iterate(root, 1).cdf(0.5) == pytest.approx(float(1 - position), abs=1e-10)
    step = round(-np.log(near))  # Each step multiplies the distance by 1/c.
    simulated = montecarlo.distances("uniform", root, runs=200_000, steps=step, rng=1).estimate[step]
    found = op.distance(root, step)
    assert float(found) == pytest.approx(simulated, abs=0.03)
    assert found.error < 1e-7


@pytest.mark.parametrize("width", ["1e-9", "1e-14", "1e-20"])
@pytest.mark.slow
def test_a_very_narrow_cut_is_right_or_refused(width):
    cut = f"uniform(1/3, 1/3 + {width})"
    assert float(TransferOperator(cut).distance("beta(1/2,1)", 2)) == pytest.approx(
        float(TransferOperator("1/3").distance("beta(1/2,1)", 2)), rel=1e-7
    )
    try:
        mean = Bisection(cut).iterations("1/1024").mean()
    except SpectralError as error:
        assert "too narrow" in str(error)
    else:
        assert float(mean) == pytest.approx(float(Bisection("1/3").iterations("1/1024").mean()), abs=1e-5)


@pytest.mark.parametrize(
    ("cut", "power"), [("uniform", "1/10"), ("beta(1/100,1)", "1/100"), ("beta(1/2,2)", 1)]
)
def test_a_root_at_an_end_keeps_the_first_piece(cut, power):
    assert covers(Bisection(cut, 0).length_moment(2, power), as_law(cut).moment(power) ** 2, 1e-9)
    with pytest.raises(SpectralError, match="bounded density"):
        Bisection(cut, 0).length_moment(2, -0.5)
