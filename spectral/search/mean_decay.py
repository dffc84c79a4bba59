"""How fast E[ℓ_n] approaches λ_1. It is a linear function of g_(n-1) - 1, and so can be blind to a mode."""

from dataclasses import replace
from typing import Any

import numpy as np

from spectral.arithmetic.approximation import wide
from spectral.arithmetic.engine import Engine
from spectral.arithmetic.estimate import Estimate, Scalar, combine, product, total
from spectral.arithmetic.fields import Field
from spectral.arithmetic.signs import sign
from spectral.cuts.steps import CutSequence
from spectral.decay import bounds
from spectral.decay.rule import DistanceDecay
from spectral.eigen import basis, triangular
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.laws.density import Derived
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.laws.roots import Root
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.orbit import Problem
from spectral.results.records import Cause, Curve, Decay
from spectral.search.chain import SearchChain
from spectral.shared.cache import cached, memo
from spectral.symbols import ONE, ZERO

_BLIND = (
    "the cut is symmetric, so E[ℓ | r] is even about 1/2 and the mean does not see the odd part of the root"
)


@memo
def _effect_on_mean(cuts: CutSequence, m: int, step: int) -> Scalar:
    """What one unit of φ_m adds to the mean factor of this step of a cycle: ∫ 𝓛_1 𝓛 ⋯ 𝓛 φ_m."""
    if m % 2 and cuts.symmetric:
        return ZERO

    def task(field: Field) -> object:
        vector = basis.eigenvectors(cuts.whole, field, [m])[0]
        for n, cut in enumerate(cuts.cycle[:step], 1):
            vector = triangular.apply(basis.matrix(cut, field, m, weight=1 if n == step else 0), vector)
        return triangular.dot(field, triangular.integral(field, m), vector)

    return Engine(cuts.constants(m + 1), None, m).scalar(task)


class MeanDecay(DistanceDecay):
    sees_everything = False
    folded = False
    """Whether the root was replaced by its even part, which is all that a symmetric cut lets the mean see."""

    def __init__(self, cuts: CutSequence, root: Law, digits: int | None) -> None:
        parts = root.parts
        self.folded = (
            cuts.symmetric
            and not root.symmetric
            and (cuts.smoothing or not parts.atoms)  # The rule for ties is not symmetric.
            and not any(piece.opaque for piece in parts.pieces)
        )
        if self.folded:
            self.aside = f"; this is said of the root's even part, since {_BLIND}"
            root = Derived(Parts.mix([(parts, ONE / 2), (parts.mirrored(), ONE / 2)]))
        super().__init__(cuts, root, digits)

    @cached
    def orbit(self) -> SearchChain:
        return SearchChain(self.cuts, self.root, self.digits)

    def _gap(self, n: int) -> Estimate:
        return self.orbit.mean_excess(n)

    @cached
    def curve(self) -> Curve:
        return Curve("|E[ℓ_n] - λ_1|", self._gap, first=1)

    def _effect(self, m: int, step: int) -> Scalar:
        return _effect_on_mean(self.cuts, m, step)

    def seen(self, m: int) -> Scalar:
        effects = [self._effect(m, step + 1) for step in range(self.cuts.period)]
        return next((x for x in reversed(effects) if sign(x) != 0), ZERO)

    def size(self, m: int) -> Scalar:
        last = self._effect(m, self.cuts.period)
        return combine(lambda effect, rate: abs(effect) / rate, last, self.spectrum.eigenvalue(m))

    def scaled_term(
        self, orbit: NumericOrbit, rate: float, n: int, weights: list[float]
    ) -> tuple[float, float]:
        cycles = range(n + 1, n + 1 + len(weights))
        terms = [
            [float(x / wide(rate) ** k) for x in orbit.excesses(self.cuts.after_cycles(k))] for k in cycles
        ]
        fine, coarse = np.dot(weights, terms)
        return fine, coarse

    def mode_reason(self, m: int, skipped: list[int]) -> str:
        if not (self.folded or skipped):
            return super().mode_reason(m, skipped)
        why = (
            f"{_BLIND}, φ_1 included"
            if self.folded
            else f"φ_{skipped[0]} is in the root but leaves the mean as it is"
        )
        return f"the slowest mode that changes the mean is φ_{m}, so the rate is λ_{m}; {why}"

    def result(
        self, cause: Cause, rate: Scalar, reason: str, constant: Scalar | None = None, **more: Any
    ) -> Decay:
        decay = super().result(cause, rate, reason, constant, **more)
        if cause != "mode" or constant is not None:
            return decay
        aside = "the last step of a cycle misses this mode, so C holds at another place in it"
        return replace(decay, reason=f"{decay.reason}; {aside}")

    def uniform(self, step: int) -> Decay:
        reason = f"the mean E[ℓ_n] is exactly λ_1 from step {step + 1} on"
        return self.result("uniform", ZERO, f"{reason}: {_BLIND}" if self.folded else reason)

    def not_converging(self) -> Decay | None:
        """Mass that stays at an end has the mean factor θ(0) of that end, in place of λ_1."""
        if all(cut.inert or cut.equal_pieces for cut in self.cuts.cycle):
            since = f"from step {len(self.cuts.lead) + 1} on " if self.cuts.lead else ""
            return self.result(
                "uniform", ZERO, f"{since}all pieces have the same width, so ℓ_n is λ_1 for any root"
            )
        if not (stuck := bounds.stuck(self.cuts, self.root.parts)):
            return None
        ends = {side: self.root.parts.atoms.get(end, ZERO) for side, end in ((1, ZERO), (-1, ONE))}
        if self.cuts.smoothing or sum(ends.values()) == self.root.parts.mass_without_density:
            last = self.cuts.cycle[-1]
            limit = Spectrum(last, self.spectrum.digits).eigenvalue(1)
            gap = total(
                combine(lambda w, mean, p: p * (w - mean), last.end_moment(s, ONE), limit, p)
                for s, p in ends.items()
            )
            if sign(gap):
                return self.result("no_convergence", ONE, f"the mean does not tend to λ_1: {stuck.reason}")
        raise SpectralError(f"the limit of E[ℓ_n] is undecided, because {stuck.reason}; use factor_mean(n)")

    def bound(self, rate: Scalar, why: str) -> Decay:
        decay = super().bound(rate, why)
        if decay.constant is None:
            return decay
        # E[ℓ | r] lies in [0, 1], so the gap at step n is at most half of d_(n-1).
        return replace(decay, constant=combine(lambda c, r: c / (2 * r), decay.constant, decay.rate))


class SeveralDecay(MeanDecay):
    """For several roots. The last two extra ones outlast the rest, and vanish at the rate λ_2."""

    def __init__(self, cuts: CutSequence, root: Root, digits: int | None) -> None:
        Problem.__init__(self, cuts, root, digits)

    def _effect(self, m: int, step: int) -> Scalar:
        """Three roots keep a piece of width w less often than one does, by 2w·(1 - w)·(2w - 1)."""
        cut = self.cuts.cycle[step - 1]
        first, second, third = Spectrum(cut, self.spectrum.digits).eigenvalues([1, 2, 3])
        before = (Spectrum(law, self.spectrum.digits).eigenvalue(2) for law in self.cuts.cycle[: step - 1])
        return product([combine(lambda a, b, c: 2 * a - 6 * b + 4 * c, first, second, third), *before])

    def mode_reason(self, m: int, skipped: list[int]) -> str:
        return "extra roots leave the bracket at the rate λ_2"

    def decay(self) -> Decay:
        if sign(self.seen(2)) != 0 and (decay := self._mode(2, self.orbit.coefficients([2])[0], [])):
            return decay
        return self.result(
            "uniform", ZERO, "the cuts that repeat halve the bracket or leave it, so E[ℓ_n] is λ_1"
        )
