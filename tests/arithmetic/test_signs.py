"""A comparison is proved, left open for its symbols, or refused."""

import pytest
import sympy
from support import R, a, b

from spectral import Bisection, SpectralError, TransferOperator
from spectral.arithmetic.signs import decide, sign

T, B = TransferOperator, Bisection
HALF = R(1, 2)


@pytest.mark.parametrize("values", [(R(1, 3), R(2, 3)), (R(1, 20), R(3, 5)), (R(1, 2), R(9, 10))])
@pytest.mark.parametrize(
    ("cut", "t"), [("point({})", 0.5), ("partition({},{})", 0.1), ("discrete({}:1/2,{}:1/2)", 0.4)]
)
def test_a_comparison_with_a_symbol_stays_open(cut, t, values):
    general = B(cut.format("a", "b"), "beta(2,2)").factor_cdf(t)
    assert general.subs(dict(zip((a, b), values, strict=True))) == B(
        cut.format(*values), "beta(2,2)"
    ).factor_cdf(t)


def test_a_comparison_that_cannot_be_decided_is_refused():
    hidden_half = (sympy.erf(1) + sympy.besselj(0, 1) * sympy.sech(R(1, 3)) * sympy.exp(-(10**5))) / (
        2 * sympy.erf(1)
    )
    with pytest.raises(SpectralError, match="order of"):
        decide(hidden_half, HALF)


def test_a_root_that_is_closer_to_a_cut_than_any_fraction_shows():
    assert B("1/pi", "point(1/pi + 10^(-400))").length_moment(1) == 1 - 1 / sympy.pi


def test_signs_of_polynomials_in_algebraic_numbers():
    x = sympy.Symbol("x")
    low, high = (sympy.CRootOf(x**60 + x - 1, k) for k in (0, 1))
    assert (decide(low, R(-1)), decide(high, R(19, 20))) == (-1, 1)
    assert decide(high**61 + high**2, high) == decide(high**60 / (1 - high), R(1)) == 0
    assert decide(sympy.sqrt(2) * (high**60 - low**60), sympy.sqrt(2) * (low - high)) == 0
    assert decide(high**61 + high**2, high + R(1, 10**90)) == -1


def test_long_gamma_functions_cancel_without_being_written_out():
    low, high = (sympy.gamma(R(10**7 + k), evaluate=False) for k in (0, 2))
    assert decide(high / low, R(10**7 * (10**7 + 1))) == 0
    assert decide(high / low, 10**7 * (10**7 + 1) + R(1, 10**90)) == -1


def test_terms_that_cancel_far_are_left_to_balls(monkeypatch):
    """SymPy would raise 2 to the power of the long factor."""
    monkeypatch.setattr(sympy, "simplify", lambda _: pytest.fail("it was simplified"))
    below = sympy.floor(10**90 * sympy.log(2))
    assert (sign(10**90 * sympy.log(2) - below), sign(10**90 * sympy.log(2) - below - 1)) == (1, -1)
    assert sign(10**90 * (sympy.log(6) - sympy.log(2) - sympy.log(3))) in (0, None)
