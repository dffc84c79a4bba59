"""Bounds on d_n that always hold, and the cases in which d_n does not tend to 0."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy
from flint import fmpq, fmpz

from spectral.arithmetic.estimate import Estimate, Scalar, combine, total
from spectral.arithmetic.numbers import fraction, rational
from spectral.calculus import tables
from spectral.calculus.mesh import FINE
from spectral.calculus.roughness import inside, roughness
from spectral.densities.duals import derivative
from spectral.display import brief
from spectral.errors import SpectralError
from spectral.laws.cut import Cut
from spectral.laws.parts import Parts
from spectral.solver.propagation import move_atoms
from spectral.symbols import ONE, ZERO

_MOST_VISITED = 5000


class Bound(NamedTuple):
    """d_n ≤ constant · rate^n for every n."""

    constant: Scalar
    rate: Scalar
    proof: str


def proved_bound(cut: Cut, parts: Parts, eigenvalue: Scalar) -> Bound | None:
    """From the root's Lipschitz constant if it has one, and else from its variation.

    ``eigenvalue`` is λ_1.
    """
    ends = [piece.series(side, 2) for piece in parts.pieces for side in (1, -1)]
    if not parts.has_density or None in ends:
        return None
    branch = min((rough.branch for rough in parts.roughness.values()), default=math.inf)
    if branch <= 0:
        return None
    slopes = [derivative(piece, 1) for piece in parts.pieces]
    if all(piece.is_rational and piece.poly.degree() < 1 for piece in slopes):  # type: ignore[union-attr]
        steepest: Scalar = max(abs(piece.expr) for piece in slopes)
        climb: Scalar = sympy.Add(*(abs(piece.expr) * (piece.high - piece.low) for piece in slopes))
    else:
        table = tables.table(slopes, roughness(slopes), FINE, None)
        # Both are rounded up, so that the bound holds with the value as it stands.
        found = (
            np.abs(table(table.rule(16)[0].clip(1e-300, 1 - 1e-16))).max() * (1 + 1e-4),
            table.l1_norm * (1 + 1e-9),
        )
        steepest, climb = (Estimate(x, x * margin) for x, margin in zip(found, (1e-4, 2e-9), strict=True))
    if branch > 1 and all(rough.order >= 1 for rough in inside(parts.roughness).values()):
        proof = "each step multiplies the density's Lipschitz constant by at most λ_1"
        return Bound(combine(lambda x: x / 3, steepest), eigenvalue, proof)
    jumps = [abs(b.series(1, 2).taylor(0) - a.series(-1, 2).taylor(0)) for a, b in pairwise(parts.pieces)]  # type: ignore[union-attr]
    proof = "each step multiplies the density's variation by at most the mean width of the widest piece"
    return Bound(combine(lambda x: x / 2, total([climb, *jumps])), cut.widest_moment(ONE), proof)


class Stuck(NamedTuple):
    """A share of the root's mass that never gains a density."""

    mass: sympy.Expr
    reason: str


def _reaches_an_end(cut: Cut, parts: Parts) -> Stuck | None:
    """Follow the root's atoms through the cut's. One that meets a cut goes to 1, and stays."""
    pieces = [piece.fractions() for piece in cut.fixed_pieces]
    exact = all(x.is_Rational for x in [*parts.atoms, *cut.cut_atoms])
    primes = fmpz(math.lcm(*(int(x.q) for piece in pieces for x in piece[:2])))

    def may_meet(x: fmpq) -> bool:
        """Every point that leads to a cut has only the cuts' primes in its denominator."""
        return not exact or pow(primes, x.q.bit_length(), x.q) == 0

    atoms, seen = {fraction(x): fraction(p) for x, p in parts.atoms.items()}, set[fmpq]()
    for _ in range(300):
        atoms = {x: p for x, p in atoms.items() if x not in seen and may_meet(x)}
        if not atoms:
            return None
        if len(seen) > _MOST_VISITED:
            break
        seen |= set(atoms)
        atoms = move_atoms(atoms, pieces)
        if met := atoms.get(fmpq(1)):
            return Stuck(rational(met), "the root can fall exactly on a cut, which moves it to 1 for ever")
    raise SpectralError(
        "convergence is undecided: it fails if the root ever falls exactly on an atom of the cut, and that "
        "could be neither found nor ruled out; use distances for the first steps"
    )


def stuck(cut: Cut, parts: Parts) -> Stuck | None:
    """Why the law of r_n never becomes uniform in L¹, for a cut that is not inert."""
    if parts.has_density:
        return None
    if cut.atomic:
        what = (
            "atoms stay atoms, moving along their orbits" if parts.atoms else "a singular law stays singular"
        )
        if parts.singular and cut.equal_pieces and len(cut.fixed_pieces) == 2:
            what = "independent biased binary digits keep their singular law, which is stationary"
        return Stuck(parts.mass_without_density, f"the cut has only fixed positions, so {what}")
    if mass := parts.atoms.get(ZERO, ZERO) + parts.atoms.get(ONE, ZERO):
        return Stuck(mass, f"a root at 0 or 1 stays there for ever, and that has probability {brief(mass)}")
    if not cut.smoothing and cut.layout(FINE).unsmoothing > 1 - 1e-9:
        raise SpectralError("convergence is undecided when neither the cut nor the root has a density")
    return _reaches_an_end(cut, parts) if parts.atoms and cut.fixed_pieces else None
