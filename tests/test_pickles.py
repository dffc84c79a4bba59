"""Every public result can leave a process pool, and can be copied."""

import copy
import math
import pickle
from importlib import import_module

import numpy as np
import pytest
import sympy
from scipy import stats
from support import k, our_modules

from spectral import (
    Bisection,
    Decay,
    Density,
    Empirical,
    Expansion,
    Iterations,
    Law,
    SpectralError,
    TotalLength,
    TransferOperator,
    as_law,
    montecarlo,
    storage,
)

NAMES = {"T": TransferOperator, "B": Bisection, "mc": montecarlo, "stats": stats, "Empirical": Empirical}
RESULTS = [
    "T('uniform').project('3x^2')",
    "T('beta(2,2)').project('beta(0.8,2)')",
    "T('uniform').decay('beta(.3,2)')",
    "T('uniform').decay('uniform')",
    "T('midpoint').decay('triangular(1/2)')",
    "T('midpoint').decay('bates(3)')",
    "T('midpoint').decay('1/3')",
    "T('uniform').decay('density(exp(u), normalize=true)')",
    "T('uniform').decay(T('uniform').iterate('beta(1/2,2)', 2))",
    "T('uniform').iterate('3x^2', 2)",
    "T('uniform', digits=20).iterate('3x^2', 2)",
    "T('uniform').iterate('beta(1/2,2)', 2)",
    "T('uniform').iterate('density(exp(u), normalize=true)', 2)",
    "T('uniform').iterate(stats.johnsonsb(1, 2), 1)",
    "T('0.3').iterate('mixture(bates(3):1/2, 1/7:1/2)', 2)",
    "T('0.3').iterate('binary_digits(1/4)', 2)",
    "T('uniform').iterate('3x^2', 'n').pdf_expr()",
    "T('beta(a,b)').eigenpolynomials(3)",
    "T('sqrt(2)/2').eigenpolynomials(3)",
    "T('1/pi', digits=20).eigenpolynomials(3)",
    "T('0.3').matrix(3)",
    "B('uniform', 'beta(3,5)').factor_mean_decay()",
    "B('uniform', 'beta(0.3,2)').factor_mean_decay()",
    "B('beta(2,2)').iterations(0.01)",
    "B('0.3').iterations(0.01)",
    "B('uniform', '0.3').iterations(1)",
    "B('0.3', '1/7').iterations(0.01)",
    "B('1/3', '1/4').total_length()",
    "B('beta(2,2)', '2x').total_length()",
    "T('uniform').iterate(Empirical([j / 100 for j in range(1, 100)]), 1)",
    "T('beta(1/2,2)').iterate('1/3', 2)",
    "T('uniform').decay('beta(a,2)').rate",
    "T('uniform').project('beta(a,b)', 2)",
    "T('beta(1/2,2)').eigenvalue('k')",
    "B('uniform', 'roots(3)').factor_mean_decay()",
    "mc.validate('uniform', runs=100, steps=1, rng=1)",
]


def facts(x):
    """What a user would ask of a result."""
    if isinstance(x, list):  # SymPy's pickles keep a polynomial's coefficients, but not its domain.
        return [[sympy.expand(sympy.cancel(c)) for c in p.all_coeffs()] for p in x]
    if isinstance(x, Decay):
        return x, str(x), x.curve.at(3)
    if isinstance(x, Expansion):
        return x, x.eigenvalues
    if isinstance(x, Iterations):
        return x.mean(), x.cdf(8)
    if isinstance(x, TotalLength):
        return x.mean()
    return (x, x.cdf(np.array([0.2, 0.7])).tolist()) if isinstance(x, Law) else x


@pytest.mark.parametrize("call", RESULTS)
@pytest.mark.slow
def test_results_pickle_and_copy_before_and_after_use(call):
    result = eval(call, NAMES)
    twins = [pickle.loads(pickle.dumps(result))]
    expected = facts(result)
    assert not isinstance(result, Law) or result in {result}  # Its hash is kept too.
    twins += [pickle.loads(stored := pickle.dumps(result)), copy.deepcopy(result)]
    assert len(stored) < 100_000
    assert our_modules(stored) <= {"spectral.storage"}
    for twin in twins:
        if "stats" in call:  # SciPy's laws compare by identity.
            assert twin.cdf(0.3) == result.cdf(0.3)
        else:
            assert facts(twin) == expected


@pytest.mark.parametrize("cut", ["moments", "binary_digits(1/4)", "density(u^u, normalize=true)"])
def test_a_sum_over_moments_still_evaluates(cut):
    op = TransferOperator(cut)
    formula = op.eigenvalue(k)
    assert our_modules(pickle.dumps(formula)) <= {"spectral.storage"}
    for twin in (pickle.loads(pickle.dumps(formula)), copy.deepcopy(formula)):
        assert twin == formula
        assert abs(sympy.expand(twin.subs(k, 2).doit() - sympy.sympify(op.eigenvalue(2)))) < 1e-25


OTHERS = [
    "Density(math.sqrt, normalize=True)",
    "as_law(stats.johnsonsb(1, 2))",
    "Density('|cos(3u) - u|', normalize=True).pdf_expr()",
    "mc.lengths('uniform', runs=50, steps=2, rng=1)",
    "mc.distances('uniform', '2u', runs=500, steps=2, rng=1)",
    "mc.iterations('uniform', tol=0.01, runs=50, rng=1)",
    "mc.correlation('uniform', runs=50, steps=2, rng=1)",
    "mc.total_length('uniform', runs=50, rng=1)",
    "SpectralError('why')",
    "T('1/3').eigenpolynomial(200)",
]


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
@pytest.mark.parametrize("call", OTHERS)
def test_other_objects_name_only_the_storage(call, protocol):
    x = eval(
        call, NAMES | {"math": math, "Density": Density, "as_law": as_law, "SpectralError": SpectralError}
    )
    data = pickle.dumps(x, protocol)
    assert our_modules(data) <= {"spectral.storage"}
    assert pickle.loads(data) == x if isinstance(x, sympy.Basic) else repr(pickle.loads(data)) == repr(x)


def test_every_kind_is_where_the_table_says():
    assert all(storage._find(kind).__module__ == home for kind, home in storage._HOME.items())


def test_a_pickle_from_a_later_release_is_refused():
    with pytest.raises(SpectralError, match="later release"):
        storage.load(storage.VERSION + 1, "Beta", ())


def test_old_modules_serve_pickles_alone():
    with pytest.raises(SpectralError, match="has moved"):
        type("Mine", (import_module("spectral.laws.cut").Cut,), {})
    with pytest.raises(ImportError):
        import_module("spectral.analysis_")
