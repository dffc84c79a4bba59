"""The results that ``project`` and ``decay`` return."""

import html
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import sympy

from spectral import display, limits
from spectral.arithmetic.estimate import Estimate, Scalar
from spectral.arithmetic.signs import compare
from spectral.errors import SpectralError
from spectral.progress import track
from spectral.reading.arguments import as_tolerance

Cause = Literal["mode", "endpoint", "resonance", "uniform", "bound", "no_convergence"]

_MOST_SCANNED = 20_000


def show(x: Scalar) -> str:
    """A number inside a sentence."""
    if not isinstance(x, Estimate):
        return display.brief(x)
    return x.decimal(10) if x.error < abs(x.value) / 100 else f"({x!r})"


@dataclass(frozen=True, repr=False)
class Expansion:
    """g_n ≈ Σ a_m · λ_m^n · φ_m: an identity for a polynomial root, and otherwise an expansion for large n.

    Attributes
    ----------
    coefficients : list
        a_0, a_1, …
    eigenvalues : list
        λ_m for the same m.
    note : str
        Why the list stops short of the default degree, if it does.
    """

    coefficients: list[Scalar]
    _eigenvalues: Callable[[], list[Scalar]] = field(compare=False)
    note: str = ""

    @property
    def eigenvalues(self) -> list[Scalar]:
        return self._eigenvalues()

    def table(self) -> display.Table:
        rows = zip(self.coefficients, self.eigenvalues, strict=True)
        return display.Table(["m", "a_m", "λ_m"], [[sympy.Integer(m), *row] for m, row in enumerate(rows)])

    def __repr__(self) -> str:
        shown = [
            x.decimal(6) if isinstance(x, Estimate) else display.brief(x, 24) for x in self.coefficients[:8]
        ]
        return f"Expansion([{', '.join(shown + ['…'] * (len(self.coefficients) > 8))}])"

    def _repr_html_(self) -> str:
        return self.table().html() + f"<p>{html.escape(self.note)}</p>" * bool(self.note)


@dataclass(frozen=True)
class Curve:
    """The sequence whose decay is described."""

    name: str
    at: Callable[[int], Estimate]
    first: int = 0
    jumps: bool = False
    """Whether it can be searched by bisection: it is monotone, and all terms cost the same."""


@dataclass(frozen=True, repr=False)
class Decay:
    """The law d_n ~ constant · n^power · rate^n. It prints as a sentence that gives the reason.

    Attributes
    ----------
    cause : str
        ``"mode"``, ``"endpoint"`` or ``"resonance"`` when the law is known. ``"uniform"``: d_n is exactly
        0 from some step on. ``"bound"``: the true rate is undecided, and ``rate`` is an upper bound.
        ``"no_convergence"``: d_n does not tend to 0.
    rate : SymPy expression or Estimate
    power : int
    constant : SymPy expression, Estimate or None
        For a bound, the C of a proved d_n ≤ C · rate^n, if there is one.
    mode : int or None
        The m whose λ_m is the rate, for a mode or a resonance.
    reason : str
    """

    cause: Cause
    rate: Scalar
    reason: str
    curve: Curve = field(compare=False)
    constant: Scalar | None = None
    power: int = 0
    mode: int | None = None
    floor: Scalar = field(default=sympy.S.Zero, compare=False)
    """A number that the sequence never falls below."""

    def _claim(self, name: str, write: Callable[[Any], str], words: tuple[str, str, str, str]) -> str:
        times, like, at_most, group = words
        if self.cause in ("uniform", "no_convergence") or self.rate == 1:
            return ""
        rate = group.format(write(self.rate)) + "^n"
        constant = "C" if self.constant is None else write(self.constant)
        constant = group.format(constant) if getattr(self.constant, "is_Add", False) else constant
        growth = ["n" + f"^{self.power}" * (self.power > 1)] * (self.power > 0)
        return f"{name} {at_most if self.cause == 'bound' else like} {times.join([constant, *growth, rate])}"

    def __str__(self) -> str:
        claim = self._claim(self.curve.name, show, (" · ", "~", "≤", "({})"))
        return f"{claim}: {self.reason}." if claim else f"{self.reason[0].upper()}{self.reason[1:]}."

    def __repr__(self) -> str:
        constant = None if self.constant is None else show(self.constant)
        return f"Decay(cause={self.cause!r}, rate={show(self.rate)}, power={self.power}, constant={constant})"

    def latex(self) -> str:
        """The claim alone, for math mode; empty when the result is no formula."""

        def write(x: Scalar) -> str:
            return display.latex(x.rounded(10) if isinstance(x, Estimate) else x)

        name = self.curve.name.replace("ℓ", r"\ell").replace("λ", r"\lambda").replace("E[", r"\mathrm{E}[")
        return self._claim(name, write, (r" \cdot ", r"\sim", r"\le", r"\left({}\right)"))

    def _repr_latex_(self) -> str:
        claim = self.latex()
        return f"${claim}$: {self.reason}." if claim else str(self)

    def _reached(self, n: int, tol: sympy.Expr) -> bool:
        value = abs(self.curve.at(n))
        if abs(value.value - tol) > value.error:
            return bool(value.value < tol)
        if value.error > tol * (1e-15 if value.certified else 1e-9):
            raise SpectralError(
                f"at step {n} the value is {value!r}, too uncertain to compare with the tolerance; use a "
                "larger one"
            )
        return True  # A tie.

    def steps_to(self, tol: Any) -> int:
        """The first n with d_n ≤ tol, from the sequence itself and not from its asymptote."""
        tol, n = as_tolerance(tol), self.curve.first
        if self._reached(n, tol):
            return n
        if compare(self.floor, tol) == 1:
            raise SpectralError(
                f"the tolerance is never reached: {self.curve.name} stays at least {show(self.floor)}"
            )
        if self.curve.jumps:
            low, high = n, n + 1
            while not self._reached(high, tol):
                if (low := high) > limits.JUMP:
                    raise SpectralError(f"the tolerance is not reached within {limits.JUMP:,} steps")
                high *= 2
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (low, middle) if self._reached(middle, tol) else (middle, high)
            return high
        most = _MOST_SCANNED if self.cause != "no_convergence" else 200
        if self.cause in ("mode", "endpoint", "resonance") and self.constant is not None:
            expected = float(sympy.log(tol) / math.log(float(self.rate)))
            most = most if expected < most else 0
        for later in track(range(n + 1, most), "steps", most):
            if self._reached(later, tol):
                return later
        raise SpectralError(
            f"the tolerance is not reached within {most or _MOST_SCANNED:,} steps; use a larger one"
        )
