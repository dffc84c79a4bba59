"""Each witness catches a fault that both resolutions share. With it switched off, its test fails."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from support import R, covers, forced

from spectral import Bisection, Estimate, SpectralError, TransferOperator
from spectral.arithmetic import witness
from spectral.calculus import peaks
from spectral.cuts.single import SingleCut
from spectral.orbits.solver import state, widths
from spectral.search.matrix.backward import Backward

pytestmark = pytest.mark.usefixtures("without_series")

T, B = TransferOperator, Bisection
WITNESSES = {name: x for name, x in vars(witness).items() if isinstance(x, witness.Witness)}
THIN = R(1, 10**7)


def planted(owner, name, change):
    """A fault that changes what a function returns."""

    def plant(patch):
        true = getattr(owner, name)
        patch.setattr(owner, name, lambda *args, **named: change(true(*args, **named)))

    return plant


BLIND_TO_PEAKS = planted(peaks, "spots", lambda _: [])
BLIND_TO_IMAGES = planted(state, "moved_spots", lambda _: ())


def half_the_cut(layout):
    return replace(layout, open=tuple(x._replace(table=x.table.scaled(0.5)) for x in layout.open))


def tabulated(root):
    return forced("uniform", root).law(sympy.S.Zero)


def cdf_of(law, x):
    return Estimate(law.cdf(x), law.cdf_error)


# The bump at 0 has no mean and no closed CDF, the second root has no excess mass, and the third has neither.
BUMP = "mixture(uniform: 1/2, density(1/(1+10^60*u^4), normalize=true): 1/2)"
BUMP_AND_DIP = "1 + exp(-10^7*u) - exp(-10^7*(1-u))"
DIPOLE = "piecewise((1 + exp(10^7*(u-1/2)), u < 1/2), (1 - exp(-10^7*(u-1/2)), true))"

# For each witness: a fault, a call, and its true value if the solver can mend the fault by itself.
FAULTS = {
    "TABLE_MASS": (BLIND_TO_PEAKS, lambda: tabulated(BUMP).moment(0), None),
    "TABLE_MEAN": (BLIND_TO_PEAKS, lambda: tabulated(BUMP_AND_DIP).moment(1), R(1, 2) - THIN + 2 * THIN**2),
    "TABLE_CDF": (BLIND_TO_PEAKS, lambda: cdf_of(tabulated(DIPOLE), 0.5), R(1, 2) + THIN),
    "CUT_MASS": (planted(SingleCut, "layout", half_the_cut), lambda: T("uniform").distance("1/3", 1), None),
    "STEP_MASS": (BLIND_TO_IMAGES, lambda: T("beta(5000,5000)").distance("1/100", 1), None),
    "STEP_MEAN": (BLIND_TO_IMAGES, lambda: forced("beta(5000,5000)", "1/100").moment_of((1, 1)), None),
    "FACTOR_MASS": (
        planted(widths.Measure, "masses_left_of", lambda masses: [x / 2 for x in masses]),
        lambda: B("density(u^u, normalize=true)").typical_rate(),
        None,
    ),
    "UNIFORM_ROOT": (
        planted(Backward, "matrices", lambda x: x * np.array([1, 1.001, 1])[:, None, None]),
        lambda: B("uniform", "1/3").length_moment(1),
        R(13, 18),  # 1/2 + r·(1 - r).
    ),
    "DISTANCE_RANGE": (
        planted(state.State, "step", lambda x: replace(x, scale=3 * x.scale)),
        lambda: T("uniform").distance("beta(1/2,2)", 1),
        None,
    ),
    "LENGTH_RANGE": (
        planted(state.State, "step", lambda x: replace(x, level=x.level / 10)),
        lambda: forced("uniform", "1/3").moment_of((1, 1)),
        None,
    ),
    "CHANCE_RANGE": (
        planted(widths.Widths, "cdf", lambda x: x + 1),
        lambda: B("uniform", "1/3").factor_cdf("1/2"),
        None,
    ),
}


def check_that_it_is_caught(name, monkeypatch):
    plant, call, truth = FAULTS[name]
    plant(monkeypatch)
    if truth is not None:
        assert covers(call(), truth, 1e-9)
        return
    try:
        refusal = f"no refusal, but {call()!r}"
    except SpectralError as error:
        refusal = str(error)
    assert WITNESSES[name].fact in refusal


@pytest.mark.parametrize("name", WITNESSES)
def test_the_witness_catches_its_fault(name, monkeypatch):
    check_that_it_is_caught(name, monkeypatch)


@pytest.mark.parametrize("name", WITNESSES)
def test_without_the_witness_the_fault_gets_past(name, monkeypatch):
    true = witness.Witness.miss

    def miss(self, *arguments):
        return (0 if self is WITNESSES[name] else 1) * true(self, *arguments)

    monkeypatch.setattr(witness.Witness, "miss", miss)
    with pytest.raises(AssertionError):
        check_that_it_is_caught(name, monkeypatch)


@pytest.mark.parametrize("weight", [0, 1])
def test_a_small_loss_in_a_step_widens_the_error(weight, monkeypatch):
    """A millionth of the root is fixed, and its narrow image is missed."""
    BLIND_TO_IMAGES(monkeypatch)
    cut, root = "beta(5000,5000)", "mixture(uniform: 0.999999, 1/100: 0.000001)"
    orbit = forced(cut, f"mixture(2u: 1/2, {root}: 1/2)")
    share, smooth = R(1, 2 * 10**6), B(cut, "mixture(2u: 1/2, uniform: 1/2)")
    if weight:
        truth = smooth.length_moment(1) + share * (R(1, 2) - T(cut).eigenvalue(1))
        assert covers(orbit.moment_of((1, 1)), truth, 1e-5)
    else:
        truth = T(cut).iterate(smooth.root, 1).moment(1) + share * (R(9999, 499900) - R(1, 2))
        assert covers(orbit.law(sympy.S.One).moment(1), truth, 1e-5)


def test_a_result_within_its_error_of_the_range_is_moved_into_it():
    assert witness.CHANCE_RANGE.within(Estimate(-1e-17, 1e-13), 0, 1) == Estimate(0, 1e-13)


def test_a_small_loss_in_a_table_widens_the_error(monkeypatch):
    BLIND_TO_PEAKS(monkeypatch)
    root = "mixture(uniform: 1 - 10^(-10), density(1/(1+10^60*u^4), normalize=true): 10^(-10))"
    assert covers(cdf_of(tabulated(root), 2.0**-20), R(1, 10**10) + (1 - R(1, 10**10)) / 2**20, 1e-2)
