"""A measure in the numeric solver: a constant, plus a deviation that is held at unit size.

The deviation has zero mass and is rescaled at every step, so errors stay relative while it decays.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from flint import fmpq

from spectral.arithmetic.error import ROUNDING, wide
from spectral.arithmetic.numbers import fraction, real
from spectral.cache import cached
from spectral.calculus import pieces, tables
from spectral.calculus.mesh import Resolution, with_depths
from spectral.calculus.panels import Panels
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import Roughness, mark
from spectral.errors import SpectralError
from spectral.laws.parts import Parts
from spectral.laws.tables.smoothing import smoothed
from spectral.solver.cleaning import Cleaner
from spectral.solver.propagation import move_atoms, propagate, worst
from spectral.solver.stepper import Stepper
from spectral.symbols import ONE, ZERO

_MOST_ATOMS = 1000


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
    def of(cls, parts: Parts, resolution: Resolution, *, hide: bool = False) -> "State":
        """With ``hide``, only the density is followed. That is enough for distances under fixed cuts."""
        density, without = parts.pieces or (Piece(ZERO, ONE, ZERO),), real(parts.mass_without_density)
        roughness = dict(parts.roughness) if parts.pieces else {}
        table = tables.table(pieces.add(density), roughness, resolution, 1 - without, shift=1)
        if hide:
            return cls(table, roughness, hidden=without, noise=table.defect + ROUNDING)
        cloud, ends = smoothed(parts, resolution) or (None, {})
        for key, rough in ends.items():
            mark(roughness, *key, rough)
        atoms = {fraction(x): real(p) for x, p in parts.few_atoms().items()}
        return cls(
            table, roughness, atoms, cloud, noise=table.defect + ROUNDING + (cloud.defect if cloud else 0)
        )

    @cached
    def size(self) -> float:
        """The total variation of the deviation, in units of ``scale``."""
        without = -self.table.mass if self.cloud else self.hidden + sum(map(abs, self.atoms.values()))
        return self.table.l1_norm + without

    @property
    def tables(self) -> list[Panels]:
        return [self.table, self.cloud] if self.cloud else [self.table]

    @property
    def distance(self) -> Any:
        return self.scale * self.size

    def step(self, stepper: Stepper, weight: float = 0, clean: Cleaner | None = None) -> "State":
        """One step, with each piece weighted by a further w^weight."""
        layout, resolution = stepper.layout, stepper.resolution
        inner = {x: mass for x, mass in self.atoms.items() if 0 < x < 1}
        atoms = move_atoms(inner, [(a, w, real(p) * real(w) ** weight) for a, w, p in layout.fixed])
        for end in (fmpq(0), fmpq(1)):  # A root at an end stays there.
            if end in self.atoms:
                factor = stepper.end_factor(1 - 2 * int(end), weight - 1) if weight else 1
                atoms[end] = atoms.get(end, 0) + self.atoms[end] * factor
        for piece in layout.open:  # A root on the fixed right end of a piece goes to 1.
            if piece.mirror and (mass := inner.get(1 - piece.start)):
                chance = piece.table.power_moment(weight) * real(1 - piece.start) ** weight
                atoms[fmpq(1)] = atoms.get(fmpq(1), 0) + mass * chance
        atoms = {x: mass for x, mass in atoms.items() if abs(mass) > 1e-17}
        if len(atoms) > _MOST_ATOMS:
            raise SpectralError(f"the root spreads over more than {_MOST_ATOMS:,} atoms; ask for fewer steps")
        roughness = worst(
            propagate(layout, with_depths(self.roughness, inner), inner), 4 * resolution.segments
        )
        table = stepper.apply(self.tables, self.atoms, roughness, weight, self.size / 4, self.slack)

        excess = table.mass + sum(atoms.values()) + self.hidden
        if not weight and abs(excess) > 0.02 * self.size:
            raise SpectralError("the density is concentrated on scales too fine for the numeric solver")
        table = table.plus(Panels.constant(1, table.segments, table.order), -excess)
        level = self.level * stepper.eigenvalue(weight) + self.scale * excess if weight else self.level
        noise = table.defect + (ROUNDING + layout.defect) * self.size + (0 if weight else 2 * abs(excess))
        if clean and not (atoms or self.hidden):
            before, table = table, clean(table)
            noise += table.plus(before, -1).rough_norm
        raw = State(table, roughness, atoms, None, self.hidden, level, self.scale, noise)
        loose = (self.loose + (self.cloud.mass if self.cloud else 0)) * layout.unsmoothing
        raw = replace(raw, loose=loose + float(self.scale) * sum(inner.values()) * layout.blurred)
        if raw.size <= 100 * ROUNDING * self.size:
            return replace(raw, table=table.scaled(0), noise=noise + raw.size, roughness={})
        growth = 0 if weight else stepper.tail_factor(table.segments) * self.size / raw.size
        return replace(raw, slack=min(max(1, self.slack * growth), 1e9))._rescaled(raw.size)

    def _rescaled(self, size: float) -> "State":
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
        state.__dict__["size"] = 1.0
        return state
