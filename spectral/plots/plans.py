"""Plots of a plan: where it cuts, and what it gains."""

import itertools

import numpy as np

from spectral.arithmetic.numbers import real
from spectral.cuts.steps import sequence_of
from spectral.errors import SpectralError
from spectral.plots.canvas import GRID, Axes, floats, titled
from spectral.search.plans.plan import Plan
from spectral.shared.docstrings import documented
from spectral.shared.progress import watched

_SHOWN_STEPS = 5
"""Step 5 has 16 cuts for each atom, which still stand apart."""


def _require(plan: Plan) -> None:
    if not isinstance(plan, Plan):
        raise SpectralError("this plot needs a plan, such as best_schedule('beta(2,5)', 4)")


@documented
@watched
def plan(plan: Plan, *, ax: "Axes | None" = None) -> "Axes":
    """Where the first steps may cut, over the root's density. Each later step is drawn lower.

    Parameters
    ----------
    plan : Plan
        From ``best_schedule`` or ``best_cut``.
    """
    _require(plan)
    dense = plan.root.parts.has_density
    curve = plan.root.pdf(GRID) if dense else plan.root.cdf(GRID)
    top = 1.05 * min(curve.max(), 8 * max(1, np.quantile(curve, 0.75)))  # A spike is cut off.
    ax = titled(ax, f"Cuts for the root {plan.root}", "$u$", "$g(u)$" if dense else "$G(u)$")
    ax.fill_between(GRID, curve, color="0.87", label="root")
    brackets = [(0.0, 1.0)]
    for n in range(1, min(plan.steps, _SHOWN_STEPS) + 1):
        atoms = [real(c) for c in sequence_of(plan.cut).at(n).cut_atoms]
        cuts = [(a, a + c * (b - a), b) for (a, b), c in itertools.product(brackets, atoms)]
        height = top * 0.7 ** (n - 1)
        ax.vlines([c for _, c, _ in cuts], 0, height, f"C{n - 1}", linewidth=1, label=f"step {n}")
        brackets = [pair for points in cuts for pair in itertools.pairwise(points)]
        if len(cuts) > 2 ** (_SHOWN_STEPS - 2):  # Several atoms a step crowd the picture sooner.
            break
    ax.set(xlim=(0, 1), ylim=(0, 1.25 * top))
    ax.legend(fontsize="small", ncols=3, loc="upper right")
    return ax


@documented
@watched
def plan_value(plan: Plan, *, ax: "Axes | None" = None) -> "Axes":
    """A plan's value, between the midpoint's and the bound.

    Parameters
    ----------
    plan : Plan
        From ``best_schedule`` or ``best_cut``.
    """
    _require(plan)
    values = np.nan_to_num(floats([plan.midpoint, plan.value, plan.bound]))
    if plan.tol is None:
        ax = titled(ax, "Less is better", "", rf"$E[L_{{{plan.steps}}}]$")
    else:
        ax = titled(ax, "More is better", "", rf"$P(N \leq {plan.steps})$")
    names = ["midpoint", "the best" if plan.proved else "best found", "bound"]
    ax.bar_label(ax.bar(names, values, color=["C2", "C0", "0.6"]), fmt="%.5g", padding=2)
    ax.margins(y=0.1)
    return ax
