"""The best bound d_n ≤ K·(n + 1)^p·ρ^n that can be proved. docs/mathematics.md has the proofs."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from itertools import product

from flint import arb, fmpq

from spectral.arithmetic import balls
from spectral.arithmetic.balls import ball
from spectral.arithmetic.estimate import Estimate, Scalar, estimate, to_estimate
from spectral.arithmetic.fields import Balls
from spectral.arithmetic.norms import l1_norm
from spectral.arithmetic.numbers import by_position, fraction, real
from spectral.arithmetic.signs import compare, sign, tidy
from spectral.calculus.envelope import growth, largest
from spectral.decay import rungs
from spectral.decay.convergence import stuck
from spectral.decay.ends import slowest
from spectral.decay.lumps import Lump, height, levelled, outline
from spectral.decay.rungs import Ladder, Term, eigenvalue
from spectral.eigen.spectrum import Spectrum
from spectral.errors import SpectralError, Unable
from spectral.laws.parametric import symbols_of
from spectral.orbits.chain import Chain
from spectral.orbits.duals import derivative
from spectral.orbits.modes import PolynomialOrbit
from spectral.orbits.orbit import Problem
from spectral.results.bound import CONSTANT_DIGITS, Bound, upwards
from spectral.symbols import ONE, ZERO

_BITS = 192  # A polynomial piece of degree 50 cancels over half of them.
_MOST_DEGREE, _CHECKED_CYCLES, _NORM_BITS = 40, 12, 20
"""Of a root that is taken by its modes. Its first distances are computed, since the modes cancel there."""
_BELOW_A_LOGARITHM = ONE / 4, ONE / 16, ONE / 64
"""By how much a power is lowered to cover a logarithm. Less gives a better rate, and a larger constant."""
_FARTHEST = 2  # No two laws are further apart in L¹.
ONLY_THE_CONSTANT = "; that is the true rate, and only the constant may oscillate"
_MAY_BE_FASTER = "; the true rate may be faster"


def _is_proved(x: Scalar) -> bool:
    return x.certified if isinstance(x, Estimate) else balls.provable(x)


def _summed(terms: Sequence[Term]) -> Term:
    """One term above them all. A faster one with a factor n + 1 has (n + 1)·q^n ≤ 1/(1 - q)."""
    first, *rest = leaders = sorted(slowest(list(terms)), key=lambda x: -x.power)
    rate, constant = reduce(arb.max, (ball(x.rate) for x in leaders)), arb(0)
    for x in terms:
        constant += x.constant / (1 - ball(x.rate) / rate) if x.power > first.power else x.constant
    if any(compare(x.rate, first.rate) != 0 for x in rest if x.rate is not first.rate):
        first = first._replace(rate=to_estimate(rate, _BITS, all(_is_proved(x.rate) for x in leaders)))
    return first._replace(constant=constant)


def _order(x: Term | Bound) -> tuple[float, ...]:
    """Rates that agree as floats count as equal."""
    return float(f"{real(x.rate):.14g}"), x.power, float(x.constant)


class Proof(Problem):
    """Each way to a bound raises ``Unable`` if it does not apply."""

    def _bound(self, term: Term, late: int, reason: str) -> Bound:
        """From a term that counts the cycles after step ``late``. Before that step, d_n ≤ 2."""
        rate, period = self.cuts.per_step(term.rate), self.cuts.period
        constant = (term.constant / ball(rate) ** (late + period - 1)).max(
            _FARTHEST / ball(rate) ** (late - 1) if late else 0
        )
        if not (constant.is_finite() and compare(rate, ONE) == -1):
            raise Unable("the rate cannot be told from 1, or from its nearest rival")
        if not all(map(_is_proved, [rate, *(x.expr for x in self.root.parts.pieces if x.poly is None)])):
            reason += "; it rests on integrals that are found by quadrature"
        if self.digits or isinstance(rate, Estimate):
            digits = self.digits or balls.DEFAULT_DIGITS
            rate = upwards(estimate(rate, digits + 2), digits)
        return Bound(
            upwards(to_estimate(constant, _BITS), CONSTANT_DIGITS), int(term.power), tidy(rate), reason
        )

    def _by_modes(self) -> Bound:
        """d_n ≤ Σ |a_m|·‖φ_m‖₁·λ_m^n."""
        orbit, field = PolynomialOrbit(self.cuts, self.root), Balls()
        shares = ((m, Chain(self.cuts, self.root).coefficients([m])[0]) for m in range(1, orbit.size + 1))
        first = next(m for m, a in shares if sign(a) != 0)
        rate = eigenvalue(self.cuts.whole, first)
        with balls.precision(_BITS + 5 * orbit.size):  # The powers of u cancel 5 bits for each degree.
            modes = [(x / ball(rate), terms) for x, terms in orbit.modes(field, first)]
            sums = (
                [sum(column) for column in zip(*([c * x**n for c in p] for x, p in modes), strict=True)]
                for n in range(_CHECKED_CYCLES)
            )
            later = sum(l1_norm(p, _NORM_BITS) * x**_CHECKED_CYCLES for x, p in modes)
            constant = reduce(arb.max, (l1_norm(p, _NORM_BITS) for p in sums), later)
        return self._bound(
            Term(constant, rate, ""), len(self.cuts.lead), f"the slowest mode in the root is φ_{first}"
        )

    def _around_the_circle(self) -> Bound:
        """Under K equal pieces, for a piecewise polynomial whose derivative α is the first that jumps.

        g - 1 is then an integral of shifted Bernoulli functions B_(α+1)/(α+1)! against d g^(α), and each of
        them shrinks by exactly K^-(α+1). A step moves a jump from x to K·x, where it may cancel another.
        """
        pieces, order, jumps = list(self.root.parts.pieces), 0, list[tuple[fmpq, fmpq]]()
        while not any(size for _, size in jumps):
            lows, highs = ([x.poly(fraction(x.end(side))) for x in pieces] for side in (1, -1))  # type: ignore[misc]
            jumps = [(fraction(x.low), lows[i] - highs[i - 1]) for i, x in enumerate(pieces)]
            pieces, order = [derivative(piece, 1) for piece in pieces], order + 1
        climb = sum(height([x], 0) * fraction(x.high - x.low) for x in pieces)
        variation = climb + sum(abs(size) for _, size in jumps)
        width, norm = eigenvalue(self.cuts.whole, 1), Spectrum(self.cuts.whole, None).norm(order)
        steps = max(x.q.bit_length() for x, _ in jumps)  # After so many, no more places can merge.
        merged = by_position(
            (fmpq(x.p * pow(round(1 / real(width)), steps, int(x.q)) % x.q, x.q), size) for x, size in jumps
        )
        reason = f"around the circle the density first jumps in its derivative of order {order - 1}"
        reason += ONLY_THE_CONSTANT if any(merged.values()) else _MAY_BE_FASTER
        return self._bound(Term(variation * ball(norm) / math.factorial(order), width**order, ""), 0, reason)

    def _ladders(self, side: int, k: int, late: int) -> Iterator[Term]:
        """For the half piece at an end, with each choice of the lowest rung and of their number."""
        piece = derivative(self.root.parts.pieces[0 if side > 0 else -1], k)
        exponent, logs, _ = growth(piece, side)
        lowered = [exponent + k - x for x in (_BELOW_A_LOGARITHM if logs > 0 else [ZERO])]
        first = [self.cuts.at(n) for n in range(1, late + 1)]
        for s, times in product((s for s in lowered if compare(s, -ONE) == 1), (1, 2)):
            size = largest(piece, side, fraction(piece.high - piece.low) / 2, s - k)
            cause = f"θ({s}), for the end at {int(side < 0)}" + (_MAY_BE_FASTER if logs > 0 else "")
            ladder = Ladder(self.cuts, side, s, k, times * rungs.fewest_rungs(self.cuts, side, s, k))
            if (term := _summed(ladder.terms(size, first, cause))).constant.is_finite():
                yield term

    def _inside(self, lumps: list[Lump], k: int) -> tuple[list[arb], list[Term]]:
        """What the lumps add to the derivative at each step. If they are never levelled, a term for them."""
        added, left = list[arb](), lumps
        try:
            while left:
                more, left = levelled(left, self.cuts.at(len(added) + 1), k)
                added.append(more)
        except SpectralError:
            if any(x.order < k for x in lumps):
                raise
            whole, size = self.cuts.whole, sum(x.size for x in lumps) * (2 if k == 1 else 1) / 4**k
            rate = (whole.carried_moment if self.cuts.atomic else whole.widest_moment)(ONE * k)
            return [], [Term(size, rate, f"the most that a step keeps of a break{_MAY_BE_FASTER}")]
        return added, []

    def _by_derivative(self, k: int) -> Bound:
        """From a bound on g′, or under symmetry on g″."""
        parts, cuts = self.root.parts, self.cuts
        pieces, lumps = outline(parts.pieces, k)
        lumps += [Lump(fraction(x), fraction(x), 0, ball(p)) for x, p in parts.atoms.items()]
        ends = [(1, pieces[0]), (-1, pieces[-1])] if pieces else []
        rough = [side for side, piece in ends if not growth(derivative(piece, k), side).bounded]
        added, terms = self._inside(lumps, k)
        late, size = len(added) + len(cuts.without(len(added)).lead), height(pieces, k, without=rough)
        for n, more in enumerate([*added, *[0] * (late - len(added))], 1):
            size = size * ball(eigenvalue(cuts.at(n), k)) + more
        terms.append(Term(size * rungs.kernel(arb(k), k), eigenvalue(cuts.whole, k), f"λ_{k}"))
        for side in rough:
            if not (choices := list(self._ladders(side, k, late))):
                raise Unable(f"the density at {int(side < 0)} lies under no power that gives a rate")
            terms.append(min(choices, key=_order))
        term = _summed(terms)
        unseen = cuts.whole.splits_evenly or (k == 1 and self.root.symmetric and cuts.symmetric)
        reason = f"the density's {'slope' if k == 1 else 'second derivative'} shrinks by {term.cause}"
        reason += f", which ties with λ_{k}" * term.power + _MAY_BE_FASTER * (
            unseen and term.cause == f"λ_{k}"
        )
        return self._bound(term, late, reason)

    def _ways(self) -> Iterator[Callable[[], Bound]]:
        parts = self.root.parts
        if 0 < len(self.root.polynomial or ()) <= _MOST_DEGREE + 1:
            yield self._by_modes
        if self.cuts.equal_pieces and parts.has_density and all(x.is_rational for x in parts.pieces):
            yield self._around_the_circle
        if self.root.symmetric and self.cuts.symmetric:
            yield partial(self._by_derivative, 2)
        yield partial(self._by_derivative, 1)

    def _require_convergence(self) -> None:
        if symbols_of(self.cuts.law) or symbols_of(self.root):
            raise SpectralError(
                "a bound needs numbers in place of symbols; decay gives the rate as a formula"
            )
        if self.cuts.inert:
            raise SpectralError(
                "there is no bound, since the cuts fall only on 0 and 1 and the root never moves"
            )
        if found := stuck(self.cuts, self.root.parts):
            raise SpectralError(f"there is no bound, since d_n does not tend to 0: {found.reason}")
        if self.root.parts.singular or any(x.opaque for x in self.root.parts.pieces):
            raise SpectralError("a bound needs a root that is made of atoms and of a density with a formula")

    def best(self) -> Bound:
        if self.root.is_uniform:
            return Bound(ZERO, 0, ZERO, "the root is uniform, and stays so")
        self._require_convergence()
        found, why = [], ""
        for way in self._ways():
            try:
                with balls.precision(_BITS):
                    found.append(way())
            except SpectralError as error:
                why = str(error)
        if not found:
            raise SpectralError(f"no rate below 1 can be proved: {why}")
        return min(found, key=_order)
