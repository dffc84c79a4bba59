"""The rescaled process (the paper's Algorithm 2), for many runs at once. It takes only samples from the laws.

A root is held as the pair (r, 1 - r), and so is a cut. A position next to either end then keeps all its
digits, and r - c = r·(1 - c) - c·(1 - r) is accurate at both.

Rescaling magnifies rounding. A cut with a density brings new random digits at every step, but a cut with
atoms brings none, and the midpoint would use up a float in 53 steps. Under atoms, a sample of a density is
therefore given new random low digits, and any other root is followed exactly, in fractions.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from flint import fmpq

from spectral import limits
from spectral.arithmetic.numbers import fraction, real
from spectral.cuts.steps import sequence_of
from spectral.laws.law import Draws
from spectral.laws.roots import Roots
from spectral.reading.arguments import as_count, as_generator
from spectral.shared.progress import track
from spectral.sources.convert import as_cut, as_roots, require_one_cut
from spectral.symbols import Array, Seed

T = TypeVar("T")

CHUNK = 2**16
"""Runs in a chunk. On two threads 2^15 lost a third to the interpreter's lock, and 2^17 gained nothing."""


_SPREAD, _TIE_BITS = 256, 32
"""Among so many exact roots, one that a single run holds goes on as a float once its denominator has so many
more bits than any cut's. All of those would have to cancel before it could fall on a cut."""


class _Stopped(Exception):
    """The caller has gone, so a chunk that is under way is abandoned."""


class Simulation:
    """A cut, a root, and how the runs are shared out. Each chunk has its own seed, whatever the thread."""

    def __init__(self, cut: Any, root: Any, runs: Any, rng: Seed, workers: Any, least: int = 2) -> None:
        self.cuts = sequence_of(as_cut(cut))
        self.root = as_roots(root)
        self.root_count = self.root.m if isinstance(self.root, Roots) else 1
        self.runs = as_count(runs, "the number of runs", limits.RUNS, least)
        cores = os.cpu_count() or 1
        self.workers = cores if workers is None else as_count(workers, "workers", 1024, least=1)
        self._entropy = as_generator(rng).integers(2**63, size=4).tolist()
        self.stopped = threading.Event()
        # A first draw raises any refusal here, and builds the laws' tables before threads share them.
        for each in self.cuts.listed:
            each.draw_cuts(1, self.stream(0))
        require_one_cut(self.cuts, self.root)
        self.atoms = sorted(map(fraction, self.cuts.cut_atoms))
        self.float_atoms = np.array([real(x) for x in self.atoms])
        self.tie_bits = self._tie_bits()
        self.start(1, self.stream(0), self.bits_for(0))

    def _tie_bits(self) -> int:
        """0 where the digits of an exact root have a law or a pattern, and must be followed to the end."""
        if not self.atoms or isinstance(self.root, Roots) or self.root.parts.singular:
            return 0
        numbers = [*self.cuts.cut_atoms, *self.root.atom_positions]
        return (
            _TIE_BITS + max(x.q.bit_length() for x in numbers) if all(x.is_Rational for x in numbers) else 0
        )

    def stream(self, key: int) -> np.random.Generator:
        """The same numbers whenever a key is asked for. The chunks have the keys from 1 on."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self._entropy, spawn_key=(key,))))

    def start(self, size: int, rng: np.random.Generator, bits: int) -> "Runs":
        """A chunk of runs before their first step. A singular root is drawn to this many binary digits."""
        return (Runs if self.root_count == 1 else SignedRuns)(self, size, rng, bits)

    def bits_for(self, steps: int) -> int:
        """Binary digits of the root for this many steps into the narrowest piece, and 64 for a float."""
        ends = np.unique([0, *self.float_atoms, 1])
        return 64 + int(steps * -np.log2(np.diff(ends).min()))

    def map(self, work: Callable[["Runs"], T], bits: int, largest: int = CHUNK) -> Iterator[T]:
        """The results of the chunks, in order. Only a few are held at a time."""
        cut_count = max(cut.cut_count for cut in self.cuts.listed)
        # Many roots or cuts make a run larger, so a chunk then holds fewer.
        size = max(64, min(largest, 4 * CHUNK // (2 + self.root_count + cut_count)))
        starts = range(0, self.runs, size)

        def chunk(start: int) -> T:
            return work(self.start(min(size, self.runs - start), self.stream(1 + start // size), bits))

        pending: deque[Future[T]] = deque()
        with ThreadPoolExecutor(self.workers) as pool:
            try:
                for start in track(starts, "simulating", len(starts)):
                    pending.append(pool.submit(chunk, start))
                    if len(pending) > 2 * self.workers:
                        yield pending.popleft().result()
                while pending:
                    yield pending[0].result()  # It stays pending, so that an interrupt stops it.
                    pending.popleft()
            finally:
                if pending:
                    self.stopped.set()


class Runs:
    """One chunk. ``r`` holds the root of each run, and ``rest`` holds 1 - r.

    Under a cut with atoms, the root of run i is exactly ``values[index[i]]``, unless that index is -1.
    """

    def __init__(self, simulation: Simulation, size: int, rng: np.random.Generator, bits: int) -> None:
        self.simulation, self.rng, self.steps = simulation, rng, 0
        self.values: list[fmpq] = []
        self._draw(simulation.root, size, bits)

    def _draw(self, root: Any, size: int, bits: int) -> None:
        if self.simulation.atoms:
            (self.r, self.rest), self.index, self.values = root.draw_exact(size, self.rng, bits)
        else:
            self.r, self.rest = root.draw(size, self.rng)

    def keep(self, which: np.ndarray) -> None:
        self.r, self.rest = self.r[which], self.rest[which]
        if self.simulation.atoms:
            self.index = self.index[which]

    def _next_cuts(self) -> Draws:
        if self.simulation.stopped.is_set():
            raise _Stopped
        self.steps += 1
        return self.simulation.cuts.at(self.steps).draw_cuts(len(self.r), self.rng)

    def step(self) -> Array:
        """Cut once, keep the piece with the root and rescale it. Returns the factors ℓ."""
        cuts, rests = self._next_cuts()
        r, rest = self.r, self.rest
        below, above = r, rest  # The distances from the root to the two ends of its piece.
        sides = []  # For each cut, whether the root is on its right.
        for c, other in zip(cuts, rests, strict=True):
            ahead, behind = c * rest, r * other
            ahead -= behind  # c - r.
            # A root equal to a cut gives +0 here and goes left. It must not when that piece is empty.
            if c.min() == 0:
                ahead[c == 0] = -r[c == 0]
            if self.simulation.atoms:
                self._break_ties(ahead)
                sides.append(np.signbit(ahead))
            below = _least_not_negative(below, np.negative(ahead, out=behind))
            above = _least_not_negative(above, ahead)
        width = below + above
        self.r, self.rest = np.divide(below, width, out=below), np.divide(above, width, out=above)
        if not self.simulation.atoms:
            return width
        self._refresh(np.minimum(r, rest) / width)
        if self.values:
            self._follow(cuts)
        return _exact_widths(cuts, rests, np.array(sides))

    def ranks(self) -> np.ndarray:
        """Which root each run ends at, counted from 1 at the left. The runs come in no fixed order."""
        return np.ones(len(self.r), dtype=int)

    def walk(self, steps: int) -> Iterator[Array]:
        """The factors of the next steps. Each step is taken when its factor is asked for."""
        return (self.step() for _ in range(steps))

    def _break_ties(self, ahead: Array) -> None:
        """A sample of a density equals a cut only by rounding, as at a spike, so it gets a random side."""
        tied = np.flatnonzero((ahead == 0) & (self.index < 0) & (self.r > 0))
        ahead[tied] += (self.rng.random(len(tied)) - 0.5) * 2.0**-53 * np.minimum(self.r, self.rest)[tied]

    def _refresh(self, lost: Array) -> None:
        """Refill the low bits with noise. The step left an error of about ``lost`` times 2^-52."""
        noise = (self.rng.random(len(lost)) - 0.5) * lost * 2.0**-51
        # A root that rounding put on an end is reflected back inside. One that began there has no noise.
        self.r, self.rest = np.abs(self.r + noise).clip(max=1), np.abs(self.rest - noise).clip(max=1)

    def _follow(self, cuts: Array) -> None:
        """Move the exact roots whose cuts all fell on atoms, and reset their floats. No others stay exact."""
        atoms, floats = self.simulation.atoms, self.simulation.float_atoms
        which = np.searchsorted(floats, cuts).clip(max=len(floats) - 1)
        followed = np.flatnonzero((self.index >= 0) & (floats[which] == cuts).all(axis=0))
        # Runs with the same root and the same cuts are one case, and only its first run is computed.
        case = self.index[followed]
        for row in which[:, followed]:
            _, first, case = np.unique(case * len(floats) + row, return_index=True, return_inverse=True)
        cases = zip(self.index[followed[first]].tolist(), which[:, followed[first]].T.tolist(), strict=True)
        moved = [_moved(self.values[i], [atoms[j] for j in own]) for i, own in cases]
        places: dict[tuple[int, int], int] = {}  # A pair of integers hashes faster than a fraction.
        now = np.array([places.setdefault((int(x.p), int(x.q)), len(places)) for x in moved], dtype=int)[case]
        self.values, self.index = [fmpq(*x) for x in places], np.full_like(self.index, -1)
        self.index[followed] = now
        self.r[followed] = np.array([p / q for p, q in places])[now]
        self.rest[followed] = np.array([(q - p) / q for p, q in places])[now]
        if len(places) > _SPREAD and self.simulation.tie_bits:
            long = np.array([q.bit_length() > self.simulation.tie_bits for _, q in places])
            self.index[followed[(long & (np.bincount(now) == 1))[now]]] = -1


class SignedRuns(Runs):
    """Bisection of f(x) = Π (x - root), which sees only signs. ``roots`` has a row for each run.

    The bracket is rescaled to [0, 1], and a root that it has lost is put at -1 or 2. ``r`` only counts runs.
    """

    def _draw(self, root: Roots, size: int, bits: int) -> None:
        self.roots = self.rng.random((size, root.m))
        self.r = self.roots[:, 0]

    def keep(self, which: np.ndarray) -> None:
        self.roots, self.r = self.roots[which], self.r[which]

    def _sign(self, x: Array | float) -> Array:
        return np.where(self.roots > x, -1, 1).prod(axis=1, keepdims=True)

    def step(self) -> Array:
        c, rest = (x.T for x in self._next_cuts())
        left = self._sign(0.0) != self._sign(c)
        low, high, width = np.where(left, 0, c), np.where(left, c, 1), np.where(left, c, rest)
        moved = (self.roots - low) / width
        # Rescaling uses up a root's bits, so the low ones are refilled, and rounding must not lose a root.
        moved += (self.rng.random(moved.shape) - 0.5) * np.minimum(2.0**-51 / width, 1) * self.roots
        inside, outside = (low < self.roots) & (self.roots <= high), np.where(self.roots > high, 2.0, -1.0)
        self.roots = np.where(inside, moved.clip(np.finfo(float).tiny, 1), outside)
        return width[:, 0]

    def ranks(self) -> np.ndarray:
        """A run goes on until its bracket holds one root, which follows those lost on the left."""
        ranks = []
        while len(self.r):
            alone = ((self.roots >= 0) & (self.roots <= 1)).sum(axis=1) == 1
            ranks.append((self.roots[alone] < 0).sum(axis=1) + 1)
            self.keep(~alone)
            if len(self.r):
                self.step()
        return np.concatenate(ranks)


def _least_not_negative(known: Array, new: Array) -> Array:
    """The lesser of ``known`` and ``new``, or ``known`` where ``new`` is negative. It overwrites ``new``.

    Read as unsigned integers, floats with a sign bit come last, so no branch is needed.
    """
    bits = new.view(np.uint64)
    np.minimum(known.view(np.uint64), bits, out=bits)
    return new


def _moved(r: fmpq, cuts: Sequence[fmpq]) -> fmpq:
    """One step, exactly."""
    if len(cuts) == 1:
        return r / cuts[0] if r <= cuts[0] and cuts[0] else (r - cuts[0]) / (1 - cuts[0])
    low = max((c for c in cuts if c < r), default=fmpq(0))
    high = min((c for c in cuts if c >= r and c > 0), default=fmpq(1))
    return (r - low) / (high - low)


def _exact_widths(cuts: Array, rests: Array, right: np.ndarray) -> Array:
    """From the cuts alone, so that a fixed piece has the same width in every run."""
    low, high = np.where(right, cuts, 0).max(axis=0), np.where(right, 1, cuts).min(axis=0)
    from_the_rests = np.where(right, rests, 1).min(axis=0) - np.where(right, 0, rests).max(axis=0)
    return np.where(high < 1, high - low, from_the_rests)
