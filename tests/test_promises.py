"""The two promises: code written for a release still runs, and what a release wrote is still read.

``released/`` holds what the released code gave, and is never written again. A ``.pickle`` there is a
dictionary of pickles. The keys of the ``-more`` one are the expressions that built them.
"""

import dataclasses
import doctest
import inspect
import json
import pickle
import pkgutil
import re
import shlex
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy import stats
from support import our_modules, slow
from typer.testing import CliRunner

import spectral
from spectral import (
    Bisection,
    Decay,
    Estimate,
    Expansion,
    Iterations,
    Law,
    Plan,
    Roots,
    SpectralError,
    TotalLength,
    TransferOperator,
    montecarlo,
    storage,
)
from spectral.cli.app import app
from spectral.cuts.cut import Cut
from spectral.laws.parametric import Parametric

FOLDER = Path(__file__).parent / "released"
RELEASES = ("57b432c", "5ebb7fb", "c86beac")


def released(section):
    """The entries of every release, as parameters of a test."""
    stored = {x: json.loads((FOLDER / f"{x}.json").read_text(encoding="utf-8"))[section] for x in RELEASES}
    return [pytest.param(*entry, id=f"{x} {entry[0]}") for x in RELEASES for entry in stored[x].items()]


NAMES = {
    "spectral": "Bates Beta BinaryDigits Bisection Decay Density Dirichlet Discrete Empirical Estimate "
    "Expansion Iterations Law Mixture Moments Multisection Partition Point SpectralError TransferOperator "
    "Triangular Uniform as_law u Plan Roots Schedule SpectralWarning TotalLength best_cut best_schedule "
    "evaluate",
    "spectral.montecarlo": "bisect correlation distances factors iterations lengths roots "
    "validate total_length",
    "spectral.plots": "cdfs correlation decay densities eigenpolynomials lengths qq "
    "spectrum validation iterations plan plan_value",
}


@pytest.mark.parametrize("name", NAMES)
def test_released_names_are_still_public(name):
    module = import_module(name)
    assert set(NAMES[name].split()) <= set(module.__all__)
    assert all(hasattr(module, x) for x in NAMES[name].split())


@pytest.mark.parametrize(("name", "parameters"), released("parameters"))
def test_released_calls_still_bind(name, parameters):
    today = inspect.signature(pkgutil.resolve_name(name)).parameters
    old = dict(parameters)
    assert [[p.name, p.kind.name] for p in today.values() if p.name in old] == parameters
    positional = [name for name, kind in parameters if kind.startswith("POSITIONAL")]
    assert list(today)[: len(positional)] == positional
    for p in today.values():
        assert p.name in old or p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD), p


EXAMPLES = sorted((FOLDER / f"{RELEASES[-1]}-examples").iterdir())


@pytest.mark.parametrize("page", [slow(x.name) if x.stem == "tutorial" else x.name for x in EXAMPLES])
def test_the_examples_of_the_latest_release_still_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (EXAMPLES[0].parent / page).read_text(encoding="utf-8")
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    python, commands = (re.findall(rf"^```{x}\n(.*?)^```", text, re.M | re.S) for x in ("pycon", "console"))
    assert python or commands
    test = doctest.DocTestParser().get_doctest("\n".join(python), {}, page, page, 0)
    assert not doctest.DocTestRunner(optionflags=flags).run(test).failed
    for command, _, expected in (block.partition("\n") for block in commands):
        output = CliRunner().invoke(app, shlex.split(command)[2:]).output
        more = "..." if " spectrum " in command else ""  # The changelog names the lines that it gained.
        assert doctest.OutputChecker().check_output(expected.rstrip() + more, output, flags), output


@pytest.mark.parametrize("kind", [Law, Cut])
@pytest.mark.parametrize("model", [spectral.Beta(2, 2), spectral.Schedule(["1/3", "1/2"], 2)])
def test_a_model_computes_for_a_law_or_a_cut(kind, model):
    alias = type("Alias", (kind,), {"model": model})()
    assert TransferOperator(alias).eigenvalues(2) == TransferOperator(model).eigenvalues(2)


def steady_part(row):
    """Of a report's row. Its interval, and the cap in the mean of T, depend on the number of rows.

    The chances of N and of T are estimates, which may move within their errors.
    """
    if row["quantity"].startswith(("P(N", "P(T")):
        row = row | {"theory": round(row["theory"], 6)}
    capped = {"estimate": round(row["estimate"], 2)} if row["quantity"] == "E[T]" else {}
    return row | {"low": 0, "high": 0} | capped


def check_json(old, new, key=""):
    if isinstance(old, dict):
        assert set(old) <= set(new), key
        if "error" in old and "value" in old:
            gap = abs(sympy.Rational(old["value"]) - sympy.Rational(new["value"]))
            assert gap <= sympy.Rational(old["error"]) + sympy.Rational(new["error"]), key
            assert type(new["certified"]) is bool
        else:
            for name in old:
                check_json(old[name], new[name], name)
        return
    assert type(new) is type(old), key
    if key == "rows":  # Later checks are appended. They share the false-alarm rate, which widens intervals.
        old, new = ([steady_part(row) for row in rows[: len(old)]] for rows in (old, new))
    if isinstance(old, list):
        for pair in zip(old, new, strict=True):
            check_json(*pair, key)
    elif key in ("error", "cdf_error") and old is not None:  # An iterate's own.
        assert float(new) < 10 * float(old), key
    elif isinstance(old, float):  # The same draws; the last bits depend on NumPy, SciPy and the processor.
        assert new == pytest.approx(old, rel=1e-12, abs=0), key
    elif key not in ("reason", "note"):
        assert new == old, key


@pytest.mark.parametrize(("command", "output"), released("json"))
def test_released_json_keeps_its_keys_and_values(command, output):
    result = CliRunner().invoke(app, [*command.split(), "--format", "json"], catch_exceptions=False)
    check_json(output, json.loads(result.stdout))


def used(x):
    """Fill an object's caches, as was done before it was pickled."""
    if isinstance(x, Iterations):
        x.mean(), x.cdf(5), x.ppf(0.5)
    elif isinstance(x, Decay):
        x.steps_to(0.05)
    elif isinstance(x, Bisection):
        x.factor_mean(2), x.length_moment(2)
    elif isinstance(x, TransferOperator):
        x.eigenpolynomials(2), x.distance("beta(2,1)", 2)
    else:
        x.cdf(0.3), x.moment(1)
    return x


SCOPE = {name: getattr(spectral, name) for name in spectral.__all__}
SCOPE |= {"T": TransferOperator, "B": Bisection, "Symbol": sympy.Symbol}
SCOPE |= {"sympy": sympy, "montecarlo": montecarlo, "stats": stats, "used": used}

RECIPES = {
    "operator": 'T("beta(2,2)", digits=20)',
    "bisection": 'B("uniform", "beta(3,5)")',
    "estimate": 'T("beta(2,2)").distance("beta(3,5)", 3)',
    "decay": 'T("beta(2,2)").decay("beta(3,5)")',
    "iterate": 'T("beta(2,2)").iterate("beta(3/10,2)", 2)',
    "iterations": 'B("uniform").iterations("1/1000")',
    "expansion": 'T("beta(2,2)").project("beta(3,5)")',
    "endpoint decay": 'T("beta(2,2)").decay("beta(3/10,2)")',
    "analytic iterate": 'T("beta(2,2)").iterate("truncnorm(0.3,0.1)", 2)',
    "fixed count": 'B("beta(2,2)", 0.3).iterations("1/1000")',
    "total": 'B("uniform", "beta(3,5)").total_length()',
    "several total": 'B("schedule(0.3, uniform)", "roots(3)").total_length()',
    "family decay": 'T("uniform").decay("beta(a,b)")',
    "certified iterate": 'T("uniform").iterate("beta(1/2,2)", 2)',
    "solved iterate": 'T("beta(1/2,2)").iterate("beta(3/10,2)", 2)',
    "exact iterate": 'T("1/3").iterate("triangular(1/4)", 2)',
    "word iterate": 'T("1/3").iterate("binary_digits(1/4)", 2)',
    "mean decay": 'B("beta(2,3)", "beta(1/2,2)").factor_mean_decay()',
    "bound": 'T("midpoint").decay("triangular(1/3)")',
    "plan": 'best_schedule("beta(2,5)", 2)',
    "factors": 'montecarlo.factors("uniform", runs=100, steps=2, rng=1)',
    "report": 'montecarlo.validate("uniform", runs=1000, steps=2, rng=1)',
    "bisect": "montecarlo.bisect(lambda x: x - 0.3, 0, 1, rng=1)",
}
COSTLY = "fixed count", "discrete(0:1/2, 1/3:1/2)", "mixture(1/3:1/2, uniform:1/2)"
COSTLY += "analytic iterate", "johnsonsb", "mean decay", "best_cut(4", "endpoint decay"
PICKLES = [
    (slow if any(x in name for x in COSTLY) else pytest.param)(
        name if more else RECIPES.get(name, f"as_law({name!r})"), data, id=f"{release} {name}"
    )
    for path in sorted(FOLDER.glob("*.pickle"))
    for release, _, more in [path.stem.partition("-")]
    for name, data in pickle.loads(path.read_bytes()).items()
]

# What to ask of each kind of object x. The first kind that fits is taken.
QUESTIONS = {
    Decay: "x.cause; x.rate; x.power; x.mode; x.constant; x.steps_to(0.05); x.steps_to(3); "
    "bool(str(x)); type(x.latex())",
    Iterations: "x.mean(); x.cdf(5); x.pmf(7); x.ppf(0.5)",
    TransferOperator: "x.cut; x.eigenvalues(2); x.eigenpolynomial(2); x.distance('beta(2,1)', 2)",
    Bisection: "x.cut; x.root; x.factor_mean(2); x.length_moment(2); x.typical_rate()",
    Law: "x.moment(2); x.cdf([0.3, 0.7]); x.pdf([0.3, 0.7]); x.sample(3, rng=1).shape; "
    "T(x).eigenvalue(1) if 'Iterate' not in repr(x) else T(x.origin.cut).distance(x, 0); x in {x}",
    Roots: "x.m; B('uniform', x).root_found(); x in {x}",
    TotalLength: "x.mean(); x.var()",
    Expansion: "x.coefficients; x.eigenvalues; x.eigenpolynomials; x.exact",
    Plan: "x.root; x.steps; x.tol; x.midpoint; x.proved; round(float(x.value), 6); bool(str(x)); "
    "B(x.cut, x.root).factor_mean() > 0",
    Parametric: "T(x).eigenvalues(2); T(x).eigenpolynomial(2); B(x, '2x').length_moment(3); x in {x}",
    sympy.Poly: "x.gens; x.all_coeffs(); x.diff().all_coeffs(); x.eval(1)",
    sympy.Add: "sympy.expand(x.subs('k', 2).doit())",
    Estimate: "x; 2 * x + 1; float(x)",
    SpectralError: "x.args",
}


def answers(x):
    """The answer to each question. A refusal is an answer too, and any other exception fails the test."""
    questions = next((text for kind, text in QUESTIONS.items() if isinstance(x, kind)), None)
    if questions is None:
        plain = dataclasses.is_dataclass(x) or isinstance(x, float)
        fields = "estimate low high pooled noise_floor fitted_rate range lucky rows runs passed skipped "
        fields += "false_alarm root bracket iterations converged history"
        questions = "; ".join(f"x.{name}" for name in fields.split() if hasattr(x, name)) if plain else "x"
    found = {}
    for question in questions.split("; "):
        try:
            found[question] = eval(question, SCOPE | {"x": x})
        except SpectralError:
            found[question] = SpectralError
    return found


def agree(old, new, slack=0):
    if isinstance(old, list | tuple):
        return len(old) == len(new) and all(map(agree, old, new))
    if isinstance(old, Estimate) or isinstance(new, Estimate):
        (a, a_error), (b, b_error) = (
            (x.value, x.error) if isinstance(x, Estimate) else (sympy.N(x, 60), 0) for x in (old, new)
        )
        return abs(a - b) <= a_error + b_error
    if isinstance(new, sympy.Piecewise) and not isinstance(old, sympy.Piecewise):  # It gained its condition.
        return old == new.args[0].expr
    if isinstance(old, sympy.Float):  # From digits=20; the guard digits may differ.
        return abs(old - new) <= 1e-20 * abs(new)
    if isinstance(old, float | np.ndarray):
        # A stored table and a new one may come from different meshes, each good to about ten digits.
        return np.shape(old) == np.shape(new) and np.allclose(old, new, rtol=1e-9, atol=slack, equal_nan=True)
    return old == new


@pytest.mark.parametrize(("recipe", "data"), PICKLES)
def test_released_pickles_load_and_work(recipe, data):
    old, new = pickle.loads(data), eval(recipe, SCOPE)
    assert our_modules(pickle.dumps(old)) | our_modules(pickle.dumps(new)) <= {"spectral.storage"}
    old = pickle.loads(pickle.dumps(old))  # What was migrated is stored whole again.
    assert repr(old)
    if isinstance(new, Parametric) and ".iterate(" not in recipe and "stats." not in recipe:
        assert old == new
        assert hash(old) == hash(new)
    found, expected = answers(old), answers(new)
    if isinstance(old, Decay) and old.cause == "bound":  # Today's rule may decide more, but never less.
        assert float(new.rate) <= float(old.rate)
        found = {question: x for question, x in found.items() if "steps_to" in question}
    if isinstance(old, Decay) and old.cause == "family" and old.constant is None:
        del found["x.constant"]  # Today's rule gives it.
    if recipe.startswith("montecarlo.lengths"):  # Its interval may widen.
        assert (expected["x.low"] <= found.pop("x.low")).all() and (
            expected["x.high"] >= found.pop("x.high")
        ).all()
    if "x.rows" in found:  # As in JSON: the released rows come first, and their intervals may widen.
        for x in (found, expected):
            x["x.rows"] = [list(steady_part(row._asdict()).values()) for row in x["x.rows"][: len(old.rows)]]
    slack = float(getattr(old, "error", 0)) if isinstance(old, Parametric) else 0  # An iterate's own error.
    assert any(answer is not SpectralError for answer in found.values())
    for question, answer in found.items():
        assert agree(answer, expected[question], slack), (question, answer, expected[question])


FORMULAS = pickle.loads((FOLDER / "formulas.pickles").read_bytes())
"""What ``eigenvalue("k")`` gave, by the release and the cut."""


@pytest.mark.parametrize(("release", "cut"), FORMULAS)
def test_released_sums_over_moments_keep_their_values(release, cut):
    formula = pickle.loads(FORMULAS[release, cut])
    assert float(formula.subs("k", 2).doit()) == pytest.approx(float(TransferOperator(cut).eigenvalue(2)))


def test_a_stored_moment_of_a_law_in_floats_keeps_its_value():
    moment = storage.load(
        storage.VERSION, "_moment_call", (spectral.Density(lambda x: 2 * x), sympy.Integer(2))
    )
    assert float(moment) == pytest.approx(1 / 2)
