"""Matplotlib plots. Each takes ``ax=`` and returns the axes that it drew on.

Where a plot takes ``cut``, that is a law or a ``TransferOperator``.
"""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from spectral.analysis.bisection import Bisection
from spectral.analysis.operator import TransferOperator
from spectral.arithmetic import polynomials
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.calculus import tables
from spectral.calculus.pieces import Piece
from spectral.display import brief
from spectral.errors import SpectralError
from spectral.montecarlo.report import COUNT, TOTAL, Report, Row
from spectral.reading.arguments import as_count, as_steps
from spectral.sources.convert import as_single_law
from spectral.symbols import ONE, ZERO, LawLike, NumberLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from spectral.montecarlo.experiments import Distances
    from spectral.montecarlo.intervals import Result

__all__ = [
    "cdfs",
    "correlation",
    "decay",
    "densities",
    "eigenpolynomials",
    "iterations",
    "lengths",
    "qq",
    "spectrum",
    "validation",
]

_GRID = (1 - np.cos(np.linspace(0, np.pi, 602)[1:-1])) / 2
_GUIDE: dict[str, Any] = {"color": "0.45", "linewidth": 1, "linestyle": "--"}
_MOST_CURVES = 8
_MOST_BARS = 150
_TITLE = 52
"""Characters in one line of a title."""


def _operator(cut: LawLike | TransferOperator) -> TransferOperator:
    return cut if isinstance(cut, TransferOperator) else TransferOperator(cut)


def _axes(ax: "Axes | None", title: str, x: str, y: str, *, whole: bool = False) -> "Axes":
    from matplotlib.ticker import MaxNLocator

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    lines = [title] if len(title) <= _TITLE else title.replace(", cut ", ",\ncut ", 1).splitlines()
    wrapped = (textwrap.fill(line, _TITLE, max_lines=2, placeholder=" …") for line in lines)
    ax.set_title("\n".join(wrapped), parse_math=False, fontsize="medium")
    ax.set(xlabel=x, ylabel=y)
    if whole:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def _floats(values: Sequence[Scalar]) -> list[float]:
    """Zeros, and values too small for a float, are left out of a logarithmic plot."""
    return [float(estimate(x, 15)) or math.nan for x in values]


def _spread(last: int, first: int = 0) -> list[int]:
    """All indices if they are few, and otherwise a geometric selection."""
    if last - first < _MOST_CURVES:
        return list(range(first, last + 1))
    return sorted({first, *np.geomspace(1, last, _MOST_CURVES - 1).round().astype(int).tolist()})


def spectrum(cut: LawLike | TransferOperator, degree: int = 10, *, ax: "Axes | None" = None) -> "Axes":
    """λ_k against k, on a logarithmic scale.

    Parameters
    ----------
    cut : law-like or TransferOperator
        The law of the cuts, or its operator.
    degree : int
        The highest index.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    operator = _operator(cut)
    values = _floats(operator.eigenvalues(degree))
    ax = _axes(ax, f"Eigenvalues for the cut {operator.cut}", "$k$", r"$\lambda_k$", whole=True)
    ax.semilogy(values, "o-", markersize=4, linewidth=1, label=str(operator.cut))
    return ax


def eigenpolynomials(cut: LawLike | TransferOperator, degree: int = 4, *, ax: "Axes | None" = None) -> "Axes":
    """φ_1, …, φ_degree, each divided by its largest value.

    Parameters
    ----------
    cut : law-like or TransferOperator
        The law of the cuts, or its operator.
    degree : int
        The highest index.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    operator = _operator(cut)
    indices = _spread(as_count(degree, "the degree", 1000), first=min(1, degree))
    curves = [
        tables.values(
            [Piece(ZERO, ONE, polynomials.formula(operator.eigenpolynomial(m)))], _GRID, scaled=True
        )
        for m in indices
    ]
    ax = _axes(
        ax, f"Eigenpolynomials for the cut {operator.cut}", "$u$", r"$\varphi_m(u)\,/\,\max|\varphi_m|$"
    )
    ax.axhline(0, **_GUIDE)
    for m, values in zip(indices, curves, strict=True):
        ax.plot(_GRID, values, label=f"$m = {m}$")
    ax.set_ylim(-1.1, 1.55)
    ax.legend(ncols=3, fontsize="small", loc="upper center")
    return ax


def _iterates(
    cut: LawLike | TransferOperator,
    root: LawLike,
    steps: int | Sequence[int],
    ax: "Axes | None",
    density: bool,
) -> "Axes":
    from matplotlib import colormaps

    operator, law, curves = _operator(cut), as_single_law(root), {}
    ns = list(steps) if np.ndim(steps) else _spread(as_steps(steps, 10**6))  # type: ignore[arg-type]
    shades = dict(zip(ns, np.linspace(0, 0.85, len(ns)), strict=True))  # Also for a step that has no curve.
    for n in ns:
        if n or not density or law.parts.has_density:
            iterate = operator.iterate(law, n)
            curves[n] = iterate.pdf(_GRID) if density else iterate.cdf(_GRID)
    if not curves:
        raise SpectralError(f"{law} has no density at step 0; ask for more steps")
    ax = _axes(ax, f"Root {law}, cut {operator.cut}", "$u$", "$g_n(u)$" if density else "$G_n(u)$")
    ax.plot([0, 1], [1 if density else 0, 1], **_GUIDE)
    for n, values in curves.items():
        ax.plot(_GRID, values, color=colormaps["viridis"](shades[n]), label=f"$n = {n}$")
    if density:  # A spike is cut off, so that the rest stays visible.
        even = np.interp(np.linspace(0, 1, 400), _GRID, np.max(list(curves.values()), axis=0))
        ax.set_ylim(0, 1.08 * max(1, min(even.max(), 2.5 * np.quantile(even, 0.95))))
    ax.set_xlim(0, 1)
    ax.legend(fontsize="small")
    return ax


def densities(
    cut: LawLike | TransferOperator,
    root: LawLike,
    steps: int | Sequence[int] = 4,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """g_n for n up to ``steps``, or for each n in a list.

    Parameters
    ----------
    cut : law-like or TransferOperator
        The law of the cuts, or its operator.
    root : law-like
        The law of the root.
    steps : int or sequence of int
        The last step, or the steps to show.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    return _iterates(cut, root, steps, ax, density=True)


def cdfs(
    cut: LawLike | TransferOperator,
    root: LawLike,
    steps: int | Sequence[int] = 4,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """G_n for n up to ``steps``, or for each n in a list.

    Parameters
    ----------
    cut : law-like or TransferOperator
        The law of the cuts, or its operator.
    root : law-like
        The law of the root.
    steps : int or sequence of int
        The last step, or the steps to show.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    return _iterates(cut, root, steps, ax, density=False)


def _mark_missing(ax: "Axes", distances: Sequence[Estimate]) -> None:
    """Steps that a logarithmic scale has no place for go along its lower edge."""
    zero = [n for n, d in enumerate(distances) if not (d.value or d.error)]
    tiny = [n for n, d in enumerate(distances) if not float(d) and (d.value or d.error)]
    for ns, marker, label in ((zero, "s", "$d_n = 0$"), (tiny, "v", "too small to show")):
        if ns:
            edge = ax.get_xaxis_transform()
            ax.plot(
                ns, [0] * len(ns), marker, color="C1", transform=edge, clip_on=False, zorder=3, label=label
            )
            ax.margins(y=0.2)
            ax.set_xlim(-0.05 * len(distances), 1.05 * len(distances) - 1)


def decay(
    cut: LawLike | TransferOperator,
    root: LawLike,
    steps: int = 20,
    *,
    simulated: "Distances | None" = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """d_n with its asymptote or bound. ``simulated`` is a result of ``montecarlo.distances``.

    Parameters
    ----------
    cut : law-like or TransferOperator
        The law of the cuts, or its operator.
    root : law-like
        The law of the root.
    steps : int
        The number of steps.
    simulated : Distances, optional
        Drawn with its noise floor.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    operator, law = _operator(cut), as_single_law(root)
    distances, found = operator.distances(law, steps), operator.decay(law)
    values = _floats(distances)
    ax = _axes(ax, f"Root {law}, cut {operator.cut}", "step $n$", r"$d_n = \|g_n - 1\|_1$", whole=True)
    if np.isnan(values).all():
        ax.plot(np.zeros(len(values)), "o-", markersize=4, label="computed")
    else:
        ax.semilogy(values, "o-", markersize=4, linewidth=1, label="computed")
        _mark_missing(ax, distances)
    if found.constant is not None:
        n, (constant, rate) = np.arange(bool(found.power), len(values)), _floats([found.constant, found.rate])
        growth = {0: "", 1: r"\,n"}.get(found.power, rf"\,n^{found.power}")
        kind = "bound" if found.cause == "bound" else "asymptote"
        label = rf"{kind} ${constant:.4g}{growth} \cdot {rate:.4g}^n$"
        ax.plot(n, constant * n**found.power * rate**n, **_GUIDE, label=label)
    if simulated is not None:
        ax.plot(simulated.estimate, "x", color="C3", label="simulated")
        ax.axhline(simulated.noise_floor, color="C3", linewidth=1, linestyle=":", label="noise floor")
    ax.legend(fontsize="small")
    return ax


def lengths(
    cut: LawLike | TransferOperator, root: LawLike = "uniform", steps: int = 10, *, ax: "Axes | None" = None
) -> "Axes":
    """E[L_n], beside λ_1^n and the midpoint's 2^-n.

    Parameters
    ----------
    cut : law-like or TransferOperator
        The law of the cuts, or its operator.
    root : law-like
        The law of the root.
    steps : int
        The number of steps.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    operator = _operator(cut)
    run, n = Bisection(operator.cut, root), np.arange(as_steps(steps, 1000) + 1)
    values, (rate,) = _floats([run.length_moment(int(k)) for k in n]), _floats([operator.eigenvalue(1)])
    ax = _axes(ax, f"Root {run.root}, cut {run.cut}", "step $n$", "mean length $E[L_n]$", whole=True)
    ax.semilogy(n, values, "o-", markersize=4, linewidth=1, label="computed")
    ax.plot(n, rate**n, **_GUIDE, label=r"uniform root, $\lambda_1^n$")
    ax.plot(n, 0.5**n, color="C2", linewidth=1, linestyle=":", label="midpoint, $2^{-n}$")
    ax.legend(fontsize="small")
    return ax


def iterations(
    cut: LawLike | TransferOperator,
    root: LawLike = "uniform",
    tol: NumberLike = 1e-8,
    *,
    ax: "Axes | None" = None,
) -> "Axes":
    """The law of N, the first n with L_n < tol, with its mean and the midpoint's count.

    Parameters
    ----------
    cut : law-like or TransferOperator
        The law of the cuts, or its operator.
    root : law-like
        The law of the root.
    tol : number
        The length to fall below.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    run = Bisection(_operator(cut).cut, root)
    law = run.iterations(tol)
    first, last, mean = law.ppf("0.001"), law.ppf("0.999"), float(law.mean())
    width = math.ceil((last - first + 1) / _MOST_BARS)  # A wide bar shows the mean chance of its steps.
    edges = np.arange(first - 1, last + width, width)
    chances = np.diff(np.asarray(law.cdf(edges))) / width
    midpoint = int(Bisection("midpoint").iterations(tol).ppf("1/2"))
    x = f"steps $n$ until $L_n$ < {brief(law.tol)}"
    ax = _axes(ax, f"Root {run.root}, cut {run.cut}", x, "$P(N = n)$", whole=True)
    ax.bar(edges[1:] - (width - 1) / 2, chances, 0.8 if width == 1 else width, label="computed")
    ax.axvline(mean, **_GUIDE, label=f"mean, {mean:.5g}")
    ax.axvline(midpoint, color="C2", linewidth=1, linestyle=":", label=f"midpoint, {midpoint}")
    ax.set_xlim(min(ax.get_xlim()[0], first - 2), max(ax.get_xlim()[1], last + 2))
    ax.margins(y=0.25)
    ax.legend(fontsize="small", loc="upper right")
    return ax


def correlation(matrix: "ArrayLike | Result", *, ax: "Axes | None" = None) -> "Axes":
    """A map of ``Bisection.correlation(steps)``, or of a result of ``montecarlo.correlation``.

    Parameters
    ----------
    matrix : array_like or Result
        The correlations.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    from matplotlib import colormaps

    values: np.ma.MaskedArray = np.ma.asarray(getattr(matrix, "estimate", matrix))
    if values.ndim != 2 or values.dtype.kind not in "fi":
        raise SpectralError(
            "the correlation map needs a matrix, such as Bisection(cut, root).correlation(14)"
        )
    ax = _axes(ax, "Correlation of the factors", "$j$", "$i$", whole=True)
    edge, colours = len(values) + 0.5, colormaps["RdBu_r"].with_extremes(bad="0.8")
    image = ax.imshow(values, cmap=colours, vmin=-1, vmax=1, extent=(0.5, edge, edge, 0.5))
    ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    ax.figure.colorbar(image, ax=ax, label=r"corr$(\ell_i, \ell_j)$")
    return ax


def qq(samples: ArrayLike, law: LawLike = "uniform", *, ax: "Axes | None" = None) -> "Axes":
    """Quantiles of samples, such as those of ``montecarlo.roots``, against those of a law.

    Masked samples are left out.

    Parameters
    ----------
    samples : array_like
        A flat array.
    law : law-like
        The law to compare with.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    values: np.ma.MaskedArray = np.ma.asarray(samples)
    reference = as_single_law(law)
    if values.ndim != 1 or not values.count() or values.dtype.kind not in "fi":
        raise SpectralError("a Q-Q plot needs a flat array of samples")
    count = min(int(values.count()), 200)
    shares, low, high = (np.arange(count) + 0.5) / count, np.zeros(count), np.ones(count)
    for _ in range(30):
        middle = (low + high) / 2
        below = reference.cdf(middle) < shares
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    ax = _axes(ax, f"Q-Q plot against {reference}", "quantile of the law", "quantile of the samples")
    ax.plot([0, 1], [0, 1], **_GUIDE)
    ax.plot(high, np.quantile(values.compressed(), shares), ".", markersize=4)
    return ax


def _gaps(rows: Sequence[Row]) -> list[float]:
    allowed = [r.high - r.estimate if r.theory > r.estimate else r.estimate - r.low for r in rows]
    return [(r.estimate - r.theory) / (room or 1) for r, room in zip(rows, allowed, strict=True)]


def _mark_costs(ax: "Axes", report: Report, last: int) -> None:
    """The total length and the count each get a column after the last step."""
    ticks = {float(x): f"{x:g}" for x in ax.get_xticks() if 0 <= x <= last}
    place, spacing = float(last), max(1, last / 8)
    for quantity, tick, marker, label in (
        (TOTAL, "$T$", "*", "$E[T]$"),
        (COUNT, "$N$", "x", r"$P(N \leq n)$"),
    ):
        if rows := [row for row in report.rows if row.quantity == quantity]:
            ticks[place := place + spacing] = tick
            ax.plot([place] * len(rows), _gaps(rows), marker, markersize=6, label=label)
    ax.set_xticks(list(ticks), list(ticks.values()))


def validation(report: Report, *, ax: "Axes | None" = None) -> "Axes":
    """Each row of a ``montecarlo.validate`` report. A row fails when it lies outside ±1.

    Parameters
    ----------
    report : Report
        The checks to show.
    ax : Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    Axes
        The axes drawn on.
    """
    ax = _axes(
        ax, report.verdict.partition(".")[0], "step $n$", "(simulated − theory) / allowed gap", whole=True
    )
    ax.axhspan(-1, 1, color="0.93")
    stepwise = [row for row in report.rows if row.quantity not in (TOTAL, COUNT)]
    kinds = {"E[ℓ": r"$E[\ell_n]$", "E[L": "$E[L_n]$", "corr": "correlations", "P(": "worst bin of $r_n$"}
    for i, (start, label) in enumerate(kinds.items()):
        rows = [row for row in stepwise if row.quantity.startswith(start)]
        ax.plot(
            [row.step + 0.1 * (i - 1.5) for row in rows], _gaps(rows), "osd^"[i], markersize=5, label=label
        )
    _mark_costs(ax, report, max(row.step for row in stepwise))
    ax.set_ylim(min(-1.2, ax.get_ylim()[0]), max(1.9, 1.4 * ax.get_ylim()[1]))
    ax.legend(ncols=3, fontsize="small", loc="upper center")
    return ax
