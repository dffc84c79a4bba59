"""Where the limits on exact work lie."""

import pytest

from spectral import SpectralError, TransferOperator, as_law, montecarlo
from spectral.arithmetic.fields import RATIONALS
from spectral.cuts.single import cut_of
from spectral.eigen import basis


@pytest.mark.parametrize(("cut", "inside", "past"), [("beta(1/2,2)", 320, 360), ("beta(2,2)", 1100, 1200)])
def test_the_whole_basis(cut, inside, past):
    basis._check_eigenvectors(cut_of(as_law(cut)), RATIONALS, range(inside + 1))
    with pytest.raises(SpectralError, match="digits=30"):
        TransferOperator(cut).eigenpolynomials(past)


def test_one_eigenpolynomial_is_limited_by_its_work():
    basis._check_eigenvectors(cut_of(as_law("beta(1/2,2)")), RATIONALS, [800])
    with pytest.raises(SpectralError, match="minutes to hours"):
        TransferOperator("beta(1/2,2)").eigenpolynomial(900)


def test_work_on_balls():
    with pytest.raises(SpectralError, match="minutes to hours"):
        TransferOperator("0.3", digits=30).eigenpolynomials(1600)


def test_roots_that_do_not_fit_in_memory():
    with pytest.raises(SpectralError, match=r"8 GB.*memory"):
        montecarlo.roots("uniform", runs=10**9, steps=1)


def test_sparse_results_with_symbols_are_not_refused():
    cut = "kumaraswamy(a,b)"
    value = TransferOperator(cut).eigenvalues(5)[5]
    at_numbers = value.subs({x: 2 if x.name == "a" else 3 for x in value.free_symbols})
    assert float(at_numbers) == pytest.approx(float(TransferOperator("kumaraswamy(2,3)").eigenvalue(5)))


@pytest.mark.parametrize(("cut", "degree"), [("beta(a,b)", 26), ("kumaraswamy(a,b)", 14), ("point(c)", 100)])
def test_eigenpolynomials_with_symbols_that_would_take_hours(cut, degree):
    with pytest.raises(SpectralError, match="in exact form; ask for less"):
        TransferOperator(cut).eigenpolynomial(degree)


@pytest.mark.parametrize(
    "call",
    [
        lambda: TransferOperator("uniform").matrix(1001),
        lambda: TransferOperator("uniform", digits=30).matrix(1001),
        lambda: TransferOperator("multisection(40, beta(1/2,2))", digits=30).eigenvalues(233),
        lambda: TransferOperator("beta(1/2,2)", digits=10_000).eigenpolynomials(1000),
    ],
)
def test_a_request_past_a_limit_is_refused_before_any_moment(monkeypatch, call):
    for name in ("laws.law.Law.moments", "laws.families.Beta.moments", "cuts.gaps.numeric_triangle"):
        monkeypatch.setattr(f"spectral.{name}", lambda *_: pytest.fail("the work began"))
    with pytest.raises(SpectralError, match=r"at most|lower the degree"):
        call()


@pytest.mark.slow
def test_too_many_spikes_are_refused_before_their_series(monkeypatch):
    root = as_law("density(abs(sin(34*pi*u))^(-1/2), true)")
    monkeypatch.setattr("spectral.calculus.series.expand", lambda *_: pytest.fail("the work began"))
    with pytest.raises(SpectralError, match="over 32 spikes"):
        TransferOperator("uniform").distance(root, 1)
