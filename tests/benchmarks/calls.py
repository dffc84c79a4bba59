"""Every public call that takes laws, on seeded pairs of the sweep, against the paper's NumPy experiment.

Each call runs in a process that has imported the package and computed nothing for these laws.
"""

import math
import multiprocessing
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import mpmath
import numpy as np
from corners import CORNERS, SHORT_NAMES
from measure import best, row, table
from sampling import plain_distances

import spectral
from spectral import montecarlo, plots

sys.path.insert(0, str(Path(__file__).parent.parent))
from sweep.runner import warm_up
from sweep.wide import draw

PATIENCE = 60  # Seconds.
SHARES = 0.5, 0.9, 0.99, 1
OPERATOR = """matrix(6); eigenvalue(3); eigenvalues(6); eigenpolynomial(4); eigenpolynomials(4); apply('u^3')
resolvent(2, 'u^2'); covariance('u', 'u^2', 3); asymptotic_variance('u'); project(root); iterate(root, 3)
distance(root, 5); distances(root, 10); decay(root)"""
BISECTION = """factor_mean(3); factor_variance(3); factor_cdf(0.3, 2); factor_pdf(0.3, 2); factor_distance(2)
factor_mean_decay(); factor_mean_given_root(); length_moment(5); correlation(5); typical_rate()
iterations(1e-6).mean(); iterations(1e-3).ppf(0.9); iterations(1e-3).isf(1e-12); total_length().mean()
total_length().var(); total_length().cdf(2)"""
SIMULATIONS = """factors(cut, root, runs=10**4, steps=5, rng=1)
lengths(cut, root, runs=10**4, steps=5, rng=1)
correlation(cut, root, runs=10**4, steps=5, rng=1); distances(cut, root, runs=10**4, steps=5, rng=1)
iterations(cut, root, runs=10**4, tol=1e-3, rng=1); total_length(cut, root, runs=10**4, rng=1)
roots(cut, root, runs=10**4, steps=5, rng=1); validate(cut, root, runs=10**4, steps=3, rng=1)
bisect(lambda x: x - 0.3, 0, 1, cut=cut, rng=1)"""
PLOTS = """spectrum(cut); eigenpolynomials(cut); densities(cut, root); cdfs(cut, root); decay(cut, root)
lengths(cut, root); iterations(cut, root); total_length(cut, root); rates(cut); qq([0.1, 0.5, 0.7], root)"""
CALLS = [
    owner + call.strip()
    for owner, calls in (
        ("TransferOperator(cut).", OPERATOR),
        ("Bisection(cut, root).", BISECTION),
        ("", "as_law(root).mean(); best_schedule(root, 5); best_schedule(root, 5, 0.03)"),
        ("montecarlo.", SIMULATIONS),
        ("plots.", PLOTS),
    )
    for call in calls.replace("\n", ";").split(";")
]


def run(call, **laws):
    """The result of a call, or its refusal."""
    names = {name: getattr(spectral, name) for name in spectral.__all__}
    try:
        with warnings.catch_warnings(action="ignore"):
            return eval(call, names | {"montecarlo": montecarlo, "plots": plots} | laws)
    except spectral.SpectralError as refusal:
        return refusal


class Outcome(NamedTuple):
    seconds: float
    megabytes: float = 0.0
    refused: bool = False
    digits: float = math.inf


def _digits(result):
    """Those above the stated error: of a number, the constant of a decay, or the worst coefficient."""
    numbers = getattr(result, "coefficients", None) or [getattr(result, "constant", result)]
    inexact = [x for x in numbers if isinstance(x, spectral.Estimate) and x.error and x.value]
    places = ([int(mpmath.floor(mpmath.log10(abs(y)))) for y in (x.value, x.error)] for x in inexact)
    return min((first - last for first, last in places), default=math.inf)


def _job(pipe, call, laws):
    start = time.perf_counter()
    result = run(call, **laws)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    pipe.send(Outcome(seconds, peak, isinstance(result, spectral.SpectralError), _digits(result)))


def timed(call, patience=PATIENCE, **laws):
    ours, theirs = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=_job, args=(theirs, call, laws))
    child.start()
    theirs.close()
    result = ours.recv() if ours.poll(patience) else Outcome(float(patience))
    child.kill()
    child.join()
    return result


def numpy_experiment():
    """Its seconds, in a child, so that its memory is not counted for the calls."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(_experiment)


def _experiment():
    return best(lambda: plain_distances("beta(3,5)"), 3)


def prepare():
    import matplotlib

    matplotlib.use("agg")
    warm_up()
    for call in CALLS:
        run(call, cut="beta(17,19)", root="uniform")


def _shares(results, unit):
    seconds, megabytes, refused, _ = np.array(results).T
    return [
        len(results),
        int(refused.sum()),
        *np.quantile(seconds / unit, SHARES).tolist(),
        round(megabytes.max()),
    ]


def main(seeds=range(90_000, 90_300), every=1):
    """With ``every``, each pair gets only one call in so many, and the pairs take turns."""
    unit, results = numpy_experiment(), {call: [] for call in CALLS}
    prepare()
    for seed in seeds:
        pair = draw(seed)
        for call in CALLS[seed % every :: every]:
            results[call].append(timed(call, cut=pair.cut.text, root=pair.root.text))
    print(f"The unit is {unit:.2f} s.")
    table("Call", "Calls", "Refused", "Half", "Nine in ten", "99 in 100", "All", "Peak memory (MB)")
    for owner in ("TransferOperator", "Bisection", ""):
        together = [x for call, own in results.items() if call.startswith(owner) for x in own]
        row(owner or "All", *_shares(together, unit))
    for call, own in results.items():
        row(f"`{call}`", *_shares(own, unit))


def corners():
    unit = numpy_experiment()
    prepare()
    table("Call", "Ours / NumPy", "Peak memory (MB)", "Digits")
    for call in CORNERS:
        seconds, megabytes, refused, digits = timed(call, **SHORT_NAMES)
        shown = "refused" if refused else "" if math.isinf(digits) else digits
        row(f"`{call}`", seconds / unit, round(megabytes), shown)
