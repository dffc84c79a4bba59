"""The results that ``project`` and ``decay`` return."""

import html
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import sympy

from spectral import limits
from spectral.arithmetic.conditions import apart
from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.arithmetic.signs import compare
from spectral.boundary import public
from spectral.cuts.steps import CutSequence
from spectral.errors import SpectralError
from spectral.laws.parametric import require_own_name
from spectral.reading.arguments import as_index, as_tolerance
from spectral.shared import display
from spectral.shared.progress import track
from spectral.storage import stored
from spectral.symbols import ONE, NumberLike, unused_symbol

Cause = Literal["mode", "endpoint", "resonance", "uniform", "bound", "no_convergence", "family"]

_MOST_SCANNED, _MOST_SCANNED_IN_VAIN = 20_000, 200
"""Steps that are searched one by one; the second is for a sequence that does not converge."""
_CERTIFIED_TIE, _ESTIMATED_TIE = 1e-15, 1e-9
"""A value that matches a tolerance to this relative error has reached it, as when it is that tolerance."""
_LONG_RATE, _LONG_CONSTANT = 300, 60
"""Characters of a formula, beyond which a sentence has only its name."""
_SHOWN, _NARROW = 8, 24  # Coefficients in a repr, and the characters of each. It then fits on a line.


def first_true(holds: Callable[[int], bool], after: int, failure: str, guess: int | None = None) -> int:
    """The least n > after for a condition that stays true once it holds.

    Strides from the guess double until they pass it, and are then halved.
    """
    low, high, stride = after, max(after + 1, 1, guess or 0), 1
    while not holds(high):
        if high > limits.JUMP:
            raise SpectralError(f"{failure} within {limits.JUMP:,} steps")
        low, high, stride = high, high + (stride if guess else high), 2 * stride
    while guess and low == after < high - stride:
        low, high = (low, high - stride) if holds(high - stride) else (high - stride, high)
        stride *= 2
    return low + 1 + bisect_left(range(low + 1, high), True, key=holds)


def _plain(x: Scalar) -> sympy.Expr:
    if not isinstance(x, Estimate):
        return x
    return ONE if x.value == 1.0 and x.certified and not x.error else x.value


def doubts(coefficients: Sequence[Scalar]) -> str:
    """A note on the coefficients whose error is over half their size; empty if there are none."""
    lost = [
        f"a_{m}" for m, a in enumerate(coefficients) if isinstance(a, Estimate) and 2 * a.error > abs(a.value)
    ]
    verb = "has" if len(lost) == 1 else "have"
    return f"{', '.join(lost)} {verb} no correct digit, and may be 0" if lost else ""


def on_cycles(cuts: CutSequence) -> str:
    """A note on what the modes belong to, if that is more than one step."""
    return f"λ_m and φ_m are those of a whole cycle of {cuts.period} steps" if cuts.period > 1 else ""


def _named_if_long(x: Scalar, name: str, length: int) -> Scalar:
    """For a sentence, which gives the conditions of a formula in words of its own."""
    formula = apart(x)[0]
    long = getattr(formula, "free_symbols", None) and len(display.text(formula)) > length
    return sympy.Symbol(name) if long else formula


def show(x: Scalar) -> str:
    """A number inside a sentence. A formula is whole."""
    if not isinstance(x, Estimate):
        if x.free_symbols:
            return display.text(x)
        looks_negative = isinstance(x, sympy.Mul) and x.is_number and x.could_extract_minus_sign()
        return display.brief(sympy.expand_mul(x) if looks_negative else x)
    return x.decimal(10) if x.error < abs(x.value) / 100 else f"({x!r})"


def _step_symbol(values: Iterable[object]) -> sympy.Symbol:
    """n, unless a law has taken that name."""
    return unused_symbol("nkj", (s for x in values for s in getattr(x, "free_symbols", ())))


def _typeset(x: Scalar) -> str:
    return display.latex(x.rounded(10) if isinstance(x, Estimate) else x)


def _is_a_sum(x: Scalar) -> bool:
    return isinstance(x, sympy.Add | sympy.Piecewise)


@stored
@dataclass(frozen=True, repr=False)
class Expansion:
    """g_n ≈ Σ a_m · λ_m^n · φ_m: an identity for a polynomial root, and otherwise an expansion for large n.

    Parameters
    ----------
    coefficients : list
        a_0, a_1, …
    _eigenvalues : callable
        Gives the attribute ``eigenvalues``, on demand.
    note : str
        Why the list stops short of the default degree, and which coefficients have no correct digit.
    _eigenpolynomials : callable
        Gives the attribute ``eigenpolynomials``, on demand.
    exact : bool
        Whether the sum is all of g_n.

    Examples
    --------
    >>> from spectral import TransferOperator
    >>> found = TransferOperator("uniform").project("2x")
    >>> len(found), found[1], found.as_expr("n")
    (2, 2, 2*(2/3)**n*(u - 1/2) + 1)
    """

    coefficients: list[Scalar]
    _eigenvalues: Callable[[], list[Scalar]] = field(compare=False)
    note: str = ""
    _eigenpolynomials: Callable[[], list[sympy.Poly]] = field(default=list, compare=False)
    exact: bool = field(default=False, compare=False)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __iter__(self) -> Iterator[Scalar]:
        return iter(self.coefficients)

    def __getitem__(self, m: int | slice) -> Any:
        return self.coefficients[m]

    @property
    @public
    def eigenpolynomials(self) -> list[sympy.Poly]:
        """φ_m for each coefficient a_m, in the same order."""
        return self._eigenpolynomials()

    @public
    def as_expr(self, n: NumberLike = 0) -> sympy.Expr:
        """The sum as a formula.

        Parameters
        ----------
        n : int or str
            The number of steps, or a symbol. Under a schedule it counts whole cycles.

        Returns
        -------
        SymPy expression
            Σ a_m·λ_m^n·φ_m in ``u``. An ``Estimate`` enters with its value, as a ``Float``.
        """
        steps = as_index(n, "the number of steps", limits.STEPS)
        modes = list(zip(self.coefficients, self.eigenvalues, self.eigenpolynomials, strict=True))
        require_own_name(steps, modes)
        return sympy.Add(*(_plain(a) * _plain(rate) ** steps * phi.as_expr() for a, rate, phi in modes))

    @property
    def eigenvalues(self) -> list[Scalar]:
        """λ_m for each coefficient a_m, in the same order."""
        return self._eigenvalues()

    @public
    def table(self) -> display.Table:
        """The expansion for printing.

        Returns
        -------
        Table
            A row for each m.
        """
        rows = zip(self.coefficients, self.eigenvalues, strict=True)
        return display.Table(["m", "a_m", "λ_m"], [[sympy.Integer(m), *row] for m, row in enumerate(rows)])

    def __repr__(self) -> str:
        named = (_named_if_long(x, f"a_{m}", _NARROW) for m, x in enumerate(self.coefficients[:_SHOWN]))
        shown = [x.decimal(6) if isinstance(x, Estimate) else display.brief(x, _NARROW) for x in named]
        more = ", …" if len(self.coefficients) > _SHOWN else ""
        return f"Expansion([{', '.join(shown)}{more}])"

    @property
    def _step(self) -> sympy.Symbol:
        return _step_symbol([*self.coefficients, *self.eigenvalues])

    def _latex(self, printer: object) -> str:
        """g_n as its sum of modes, for ``sympy.latex``."""
        n, terms = self._step, []
        for m, (a, rate) in enumerate(zip(self.coefficients, self.eigenvalues, strict=True)):
            mode = rf" \left({_typeset(rate)}\right)^{{{n}}} \varphi_{{{m}}}(u)" if m else ""
            if isinstance(a, Estimate) or a != 0:
                terms.append((rf"\left({_typeset(a)}\right)" if _is_a_sum(a) else _typeset(a)) + mode)
        total = " + ".join(terms or ["0"]).replace("+ -", "- ")
        return f"g_{{{n}}}(u) = {total}" if self.exact else rf"g_{{{n}}}(u) \sim {total} + \cdots"

    def _repr_html_(self) -> str:
        return self.table().html() + (f"<p>{html.escape(self.note)}</p>" if self.note else "")


@stored
@dataclass(frozen=True)
class Curve:
    """The sequence whose decay is described."""

    name: str
    at: Callable[[int], Estimate]
    first: int = 0
    jumps: bool = False
    """Whether it can be searched by bisection: it is monotone, and all terms cost the same."""


@stored
@dataclass(frozen=True, repr=False)
class Decay:
    """The law d_n ~ constant · n^power · rate^n. It prints as a sentence that gives the reason.

    Parameters
    ----------
    cause : str
        ``"mode"``, ``"endpoint"`` or ``"resonance"`` when the law is known. ``"uniform"``: d_n is exactly
        0 from some step on. ``"bound"``: the true rate is undecided, and ``rate`` is an upper bound.
        ``"no_convergence"``: d_n does not tend to 0. ``"family"``: symbols in the laws decide what wins.
    rate : SymPy expression or Estimate
        The factor for one step. With symbols it is right wherever it has a value.
    power : int
        The power of n, which a resonance or a logarithm at an end brings.
    constant : SymPy expression, Estimate or None
        For a bound, the C of a proved d_n ≤ C · rate^n, if there is one. For a family it is the
        mode's, and has a value only where the mode wins.
    mode : int or None
        The m whose λ_m is the rate, for a mode or a resonance. For a family, the mode that competes.
    reason : str
        Why, in words.
    curve : Curve
        The sequence itself, which ``steps_to`` searches.
    floor : SymPy expression or Estimate
        A number that the sequence never falls below.
    next_rate : SymPy expression, Estimate or None
        The rate of the runner-up: the slowest other mode or endpoint term that is not proved absent.
    """

    cause: Cause
    rate: Scalar
    reason: str
    curve: Curve = field(compare=False)
    constant: Scalar | None = None
    power: int = 0
    mode: int | None = None
    floor: Scalar = field(default=sympy.S.Zero, compare=False)
    next_rate: Scalar | None = field(default=None, compare=False)

    def _claim(self, name: str, write: Callable[[Any], str], words: tuple[str, str, str, str]) -> str:
        """The formula, in the signs of plain text or of LaTeX."""
        times, like, at_most, group = words
        if self.cause in ("uniform", "no_convergence") or self.rate == 1:
            return ""
        n = _step_symbol([self.rate, self.constant])
        name = name.replace("_n", f"_{n}")
        rate = group.format(write(_named_if_long(self.rate, "rho", _LONG_RATE))) + f"^{n}"
        unknown = self.cause == "family" or self.constant is None
        known = sympy.Symbol("C") if unknown else _named_if_long(self.constant, "C", _LONG_CONSTANT)
        constant = group.format(write(known)) if _is_a_sum(known) else write(known)
        growth = {0: [], 1: [f"{n}"]}.get(self.power, [f"{n}^{self.power}"])
        return f"{name} {at_most if self.cause == 'bound' else like} {times.join([constant, *growth, rate])}"

    def __str__(self) -> str:
        claim = self._claim(self.curve.name, lambda x: show(x).removeprefix("≈"), (" · ", "~", "≤", "({})"))
        return f"{claim}: {self.reason}." if claim else f"{self.reason[0].upper()}{self.reason[1:]}."

    def __repr__(self) -> str:
        rate = show(_named_if_long(self.rate, "rho", _LONG_RATE))
        constant = None if self.constant is None else show(_named_if_long(self.constant, "C", _LONG_CONSTANT))
        return f"Decay(cause={self.cause!r}, rate={rate}, power={self.power}, constant={constant})"

    def latex(self) -> str:
        """The claim alone.

        Returns
        -------
        str
            LaTeX for math mode; empty when the result is no formula.
        """
        name = self.curve.name.replace("ℓ", r"\ell").replace("λ", r"\lambda").replace("E[", r"\mathrm{E}[")
        return self._claim(name, _typeset, (r" \cdot ", r"\sim", r"\le", r"\left({}\right)"))

    def _latex(self, printer: object) -> str:
        """For ``sympy.latex``: the claim with its condition, or else the sentence."""
        condition = apart(self.rate)[1]
        where = "" if condition == sympy.true else rf" \quad \text{{if }} {display.latex(condition)}"
        return self.latex() + where if self.latex() else display.latex(str(self))

    def _repr_latex_(self) -> str:
        claim = self.latex()
        return f"${claim}$: {self.reason}." if claim else str(self)

    def _reached(self, n: int, tol: sympy.Expr) -> bool:
        value = abs(self.curve.at(n))
        if abs(value.value - tol) > value.error:
            return bool(value.value < tol)
        if value.error > tol * (_CERTIFIED_TIE if value.certified else _ESTIMATED_TIE):
            raise SpectralError(
                f"at step {n} the value is {value!r}, too uncertain to compare with the tolerance; use a "
                "larger one"
            )
        return True  # A tie.

    def _steps_by_asymptote(self, tol: sympy.Expr) -> int:
        constant, rate = (estimate(x).value for x in (self.constant, self.rate))
        return (
            int(min(sympy.log(tol / constant) / sympy.log(rate), limits.JUMP)) if constant and rate < 1 else 0
        )

    @public
    def steps_to(self, tol: NumberLike | Estimate) -> int:
        """When a tolerance is reached, from the sequence itself and not from its asymptote.

        Parameters
        ----------
        tol : number or str
            The distance to reach, such as 1e-6.

        Returns
        -------
        int
            The first n with d_n ≤ tol.
        """
        tol, first = as_tolerance(tol), self.curve.first
        if self._reached(first, tol):
            return first
        if compare(self.floor, tol) == 1:
            raise SpectralError(
                f"the tolerance is never reached: {self.curve.name} stays at least {show(self.floor)}"
            )
        known = self.cause in ("mode", "endpoint", "resonance") and self.constant is not None
        if self.curve.jumps:
            guess = self._steps_by_asymptote(tol) if known else None
            return first_true(lambda n: self._reached(n, tol), first, "the tolerance is not reached", guess)
        most = _MOST_SCANNED_IN_VAIN if self.cause == "no_convergence" else _MOST_SCANNED
        hopeless = known and bool(sympy.log(tol).evalf() < most * sympy.log(estimate(self.rate).value))
        for later in track(range(first + 1, 0 if hopeless else most), "steps", most):
            if self._reached(later, tol):
                return later
        raise SpectralError(f"the tolerance is not reached within {most:,} steps; use a larger one")
