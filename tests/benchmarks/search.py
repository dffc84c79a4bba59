"""The iteration count for the paper's fixed roots, and the law of T for the median, against plain NumPy."""

import math
import time

import numpy as np
from measure import isolated, row, table

RUNS, TOL, MIDPOINT = 10**6, 1e-8, 27
CUTS = {
    "uniform": lambda rng, n: rng.random(n),
    "beta(2,2)": lambda rng, n: rng.beta(2, 2, n),
    "beta(1/2,2)": lambda rng, n: rng.beta(0.5, 2, n),
    "beta(2,1/2)": lambda rng, n: rng.beta(2, 0.5, n),
    "bates(20)": lambda rng, n: sum(rng.random(n) for _ in range(20)) / 20,
}


def plain_counts(cut, root):
    """Finished runs are dropped, so that no step is wasted."""
    rng, low, high, finished = np.random.default_rng(1), np.zeros(RUNS), np.ones(RUNS), [0]
    while len(low):
        c = low + (high - low) * CUTS[cut](rng, len(low))
        left = root <= c
        low, high = np.where(left, low, c), np.where(left, c, high)
        going = high - low >= TOL
        finished.append(len(low) - going.sum())
        if finished[-1]:
            low, high = low[going], high[going]
    return np.repeat(np.arange(len(finished)), finished)


def computed(cut, root, tol):
    """Seconds, peak megabytes, E[N] and P(N ≤ 27), in a fresh process. Neither side counts its imports."""
    job = f"(law := Bisection('{cut}', '{root}').iterations('{tol}')).mean(), law.cdf({MIDPOINT})"
    seconds, megabytes, values = isolated("import scipy.sparse", job, "*map(float, result)")
    return seconds, round(megabytes), *map(float, values.split())


def entries():
    times = "Ours (s)", "Peak memory (MB)", "NumPy (s)", "NumPy / ours"
    table("Cut", "Root", "E[N]", f"P(N ≤ {MIDPOINT})", "Gap (standard errors)", *times)
    for cut in CUTS:
        for root in ("0.1", "0.3", "0.45"):
            mine, megabytes, mean, chance = computed(cut, root, TOL)
            start = time.perf_counter()
            counts = plain_counts(cut, float(root))
            peer = time.perf_counter() - start
            pairs = (mean, counts), (chance, counts <= MIDPOINT)
            gap = max(abs(x - seen.mean()) / seen.std() for x, seen in pairs) * math.sqrt(RUNS)
            row(
                f"`{cut}`",
                root,
                f"{mean:.5f}",
                f"{chance:.6f}",
                f"{gap:.1f}",
                mine,
                megabytes,
                peer,
                peer / mine,
            )


def tolerances():
    table("Cut", "Tolerance", "E[N]", "Time (s)", "Peak memory (MB)", "Power of E[N]")
    for cut in ("uniform", "beta(1/2,2)", "bates(20)"):
        found = {tol: computed(cut, "0.3", tol) for tol in ("1e-8", "1e-20", "1e-40", "1e-80")}
        least, _, fewest, _ = found["1e-8"]
        for tol, (seconds, megabytes, mean, _) in found.items():
            power = f"{math.log(seconds / least, mean / fewest):.2f}" if mean > fewest else ""
            row(f"`{cut}`", tol, f"{mean:.1f}", seconds, megabytes, power)


def plain_totals(runs=10**7, chunk=10**5, floor=1e-5):
    """For the median. A run stops at a length that moves T by less than the simulation's noise."""
    rng, totals = np.random.default_rng(1), []
    for _ in range(runs // chunk):
        low, high, total = np.zeros(chunk), np.ones(chunk), np.ones(chunk)
        while len(low):
            c = low + (high - low) * rng.random(len(low))
            low, high = np.where(c >= 0.5, low, c), np.where(c >= 0.5, c, high)
            total += high - low
            going = high - low >= floor
            if not going.all():
                totals.append(total[~going])
                low, high, total = low[going], high[going], total[going]
    return np.concatenate(totals)


def total_length():
    job = "Bisection('uniform', '1/2').total_length().cdf(3)"
    mine, megabytes, chance = isolated("import scipy.sparse", job, "float(result)")
    start = time.perf_counter()
    seen = np.mean(plain_totals() <= 3)
    peer = time.perf_counter() - start
    table("P(T ≤ 3) for the median", "Simulated", "Ours (s)", "Peak memory (MB)", "NumPy (s)", "NumPy / ours")
    row(f"{float(chance):.5f}", f"{seen:.5f}", mine, round(megabytes), peer, peer / mine)


def main():
    entries()
    total_length()
    tolerances()
