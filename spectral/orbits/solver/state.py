"""A measure in the numeric solver: a constant, plus a deviation that is held at unit size.

The deviation has zero mass and is rescaled at every step, so errors stay relative while it decays.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from flint import fmpq

from spectral.arithmetic.approximation import ROUNDING, wide
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.witness import STEP_MASS, STEP_MEAN
from spectral.calculus import pieces, tables
from spectral.calculus.mesh import Resolution, with_depths
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import LEFT_END, NARROW, RIGHT_END, Roughness, Spot, distinct, mark
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.laws.smoothing import smoothed, unseen_mass
from spectral.orbits.solver.cleaning import Cleaner
from spectral.orbits.solver.propagation import followed, move_atoms, moved_spots
from spectral.orbits.solver.stepper import Stepper
from spectral.orbits.solver.widths import Measure, mean_power
from spectral.shared.cache import cached
from spectral.symbols import ONE, ZERO

_MOST_ATOMS = 1000  # Fixed pieces can multiply them at every step, and each is moved in exact fractions.
_LEAST_MASS = 1e-17
"""A lighter atom is below the rounding of a deviation of unit size."""
_FLOOR = 0.25
"""A step's error is judged against at least this share of the old size, since its result may cancel."""
_MOST_EXCESS = 0.02
"""A step that fails to conserve this share of the deviation has missed a feature outright."""
_VANISHED = 100 * ROUNDING
"""A deviation that shrinks by this factor in one step cannot be told from rounding."""
_FEWER_STEPS = "; the root may have split into too many peaks, so ask for fewer steps"
_MOST_SLACK = 1e9
"""Slack multiplies the tolerance, which must stay well below 1."""


@dataclass(frozen=True, eq=False)
class State:
    """The measure level + scale · (table + atoms + cloud + hidden)."""

    table: Panels
    roughness: Roughness
    atoms: dict[fmpq, float] = field(default_factory=dict)
    cloud: Panels | None = None
    """A smooth stand-in for mass that has no density."""
    hidden: float = 0.0
    """Mass that never gains a density, and whose place is not followed."""
    level: Any = 1
    scale: Any = field(default_factory=lambda: wide(1))
    noise: float = 0.0
    """The error that the last step added, in L¹ and in units of ``scale``."""
    slack: float = 1.0
    """How much errors in the tails have grown against the deviation. The mesh must not chase them."""
    loose: float = 0.0
    """Mass that the table holds although it may have no density. Unlike the rest, it is not scaled."""

    @classmethod
    def of(cls, root: Law, resolution: Resolution, *, hide: bool = False) -> "State":
        """With ``hide``, only the density is followed. That is enough for distances under fixed cuts."""
        parts = root.parts
        density = parts.pieces or (Piece(ZERO, ONE, ZERO),)
        roughness = dict(parts.roughness) if parts.pieces else {}
        table = tables.table(pieces.add(density), roughness, resolution, root.facts, shift=1)
        noise = table.defect + ROUNDING
        if hide:
            return cls(table, roughness, hidden=real(parts.mass_without_density), noise=noise)
        cloud, ends = smoothed(parts, resolution) or (None, {})
        for key, rough in ends.items():
            mark(roughness, *key, rough)
        atoms = {fraction(x): real(p) for x, p in parts.few_atoms().items()}
        return cls(table, roughness, atoms, cloud, noise=noise + (cloud.defect if cloud else 0))

    @cached
    def size(self) -> float:
        """The total variation of the deviation, in units of ``scale``. Its total mass is 0."""
        without = -self.table.mass if self.cloud else self.hidden + sum(map(abs, self.atoms.values()))
        return self.table.l1_norm + without

    @property
    def tables(self) -> list[Panels]:
        return [self.table, *([self.cloud] if self.cloud else [])]

    @property
    def spots(self) -> tuple[Spot, ...]:
        """The narrow ones."""
        return distinct(spot for table in self.tables for spot in table.spots if spot.width < NARROW)

    @property
    def deviation(self) -> Measure:
        return Measure(self.tables, self.atoms, self.roughness)

    @property
    def distance(self) -> Any:
        return self.scale * self.size

    def step(
        self, stepper: Stepper, weight: float = 0, clean: Cleaner | None = None, watched: bool = True
    ) -> "State":
        """μ ↦ E Σ w^(1+weight) · μ(a + w·u), summed over the cut's pieces [a, a + w].

        The parts: move the atoms, follow the rough points, tabulate the density, take the excess mass out
        of the deviation, remove the modes that are proved absent, and rescale to unit size. A step with
        a weight has a dear witness, which it is spared unless it is ``watched``.
        """
        layout = stepper.layout
        inner = {x: mass for x, mass in self.atoms.items() if 0 < x < 1}
        atoms = self._moved_atoms(inner, stepper, weight)
        roughness = with_depths(self.roughness, [*inner, *(spot.position for spot in self.spots)])
        roughness = followed(layout, roughness, inner, stepper.resolution.points)
        spots = moved_spots(layout, self.spots, self.roughness, inner)
        floor = _FLOOR * self.size
        table = stepper.apply(self.tables, self.atoms, roughness, spots, weight, floor, self.slack)

        excess = table.mass + sum(atoms.values()) + self.hidden
        table = table.plus(Panels.constant(1, table.segments, table.order), -excess)
        noise = table.defect + (ROUNDING + layout.defect) * self.size
        if watched or not weight:
            noise += self._lost(stepper, weight, excess)
        level = self.level * stepper.eigenvalue(weight) + self.scale * excess if weight else self.level

        if clean and not (atoms or self.hidden):
            before, table = table, clean(table)
            noise += table.plus(before, -1).rough_norm
        loose = self._loose_after(stepper, sum(inner.values()))
        raw = State(table, roughness, atoms, None, self.hidden, level, self.scale, noise, loose=loose)
        if raw.size <= _VANISHED * self.size:
            return replace(raw, table=table.scaled(0), noise=noise + raw.size, roughness={})
        growth = 0 if weight else stepper.tail_factor(table.segments) * self.size / raw.size
        return replace(raw, slack=min(max(1, self.slack * growth), _MOST_SLACK))._rescaled(raw.size)

    def _loose_after(self, stepper: Stepper, in_atoms: float) -> float:
        """Detail that a stand-in lacks lasts under a sharp cut, and a sharp root shows that of a cut."""
        loose = self.loose + (self.cloud.mass if self.cloud else 0)
        if loose:
            loose *= stepper.unsmoothing
        if blurred := stepper.layout.blurred:
            in_spots = sum(unseen_mass(table, table.spots) for table in self.tables)
            loose += float(self.scale) * (in_atoms + in_spots) * blurred
        return loose

    def _lost(self, stepper: Stepper, weight: float, mass: float) -> float:
        """The error in L¹ that shows in the deviation's mass after a step, which is known without its table.

        What is missing in one place is spread over the rest, so it counts twice.
        """
        if weight:
            witness = STEP_MEAN
            known, doubt = mean_power(stepper, self.deviation, weight)
        else:
            witness, known, doubt = STEP_MASS, 0.0, 0.0
        miss = float(witness.miss(mass, known, doubt))
        if not miss <= _MOST_EXCESS * self.size * max(1, stepper.eigenvalue(weight)):
            raise witness.refusal(_FEWER_STEPS if self.spots else "")
        return 2 * miss

    def _moved_atoms(self, inner: dict[fmpq, float], stepper: Stepper, weight: float) -> dict[fmpq, float]:
        """An atom at x in a fixed piece goes to (x - a)/w. ``inner`` holds those inside (0, 1)."""
        layout = stepper.layout
        atoms = move_atoms(inner, [(a, w, real(p) * real(w) ** weight) for a, w, p in layout.fixed])
        for end, side in (LEFT_END, RIGHT_END):  # A root at an end stays there.
            if end in self.atoms:
                factor = stepper.end_factor(side, weight - 1) if weight else 1
                atoms[end] = atoms.get(end, 0) + self.atoms[end] * factor
        for piece in layout.open:  # A root on the fixed right end of a piece goes to 1.
            if piece.mirror and (mass := inner.get(1 - piece.start)):
                chance = piece.table.power_moment(weight) * real(1 - piece.start) ** weight
                atoms[fmpq(1)] = atoms.get(fmpq(1), 0) + mass * chance
        atoms = {x: mass for x, mass in atoms.items() if abs(mass) > _LEAST_MASS}
        if len(atoms) > _MOST_ATOMS:
            raise SpectralError(f"the root spreads over more than {_MOST_ATOMS:,} atoms; ask for fewer steps")
        return atoms

    def _rescaled(self, size: float) -> "State":
        """The same measure, with the deviation's ``size`` moved into ``scale``."""
        k = 1 / size
        atoms = {x: mass * k for x, mass in self.atoms.items()}
        state = replace(
            self,
            table=self.table.scaled(k),
            atoms=atoms,
            hidden=self.hidden * k,
            scale=self.scale / k,
            noise=self.noise * k,
        )
        state.__dict__["size"] = 1.0  # Seeds the cache. A field would wrongly survive ``replace``.
        return state
