"""Beta roots with symbolic shapes, against the same calls on numbers."""

import pickle
import random
import re

import pytest
import sympy
from support import R, a, b, covers, slow

from spectral import Beta, Estimate, SpectralError, TransferOperator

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


def agrees(seed):
    rng = random.Random(seed)
    cut, first, second = CUTS[seed % len(CUTS)], rng.choice(SHAPES), rng.choice(SHAPES)
    shapes = rng.choice([(a, b), (a, b), (a, a), (a, second), (first, b)])
    values = {a: first, b: second, p: rng.choice([1, 2, 3]), q: rng.choice([1, 2, R(7, 2)])}
    family, root = T(cut).decay(Beta(*shapes)), Beta(*(sympy.S(x).subs(values) for x in shapes))
    operator = T(re.sub(r"\b[pq]\b", lambda x: f"({values[sympy.Symbol(x[0])]})", cut))
    one = operator.decay(root)
    assert family.cause == "family" and one.cause != "bound"
    constant = None if family.constant is None else family.constant.subs(values)
    if abs(sympy.N(family.rate.subs(values) - one.rate, 30)) > 1e-25:
        # The mode is absent: the rule on numbers went past it.
        assert constant in (0, None) and one.rate < family.rate.subs(values)
        assert one.cause == "uniform" or root.symmetric or one.mode is None or one.mode > family.mode
        assert operator._cuts.lead or operator.project(root, family.mode)[family.mode] == 0
    elif constant is not None and (one.cause, one.mode) == ("mode", family.mode):
        assert abs(sympy.N(constant - one.constant)) < 1e-12
    return True


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(0, 21, 2), *(slow(range(k, k + 25)) for k in range(100, 300, 25))])
def test_numbers_in_the_formula_give_the_rate_for_numbers(seeds):
    assert all(map(agrees, seeds))


def test_the_uniform_cut():
    decay = T("uniform").decay("beta(a,b)")
    assert (decay.rate, decay.mode) == (sympy.Max(R(2, 3), 1 / (a + 1), 1 / (b + 1)), 1)
    assert decay.constant.subs({a: 3, b: 5}) == R(105, 512)
    assert "wins for a > 1/2 and b > 1/2" in str(decay)
    assert pickle.loads(pickle.dumps(decay)) == decay


def test_a_symmetric_family_skips_the_first_mode():
    decay = T("uniform").decay("beta(a,a)")
    assert (decay.rate, decay.mode) == (sympy.Max(R(1, 2), 1 / (a + 1)), 2)
    assert (decay.constant.subs(a, 1), decay.constant.subs(a, 2)) == (
        0,
        T("uniform").decay("beta(2,2)").constant,
    )


def test_a_whole_shape_leaves_no_term():
    rate = T("3/4").decay("beta(a,4)").rate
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
        (lambda: T("beta(2,2)").project("beta(a,b)"), "only under a uniform cut"),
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
def test_coefficients_hold_where_the_note_says(first, second):
    op, values = T("uniform"), {a: first, b: second}
    numbers = op.project(Beta(first, second), 4 if all(x == int(x) for x in (first, second)) else None)
    for shapes in ((a, b), (a, second), (first, b)):
        formulas = op.project(Beta(*shapes))
        assert "> m/2" in formulas.note
        for m, formula in enumerate(formulas[:5]):
            if all(values[x] > R(m, 2) for x in shapes if x in values):
                exact, known = formula.subs(values), numbers[m]
                assert (
                    covers(known, exact, 1e-9)
                    if isinstance(known, Estimate)
                    else abs(sympy.N(exact - known, 30)) < 1e-25
                )


def test_the_first_coefficient():
    gamma, half = sympy.gamma, R(1, 2)
    first = 4 / sympy.pi * (a - b) * gamma(a - half) * gamma(b - half) / (gamma(a) * gamma(b))
    assert T("uniform").project("beta(a,b)", 4)[1:3] == [first, -6]
