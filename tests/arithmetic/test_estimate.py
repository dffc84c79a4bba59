"""An ``Estimate`` works as a number, and keeps its error."""

import operator

import numpy as np
import pytest
import sympy
from support import R, a, covers

from spectral import Bisection, Estimate, TransferOperator

T, B = TransferOperator, Bisection


@pytest.mark.parametrize(
    "exact", [R(2, 3), sympy.Integer(2), sympy.sqrt(2), sympy.pi / 4, sympy.Float(0.5)], ids=str
)
@pytest.mark.parametrize(
    "formula", [operator.mul, operator.truediv, operator.add, operator.sub, operator.pow]
)
def test_an_estimate_on_the_right_keeps_its_error(exact, formula):
    found = formula(exact, Estimate(0.25 + 2**-32, 2**-31, True))
    assert covers(found, formula(exact, R(1, 4)), 1e-8)


def test_an_estimate_inside_sympy_does_not_underflow():
    tiny = T("uniform").distance("beta(3,5)", 5000)
    assert f"{T('uniform').eigenvalue(1) * tiny:.2e}" == "4.78e-882"
    assert (a * tiny).subs(a, 1) == (sympy.Matrix([1]) * tiny)[0] == a.subs(a, tiny) == tiny.value


def test_estimates_work_as_numbers():
    op = TransferOperator("uniform", digits=20)
    x = op.eigenvalue(1)
    assert covers((1 / (1 - x) + x * x - 0.5) ** 2 / -x, -(sympy.Rational(53, 18) ** 2) * 3 / 2, 1e-18)
    assert float(np.log(op.distances("2x", 1))[1]) == pytest.approx(np.log(1 / 3))
    assert (round(x, 2), op.decay("2x").steps_to(op.distance("2x", 5))) == (0.67, 5)
    value, error = map(sympy.Rational, repr(TransferOperator("uniform", digits=3).eigenvalue(1)).split(" ± "))
    assert abs(value - sympy.Rational(2, 3)) <= error
