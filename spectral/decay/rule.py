"""The decay law: modes and endpoint terms compete, and the slowest wins."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from itertools import islice
from operator import mul
from typing import Any

import sympy
from sympy.logic.boolalg import Boolean

from spectral.arithmetic.approximation import wide
from spectral.arithmetic.conditions import Positive, apart, nonzero, where
from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar, combine, estimate, product
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import absolute, compare, sign, tidy
from spectral.calculus.panels import Panels
from spectral.cuts.steps import CutSequence
from spectral.decay import convergence, shapes
from spectral.decay.bounds import ONLY_THE_CONSTANT, Proof
from spectral.decay.ends import Competitors, Doubt, EndTerm, slowest
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError
from spectral.laws.parametric import positive_symbols, symbols_of
from spectral.orbits import duals
from spectral.orbits.chain import Chain
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.orbit import Problem
from spectral.orbits.solver.sequences import Rivals, limit
from spectral.results.records import Cause, Curve, Decay, show
from spectral.shared.cache import cached
from spectral.storage import StoredFunction
from spectral.symbols import ONE, ZERO, u

_ORDERS = (8, 40)
"""Modes are searched up to the first order, and only if all of those vanish up to the second."""
_ENOUGH = 1e-6
"""The relative error of a constant, from which only quick steps go on."""
_LATER_MODES = 3
"""Beyond λ_m, this many more are removed from a limit. The rest fade quickly."""
_CLOSE = 0.9  # A rival at this share of the rate takes over 20 steps to fade by a factor of ten.
_SAME_RATE = 1e-9  # Relative. A proved rate is rounded upwards, and may be the same as the rule's.
_VANISHING_STEPS, _VANISHING_SIZE = 8, 400
"""Each step doubles a formula that does not collapse, so it is given up soon."""


def _on_cycles(cuts: CutSequence) -> str:
    ends = ", ".join(str(cuts.after_cycles(k)) for k in (1, 2, 3))
    return (
        f"; that is for a whole cycle of {cuts.period} steps, and a constant holds for n = {ends} and so on"
    )


@StoredFunction
def _zero_from(step: int, at: Callable[[int], Estimate], n: int) -> Estimate:
    return at(n) if n < step else Estimate(0, 0, True)


@StoredFunction
def _later(taken: int, at: Callable[[int], Estimate], n: int) -> Estimate:
    return at(n + taken)


def after_steps(decay: Decay, taken: int) -> Decay:
    """The law of n ↦ d_(n+taken)."""
    constant = None if decay.constant is None else estimate(decay.rate) ** taken * decay.constant
    curve = replace(decay.curve, at=partial(_later, taken, decay.curve.at))
    return replace(decay, constant=constant, curve=curve)


class DistanceDecay(Problem):
    """Of d_n. A subclass measures the same deviation g_n - 1 in another way."""

    sees_everything = True
    """Whether every deviation counts, so that the constant of a term that is present cannot be zero."""
    aside = ""

    @cached
    def orbit(self) -> Chain:
        return Chain(self.cuts, self.root, self.digits).for_distances

    @cached
    def spectrum(self) -> Spectrum:
        """Without rounding where the cut allows, since zeros need exact proofs."""
        return Spectrum(self.cuts.whole, self.digits if self.cuts.constants(0) is None else None)

    @cached
    def positive(self) -> Positive:
        return positive_symbols(self.cuts.law, self.root)

    # What depends on the quantity that is measured.

    @cached
    def curve(self) -> Curve:
        return Curve("d_n", self.orbit.distance, jumps=self.orbit.best.jumps)

    def seen(self, m: int) -> Scalar:
        """A number that is zero just when the quantity is blind to φ_m."""
        return ONE

    def size(self, m: int) -> Scalar:
        """The constant that one unit of φ_m contributes."""
        return Spectrum(self.cuts.whole, self.digits).norm(m)

    def scaled_term(
        self, orbit: NumericOrbit, rate: float, n: int, weights: list[float]
    ) -> tuple[float, float]:
        """The quantity for Σ weights[j] · (g - 1 after n + j cycles) / rate^(n+j), at both resolutions."""
        norms = []
        for states in zip(*(orbit.after_cycles(n + j) for j in range(len(weights))), strict=True):
            factors = [
                w * float(x.scale / wide(rate) ** (n + j))
                for j, (x, w) in enumerate(zip(states, weights, strict=True))
            ]
            tables = [x.table.refined_like(states[-1].table) for x in states]
            terms = [table.scaled(factor) for table, factor in zip(tables, factors, strict=True) if table]
            norms.append(reduce(Panels.plus, terms).l1_norm if len(terms) == len(tables) else math.nan)
        return norms[0], norms[1]

    def mode_reason(self, m: int, skipped: list[int]) -> str:
        why = ""
        if m > 1 and self.orbit.best.symmetric:
            why = "; cut and root are both symmetric, so every odd a_m is zero"
        elif m > 1:
            why = "; a_1 = 0" if m == 2 else f"; every a_m from a_1 to a_{m - 1} is zero"
        return f"the slowest mode in the root is φ_{m}, so the rate is λ_{m}{why}"

    # The rule.

    def _in_steps(self, rate: Scalar, constant: Scalar, power: int) -> Scalar:
        """C·k^p·ρ^k after k cycles is C′·n^p·(ρ^(1/period))^n at n = lead + period·k. This gives C′."""
        factors = [self.cuts.per_step(rate, -len(self.cuts.lead)), ONE / self.cuts.period**power]
        return product([constant, *(x for x in factors if x is not ONE)])

    def result(
        self, cause: Cause, rate: Scalar, reason: str, constant: Scalar | None = None, **more: Any
    ) -> Decay:
        """``rate`` and ``constant`` count cycles, and the result counts steps."""
        rate, rate_holds = apart(rate)
        if constant is not None:
            constant, holds = apart(constant)
            constant = self._in_steps(rate, constant, more.get("power", 0))
            constant = where(holds, rounded(tidy(constant), self.digits))
        if self.cuts.period > 1 and cause not in ("uniform", "no_convergence"):
            reason += _on_cycles(self.cuts)
        rate = where(rate_holds, rounded(tidy(self.cuts.per_step(rate)), self.digits))
        return Decay(cause, rate, reason, self.curve, constant, **more)

    def uniform(self, step: int) -> Decay:
        reason = (
            f"the density is exactly 1 from step {step} on" if step else "the root is uniform, and stays so"
        )
        curve = replace(self.curve, at=partial(_zero_from, step, self.curve.at))
        return replace(self.result("uniform", ZERO, reason), curve=curve)

    def not_converging(self) -> Decay | None:
        if self.cuts.inert:
            reason = "the cuts fall only on 0 and 1, so the root never moves"
            floor = ZERO if self.root.parts.symbolic else self.orbit.distance(0)
            return self.result("no_convergence", ONE, f"there is no convergence: {reason}", floor=floor)
        if stuck := convergence.stuck(self.cuts, self.root.parts):
            reason = f"there is no convergence: {stuck.reason}"
            rate = where(nonzero(stuck.mass, self.positive), ONE)
            return self.result("no_convergence", rate, reason, floor=2 * stuck.mass)
        return None

    def decay(self) -> Decay:
        if self.root.is_uniform:
            return self.uniform(0)
        if decay := self.not_converging():
            return decay
        if self.orbit.best.degree is not None:
            return self._of_polynomial(self.orbit.best.degree)
        if (step := self.orbit.polynomial_from()) is not None:
            return self._of_later_polynomial(step)
        if symbols_of(self.cuts.law):
            return self.with_symbols()
        if decay := self._vanishes():
            return decay
        for order in _ORDERS:
            if decay := self._by_rule(order):
                return decay
        return self.bound(self.spectrum.eigenvalue(order + 1), f"every a_m up to a_{order} is zero")

    def with_symbols(self) -> Decay:
        """For symbols in the cut, and a root that is no polynomial."""
        raise SpectralError(
            "for a root that is not a polynomial, this needs numbers in place of the cut's symbols"
        )

    def _moves(self, eigenvalue: Scalar) -> Boolean:
        """The condition that the cuts do not fall on 0 and 1 alone, where every mode lasts for ever."""
        laws = [cut.single_law for cut in self.cuts.cycle]
        unknown = any(law and any(part.only_moments for part in law.components) for law in laws)
        return sympy.true if unknown or self.cuts.smoothing else nonzero(1 - eigenvalue, self.positive)

    def _mode(self, m: int, a: Scalar, skipped: list[int]) -> Decay | None:
        """The result that a_m gives, or None if the search goes on."""
        if sign(a) == 0:
            return None
        if sign(seen := self.seen(m)) == 0:
            skipped.append(m)
            return None
        rate = self.spectrum.eigenvalue(m)
        symbolic = any(getattr(x, "free_symbols", None) for x in (a, seen))
        if not symbolic and None in (sign(a), sign(seen)):
            return self.bound(
                rate, f"the share of φ_{m} is too small to tell from zero, and no proof says that it is zero"
            )
        size = self.size(m)  # In a cycle, the last step alone may be blind to φ_m.
        constant = None if sign(size) == 0 else combine(mul, absolute(a), size)
        reason = self.mode_reason(m, skipped)
        if (present := nonzero(a, self.positive) & nonzero(seen, self.positive)) != sympy.true:
            reason += ", except for parameters that make the constant zero"
        if constant is not None:
            alone = self.sees_everything and self.orbit.best.degree == m
            constant = where(present & (sympy.true if alone else self._moves(rate)), constant)
        return self.result("mode", where(present, rate), reason, constant, mode=m)

    def _of_polynomial(self, degree: int) -> Decay:
        exact, skipped = Chain(self.cuts, self.root, self.spectrum.digits), list[int]()
        results = (self._mode(m, exact.coefficients([m])[0], skipped) for m in range(1, degree + 1))
        if not (decay := next(filter(None, results), None)):
            return self.uniform(0)
        later = range((decay.mode or degree) + 1, degree + 1)
        return self._with_runner_up(decay, (m for m in later if sign(exact.coefficients([m])[0]) != 0))

    def _of_later_polynomial(self, step: int) -> Decay:
        """The decay of that polynomial under the cuts that are left, counted from step 0 again."""
        rest = self.cuts.without(step)
        later = type(self)(rest, self.orbit.law(ONE * step), self.digits).decay()
        if later.cause == "uniform":
            return self.uniform(step)
        theirs, ours = _on_cycles(rest), _on_cycles(self.cuts)
        reason = f"the density is one polynomial from step {step} on, and then "
        reason += later.reason.replace(theirs, ours)
        constant = None if later.constant is None else later.constant / later.rate**step
        return replace(later, constant=constant, reason=reason, curve=self.curve)

    def _vanishes(self) -> Decay | None:
        """Whether a few steps of fixed cuts turn a sum of waves into 1."""
        parts = self.root.parts
        if not (
            parts.has_density and len(parts.pieces) == 1 and parts.pieces[0].expr.has(sympy.sin, sympy.cos)
        ):
            return None
        expr = self.root.pdf_expr().rewrite(sympy.exp)
        for step in range(1, _VANISHING_STEPS + 1):
            if sympy.count_ops(expr) > _VANISHING_SIZE or not self.cuts.at(step).atomic:
                break
            terms = (p * w * expr.xreplace({u: a + w * u}) for a, w, p in self.cuts.at(step).fixed_pieces)
            if (expr := sympy.expand(sympy.Add(*terms))) == 1:
                return self.uniform(step)
        return None

    def _by_rule(self, order: int) -> Decay | None:
        """Take the modes in turn, until one is present or a competitor is at least as slow as it."""
        competitors, skipped = Competitors(self.orbit, order), list[int]()

        def rivals(m: int) -> Rivals:
            return competitors.against(real(self.spectrum.eigenvalue(m)))

        for m in range(1, order + 1):
            eigenvalue = self.spectrum.eigenvalue(m)
            if competitors.obstacle(eigenvalue):
                return self._with_runner_up(
                    self._at_an_end(competitors, m, eigenvalue), self._possible(m), competitors
                )
            if m % 2 and self.orbit.best.symmetric:
                continue
            try:
                (share,) = self.orbit.coefficients([m], rivals)
            except SpectralError as error:
                return self.bound(eigenvalue, f"a_{m} is out of reach: {error}")
            if decay := self._mode(m, share, skipped):
                return self._with_runner_up(decay, self._possible(m + 1), competitors)
        return None

    def _possible(self, first: int) -> Iterator[int]:
        """The modes that neither symmetry rules out, nor the root's ends under equal pieces."""
        parts = self.root.parts
        for m in range(first, first + _ORDERS[0]):
            if m % 2 and self.orbit.best.symmetric:
                continue
            by_ends = self.cuts.dual_density(m) == 1 and duals.has_expansions(parts, m)
            if not by_ends or sign(duals.against_density(parts, ONE, m, None)) != 0:
                yield m

    def _with_runner_up(self, decay: Decay, modes: Iterable[int], ends: Competitors | None = None) -> Decay:
        """With the slowest faster rate among these modes and the endpoint terms, unless a doubt is slower."""
        if (
            decay.cause == "bound"
            or not self.sees_everything
            or symbols_of(self.cuts.law)
            or symbols_of(self.root)
        ):
            return decay

        def faster(rates: Iterable[Scalar]) -> Iterator[Scalar]:
            return (x for x in map(self.cuts.per_step, rates) if compare(x, decay.rate) == -1)

        rates = [
            *islice(faster(map(self.spectrum.eigenvalue, modes)), 1),
            *faster(ends.nearest if ends else ()),
        ]
        rate = max(rates, key=real, default=None)
        if rate is None or any(
            real(x) > real(rate) for x in faster(x.rate for x in (ends.doubts if ends else ()))
        ):
            return decay
        late = f"; the next rate, {show(tidy(rate))}, is close, so the asymptote sets in late"
        reason = decay.reason + late * (real(rate) > _CLOSE * real(decay.rate))
        return replace(decay, reason=reason, next_rate=rounded(tidy(rate), self.digits))

    def _at_an_end(self, competitors: Competitors, m: int, eigenvalue: Scalar) -> Decay:
        """λ_m is the first eigenvalue that does not beat every competitor."""
        leaders = slowest([*competitors.terms, *competitors.doubts])
        if doubts := [x for x in leaders if isinstance(x, Doubt)]:
            return self.bound(doubts[0].rate, f"the rule does not cover {doubts[0].what}")
        # A logarithm times a whole power loses one degree: its last derivative is a smooth term.
        powers = {term: int(term.logs) - (1 if term.exponent.is_Integer else 0) for term in leaders}
        power = max(powers.values())
        terms: list[EndTerm] = [term for term in leaders if powers[term] == power]
        rate, order = terms[0].rate, compare(terms[0].rate, eigenvalue)
        if order is None or (len(terms) < len(leaders) and compare(*(x.rate for x in leaders[:2])) is None):
            return self.bound(rate, f"the rate of {terms[0]} cannot be told apart from its nearest rival")
        if order == 0:
            return self._at_a_tie(competitors, terms, m, power)
        constant = self._leading_constant(terms, m, power)
        return self._of_terms(terms, ", more slowly than any mode in the root", constant, power)

    def _at_a_tie(self, competitors: Competitors, terms: list[EndTerm], m: int, power: int) -> Decay:
        """The terms shrink just as fast as φ_m."""
        cancels = self.cuts.symmetric and len(terms) == 2 and self._cancel(terms, m)
        if not cancels and sign(self.seen(m)) != 0:
            why = f", which equals λ_{m}; this resonance gives a further factor n"
            terms = [term._replace(rate=self.spectrum.eigenvalue(m)) for term in terms]
            return self._of_terms(terms, why, self._leading_constant(terms, m, power + 1), power + 1, mode=m)
        why = f", which equals λ_{m}, but the two ends cancel in a_{m}, so there is no resonance"
        # The whole root's share of φ_m has the same rate, so the leading terms are not enough.
        others = competitors.against(real(terms[0].rate))
        constant = self._limit(self.orbit.solver, terms[0].rate, m, power, others)
        return self._of_terms(
            terms, why if cancels else ", more slowly than any mode that counts", constant, power
        )

    def _leading_constant(self, terms: list[EndTerm], m: int, power: int) -> Scalar | None:
        """C from the leading terms alone: by a formula under equal pieces, and else as a limit."""
        if self.cuts.equal_pieces:
            return shapes.under_equal_pieces(
                terms, 1 / Spectrum(self.cuts.whole, None).eigenvalue(1), self.digits
            )
        root, scale = shapes.leading_part(terms)
        constant = self._limit(Chain(self.cuts, root).solver, terms[0].rate, m, power, Rivals())
        return None if constant is None else constant * scale

    def _limit(
        self, orbit: NumericOrbit, rate: Scalar, m: int, power: int, others: Rivals
    ) -> Estimate | None:
        """Of the quantity over n^power · rate^n. None if the solver cannot reach it."""
        size = real(rate)
        modes = [k for k in range(1, m + _LATER_MODES + 1) if not (k % 2 and orbit.symmetric)]
        eigenvalues = [x for x in map(self.spectrum.eigenvalue, modes) if compare(x, rate) != 0]
        rivals = others._replace(known=[*others.known, *(real(x) / size for x in eigenvalues)])
        try:
            return abs(limit(partial(self.scaled_term, orbit, size), rivals, orbit.work_of, _ENOUGH, power))
        except SpectralError:
            return None

    def _of_terms(
        self, terms: list[EndTerm], why: str, constant: Scalar | None, power: int, mode: int | None = None
    ) -> Decay:
        rate, named = terms[0].rate, " and ".join(map(str, terms))
        verb = "shrinks" if len(terms) == 1 else "shrink"
        each = "cycle" if self.cuts.period > 1 else "step"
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
        reason, proved = f"the true rate is undecided, because {why}", None
        with suppress(SpectralError):
            proved = Proof(self.cuts, self.root, self.digits).best()
        asymptotic = self.result("bound", rate, reason)
        if proved and not proved.power and real(proved.rate) <= real(asymptotic.rate) * (1 + _SAME_RATE):
            decided = self.sees_everything and ONLY_THE_CONSTANT in proved.reason
            proof = proved.reason.partition(";")[0]
            reason = proved.reason if decided else f"{reason}; the bound is proved, since {proof}"
            return replace(asymptotic, rate=proved.rate, constant=proved.constant, reason=reason)
        if rate == 1:
            reason = f"convergence holds, but {reason}"
        else:
            reason += "; this bound is asymptotic, and holds up to a power of n"
        return self.result("bound", rate, reason + (f", while {proved.claim} is proved" if proved else ""))
