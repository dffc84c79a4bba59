"""One step of the operator on a tabulated function, on a mesh that adapts to the result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise, product

import numpy as np
from flint import fmpq

from spectral import limits
from spectral.arithmetic.numbers import real
from spectral.arithmetic.witness import CUT_MASS
from spectral.calculus.adaptive import Request, tabulate
from spectral.calculus.mesh import Resolution, Segment, chebyshev_rule, log, segments_for
from spectral.calculus.panels import Panels
from spectral.calculus.roughness import Roughness, Spot
from spectral.cuts.cut import Cut
from spectral.cuts.layout import Inner
from spectral.laws.smoothing import unseen_mass
from spectral.orbits.solver import kernels
from spectral.orbits.solver.inner import InnerWidth
from spectral.orbits.solver.kernels import FixedPieces, TabulatedWidth, Width
from spectral.orbits.solver.rows import CACHE_BYTES, Basis, rows_for
from spectral.orbits.solver.targets import Targets
from spectral.shared.cache import cached, memo
from spectral.symbols import Array

_INTERVAL_BYTES = 32
"""What a row needs for each of the cut's panels while it is built."""
_MANY_SEGMENTS = 10
"""With more segments than this, full accuracy costs minutes, and the mesh aims at about ten digits."""
_PANELS_AFTER_A_CROWD = 64
"""What a crowded table leaves behind is slightly rough everywhere. More panels would gain little."""
_LOOSER_FIXED = 20
"""A fixed piece hands on the small jumps between the source's panels, which no splitting removes."""
_LOOSER_MANY = 1e4
"""Takes the fine tolerance to about ten digits."""
_LOOSER_BREAKS = 1e7
"""The rule for inner pieces is least accurate when their density has breaks."""
_LOOSER_INNER = 1e3
"""The rule for inner pieces is not exact, even without breaks."""
_LOOSER_SINGULAR = 100
"""A further factor for inner pieces whose density is not a polynomial."""
_LOOSER_BLURRED = 1e3
"""A smoothed cut is only a stand-in, so its steps do not merit full accuracy."""
_KINK_MARGIN = 0.5
"""The Gauss rule ignores the kink of min(c, 1 - c), but has too many nodes to be off by half."""
_MASS_ERROR = 1e-9
"""A step must keep the constant 1. A cut whose tables miss by more is not resolved."""
MASS_TOLERANCES = 1e5
"""The same bound in tolerances, for a mesh that was loosened. It also holds for the law of the width."""


def _from(start: fmpq, segments: Sequence[Segment]) -> Sequence[Segment]:
    return [s.seen_from(start) for s in segments] if start else segments


def _for_inner_pieces(resolution: Resolution, inner: Inner) -> Resolution:
    """Their rule is costly and not exact, and the mesh must not chase its error."""
    order = resolution.order
    looser = _LOOSER_BREAKS if inner.breaks and not inner.peaks else _LOOSER_INNER
    if inner.degree is None:
        looser *= _LOOSER_SINGULAR
        order = order if inner.peaks else order * 2 // 3
    return resolution._replace(order=order, tolerance=resolution.tolerance * looser, panels=2 * order)


def _with_edges_of(before: Panels, mesh: Sequence[Segment]) -> tuple[Segment, ...]:
    """A stretched segment keeps its edges, so that its rows can be used again.

    Any other starts afresh: coarsening as the function gets smoother removes rounding errors that would
    outlive it.
    """
    known = {(s.low, s.high, s.powers): s for s in before.segments if s.stretched}
    return tuple(known.get((s.low, s.high, s.powers), s) if s.stretched else s for s in mesh)


class Stepper:
    """Applies g ↦ E Σ w^(1+weight) · g(a + w·u)."""

    def __init__(self, cut: Cut, resolution: Resolution) -> None:
        self.layout = layout = cut.layout(resolution)
        self._single = cut.cut_count == 1
        self._symmetric = cut.symmetric
        self._crowded = any(piece.table.crowded for piece in layout.open)
        self._many_tolerance = _LOOSER_MANY * resolution.tolerance
        if layout.inner and not layout.inner.simple:
            resolution = _for_inner_pieces(resolution, layout.inner)
        if layout.blurred:
            tolerance = resolution.tolerance * _LOOSER_BLURRED
            resolution = resolution._replace(tolerance=tolerance, panels=2 * resolution.order)
        self.resolution = resolution
        allowed = max(_MASS_ERROR, MASS_TOLERANCES * resolution.tolerance)
        if not CUT_MASS.miss(self.eigenvalue(0), 1) <= allowed:
            raise CUT_MASS.refusal()

    @cached
    def unsmoothing(self) -> float:
        """The chance that a step keeps the detail which a stand-in for the root lacks."""
        pieces = zip(self.layout.open, self.layout.spots, strict=True)
        narrow = max((unseen_mass(piece.table, spots) for piece, spots in pieces), default=0.0)
        return min(1.0, self.layout.unsmoothing + narrow)

    @cached
    def _widths(self) -> list[tuple[Width, bool, fmpq]]:
        """Each density of a first piece, whether it acts in the mirror, and where the piece starts."""
        widths: list[tuple[Width, bool, fmpq]]
        widths = [(TabulatedWidth(x.table, log(1 - x.start)), x.mirror, x.start) for x in self.layout.open]
        if inner := self.layout.inner:
            widths.append((InnerWidth(inner, self.resolution.order), False, fmpq(0)))
            widths.append((InnerWidth(inner.mirrored(), self.resolution.order), True, fmpq(0)))
        return widths

    def matrix(self, sources: tuple[Segment, ...], weight: float) -> Array:
        """g ↦ E Σ w^(1+weight) · g(a + w·u), from coefficients on a mesh to those on the same mesh."""
        requests = [(s, *pair) for s in sources for pair in pairwise(s.edges)]
        order = self.resolution.order
        rows = self._build(Basis(sources, order), requests, order, weight, self.layout.fixed)
        return np.concatenate(chebyshev_rule(order)[1].T @ rows)

    def _build(
        self,
        basis: Basis,
        requests: Sequence[Request],
        order: int,
        weight: float,
        fixed: FixedPieces,
        skipped: np.ndarray | None = None,
    ) -> Array:
        """Rows of g ↦ E Σ w^(1+weight) · g(a + w·u), indexed by request, node and source coefficient.

        The sum has three parts: last pieces (first pieces in the mirror), first pieces, and ``fixed``.
        The source panels that are ``skipped`` are left for the caller to fill.
        """
        sources, flipped = basis.segments, tuple(s.mirrored for s in reversed(basis.segments))
        targets = Targets.at(requests, order)
        # On a thin interval the rule is exact for a crowded table times a cubic.
        thin = (self.resolution.crowded_order + 3) // 2 if sources[0].crowded or self._crowded else 0
        add = partial(kernels.add_first_piece, power=1 + weight, order=self.resolution.order, thin=thin)
        out = np.zeros((len(targets.left), sum(s.panels for s in sources), basis.order))
        # When cut, source and targets are all symmetric, the last piece is the first one's mirror image.
        twins = self._symmetric and flipped == sources and targets.symmetric
        skipped = np.zeros(out.shape[1], dtype=bool) if skipped is None else skipped
        skipped = skipped & skipped[::-1] if twins else skipped
        with np.errstate(all="ignore"):
            for f, mirror, start in self._widths:
                if mirror:
                    add(out[:, ::-1], targets.mirrored, _from(start, flipped), skipped[::-1], f)
            first_pieces = out[::-1, ::-1].copy() if twins else 0
            out[:, :, 1::2] *= -1  # Back from the mirror: T_k(-x) = (-1)^k · T_k(x).
            out += first_pieces
            for f, mirror, start in self._widths:
                if not (mirror or twins):
                    add(out, targets, _from(start, sources), skipped, f)
            kernels.add_fixed_pieces(out, targets, sources, fixed, 1 + weight)
        return out.reshape(len(requests), order, -1)

    def _through_widths(
        self, source: Panels, requests: Sequence[Request], order: int, weight: float
    ) -> Iterator[Array]:
        """The values on each panel. A large mesh goes in parts, so that its rows are never all held."""
        intervals = sum(len(piece.table.coefficients) for piece in self.layout.open)
        row_bytes = source.coefficients.nbytes + _INTERVAL_BYTES * intervals
        count = max(1, CACHE_BYTES // 2 // (row_bytes * order))
        basis = Basis(source.segments, source.order)

        def build(some: Sequence[Request], skipped: np.ndarray | None) -> Array:
            return self._build(basis, some, order, weight, (), skipped)

        for first in range(0, len(requests), count):
            blocks = rows_for((self, weight), basis, requests[first : first + count], order, build)
            yield from [block @ source.coefficients.ravel() for block in blocks]

    def _from_atoms(self, atoms: Mapping[fmpq, float], targets: Targets, weight: float) -> Array:
        """Σ mass · c^(1+weight) · f(c) / u at c = position / u, over atoms and widths' densities f."""
        total = np.zeros_like(targets.left)
        for (position, mass), (f, mirror, start) in product(atoms.items(), self._widths):
            seen, where = (targets.mirrored, 1 - position) if mirror else (targets, position)
            if start < where < 1:
                density = kernels.from_atom(seen, (where - start) / (1 - start), f, 1 + weight)
                total += mass / real(1 - start) * density
        return total

    def apply(
        self,
        sources: Sequence[Panels],
        atoms: Mapping[fmpq, float],
        roughness: Roughness,
        spots: tuple[Spot, ...],
        weight: float,
        floor: float,
        slack: float = 1.0,
    ) -> Panels:
        """Tabulate E Σ w^(1+weight) · g(a + w·u), where g is the sum of ``sources`` and ``atoms``.

        The parts are atoms through pieces with a density, tables through fixed pieces, and tables through
        pieces with a density. ``roughness`` and ``spots`` are the result's, and ``slack`` multiplies the
        tolerance. The error is judged against the result's norm, or ``floor`` if that is larger.
        """
        layout = self.layout
        # A constant, which is all the density of a fixed root's deviation, needs no rows.
        varying = [source for source in sources if not source.is_constant]
        level = sum(source.mass * self.eigenvalue(weight) for source in sources if source.is_constant)

        def sample(requests: Sequence[Request], order: int) -> Array:
            total = np.zeros(len(requests) * order)
            if atoms or layout.fixed or level:
                targets = Targets.at(requests, order)
                with np.errstate(all="ignore"):
                    total += self._from_atoms(atoms, targets, weight) + level * np.exp(-targets.log_weight)
                    if layout.fixed:
                        for source in varying:
                            total += kernels.through_fixed_pieces(targets, source, layout.fixed, 1 + weight)
            if self._widths:
                for source in varying:
                    total += np.concatenate([*self._through_widths(source, requests, order, weight)])
            return total.reshape(len(requests), -1)

        mesh = segments_for(roughness, spots)
        if not (spots or sources[0].spots or mesh[0].crowded or sources[0].crowded):
            mesh = _with_edges_of(sources[0], mesh)
        resolution = self._aim(sources[0], mesh, slack).with_room_for(spots)
        return replace(tabulate(mesh, sample, resolution, floor), spots=spots)

    def _aim(self, source: Panels, mesh: Sequence[Segment], slack: float) -> Resolution:
        """How finely the result of a step is worth tabulating."""
        tolerance = self.resolution.tolerance * slack * (_LOOSER_FIXED if self.layout.fixed else 1)
        if len(mesh) > _MANY_SEGMENTS or mesh[0].log_height or mesh[-1].log_height or source.crowded:
            tolerance = max(tolerance, self._many_tolerance)
        panels = self.resolution.panels
        if self._widths and (self._crowded or source.crowded) and not mesh[0].crowded:
            panels = sum(s.panels for s in mesh) + _PANELS_AFTER_A_CROWD
        return self.resolution._replace(tolerance=tolerance, panels=panels)

    def work(self, before: Panels, after: Panels) -> float:
        """Of a step between these tables at both resolutions, as a share of the limit.

        Each node takes an integral over each interval, unless the mesh stays and its rows are used again.
        """
        intervals = 2.0 * len(self.layout.fixed)
        for f, _, _ in self._widths if before.segments != after.segments else ():
            covered = sum(real(s.high - s.low) for s in f.segments.values())
            own = sum(s.panels for s in f.segments.values())
            intervals += (covered * len(before.coefficients) + own * len(before.segments)) * f.evaluations(1)
        return 2 * after.coefficients.size * intervals / limits.INTEGRALS

    @memo
    def eigenvalue(self, weight: float) -> float:
        """E Σ w^(1+weight), which is what the step multiplies a constant by."""
        return float(self.matrix((Segment(fmpq(0), fmpq(1)),), weight)[0, 0])

    @memo
    def narrowest(self, weight: float) -> float:
        """A lower bound for E[ℓ^weight] wherever the root is: for one cut c, E[min(c, 1 - c)^weight]."""
        if not self._single or self.layout.blurred:
            return 0.0
        # Each atom and each table of a cut's density appears once as a first piece.
        atoms = [(real(min(w, 1 - w)), real(p)) for start, w, p in self.layout.fixed if not start]
        rules = (piece.table.rule() for piece in self.layout.open if not piece.mirror)
        spread = sum(masses @ np.minimum(c, 1 - c).clip(min=0) ** weight for c, masses in rules)
        return _KINK_MARGIN * spread + sum(p * w**weight for w, p in atoms)

    def tail_factor(self, segments: Sequence[Segment]) -> float:
        """What a step can multiply an error far out in a stretched end of [0, 1] by; 0 if there is none."""
        ends = ((1, segments[0], 0), (-1, segments[-1], 1))
        return max((self.end_factor(side, s.powers[i]) for side, s, i in ends if s.stretched), default=0)

    @memo
    def end_factor(self, side: int, exponent: float) -> float:
        """What a step multiplies the term u^exponent at an end by: E w^(1+exponent) of the pieces there."""
        fixed = [(real(w), real(p)) for a, w, p in self.layout.fixed if (a if side > 0 else 1 - a - w) == 0]
        spread = sum(table.power_moment(exponent + 1) for table in self.layout.at_end(side))
        return sum(p * w ** (exponent + 1) for w, p in fixed) + spread
