"""Each bound, where the truncation is early enough for the miss to show."""

import pytest
import sympy
from flint import arb, arb_poly
from support import R

from spectral import as_law, u
from spectral.arithmetic import balls
from spectral.calculus.analytic import Taylor
from spectral.cuts.steps import sequence_of
from spectral.orbits.legs import legs_of
from spectral.orbits.powers.norm import l1_norm
from spectral.orbits.powers.series import Series, binomial
from spectral.orbits.series import SeriesOrbit, Truncated
from spectral.search import totals
from spectral.symbols import ZERO

BITS = 200


def holds(ball, truth, least_miss, widest):
    """The midpoint is visibly off, and the radius covers that without being far too wide."""
    with balls.precision(BITS):
        truth = balls.ball(truth)
        assert least_miss < abs(ball.mid() - truth) and ball.contains(truth) and ball.rad() < widest, ball
    return True


def value(p, t):
    with balls.precision(BITS):
        return p(t)


@pytest.mark.parametrize(("r", "p"), [(R(-1, 2), -3), (R(1, 2), R(-41, 2)), (R(-1, 3), R(1, 2))])
def test_the_tail_of_a_binomial_series(r, p):
    assert holds(value(binomial(r, sympy.S(p), 10), 1), (1 + r) ** p, 1e-5, 1e-1)


@pytest.mark.parametrize("formula", [1 / (2 - u), sympy.sqrt(2 - u) * sympy.exp(u)])
def test_the_remainder_of_a_formula(formula, monkeypatch):
    taylor = Taylor(formula, 1.75)
    with balls.precision(BITS):
        monkeypatch.setattr(balls, "working_bits", lambda: 6)  # Few terms, and no rounding to cover for them.
        p = taylor.polynomial()
        monkeypatch.undo()
    assert holds(value(p, 0.5), formula.subs(u, R(1, 2)), 1e-7, 0.2)


def test_what_is_dropped_from_a_series():
    """1 + t/1000 loses its slope, and the mass of t^(1/2)/1000 with it."""
    with balls.precision(BITS):
        kept, lost = Series({R(-1, 2): arb_poly([1, arb(1) / 1000])}).settled(arb(0.01))
        assert holds(kept.averaged(0).at(1) + arb(0, lost), 2 + R(2, 3000), 1e-4, 1e-2)


@pytest.mark.parametrize(
    ("terms", "norm"),
    [
        ({ZERO: [-2, 0, 0, 7]}, 3 * R(2, 7) ** R(1, 3) - R(1, 4)),  # Newton's method stops early.
        (
            {ZERO: [R(1, 9) - R(1, 400), R(-2, 3), 1]},
            R(1, 9) - R(1, 400) + R(1, 3000),
        ),  # Two zeros pass as none.
        (
            {R(-1, 2): [R(1, 10**4)], ZERO: [-1]},
            1 - R(2, 10**4) + R(2, 10**8),
        ),  # The spike is too light to follow.
    ],
)
def test_a_change_of_sign_that_is_not_located(terms, norm):
    noise = 1e-3 if len(terms) == 1 else 1e-5
    with balls.precision(BITS):
        series = Series({x: arb_poly([*map(balls.ball, p)]) for x, p in terms.items()})
        for_real, early = l1_norm([series], 100, arb(1e-40)), l1_norm([series], 100, arb(noise) * 30)
    assert holds(for_real, norm, -1, 1e-30)
    assert holds(early, norm, 1e-9, 0.3)


@pytest.mark.parametrize("bits", [12, 20, 40])
def test_the_sum_over_the_steps(bits):
    """Published values: d_9 for Beta(1/10, 2), and E[L_27] for the root 1/10."""
    cuts = sequence_of(as_law("uniform"))
    spike, point = (Truncated(SeriesOrbit(cuts, as_law(x)), bits) for x in ("beta(1/10,2)", "1/10"))
    with spike.precise():
        distance, length = spike.norm(9, 100), point.walk(legs_of(cuts, (1, 27))).mass
    assert holds(distance, R("0.68876246096422885519499"), 2.0 ** (-bits - 8), 2.0 ** (12 - bits))
    assert holds(length, R("1.34461339118903835544248e-5"), 2.0 ** (-bits - 14), 2.0 ** (12 - bits))


def test_a_series_below_the_noise():
    assert holds(l1_norm([Series({ZERO: arb_poly([2.0**-30])})], 100, arb(1e-3)), R(1, 2**30), 1e-10, 1e-8)


def test_the_rest_of_the_total_length(monkeypatch):
    """For one digit the sum ends after a dozen steps. The ball is taken before it is rounded."""
    monkeypatch.setattr("spectral.orbits.series.to_estimate", lambda ball, bits: ball)
    orbit = SeriesOrbit(sequence_of(as_law("uniform")), as_law("1/2"), 1)
    assert holds(totals.certified(orbit, 1, lambda j: R(3)), 2 + 2 * sympy.log(2), 1e-10, 1e-4)
