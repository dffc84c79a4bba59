"""What the laws alone tell of a search on boxes: how long it is, and what every resolution misses alike."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from spectral.arithmetic.numbers import real
from spectral.calculus.mesh import FINE, log
from spectral.cuts.cut import Cut
from spectral.cuts.single import SingleCut
from spectral.laws.roots import Roots
from spectral.search.boxes.laws import FAR_TAIL, SLICES, SLICING, unsliced
from spectral.search.boxes.pieces import has_pieces, pieces_of, takes
from spectral.search.boxes.run import Search
from spectral.shared.cache import cached, memo
from spectral.symbols import Array

_CUT_BOXES = 24
"""Enough for means over a cut."""
_SADDLE_STEP = 0.1
"""In the logarithm of the power, which needs no accuracy."""
_MOST_POWER = 1e9
_LEAST_FALL = 1e-12
"""Less is rounding."""
_LONG_STEP = 7
"""In log(1/ℓ). Longer steps are rare."""
_DIGITS_TO_A_LEVEL, _NO_DIGIT = 9, 12
"""Each doubling from this size sees so much further into the root's tails. Normal laws show 10 or more."""


def _log_moment(cut: Cut, power: float) -> float:
    """log E[ℓ^power] for a uniform root."""
    rule = pieces_of(cut, power + 1, _CUT_BOXES, far=True)
    return rule.scale + math.log(rule.weights.sum())


class Outlook:
    def __init__(self, search: Search) -> None:
        self.search = search

    @cached
    def _barrier(self) -> float:
        return -log(self.search.tol)

    @cached
    def usual_steps(self) -> float:
        """For a uniform root. Infinite for cuts that boxes do not take."""
        cuts = self.search.cuts
        if not (self.search.only_fixed or takes(cuts.distinct, self.search.root)):
            return math.inf
        rules = [pieces_of(cut, 0.0, _CUT_BOXES) for cut in cuts.cycle if has_pieces(cut)]
        fall = sum(math.exp(x.scale) * (x.weights * x.widths) @ x.falls.centres for x in rules)
        return len(cuts.lead) + cuts.period * self._barrier / fall if fall else 0

    @cached
    def unseen(self) -> tuple[float, float]:
        """What no level sees: in standard deviations, and as a mass that may lie on the tolerance.

        A singular root has detail in every slice. It stays for as long as the cuts of two runs agree.
        """
        cuts, root = self.search.cuts.distinct, self.search.root
        singular = [cut.law for cut in cuts if isinstance(cut, SingleCut) and cut.law.parts.singular]
        deviations = SLICING + bool(singular) / SLICES
        if not isinstance(root, Roots) and root.parts.pieces and root.profile(FINE).table.spots:
            deviations += 1 / SLICES  # The foot of a lump stays in the background.
        if not isinstance(root, Roots) and root.parts.singular:
            depth = math.log(SLICES)
            agreement = math.prod(
                pieces_of(x, 0.0, _CUT_BOXES).agreement(1 / SLICES) for x in cuts if has_pieces(x)
            )
            stays = agreement ** (depth * self.usual_steps / self._barrier / len(cuts))
            mass = real(sum(root.parts.singular.values()))
            deviations += mass * (1 / SLICES + stays * min(1, math.exp(self._barrier - depth)))
            deviations += 2 * unsliced(root).max(initial=0)
        # Without an atom in the root, only a length can tie, and each long step must then take a near atom.
        steps = self._barrier / _LONG_STEP if isinstance(root, Roots) or not root.parts.atoms else 0
        return deviations, sum(x.max(initial=0) * x.sum() ** steps for x in map(unsliced, singular))

    def in_a_slice(self, steps: int) -> Array:
        """By step: the mass of the cut's slice that holds an atom of the root. It goes to one side whole."""
        root, cuts = self.search.root, self.search.cuts
        if isinstance(root, Roots) or not root.parts.atoms or self.search.only_fixed:
            return np.zeros(steps)
        fixed = {x: 1 if x.atomic else sum(real(w * p) for _, w, p in x.fixed_pieces) for x in cuts.distinct}
        atoms = np.cumprod([root.parts.float_atoms[1].sum(), *(fixed[cuts.at(n)] for n in range(1, steps))])
        return -np.diff(atoms, prepend=atoms[0]) / SLICES

    def _over_powers(self, size: Callable[[float], float]) -> tuple[float, float]:
        """The power at which ``size`` is least, and that size."""
        from scipy.optimize import minimize_scalar

        ends, options = (-math.log(10 * self._barrier), math.log(_MOST_POWER)), {"xatol": _SADDLE_STEP}
        best = minimize_scalar(lambda x: size(math.exp(x)), bounds=ends, options=options)
        return math.exp(best.x), best.fun

    @memo
    def saddle(self, n: int) -> tuple[float, float]:
        """The power that makes Markov's bound E[(L_n/tol)^power] least for a uniform root, and its log.

        Runs that are weighted with that power end near tol.
        """
        uses = Counter(map(self.search.cuts.at, range(1, n + 1)))

        def log_bound(power: float) -> float:
            bound = power * self._barrier + sum(k * _log_moment(cut, power) for cut, k in uses.items())
            return max(bound, math.log(FAR_TAIL * power))  # Beyond the tails it would fall for ever.

        return self._over_powers(log_bound)

    def steps_to(self, log_risk: float) -> tuple[float, float]:
        """The steps of the cycle after which that bound is a risk, and the fall of its log at each."""
        cycle = self.search.cuts.cycle

        def fall(power: float) -> float:
            return max(-sum(_log_moment(cut, power) for cut in cycle) / len(cycle), _LEAST_FALL)

        power, steps = self._over_powers(lambda x: (x * self._barrier - log_risk) / fall(x))
        return steps, fall(power)

    def overlooked(self, n: int, size: float) -> float:
        """A bound for runs that are long because rare cuts steered the root, which no weight favours.

        Boxes lose a share of the weighted mass at each step. From any position that grows at most 1/tol times
        as much as from a uniform one, and by no more than the weight tol^-power.
        """
        power, log_bound = self.saddle(n)
        share = 10 ** (-_DIGITS_TO_A_LEVEL * math.log2(size / _NO_DIGIT))
        growth = math.exp(min(log_bound + self._barrier, power * self._barrier))
        return 0 if self.search.flat else n * share * growth
