"""Plots of simulations beside the theory."""

from collections.abc import Sequence

import numpy as np

from spectral.errors import SpectralError
from spectral.montecarlo.report import COUNT, FOUND, TOTAL, TOTAL_UP_TO, Report, Row
from spectral.plots.canvas import GUIDE, Axes, titled
from spectral.shared.docstrings import documented
from spectral.shared.progress import watched
from spectral.sources.convert import as_single_law
from spectral.symbols import ArrayLike, LawLike


@documented
@watched
def qq(samples: ArrayLike, law: LawLike = "uniform", *, ax: "Axes | None" = None) -> "Axes":
    """Quantiles of samples, such as those of ``montecarlo.roots``, against those of a law.

    Masked samples are left out.

    Parameters
    ----------
    samples : array_like
        A flat array.
    law : law-like
        The law to compare with.
    """
    values: np.ma.MaskedArray = np.ma.asarray(samples)
    reference = as_single_law(law)
    if values.ndim != 1 or not values.count() or values.dtype.kind not in "fi":
        raise SpectralError("a Q-Q plot needs a flat array of samples")
    count = min(int(values.count()), 200)  # More dots would merge into a line.
    shares = (np.arange(count) + 0.5) / count
    quantiles = reference.ppf(shares)
    ax = titled(ax, f"Q-Q plot against {reference}", "quantile of the law", "quantile of the samples")
    ax.plot([0, 1], [0, 1], **GUIDE)
    ax.plot(quantiles, np.quantile(values.compressed(), shares), ".", markersize=4)
    return ax


def _gaps(rows: Sequence[Row]) -> list[float]:
    """Simulation less theory, in units of the interval's reach on the theory's side."""
    allowed = [r.high - r.estimate if r.theory > r.estimate else r.estimate - r.low for r in rows]
    return [(r.estimate - r.theory) / (room or 1) for r, room in zip(rows, allowed, strict=True)]


def _mark_costs(ax: "Axes", report: Report, last: int) -> None:
    """What belongs to a whole search gets a column after the last step."""
    ticks = {float(x): f"{x:g}" for x in ax.get_xticks() if 0 <= x <= last}
    place, spacing = float(last), max(1, last / 8)
    for quantity, tick, marker, label in (
        (TOTAL, "$T$", "*", "$E[T]$"),
        (TOTAL_UP_TO, "$F_T$", "1", r"$P(T \leq t)$"),
        (COUNT, "$N$", "x", r"$P(N \leq n)$"),
        (FOUND, "root", "+", "root found"),
    ):
        if rows := [row for row in report.rows if row.quantity.startswith(quantity)]:
            place += spacing
            ticks[place] = tick
            ax.plot([place] * len(rows), _gaps(rows), marker, markersize=6, label=label)
    ax.set_xticks(list(ticks), list(ticks.values()))


@documented
@watched
def validation(report: Report, *, ax: "Axes | None" = None) -> "Axes":
    """Each row of a ``montecarlo.validate`` report. A row fails when it lies outside ±1.

    Parameters
    ----------
    report : Report
        The checks to show.
    """
    title = report.verdict.partition(".")[0]
    ax = titled(ax, title, "step $n$", "(simulated − theory) / allowed gap", whole=True)
    ax.axhspan(-1, 1, color="0.93")
    stepwise = [row for row in report.rows if not row.quantity.startswith((TOTAL, TOTAL_UP_TO, COUNT, FOUND))]
    kinds = {"E[ℓ": r"$E[\ell_n]$", "E[L": "$E[L_n]$", "corr": "correlations", "P(": "worst bin of $r_n$"}
    for i, (start, label) in enumerate(kinds.items()):
        rows = [row for row in stepwise if row.quantity.startswith(start)]
        places = [row.step + 0.1 * (i - 1.5) for row in rows]  # The four kinds stand side by side.
        ax.plot(places, _gaps(rows), "osd^"[i], markersize=5, label=label)
    _mark_costs(ax, report, max(row.step for row in stepwise))
    ax.set_ylim(min(-1.2, ax.get_ylim()[0]), max(1.9, 1.4 * ax.get_ylim()[1]))
    ax.legend(ncols=3, fontsize="small", loc="upper center")
    return ax
