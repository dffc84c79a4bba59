"""The count from runs on boxes. Each question gives ever finer results."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from flint import fmpq

from spectral.arithmetic.approximation import Approximation, irregular_gap, wide
from spectral.arithmetic.estimate import Estimate
from spectral.calculus.mesh import log
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.errors import Unable
from spectral.laws.roots import Root, Roots
from spectral.search.boxes import levels, several
from spectral.search.boxes.laws import FAR_TAIL, SLICES, TAIL_SLICING
from spectral.search.boxes.pieces import has_pieces, pieces_of, require_pieces
from spectral.search.boxes.run import DONE, Run, Search, chances_of
from spectral.shared.cache import cached, memo
from spectral.symbols import Array

SIZES = [24 * 2**level for level in range(10)]
"""Cells for the root. The last has about as many as a law has slices."""
_MOST_STEPS = 3000
"""Each step blurs the root's position, and more of them leave no digit."""
_CUT_BOXES = 24
"""Enough for a mean over a cut."""
_PROBES, _APART = 48, 0.01
"""The boxes with which a cut's breadth is judged, and the distance from which two cuts differ."""
_CUT_SHARE, _LEAST_CUT_SHARE = 1.2, 0.05
"""Boxes of a broad cut and of a narrow one, for each cell of the root. Their errors are then about equal."""
_NEAR_STEPS, _ALIKE = 2, 0.5
"""Gaps this near count too, scaled by their deviations. A step that is all but decided is not scaled up."""
_PLACING = 0.5
"""In deviations, times the size. A cell places a jump only within its width, and fixed cuts keep it."""
_ROUNDING = 1e-14
"""Relative, for each step."""
_TAIL_LENGTH_SHARE = 0.25
"""Cells of the length for each cell of the root. In a tail, only more of the latter help."""
_DEEP_STEP = 5
"""A cut whose slices are shares of its tail has a chance under e^-5."""
_DIGITS_TO_A_SIZE, _NO_DIGIT = 9, 12
"""Each doubling from this size sees so much further into the root's tails. Normal laws show 10 or more."""
_SADDLE_STEP, _MOST_POWER, _LEAST_FALL = 0.1, 1e9, 1e-12
"""The first is in the logarithm of the power, which needs no accuracy. Less than the last is rounding."""


def _log_moment(cut: Cut, power: float) -> float:
    """log E[ℓ^power] for a uniform root."""
    rule = pieces_of(cut, power + 1, _CUT_BOXES, far=True)
    return rule.scale + math.log(rule.weights.sum())


def _nearby(gaps: Array, spread: Array, weights: Array) -> Array:
    """For one step: the gaps of its neighbours, each scaled to the deviation at that step."""
    relative = gaps / spread.clip(min=max(_ALIKE * float(weights @ spread), math.sqrt(DONE)))
    near = np.convolve(weights, np.ones(2 * _NEAR_STEPS + 1))[_NEAR_STEPS:-_NEAR_STEPS]
    return np.asarray(weights @ spread * near * relative.clip(max=1) / math.sqrt(2 * _NEAR_STEPS + 1))


class BoxedCount:
    """It raises ``Unable`` if boxes do not take the cuts, or if three sizes are past the limits."""

    def __init__(self, cuts: CutSequence, root: Root, tol: fmpq) -> None:
        self.cuts, self.root, self.search, self._barrier = cuts, root, Search(cuts, root, tol), -log(tol)

    @cached
    def _usual_steps(self) -> float:
        """For a uniform root."""
        require_pieces(self.cuts.distinct, self.root)
        rules = [pieces_of(cut, 0.0, _CUT_BOXES) for cut in self.cuts.cycle]
        fall = sum(math.exp(x.scale) * (x.weights * x.widths) @ x.falls.centres for x in rules)
        return len(self.cuts.lead) + self.cuts.period * self._barrier / max(fall, _LEAST_FALL)

    @cached
    def _breadth(self) -> float:
        """The chance that two draws of the broadest cut differ."""
        cuts = filter(has_pieces, self.cuts.distinct)
        return max((1 - pieces_of(cut, 0.0, _PROBES).agreement(_APART) for cut in cuts), default=0)

    @cached
    def _balanced(self) -> Search:
        if self._usual_steps > _MOST_STEPS / 2:
            raise self._too_long()
        return replace(self.search, cut_share=max(_CUT_SHARE * self._breadth, _LEAST_CUT_SHARE))

    def _too_long(self) -> Unable:
        return Unable(
            f"runs can take over {_MOST_STEPS:,} steps, too many for these laws; use a larger tolerance"
        )

    @memo
    def _run(self, search: Search, steps: int, size: int) -> Run:
        run = search.run(size, steps)
        if not search.power and len(run.logs) > steps and run.logs[-1] > math.log(DONE):
            raise self._too_long()
        return run

    # What every size misses alike.

    @cached
    def _kept_detail(self) -> float:
        """A singular root has detail in every slice. It stays for as long as the cuts of two runs agree."""
        if isinstance(self.root, Roots) or not self.root.parts.singular:
            return 0
        cuts, depth = self.cuts.distinct, math.log(SLICES)
        agreement = math.prod(pieces_of(x, 0.0, _CUT_BOXES).agreement(1 / SLICES) for x in cuts)
        stays = agreement ** (depth * self._usual_steps / self._barrier / len(cuts))
        return float(stays * min(1, math.exp(self._barrier - depth)))

    def _deviations(self, fine: Run) -> dict[str, float]:
        """The shares of a chance's standard deviation by which the laws' slices and the cells can move it."""
        if fine.exact:
            return {}
        fixed = 1 - self._breadth if self.cuts.atomic and not self.search.flat else 0
        detail = levels.detail(self.cuts, self.root)
        return {"detail": detail, "kept_detail": self._kept_detail, "placing": fixed * _PLACING / fine.size}

    def _unseen(self, fine: Run, going: Array, weights: Array) -> dict[str, float]:
        """For Σ weights·P(N > n): lumps of lengths on the tolerance, light atoms in one cell, and tails.

        A length can be on the tolerance only at a step where runs end.
        """
        ties, grain = (np.pad(x, (0, len(going) - len(x)), "edge") for x in (fine.ties, fine.grain))
        ending, spread = (
            np.abs(np.diff(going, prepend=1)),
            np.abs(weights) * np.sqrt(np.abs(going * (1 - going))),
        )
        on_tol = np.minimum(ties * going / 2, np.maximum(ending, np.roll(ending, -1)))
        return {name: share * spread.sum() for name, share in self._deviations(fine).items()} | {
            "ties": float(np.linalg.norm(weights * on_tol)),
            "grain": spread @ grain,
            "clipped": (DONE * len(going) + fine.clipped) * max(np.abs(weights[1:]).max(initial=0), 1),
        }

    # The bulk.

    def _sum(self, weights_of: Callable[[Array], Array]) -> Iterator[Estimate]:
        """Σ weights[n]·P(N > n). Three sizes may agree by chance, but hardly at each of several steps."""
        for runs in levels.threes(partial(self._run, self._balanced, _MOST_STEPS), SIZES):
            chances = chances_of(runs)
            going, gaps = chances[-1], irregular_gap(chances)
            weights, spread = weights_of(np.arange(len(going))), np.sqrt(np.abs(going * (1 - going)))
            values = [float(weights @ x) for x in chances]
            terms = _nearby(gaps, spread, weights) if np.count_nonzero(weights) == 1 else weights * gaps
            by_chance, unseen = float(np.linalg.norm(terms)), self._unseen(runs[-1], going, weights)
            yield levels.estimate(self.cuts, values, by_chance, runs[0].size == SIZES[0], **unseen)

    def survival(self, n: int) -> Iterator[Estimate]:
        return self._sum(lambda steps: 1.0 * (steps == n))

    def mean(self) -> Iterator[Estimate]:
        return self._sum(lambda steps: np.ones(len(steps)))

    def square_about(self, centre: int) -> Iterator[Estimate]:
        """E[(N - centre)²]. Before the centre it weighs the runs that have ended."""
        return (x + centre**2 for x in self._sum(lambda steps: 2.0 * (steps - centre) + 1))

    # Far tails, from runs that are weighted with L^power.

    def _over_powers(self, size: Callable[[float], float]) -> tuple[float, float]:
        """The power at which ``size`` is least, and that size."""
        from scipy.optimize import minimize_scalar

        ends, options = (-math.log(10 * self._barrier), math.log(_MOST_POWER)), {"xatol": _SADDLE_STEP}
        best = minimize_scalar(lambda x: size(math.exp(x)), bounds=ends, options=options)
        return math.exp(best.x), best.fun

    @property
    def knows_a_bound(self) -> bool:
        return all(has_pieces(cut) and not cut.atomic for cut in self.cuts.cycle)

    def steps_to(self, log_risk: float) -> tuple[float, float]:
        """The steps after which Markov's bound for a uniform root is a risk, and its log's fall at each."""

        def fall(power: float) -> float:
            return max(
                -sum(_log_moment(cut, power) for cut in self.cuts.cycle) / self.cuts.period, _LEAST_FALL
            )

        power, steps = self._over_powers(lambda x: (x * self._barrier - log_risk) / fall(x))
        return steps, fall(power)

    @memo
    def saddle(self, n: int) -> tuple[float, float]:
        """The power that makes that bound least at step n, and its log. Runs so weighted end near tol."""
        uses = Counter(map(self.cuts.at, range(1, n + 1)))

        def log_bound(power: float) -> float:
            bound = power * self._barrier + sum(k * _log_moment(cut, power) for cut, k in uses.items())
            return max(bound, math.log(FAR_TAIL * power))  # Beyond the tails it would fall for ever.

        return self._over_powers(log_bound)

    def overlooked(self, n: int, size: float) -> float:
        """A bound for runs that are long because rare cuts steered the root, which no weight favours.

        Boxes lose a share of the weighted mass at each step. From any position that grows at most 1/tol times
        as much as from a uniform one, and by no more than the weight tol^-power.
        """
        power, log_bound = self.saddle(n)
        share = 10 ** (-_DIGITS_TO_A_SIZE * math.log2(size / _NO_DIGIT))
        growth = math.exp(min(log_bound + self._barrier, power * self._barrier))
        return 0 if self.search.flat else n * share * growth

    def follows_tails(self, n: int) -> bool:
        """The axes of a tail do not shrink as the runs end, and the boxes of several cuts have no tails."""
        return n <= _MOST_STEPS / 4 and not any(map(several.is_taken, self.cuts.distinct))

    def tail(self, n: int) -> Iterator[Estimate]:
        """P(N > n), with a relative error. Coarse boxes miss it by factors, so sizes are compared in logs."""
        if not self.follows_tails(n):
            raise Unable("boxes do not follow the tail of these runs")
        search = replace(self._balanced, power=self.saddle(n)[0])
        if not search.flat:
            search = replace(search, length_share=_TAIL_LENGTH_SHARE)
        for runs in levels.threes(partial(self._run, search, n), SIZES):
            logs, fine = [x.logs[n] if n < len(x.logs) else -math.inf for x in runs], runs[-1]
            least = n * FAR_TAIL + (0 if fine.exact else self.overlooked(n, fine.size))
            sliced = TAIL_SLICING * min(n, 1 - fine.logs[-1] / _DEEP_STEP)
            unseen = {} if fine.exact else {"ties": fine.ties[-1], "grain": fine.grain[-1], "sliced": sliced}
            logs_seen, rounding = [max(x, math.log(least)) for x in logs], _ROUNDING * (n - fine.logs[-1])
            unseen |= self._deviations(fine)
            doubt = rounding + levels.estimate(self.cuts, logs_seen, 0, False, **unseen).error
            value = wide(math.e) ** logs[-1]
            gap = max(value, least) * (wide(math.e) ** float(doubt) - 1)
            yield Approximation(value, value, tables=gap, cut_off=least).estimate()
