"""Plans, against a listing of their brackets and against cuts that a person would try."""

import numpy as np
import sympy

from spectral import best_schedule
from sweep.checks import SPOTS, check
from sweep.claims import Ball, at_most, ball, same
from sweep.models import NUDGE, exact

HALF = sympy.Rational(1, 2)
JUST_UNDER = sympy.Rational(999, 1000)
TOLERANCES = ("1/100", "3/160", "1/10000", "1/1000000")
QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
LOSS = 0.1  # A plan is only the best found, so it may lose this share to a rival ...
SLIGHT = 0.01  # ... and a chance this much more, which nobody would miss.


def listed(root, cuts, tol):
    """E[L] after these fixed cuts, or with a tolerance P(L < tol)."""
    brackets = [(sympy.S.Zero, sympy.S.One)]
    for c in cuts:
        brackets = [x for a, w in brackets for x in ((a, w * c), (a + w * c, w * (1 - c)))]
    edges = np.array([0.0] + [float(a + w) for a, w in brackets])
    worth = [float(w if tol is None else bool(w < tol)) for _, w in brackets]
    above, below = (root.cdf_without_atoms(edges[1:-1] * (1 + side * NUDGE)) for side in (1, -1))
    moved = np.sum(above - below)  # The mass that rounding the edges can put in another bracket.
    spread = float(np.diff(root.cdf_without_atoms(edges) + 0 * edges) @ worth)
    # An atom's bracket may be far thinner than floats can show. It is the first that reaches the atom.
    lumps = sum(
        p * next(y for y, (a, w) in zip(worth, brackets, strict=True) if exact(x) <= a + w)
        for x, p in root.atoms
    )
    return Ball(spread + lumps, float(moved) + len(edges) * root.rounding)


@check(weight=0.4, cost=2)
def plan_by_listing(pair, rng):
    tol = rng.choice([None, exact(SPOTS[0])])
    plan = best_schedule(pair.root.text, 2, tol)
    cuts = [plan.cut.at(n).c for n in (1, 2)]
    yield same(f"the value of {plan.cut}", plan.value, listed(pair.root, cuts, tol))
    order = (plan.bound, plan.value, plan.midpoint)[:: 1 if tol is None else -1]
    yield at_most("the plan and its bound", *order[:2])
    yield at_most("the plan and its bound", *order[1:])


def _quantile(root, q):
    x = sympy.S.Zero
    for k in range(1, 41):  # 2^-40 is far below the least tolerance.
        if root.cdf(float(x + HALF**k)) < q:
            x += HALF**k
    return x


def _simple_cuts(root, steps, tol):
    """A cut at a quantile, or a bracket that midpoints then take just under the tolerance."""
    places = [_quantile(root, q) for q in QUANTILES]
    openings = [[x] for x in places]
    if tol is not None:
        at_an_end, inside = (JUST_UNDER * tol * 2 ** (steps - used) for used in (1, 2))
        openings += [[at_an_end], [1 - at_an_end]]
        openings += [[x + inside / 2, (x - inside / 2) / (x + inside / 2)] for x in places]
    return [cuts + [HALF] * (steps - len(cuts)) for cuts in openings if all(0 < c < 1 for c in cuts)]


def _keeps_up(name, found, rival, tol):
    if tol is None:
        return at_most(f"{name}, with room", found, ball(rival) * (1 + LOSS))
    return at_most(f"{name}, with room", ball(rival) * (1 - LOSS) - SLIGHT, found)


def _request(rng):
    if rng.random() < 0.3:
        return rng.choice([1, 2, 3]), None
    return rng.choice([2, 3, 4]), exact(rng.choice(TOLERANCES))


@check(lambda pair: not pair.polynomial, weight=1, cost=1.5)
def plan_against_simple_cuts(pair, rng):
    steps, tol = _request(rng)
    plan, name = best_schedule(pair.root.text, steps, tol), f"best_schedule({steps}, {tol})"
    yield same(
        f"the value of {plan.cut}",
        plan.value,
        listed(pair.root, [plan.cut.at(n + 1).c for n in range(steps)], tol),
    )
    rivals = [(listed(pair.root, cuts, tol), cuts) for cuts in _simple_cuts(pair.root, steps, tol)]
    if rivals:
        value, cuts = min(rivals, key=lambda x: x[0].high if tol is None else -x[0].low)
        name = f"{name} and the cuts {[float(c) for c in cuts]}"
        yield _keeps_up(name, plan.value, value, tol)
        yield at_most(f"the bound of {name}", *(plan.bound, value)[:: 1 if tol is None else -1])


@check(weight=0.5, cost=3)
def plan_against_its_mirror(pair, rng):
    steps, tol = _request(rng)
    ours, theirs = (best_schedule(root, steps, tol).value for root in (pair.root.text, pair.root.mirror))
    yield _keeps_up(f"best_schedule({steps}, {tol}) and that of the mirror", ours, theirs, tol)
    yield _keeps_up(f"best_schedule({steps}, {tol}) of the mirror, and ours", theirs, ours, tol)
