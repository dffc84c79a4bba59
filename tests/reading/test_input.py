"""Text and numbers as people give them, and refusals that name their cause."""

from decimal import Decimal
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import R, slow

import spectral
from spectral import (
    Beta,
    Bisection,
    Density,
    Empirical,
    Point,
    SpectralError,
    TransferOperator,
    Uniform,
    as_law,
)
from spectral.arithmetic.constants import float_ratio
from spectral.laws.parametric import Parametric
from spectral.reading.arguments import as_number


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        *[(x, "uniform") for x in ("U(0,1)", " UNIFORM ", "u[0, 1]", "Uniform()")],
        *[(x, "density(6*u*(1-u))") for x in ("6x(1-x)", "6 X (1 − X)", "Density(6·t·(1–t))")],
        *[(x, "point(1/1000)") for x in ("1e-3", "1E−3", "0.1%", "10^-3", "10**(-3)", "10⁻³", ".001")],
        ("BETA( 0.5 , b = 2 )", "beta(1/2,2)"),
        ("π/4", "point(pi/4)"),
        ("√2/2", "point(sqrt(2)/2)"),
        ("½", "midpoint"),
        ("3x²", "density(3*u**2)"),
        ("4|u - 1/2|", "density(4*abs(u-1/2))"),
        ("Binary Digits(1/4)", "binary_digits(1/4)"),
        ("Discrete({1/3: 1/2, 2/3: 1/2})", "discrete(2/3:0.5, 1/3:0.5)"),
        ("mixture(U(0,1): 1/2, 2x: 1/2)", "mixture(uniform:1/2, density(2*u):1/2)"),
        ("Partition([1/3, 2/3])", "partition(1/3,2/3)"),
    ],
)
def test_laws_as_people_type_them(typed, plain):
    assert as_law(typed) == as_law(plain)


@pytest.mark.parametrize(
    "x",
    [
        0.1,
        "1/10",
        Fraction(1, 10),
        Decimal("0.1"),
        np.float64(0.1),
        np.float32(0.1),
        mpmath.mpf(0.1),
        sympy.Float(0.1),
    ],
)
def test_every_kind_of_number(x):
    assert Point(x).c == R(1, 10)


@given(st.fractions(0, 1, max_denominator=10**6), st.floats(allow_nan=False, allow_infinity=False))
def test_a_float_is_the_simple_fraction_that_rounds_to_it(simple, any_float):
    assert float(Fraction(*float_ratio(any_float))) == any_float
    if float(f"{float(simple):.15g}") != float(simple):
        assert Point(float(simple)).c == R(simple)


REFUSALS = {
    "as_law('bta(1,2)')": "did you mean beta",
    "as_law('beta(1)')": "wrong parameters",
    "as_law('beta(1,2')": r"expected '\)'",
    "as_law('')": "empty",
    "as_law(None)": "must be a real number",
    "as_law([0.2, 0.3])": "Empirical",
    "as_law('1/0')": "division by zero",
    "as_law('sqrt(-1)')": "real",
    "as_law('missing.csv')": "No such file",
    "Point(1.5)": "outside",
    "Uniform(-1, 1)": "outside",
    "Uniform(0.5, 0.5)": "low < high",
    "Point(float('nan'))": "NaN",
    "Beta(0, 1)": "positive",
    "Beta(float('inf'), 1)": "finite",
    "Discrete({0.2: 0.5, 0.4: 0.6})": "sum to 1",
    "Mixture({Uniform(): 1.5, Point(0): -0.5})": "negative",
    "Density('u')": "integral is 1/2",
    "Density('3 - 4u')": "negative",
    "Density('(u - 1/2)^2 - 10^-30', True)": "negative",
    "Density('sin(7u)', True)": "negative",
    "Density('1/u', True)": "not integrable",
    "Density('1/(u - 1/2)^2', True)": "not integrable at u = 1/2",
    "Empirical([])": "at least one",
    "Empirical([0.2, float('nan')])": "sample 2",
    "Moments([0, 0, 0, 0.5])": "no law",
    "Moments([0.5, 0.2])": "m2 is impossible",
    "TransferOperator(Moments([0.5, 0.3])).eigenpolynomial(2)": "m3",
    "TransferOperator(Moments([0.5, 0.3])).eigenvalue(7)": "m3",
    "TransferOperator(Moments([0.5, 0.3, 0.2])).decay('beta(0.5,2)')": "only by its moments",
    "TransferOperator('uniform').decay(Moments([0.5]))": "only by its moments",
    "TransferOperator('discrete(0:1/2, 1:1/2)').eigenpolynomial(1)": "only on 0 and 1",
    "TransferOperator('beta(a,b)').distance('beta(2,2)', 1)": "symbol",
    "TransferOperator('point(c)').decay('triangular(1/3)')": "symbol",
    "TransferOperator('uniform').decay('binary_digits(p)')": "symbol",
    "TransferOperator('beta(a,b)', digits=20).eigenvalue(1)": "digits",
    "TransferOperator('uniform').eigenvalues(-1)": "at least 0",
    "TransferOperator('uniform').eigenvalues(1.5)": "whole number",
    "TransferOperator('uniform').apply('exp(u)')": "not a polynomial",
    "TransferOperator('uniform').iterate('beta(1/2,2)', 'n')": "polynomial root",
    "TransferOperator('uniform').decay('multisection(2)')": "can only be the cut",
    "Bisection('uniform', 'partition(1/2)')": "can only be the cut",
    "Partition([0.6, 0.3])": "increasing",
    "Partition([0.5, 1.5])": "outside",
    "Partition([])": "at least one cut",
    "Multisection(0)": "at least 1",
    "Dirichlet([1])": "at least two",
    "Bisection('uniform').iterations(0)": "positive",
    "Bisection('uniform', 'beta(a,2)').iterations(0.1)": "symbols",
    "Bisection('uniform').factor_mean(0)": "at least 1",
    "Point(0.3).pdf(0.3)": "atoms",
    # Limits.
    "TransferOperator('uniform').eigenvalues(10**9)": "limit of 5,000",
    "TransferOperator('beta(1/2,2)').eigenpolynomials(1000)": "digits=30",
    "TransferOperator('beta(a,b)').eigenpolynomials(40)": "terms",
    "TransferOperator('uniform').iterate('beta(3,5)', 10**9)": "digits=30",
    "TransferOperator('uniform').distances('beta(3,5)', 10**9)": "limit of 50,000",
    "TransferOperator('0.3', digits=30).eigenpolynomials(5000)": "hours",
    "as_law('beta(9^9^9,1)')": "too large",
    "as_law('1e999999999')": "too large",
    "as_law('exp(exp(exp(100)))')": "too large",
    "as_law('2^(10^9 u)')": "too large",
    "as_law('(u+a+b+c+d)^200')": "too large",
    "as_law('bates(1000000000)')": "limit of 10,000",
    "as_law('(' * 10_000 + '1' + ')' * 10_000)": "nested",
}


@pytest.mark.parametrize(
    ("call", "cause"), [*REFUSALS.items(), slow("Density('2 + sin(1/u)', True)", "does not settle")]
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(SpectralError, match=cause):
        eval(call, {name: getattr(spectral, name) for name in spectral.__all__})


WORDS = (
    "uniform beta bates point discrete mixture density moments multisection partition dirichlet triangular "
)
WORDS += "empirical binary_digits piecewise sqrt exp log abs max sin gamma floor normalize true pi e u x a U"
TOKENS = [*WORDS.split(), *"()()(),,::+-*/^=<>|&%[]√ ", "0", "1", "2", "9", "0.5", "1/3", "1e400", "1e-3"]
expressions = st.recursive(
    st.sampled_from(["0", "1", "2", "1/3", "0.7", "-1", "u", "u", "a", "pi", "uniform", "true", "u<1/2"]),
    lambda inner: st.one_of(
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*/^"), inner),
        st.builds("{}:{}".format, inner, inner),
        st.builds(
            lambda f, xs: f"{f}({','.join(xs)})", st.sampled_from(WORDS.split()), st.lists(inner, max_size=3)
        ),
    ),
    max_leaves=6,
)
texts = (
    st.text(max_size=30)
    | st.lists(st.sampled_from(TOKENS), max_size=12).map("".join)
    | expressions
    | expressions.map("density({}, normalize=true)".format)
)


@pytest.mark.parametrize("examples", [100, slow(1500)])
def test_any_text_is_a_law_or_a_refusal(examples):
    @settings(max_examples=examples)
    @given(texts)
    def check(text):
        try:
            law = as_law(text)
        except SpectralError as error:
            assert str(error)
        else:
            assert isinstance(law, Parametric)
            assert repr(law)

    check()


def test_every_argument_takes_any_form():
    expected = Bisection(Uniform(), Beta(2, 1)).factor_mean(2)
    assert Bisection("U(0,1)", 2 * spectral.u).factor_mean(np.int64(2)) == expected


def test_weights_from_float_arithmetic():
    assert spectral.Discrete({0.2: 0.7, 0.4: 1 - 0.7}) == as_law("discrete(0.2: 0.7, 0.4: 0.3)")
    weights = np.random.default_rng(1).dirichlet(np.ones(9))
    law = spectral.Discrete(dict(zip(np.arange(9) / 8, weights, strict=True)))
    assert law.moment(0) == 1
    assert float(law.moment(1)) == pytest.approx(weights @ np.arange(9) / 8, rel=1e-14, abs=0)


@pytest.mark.parametrize("hidden", [0.9, np.nan, 7])
@pytest.mark.parametrize("dtype", [float, np.float32, object])
def test_masked_samples_are_left_out(hidden, dtype):
    samples = np.ma.array([0.25, hidden, 0.5], mask=[0, 1, 0], dtype=dtype)
    assert Empirical(samples) == Empirical(list(samples)) == Empirical([0.25, 0.5])


def test_refusals_of_masked_samples():
    with pytest.raises(SpectralError, match="at least one"):
        Empirical(np.ma.array([0.5], mask=True))
    with pytest.raises(SpectralError, match="sample 3"):
        Empirical(np.ma.array([0.5, 0.5, 2], mask=[1, 0, 0]))
    with pytest.raises(SpectralError, match="flat"):
        Empirical(np.ma.array([[0.5, 0.2]], mask=[[1, 0]]))


@pytest.mark.parametrize("law", [spectral.Partition, spectral.Dirichlet, spectral.Moments])
def test_other_lists_refuse_masked_entries(law):
    values = [0.3, 0.4] if law is spectral.Partition else [0.5, 0.3]
    assert law(np.ma.array(values)) == law(values)
    with pytest.raises(SpectralError, match=r"entry 2 of .* is masked"):
        law(np.ma.array(values, mask=[0, 1]))


@pytest.mark.parametrize(
    "text", ["__import__('os').mkdir('{}')", "beta(open('{}','w'),1)", "u.__class__", "lambda: 1"]
)
def test_text_is_never_run(tmp_path, text):
    for read in (as_law, Density, as_number, TransferOperator("uniform").apply):
        with pytest.raises(SpectralError):
            read(text.format(tmp_path / "made"))
    assert not list(tmp_path.iterdir())


def test_exact_numbers_stay_as_they_are():
    close = R(1, 3) + R(1, 10**40)
    assert (Point(close).c, Point(0.1).c, Point(1 / 3).c) == (close, R(1, 10), R(1, 3))
    assert Point(flint.fmpq(1, 3)) == Point("1/3")
