"""One suite of identities, on every kind of cut law."""

import mpmath
import numpy as np
import pytest
import sympy
from flint import fmpq, fmpq_poly
from hypothesis import given
from scipy import integrate, stats
from support import R, a, b, covers, cuts, is_zero, k, n, polynomial_roots

from spectral import Beta, Bisection, Empirical, Moments, Multisection, TransferOperator, as_law, u
from spectral.arithmetic.fields import RATIONALS, field_for
from spectral.cuts.single import cut_of
from spectral.eigen import basis, triangular

NUMERIC = [
    *(
        "uniform",
        "uniform(1/4,2/3)",
        "beta(1/2,2)",
        "beta(3,3)",
        "bates(4)",
        "triangular(1/3)",
        "triangular(0)",
    ),
    *("midpoint", "0.3", "1/pi", "sqrt(2)/2", "discrete(0:1/4, 1/3:1/4, 1:1/2)", "binary_digits(1/4)"),
    *("mixture(uniform:1/4, beta(2,2):1/2, 0.1:1/4)", "6x(1-x)", "density(abs(u-1/3), normalize=true)"),
    *("density(exp(u), normalize=true)", "-log(u)", "beta(sqrt(2),1)", "empirical(0.2,0.2,0.75)"),
    *("partition(1/5,1/2)", "dirichlet(1/2,2,3)", "multisection(3)", "multisection(2,triangular(1/4))"),
    *("multisection(3,discrete(0:1/4,1/3:1/4,3/4:1/2))", "multisection(2,mixture(uniform:1/2,0.3:1/2))"),
]
SYMBOLIC = [
    "beta(a,b)",
    "beta(a,a)",
    "point(a)",
    "uniform(a,b)",
    "triangular(a)",
    "moments",
    "multisection(K)",
]
SYMBOLIC += ["dirichlet(a,1,b)", "mixture(uniform:a, midpoint:1-a)", "partition(a,b)", "density(1+a(2u-1))"]
EXACT = [*NUMERIC, *SYMBOLIC, "moments(1/3,1/5,1/7,1/9,1/11)"]


@pytest.mark.parametrize("cut", EXACT)
def test_eigenpolynomials(cut):
    op = TransferOperator(cut)
    degree = 3 if cut in SYMBOLIC else 4
    for m, (value, phi) in enumerate(zip(op.eigenvalues(degree), op.eigenpolynomials(degree), strict=True)):
        assert (phi.degree(), phi.LC(), phi.gens) == (m, 1, (u,))
        assert not phi.as_expr().has(sympy.Float)
        assert is_zero(op.apply(phi).as_expr() - value * phi.as_expr())
        assert is_zero(phi.integrate().as_expr().subs(u, 1) - int(m == 0))
        assert is_zero(op.eigenpolynomial(m).as_expr() - phi.as_expr())
        assert is_zero(op.eigenvalue(m) - value)


@pytest.mark.parametrize("cut", EXACT)
def test_the_modes_add_up_to_the_density(cut):
    op, root = TransferOperator(cut), Beta(2, 3)
    modes = zip(op.project(root).coefficients, op.eigenpolynomials(3), strict=True)
    assert is_zero(sum(x * phi.as_expr() for x, phi in modes) - root.pdf_expr())
    assert is_zero(Bisection(cut).factor_mean() - op.eigenvalue(1))


@pytest.mark.parametrize("cut", [*NUMERIC, "beta(a,b)", "uniform(a,b)", "moments", "multisection(K)"])
def test_a_symbolic_index_gives_each_eigenvalue(cut):
    op, values = TransferOperator(cut), {a: R(1, 3), b: R(3, 4), sympy.Symbol("K"): 3}
    for j in (0, 1, 2, 3):
        gap = (op.eigenvalue(k).subs(k, j).doit() - op.eigenvalue(j)).subs(values)
        assert abs(sympy.expand(gap).evalf(30, chop=1e-25)) < 1e-25


def one_cut(g, x, c):
    return c * g(c * x) + (1 - c) * g(c + (1 - c) * x)


def several_cuts(g, x, marks):
    ends = [0, *sorted(marks), 1]
    return sum((high - low) * g(low + (high - low) * x) for low, high in zip(ends, ends[1:], strict=False))  # noqa: RUF007


def quad(f, *points):
    return float(mpmath.quad(f, [0, *points, 1]))


def digits_mean(f, depth=14):
    x, p = np.array([0.25]), np.array([1.0])
    for _ in range(depth):
        x, p = np.append(x, 1 + x) / 2, np.append(0.75 * p, 0.25 * p)
    return p @ f(x)


DEFINITIONS = {
    "uniform(1/4,2/3)": lambda g, x: quad(lambda v: one_cut(g, x, 1 / 4 + 5 * v / 12)),
    "beta(1/2,2)": lambda g, x: quad(lambda v: 1.5 * (1 - v * v) * one_cut(g, x, v * v)),
    "bates(2)": lambda g, x: quad(lambda c: 4 * min(c, 1 - c) * one_cut(g, x, c), 0.5),
    "triangular(1/4)": lambda g, x: quad(lambda c: min(8 * c, 8 * (1 - c) / 3) * one_cut(g, x, c), 0.25),
    "1/pi": lambda g, x: one_cut(g, x, 1 / np.pi),
    "empirical(0.2,0.2,1)": lambda g, x: (2 * one_cut(g, x, 0.2) + g(x)) / 3,
    "mixture(2x:1/4, 0.1:3/4)": lambda g, x: (
        quad(lambda c: c / 2 * one_cut(g, x, c)) + 0.75 * one_cut(g, x, 0.1)
    ),
    "density(1/(1+u^2), normalize=true)": lambda g, x: quad(
        lambda c: 4 / np.pi / (1 + c * c) * one_cut(g, x, c)
    ),
    "binary_digits(1/4)": lambda g, x: digits_mean(lambda c: one_cut(g, x, c)),
    "partition(1/5,1/2)": lambda g, x: several_cuts(g, x, [0.2, 0.5]),
    "multisection(2,discrete(1/3:1/2,3/4:1/2))": lambda g, x: np.mean(
        [several_cuts(g, x, [c, d]) for c in (1 / 3, 0.75) for d in (1 / 3, 0.75)]
    ),
    "dirichlet(1,2,3)": lambda g, x: integrate.dblquad(
        lambda d, c: 60 * (d - c) * (1 - d) ** 2 * several_cuts(g, x, [c, d]), 0, 1, lambda c: c, 1
    )[0],
    "multisection(2,beta(1/2,1))": lambda g, x: integrate.dblquad(
        lambda d, c: 2 * several_cuts(g, x, [c * c, d * d]), 0, 1, lambda c: c, 1
    )[0],
    "multisection(2,mixture(uniform:1/2,0.3:1/2))": lambda g, x: (
        integrate.dblquad(lambda d, c: several_cuts(g, x, [c, d]), 0, 1, lambda c: c, 1)[0] / 2
        + quad(lambda c: several_cuts(g, x, [c, 0.3]), 0.3) / 2
        + one_cut(g, x, 0.3) / 4
    ),
}


@pytest.mark.parametrize("cut", DEFINITIONS)
def test_the_matrix_against_the_operators_definition(cut):
    matrix = np.array(TransferOperator(cut).matrix(4).evalf(), dtype=float)
    assert np.array_equal(matrix, np.triu(matrix))
    for m, x in [(1, 0.3), (2, 0.9), (3, 0.0), (4, 0.55)]:
        expected = DEFINITIONS[cut](lambda v, m=m: v**m, x)
        assert np.polyval(matrix[::-1, m], x) == pytest.approx(expected, abs=1e-8)


@given(cuts, polynomial_roots)
def test_three_ways_to_iterate_agree(cut, root):
    op, g = TransferOperator(cut), root.pdf_expr()
    general = op.iterate(root, n).pdf_expr()
    for step in range(1, 15):  # The later steps come from the modes, and the earlier ones from the matrix.
        g = op.apply(g).as_expr()
        if step in (1, 3, 14):
            assert is_zero(op.iterate(root, step).pdf_expr() - g)
            assert is_zero(general.subs(n, step) - g)


@given(cuts, polynomial_roots)
def test_distances_never_grow_and_follow_the_decay_law(cut, root):
    op = TransferOperator(cut)
    values, found = [d.value for d in op.distances(root, 6)], op.decay(root)
    assert values == sorted(values, reverse=True)
    ratio = op.distance(root, 3000).value / sympy.N(found.rate) ** 3000
    assert float(ratio) == pytest.approx(float(found.constant), rel=1e-6)


@pytest.mark.parametrize(
    "cut",
    [
        *("uniform", "beta(1,1)", "midpoint", "partition(1/3,2/3)", "beta(2,2)", "bates(3)"),
        *("uniform(1/4,3/4)", "multisection(3)", "dirichlet(1/2,3,3,1/2)", "dirichlet(2,1/3,2)"),
    ],
)
def test_fast_paths_against_the_plain_one(cut):
    law, indices = as_law(cut), range(22)
    fast, plain = (basis.eigenvectors(cut_of(law), RATIONALS, indices, plain=flag) for flag in (False, True))
    assert list(map(RATIONALS.elements, fast)) == list(map(RATIONALS.elements, plain))


@pytest.mark.parametrize("cut", ["multisection(K)", "dirichlet(a,1,a)", "dirichlet(sqrt(2),1,sqrt(2))"])
def test_the_split_by_parity_in_other_fields(cut):
    model = cut_of(as_law(cut))
    field = field_for(model.constants(5))
    fast, plain = (basis.eigenvectors(model, field, [4, 5], plain=flag) for flag in (False, True))
    assert list(map(field.polynomial, fast)) == list(map(field.polynomial, plain))


def test_closed_forms_for_uniform_cuts_against_the_general_path():
    general = Multisection(3)
    slow, quick = (triangular.matrix(law.piece_moments(RATIONALS, 6), 6) for law in (general, general.model))
    assert [RATIONALS.elements((row, slow.denominator)) for row in slow.rows] == [
        RATIONALS.elements((row, quick.denominator)) for row in quick.rows
    ]
    cdf = 3 * u**2 - 2 * u**3
    assert is_zero(general.factor_parts(cdf).pieces[0].expr - general.model.factor_parts(cdf).pieces[0].expr)


@pytest.mark.parametrize("cut", ["uniform(1/5,1/2)", "triangular(1/3)", "beta(2,5)", "bates(3)", "bates(7)"])
def test_closed_moments_against_the_density(cut):
    family = as_law(cut)
    assert TransferOperator(family).matrix(5) == TransferOperator(family.pdf_expr()).matrix(5)


@pytest.mark.parametrize("cut", ["beta(1/2,2)", "0.3", "1/pi", "bates(3)", "dirichlet(1,2,3)", "sqrt(2)/2"])
def test_balls_against_exact_arithmetic(cut):
    exact, rounded = TransferOperator(cut), TransferOperator(cut, digits=40)
    for found, truth in zip(rounded.eigenvalues(8), exact.eigenvalues(8), strict=True):
        assert found.certified
        assert covers(found, truth, 1e-40)
    assert max(abs(x).evalf(5) for x in rounded.matrix(3) - exact.matrix(3).evalf(60)) < 1e-40


def test_rounded_eigenpolynomials_have_right_values_despite_huge_coefficients():
    rounded, exact = (TransferOperator("beta(1/2,2)", digits=d).eigenpolynomial(120) for d in (30, None))
    as_given, truth = (
        fmpq_poly([fmpq(c.p, c.q) for c in map(R, p.all_coeffs()[::-1])]) for p in (rounded, exact)
    )
    points, miss = [fmpq(j, 16) for j in range(17)], as_given - truth
    largest = max(abs(truth(x)) for x in points)
    assert max(map(abs, truth.coeffs())) > 10**30 * largest
    assert max(abs(miss(x)) for x in points) < largest / 10**30


def test_laws_without_an_exact_form_give_estimates():
    samples = np.random.default_rng(1).random(2000)
    found = TransferOperator(Empirical(samples)).eigenvalue(2)
    assert found.certified
    assert float(found) == pytest.approx(np.mean(samples**3 + (1 - samples) ** 3), rel=1e-14, abs=0)
    with mpmath.workdps(40):
        mass, weighted = (mpmath.quad(lambda c, p=p: c**c * (c**p + (1 - c) ** p), [0, 1]) for p in (1, 2))
        truth = sympy.Float(weighted / mass, 40)
    found = TransferOperator("density(u^u, normalize=true)").eigenvalue(1)
    assert not found.certified
    assert abs(found.value - truth) <= found.error < 1e-30


def test_several_cuts_from_a_law_without_a_formula():
    found = TransferOperator(Multisection(2, stats.johnsonsb(0, 1))).eigenvalue(1)
    c = np.sort(stats.johnsonsb(0, 1).rvs((2, 400_000), random_state=1), axis=0)
    assert float(found) == pytest.approx(np.mean(c[0] ** 2 + (c[1] - c[0]) ** 2 + (1 - c[1]) ** 2), abs=1e-3)
    assert found.error < 1e-8


def test_mean_and_variance_give_two_eigenvalues():
    assert TransferOperator(Moments(["1/5", "3/35"])).eigenvalues(2) == TransferOperator(
        "beta(1/2,2)"
    ).eigenvalues(2)


def test_symbolic_fractions_are_in_lowest_terms():
    for c in TransferOperator("beta(a,b)").eigenpolynomial(5).all_coeffs():
        assert sympy.gcd(*sympy.fraction(sympy.together(c))) == 1


def test_far_eigenvalues():
    assert TransferOperator("uniform").eigenvalue(10**9) == R(2, 10**9 + 2)
    far = TransferOperator("midpoint", digits=20).eigenvalue(10**6)
    assert abs(far.value * sympy.Float(2, 30) ** 10**6 - 1) < 1e-20
