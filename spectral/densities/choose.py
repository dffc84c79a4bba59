"""Picking the form in which a root is iterated."""

from spectral.densities import exact
from spectral.densities.modes import PolynomialOrbit
from spectral.densities.numeric import NumericOrbit
from spectral.densities.orbit import Orbit
from spectral.densities.words import WordOrbit
from spectral.laws import Cut, Law


def orbit_for(cut: Cut, root: Law, digits: int | None, *, distances_only: bool = False) -> Orbit:
    """The most exact form that applies.

    Under fixed cuts, what has no density never gains one. Distances then need only its mass.
    """
    if (terms := root.polynomial) is not None:
        return PolynomialOrbit(cut, root, digits, terms)
    root.parts.require_numbers()
    hide = distances_only and cut.atomic
    if exact.applies(cut, root):
        return exact.ExactOrbit(cut, root, digits, hide=hide)
    if cut.atomic and root.parts.singular and not hide:
        return WordOrbit(cut, root, digits)
    return NumericOrbit(cut, root, digits, hide=hide)
