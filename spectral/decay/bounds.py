"""Bounds on d_n that always hold, and the cases in which d_n does not tend to 0."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq, fmpz

from spectral.arithmetic.estimate import Estimate, Scalar, total
from spectral.arithmetic.numbers import POSITION_BITS, fraction, rational
from spectral.calculus import tables
from spectral.calculus.mesh import FINE
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import inside, roughness
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.laws.parts import Parts
from spectral.orbits.duals import derivative
from spectral.orbits.solver.propagation import move_atoms
from spectral.shared.cache import memo
from spectral.shared.display import brief
from spectral.symbols import ONE, ZERO, u

_MOST_VISITS, _MOST_STEPS = 5000, 300
"""Of atoms, whose fractions grow at each step. An orbit that outlasts them is left undecided."""
_PEAK_MARGIN = 1e-4
"""Sixteen times a table's nodes miss the top of a peak by less than this."""
_NORM_MARGIN = 1e-9
"""A table whose mass is off by more than this is refused."""


class Bound(NamedTuple):
    """d_n ≤ constant · rate^n for every n."""

    constant: Scalar
    rate: Scalar
    proof: str


def _slope_and_climb(pieces: Sequence[Piece]) -> tuple[Scalar, Scalar]:
    """The largest |g′| and ∫|g′| between breaks, rounded up so that a bound holds with the value alone."""
    slopes = [derivative(piece, 1) for piece in pieces]
    if all(piece.is_rational and not piece.expr.has(u) for piece in slopes):
        climb = sympy.Add(*(abs(piece.expr) * (piece.high - piece.low) for piece in slopes))
        return max(abs(piece.expr) for piece in slopes), climb
    table = tables.table(slopes, roughness(slopes), FINE)
    nodes = table.rule(16)[0].clip(math.ulp(0), math.nextafter(1, 0))
    steepest, climb = np.abs(table(nodes)).max() * (1 + _PEAK_MARGIN), table.l1_norm * (1 + _NORM_MARGIN)
    return Estimate(steepest, steepest * _PEAK_MARGIN), Estimate(climb, 2 * climb * _NORM_MARGIN)


def _periodic_bound(cuts: CutSequence, parts: Parts) -> Bound | None:
    """Under K equal pieces, for a piecewise polynomial that is smooth around the circle up to order α.

    g - 1 is then an integral of shifted Bernoulli functions B_(α+1)/(α+1)! against d g^(α), and each of
    them shrinks by exactly K^-(α+1).
    """
    if not (cuts.equal_pieces and parts.has_density and all(piece.is_rational for piece in parts.pieces)):
        return None
    pieces, order = list(parts.pieces), 0
    while True:  # Differentiate until the function jumps, at a break or between 1 and 0.
        ends = [x.poly(fraction(x.end(side))) for x in pieces for side in (1, -1)]  # type: ignore[misc]
        jumps = sum(abs(b - a) for a, b in zip(ends[1::2], [*ends[2::2], ends[0]], strict=True))
        if jumps:
            break
        pieces, order = [derivative(piece, 1) for piece in pieces], order + 1
    spectrum = Spectrum(cuts.whole, None)
    variation = rational(jumps) + _slope_and_climb(pieces)[1]
    constant = variation * spectrum.norm(order + 1) / math.factorial(order + 1)
    proof = f"around the circle the density first jumps in its derivative of order {order}"
    return Bound(constant, spectrum.eigenvalue(1) ** (order + 1), proof)  # λ_1 = 1/K.


def proved_bound(cuts: CutSequence, parts: Parts, eigenvalue: Scalar) -> Bound | None:
    """From the root's Lipschitz constant if it has one, and else from its variation.

    ``eigenvalue`` is λ_1.
    """
    if periodic := _periodic_bound(cuts, parts):
        return periodic
    ends = [x for piece in parts.pieces for side in (1, -1) if (x := piece.series(side, 2))]
    if not parts.has_density or len(ends) < 2 * len(parts.pieces):
        return None
    branch = min((rough.branch for rough in parts.roughness.values()), default=math.inf)
    if branch <= 0:
        return None
    steepest, climb = _slope_and_climb(parts.pieces)
    if branch > 1 and all(rough.order >= 1 for rough in inside(parts.roughness).values()):
        return Bound(
            steepest / 3, eigenvalue, "each step multiplies the density's Lipschitz constant by at most λ_1"
        )
    jumps = [abs(b.taylor(0) - a.taylor(0)) for a, b in zip(ends[1::2], ends[2::2], strict=False)]
    proof = "each step multiplies the density's variation by at most the mean width of the widest piece"
    return Bound(total([climb, *jumps]) / 2, cuts.whole.widest_moment(ONE), proof)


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
