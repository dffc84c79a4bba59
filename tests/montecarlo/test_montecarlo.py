"""The simulator, and whether it can catch the theory out."""

import math

import numpy as np
import pytest
from scipy import stats
from support import REFERENCE, R, slow

from spectral import Beta, Bisection, SpectralError, TransferOperator, montecarlo
from spectral import montecarlo as mc

CUTS = [
    "uniform",
    "uniform(1/4,2/3)",
    "beta(1/100,1/100)",
    "bates(20)",
    "triangular(1/3)",
    "0.3",
    "midpoint",
    "1/pi",
]
CUTS += [
    "discrete(0:1/4,1/3:1/2,1:1/4)",
    "mixture(uniform:1/2,0.3:1/4,0:1/4)",
    "density(exp(-u^2),normalize=true)",
]
CUTS += [
    "empirical(0.2,0.2,0.7)",
    "binary_digits(1/4)",
    "multisection(3)",
    "partition(1/5,1/2)",
    "dirichlet(1,2,3)",
]
ROOTS = [
    "beta(2,1/20)",
    "uniform(1/5,1/2)",
    "bates(3)",
    "triangular(1/3)",
    "3/10",
    "discrete(0:1/4,1/3:1/2,1:1/4)",
]
ROOTS += [
    "mixture(uniform:1/2,1:1/4,0.3:1/4)",
    "density(abs(2u-1)^(-9/10)/10)",
    "empirical(0.2,0.7)",
    "binary_digits(1/4)",
]
PAIRS = [(cut, root) for cut in CUTS for root in ("beta(2,3)", "beta(1/2,2)")]
PAIRS += [(cut, root) for cut in ("beta(2,2)", "0.3", "midpoint") for root in ROOTS]
PAIRS += [("mixture(uniform:1/2,0.3:1/2)", "0.3"), ("multisection(2)", "0.3"), ("partition(1/5,1/2)", "1/7")]
PAIRS += [(f"multisection(2,{law})", "beta(2,3)") for law in ("beta(1/2,2)", "mixture(uniform:1/2,0.3:1/2)")]
PAIRS += [("multisection(2,mixture(uniform:1/2,0.3:1/2))", root) for root in ("0.3", "0.6", "beta(1/2,2)")]
COSTLY = {
    ("bates(20)", "beta(1/2,2)"),
    ("0.3", "binary_digits(1/4)"),
    ("beta(2,2)", "binary_digits(1/4)"),
    ("multisection(2,mixture(uniform:1/2,0.3:1/2))", "beta(1/2,2)"),
    ("multisection(2,mixture(uniform:1/2,0.3:1/2))", "0.6"),
}
QUICK = set(PAIRS[::3]) - COSTLY


@pytest.mark.parametrize(("cut", "root"), [pair if pair in QUICK else slow(*pair) for pair in PAIRS])
def test_validate_passes(cut, root, monkeypatch, any_error):
    def refuse(_):
        raise SpectralError("the solver takes a second or more for each pair, and the sweep covers it")

    monkeypatch.setattr(Bisection, "total_length", refuse)
    report = mc.validate(cut, root, runs=30_000, steps=2, rng=1)
    assert report.passed, str(report)
    assert len(report.rows) >= 7


@pytest.mark.slow
@pytest.mark.parametrize(
    "theory",
    [("beta(2.1,2.1)", "beta(3,5)"), pytest.param(("beta(2,2)", "beta(3.05,5)"), marks=pytest.mark.slow)],
)
def test_validate_catches_a_slightly_wrong_law(theory):
    report = mc.validate("beta(2,2)", "beta(3,5)", runs=10**6, steps=2, rng=1, theory=theory)
    assert not report.passed
    assert "FAIL" in str(report)


@pytest.mark.slow
def test_validate_does_not_cry_wolf_with_few_runs():
    assert all(mc.validate("beta(1/2,2)", "2u", runs=30, steps=6, rng=seed).passed for seed in range(25))


@pytest.mark.slow
@pytest.mark.parametrize("runs", [300, 6000])
def test_intervals_cover_about_95_percent(runs):
    run, trials = Bisection("uniform", "beta(3,5)"), 120
    means = np.array([float(run.factor_mean(n)) for n in (1, 2, 3)])
    truths = {
        mc.factors: means,
        mc.correlation: run.correlation(3),
        mc.lengths: [float(run.length_moment(n)) for n in (1, 2, 3)],
    }
    for experiment, truth in truths.items():
        found = [
            experiment("uniform", "beta(3,5)", runs=runs, steps=3, rng=seed, workers=1)
            for seed in range(trials)
        ]
        hits = np.array([(x.low <= truth) & (truth <= x.high) for x in found])
        hits = hits[:, [0, 0, 1], [1, 2, 2]] if hits.ndim == 3 else hits
        most = 0.999 if experiment is mc.lengths else 0.985  # It also allows for events that no run met.
        assert 0.91 < hits.mean() < most, experiment.__name__
        if experiment is mc.factors:
            assert 0.89 < np.mean([x.pooled.low <= means.mean() <= x.pooled.high for x in found]) < 1


@pytest.mark.slow
@pytest.mark.parametrize("cut", ["beta(1/2,2)", "multisection(3)", "mixture(uniform:1/2,0.3:1/4,1:1/4)"])
def test_algorithm_1_agrees_with_the_rescaled_process(cut):
    rng, r = np.random.default_rng(1), 0.35
    brackets = np.array(
        [mc.bisect(lambda x: x - r, 0, 1, cut=cut, max_iterations=3, rng=rng).bracket for _ in range(1500)]
    )
    lengths = brackets[:, 1] - brackets[:, 0]
    positions, rescaled = (r - brackets[:, 0]) / lengths, mc.roots(cut, r, runs=20_000, steps=3, rng=2)
    assert stats.ks_2samp(positions.round(9), rescaled.round(9)).pvalue > 0.001
    assert abs(lengths.mean() - mc.lengths(cut, r, runs=10**5, steps=3, rng=3).estimate[-1]) < 4 * stats.sem(
        lengths
    )


@pytest.mark.parametrize("root", REFERENCE["fixed_roots_to_1e-8"])
def test_the_papers_table_of_iteration_counts(root):
    for cut, case in REFERENCE["fixed_roots_to_1e-8"][root].items():
        found = mc.iterations(cut, root, runs=20_000, tol=1e-8, rng=1)
        assert abs(found.estimate - case["mean"]) < found.high - found.low + 0.02
        assert abs(found.lucky - case["at_most_27"]) < found.lucky.high - found.lucky.low + 0.001
        assert found.range[0] < found.estimate < found.range[1]


@pytest.mark.parametrize(
    "cut", ["uniform", "beta(2,2)", "beta(0.5,2)", "bates(20)", "multisection(2)", "multisection(4)"]
)
def test_the_papers_tables_of_scaling_factors(cut):
    pooled = mc.factors(cut, runs=500, steps=30, rng=1).pooled
    assert abs(pooled - float(TransferOperator(cut).eigenvalue(1))) < pooled.high - pooled.low < 0.012


def test_histogram_distances():
    found = mc.distances("uniform", "beta(2,2)", runs=10**6, steps=12, rng=1)
    truth = np.array([float(d) for d in TransferOperator("uniform").distances("beta(2,2)", 12)])
    assert np.mean((found.low <= truth) & (truth <= found.high)) > 0.8
    assert found.fitted_rate == pytest.approx(0.5, abs=0.03)
    assert found.estimate[-1] == pytest.approx(found.noise_floor, rel=0.25)


@pytest.mark.parametrize(
    "cut", ["midpoint", "partition(1/4,1/2)", "discrete(1/2:1/2,1/4:1/2)", "beta(1/20,1/20)"]
)
def test_a_uniform_root_stays_uniform_for_hundreds_of_steps(cut):
    r = mc.roots(cut, runs=4000, steps=400, rng=1)
    assert stats.kstest(r, "uniform").pvalue > 0.001
    assert len(set(r)) == len(r)


def test_exact_orbits():
    assert set(mc.roots("midpoint", "1/3", runs=10, steps=301, rng=1)) == {2 / 3}
    assert set(mc.roots("midpoint", "1/2 + 10^-30", runs=10, steps=2)) == {4e-30}
    truth = float(TransferOperator("0.3").iterate("1/7", 200).moment(1))
    assert set(mc.roots("0.3", "1/7", runs=10, steps=200)) == {truth}
    assert mc.roots("midpoint", "binary_digits(1/4)", runs=600, steps=150, rng=1).mean() == pytest.approx(
        0.25, abs=0.03
    )


def test_tolerances_far_below_floats_and_ties():
    found = mc.iterations("uniform", runs=2000, tol="1e-400", rng=1)
    assert abs(found.estimate - (1 + 800 * math.log(10))) < found.high - found.low
    assert mc.iterations("midpoint", runs=10, tol=2**-10).range == (11, 11)
    assert mc.iterations("partition(1/3,2/3)", runs=100, tol="1/27").range == (4, 4)
    assert mc.iterations("midpoint", runs=10, tol=1e-8).lucky == 1


@pytest.mark.parametrize("experiment", [mc.factors, mc.lengths, mc.correlation, mc.distances])
def test_a_seed_gives_one_result_for_any_workers(experiment):
    one, three = (experiment("beta(2,2)", "0.3", runs=200_000, steps=2, rng=7, workers=w) for w in (1, 3))
    assert np.array_equal(one.estimate, three.estimate)
    assert np.array_equal(one.low, three.low)
    assert "<table>" in one._repr_html_()


def test_bisect_finds_roots():
    found = mc.bisect(math.cos, 0, 3, cut="multisection(2,beta(2,2))", tol=1e-10, rng=1)
    assert found.converged
    assert found.bracket[0] <= math.pi / 2 <= found.bracket[1] < found.bracket[0] + 1e-10
    assert (found.history[0], found.history[-1], len(found.history)) == (
        (0, 3),
        found.bracket,
        found.iterations + 1,
    )


def test_bisect_at_the_edges():
    assert mc.bisect(lambda x: 1e-200 * (x - 0.3), 0, 1, rng=1).root == pytest.approx(0.3, abs=1e-11)
    hit = mc.bisect(lambda x: x - 0.25, 0, 1, cut="midpoint")
    assert (hit.root, hit.bracket, hit.iterations, hit.converged) == (0.25, (0.25, 0.25), 2, True)
    assert mc.bisect(lambda x: x - 1, 0, 1).root == 1
    last = mc.bisect(lambda x: x * x - 2, 1, 2, cut="0.01", tol=1e-300)
    assert last.converged
    assert math.nextafter(last.bracket[0], 2) == last.bracket[1]
    assert mc.bisect(lambda x: x - 1, -1.7e308, 1.7e308, cut="midpoint", tol=0).root == 1
    stuck = mc.bisect(lambda x: x - 0.3, 0, 1, cut="discrete(0:1/2,1:1/2)", max_iterations=5)
    assert (stuck.converged, stuck.bracket, stuck.iterations) == (False, (0, 1), 5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mc.bisect(lambda x: x + 1, 0, 1), "no sign change"),
        (lambda: mc.bisect(lambda x: math.nan if 0 < x < 1 else x - 0.5, 0, 1), "NaN"),
        (lambda: mc.bisect(math.sin, 1, -1), "a < b"),
        (lambda: mc.bisect(math.sin, -1, math.inf), "finite"),
        (lambda: mc.factors("moments(1/2)", runs=10, steps=1), "cannot be sampled"),
        (lambda: mc.factors("beta(a,b)", runs=10, steps=1), "symbol"),
        (lambda: mc.factors("uniform", runs=0, steps=1), "runs"),
        (lambda: mc.factors("uniform", runs=10, steps=1, rng=-1), "seed"),
        (lambda: mc.iterations("point(1)", runs=10, tol=0.1), "never shrinks"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(SpectralError, match=cause):
        call()


@pytest.mark.parametrize(
    "question", [lambda x: x > 0.3, lambda x: x < 0.3, lambda x: np.float64(x) > 0.3, lambda x: R(3, 10) < x]
)
def test_bisecting_on_yes_or_no(question):
    found = mc.bisect(question, 0, 1, rng=1)
    assert found.converged
    assert found.root == pytest.approx(0.3, abs=1e-12)


@pytest.mark.parametrize("answer", [True, False])
def test_one_answer_at_both_ends_is_no_bracket(answer):
    with pytest.raises(SpectralError, match="no sign change"):
        mc.bisect(lambda x: answer, 0, 1)


def test_samples_that_round_to_an_end():
    tiny = Beta(0.002, 0.002)
    assert {0.0, 1.0} <= set(tiny.sample(1000, rng=1))
    found = montecarlo.factors(tiny, tiny, runs=50_000, steps=3, rng=1)
    assert np.isfinite(found.estimate).all()
    assert montecarlo.validate(tiny, "beta(2,2)", runs=50_000, steps=3, rng=1).passed
