"""The cases in which d_n does not tend to 0."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import sympy
from flint import fmpq, fmpz

from spectral.arithmetic.numbers import POSITION_BITS, fraction, rational
from spectral.calculus.mesh import FINE
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.errors import SpectralError
from spectral.laws.parts import Parts
from spectral.orbits.solver.propagation import move_atoms
from spectral.shared.cache import memo
from spectral.shared.display import brief
from spectral.symbols import ONE, ZERO

_MOST_VISITS, _MOST_STEPS = 5000, 300
"""Of atoms, whose fractions grow at each step. An orbit that outlasts them is left undecided."""
_NORM_MARGIN = 1e-9
"""A table whose mass is off by more than this is refused."""


class Stuck(NamedTuple):
    """A share of the root's mass that never gains a density."""

    mass: sympy.Expr
    reason: str


@memo
def _common_denominator(cuts: CutSequence) -> fmpz:
    return fmpz(math.lcm(*(c.q for c in cuts.cut_atoms)))


def may_meet(cuts: CutSequence, x: fmpq) -> bool:
    """False if x can never fall on an atom of the cut.

    Under rational cuts, a point that leads to one has only their primes in its denominator.
    """
    if not all(c.is_Rational for c in cuts.cut_atoms) or x.q.bit_length() > POSITION_BITS - 100:
        return True  # Such a fraction may stand for an irrational point.
    return bool(pow(_common_denominator(cuts), x.q.bit_length(), x.q) == 0)


def _reaches_an_end(cuts: CutSequence, parts: Parts) -> Stuck | None:
    """Follow the root's atoms through the cut's. One that meets a cut goes to 1, and stays."""
    pieces = [[x.fractions() for x in law.fixed_pieces] for law in cuts.listed]
    # Rational cuts keep an irrational root irrational.
    apart = all(c.is_Rational for c in cuts.cut_atoms)
    atoms = {fraction(x): fraction(p) for x, p in parts.atoms.items() if not (apart and x.is_irrational)}
    seen = set[tuple[int, fmpq]]()
    for at in map(cuts.place, range(1, len(cuts.listed) + _MOST_STEPS)):
        atoms = {x: p for x, p in atoms.items() if (at, x) not in seen and may_meet(cuts, x)}
        if not atoms:
            return None
        if len(seen) > _MOST_VISITS:
            break
        seen |= {(at, x) for x in atoms}
        atoms = move_atoms(atoms, pieces[at])
        if met := atoms.get(fmpq(1)):
            return Stuck(rational(met), "the root can fall exactly on a cut, which moves it to 1 for ever")
    raise SpectralError(
        "convergence is undecided: it fails if the root ever falls exactly on an atom of the cut, and that "
        "could be neither found nor ruled out; use distances for the first steps"
    )


def _unsmoothing(cuts: Sequence[Cut]) -> float:
    """The chance that these steps leave a root without a density."""
    return math.prod(0 if cut.smoothing else cut.layout(FINE).unsmoothing for cut in cuts)


def stuck(cuts: CutSequence, parts: Parts) -> Stuck | None:
    """Why the law of r_n never becomes uniform in L¹, for a cut that is not inert."""
    if parts.has_density:
        return None
    if cuts.atomic:
        what = (
            "atoms stay atoms, moving along their orbits" if parts.atoms else "a singular law stays singular"
        )
        if parts.singular and cuts.equal_pieces and sum(len(cut.fixed_pieces) for cut in cuts.cycle) == 2:
            what = "independent biased binary digits keep their singular law, which is stationary"
        return Stuck(parts.mass_without_density, f"the cut has only fixed positions, so {what}")
    if mass := parts.atoms.get(ZERO, ZERO) + parts.atoms.get(ONE, ZERO):
        return Stuck(mass, f"a root at 0 or 1 stays there for ever, and that has probability {brief(mass)}")
    if _unsmoothing(cuts.cycle) > 1 - _NORM_MARGIN and _unsmoothing(cuts.lead):
        raise SpectralError("convergence is undecided when neither the cut nor the root has a density")
    return _reaches_an_end(cuts, parts) if parts.atoms and cuts.cut_atoms else None
