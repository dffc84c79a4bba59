"""No number without a digit reaches the user."""

import mpmath as mp
import numpy as np
import pytest
import sympy
from support import R, covers

from spectral import Bisection, Empirical, Estimate, SpectralError, TransferOperator, montecarlo, u
from spectral.arithmetic import balls
from spectral.boundary import as_floats, public
from spectral.orbits import first

T = TransferOperator
GRID = Empirical([R(2 * j + 1, 200) for j in range(100)])


@public
class Results:
    def mean(self, x):
        return x

    def cdf(self, x):
        return x


def test_the_rule():
    results = Results()
    for fine in (Estimate(0.3, 0.29), Estimate(0, 1e-7), [Estimate(-2, 1)]):
        assert results.mean(fine) == fine
    with pytest.raises(SpectralError, match=r"between -1\.71 and 2\.31"):
        results.mean(Estimate(0.3, 2))
    with pytest.raises(SpectralError, match="entry 1"):
        results.mean([1, Estimate(1e-6, 2e-6)])
    with pytest.raises(SpectralError, match=r"between 0\.836 and 1;"):
        results.cdf(Estimate(0.95, 0.11))
    assert as_floats(np.array([0.5, 300]), np.array([0.009, 2.9]), "x").tolist() == [0.5, 300]
    for errors in ([0.011, 0], [0, 3.1]):
        with pytest.raises(SpectralError, match="a value of x"):
            as_floats(np.array([0.5, 300]), np.array(errors), "x")


@pytest.mark.slow
def test_observed_samples_are_an_ordinary_root():
    op = T("uniform")
    law = op.iterate(GRID, 1)
    assert law.pdf([0.004]) == pytest.approx([0.5040], abs=5e-5)
    assert float(op.distance(GRID, 1)) == pytest.approx(0.02591, abs=5e-6)
    assert op.distances(GRID, 2)[1] == op.distance(GRID, 1)
    assert law.sample(10**5, rng=1).mean() == pytest.approx(0.5, abs=0.004)


@pytest.mark.parametrize("cut", ["uniform", "beta(2,3)", "triangular(1/3)"])
def test_the_sum_over_atoms_against_the_solver(cut, monkeypatch):
    root, x = Empirical([0, 0.13, 0.13, 0.4, 0.77, 1]), np.array([0, 0.05, 0.3, 0.9])
    truth = T(cut).iterate(root, 1)
    expected = T(cut).distance(root, 1), truth.moment(2)
    monkeypatch.setattr(first, "FEW_ATOMS", 0)
    form = first.FirstStep(T(cut)._cuts, root)
    assert form.law(1).cdf(x) == pytest.approx(truth.cdf(x), abs=form.law(1).cdf_error + truth.cdf_error)
    assert covers(form.distance(1), expected[0], 1e-6) and covers(form.law(1).moment(2), expected[1], 1e-6)
    monkeypatch.setattr(first, "irregular_gap", lambda values: 0)
    assert abs(form.law(1).moment(2) - expected[1]) > form.law(1).moment(2).error


def test_one_step_from_a_point_has_a_formula():
    r = R(3, 10)
    assert T("uniform").iterate(0.3, 1).pdf_expr() == sympy.Piecewise(
        ((1 - r) / (1 - u) ** 2, u <= r), (r / u**2, True)
    )
    law, x = T("triangular(1/3)").iterate("discrete(1/4:1/2, 2/3:1/2)", 1), np.array([0.1, 0.4, 0.8])
    assert sympy.lambdify(u, law.pdf_expr())(x) == pytest.approx(law.pdf(x), rel=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda: T(GRID).distance("beta(5000,5000)", 1),
        lambda: T(GRID).iterate("beta(5000,5000)", 1).cdf([0.5]),
        lambda: T("uniform").iterate("binary_digits(1/5)", 1).pdf([0.004, 0.5]),
        lambda: Bisection("discrete(0.5:0.99,0.3:0.01)", "beta(2,2)").total_length().cdf([1.999, 2.001]),
    ],
)
def test_what_has_no_digit_is_refused_with_its_range(call):
    with pytest.raises(SpectralError, match="known only to lie between"):
        call()


def test_a_bounded_function_of_no_number_is_no_number():
    with balls.precision(64):
        assert not balls.ball(sympy.sinc(sympy.sqrt(-2, evaluate=False), evaluate=False)).is_finite()


def test_the_interval_for_a_mean_length_covers_as_it_claims():
    truth = (2 / 3) ** np.arange(1, 61)
    results = [
        montecarlo.lengths("uniform", runs=10_000, steps=60, rng=seed, workers=1) for seed in range(100)
    ]
    covered = np.sum([(x.low <= truth) & (truth <= x.high) for x in results], axis=0)
    assert covered.min() >= 88 and covered[-1] >= 95
    assert (results[0].high / results[0].low)[:10].max() < 1.1


@pytest.mark.parametrize(("cut", "truth"), [("0.01", 0.9802), ("discrete(0.5:0.99,0.001:0.01)", 0.50498002)])
def test_the_interval_allows_for_an_event_that_few_runs_meet(cut, truth):
    results = [montecarlo.lengths(cut, runs=50, steps=1, rng=seed, workers=1) for seed in range(100)]
    assert sum(x.low[0] <= truth <= x.high[0] for x in results) >= 92


def test_the_error_of_a_first_iterate_holds_the_truth():
    """G_1(x) is the mean over the samples r of F(r) - F(c), plus 1 if x > r. The cut c takes r to x."""

    def cut_cdf(c):
        return mp.betainc(mp.mpf(7) / 3, mp.mpf(3) / 2, 0, c, regularized=True)

    law, points = T("beta(7/3,3/2)").iterate(GRID, 1), [0.0625, 0.3125, 0.9375]
    with mp.workdps(30):
        samples = [mp.mpf(2 * j + 1) / 200 for j in range(100)]
        truths = [
            sum(cut_cdf(r) + (1 - cut_cdf(r / x) if x > r else -cut_cdf((r - x) / (1 - x))) for r in samples)
            / 100
            for x in points
        ]
        miss = max(abs(truth - found) for truth, found in zip(truths, law.cdf(points).tolist(), strict=True))
    assert 0 < miss <= law.cdf_error < 1e-9
