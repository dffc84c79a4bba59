"""Series on cells, against published values, exact polynomials and the solver."""

import copy
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, covers, forced, positions, shapes, slow

from spectral import Beta, Bisection, Estimate, Mixture, Point, TransferOperator, as_law, u
from spectral.cuts.steps import sequence_of
from spectral.orbits.legs import legs_of
from spectral.orbits.series import SeriesOrbit
from spectral.search import totals
from spectral.search.chain import SearchChain

T, B = TransferOperator, Bisection
SPIKE = "density(abs(2*u-1)^(-9/10), normalize=true)"
CUTS = [
    "beta(3,1)",
    "density(1 + sqrt(2)*u, normalize=true)",
    "multisection(3)",
    "multisection(3, beta(2,1))",
    "dirichlet(2,1,3,1)",
    "schedule(beta(2,1), uniform, beta(1,3), repeat=2)",
]


def certifies(found, truth, digits):
    return found.certified and covers(found, truth, R(1, 10**digits))


def printed(text):
    """Right to its last place."""
    value = sympy.Float(text, 60)
    return Estimate(value, value * 1e-39)


@pytest.mark.parametrize(
    ("cut", "root", "n", "distance"),
    [
        ("uniform", "beta(1/10,2)", 9, "0.6887624609642288551949919530566025762817"),
        ("uniform", "beta(1/10,2)", 40, "0.03600017890872559059049055391950034701987"),
        ("uniform", SPIKE, 9, "0.0006854879535594213827278938182064418762767"),
        ("uniform", "bates(20)", 9, "0.0007620048531093692495655989492211909596549"),
        ("beta(2,1)", "beta(1/2,1/2)", 12, "0.02548732725286239921762144591028190166972"),
        ("beta(2,2)", "3/10", 5, "0.01526960258284337160272442952755904719242"),
    ],
)
def test_distances_to_forty_digits(cut, root, n, distance):
    assert certifies(T(cut, digits=40).distance(root, n), printed(distance), 40)
    assert certifies(T(cut).distances(root, n)[n], printed(distance), 18)


def test_a_length_to_forty_digits():
    length = B("uniform", "1/10", digits=40).length_moment(27)
    assert certifies(length, printed("1.344613391189038355442483857142550148702e-5"), 40)


@pytest.mark.parametrize("r", [R(1, 2), R(1, 10), 1 / sympy.sqrt(2), slow(R(1, 10**6))])
@pytest.mark.parametrize("digits", [2, 30])
def test_the_mean_cost_of_quickselect(r, digits):
    """Knuth's formula, and that of Kirschenhofer, Martínez and Prodinger. For two digits the sum is short."""
    knuth = 2 - 2 * r * sympy.log(r) - 2 * (1 - r) * sympy.log(1 - r)
    for cut, mean in (("uniform", knuth), ("beta(2,2)", 2 + 3 * r * (1 - r))):
        assert certifies(B(cut, Point(r), digits=digits).total_length().mean(), mean, digits)


def test_the_cost_of_the_minimum():
    """T has Dickman's law, shifted by 1."""
    total = B("uniform", 0, digits=30).total_length()
    assert certifies(total.mean(), 2, 30) and certifies(total.moment(2), R(9, 2), 30)


@pytest.mark.parametrize("cut", CUTS)
def test_a_polynomial_root_gives_the_exact_results(cut):
    problem = sequence_of(as_law(cut)), Beta(2, 4)
    series, exact = SeriesOrbit(*problem, 25), SearchChain(*problem, 35)
    assert certifies(series.distance(7), exact.distance(7), 25)
    assert certifies(series.mean_excess(4), exact.mean_excess(4), 25)
    stretches = (0, 1), (2, 3), (1, 2)
    assert certifies(series.moment(legs_of(problem[0], *stretches)), exact.moment(*stretches), 25)
    uniform = SearchChain(problem[0].without(len(problem[0].lead)), Beta(1, 1)).total_moment
    assert certifies(totals.certified(SeriesOrbit(*problem, 8), 2, uniform), exact.total_moment(2), 8)


@pytest.mark.parametrize("cut", ["beta(3,1)", "multisection(3)", "dirichlet(2,1,3,1)"])
def test_a_power_that_is_not_whole(cut):
    problem, stretch = (sequence_of(as_law(cut)), Beta(2, 4)), (R(1, 3), 3)
    assert certifies(
        SeriesOrbit(*problem, 25).moment(legs_of(problem[0], stretch)),
        SearchChain(*problem, 35).moment(stretch),
        25,
    )


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(1, 3), st.integers(1, 3), shapes, shapes, positions, st.sampled_from([0, 1, R(1, 3)]))
def test_the_solver_agrees(p, q, a, b, weight, atom):
    cut, root = Beta(p, q), Mixture([(Beta(a, b), weight), (Point(atom), 1 - weight)])
    assert certifies(T(cut, digits=20).distance(root, 4), forced(cut, root).distance(4), 20)


@pytest.mark.parametrize(
    "root",
    [
        "density(u^(-1/2)*exp(sin(u)), normalize=true)",
        "density((1 + sqrt(u))^2*abs(u - 1/3)^(1/5), normalize=true)",
        "kumaraswamy(2,1/2)",
        "beta(sqrt(2)/2,1/1000)",
        slow("beta(61/2,81/2)"),
        "density(1/(u+1/1000), normalize=true)",
    ],
)
def test_other_formulas(root):
    assert certifies(T("uniform", digits=25).distance(root, 3), forced("uniform", root).distance(3), 25)


def test_terms_that_all_but_cancel():
    """The density is 1 + ε·(1 + log u) + O(ε²), and ∫|1 + log u| = 2/e."""
    small = R(1, 10**30)
    truth = Estimate((2 * small / sympy.E).evalf(40), 1e-55)
    assert certifies(T("uniform", digits=20).distance(Beta(1 + small, 1), 0), truth, 20)


def test_a_shape_just_above_a_whole_number():
    """Its power is held as t^(-1+ε) times a multiple of t², which is no spike."""
    op, near = T("uniform"), Beta(2 + R(1, 10**30), 3)
    assert certifies(
        op.distance(near, 1), T("uniform", digits=25).distance(Beta(2, 3), 1) + Estimate(0, 1e-25), 18
    )
    assert op.iterate(near, 1).error < 1e-18 and op.iterate(near, 1).cdf_error < 1e-13


@pytest.mark.parametrize("a", [R(1, 10**10), R(1, 10**60)])
def test_a_tiny_shape(a):
    """The density a·u^(a-1) crosses 1 at x = a^(1/(1-a)), so d_0 = 2·(x^a - x)."""
    op, x = T("uniform", digits=90), sympy.Float(a, 200) ** (1 / sympy.Float(1 - a, 200))
    assert abs(op.distance(Beta(a, 1), 0).value - 2 * (x ** sympy.Float(a, 200) - x)) < 1e-89
    assert op.distance(Beta(a, 1), 3).error < 1e-89


@pytest.mark.slow
def test_a_far_step_keeps_its_digits():
    """2^n·d_n tends to the constant of the mode φ_2, and the next mode falls behind as (2/3)^n."""
    op = T("uniform", digits=20)
    constant = op.decay("bates(20)").constant
    assert certifies(op.distance("bates(20)", 150) * 2**150, constant, 19)


def test_an_atom_at_an_end_stays():
    root = "mixture(0:1/4, beta(1/2,1):3/4)"
    assert certifies(T("uniform", digits=20).distance(root, 200), R(1, 2), 20)
    assert T("uniform").iterate(root, 2).cdf(0) == 0.25


@pytest.mark.parametrize("root", ["kumaraswamy(1/2,3/2)", "density(-log(u))", "binary_digits(1/3)"])
def test_other_roots_are_left_to_the_solver(root):
    assert not T("uniform").distance(root, 2).certified


@pytest.mark.slow
def test_a_sliver_has_the_total_of_its_point():
    """The mean is linear in the root, and the sliver is all but a point."""
    cut, sliver = "multisection(2, beta(5,2))", "uniform(0.2999995,0.3000005)"
    each = [B(cut, root, digits=12).total_length().mean() for root in ("0.3", "2x")]
    assert covers(B(cut, f"mixture({sliver}:1/2, 2x:1/2)").total_length().mean(), sum(each) / 2, 1e-6)


class TestIterate:
    def test_one_step_from_a_point(self):
        """The density is (1 - r)/(1 - u)² left of r, and r/u² right of it."""
        law, x = T("uniform", digits=30).iterate("3/10", 1), np.array([0, 0.1, 0.29, 0.31, 0.8, 1])
        with np.errstate(divide="ignore"):
            assert law.pdf(x) == pytest.approx(np.where(x < 0.3, 0.7 / (1 - x) ** 2, 0.3 / x**2), rel=1e-14)
            assert law.cdf(x) == pytest.approx(
                np.where(x < 0.3, 0.7 * x / (1 - x), 1.3 - 0.3 / x), abs=law.cdf_error
            )
        assert 0 < law.error < 1e-30 and law.cdf_error < 1e-13
        assert abs(law.pdf_expr().subs(u, R(4, 5)) - R(15, 32)) < 1e-30
        r = R(3, 10)
        assert certifies(law.mean(), r + (1 - r) * sympy.log(1 - r) - r * sympy.log(r), 30)

    def test_a_spike_keeps_its_place_between_floats(self):
        root = "density(abs(u-1/3)^(-99/100), normalize=true)"
        law, x = T("uniform").iterate(root, 1), np.array([0.2, 1 / 3, np.nextafter(1 / 3, 1), 0.9])
        assert law.cdf(x) == pytest.approx(forced("uniform", root).law(R(1)).cdf(x), abs=1e-9)
        assert np.isfinite(law.pdf(x)).all()

    def test_an_end_with_a_spike(self):
        law = T("uniform").iterate("beta(1/2,3)", 2)
        assert law.pdf(0) == np.inf and law.cdf(1e-200) == pytest.approx(15 / 8 * 1e-100 * 4 / 9)
        assert certifies(law.moment(0), 1, 18)
        assert law.sample(4000, 1).mean() == pytest.approx(float(law.mean()), abs=0.02)

    def test_the_formula_next_to_a_spike_at_one(self):
        law = T("uniform", digits=20).iterate("beta(2,1/2)", 1)
        assert float(law.pdf_expr().subs(u, R(9, 10))) == pytest.approx(law.pdf(0.9), rel=1e-14)
        assert float(law.cdf_expr().subs(u, R(9, 10))) == pytest.approx(law.cdf(0.9), rel=1e-14)

    def test_the_density_where_it_has_hardly_any_mass(self):
        assert T("uniform", digits=3).iterate("1e-20", 2).pdf(0.9e-20) == pytest.approx(
            T("uniform", digits=30).iterate("1e-20", 2).pdf(0.9e-20)
        )

    def test_it_is_stored_and_goes_on(self):
        op = T("beta(2,2)", digits=25)
        law = op.iterate(SPIKE, 3)
        for other in (pickle.loads(pickle.dumps(law)), copy.deepcopy(law)):
            assert other.moment("1/2") == law.moment("1/2") and other.cdf(0.3) == law.cdf(0.3)
        assert op.distance(law, 2) == op.distance(SPIKE, 5)
