"""``decay`` on seeded random pairs, and the slow corners, against the paper's NumPy experiment."""

import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np
from measure import best, row, table
from sampling import plain_distances

from spectral import SpectralError, TransferOperator

sys.path.insert(0, str(Path(__file__).parent.parent))
from sweep.pairs import pair

PATIENCE = 30
CORNERS = [
    ("uniform", "project('triangular(1/3)', 20)"),
    ("uniform", "project('triangular(1/3)', 40)"),
    ("partition(0.4,3/4)", "project('density(gamma(x+1)+sin(5x)^2, normalize=true)')"),
    ("mixture(discrete(1/4:1/4,1/2:3/4):10%, point(1/e):90%)", "project('bates(5)', 4)"),
    ("point((sqrt(5)-1)/2)", "decay('mixture(beta(1/10,3):3/4, triangular(1/4):1/4)')"),
    ("multisection(3,bates(7))", "decay('mixture(beta(5/2,2):1/4, triangular(1/5):3/4)')"),
    ("mixture(beta(1,2):3/4, discrete(1/2:1/4,3/4:3/4):1/4)", "decay('triangular(1/10)')"),
    ("multisection(2,uniform(1/4,3/4))", "decay('1/4')"),
    ("mixture(midpoint:1/2, uniform:1/2)", "decay('1/pi')"),
    ("empirical(1/5,3/10,1/3,99/100)", "decay('density(u*(-log(u))^3, normalize=true)')"),
    ("discrete(1/3:1/2,3/5:1/2)", "iterate('1/7', 30)"),
    ("multisection(1000,beta(2,2))", "eigenvalues(1)"),
]


def _job(cut, call):
    start = time.perf_counter()
    try:
        eval(f"op.{call}", {"op": TransferOperator(cut)})
        refused = False
    except SpectralError:
        refused = True
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, refused


def timed(cut, call):
    """Seconds, peak megabytes and whether it was refused, in a child that has computed nothing yet."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["spectral._api", "scipy.special", "pairs"])
    with context.Pool(1) as pool:
        try:
            return pool.apply_async(_job, (cut, call)).get(PATIENCE)
        except multiprocessing.TimeoutError:
            return float(PATIENCE), 0.0, False


def numpy_experiment():
    return best(lambda: plain_distances("beta(3,5)"), 2)


def main(seeds=range(9000, 9300)):
    peer, pairs = numpy_experiment(), [pair(seed) for seed in seeds]
    seconds, megabytes, refused = np.array([timed(cut, f"decay({root!r})") for cut, root in pairs]).T
    table("Pairs", "Refused", "NumPy (s)", "Median ratio", "Nine in ten", "Worst", "Peak memory (MB)")
    row(
        len(pairs),
        int(refused.sum()),
        peer,
        *np.quantile(seconds / peer, [0.5, 0.9, 1]),
        round(megabytes.max()),
    )
    table("Slowest cut", "Root", "Ours / NumPy")
    for i in np.argsort(-seconds)[: len(pairs) // 10]:
        row(f"`{pairs[i][0]}`", f"`{pairs[i][1]}`", seconds[i] / peer)


def corners():
    peer = numpy_experiment()
    table("Cut", "Call", "Ours / NumPy", "Refused")
    for cut, call in CORNERS:
        seconds, _, refused = timed(cut, call)
        row(f"`{cut}`", f"`{call}`", seconds / peer, "yes" * refused)
