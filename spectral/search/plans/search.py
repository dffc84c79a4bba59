"""A deterministic global search over a few numbers x in (0, 1), each held as its logit z = log(x/(1 - x)).

The cost has many local minima, and a chance jumps whenever an outcome crosses the tolerance. So ``best``
explores widely, ``improved`` and ``polished`` descend from good points, and ``decimals`` rounds the winner.
Exploring is done in arsinh z, which is even around the midpoint and still reaches cuts very near an end.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import sympy

from spectral.symbols import Array

Outcomes = Callable[[Array], tuple[Array, Array]]
"""From logits, with a column for each candidate: log L and the probability, with a row for each outcome."""

_MEMBERS, _GENERATIONS = 24, 60
"""Members for each number that is sought. Six times the work found nothing better for 24 random roots."""
_SCANNED, _LEAST_OUTCOMES, _LEADERS = 2**20, 16, 12
"""Outcomes in a scan, and in a candidate. The best few are polished: a population can miss a peak."""
_APART = 0.15
"""In logits: nearer candidates would climb the same peak."""
_POLISHED = 3  # Of the members, and of the starts. A local search costs many evaluations.
_IMPROVED, _SHAKES, _MOVES = 3, 6, 128
"""Starts, rounds for each, and moves in a round. Together they are a quarter of the work of an evolution."""
_LEAST_MOVE = 1e-4
"""In logits. The largest is 1, the distance between peaks, and polishing does what lies below."""
_WIDTH = 2.5
"""Of the first population, in logits. The rest of the range is reached by stretching."""
_NUDGE = 1e-6
"""The step of a central difference: its square is below the noise of the root's CDF."""
_MOST_CONSTRAINTS = 64  # Each slows a local search, and those far from the barrier seldom bind.
_CLEARANCE = 1e-9
"""In log L. A success must clear the tolerance by more than rounding could take back."""
_MOST_DIGITS = 13  # A logit in floats fixes hardly more.


class Aim(NamedTuple):
    """The least mean length if there is no ``barrier``, and otherwise the best chance of log L below it."""

    outcomes: Outcomes
    barrier: float | None
    reach: float
    """The largest logit that is tried."""

    def costs(self, z: Array) -> Array:
        """The logarithm of the mean length, or minus that of the chance."""
        logs, masses = self.outcomes(z)
        if self.barrier is None:
            return np.log((np.exp(logs) * masses).sum(axis=0))
        chances = np.where(logs < self.barrier - _CLEARANCE, masses, 0).sum(axis=0)
        return -np.log(chances.clip(min=np.finfo(float).tiny))

    def cost(self, z: Array) -> float:
        return float(self.costs(z[:, None])[0])


def _with_slope(f: Callable[[Array], Array], z: Array) -> tuple[Array, Array]:
    """f at z and its central differences, from one call. The last axis of f runs over candidates."""
    size = len(z)
    values = f(z[:, None] + _nudges(size))
    return values[..., 0], (values[..., 1 : size + 1] - values[..., size + 1 :]) / (2 * _NUDGE)


@cache
def _nudges(size: int) -> Array:
    return _NUDGE * np.column_stack([np.zeros(size), np.eye(size), -np.eye(size)])


def _descended(aim: Aim, cost: Callable[[Array], tuple[Any, Any]], z: Array, **method: Any) -> Array:
    """The local minimum of a smooth ``cost``, given with its slope, or z if that is better for the aim."""
    from scipy.optimize import minimize

    box = [(-aim.reach, aim.reach)] * len(z)
    return min(minimize(cost, z, jac=True, bounds=box, **method).x, z, key=aim.cost)


def polished(aim: Aim, z: Array) -> Array:
    """The best point near z. A mean is smooth, and so is a chance while the same outcomes succeed.

    For a chance, the mass of those outcomes is raised under the constraint that they stay below the barrier.
    """
    if (barrier := aim.barrier) is None:
        options = {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 60}
        return _descended(aim, partial(_with_slope, aim.costs), z, options=options)
    logs, masses = (x[:, 0] for x in aim.outcomes(z[:, None]))
    won = np.flatnonzero((logs < barrier - _CLEARANCE) & (masses > 0))
    if not len(won):
        return z
    nearest = won[np.argsort(-logs[won], kind="stable")[:_MOST_CONSTRAINTS]]

    def cost_and_room(y: Array) -> Array:
        """The cost in the first row, and in the others how far the nearest are from the barrier."""
        own_logs, own_masses = aim.outcomes(y)
        cost = -own_masses[won].sum(axis=0) / masses[won].sum()
        return np.vstack([cost, barrier - 2 * _CLEARANCE - own_logs[nearest]])

    @lru_cache(maxsize=1)  # SciPy asks for each of the four parts apart.
    def at(*y: float) -> tuple[Array, Array]:
        return _with_slope(cost_and_room, np.array(y))

    limit = {"type": "ineq", "fun": lambda y: at(*y)[0][1:], "jac": lambda y: at(*y)[1][1:]}
    with warnings.catch_warnings():  # SciPy 1.15 warns when its own step rounds past a bound.
        warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
        options = {"ftol": 1e-12, "maxiter": 40}
        method = {"method": "SLSQP", "constraints": limit, "options": options}
        return _descended(aim, lambda y: (at(*y)[0][0], at(*y)[1][0].copy()), z, **method)


def _scattered(aim: Aim, size: int, count: int) -> Array:
    """Candidates on every scale, as rows of arsinh z."""
    spreads = np.geomspace(np.arcsinh(_WIDTH) / 8, np.arcsinh(aim.reach), count)[:, None]
    return spreads * np.random.default_rng(size).uniform(-1, 1, (count, size))


def _leaders(aim: Aim, size: int) -> list[Array]:
    """The best of a scan that lie apart from each other."""
    outcomes = max(len(aim.outcomes(np.zeros((size, 1)))[0]), _LEAST_OUTCOMES)
    count = _SCANNED // outcomes
    rows = np.sinh(_scattered(aim, size, count))
    rows = rows[np.argsort(aim.costs(rows.T), kind="stable")]
    leaders: list[Array] = []
    while len(rows) and len(leaders) < _LEADERS:
        leaders.append(rows[0])
        rows = rows[np.abs(rows - rows[0]).max(axis=1) > _APART]
    return leaders


def best(aim: Aim, size: int, starts: Sequence[Array]) -> Array:
    """The best ``size`` logits, by local searches from a differential evolution, the starts and a scan."""
    from scipy.optimize import differential_evolution

    edge, first = np.arcsinh(aim.reach), _scattered(aim, size, _MEMBERS * max(size, 3))
    evolved = differential_evolution(
        lambda y: aim.costs(np.sinh(y)),
        [(-edge, edge)] * size,
        strategy="rand1bin",
        maxiter=_GENERATIONS,
        tol=0,
        seed=size,
        polish=False,
        init=np.vstack([first, *map(np.arcsinh, starts)]),
        updating="deferred",
        vectorized=True,
    )
    members = np.sinh(evolved.population[np.argsort(evolved.population_energies, kind="stable")])
    chosen = members[np.geomspace(1, len(members) / 2, _POLISHED).astype(int) - 1]  # Best to median.
    near = sorted(starts, key=aim.cost)[:_POLISHED]
    return min((polished(aim, z) for z in [*chosen, *near, *_leaders(aim, size)]), key=aim.cost)


def _shaken(aim: Aim, z: Array) -> Array:
    """Random moves on many scales. They cross the steps of a rough CDF, at which slopes lead nowhere."""
    rng = np.random.default_rng(len(z))
    for _ in range(_SHAKES):
        scales = _LEAST_MOVE ** rng.random((len(z), _MOVES))
        moved = (z[:, None] + scales * rng.standard_normal(scales.shape)).clip(-aim.reach, aim.reach)
        z = min(z, moved[:, np.argmin(aim.costs(moved))], key=aim.cost)
    return z


def improved(aim: Aim, starts: Sequence[Array]) -> Array:
    """The best point that local searches reach from the best few starts."""
    leaders = sorted(starts, key=aim.cost)[:_IMPROVED]
    return min((polished(aim, _shaken(aim, z)) for z in leaders), key=aim.cost)


def _neighbours(z: float, digits: int) -> list[sympy.Rational]:
    """The two decimals around a number, with this many digits in its distance from the nearer end."""
    near = 1 / (1 + sympy.exp(sympy.Float(abs(z), 20)))
    unit = sympy.Integer(10) ** (int(np.floor(float(sympy.log(near)) / np.log(10))) + 1 - digits)
    pair = [max(sympy.floor(near / unit), 1) * unit, sympy.ceiling(near / unit) * unit]
    return [1 - x if z > 0 else x for x in pair]


def logit(x: sympy.Rational) -> float:
    return float(sympy.log((x / (1 - x)).evalf(20)))


def decimals(aim: Aim, z: Array, loss: float) -> list[sympy.Rational]:
    """Short decimals for the numbers, which together add at most about ``loss`` to the cost."""
    z, numbers = z.copy(), []
    for i, unrounded in enumerate(z.copy()):
        allowed = aim.cost(z) + loss / len(z)
        tried = []
        for x in (x for digits in range(1, _MOST_DIGITS + 1) for x in _neighbours(unrounded, digits)):
            z[i] = logit(x)
            tried.append((aim.cost(z), x))
            if tried[-1][0] <= allowed:
                break
        numbers.append(min(tried)[1])
        z[i] = logit(numbers[-1])
    return numbers
