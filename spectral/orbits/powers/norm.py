"""The L¹ norm of series, as the variation of their primitives between the points where they may change sign.

The search is in z = log t, where a power of t is smooth. An interval is halved until the series has one sign
there, or is monotone, or is too small to matter.
"""

import itertools
from collections.abc import Iterator, Sequence

from flint import arb, arb_poly

from spectral.arithmetic import balls
from spectral.orbits.powers.series import Series

_PROBES = (0.3, 0.7, 1)
"""The variation over these points is below the norm, and seldom far below it."""
_SPARE_BITS = 16
"""For the many small errors of one norm."""
_STEADY = 4
"""Newton's method converges where the slope stays within one part in so many of its middle value."""


class _Scaled:
    """A series f = t^lowest · h, where h has no negative power. Derivatives of h are by z."""

    def __init__(self, f: Series) -> None:
        terms = [(balls.ball(x) + k, p) for x, k, p in f.leading()]
        self.lowest = min((x for x, _ in terms), key=arb.mid)
        self._orders = [[(arb(0) if x is self.lowest else x - self.lowest, p) for x, p in terms]]

    def _terms(self, order: int) -> list[tuple[arb, arb_poly]]:
        while len(self._orders) <= order:
            self._orders.append([(x, p * x + p.derivative().left_shift(1)) for x, p in self._orders[-1]])
        return self._orders[order]

    def at(self, z: arb, order: int = 0) -> arb:
        t = z.exp()
        return sum((p(t) * (x * z).exp() for x, p in self._terms(order)), arb(0))

    def over(self, low: arb | None, high: arb, order: int = 0) -> arb:
        """All values on an interval. None stands for -∞."""

        def span(x: arb | int) -> arb:
            return (x * high).exp().union(int(x == 0) if low is None else (x * low).exp())

        t = span(1)
        return sum((p(t) * span(x) for x, p in self._terms(order)), arb(0))

    def slopes(self, low: arb, middle: arb, high: arb) -> arb:
        """h′ on an interval, by Taylor's formula. Where terms cancel, only a high order shows it."""
        reach, known, size, rest = (
            (high - middle).max(middle - low),
            self.at(middle, 1),
            arb(1),
            arb.pos_inf(),
        )
        for order in itertools.count(1):
            size *= reach / order
            before, rest = rest, self.over(low, high, order + 1).abs_upper() * size
            if rest < known.rad().max(abs(known) / _STEADY**2) or not 2 * rest < before:
                break
            known += arb(0, (self.at(middle, order + 1) * size).abs_upper())
        return known + arb(0, rest.abs_upper())

    def weight(self, high: arb) -> arb:
        """The largest factor by which h enters the integral over z."""
        return ((self.lowest + 1) * high).exp()

    def zero(self, low: arb, high: arb, slope: arb, tolerance: arb) -> tuple[arb, arb]:
        """A point, and the integral of |f| between it and the zero: at most |h|²/|slope| times the weight."""
        z = ((low + high) / 2).mid()
        for _ in range(balls.working_bits()):
            value = self.at(z)
            loss = value.abs_upper() ** 2 / slope.abs_lower() * self.weight(high)
            if loss < tolerance or value.contains(0):
                break
            z = (z - value / self.at(z, 1)).mid().max(low).min(high).mid()
        return z, loss


def _marks(h: _Scaled, tolerance: arb) -> Iterator[tuple[arb, arb]]:
    """In rising order, each with a bound for the integral of |f| near it where f may have the wrong sign."""
    ends = [arb(0), arb(-1)]
    while (values := h.over(None, ends[-1])).contains(0):
        if (rest := values.abs_upper() * h.weight(ends[-1]) / (h.lowest + 1)) < tolerance:
            yield ends[-1], rest
            break
        ends.append(2 * ends[-1])
    stack = [(low, high) for high, low in itertools.pairwise(ends)]
    while stack:
        low, high = stack.pop()
        middle = ((low + high) / 2).mid()
        reach = (low - middle).union(high - middle)
        if not (values := h.over(low, high)).contains(0):
            continue
        slope = h.slopes(low, middle, high)
        if not (values := values.intersection(h.at(middle) + slope * reach)).contains(0):
            continue
        if (rest := values.abs_upper() * h.weight(high) * (high - low)) < tolerance:
            yield middle, rest
        elif not _STEADY * slope.rad() < abs(slope.mid()):
            stack += [(middle, high), (low, middle)]
        elif not h.at(low) * h.at(high) > 0:
            yield h.zero(low, high, slope, tolerance)


def _variation(primitive: Series, points: Sequence[arb]) -> arb:
    return sum((abs(b - a) for a, b in itertools.pairwise([arb(0), *map(primitive.at, points)])), arb(0))


def l1_norm(series: Sequence[Series], bits: int, noise: arb) -> arb:
    """Σ ∫|f|, to a relative 2^-bits. There is no use in an error below ``noise``, which is not 0."""
    probes = [*map(arb, _PROBES)]
    least = sum((_variation(f.primitive(), probes) for f in series), arb(0))
    tolerance = (least * arb((1, -bits - _SPARE_BITS))).max(noise).abs_upper() / len(series)
    total = arb(0)
    for whole in series:
        f, lost = whole.settled(tolerance)
        if f.size < tolerance:
            total += arb(0, (f.size + lost).abs_upper())
            continue
        # Under t^(a-1) the mass lies near z = -1/a, and a stands in the exponent only as its last bits.
        depth = max(-balls.log2(balls.ball(x + 1)) for x in f.terms)
        with balls.precision(int(balls.log2(f.size / tolerance) + 2 * depth) + 2 * _SPARE_BITS):
            marks = list(_marks(_Scaled(f), tolerance))
            variation = _variation(f.primitive(), [*(z.exp() for z, _ in marks), arb(1)])
        total += variation + arb(0, (lost + 2 * sum(loss for _, loss in marks)).abs_upper())
    return total
