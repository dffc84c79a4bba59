"""Polynomials on their way from FLINT to SymPy, and their values."""

import subprocess
import sys

import numpy as np
import pytest
import sympy
from support import R

from spectral import SpectralError, TransferOperator, evaluate, u

T = TransferOperator


@pytest.fixture(scope="module")
def printed_without_flint():
    """By a process whose SymPy does not run on FLINT, and so cannot take a polynomial whole."""
    code = (
        "import os, sys; os.environ['SYMPY_GROUND_TYPES'] = 'python'; import spectral\n"
        "print([p.all_coeffs() for p in spectral.TransferOperator('0.3').eigenpolynomials(8)])\n"
        "found = [spectral.TransferOperator(c).eigenpolynomial(2) for c in ('0.3', 'point(a)')]\n"
        "print(*(p.as_expr().subs('a', 0) for p in found))\n"
        "print(any(name in sys.modules for name in ('scipy', 'matplotlib')))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return done.stdout.splitlines()


@pytest.mark.slow
def test_the_public_way_to_build_a_poly_gives_the_same(printed_without_flint):
    assert printed_without_flint[0] == str([p.all_coeffs() for p in T("0.3").eigenpolynomials(8)])


def test_sympy_without_flint_and_light_imports(printed_without_flint):
    assert printed_without_flint[1:] == ["u**2 - 7*u/5 + 11/30 u**2 - 2*u + 2/3", "False"]


@pytest.mark.parametrize("digits", [None, 30])
def test_values_despite_huge_coefficients(digits):
    exact, x = T("beta(1/2,2)").eigenpolynomial(80), [0.0, 0.37, 1.0, 1.5]
    truth = [float(exact.eval(R(t))) for t in x]
    assert evaluate(T("beta(1/2,2)", digits=digits).eigenpolynomial(80), x) == pytest.approx(
        truth, rel=4e-16, abs=0
    )


def test_values_of_any_polynomial():
    assert (evaluate("t^2 - 1/4", 0.5), evaluate(sympy.pi * u, 1), evaluate(0, [[1]]).shape) == (
        0,
        np.pi,
        (1, 1),
    )
    for p, cause in [("exp(u)", "not a polynomial"), ("a u", "symbol")]:
        with pytest.raises(SpectralError, match=cause):
            evaluate(p, 0.5)
