"""``digits=`` is met, or a warning says that it was not."""

import mpmath
import pytest
import sympy
from scipy import stats
from support import covers

from spectral import Bisection, SpectralWarning, TransferOperator

T, B = TransferOperator, Bisection
WAVE = "density(exp(cos(2*pi*u)), normalize=true)"
pytestmark = pytest.mark.filterwarnings("error::spectral.SpectralWarning")


@pytest.mark.slow
@mpmath.workdps(40)
def test_a_tiny_distance_gets_its_digits():
    """Six halvings leave the wave of frequency 64 in exp(cos) = I_0 + 2·Σ I_k·cos(2πku)."""
    truth = sympy.Float(4 / mpmath.pi * mpmath.besseli(64, 1) / mpmath.besseli(0, 1), 40)
    assert covers(T("1/2", digits=30).distance(WAVE, 6), truth, 1e-30)


@pytest.mark.parametrize(
    "call",
    [
        lambda: T("1/2", digits=30).distance(WAVE, 8),
        lambda: T("uniform", digits=30).iterate("density(-log(u))", 1),
        lambda: T("uniform", digits=30).decay("beta(1/2,2)"),
        lambda: T(stats.johnsonsb(0, 1), digits=30).eigenvalues(1),
        lambda: T(stats.johnsonsb(0, 1), digits=30).matrix(1),
        lambda: B("uniform", "beta(1/2,2)", digits=30).factor_cdf("1/4", 2),
        lambda: B("density(u^u, normalize=true)", digits=30).typical_rate(),
        lambda: B("uniform", digits=30).iterations("1/100").mean(),
        lambda: B("triangular(1/2)", "1/2", digits=30).total_length().mean(),
    ],
)
@pytest.mark.slow
def test_every_kind_of_result_says_when_it_falls_short(call):
    with pytest.warns(SpectralWarning, match="digits=30 was not met"):
        call()


def test_a_true_zero_does_not_fall_short():
    """Under the midpoint a_1 is g(1) - g(0)."""
    share = T("1/2", digits=10).project("density(1 + u*(u - 1/2)*(u - 1)/3)").coefficients[1]
    assert not share.value
    assert share.error


def test_a_matrix_in_floats_shows_no_false_digits():
    entry = T(stats.johnsonsb(0, 1)).matrix(1)[1, 1]
    assert 10 < len(str(entry)) < 20
