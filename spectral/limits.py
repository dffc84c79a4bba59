"""Limits on the size of a request. They lie above real use; docs/accuracy.md lists them."""

from spectral.errors import SpectralError

DEGREE = 5_000  # Of a polynomial. The matrix grows with its square.
MATRIX_DEGREE = 1_000  # Of a matrix that is handed back, in which each entry is a SymPy object.
DIGITS = 10_000  # Every operation on balls pays for them.
STEPS = 50_000
"""Steps that are taken one at a time. A polynomial root can jump to any step up to ``JUMP``."""
JUMP = 10**12
CORRELATION_STEPS = 500  # The result has an entry for each pair of steps.
ROWS = 1_000  # Of a table or a plot of mean lengths. Each row costs three computations.
CUTS = 1_000  # At one step, or in a schedule. Each adds to the work of every moment.
BATES = 10_000  # The n of Bates(n), whose density has n pieces.
RUNS = 10**10  # Simulated in batches, so this bounds time and not memory.
BINS = 100_000  # A simulation holds a histogram for each step.
ARRAY = 2 * 10**8
"""Entries of an array that is handed back."""
TEXT = 100_000  # Characters. Longer data belongs in a file.
NESTING = 40  # The parser and SymPy recurse at each level, and Python's stack is limited.
NUMBER_BITS = 10_000  # Of a number that is passed in. Exact results are many times as large.
EXPONENT = 10**6  # SymPy writes whole powers out. It also bounds the shapes of a Beta density.
EXACT_BITS = 2**33
"""Expected size of an exact result: 1 GiB. It is held up to four times at the peak."""
SYMBOLIC_TERMS = 5 * 10**6  # Expected in a result with symbols. Each becomes a SymPy object.
QUADRATURE_BITS = 4_000  # More bits take both more nodes and more work at each.
ATOMS = 200_000
"""Atoms or pieces of an iterate that is held exactly."""
GAMMA = 2000
"""The argument up to which a gamma function is written out as a product."""

# Work is counted from sizes, and no clock is read. Each of the first four takes up to five minutes, and a
# request past one is refused.

EXACT_WORK = 10**14
"""Bit operations of exact back-substitution. φ_300 for Beta(1/2, 2) takes 10^12."""
BALL_WORK = 2 * 10**10
"""Products of balls, each counted as (bits / 64)^1.5."""
GAP_WORK = 3 * 10**8
"""Products of short numbers in the piece moments of several cuts."""
SERIES_WORK = 15 * 10**5
"""Products of short power series, over all cells and steps."""

# Each of the others takes some seconds. A method that would pass it gives what it has, or gives way.

FRACTIONS = 6 * 10**5
"""Short fractions that a count moves through fixed pieces."""
FORMULAS = 6_000
"""The same for numbers that only SymPy can hold."""
ENTRIES = 4 * 10**7
"""Of the matrices M(s), over all frequencies of one size. The law of T holds up to half as many: 160 MB."""
BOXES = 6 * 10**7
"""Boxes under a piece, over all steps of one run."""
PRODUCTS = 3 * 10**10
"""Of two floats, in the matrix products of such a run."""
INTEGRALS = 10**6
"""Over one interval for one node, in the steps that the numeric solver takes towards a limit."""


def check_exact_size(bits: float, what: str) -> None:
    """Refuse an exact result whose expected size is out of reach."""
    if bits > EXACT_BITS:
        raise SpectralError(
            f"{what} would take about {bits / 2**33:.3g} GiB in exact form, and the limit is "
            f"{EXACT_BITS >> 33} GiB; ask for decimals with digits=30 (--digits 30), or for less"
        )
