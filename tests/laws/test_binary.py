"""``BinaryDigits``: its mass, its CDF and its moments."""

import math

import pytest
import sympy
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from support import R, covers, positions
from typer.testing import CliRunner

from spectral import BinaryDigits, Bisection, SpectralError, TransferOperator
from spectral.arithmetic.engine import Engine
from spectral.arithmetic.fields import RATIONALS
from spectral.cli.app import app

T, B = TransferOperator, Bisection
HALF = R(1, 2)


@pytest.mark.parametrize("p", [R(999, 1000), R(1, 2000), R(1, 3)])
def test_digits_keep_all_their_mass(p):
    law = BinaryDigits(p)
    assert covers(B("uniform", law).factor_mean(1), HALF + law.moment(1) - law.moment(2), 1e-4)
    assert covers(law.power_above(3 * sympy.S.One, 0), law.moment(3), 1e-28)
    assert law.moment(1) < law.moment("1/2") < sympy.sqrt(law.moment(1))


@given(positions, st.fractions(0, 1, max_denominator=300))
def test_the_exact_cdf_of_digits_against_floats(p, x):
    law = BinaryDigits(p if p != HALF else "1/3")
    assert law.cdf(float(x) - 1e-15) - 1e-14 <= law.mass_up_to(R(x)) <= law.cdf(float(x) + 1e-15) + 1e-14


def test_digits_too_near_an_end_are_refused_with_the_cause():
    with pytest.raises(SpectralError, match="too near an end"):
        B("uniform", "binary_digits(1e-9)").factor_distance(2)
    result = CliRunner().invoke(app, ["decay", "--cut", "binary_digits(1e-20)", "--root", "beta(.5,2)"])
    assert (result.exit_code, "out of reach" in result.stdout) == (0, True)


def test_moments_of_binary_digits():
    expected = [fmpq(1)]
    for k in range(1, 41):
        expected.append(fmpq(3, 10) * sum(math.comb(k, j) * x for j, x in enumerate(expected)) / (2**k - 1))
    assert BinaryDigits("0.3").moments(RATIONALS, 40) == expected
    general = BinaryDigits("p").moment(5)
    assert general.subs(dict.fromkeys(general.free_symbols, sympy.Rational(3, 10))) == BinaryDigits(
        "0.3"
    ).moment(5)
    assert BinaryDigits("1/sqrt(2)").moment(1) == 1 / sympy.sqrt(2)


def test_a_very_high_moment_of_binary_digits_comes_from_balls():
    """The route of a high order is taken at a low one, where the exact value is at hand."""
    law = BinaryDigits("0.3")
    exact, engine = law.moment(60), Engine(law.moment_constants(5000))
    rounded = engine.scalar(lambda field: law.moments(field, 60)[60])
    assert exact.is_Rational
    assert covers(rounded, exact, 1e-25)
    assert rounded.certified
