"""The coefficients a_m of a root: which of them exist, and what they are."""

from collections.abc import Callable

import sympy

from spectral.arithmetic.conditions import where
from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Scalar, estimate
from spectral.arithmetic.numbers import real
from spectral.boundary import has_a_digit
from spectral.decay.ends import Competitors
from spectral.eigen import basis
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.laws.families import Beta
from spectral.orbits import shares
from spectral.orbits.chain import Chain
from spectral.orbits.solver.sequences import Rivals
from spectral.reading.arguments import as_count
from spectral.shared.display import brief

_DEFAULT_DEGREE = 6  # Later modes have faded after a few steps.
_MOST_COEFFICIENTS = 40
"""Of a root that is not a polynomial. Each needs its own series or its own limit."""


def _existing(orbit: Chain, degree: int | None) -> tuple[int, str, Callable[[int], Rivals]]:
    """How many a_m there are, why no more, and what else is in g_n. a_m exists while λ_m beats all that."""
    basis.require_basis(orbit.cuts.whole)
    last = _DEFAULT_DEGREE if degree is None else as_count(degree, "the degree", _MOST_COEFFICIENTS)
    competitors = Competitors(orbit, last)
    eigenvalues = Spectrum(orbit.cuts.whole, None).eigenvalues(range(last + 1))
    notes = ((m, competitors.objection(m, eigenvalues[m])) for m in range(1, last + 1))
    count, note = next(((m, note) for m, note in notes if note), (last + 1, ""))
    if note and degree is not None:
        raise SpectralError(f"{note}; ask for degree {count - 1} at most")
    return count, note, lambda m: competitors.against(real(eigenvalues[m]))


def _of_family(orbit: Chain, root: Beta, degree: int | None) -> tuple[list[Scalar], str]:
    """A shape that is a number may end the list. One with symbols is taken as large enough."""
    if not shares.have_formulas(orbit.cuts):
        raise SpectralError("a_m has a formula in the shapes only under a uniform cut; give numbers for them")
    witness = Beta(*(_MOST_COEFFICIENTS if x.free_symbols else x for x in root.arguments))
    count, note, _ = _existing(Chain(orbit.cuts, witness), degree)
    shapes = dict.fromkeys(x for x in root.arguments if x.free_symbols)
    valid = " and ".join(f"{brief(x)} > m/2" for x in shapes)

    def formula(m: int) -> Scalar:
        holds = sympy.And(*(x > sympy.Rational(m, 2) for x in shapes if m))
        return where(holds, rounded(shares.of_beta(root, m), orbit.digits))

    notes = [f"the formula for a_m holds for {valid}", note]
    return [*map(formula, range(count))], "; ".join(filter(None, notes))


def coefficients(orbit: Chain, degree: int | None) -> tuple[list[Scalar], str]:
    """a_0..a_degree, and a note on where they hold or why they stop short."""
    if shares.is_family(orbit.root):
        return _of_family(orbit, orbit.root, degree)
    if orbit.best.degree is not None:
        return orbit.coefficients(range((orbit.best.degree if degree is None else degree) + 1)), ""
    count, note, rivals = _existing(orbit, degree)
    found = orbit.coefficients(range(count), rivals)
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
