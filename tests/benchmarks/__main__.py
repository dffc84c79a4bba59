"""Run with ``python tests/benchmarks [suite ...]``. It prints Markdown tables."""

import sys

import boundaries
import calls
import exact
import questions
import sampling
import search
from measure import machine

SUITES = {"exact": exact.main, "sampling": sampling.main, "growth": exact.growth, "files": sampling.files}
SUITES |= {"calls": calls.main, "corners": calls.corners, "search": search.main, "questions": questions.main}
SUITES |= {"formulas": exact.formulas, "bounds": exact.bounds}
SUITES |= {"digits": sampling.digits, "some-calls": lambda: calls.main(every=15), "limits": boundaries.main}

if __name__ == "__main__":
    print(machine())
    for name in sys.argv[1:] or SUITES:
        SUITES[name]()
