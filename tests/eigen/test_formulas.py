"""λ_k and φ_m as formulas, against published forms and against mpmath's quadrature of the density."""

import json
import math
import pickle
import random
from itertools import pairwise
from typing import NamedTuple

import mpmath as mp
import pytest
import sympy
from support import R, a, b, covers, k, n, slow, t, with_numbers
from sympy import exp, gamma, harmonic, hyper, log, pi, sqrt
from typer.testing import CliRunner

from spectral import Bates, Bisection, Density, SpectralError, TransferOperator, as_law, u
from spectral.cli.app import app
from spectral.laws import floats

T = TransferOperator
c, m, p = sympy.symbols("c m p")
VALUES = {a: R(1, 5), b: R(2, 3), c: R(2, 7), t: R(-3, 2)}
HALF = R(1, 2)

TABLE = {
    "triangular(c)": (
        2 * ((1 - c ** (k + 2)) / (1 - c) + (1 - (1 - c) ** (k + 2)) / c) / ((k + 2) * (k + 3)),
        2 / (c * (1 - c) * k**2),
    ),
    "uniform(a,b)": (
        (b ** (k + 2) - a ** (k + 2) + (1 - a) ** (k + 2) - (1 - b) ** (k + 2)) / ((b - a) * (k + 2)),
        (b ** (k + 2) + (1 - a) ** (k + 2)) / ((b - a) * k),
    ),
    "uniform(1/4,3/4)": (4 * (R(3, 4) ** (k + 2) - R(1, 4) ** (k + 2)) / (k + 2), R(9, 4) * R(3, 4) ** k / k),
    "-log(u)": (harmonic(k + 2) / (k + 2) + 1 / (k + 2) ** 2, log(k) / k),
    "pi/2*sin(pi*u)": (
        pi**2 / (k + 3) * hyper([(k + 3) / 2], [3 * HALF, (k + 5) / 2], -(pi**2) / 4),
        pi**2 / k**2,
    ),
    "density(exp(t*u),true)": (
        t * (hyper([k + 2], [k + 3], t) + hyper([1], [k + 3], t)) / ((exp(t) - 1) * (k + 2)),
        t * (exp(t) + 1) / ((exp(t) - 1) * k),
    ),
    "beta(1/2,2)": (
        R(3, 4) * (gamma(k + 3 * HALF) + sqrt(pi) * gamma(k + 3)) / gamma(k + 7 * HALF),
        3 * sqrt(pi) / (4 * sqrt(k)),
    ),
}


@pytest.mark.parametrize("cut", TABLE)
def test_known_formulas(cut):
    found = T(cut).eigenvalue(k), T(cut).eigenvalue_asymptote(k)
    for ours, known in zip(found, TABLE[cut], strict=True):
        assert not ours.has(sympy.Sum, sympy.Integral, sympy.Piecewise)
        assert ours.count_ops() <= known.count_ops() + 5
        pasted = sympy.sympify(str(ours))
        for index in (HALF, 7, 200):
            at = VALUES | {k: index}
            assert float(pasted.subs(at)) == pytest.approx(float(known.subs(at)), rel=1e-14)


def test_bates_for_a_symbol():
    op = T(Bates(n))
    assert [sympy.expand(x) for x in op.eigenvalues(2)] == [1, HALF + 1 / (6 * n), R(1, 4) + 1 / (4 * n)]
    assert op.eigenpolynomial(5).as_expr().subs(n, 4).expand() == T(Bates(4)).eigenpolynomial(5).as_expr()
    assert op.eigenvalue(k).subs({n: 5, k: 9}).doit() == T(Bates(5)).eigenvalue(9)
    general = T(Density(Bates(4).pdf_expr()))
    assert op.eigenvalue_asymptote(k).subs(n, 4) == general.eigenvalue_asymptote(k)
    with pytest.raises(SpectralError, match="number"):
        Bates(n).pdf(0.5)


def test_formulas_keep_their_digits():
    assert T("truncnorm(0.5,0.1)").eigenvalue(k).subs(k, 200).doit().n() == pytest.approx(
        1.943931e-7, rel=1e-6
    )
    tabulated = T(Density(lambda x: 6 * x * (1 - x)))
    assert tabulated.eigenvalue(k).subs(k, 60).doit().n() == pytest.approx(1 / 336, rel=1e-12)
    formula = T("-log(u)").eigenvalue(k)
    assert formula.subs(k, 200).n() == pytest.approx(0.0291728, rel=1e-5)
    assert [sympy.lambdify(k, formula, x)(3) for x in (None, "mpmath")] == pytest.approx([149 / 300] * 2)
    assert T("3/2*sqrt(u)").eigenvalue(k).subs(k, 0) == 1


@pytest.mark.parametrize("index", [1, 40, 600, 10**6])
@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (lambda x: 6 * x * (1 - x), "beta(2,2)"),
        (lambda x: x**19 * (1 - x) ** 29, "beta(20,30)"),
        (lambda x: x**-0.7 * (1 - x) ** -0.5, "beta(0.3,0.5)"),
        (lambda x: float(0.25 < x < 0.625), "uniform(1/4,5/8)"),
    ],
)
@pytest.mark.slow
def test_a_tabulated_law_keeps_its_digits_at_any_index(f, exact, index):
    truth = T(exact, digits=30).eigenvalue(index)
    assert covers(T(Density(f, True)).eigenvalue(index), truth, 1e-9)


def test_the_error_of_a_tabulated_eigenvalue_needs_both_its_parts(monkeypatch):
    def misses():
        found = T(Density(lambda x: x**19 * (1 - x) ** 29, True)).eigenvalue(600)
        return abs(found.value - T("beta(20,30)").eigenvalue(600)) > found.error

    monkeypatch.setattr(floats, "_LEVELS", (0, 1))
    assert not misses()
    monkeypatch.setattr("spectral.arithmetic.approximation._GAP_FACTOR", 0)
    assert misses()


@pytest.mark.parametrize(
    ("cut", "name", "at"),
    [
        ("1+a*cos(2*pi*u)", a, R(1, 3)),
        ("kumaraswamy(a,5/2)", a, R(3, 2)),
        ("binary_digits(p)", p, R(1, 3)),
        ("moments(1/2,a)", a, R(1, 3)),
        ("density(u^a*exp(u),true)", a, R(1, 2)),
    ],
)
def test_a_formula_shows_its_parameters(cut, name, at):
    step = R(1, 10**8)
    ends = [T(with_numbers(cut, {name: x})) for x in (at + step, at - step)]
    slope = (sympy.N(ends[0].eigenvalue(1), 30) - sympy.N(ends[1].eigenvalue(1), 30)) / (2 * step)
    derivative = T(cut).eigenvalue(k).diff(name)
    assert float(derivative.subs({k: 1, name: at})) == pytest.approx(float(slope), rel=1e-10)


@pytest.mark.parametrize("cut", ["-log(u)", "pi/2*sin(pi*u)", "truncnorm(0.3,0.2)", "binary_digits(1/3)"])
def test_the_slope_at_zero_is_the_typical_rate(cut):
    slope = T(cut).eigenvalue(k).diff(k).subs(k, 0)
    assert math.exp(slope) == pytest.approx(float(Bisection(cut).typical_rate()), rel=1e-5)


class Drawn(NamedTuple):
    cut: object
    density: object
    """Up to a factor, as a function of x and 1 - x."""
    breaks: tuple = ()
    values: tuple = ()
    atoms: tuple = ()


def draw(rng):
    """A cut, and the same law for mpmath. Half have symbols, with values for them."""
    x, y = (R(rng.randint(3, 16), 4) for _ in "xy")
    low, high = (R(i, 20) for i in sorted(rng.sample(range(1, 20), 2)))
    share, whole = R(rng.randint(1, 9), 10), rng.randint(1, 4)
    X, Y, L, H, S = (mp.mpf(z.p) / z.q for z in (x, y, low, high, share))
    symbolic = [
        Drawn("beta(a,b)", lambda v, w: v ** (X - 1) * w ** (Y - 1), (), (x, y)),
        Drawn(
            "kumaraswamy(a,b)",
            lambda v, w: v ** (X - 1) * (-mp.expm1(X * mp.log1p(-w))) ** (Y - 1),
            (),
            (x, y),
        ),
        Drawn("uniform(a,b)", lambda v, w: int(L < v < H), (L, H), (low, high)),
        Drawn("triangular(a)", lambda v, w: min(v / L, w / (1 - L)), (L,), (low,)),
        Drawn(f"density(u^{whole}*exp(-a*u),true)", lambda v, w: v**whole * mp.exp(-X * v), (), (x,)),
        Drawn(f"1+a*cos({2 * whole}*pi*u)", lambda v, w: 1 + S * mp.cos(2 * whole * mp.pi * v), (), (share,)),
        Drawn("density(u^a*(1-u)^b*exp(u),true)", lambda v, w: v**X * w**Y * mp.exp(v), (), (x, y)),
        Drawn("density(u^a*(1+u)^b,true)", lambda v, w: v**X * (1 + v) ** Y, (), (x, y)),
        Drawn("mixture(b:a, 2u:1-a)", lambda v, w: v, (), (share, low), ((L, S),)),
    ]
    plain = [
        Drawn(
            f"density(u^({x - 1})*(-log(u))^{whole},true)",
            lambda v, w: v ** (X - 1) * (-mp.log1p(-w) if w < v else -mp.log(v)) ** whole,
        ),
        Drawn(
            f"density(exp({x}*u)*(2+sin({y}*u+1)),true)", lambda v, w: mp.exp(X * v) * (2 + mp.sin(Y * v + 1))
        ),
        Drawn(f"density(|u-{low}|^({x})*(1+u),true)", lambda v, w: abs(v - L) ** X * (1 + v), (L,)),
        Drawn(f"density(exp(-{x}*|u-{low}|),true)", lambda v, w: mp.exp(-X * abs(v - L)), (L,)),
        Drawn(f"density(u^{whole}/({share}+u)^({y}),true)", lambda v, w: v**whole / (S + v) ** Y),
        Drawn(f"truncnorm({low},{share})", lambda v, w: mp.exp(-(((v - L) / S) ** 2) / 2)),
        Drawn(f"density((1-u)^({x - 1})*cosh(u^2),true)", lambda v, w: w ** (X - 1) * mp.cosh(v * v)),
        Drawn(
            lambda v: v**whole * (1 - v) ** float(x - 1) * math.exp(v),
            lambda v, w: v**whole * w ** (X - 1) * mp.exp(v),
        ),
        Drawn(
            lambda v: 2 + math.sin(whole * v) if v < high else 0,
            lambda v, w: (2 + mp.sin(whole * v)) * (v < H),
            (H,),
        ),
    ]
    law = rng.choice(symbolic + plain)
    if law.values and rng.random() < 0.3:
        return law._replace(cut=with_numbers(law.cut, dict(zip((a, b), law.values, strict=False))), values=())
    return law


def by_quadrature(law, index):
    """Each half is integrated in the distance from its end, and each panel on its own scale."""

    def integral(weight):
        total = 0
        for mirrored in (False, True):

            def f(v, mirrored=mirrored):
                x, rest = (1 - v, v) if mirrored else (v, 1 - v)
                return weight(x, rest) * law.density(x, rest)

            inner = [1 - z if mirrored else z for z in law.breaks]
            marks = sorted({0, mp.mpf(1) / 64, 0.125, 0.25, 0.5, *(z for z in inner if z < 0.5)})
            for low, high in pairwise(marks):
                scale = f((low + high) / 2) or 1
                total += scale * mp.quad(lambda v, f=f, scale=scale: f(v) / scale, [low, high])
        return total

    def both(x, rest):
        return x ** (index + 1) + rest ** (index + 1)

    spread = (1 - sum(mass for _, mass in law.atoms)) * integral(both) / integral(lambda x, rest: 1)
    return spread + sum(mass * both(x, 1 - x) for x, mass in law.atoms)


@pytest.mark.parametrize("seed", [x if x < 12 and x not in (1, 10) else slow(x) for x in range(200)])
def test_drawn_laws_against_quadrature(seed):
    with mp.workdps(20):
        law = draw(random.Random(seed))
        truths = {index: by_quadrature(law, index) for index in (0, 1, 7, 200, 0.5)}
    op, digits = (T(Density(law.cut, True)), 8) if callable(law.cut) else (T(law.cut), 12)
    values = dict(zip((a, b), law.values, strict=False))
    formula = op.eigenvalue(k)
    numeric = sympy.lambdify([k, *values], formula, "mpmath")
    for index, truth in truths.items():
        expected = pytest.approx(float(truth), rel=10.0**-digits, abs=0)
        assert float(formula.subs(values).subs(k, R(index))) == expected
        assert float(numeric(index, *map(float, values.values()))) == expected
    ratio = formula.subs(values) / op.eigenvalue_asymptote(k).subs(values)
    last = 2000 if "|u" in str(law.cut) and "exp" not in str(law.cut) else 10**12  # That ₂F₁ has k terms.
    near, far = (abs(ratio.subs(k, float(x)) - 1) for x in (last**0.5, last))
    assert far < 0.7 * near or far < (
        1e-2 if "log" in str(law.cut) else 1e-4
    )  # Powers of 1/log k may cancel.
    assert far < (0.2 if "log" in str(law.cut) else 0.02)


@pytest.mark.parametrize(
    "cut", ["beta(2,3)", "1/3", "truncnorm(0.3,0.2)", "binary_digits(1/3)", "dirichlet(1,2,3)"]
)
def test_a_real_index_is_a_moment_of_the_first_factor(cut):
    for s in (R(-1, 2), R(5, 3)):
        assert float(T(cut).eigenvalue(s)) == pytest.approx(
            float(Bisection(cut).length_moment(1, s)), rel=1e-14
        )
    assert covers(T(cut, digits=25).eigenvalue(2.5), T(cut).eigenvalue(k).subs(k, R(5, 2)), 1e-25)


@pytest.mark.parametrize(
    "cut",
    [
        "multisection(2,beta(2,2))",
        "dirichlet(1/2,2,3)",
        "partition(1/3,1/2)",
        "schedule(1/3,uniform,repeat=2)",
        "mixture(binary_digits(1/3):1/2, arcsine:1/2)",
    ],
)
def test_the_leading_term_for_other_cuts(cut):
    ratio = T(cut).eigenvalue(k) / T(cut).eigenvalue_asymptote(k)
    assert ratio.subs(k, 1e12 if "binary" not in cut else 1e18) == pytest.approx(1, abs=0.05)


def test_a_leading_term_has_no_value_where_it_vanishes():
    term = T("1+a*cos(2*pi*u)").eigenvalue_asymptote(k)
    assert (term.subs(a, 1), term.subs(a, -1)) == (4 / k, sympy.nan)


@pytest.mark.parametrize(
    "cut", ["uniform", "midpoint", "partition(1/3,2/3)", "schedule(uniform,uniform,repeat=2)"]
)
def test_eigenpolynomials_for_a_symbol(cut):
    formula = T(cut).eigenpolynomial(m)
    for degree in range(9):
        assert formula.subs(m, degree).doit().expand() == T(cut).eigenpolynomial(degree).as_expr()
    exact = T(cut).eigenpolynomial(80).eval(R(3, 4))
    assert sympy.lambdify((m, u), formula, "mpmath")(80, 0.75) == pytest.approx(float(exact), rel=1e-14)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: T("beta(n,n)").project("2u").as_expr("n"), "another symbol"),
        (lambda: T("beta(k,2)").eigenvalue("k"), "another symbol"),
        (lambda: T("mixture(k:1/2, 2u:1/2)").eigenvalue_asymptote("k"), "another symbol"),
        (lambda: T("uniform").iterate("1+n(2u-1)", "n"), "another symbol"),
        (lambda: T("point(n)").covariance("u", "u", "n"), "another symbol"),
        (lambda: Bisection("beta(n,2)").length_moment(sympy.Symbol("n", integer=True)), "another symbol"),
        (lambda: Bisection("beta(n,2)", "2u").factor_mean("n"), "another symbol"),
        (lambda: Bisection("beta(t,2)").factor_pdf("t"), "another symbol"),
        (lambda: as_law("beta(k,2)").moment("k"), "another symbol"),
        (lambda: T("uniform").eigenvalue(-1), "above -1"),
        (lambda: T("moments(1/2,1/3)").eigenvalue(0.5), "whole number"),
        (lambda: T("binary_digits(1/3)").eigenvalue_asymptote(k), "no known leading term"),
        (lambda: T("density(exp(-1/(u(1-u))),true)").eigenvalue_asymptote(k), "no known leading term"),
        (lambda: T(Density(lambda x: -math.log(x))).eigenvalue_asymptote(k), "no known leading term"),
        (lambda: T("beta(2,2)").eigenpolynomial(m), "uniform cut or equal pieces"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(SpectralError, match=cause):
        call()


def test_a_sum_over_moments_has_a_value_only_at_whole_numbers():
    formula = T(f"moments({','.join(f'1/{j + 2}' for j in range(80))})").eigenvalue(k)
    assert formula.subs(k, 78).n() == pytest.approx(2 / 80, rel=1e-14)
    assert formula.subs(k, HALF).n() is sympy.nan


def test_the_variable_of_an_integral_is_no_other_symbol():
    formula = T("kumaraswamy(t,1/2)").eigenvalue("j")
    assert formula.free_symbols == {t, sympy.Symbol("j")}
    assert pickle.loads(pickle.dumps(formula)) == formula


def test_the_repr_of_a_density_keeps_its_sign():
    law = Density("-log(u)/(1-u)", True)
    assert as_law(repr(law)) == law


def test_the_command_prints_what_is_closed():
    def data(cut):
        return json.loads(
            CliRunner().invoke(app, ["spectrum", "--cut", cut, "--degree", "1", "--format", "json"]).stdout
        )

    assert [data("beta(2,2)")[key] for key in ("formula", "asymptote")] == ["12/((k + 3)*(k + 4))", "12/k**2"]
    assert [data("binary_digits(1/3)")[key] for key in ("formula", "asymptote")] == [None, None]
    assert data("point(k)")["formula"] == "k**(j + 1) + (1 - k)**(j + 1)"


def test_latex_through_sympy():
    op = T("uniform")
    assert sympy.latex(op.distance("2u", 0)).startswith(r"0.5")
    assert sympy.latex(op.distance("2u", 2)).count(r" \pm ") == 1
    assert sympy.latex(op.decay("2u")) == r"d_n \sim \frac{1}{2} \cdot \left(\frac{2}{3}\right)^n"
    assert sympy.latex(op.decay("uniform")).startswith(r"\text{The root is uniform")
    assert sympy.latex(op.project("2u")) == r"g_{n}(u) = 1 + 2 \left(\frac{2}{3}\right)^{n} \varphi_{1}(u)"


@pytest.mark.slow
def test_a_constant_with_symbols_and_no_closed_form_is_an_integral():
    op, numbers = T("truncnorm(a,t)"), {a: R(1, 3), t: R(1, 5)}
    for formula in (op.eigenvalue(k).subs(k, 2), op.eigenvalue(2)):
        assert covers(T("truncnorm(1/3,1/5)").eigenvalue(2), formula.subs(numbers), 1e-25)
    with pytest.raises(SpectralError, match="number"):
        op.eigenpolynomial(2)


def test_the_logarithm_of_a_reciprocal():
    assert T("log(1/u)").eigenvalue(k) == T("-log(u)").eigenvalue(k)
