"""The decay law: modes and endpoint terms compete, and the slowest wins."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from operator import mul
from typing import Any

import sympy

from spectral.analysis.decay import bounds, shapes
from spectral.analysis.decay.ends import Competitors, Doubt, EndTerm, slowest
from spectral.analysis.results import Cause, Curve, Decay, show
from spectral.arithmetic.approximation import wide
from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar, combine, product
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import absolute, compare, sign, tidy
from spectral.cache import Forgetful, cached
from spectral.calculus.panels import Panels
from spectral.cuts.cut import Cut
from spectral.cuts.steps import Schedule
from spectral.densities.chain import Chain
from spectral.densities.numeric import NumericOrbit
from spectral.densities.runs import per_step
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.solver.sequences import Rivals, limit
from spectral.symbols import ONE, ZERO, u

_ORDERS = (8, 40)
"""Modes are searched up to the first order, and only if all of those vanish up to the second."""
_LIMIT_WORK = 3.0
"""As ``Stepper.work`` counts it. Smooth cuts need a tenth of this."""
_LATER_MODES = 3
"""Beyond λ_m, this many more are removed from a limit. The rest fade quickly."""
_VANISHING_STEPS, _VANISHING_SIZE = 8, 400
"""Each step doubles a formula that does not collapse, so it is given up soon."""


_ON_CYCLES = "; that is for a whole cycle of {0} steps, and a constant holds for n = {1} + {0}k"


def _zero_from(step: int, at: Callable[[int], Estimate], n: int) -> Estimate:
    return at(n) if n < step else Estimate(0, 0, True)


class DistanceDecay(Forgetful):
    """Of d_n. A subclass measures the same deviation g_n - 1 in another way."""

    sees_everything = True
    """Whether every deviation counts, so that the constant of a term that is present cannot be zero."""
    aside = ""

    def __init__(self, cut: Cut, root: Law, digits: int | None) -> None:
        self.cut, self.root, self.digits = cut, root, digits

    @cached
    def orbit(self) -> Chain:
        return Chain(self.cut, self.root, self.digits).for_distances

    @cached
    def spectrum(self) -> Spectrum:
        """Without rounding where the cut allows, since zeros need exact proofs."""
        return Spectrum(self.cut, self.digits if self.cut.constants(0) is None else None)

    # What depends on the quantity that is measured.

    @cached
    def curve(self) -> Curve:
        return Curve("d_n", self.orbit.distance, jumps=self.orbit.jumps)

    def seen(self, m: int) -> Scalar:
        """A number that is zero just when the quantity is blind to φ_m."""
        return ONE

    def size(self, m: int) -> Scalar:
        """The constant that one unit of φ_m contributes."""
        return Spectrum(self.cut, self.digits).norm(m)

    def scaled_term(
        self, orbit: NumericOrbit, rate: float, n: int, weights: list[float]
    ) -> tuple[float, float]:
        """The quantity for Σ weights[j] · (g - 1 after n + j cycles) / rate^(n+j), at both resolutions."""
        found = []
        for states in zip(*(orbit.after_cycles(n + j) for j in range(len(weights))), strict=True):
            factors = [
                w * float(x.scale / wide(rate) ** (n + j))
                for j, (x, w) in enumerate(zip(states, weights, strict=True))
            ]
            tables = [x.table.refined_like(states[-1].table) for x in states]
            terms = [table.scaled(factor) for table, factor in zip(tables, factors, strict=True) if table]
            found.append(reduce(Panels.plus, terms).l1_norm if len(terms) == len(tables) else math.nan)
        return found[0], found[1]

    def mode_reason(self, m: int, skipped: list[int]) -> str:
        why = ""
        if m > 1 and self.orbit.symmetric:
            why = "; cut and root are both symmetric, so every odd a_m is zero"
        elif m > 1:
            why = "; a_1 = 0" if m == 2 else f"; every a_m from a_1 to a_{m - 1} is zero"
        return f"the slowest mode in the root is φ_{m}, so the rate is λ_{m}{why}"

    # The rule.

    def result(
        self, cause: Cause, rate: Scalar, reason: str, constant: Scalar | None = None, **more: Any
    ) -> Decay:
        """``rate`` and ``constant`` count cycles, and the result counts steps."""
        lead, period = len(self.cut.lead), len(self.cut.cycle)
        if self.cut.scheduled and cause not in ("uniform", "no_convergence"):
            # A bound must also hold in the middle of a cycle.
            late = per_step(rate, self.cut, -lead - (period - 1) * (cause == "bound"))
            constant = constant and product([constant, late, ONE / period ** more.get("power", 0)])
            rate, reason = per_step(rate, self.cut), reason + _ON_CYCLES.format(period, lead) * (period > 1)
        constant = None if constant is None else rounded(tidy(constant), self.digits)
        return Decay(cause, rounded(tidy(rate), self.digits), reason, self.curve, constant, **more)

    def uniform(self, step: int) -> Decay:
        reason = (
            f"the density is exactly 1 from step {step} on" if step else "the root is uniform, and stays so"
        )
        curve = replace(self.curve, at=partial(_zero_from, step, self.curve.at))
        return replace(self.result("uniform", ZERO, reason), curve=curve)

    def not_converging(self) -> Decay | None:
        if self.cut.inert:
            reason = "the cuts fall only on 0 and 1, so the root never moves"
            floor = ZERO if self.root.parts.symbolic else self.orbit.distance(0)
            return self.result("no_convergence", ONE, f"there is no convergence: {reason}", floor=floor)
        if found := bounds.stuck(self.cut, self.root.parts):
            reason = f"there is no convergence: {found.reason}"
            return self.result("no_convergence", ONE, reason, floor=2 * found.mass)
        return None

    def decay(self) -> Decay:
        if self.root.is_uniform:
            return self.uniform(0)
        if found := self.not_converging():
            return found
        if self.orbit.degree is not None:
            return self._of_polynomial(self.orbit.degree)
        if (step := self.orbit.polynomial_from()) is not None:
            return self._of_later_polynomial(step)
        if found := self._vanishes():
            return found
        for order in _ORDERS:
            if found := self._by_rule(order):
                return found
        return self.bound(self.spectrum.eigenvalue(order + 1), f"every a_m up to a_{order} is zero")

    def _mode(self, m: int, a: Scalar, skipped: list[int]) -> Decay | None:
        """The result that a_m gives, or None if the search goes on."""
        if sign(a) == 0:
            return None
        if sign(seen := self.seen(m)) == 0:
            skipped.append(m)
            return None
        rate, symbolic = self.spectrum.eigenvalue(m), any(getattr(x, "free_symbols", None) for x in (a, seen))
        if not symbolic and None in (sign(a), sign(seen)):
            return self.bound(
                rate, f"the share of φ_{m} is too small to tell from zero, and no proof says that it is zero"
            )
        size = self.size(m)  # In a cycle, the last step alone may be blind to φ_m.
        constant = None if self.cut.scheduled and sign(size) == 0 else combine(mul, absolute(a), size)
        reason = (
            self.mode_reason(m, skipped) + ", except for parameters that make the constant zero" * symbolic
        )
        return self.result("mode", rate, reason, constant, mode=m)

    def _of_polynomial(self, degree: int) -> Decay:
        exact, skipped = Chain(self.cut, self.root, self.spectrum.digits), list[int]()
        results = (self._mode(m, exact.coefficients([m])[0], skipped) for m in range(1, degree + 1))
        return next(filter(None, results), None) or self.uniform(0)

    def _of_later_polynomial(self, step: int) -> Decay:
        """The polynomial meets the rest of its cycle as a lead, and the whole cycles after that."""
        whole = next(n for n in map(self.cut.after_cycles, itertools.count()) if n >= step)
        period, lead = len(self.cut.cycle), [self.cut.of_step(n) for n in range(step + 1, whole + 1)]
        rest = Schedule([*lead, *self.cut.cycle], period).model
        later = type(self)(rest, self.orbit.law(ONE * step), self.digits).decay()
        if later.cause == "uniform":
            return self.uniform(step)
        theirs, ours = (_ON_CYCLES.format(period, len(cut.lead)) for cut in (rest, self.cut))
        reason = f"the density is one polynomial from step {step} on, and then "
        reason += later.reason.replace(theirs, ours)
        constant = later.constant and later.constant / later.rate**step
        return replace(later, constant=constant, reason=reason, curve=self.curve)

    def _vanishes(self) -> Decay | None:
        """Whether a few steps of fixed cuts turn a sum of waves into 1."""
        pieces = self.root.parts.pieces
        if not (
            self.root.parts.has_density and len(pieces) == 1 and pieces[0].expr.has(sympy.sin, sympy.cos)
        ):
            return None
        expr = self.root.pdf_expr().rewrite(sympy.exp)
        for step in range(1, _VANISHING_STEPS + 1):
            if sympy.count_ops(expr) > _VANISHING_SIZE or not self.cut.of_step(step).atomic:
                break
            terms = (p * w * expr.xreplace({u: a + w * u}) for a, w, p in self.cut.of_step(step).fixed_pieces)
            if (expr := sympy.expand(sympy.Add(*terms))) == 1:
                return self.uniform(step)
        return None

    def _by_rule(self, order: int) -> Decay | None:
        rivals, skipped = Competitors(self.orbit, order), list[int]()
        for m in range(1, order + 1):
            eigenvalue = self.spectrum.eigenvalue(m)
            if rivals.obstacle(eigenvalue):
                return self._at_an_end(rivals, m, eigenvalue)
            if m % 2 and self.orbit.symmetric:
                continue
            try:
                share = self.orbit.coefficients(
                    [m], lambda k: rivals.against(real(self.spectrum.eigenvalue(k)))
                )[0]
            except SpectralError as error:
                return self.bound(eigenvalue, f"a_{m} is out of reach: {error}")
            if found := self._mode(m, share, skipped):
                return found
        return None

    def _at_an_end(self, rivals: Competitors, m: int, eigenvalue: Scalar) -> Decay:
        """λ_m is the first eigenvalue that does not beat every competitor."""
        leaders = slowest([*rivals.terms, *rivals.doubts])
        if doubts := [x for x in leaders if isinstance(x, Doubt)]:
            return self.bound(doubts[0].rate, f"the rule does not cover {doubts[0].what}")
        # A logarithm times a whole power loses one degree: its last derivative is a smooth term.
        powers = {term: int(term.logs) - bool(term.exponent.is_Integer) for term in leaders}
        power = max(powers.values())
        terms: list[EndTerm] = [term for term in leaders if powers[term] == power]
        rate, order = terms[0].rate, compare(terms[0].rate, eigenvalue)
        if order is None or (len(terms) < len(leaders) and compare(*(x.rate for x in leaders[:2])) is None):
            return self.bound(rate, f"the rate of {terms[0]} cannot be told apart from its nearest rival")
        if order == 0:
            return self._at_a_tie(rivals, terms, m, power)
        constant = self._leading_constant(terms, m, power)
        return self._of_terms(terms, ", more slowly than any mode in the root", constant, power)

    def _at_a_tie(self, rivals: Competitors, terms: list[EndTerm], m: int, power: int) -> Decay:
        """The terms shrink just as fast as φ_m."""
        cancels = self.cut.symmetric and len(terms) == 2 and self._cancel(terms, m)
        if not cancels and sign(self.seen(m)) != 0:
            why = f", which equals λ_{m}; this resonance gives a further factor n"
            terms = [term._replace(rate=self.spectrum.eigenvalue(m)) for term in terms]
            return self._of_terms(terms, why, self._leading_constant(terms, m, power + 1), power + 1, mode=m)
        why = f", which equals λ_{m}, but the two ends cancel in a_{m}, so there is no resonance"
        # The whole root's share of φ_m has the same rate, so the leading terms are not enough.
        others = rivals.against(real(terms[0].rate))
        constant = self._limit(self.orbit.solver, terms[0].rate, m, power, others)
        return self._of_terms(
            terms, why if cancels else ", more slowly than any mode that counts", constant, power
        )

    def _leading_constant(self, terms: list[EndTerm], m: int, power: int) -> Scalar | None:
        if self.cut.equal_pieces:
            return shapes.under_equal_pieces(terms, 1 / self.cut.fixed_pieces[0].width, self.digits)
        root, scale = shapes.leading_part(terms)
        found = self._limit(Chain(self.cut, root).solver, terms[0].rate, m, power, Rivals())
        return None if found is None else found * scale

    def _limit(
        self, orbit: NumericOrbit, rate: Scalar, m: int, power: int, others: Rivals
    ) -> Estimate | None:
        """Of the quantity over n^power · rate^n. None if the solver cannot reach it."""
        size, modes = (
            real(rate),
            [k for k in range(1, m + _LATER_MODES + 1) if not (k % 2 and orbit.symmetric)],
        )
        eigenvalues = [x for x in map(self.spectrum.eigenvalue, modes) if compare(x, rate) != 0]
        rivals = others._replace(known=[*others.known, *(real(x) / size for x in eigenvalues)])
        try:
            return abs(
                limit(partial(self.scaled_term, orbit, size), rivals, power, orbit.affords(_LIMIT_WORK))
            )
        except SpectralError:
            return None

    def _of_terms(
        self, terms: list[EndTerm], why: str, constant: Scalar | None, power: int, mode: int | None = None
    ) -> Decay:
        rate, named = terms[0].rate, " and ".join(map(str, terms))
        verb = "shrinks" if len(terms) == 1 else "shrink"
        each = "cycle" if len(self.cut.cycle) > 1 else "step"
        reason = f"{named} {verb} by the factor {show(rate)} at each {each}{why}"
        if constant is None or sign(constant) is None:
            # Two ends can cancel in a resonance without symmetry, and then only the numbers could tell.
            if not self.sees_everything or (mode and len(terms) == 2):
                return self.bound(rate, f"the share of {named} is too small to tell from zero")
            constant, reason = None, f"{reason}; the constant is beyond the numeric solver's reach"
        cause: Cause = "resonance" if mode else "endpoint"
        return self.result(cause, rate, reason + self.aside, constant, power=power, mode=mode)

    def _cancel(self, terms: list[EndTerm], m: int) -> bool:
        """Whether the two ends' terms are opposite in g^(m), which a symmetric ν_m weighs equally."""
        if self.root.symmetric or self.root.parts.singular:
            return self.root.symmetric and m % 2 == 1
        left, right = (term.coefficient for term in terms)
        return sign(left + (-1) ** m * right) == 0

    def bound(self, rate: Scalar, why: str) -> Decay:
        """``rate`` is the rule's upper bound. One that is a theorem is preferred, unless it is weaker."""
        reason = f"the true rate is undecided, because {why}"
        proved = bounds.proved_bound(self.cut, self.root.parts, self.spectrum.eigenvalue(1))
        if proved and compare(rate, proved.rate) != -1:
            reason += f"; the bound is proved, since {proved.proof}"
            return self.result("bound", proved.rate, reason, proved.constant)
        if rate == 1:
            return self.result("bound", ONE, f"convergence holds, but {reason}")
        reason += "; this bound is asymptotic, and holds up to a power of n"
        if proved and not self.cut.scheduled:
            reason += f", while d_n ≤ {show(proved.constant)} · ({show(proved.rate)})^n is proved"
        return self.result("bound", rate, reason)
