"""A slice of the truth sweep, and proof that its checks can fail."""

import hashlib
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from sweep import pairs, runner, wide
from sweep.catalogue import CHECKS
from sweep.claims import Width

from spectral import Bisection, Estimate, SpectralError

SOLVED = pairs.Pair(pairs.beta("2", "3"), pairs.beta("3/2", "2"))
EXACT = pairs.Pair(pairs.beta("2", "3"), pairs.beta("2", "1"))
SPECIAL = {"decay_by_hurwitz": pairs.Pair(pairs.point("1/2"), pairs.beta("1/2", "2"))}
SPECIAL |= {
    "plan_against_simple_cuts": SOLVED,
    "plan_against_its_mirror": pairs.Pair(
        pairs.UNIFORM, pairs.point("1/3")
    ),  # A known root needs little search.
    "digits_of_a_tiny_distance": pairs.Pair(pairs.point("1/2"), pairs.UNIFORM),
}
SPECIAL |= dict.fromkeys(  # A polynomial root needs no solver, however narrow the cut.
    [
        "late_factor_by_runs",
        "late_iterate_by_runs",
        "lengths_under_a_nearly_fixed_cut",
        "law_in_its_peak",
        "first_lengths",
    ],
    pairs.Pair(wide.sliver("1/3", "1/1000"), pairs.beta("2", "1"), wide=True),
)
SPECIAL |= dict.fromkeys(  # Under a fixed cut the count is exact, and takes no time.
    [
        "count_of_the_mirror",
        "count_is_linear_in_the_root",
        "count_for_any_root",
        "count_at_a_tie",
        "count_in_full",
    ],
    pairs.Pair(pairs.point("1/3"), pairs.beta("2", "1")),
)


def texts(kind, name, pair, seed=0):
    return [text for found, text in runner.outcomes(name, pair, seed) if found == kind]


def plant(monkeypatch, change, name="length_moment"):
    true = getattr(Bisection, name)
    monkeypatch.setattr(Bisection, name, lambda *arguments: change(true(*arguments)))


@pytest.mark.parametrize("seed", [50, pytest.param(51, marks=pytest.mark.slow), 52, 53])
def test_a_slice_has_no_fault(seed):
    assert not [
        text
        for name in runner.chosen(pairs.mild(seed), seed)
        for text in texts("fault", name, pairs.mild(seed), seed)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKS)
def test_each_check_compares_something(name):
    found = list(runner.outcomes(name, SPECIAL.get(name, EXACT)))
    assert {kind for kind, _ in found} - {"narrow"} == {"passed"}, found


def test_the_benchmarks_keep_their_pairs():
    text = repr([pairs.pair(seed) for seed in range(9000, 9300)])
    assert hashlib.sha256(text.encode()).hexdigest().startswith("c87330b382060faf")


def test_a_seed_fixes_its_pair():
    def drawing():
        return [(found.cut.text, found.root.text) for found in map(wide.draw, range(20))]

    drawn = drawing()
    assert drawn == drawing()
    assert 5 <= sum(found != pairs.pair(seed) for seed, found in enumerate(drawn)) <= 15
    assert len(set(drawn)) > 15


@pytest.mark.parametrize(
    "change", [lambda x: Estimate(x.value + 1e-8, x.error), lambda x: float("nan"), lambda x: 1 / 0]
)
def test_a_wrong_value_is_caught(monkeypatch, change):
    assert not texts("fault", "factor_by_quadrature", SOLVED)
    plant(monkeypatch, change)
    assert len(texts("fault", "factor_by_quadrature", SOLVED)) == 1


def test_a_zero_error_is_caught(monkeypatch):
    """The values are right to a dozen digits, and only the claim that they are exact is false."""

    def faults():
        return [text for seed in range(3) for text in texts("fault", "linear_in_the_root", SOLVED, seed)]

    assert not faults()
    for name in ("factor_mean", "factor_cdf", "factor_pdf", "length_moment"):
        plant(monkeypatch, lambda x: Estimate(x.value, 0) if isinstance(x, Estimate) else x, name)
    assert faults()


@pytest.mark.parametrize(
    ("value", "error", "kind"), [(2, 1e-3, "narrow"), (0.5, 1e-3, "wide"), (1e-9, 1e-7, "narrow")]
)
def test_an_error_is_tallied_by_its_width(value, error, kind):
    assert Width("a cost", Estimate(value, error)).kind == kind


def test_a_refusal_is_no_fault(monkeypatch):
    def refuse(_):
        raise SpectralError("no")

    plant(monkeypatch, refuse)
    assert texts("refused", "factor_by_quadrature", EXACT) == ["no"]
    assert not texts("fault", "factor_by_quadrature", EXACT)


@pytest.mark.parametrize("name", ["factor_by_quadrature", "step_by_quadrature"])
@pytest.mark.parametrize("seed", [2002, 2041])
def test_a_reference_may_be_a_whole_number(name, seed):
    """Fixed cuts and a fixed root make every term of the reference an integer."""
    assert {kind for kind, _ in runner.outcomes(name, pairs.mild(seed), seed)} == {"passed"}


def test_a_reference_survives_the_far_tail():
    mean = pairs.beta("1001/1000", "1/4").mean(lambda c: c)
    assert abs(mean.value - 1001 / 1251) <= mean.error < 1e-9


def test_a_slow_pair_names_its_slowest_check(capsys):
    sweep, pipe = runner.Sweep(SimpleNamespace(verbose=False)), Mock()
    job = sweep.jobs[pipe] = runner.Job(0, EXACT, Mock(exitcode=0), runner.time.monotonic())
    for name, seconds in (("mirror", 1), ("symbols", runner.SLOW), ("coefficients", 1)):
        sweep.record(job, "started", name)
        job.started -= seconds
    sweep.finish(pipe)
    assert ", symbols (" in capsys.readouterr().out


def test_faults_are_tallied_by_check_and_those_of_the_count_apart(capsys):
    sweep, job = (
        runner.Sweep(SimpleNamespace(verbose=False)),
        runner.Job(0, EXACT, Mock(), runner.time.monotonic()),
    )
    for name, kinds in (("mirror", ["fault", "refused"]), ("iteration_count", ["fault", "fault"])):
        sweep.record(job, "started", name)
        for kind in kinds:
            sweep.record(job, kind, "text")
    sweep.report()
    lines = capsys.readouterr().out.splitlines()
    assert ["mirror", "1", "0", "1", "1", "0", "0", "0", "0"] in [line.split() for line in lines]
    assert lines[-1].endswith("1 faults, and 2 faults of the count")


def test_the_count_can_be_left_out():
    assert any(CHECKS[name].count for name in runner.applicable(EXACT, 0))
    assert not any(CHECKS[name].count for name in runner.applicable(EXACT, 0, count=False))


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (wide.beta("1000", "1000000"), 1 / 1001),
        (wide.truncnorm("1/3", "1/1000000"), 1 / 3),
        (wide.lorentzian("1/2", "1/1000000"), 1 / 2),
        (wide.sliver("7/8", "1/1000000"), 7 / 8),
        (wide.histogram([1, 3]), 5 / 8),
    ],
)
def test_a_reference_resolves_a_narrow_law(law, truth):
    """For two independent draws, P(first ≤ second) is 1/2."""
    for found, value in ((law.mean(lambda c: c), truth), (law.mean(law.cdf), 1 / 2)):
        assert abs(found.value - value) <= found.error < 1e-7
