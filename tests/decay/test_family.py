"""Laws with symbols, against the same calls on numbers."""

import pickle
import random

import mpmath
import pytest
import sympy
from support import R, a, b, covers, slow, with_numbers

from spectral import Beta, Bisection, Estimate, SpectralError, TransferOperator, as_law
from spectral.arithmetic.conditions import apart

T = TransferOperator
p, q = sympy.symbols("p q")
CUTS = [
    *("uniform", "beta(2,2)", "beta(1/2,3)", "3/4", "1/5", "triangular(1/3)", "uniform(1/4,3/4)"),
    *("1/2", "partition(1/3,2/3)", "discrete(0:1/2, 1/2:1/2)", "schedule(1/2, partition(1/3,2/3), repeat=2)"),
    *("discrete(1/4:1/2, 3/4:1/2)", "discrete(0:1/4, 2/3:3/4)", "multisection(2)", "dirichlet(1,2,3)"),
    *("schedule(1/3, uniform)", "schedule(uniform, 1/2)", "schedule(3/4, beta(2,1), repeat=2)"),
    *("beta(p,q)", "point(p/(p+q))", "mixture(1/2:p/(p+q), uniform:q/(p+q))"),
]
SHAPES = [1, 1, 1, 2, 2, 3, 4, *(R(k, 2) for k in (1, 3, 5, 7)), R(1, 10), R(1, 3), R(9, 10), R(5, 4)]


ROOTS = ["-log(u)", "beta(1/2,2)", "beta(3,5)", "3u^2", "beta(2,2)", "density(exp(u),true)", "beta(3/2,3/2)"]
NUMBERS = [1, 2, 3, R(7, 2)]


def agrees(seed):
    """Whether the formulas have a value at the numbers drawn. Where they do, it is that for those numbers."""
    rng = random.Random(seed)
    cut, first, second = CUTS[seed % len(CUTS)], rng.choice(SHAPES), rng.choice(SHAPES)
    root = rng.choice(["beta(a,b)", "beta(a,b)", "beta(a,a)", f"beta(a,{second})", f"beta({first},b)"])
    if rng.random() < 0.4:
        cut, root = rng.choice([*CUTS[-3:], "beta(p,p)"]), rng.choice(ROOTS)
    values = {a: first, b: second, p: rng.choice(NUMBERS), q: rng.choice(NUMBERS)}
    family, one = T(cut).decay(root), T(with_numbers(cut, values)).decay(with_numbers(root, values))
    assert one.cause != "bound"
    if (rate := family.rate.subs(values)) is not sympy.nan:
        assert float(rate) == pytest.approx(float(one.rate), rel=1e-14), (cut, root, values)
    if family.constant is not None and (constant := family.constant.subs(values)) is not sympy.nan:
        assert float(constant) == pytest.approx(float(one.constant), rel=1e-9), (cut, root, values)
    return rate is not sympy.nan


@pytest.mark.parametrize("seeds", [range(0, 12, 2), *(slow(range(k, k + 25)) for k in range(100, 300, 25))])
def test_numbers_in_the_formulas_give_the_result_for_numbers_or_no_value(seeds):
    assert sum(map(agrees, seeds)) > 0.6 * len(seeds)


def test_the_uniform_cut():
    decay = T("uniform").decay("beta(a,b)")
    assert (apart(decay.rate)[0], decay.mode) == (sympy.Max(R(2, 3), 1 / (a + 1), 1 / (b + 1)), 1)
    assert decay.constant.subs({a: 3, b: 5}) == R(105, 512)
    assert "wins for a > 1/2 and b > 1/2" in str(decay)
    assert pickle.loads(pickle.dumps(decay)) == decay


def test_a_symmetric_family_skips_the_first_mode():
    decay = T("uniform").decay("beta(a,a)")
    assert (apart(decay.rate)[0], decay.mode) == (sympy.Max(R(1, 2), 1 / (a + 1)), 2)
    assert decay.constant.subs(a, 2) == T("uniform").decay("beta(2,2)").constant


@pytest.mark.parametrize(
    ("cut", "root", "part", "values"),
    [
        ("uniform", "beta(a,b)", "constant", {a: R(3, 10), b: 2}),
        ("uniform", "beta(a,b)", "rate", {a: 2, b: 2}),
        ("uniform", "beta(a,a)", "rate", {a: 1}),
        ("point(p)", "beta(a,b)", "rate", {p: R(1, 2), a: 3, b: 5}),
        ("point(p)", "beta(3,5)", "rate", {p: R(1, 2)}),
        ("point(p)", "3u^2", "constant", {p: 0}),
        ("discrete(p:1/2, 1/3:1/2)", "beta(a,2)", "rate", {p: 0, a: R(1, 2)}),
        ("uniform", "1+a(2u-1)", "rate", {a: 0}),
    ],
)
def test_a_formula_has_no_value_where_it_does_not_hold(cut, root, part, values):
    formula = getattr(T(cut).decay(root), part)
    assert formula.subs(values) is sympy.nan
    assert mpmath.isnan(sympy.lambdify(list(values), formula, "mpmath")(*map(float, values.values())))
    assert pickle.loads(pickle.dumps(formula)) == formula


def test_an_open_comparison_is_not_taken_for_an_answer():
    op = T("beta(a,a)")
    assert op.decay("-log(u)").rate == (a + 1) / (2 * a + 1)
    second = op.project("-log(u)", 2)[2]  # λ_2 is above θ = 1/2 only for a < 1.
    assert second.subs(a, 2) is sympy.nan
    with pytest.raises(SpectralError, match="numbers in place of the cut's symbols"):
        Bisection("beta(a,2)", "-log(u)").factor_mean_decay()


def test_a_sentence_has_whole_formulas_and_a_free_letter_for_the_step():
    assert str(T("beta(a,a)").decay("beta(3,5)")).startswith("d_n ~ C · ((a + 1)/(2*a + 1))^n: ")
    assert str(T("bates(n)").decay("2u")).startswith("d_k ~ 1/2 · ((3*n + 1)/(6*n))^k: ")
    assert repr(T("beta(a,b)").project("beta(2,3)")) == "Expansion([1, a_1, a_2, 12])"


@pytest.mark.parametrize("root", ["beta(a,4)", slow("kumaraswamy(a,4)")])
def test_a_whole_shape_leaves_no_term(root):
    rate = T("3/4").decay(root).rate
    assert (rate.subs(a, 1), rate.subs(a, R(3, 2))) == (R(5, 8), R(3, 4) ** R(3, 2))


@pytest.mark.parametrize(
    ("shapes", "rate"), [((1, 1), 0), ((3, 3), R(1, 16)), ((2, 2), R(1, 4)), ((3, 5), R(1, 8))]
)
def test_equal_pieces(shapes, rate):
    assert T("1/2").decay("beta(a,b)").rate.subs(dict(zip((a, b), shapes, strict=True))) == rate


def test_a_mode_that_never_wins_has_no_constant():
    decay = T("uniform").decay("beta(a,1/3)")
    assert (decay.rate, decay.constant) == (sympy.Max(R(3, 4), 1 / (a + 1)), None)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: T("truncnorm(0.3,0.1)").decay("beta(a,b)"), "have no formula"),
        (lambda: T("binary_digits(1/3)").decay("beta(a,2)"), "have no formula"),
        (lambda: T("uniform").decay("beta(a,b)").steps_to(0.1), "numbers in place of symbols"),
        (lambda: T("uniform", digits=9).decay("beta(a,b)"), "leave digits out"),
        (lambda: T("1/3").decay("triangular(p)"), "does not cover"),
        (lambda: T("uniform").project("beta(a,1/2)", 2), "a_1 does not exist"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(SpectralError, match=cause):
        call()


@pytest.mark.parametrize(
    ("first", "second"),
    [(3, 5), (R(5, 2), R(7, 3)), (R(21, 10), 9), (1, R(9, 4)), (R(11, 4), 2), (R(3, 5), R(7, 4)), (2, 1)],
)
@pytest.mark.slow
def test_coefficients_hold_where_the_note_says(first, second):
    op, values = T("uniform"), {a: first, b: second}
    numbers = op.project(Beta(first, second), 4 if all(x == int(x) for x in (first, second)) else None)
    for shapes in ((a, b), (a, second), (first, b)):
        formulas = op.project(Beta(*shapes))
        assert "> m/2" in formulas.note
        for m, formula in enumerate(formulas[:5]):
            if not all(values[x] > R(m, 2) for x in shapes if x in values):
                assert formula.subs(values) is sympy.nan
            else:
                exact, known = formula.subs(values), numbers[m]
                assert (
                    covers(known, exact, 1e-9)
                    if isinstance(known, Estimate)
                    else abs(sympy.N(exact - known, 30)) < 1e-25
                )


def test_the_first_coefficient():
    gamma, half = sympy.gamma, R(1, 2)
    first = 4 / sympy.pi * (a - b) * gamma(a - half) * gamma(b - half) / (gamma(a) * gamma(b))
    assert [apart(x)[0] for x in T("uniform").project("beta(a,b)", 4)[1:3]] == [first, -6]


@pytest.mark.parametrize("cut", ["beta(10^6,10^6)", "mixture(beta(1999/2,5999/2):1/1000, uniform:999/1000)"])
def test_a_family_of_roots_under_a_cut_with_long_gamma_functions(cut):
    operator = TransferOperator(cut)
    family = operator.decay("beta(a,b)").rate
    shapes = {x: sympy.Float(0.25 if x.name == "a" else 3.5, 30) for x in family.free_symbols}
    theta = as_law(cut).moment("1/4")
    assert float(family.xreplace(shapes)) == pytest.approx(float(theta), rel=1e-12)


def close(formula, values, number):
    return float(formula.subs(values)) == pytest.approx(float(number), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("cut", "root", "values"),
    [
        ("uniform", "point(p)", {p: R(1, 5)}),
        ("uniform", "density(exp(p*u), true)", {p: -2}),
        ("uniform", "triangular(p)", {p: R(1, 5)}),
        ("uniform", "kumaraswamy(a,b)", {a: R(1, 3), b: 2}),
        ("beta(p,p)", "beta(1/2,2)", {p: 3}),
        ("point(p)", "beta(1/2,2)", {p: R(2, 3)}),
        ("beta(a,a)", "truncnorm(0.3,0.2)", {a: 2}),
        slow("uniform", "kumaraswamy(a,b)", {a: R(3, 2), b: R(5, 2)}),
        slow("uniform", "uniform(0,p)", {p: R(2, 3)}),
        slow("3/4", "kumaraswamy(a,4)", {a: 2}),
        slow("triangular(q)", "point(p)", {p: R(1, 5), q: R(1, 3)}),
        slow("beta(q,2)", "mixture(beta(a,2):p, uniform:1-p)", {p: R(1, 5), q: 3, a: R(1, 4)}),
    ],
)
def test_any_family(cut, root, values):
    family, one = T(cut).decay(root), T(with_numbers(cut, values)).decay(with_numbers(root, values))
    assert close(family.rate, values, one.rate)
    assert close(family.constant, values, one.constant) if one.cause == "mode" else family.cause == "family"


@pytest.mark.parametrize(
    ("cut", "root", "values"),
    [
        ("uniform", "point(p)", {p: R(1, 5)}),
        ("uniform", "density(exp(p*u), true)", {p: -2}),
        ("uniform", "triangular(p)", {p: R(1, 5)}),
        ("1/2", "density(exp(p*u), true)", {p: 3}),
        ("1/2", "mixture(beta(a,1):1/2, uniform:1/2)", {a: 4}),
        ("uniform", "mixture(beta(a,2):1/2, beta(1,2):1/2)", {a: 3}),
        slow("uniform", "uniform(0,p)", {p: R(2, 3)}),
        slow("uniform", "kumaraswamy(a,b)", {a: R(5, 2), b: R(7, 4)}),
        slow("beta(p,2)", "beta(a,3)", {p: 1, a: R(7, 2)}),
    ],
)
def test_the_coefficients_of_any_family(cut, root, values):
    numbers = T(with_numbers(cut, values)).project(with_numbers(root, values), 3)
    assert all(close(x, values, y) for x, y in zip(T(cut).project(root, 3), numbers, strict=True))


def test_the_formulas_under_a_uniform_cut():
    op, half = T("uniform"), R(3, 2)
    point = -4 * (1 - 2 * p) / (sympy.pi * sympy.sqrt(p * (1 - p)))
    third = p**4 * sympy.hyper([half + 1], [5], p) / (6 * (sympy.exp(p) - 1))
    below = sympy.betainc_regularized(half, half, 0, p)
    values = {p: R(2, 7)}
    assert close(op.project("point(p)", 1)[1], values, point.subs(values))
    assert close(op.decay("point(p)").constant, values, abs(point.subs(values)) / 4)
    assert close(op.project("density(exp(p*u), true)", 3)[3], values, third.subs(values))
    assert close(
        op.project("triangular(p)", 1)[1], values, (2 * below / p - 2 * (1 - below) / (1 - p)).subs(values)
    )
    assert apart(op.decay("kumaraswamy(a,b)").rate)[0] == apart(op.decay("beta(a,b)").rate)[0]


@pytest.mark.parametrize(
    ("cut", "root", "values"),
    [
        ("uniform", "point(p)", {p: R(1, 2)}),
        ("uniform", "point(p)", {p: 0}),
        ("uniform", "mixture(0:p, beta(2,1):1-p)", {p: 0}),
        ("uniform", "triangular(p)", {p: R(1, 2)}),
        ("3/4", "density(u^(a-1)*(1+sqrt(u))/(1/a + 1/(a+1/2)))", {a: 1}),
    ],
)
def test_any_family_has_no_value_where_another_cause_takes_over(cut, root, values):
    assert T(cut).decay(root).rate.subs(values) is sympy.nan
