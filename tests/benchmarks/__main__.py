"""Run with ``python tests/benchmarks [exact] [sampling] [growth] [files]``. It prints Markdown tables."""

import sys

import exact
import sampling
from measure import machine

SUITES = {"exact": exact.main, "sampling": sampling.main, "growth": exact.growth, "files": sampling.files}

print(machine())
for name in sys.argv[1:] or SUITES:
    SUITES[name]()
