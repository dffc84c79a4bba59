"""Our ``Poly`` against a plain one with the same coefficients."""

import pickle

import pytest
import sympy
from flint import arb, fmpq, fmpq_poly

from spectral import Bisection, TransferOperator, as_law
from spectral.arithmetic import balls, lowest
from spectral.arithmetic.fields import field_for
from spectral.arithmetic.polynomials import coefficients, formula, to_poly
from spectral.cuts.steps import sequence_of
from spectral.eigen.basis import eigenvectors
from spectral.shared import display
from spectral.symbols import u

CUTS = [
    "bates(3)",
    "dirichlet(1/2,3,1/2)",
    "beta(1/2,2)",
    "point(3/10)",
    "beta(2,2)",
    "uniform",
    "midpoint",
    "dirichlet(1,2,3)",
    "partition(1/4,3/4)",
]


def plain(p):
    return sympy.Poly.new(p.rep, *p.gens)


def spelled(numbers):
    return [(type(x), x.p, x.q) for x in numbers]


@pytest.mark.parametrize("cut", CUTS)
def test_coefficients_are_in_lowest_terms(cut):
    """The denominators range from one word to thousands of bits, so each way to reduce them is taken."""
    for p in TransferOperator(cut).eigenpolynomials(45):
        assert spelled(p.all_coeffs()) == spelled(plain(p).all_coeffs())


@pytest.mark.parametrize(
    "cut", ["beta(1/2,2)", "point(3/10)", "dirichlet(1,2,3)", "partition(1/4,3/4)", "bates(3)"]
)
def test_nested_denominators_of_any_size(cut):
    for p in TransferOperator(cut).eigenpolynomials(45):
        terms = formula(p)
        assert lowest._nested_terms(terms, p.factors) == [(c.p, c.q) for c in terms.coeffs()]


@pytest.mark.parametrize("cut", CUTS)
def test_a_poly_behaves_as_a_plain_one(cut):
    x = sympy.Symbol("x")
    modes = TransferOperator(cut).eigenpolynomials(9)
    last = modes[-1]
    for p in [*modes, last - last, -last, last.replace(u, x), last * sympy.Poly(x, x), last.diff()]:
        q = plain(p)
        assert p == q
        assert q == p
        assert hash(p) == hash(q)
        for view in (str, sympy.srepr, sympy.latex, sympy.pretty, display.text, display.source):
            assert view(p) == view(q)
        assert (p.coeffs(), p.as_expr(), p.args) == (q.coeffs(), q.as_expr(), q.args)
        assert type(pickle.loads(pickle.dumps(p))) is sympy.Poly
        assert pickle.loads(pickle.dumps(p)) == pickle.loads(pickle.dumps(q))
    assert [last.nth(k) for k in range(12)] == [plain(last).nth(k) for k in range(12)]


@pytest.mark.parametrize("big", [1, 7, 3**10_000], ids=["one", "small", "huge"])
def test_text_is_that_of_the_expression(big):
    for terms in ([1, -1], [1, 0, -1], [1, -1, -1], [0, 1, fmpq(-1, 2), fmpq(-2, 3)], [fmpq(-1, 2), 0, 5, 1]):
        for scale in (fmpq(big), fmpq(-1, big)):
            p = to_poly(fmpq_poly(terms) * scale)
            assert display.text(p) == display.text(plain(p).as_expr())
            assert display.source(p) == display.source(plain(p).as_expr())


def test_factors_with_large_coefficients():
    share = TransferOperator("discrete(1/1000:p, 1/2:1-p)").project("beta(3,2)", 1).coefficients[1]
    expected = TransferOperator("discrete(1/1000:1/3, 1/2:2/3)").project("beta(3,2)", 1).coefficients[1]
    assert share.subs(dict.fromkeys(share.free_symbols, sympy.Rational(1, 3))) == expected


@pytest.mark.parametrize("x", ["1/10", "3/4", "999/1000"])
def test_the_reflected_beta_integral(x):
    with balls.precision(100):
        integral = balls.ball(sympy.betainc(sympy.Rational(4, 3), sympy.Rational(1, 7), 0, sympy.Rational(x)))
        assert integral.overlaps(arb(fmpq(x)).beta_lower(arb(4) / 3, arb(1) / 7))
        assert integral.rel_accuracy_bits() > 70


def test_coefficients_with_many_symbolic_denominators():
    a = sympy.Symbol("a")
    expr = sum((1 - u) ** k / (a + k + 1) for k in range(16))
    assert [c.subs(a, 2) for c in coefficients(expr)] == coefficients(expr.subs(a, 2))


@pytest.mark.slow
def test_the_factor_of_a_symbolic_cut():
    cdf = Bisection("beta(a,b)", "beta(3,5)").factor_cdf("0.4129", 2)
    value = cdf.xreplace({s: sympy.Integer({"a": 2, "b": 3}[s.name]) for s in cdf.free_symbols})
    with balls.precision(200):
        assert balls.ball(value).overlaps(
            balls.ball(Bisection("beta(2,3)", "beta(3,5)").factor_cdf("0.4129", 2))
        )
        assert balls.ball(value).rel_accuracy_bits() > 60


@pytest.mark.parametrize(("cut", "degree"), [("point(c)", 9), ("beta(a,b)", 6), ("triangular(c)", 8)])
def test_trial_division_gives_what_a_gcd_gives(cut, degree):
    cut = sequence_of(as_law(cut)).at(1)
    field = field_for(cut.constants(degree))
    (vector,) = eigenvectors(cut, field, [degree])
    assert vector.factors and field.elements(vector) == field.elements(tuple(vector))
