"""Timing and memory helpers. Every ratio compares two things measured in the same run."""

import os
import subprocess
import sys
import time

from sympy.core.cache import clear_cache


def best(job, repeats=3):
    """The least time of a few runs, each with SymPy's cache empty."""
    times = []
    for _ in range(repeats):
        clear_cache()
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def process(*command):
    """Seconds for a whole process."""
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def isolated(setup, job, after="''"):
    """Seconds and peak megabytes of a job in a fresh process (Linux), and the value of ``after``."""
    code = (
        f"import time\nfrom spectral import *\n{setup}\nstart = time.perf_counter()\nresult = {job}\n"
        "seconds = time.perf_counter() - start\n"
        "peak = next(x for x in open('/proc/self/status') if x.startswith('VmHWM')).split()[1]\n"
        f"print(seconds, int(peak) / 1024, {after})"
    )
    words = subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True
    ).stdout.split()
    return float(words[0]), float(words[1]), " ".join(words[2:])


def row(*cells):
    print("| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |", flush=True)


def table(*header):
    print()
    row(*header)
    row(*["---"] * len(header))


def machine():
    with open("/proc/cpuinfo") as lines:
        model = next(line for line in lines if line.startswith("model name")).split(":")[1].strip()
    return f"{model}, {os.cpu_count()} cores, Python {sys.version.split()[0]}"
