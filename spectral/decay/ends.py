"""What competes with the modes: terms at the two ends of the root, and roughness that may outlast them."""

import math
from contextlib import suppress
from itertools import combinations, starmap
from typing import NamedTuple, cast

import sympy
from sympy.logic.boolalg import Boolean

from spectral.arithmetic.conditions import above, nonzero
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.evaluation import substituted
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import compare, sign, tidy
from spectral.calculus.mesh import COARSE
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import (
    LEFT_END,
    RIGHT_END,
    SMOOTH,
    Rough,
    Roughness,
    inside,
    measured_exponent,
    roughness,
)
from spectral.calculus.series import branches
from spectral.cuts.cut import Cut
from spectral.cuts.single import CutsFromLaw
from spectral.cuts.steps import CutSequence
from spectral.decay.convergence import may_meet
from spectral.errors import SpectralError
from spectral.laws.parametric import positive_symbols, symbols_of
from spectral.laws.parts import Parts
from spectral.orbits.chain import Chain
from spectral.orbits.solver.propagation import propagate
from spectral.orbits.solver.sequences import Rivals
from spectral.reading.arguments import as_number
from spectral.results.records import show
from spectral.shared.cache import cached, memo
from spectral.shared.display import brief
from spectral.symbols import ONE, POWER, ZERO

_MOST_POINTS, _FOLLOWED_STEPS = 3000, 12
"""Rough points that are not followed are bounded by their order."""
_GRAIN = 1000
"""An exponent that is only bounded is rounded down to a multiple of 1/_GRAIN, which keeps its rate short."""
_MEASURING_MARGIN = 0.05
"""A measured exponent is good to 0.001, unless a logarithm bends it."""
_LATER_TERMS = 3
"""After the leading term at an end, this many more have their rates computed."""


class EndTerm(NamedTuple):
    """coefficient · v^exponent · log^logs(1/v) at distance v from an end, scaled by ``rate`` each step."""

    side: int
    exponent: sympy.Expr
    logs: sympy.Expr
    coefficient: Scalar
    rate: Scalar

    def __str__(self) -> str:
        v, end = ("u", 0) if self.side > 0 else ("(1-u)", 1)
        if self.exponent == -1:
            return f"the atom at {end}"
        factors = [f"{v}^({brief(self.exponent)})"] if self.exponent != 0 else []
        if self.logs != 0:
            factors.append(f"{'log' if self.logs == 1 else f'log^{self.logs}'}({v.strip('()')})")
        return f"the endpoint term {'·'.join(factors)} at {end}"


class Doubt(NamedTuple):
    """Something that may be absent, and decays at least as fast as ``rate`` if it is there."""

    rate: Scalar
    what: str


def slowest(candidates: list) -> list:
    """Those with the largest rate. Rates that cannot be told apart count as equal."""
    near = max(candidates, key=lambda x: real(x.rate), default=None)
    rivals = [x for x in candidates if compare(x.rate, near.rate) != -1]  # type: ignore[union-attr]
    return [x for x in rivals if all(compare(x.rate, other.rate) != -1 for other in rivals if other is not x)]


def _followed(cuts: CutSequence, points: Roughness) -> Roughness:
    """The roughness after the lead, a cycle and a few more steps, or as soon as its points are too many."""
    for n in range(1, len(cuts.listed) + _FOLLOWED_STEPS):
        if 0 < len(inside(points)) <= _MOST_POINTS:
            points = propagate(cuts.at(n).layout(COARSE), points)
    return points


@memo
def _end_moment(cut: Cut, side: int) -> sympy.Expr:
    """As a formula in ``POWER``."""
    with suppress(SpectralError):
        if isinstance(rate := cut.end_moment(side, POWER), sympy.Expr) and not rate.has(sympy.Integral):
            return cast(sympy.Expr, tidy(rate))
    raise SpectralError(
        f"the end moments of the cut {cut} have no formula, so the root's exponents need numbers"
    )


def _has_breaks(parts: Parts) -> bool:
    return len(parts.pieces) > 1 or any(x not in (0, 1) for x in parts.atoms)


class Competitors:
    """Everything that can decay more slowly than λ_order."""

    def __init__(self, orbit: Chain, order: int) -> None:
        self.cuts, self.parts, self.order = orbit.cuts, orbit.root.parts, order
        self.terms: list[EndTerm] = []
        self.doubts: list[Doubt] = []
        self._later: list[tuple[int, sympy.Expr]] = []
        self.conditions: list[Boolean] = []
        """On the symbols, under which these are all the competitors."""
        self.positive = positive_symbols(self.cuts.law, orbit.root)
        if self.parts.symbolic or not orbit.best.analytic:
            self._read_end(1)
            self._read_end(-1)
            self._read_inside()

    def rate(self, side: int, exponent: sympy.Expr) -> Scalar:
        """θ(exponent). An atom at the end does not shrink at all."""
        if exponent.free_symbols:
            return substituted(_end_moment(self.cuts.whole, side), POWER, exponent + 1)
        return ONE if exponent <= -1 else self.cuts.whole.end_moment(side, exponent + 1)

    def _doubt(self, side: int, exponent: float, what: str) -> None:
        lower = as_number(math.floor(round(exponent * _GRAIN, 6))) / _GRAIN
        self.doubts.append(Doubt(self.rate(side, lower), what))

    def _add(self, side: int, exponent: sympy.Expr, logs: sympy.Expr, coefficient: Scalar) -> None:
        self.terms.append(EndTerm(side, exponent, logs, coefficient, self.rate(side, exponent)))

    def _read_end(self, side: int) -> None:
        parts, end = self.parts, ZERO if side > 0 else ONE
        if end in parts.atoms:
            self._add(side, -ONE, ZERO, parts.atoms[end])
        for law, weight in parts.singular.items():
            parts.require_numbers()
            if (exponent := law.end_exponent(side)).is_Integer:
                self._doubt(side, exponent, f"the self-similar mass near {end}")
            else:
                self._add(side, exponent, ZERO, law.end_coefficient(side) * weight)
                self._later.append((side, exponent + 1))
        for piece in parts.pieces[::side][:1]:
            (self._read_family if piece.symbolic else self._read_series)(piece, side)

    def _read_family(self, piece: Piece, side: int) -> None:
        """A term counts where its coefficient is not zero, and no other has its exponent."""
        terms = branches(piece.expr, piece.end(side), side, self.order + 1)
        if terms is None:
            raise SpectralError(
                f"the root's behaviour at {piece.end(side)} is unknown; give numbers for its symbols"
            )
        for term in terms:
            self._add(side, *term)
            self.conditions.append(nonzero(term.coefficient, self.positive))
        self.conditions += [sympy.Ne(x.exponent, y.exponent) for x, y in combinations(terms, 2)]

    def _read_series(self, piece: Piece, side: int) -> None:
        """The first term that is no plain whole power leads. What cannot be read becomes a doubt.

        The exponent of a doubt is lowered by a grain, which absorbs any power of a logarithm.
        """
        series, end = piece.series(side, self.order + 1), piece.end(side)
        if series is None:
            what = f"the behaviour at {end}, which is not a known sum of powers and logarithms"
            self._doubt(side, measured_exponent(piece, side) - _MEASURING_MARGIN, what)
        elif not (terms := [t for t in series.terms if not t.analytic]):
            if series.order <= self.order:
                self._doubt(side, series.order, f"the part of the expansion at {end} that was not reached")
        elif sign(terms[0].coefficient) is None:
            self._doubt(side, real(terms[0].exponent) - 1 / _GRAIN, f"a term at {end} that may be zero")
        elif terms[0].logs.is_Integer and terms[0].logs >= 0:
            self._add(side, *terms[0])
            later = sorted({t.exponent for t in terms})[1 : _LATER_TERMS + 1]
            self._later += [(side, exponent) for exponent in later]
        else:
            self._doubt(side, real(terms[0].exponent) - 1 / _GRAIN, f"a power of a logarithm at {end}")

    @cached
    def points(self) -> Roughness:
        """The root's roughness strictly inside (0, 1)."""
        rough = inside(roughness(self.parts.pieces, max(self.order + 1, SMOOTH))) if self.parts.pieces else {}
        inner = [x for x in self.parts.atoms if x not in (0, 1)][: _MOST_POINTS + 1]
        return rough | {(fraction(x), 1): Rough(-1) for x in inner}

    def _read_breaks(self) -> None:
        """With symbols: a density levels breaks, unless they meet its own and one of them has a branch."""
        parts, inner = self.parts, [x for x in self.parts.atoms if x not in (0, 1)]
        laws = [cut.law.parts for cut in self.cuts.distinct if isinstance(cut, CutsFromLaw)]
        whole = all(piece.coefficients for x in (parts, *laws) for piece in x.pieces)
        if not self.cuts.smoothing or parts.singular or (any(map(_has_breaks, laws)) and not whole):
            self.doubts.append(Doubt(ONE, "the root's roughness inside (0, 1)"))
        spans = [(x.low, x.high) for x in parts.pieces] + [y for x in inner for y in ((ZERO, x), (x, ONE))]
        self.conditions += [above(high, low, self.positive) for low, high in spans]

    def _read_inside(self) -> None:
        if self.parts.symbolic or symbols_of(self.cuts.law):
            if _has_breaks(self.parts) or self.parts.singular:
                self._read_breaks()
            return
        singular = [real(law.end_exponent(side)) for law in self.parts.singular for side in (1, -1)]
        orders = [rough.order for rough in self.points.values()] + singular
        if orders and not self.cuts.smoothing:
            self._read_carried(min(orders) if self.parts.has_density else -1, singular)
        if orders and not self.cuts.atomic and all(doubt.rate != 1 for doubt in self.doubts):
            self._read_meetings(singular)

    def _read_carried(self, order: float, singular: list[float]) -> None:
        """Atoms of the cut move roughness without smoothing it, and may move a spike onto an end."""
        rate = self.cuts.whole.carried_moment(as_number(round(order + 1, 12)))
        self.doubts.append(
            Doubt(rate, "the root's roughness inside (0, 1), which this cut moves without smoothing")
        )
        anywhere = len(self.cuts.distinct) > 1 and not self.cuts.atomic  # Another cut may move a spike first.
        met = (rough for (x, _), rough in self.points.items() if anywhere or may_meet(self.cuts, x))
        spikes = [rough.branch for rough in met] + singular
        if (exponent := min(spikes, default=math.inf)) < math.inf:
            for side in (1, -1):
                self._doubt(side, exponent, "an endpoint term that arises where a spike falls on a cut")

    def _read_meetings(self, singular: list[float]) -> None:
        """A rough point that meets a rough point of the cut lands on an end, and makes a term there."""
        layouts, points = [law.layout(COARSE) for law in self.cuts.distinct], self.points
        edges = [rough for x in layouts for piece in x.open for rough in inside(piece.roughness).values()]
        whole = not singular and all(r.branch == math.inf for r in [*edges, *points.values()])
        if not edges or whole:  # Whole orders give whole powers at the ends, and those are no terms.
            return
        points = points if singular else _followed(self.cuts, points)
        unfollowed = min([rough.order for rough in inside(points).values()] + singular, default=SMOOTH)
        later = min(SMOOTH, unfollowed + min(rough.order for rough in edges) + 1)
        for side, end in ((1, LEFT_END), (-1, RIGHT_END)):
            what = "an endpoint term that can arise where the root's roughness meets the cut's"
            self._doubt(side, min(later, points.get(end, Rough(0)).branch), what)

    @cached
    def _rates(self) -> list[float]:
        """Of the leading terms, and of a few later ones."""
        return [real(x) for x in (*(term.rate for term in self.terms), *starmap(self.rate, self._later))]

    @cached
    def nearest(self) -> list[Scalar]:
        """The rates of the first two terms at each end, without rounding."""
        seconds = dict(reversed(self._later))
        return [*(term.rate for term in self.terms), *starmap(self.rate, seconds.items())]

    def against(self, rate: float) -> Rivals:
        """The competitors that are faster than ``rate``, as they show in g_n/rate^n."""
        known = [x / rate for x in self._rates if x < rate]
        return Rivals(known, max((real(doubt.rate) / rate for doubt in self.doubts), default=0.0))

    def obstacle(self, eigenvalue: Scalar) -> EndTerm | Doubt | None:
        """What keeps a_m from existing: the slowest competitor that is not certainly faster than λ_m."""
        for group in (self.terms, self.doubts):
            if blocking := [x for x in group if self._blocks(x.rate, eigenvalue)]:
                symbolic = any(getattr(x.rate, "free_symbols", None) for x in blocking)
                return blocking[0] if symbolic else slowest(blocking)[0]
        return None

    def _blocks(self, rate: Scalar, eigenvalue: Scalar) -> bool:
        """With symbols, only if it does so for all their values."""
        if any(getattr(x, "free_symbols", None) for x in (rate, eigenvalue)):
            return above(eigenvalue, rate, self.positive) == sympy.false or rate == 1
        return compare(rate, eigenvalue) != -1

    def objection(self, m: int, eigenvalue: Scalar) -> str:
        """The obstacle to a_m in words; empty if there is none."""
        if (obstacle := self.obstacle(eigenvalue)) is None:
            return ""
        pace = f"{show(obstacle.rate)} a step, no faster than λ_{m} = {show(eigenvalue)}"
        if isinstance(obstacle, EndTerm) and compare(obstacle.rate, eigenvalue) is None:
            rates = f"λ_{m} = {show(eigenvalue)} is above {show(obstacle.rate)}"
            return f"a_{m} is undecided: it exists only if {rates}, by which {obstacle} shrinks"
        if isinstance(obstacle, EndTerm):
            return f"a_{m} does not exist: {obstacle} shrinks by {pace}"
        return f"a_{m} may not exist because of {obstacle.what}: that may shrink by only {pace}"
