"""Picking the form in which a root is iterated."""

from spectral.densities import exact
from spectral.densities.modes import PolynomialOrbit
from spectral.densities.numeric import NumericOrbit
from spectral.densities.orbit import Orbit
from spectral.densities.words import WordOrbit
from spectral.laws.cut import Cut
from spectral.laws.law import Law

_MOST_DEGREE = 1000
"""Certified distances take seconds each at this degree, and the numeric solver a hundredth of that."""


def has_shortcut(cut: Cut, root: Law) -> bool:
    """Whether distances alone can use a cheaper form than the law of r_n does.

    Under fixed cuts, what has no density never gains one, so distances need only its mass.
    """
    return (cut.atomic and not root.parts.has_density) or len(root.polynomial or ()) > _MOST_DEGREE


def orbit_for(cut: Cut, root: Law, digits: int | None, *, distances_only: bool = False) -> Orbit:
    """The most exact form that applies."""
    hide = distances_only and has_shortcut(cut, root)
    if (terms := root.polynomial) is not None and not hide:
        return PolynomialOrbit(cut, root, digits, terms)
    root.parts.require_numbers()
    if terms is None and exact.applies(cut, root):
        return exact.ExactOrbit(cut, root, digits, hide=hide)
    if cut.atomic and root.parts.singular and not hide:
        return WordOrbit(cut, root, digits)
    return NumericOrbit(cut, root, digits, hide=hide)


def numeric_form(orbit: Orbit) -> NumericOrbit:
    """The same orbit in the numeric solver, for what its own form cannot give."""
    if isinstance(orbit, exact.ExactOrbit):
        return orbit.numeric
    return orbit if isinstance(orbit, NumericOrbit) else NumericOrbit(orbit.cut, orbit.root, orbit.digits)
