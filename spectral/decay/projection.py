"""The coefficients a_m of a root: which of them exist, and what they are."""

from spectral.arithmetic.estimate import Scalar, estimate
from spectral.arithmetic.numbers import real
from spectral.boundary import has_a_digit
from spectral.decay.ends import Competitors
from spectral.eigen import basis
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.orbits.chain import Chain
from spectral.reading.arguments import as_count

_DEFAULT_DEGREE = 6  # Later modes have faded after a few steps.
_MOST_COEFFICIENTS = 40
"""Of a root that is not a polynomial. Each needs its own series or its own limit."""


def existing(orbit: Chain, degree: int | None) -> tuple[list[Scalar], str, Competitors]:
    """The λ_m whose a_m exist, why no more, and what else is in g_n. a_m exists while λ_m beats all that."""
    basis.require_basis(orbit.cuts.whole)
    last = _DEFAULT_DEGREE if degree is None else as_count(degree, "the degree", _MOST_COEFFICIENTS)
    competitors = Competitors(orbit, last)
    eigenvalues = Spectrum(orbit.cuts.whole, None).eigenvalues(range(last + 1))
    notes = ((m, competitors.objection(m, eigenvalues[m])) for m in range(1, last + 1))
    count, note = next(((m, note) for m, note in notes if note), (last + 1, ""))
    if note and degree is not None:
        raise SpectralError(f"{note}; ask for degree {count - 1} at most")
    return eigenvalues[:count], note, competitors


def coefficients(orbit: Chain, degree: int | None) -> tuple[list[Scalar], str]:
    """a_0..a_degree, and a note on where they hold or why they stop short."""
    if orbit.best.degree is not None:
        return orbit.coefficients(range((orbit.best.degree if degree is None else degree) + 1)), ""
    eigenvalues, note, competitors = existing(orbit, degree)
    found = orbit.coefficients(range(len(eigenvalues)), lambda m: competitors.against(real(eigenvalues[m])))
    if (lost := next((m for m, a in enumerate(found) if not has_a_digit(a)), None)) is None:
        return found, note
    note = f"a_{lost} is known only as {found[lost]!r}, which has no correct digit"
    if degree is not None:
        raise SpectralError(f"{note}; ask for degree {lost - 1} at most")
    return found[:lost], note


def after(orbit: Chain, before: list[Scalar], steps: int) -> list[Scalar]:
    """a_m · λ_m^k, after the k whole cycles that these steps make."""
    eigenvalues = Spectrum(orbit.cuts.whole, orbit.digits).eigenvalues(range(len(before)))
    return [estimate(x) ** (steps // orbit.cuts.period) * a for x, a in zip(eigenvalues, before, strict=True)]
