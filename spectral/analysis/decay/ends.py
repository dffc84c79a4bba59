"""What competes with the modes: terms at the two ends of the root, and roughness that may outlast them."""

import math
from itertools import starmap
from typing import NamedTuple

import sympy

from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.numbers import fraction, real
from spectral.arithmetic.signs import compare
from spectral.cache import cached
from spectral.calculus.mesh import COARSE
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
from spectral.display import brief
from spectral.laws.cut import Cut
from spectral.laws.law import Law
from spectral.reading.arguments import as_number
from spectral.solver.propagation import propagate
from spectral.solver.sequences import Rivals
from spectral.symbols import ONE, ZERO

_MOST_POINTS = 3000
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
        factors = [f"{v}^({brief(self.exponent)})"] * (self.exponent != 0)
        factors += [f"log{f'^{self.logs}' * (self.logs != 1)}({v.strip('()')})"] * (self.logs != 0)
        return f"the endpoint term {'·'.join(factors)} at {end}"


class Doubt(NamedTuple):
    """Something that may be absent, and decays at least as fast as ``rate`` if it is there."""

    rate: Scalar
    what: str


def slowest(candidates: list) -> list:
    """Those with the largest rate. Rates that cannot be told apart count as equal."""
    best = max(candidates, key=lambda x: real(x.rate), default=None)
    return [x for x in candidates if compare(x.rate, best.rate) != -1]  # type: ignore[union-attr]


class Competitors:
    """Everything that can decay more slowly than λ_order."""

    def __init__(self, cut: Cut, root: Law, order: int) -> None:
        self.cut, self.parts, self.order = cut, root.parts, order
        self.terms: list[EndTerm] = []
        self.doubts: list[Doubt] = []
        self._later: list[tuple[int, sympy.Expr]] = []
        for side in (1, -1):
            self._read_end(side)
        self._read_inside()

    def _rate(self, side: int, exponent: sympy.Expr) -> Scalar:
        return ONE if exponent <= -1 else self.cut.end_moment(side, exponent + 1)

    def _doubt(self, side: int, exponent: float, what: str) -> None:
        self.doubts.append(
            Doubt(self._rate(side, as_number(math.floor(exponent * 1000 + 1e-6)) / 1000), what)
        )

    def _read_end(self, side: int) -> None:
        parts, end = self.parts, ZERO if side > 0 else ONE
        found = [(-ONE, ZERO, parts.atoms[end])] if end in parts.atoms else []
        for law, weight in parts.singular.items():
            if (exponent := law.end_exponent(side)).is_Integer:
                self._doubt(side, exponent, f"the self-similar mass near {end}")
            else:
                found.append((exponent, ZERO, law.end_coefficient(side) * weight))
                self._later.append((side, exponent + 1))
        if parts.pieces:
            piece = parts.pieces[0 if side > 0 else -1]
            series = piece.series(side, self.order + 1)
            if series is None:
                what = f"the behaviour at {end}, which is not a known sum of powers and logarithms"
                self._doubt(side, measured_exponent(piece, side) - 0.05, what)
            elif (term := next((t for t in series.terms if not t.analytic), None)) is None:
                if series.order <= self.order:
                    self._doubt(
                        side, series.order, f"the part of the expansion at {end} that was not reached"
                    )
            elif term.logs.is_Integer and term.logs >= 0:
                found.append(term)
                later = sorted({t.exponent for t in series.terms if not t.analytic} - {term.exponent})
                self._later += [(side, exponent) for exponent in later[:_LATER_TERMS]]
            else:
                self._doubt(side, real(term.exponent) - 0.001, f"a power of a logarithm at {end}")
        self.terms += [EndTerm(side, s, logs, c, self._rate(side, s)) for s, logs, c in found]

    @cached
    def points(self) -> Roughness:
        """The root's roughness strictly inside (0, 1)."""
        found = inside(roughness(self.parts.pieces, max(self.order + 1, SMOOTH))) if self.parts.pieces else {}
        inner = [x for x in self.parts.atoms if x not in (0, 1)][: _MOST_POINTS + 1]
        return found | {(fraction(x), 1): Rough(-1) for x in inner}

    def _read_inside(self) -> None:
        singular = [real(law.end_exponent(side)) for law in self.parts.singular for side in (1, -1)]
        if not (self.points or singular):
            return
        order = min([rough.order for rough in self.points.values()] + singular)
        if not self.cut.smoothing:
            settles = self.parts.has_density and order > -1
            rate = self.cut.widest_moment(as_number(round(order + 1, 12))) if settles else ONE
            self.doubts.append(
                Doubt(rate, "the root's roughness inside (0, 1), which this cut moves without smoothing")
            )
            return
        layout = self.cut.layout(COARSE)
        edges = [rough for piece in layout.open for rough in inside(piece.roughness).values()]
        if not edges or (not singular and all(r.branch == math.inf for r in [*edges, *self.points.values()])):
            return  # Whole orders give whole powers at the ends, and those are no terms.
        # A rough point that meets a rough point of the cut lands on an end. Follow them while they are few.
        points = self.points
        for _ in range(0 if singular else 12):
            if 0 < len(inside(points)) <= _MOST_POINTS:
                points = propagate(layout, points)
        unfollowed = min([rough.order for rough in inside(points).values()] + singular, default=SMOOTH)
        later = min(SMOOTH, unfollowed + min(rough.order for rough in edges) + 1)
        for side, end in ((1, LEFT_END), (-1, RIGHT_END)):
            what = "an endpoint term that can arise where the root's roughness meets the cut's"
            self._doubt(side, min(later, points.get(end, Rough(0)).branch), what)

    @cached
    def _rates(self) -> list[float]:
        return [real(x) for x in (*(term.rate for term in self.terms), *starmap(self._rate, self._later))]

    def against(self, rate: float) -> Rivals:
        """The competitors that are faster than ``rate``, as they show in g_n/rate^n."""
        known = [x / rate for x in self._rates if x < rate]
        return Rivals(known, max((real(doubt.rate) / rate for doubt in self.doubts), default=0.0))

    def obstacle(self, eigenvalue: Scalar) -> EndTerm | Doubt | None:
        """What keeps a_m from existing: the slowest competitor that is not certainly faster than λ_m."""
        for group in (self.terms, self.doubts):
            if blocking := [x for x in group if compare(x.rate, eigenvalue) != -1]:
                return slowest(blocking)[0]
        return None
