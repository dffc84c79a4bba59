"""a_m of rough roots, whose work is bounded, against methods that know more about the cut."""

import numpy as np
import pytest
from scipy import stats
from support import R, covers

from spectral import Estimate, SpectralError, TransferOperator, as_law
from spectral.arithmetic.approximation import better
from spectral.cuts.single import cut_of
from spectral.orbits import legendre
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.solver.sequences import Rivals

T = TransferOperator


@pytest.mark.parametrize("root", ["triangular(1/3)", "uniform(1/5,1/2)", "0.3", "beta(9/10,2)", "bates(3)"])
@pytest.mark.parametrize("m", [1, 2])
def test_the_series_against_the_known_dual_density(root, m):
    exact = T("uniform").project(root).coefficients
    if m < len(exact) and exact[m] != 0:
        assert covers(legendre.share(cut_of(as_law("uniform")), as_law(root), m, Rivals()), exact[m], 0.2)


def dual_cdf(cut, x):
    """ν_1 is self-similar under fixed cuts, so its CDF is a fixed point on a grid."""
    a, w, p = np.array(cut_of(as_law(cut)).fixed_pieces, dtype=float).T
    grid = below = np.linspace(0, 1, 100_001)
    for _ in range(40):
        below = sum(
            q * np.interp((grid - s) / t, grid, below)
            for s, t, q in zip(a, w, p * w**2 / (p @ w**2), strict=True)
        )
    return np.interp(x, grid, below)


@pytest.mark.parametrize(
    "cut", ["0.3", "discrete(1/3:1/2,3/4:1/2)", "empirical(0.1,0.15,0.75,0.9)", "partition(1/5,1/2)"]
)
@pytest.mark.slow
def test_a_kink_under_fixed_cuts(cut):
    left = dual_cdf(cut, 0.35)
    truth = Estimate(left * 2 / 0.35 - (1 - left) * 2 / 0.65, 2e-6)
    assert covers(legendre.share(cut_of(as_law(cut)), as_law("triangular(0.35)"), 1, Rivals()), truth, 3)
    assert covers(T(cut).project("triangular(0.35)", 1).coefficients[1], truth, 1e-2)


def test_methods_that_contradict_each_other_widen_the_error():
    assert better(Estimate(1, 1e-3), Estimate(1.0005, 1e-9)).error == 1e-9
    assert better(Estimate(1, 1e-3), Estimate(1.1, 1e-9)).error > 0.1


@pytest.mark.slow
def test_an_irrational_root_never_meets_a_rational_cut():
    found = T("mixture(midpoint:1/2, uniform:1/2)").decay("1/pi")
    assert (found.cause, found.rate) == ("mode", R(7, 12))


def test_an_atom_that_fades_faster_than_the_first_mode():
    op = T("mixture(1/3:1/5, uniform:4/5)")
    found = op.decay("1/2")
    assert (found.cause, found.rate) == ("mode", R(29, 45))
    # The mean of r_n reads the first mode alone: ∫ (u - 1/2)·φ_1 = 1/12, and the next modes fade.
    share = 12 * (op.iterate("1/2", 12).moment(1) - R(1, 2)) / found.rate**12
    assert abs(abs(share) / 4 - found.constant) < 0.01


def test_too_many_atoms_are_refused_with_the_stated_limit(monkeypatch):
    monkeypatch.setattr("spectral.limits.ATOMS", 2000)
    with pytest.raises(SpectralError, match="2,000 atoms"):
        T("discrete(1/3:1/2,3/5:1/2)").iterate("1/7", 30)


def test_a_histogram_under_a_histogram_takes_no_step(monkeypatch):
    """Steps would take minutes."""
    law = stats.rv_histogram((np.arange(1, 41), np.linspace(0, 1, 41)))
    monkeypatch.setattr(NumericOrbit, "step", None)
    found = TransferOperator(law).project(law, 1)[1]
    assert found.error < 0.02 and abs(found.value - 2) < 0.1  # The root is within 1/40 of 2u.


def test_a_coefficient_of_digits_against_the_dual_density():
    x, mass = np.array([0.45]), np.array([1.0])
    for _ in range(20):
        x, mass = np.append(x, 1 + x) / 2, np.append(0.55 * mass, 0.45 * mass)
    truth = mass @ (4 / np.pi * (2 * x - 1) / np.sqrt(x * (1 - x)))
    found = T("uniform").project("binary_digits(0.45)", 1).coefficients[1]
    assert float(found) == pytest.approx(truth, rel=1e-2)  # The cells at the ends leave this much out.
