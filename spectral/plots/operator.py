"""Plots of the spectrum, and of the root's position."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spectral.arithmetic import polynomials
from spectral.arithmetic.estimate import Estimate
from spectral.calculus import tables
from spectral.calculus.pieces import Piece
from spectral.errors import SpectralError
from spectral.montecarlo.experiments import Distances
from spectral.plots.canvas import GRID, GUIDE, Axes, OperatorLike, floats, operator_of, titled
from spectral.reading.arguments import as_count, as_steps
from spectral.shared.docstrings import documented
from spectral.shared.progress import watched
from spectral.sources.convert import as_single_law
from spectral.symbols import ONE, ZERO, LawLike

_MOST_CURVES = 8  # More are hard to tell apart by their colours.


def _spread(last: int, first: int = 0) -> list[int]:
    """All indices if they are few, and otherwise a geometric selection."""
    if last - first < _MOST_CURVES:
        return list(range(first, last + 1))
    return sorted({first, *np.geomspace(1, last, _MOST_CURVES - 1).round().astype(int).tolist()})


@documented
@watched
def spectrum(
    cut: OperatorLike,
    degree: int = 10,
    *,
    label: str | None = None,
    color: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """λ_k against k, on a logarithmic scale.

    Parameters
    ----------
    degree : int
        The highest index.
    label, color : optional
        Of the curve, so that several cuts can share one plot. A label brings a legend.
    """
    operator = operator_of(cut)
    values = floats(operator.eigenvalues(degree))
    title = "Eigenvalues" if label else f"Eigenvalues for the cut {operator.cut}"
    ax = titled(ax, title, "$k$", r"$\lambda_k$", whole=True)
    ax.semilogy(values, "o-", markersize=4, linewidth=1, label=label or str(operator.cut), color=color)
    if label:
        ax.legend(fontsize="small")
    return ax


@documented
@watched
def eigenpolynomials(cut: OperatorLike, degree: int = 4, *, ax: "Axes | None" = None) -> "Axes":
    """φ_1, …, φ_degree, each divided by its largest value.

    Parameters
    ----------
    degree : int
        The highest index.
    """
    operator = operator_of(cut)
    indices = _spread(as_count(degree, "the degree", 1000), first=min(1, degree))
    curves = [
        tables.values([Piece(ZERO, ONE, polynomials.formula(operator.eigenpolynomial(m)))], GRID, scaled=True)
        for m in indices
    ]
    y = r"$\varphi_m(u)\,/\,\max|\varphi_m|$"
    ax = titled(ax, f"Eigenpolynomials for the cut {operator.cut}", "$u$", y)
    ax.axhline(0, **GUIDE)
    for m, values in zip(indices, curves, strict=True):
        ax.plot(GRID, values, label=f"$m = {m}$")
    ax.set_ylim(-1.1, 1.55)
    ax.legend(ncols=3, fontsize="small", loc="upper center")
    return ax


def _iterates(
    cut: OperatorLike, root: LawLike, steps: int | Sequence[int], ax: "Axes | None", density: bool
) -> "Axes":
    from matplotlib import colormaps

    operator, law = operator_of(cut), as_single_law(root)
    ns = list(steps) if np.ndim(steps) else _spread(as_steps(steps, 10**6))  # type: ignore[arg-type]
    shades = dict(zip(ns, np.linspace(0, 0.85, len(ns)), strict=True))  # Also for a step that has no curve.
    curves = {}
    for n in ns:
        if n or not density or law.parts.has_density:
            iterate = operator.iterate(law, n)
            curves[n] = iterate.pdf(GRID) if density else iterate.cdf(GRID)
    if not curves:
        raise SpectralError(f"{law} has no density at step 0; ask for more steps")
    ax = titled(ax, f"Root {law}, cut {operator.cut}", "$u$", "$g_n(u)$" if density else "$G_n(u)$")
    ax.plot([0, 1], [1 if density else 0, 1], **GUIDE)
    for n, values in curves.items():
        ax.plot(GRID, values, color=colormaps["viridis"](shades[n]), label=f"$n = {n}$")
    if density:  # A spike is cut off, so that the rest stays visible.
        even = np.interp(np.linspace(0, 1, 400), GRID, np.max(list(curves.values()), axis=0))
        ax.set_ylim(0, 1.08 * max(1, min(even.max(), 2.5 * np.quantile(even, 0.95))))
    ax.set_xlim(0, 1)
    ax.legend(fontsize="small")
    return ax


@documented
@watched
def densities(
    cut: OperatorLike, root: LawLike, steps: int | Sequence[int] = 4, *, ax: "Axes | None" = None
) -> "Axes":
    """g_n for n up to ``steps``, or for each n in a list.

    Parameters
    ----------
    steps : int or sequence of int
        The last step, or the steps to show.
    """
    return _iterates(cut, root, steps, ax, density=True)


@documented
@watched
def cdfs(
    cut: OperatorLike, root: LawLike, steps: int | Sequence[int] = 4, *, ax: "Axes | None" = None
) -> "Axes":
    """G_n for n up to ``steps``, or for each n in a list.

    Parameters
    ----------
    steps : int or sequence of int
        The last step, or the steps to show.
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


@documented
@watched
def decay(
    cut: OperatorLike,
    root: LawLike,
    steps: int = 20,
    *,
    simulated: "Distances | None" = None,
    bound: bool = False,
    label: str | None = None,
    color: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """d_n with its asymptote or bound. ``simulated`` is a result of ``montecarlo.distances``.

    Parameters
    ----------
    simulated : Distances, optional
        Drawn with its noise floor.
    bound : bool
        Whether to draw the proved bound too.
    label, color : optional
        Of the curves, so that several cuts or roots can share one plot.
    """
    operator, law = operator_of(cut), as_single_law(root)
    distances, theory = operator.distances(law, steps), operator.decay(law)
    values = floats(distances)
    proved = operator.bound(law) if bound else None
    title = "Distance from the uniform law" if label else f"Root {law}, cut {operator.cut}"
    ax = titled(ax, title, "step $n$", r"$d_n = \|g_n - 1\|_1$", whole=True)
    style: dict[str, Any] = {"markersize": 4, "linewidth": 1, "label": label or "computed", "color": color}
    if np.isnan(values).all():
        (curve,) = ax.plot(np.zeros(len(values)), "o-", **style)
    else:
        (curve,) = ax.semilogy(values, "o-", **style)
        _mark_missing(ax, distances)
    guide = GUIDE | {"color": curve.get_color()} if label or color else GUIDE
    if proved and proved.rate:
        limits = floats([proved(n) for n in range(len(values))])
        ax.plot(limits, **(guide | {"linestyle": ":"}), label="proved bound")
    if theory.constant is not None:
        constant, rate = floats([theory.constant, theory.rate])
        n = np.arange(1 if theory.power else 0, len(values))  # A logarithmic scale has no place for 0^p.
        growth = {0: "", 1: r"\,n"}.get(theory.power, rf"\,n^{theory.power}")
        kind = "bound" if theory.cause == "bound" else "asymptote"
        formula = rf"{kind} ${constant:.4g}{growth} \cdot {rate:.4g}^n$"
        ax.plot(n, constant * n**theory.power * rate**n, **guide, label=formula)
    if simulated is not None:
        ax.plot(simulated.estimate, "x", color="C3", label="simulated")
        ax.axhline(simulated.noise_floor, color="C3", linewidth=1, linestyle=":", label="noise floor")
    ax.legend(fontsize="small")
    return ax
