"""Laws from ``scipy.stats`` and ``sympy.stats``.

Neither package is asked for a moment or an integral, since both can return wrong ones silently.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy

from spectral.arithmetic.numbers import real
from spectral.calculus import pieces
from spectral.calculus.mesh import FINE
from spectral.calculus.roughness import NARROW
from spectral.errors import SpectralError
from spectral.laws.density import Density
from spectral.laws.discrete import Discrete, Mixture
from spectral.laws.families import Bates, Beta, Triangular, Uniform
from spectral.laws.floats import FloatDensity, FloatPiece, snapshot
from spectral.laws.functions import FunctionDensity
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.reading.arguments import as_expression, as_number
from spectral.shared.display import brief
from spectral.sources.histograms import from_histogram
from spectral.sources.snapping import ROUNDING, Ends, checked_support, placed, snapped
from spectral.symbols import ONE, ZERO, Array, u

_ONE_SIGMA = [0.16, 0.5, 0.84]
"""The shares of a normal law below its mean and one σ to either side."""

_NORM_SLACK = 1e-8
"""How far the L¹ norm of a density's table may exceed its mass."""

_SUM_ROUNDING = 1e-13
"""A sum of masses that misses 1 by more than this is not merely rounded."""

_MOST_MISSING_MASS = 2e-5
"""SciPy itself lets masses miss 1 by 1e-5."""

_PMF_ROUNDING = 1e-14
"""The relative error of one mass: a pmf loses a digit or two through exp."""


def _on(spans: list[Ends], pdf: sympy.Expr, *, normalize: bool = False) -> Law:
    """The density with this formula on the intervals, and 0 elsewhere."""
    cases = [(pdf, (u > low) & (u < high)) for low, high in spans]
    return Density(pdf if spans == [(0, 1)] else sympy.Piecewise(*cases, (0, True)), normalize)


def _moved(law: Law, low: sympy.Expr, high: sympy.Expr) -> Law:
    """The law of low + (high − low)·X."""
    if (low, high) == (0, 1):
        return law
    if law.is_uniform:
        return Uniform(low, high)
    return _on([(low, high)], law.pdf_expr().xreplace({u: (u - low) / (high - low)}) / (high - low))


def _has_a_cdf(x: Any) -> bool:
    """Whether a law has a formula for it. SciPy would otherwise integrate, and miss a narrow peak."""
    from scipy import stats

    family = getattr(x, "dist", x)
    if isinstance(family, stats.rv_continuous):
        return type(family)._cdf is not stats.rv_continuous._cdf
    if _is_scipy(x, "TransformedDistribution"):
        return _has_a_cdf(x._dist)
    return _is_scipy(x, "ContinuousDistribution") and bool(x._overrides("_cdf_formula"))


def _bulk(x: Any) -> tuple[tuple[float, float], ...]:
    """Where a narrow law says that its mass is. It only guides the mesh."""
    if _is_scipy(x, "Mixture"):
        return tuple(hint for part in x.components for hint in _bulk(part))
    if not _has_a_cdf(x):
        return ()
    with np.errstate(all="ignore"):
        low, middle, high = map(float, (x.ppf if hasattr(x, "ppf") else x.icdf)(_ONE_SIGMA))
    return ((middle, (high - low) / 2),) if 0 < high - low < 2 * NARROW else ()


class SciPyDensity(FloatDensity):
    """A continuous SciPy law outside our families. Results are estimates of about 12 digits."""

    wrapped: Any
    name: str
    low: sympy.Expr
    high: sympy.Expr

    def __init__(self, wrapped: Any, name: str, low: sympy.Expr, high: sympy.Expr) -> None:
        super().__init__(
            wrapped=snapshot(wrapped, lambda law, x: float(law.pdf(x))), name=name, low=low, high=high
        )
        try:
            self.profile(FINE)
        except SpectralError:
            raise SpectralError(
                f"the density of {name} does not integrate to 1 over its support, "
                "or is too rough to tabulate; give its formula with Density"
            ) from None
        table = self.profile(FINE).table
        if table.l1_norm > table.mass + _NORM_SLACK:
            raise SpectralError(f"the density of {name} is negative somewhere")

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Its table stands for the SciPy object, which equals itself even after it has changed."""
        return self.name, self.low, self.high, self.profile(FINE).table.coefficients.tobytes()

    def known_cdf(self) -> Callable[[Array], Array] | None:
        return self.wrapped.cdf if _has_a_cdf(self.wrapped) else None

    def __repr__(self) -> str:
        return f"SciPyDensity({self.name})"

    def latex(self) -> str:
        return r"\operatorname{SciPyDensity}"

    def take_apart(self) -> Parts:
        def pdf(x: float) -> float:
            with np.errstate(all="ignore"):
                return float(self.wrapped.pdf(x))

        whole = FloatPiece(self.low, self.high, sympy.Function("pdf")(u), pdf, _bulk(self.wrapped))
        return Parts(pieces=pieces.add([whole]))


def _line(a: float, b: float) -> sympy.Expr:
    return as_number(a) * (1 - u) + as_number(b) * u


_SCIPY_FAMILIES: dict[str, Callable[..., Law]] = {
    "uniform": lambda **_: Uniform(),
    "beta": lambda a, b, **_: Beta(a, b),
    "arcsine": lambda **_: Beta(ONE / 2, ONE / 2),
    "powerlaw": lambda a, **_: Beta(a, 1),
    "semicircular": lambda **_: Beta(3 * ONE / 2, 3 * ONE / 2),
    "triang": lambda c, **_: Triangular(c),
    "rdist": lambda c, **_: Beta(as_number(c) / 2, as_number(c) / 2),
    "bradford": lambda c, **_: Density(1 / (1 + as_number(c) * u), True),
    "truncexpon": lambda b, **_: Density(sympy.exp(-as_number(b) * u), True),
    "truncnorm": lambda a, b, **_: Density(sympy.exp(-(_line(a, b) ** 2) / 2), True),
    "loguniform": lambda a, b, **_: Density(1 / _line(a, b), True),
    "trapezoid": lambda c, d, **_: Density(
        sympy.Min(1, u / as_number(c) if c else 1, (1 - u) / (1 - as_number(d)) if d < 1 else 1), True
    ),
    "irwinhall": lambda n, **_: Bates(n),
}


def _is_scipy(x: Any, *names: str) -> bool:
    """Whether x is of one of SciPy's own classes with these names, whatever a user's classes are called."""
    return any(kind.__name__ in names and kind.__module__.startswith("scipy.") for kind in type(x).__mro__)


def _family_name(family: Any) -> str:
    """The key in ``_SCIPY_FAMILIES`` of SciPy's own family that this one is; empty if there is none."""
    from scipy import stats

    for name in _SCIPY_FAMILIES:
        stock = getattr(stats, name)
        if type(family) is type(stock) and (family.a, family.b) == (stock.a, stock.b):
            return name
    return ""


def _scipy_family(x: Any) -> tuple[str, dict[str, Any]]:
    """The family's name, and its parameters. The name comes from the class that computes the density."""
    from scipy import stats

    family = getattr(x, "dist", x)
    if hasattr(family, "shapes"):
        names = (family.shapes or "").replace(",", " ").split()
        given = dict(zip([*names, "loc", "scale"], getattr(x, "args", ()), strict=False))
        given |= getattr(x, "kwds", {})
        if set(names) - set(given):
            raise SpectralError(f"scipy.stats.{family.name} needs its parameters: {family.shapes}")
        return _family_name(family), given
    if type(x) is stats.Uniform:
        return "uniform", {}
    # ``make_distribution`` gives its class the bound methods of the family that it wraps.
    wrapped: Any = getattr(vars(type(x)).get("_pdf_formula"), "__self__", None)
    name = _family_name(wrapped)
    keys = (wrapped.shapes or "").replace(",", " ").split() if name else []
    return name, {key: getattr(x, key) for key in keys}


def _scipy_support(x: Any, shapes: dict[str, Any], loc: Any, scale: Any, label: str) -> Ends:
    ends, family = x.support(), getattr(x, "dist", x)
    if np.ndim(ends[0]):
        raise SpectralError(f"the law {label} has arrays for parameters; give one law at a time")
    if not np.isfinite(ends).all():
        low, high = ends
    elif hasattr(family, "shapes"):
        low, high = placed(family.support(**shapes), loc, scale)
    else:  # A new-style law gives its ends only after the shift.
        shift = float(x.loc) if _is_scipy(x, "ShiftedScaledDistribution") else 0
        low, high = (snapped(as_number(end), ROUNDING * (abs(shift) + abs(end - shift))) for end in ends)
    return checked_support(low, high, label)


def _probabilities(masses: Sequence[Any], label: str) -> list[sympy.Expr]:
    """Masses as given if they sum to 1, and otherwise without their rounding errors."""
    exact = [as_number(p, "a weight") for p in masses]
    if sum(exact) != 1:
        exact = [snapped(p, _PMF_ROUNDING * real(p)) for p in exact]
    total = sympy.Add(*exact)
    if abs(total - 1) > _MOST_MISSING_MASS:
        raise SpectralError(f"the masses of {label} sum to {real(total):.6g}, not 1; use Discrete")
    if abs(total - 1) > _SUM_ROUNDING:  # More than rounding, so no one mass is to blame.
        return [p / total for p in exact]
    exact[exact.index(max(exact))] += 1 - total
    return exact


def _scipy_discrete(family: Any, shapes: dict[str, Any], loc: Any, label: str) -> Law:
    """From the law's own points and masses. Its pmf is 0 at a point that a shift has rounded."""
    if hasattr(family, "xk"):
        points, masses = family.xk, family.pk
    else:  # It lives on whole numbers, and at most two of them fit into [0, 1].
        points = np.unique(family.support(**shapes))
        masses = family.pmf(points, **shapes)
    return Discrete(zip(placed(points, loc), _probabilities(masses, label), strict=True))


def _standard(x: Any) -> Law | None:
    """A law of a family that we know, shifted and scaled so that its support is [0, 1]."""
    if _is_scipy(x, "ShiftedScaledDistribution"):
        inner = _standard(x._dist)
        return inner if inner is None or x.scale > 0 else _mirrored(inner)
    if _is_scipy(x, "OrderStatisticDistribution") and _standard(x._dist) == Uniform():
        return Beta(int(x.r), int(x.n) - int(x.r) + 1)  # The law of the r-th least of n uniform numbers.
    name, shapes = _scipy_family(x)
    return _SCIPY_FAMILIES[name](**{key: np.asarray(y).item() for key, y in shapes.items()}) if name else None


def _mirrored(law: Law) -> Law:
    """The law of 1 − X."""
    if isinstance(law, Beta):
        return Beta(law.b, law.a)
    return law if law.symmetric else Density(law.pdf_expr().xreplace({u: 1 - u}))


def _shape(x: Any, loc: sympy.Expr = ZERO, scale: sympy.Expr = ONE) -> sympy.Expr | None:
    """The density of loc + scale·X on its support, up to a factor, if we know a formula for it."""
    from scipy import stats

    if _is_scipy(x, "ShiftedScaledDistribution"):
        return _shape(x._dist, loc + scale * as_number(x.loc), scale * as_number(x.scale))
    if isinstance(x, stats.Normal) and type(x).__module__.startswith("scipy."):
        centre, width = loc + scale * as_number(x.mu), scale * as_number(x.sigma)
        return sympy.exp(-((u - centre) ** 2) / (2 * width**2))
    if (standard := _standard(x)) is None:
        return None
    first, last = (loc + scale * as_number(end) for end in x.support())
    return standard.pdf_expr().xreplace({u: (u - first) / (last - first)})


def _composite(x: Any, low: sympy.Expr, high: sympy.Expr) -> Law | None:
    """A mixture or a truncation of laws that we know."""
    if _is_scipy(x, "Mixture"):
        laws = [from_scipy(part) for part in x.components]
        exact = not any(isinstance(law, FloatDensity) for law in laws)
        return (
            Mixture(zip(laws, _probabilities(x.weights.tolist(), "the mixture"), strict=True))
            if exact
            else None
        )
    if not _is_scipy(x, "TruncatedDistribution") or (shape := _shape(x._dist)) is None:
        return None
    return _on([(low, high)], shape, normalize=True) if shape.has(u) else Uniform(low, high)


def from_kernel_estimate(kde: Any) -> Law:
    if kde.d != 1:
        raise SpectralError(f"the kernel estimate has {kde.d} dimensions; a law on [0, 1] has one")
    mass = float(kde.integrate_box_1d(0, 1))
    source = f"restricted to [0, 1], which holds {100 * mass:.4g}% of its mass, and renormalised"
    law = FunctionDensity(kde, True, source)
    if not math.isclose(law.mass, mass, rel_tol=1e-7):  # More than a table's error: a kernel was missed.
        raise SpectralError("the kernels are too narrow to tabulate; widen them, or use Empirical")
    return law


def from_scipy(x: Any) -> Law:
    """One of our exact laws if x is of a family that we know, and otherwise its density in floats."""
    from scipy import stats

    family = getattr(x, "dist", x)
    name, shapes = _scipy_family(x)
    loc, scale = shapes.pop("loc", 0), shapes.pop("scale", 1)
    if getattr(type(family), "_pdf", None) is stats.rv_histogram._pdf:  # Not a subclass with its own density.
        return from_histogram(family, loc, scale)
    label = name or getattr(family, "name", None) or brief(x, 40)
    low, high = _scipy_support(x, shapes, loc, scale, label)
    if _is_scipy(family, "rv_discrete", "DiscreteDistribution"):
        return _scipy_discrete(family, shapes, loc, label)
    if standard := _standard(x):
        return _moved(standard, low, high)
    return _composite(x, low, high) or SciPyDensity(x, label, low, high)


def from_sympy(x: Any) -> Law:
    if not hasattr(x, "pspace") or not hasattr(x.pspace, "distribution"):
        raise SpectralError(f"{brief(x)} is not a single random variable; give its density with Density")
    law = x.pspace.distribution
    if type(law).__name__ == "CompoundDistribution":
        raise SpectralError(f"the parameters of {brief(x)} are random; give its law with Density or Discrete")
    name = type(law).__name__.removesuffix("Distribution")
    if x.pspace.is_Finite:
        return Discrete(dict(law.dict))
    spans = law.set.args if isinstance(law.set, sympy.Union) else [law.set]
    if not x.pspace.is_Continuous or not all(isinstance(span, sympy.Interval) for span in spans):
        raise SpectralError(
            f"the law {name} has support {brief(law.set)}, which is not made of intervals in [0, 1]"
        )
    if len(spans) > 1:
        return _on([checked_support(span.start, span.end, name) for span in spans], law.pdf(u))
    return _on_one(law, name)


def _on_one(law: Any, name: str) -> Law:
    """A SymPy distribution on one interval. A user's own class is no family, whatever it is called."""
    family = name if type(law).__module__.startswith("sympy.") else None
    # SymPy gives Kumaraswamy's law the support [0, ∞) by mistake.
    low, high = checked_support(law.set.start, ONE if family == "Kumaraswamy" else law.set.end, name)
    if family == "Triangular":
        return _moved(Triangular((as_number(law.c) - low) / (high - low)), low, high)
    if family in ("Beta", "Uniform"):
        return (Beta if family == "Beta" else Uniform)(*law.args)
    exact = (as_expression(a, "a parameter") if isinstance(a, sympy.Float) else a for a in law.args)
    return _on([(low, high)], law.func(*exact).pdf(u))
