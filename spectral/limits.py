"""Limits on the size of a request. They lie above real use; docs/accuracy.md lists them."""

from spectral.errors import SpectralError

DEGREE = 5_000
DIGITS = 10_000
STEPS = 100_000
"""Steps that are taken one at a time. A polynomial root can jump to any step up to ``JUMP``."""
JUMP = 10**12
CORRELATION_STEPS = 500
CUTS = 1_000
BATES = 10_000
RUNS = 10**11
BINS = 100_000
ARRAY = 2 * 10**8
"""Entries of an array that is handed back."""
TEXT = 100_000
NESTING = 40
NUMBER_BITS = 10_000
EXPONENT = 10**6
EXACT_BITS = 2**33
"""Expected size of an exact result: 1 GiB."""
BASIS_BITS = 2**34
"""The same for rational eigenpolynomials, whose size is known closely: 2 GiB, held twice at the peak."""
EXACT_WORK = 4 * 10**14
"""Bit operations of exact back-substitution: about ten minutes. φ_300 for Beta(1/2, 2) takes 10^12."""
SYMBOLIC_TERMS = 3 * 10**6
BALL_WORK = 10**11
"""Products of balls, each counted as (bits / 64)^1.5: ten minutes. φ_2000 to 30 digits takes 10^9."""
QUADRATURE_BITS = 4_000
ATOMS = 200_000
"""Atoms or pieces of an iterate that is held exactly."""


def check_exact_size(bits: float, what: str, limit: int = EXACT_BITS) -> None:
    """Refuse an exact result whose expected size is out of reach."""
    if bits > limit:
        raise SpectralError(
            f"{what} would take about {bits / 2**33:.3g} GiB in exact form, and the limit is "
            f"{limit >> 33} GiB; ask for decimals with digits=30 (--digits 30), or for less"
        )
