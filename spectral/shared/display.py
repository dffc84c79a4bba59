"""Values as text, LaTeX and HTML.

Python refuses to write an integer of over 4,300 digits, and exact results reach that size.
FLINT has no such limit, so the printers here use it and leave the interpreter's setting alone.
"""

import html
import keyword
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sympy
from flint import fmpz
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

PRINTABLE_BITS = 14_000
"""Integers up to this size are within Python's default limit."""
_SPARE_DIGITS = 100  # SymPy's own allowance for terms that cancel.
_TINY = sympy.Float(10) ** -5000
"""Beyond this, reading a decimal back is slow."""


class _Text(StrPrinter):
    def _integer(self, n: int | fmpz) -> str:
        return str(fmpz(n))

    def polynomial(self, terms: Sequence[tuple[fmpz, fmpz]], variable: sympy.Symbol) -> str:
        """What SymPy prints for the sum of these fractions times powers, without building that sum."""
        name, out = self._print(variable), []
        for k, (top, bottom) in reversed(list(enumerate(terms))):
            if not top:
                continue
            term = self._integer(abs(top))
            if k:
                power = name if k == 1 else f"{name}**{k}"
                term = power if term == "1" else f"{term}*{power}"
            out += [" - " if top < 0 else " + ", term if bottom == 1 else f"{term}/{self._integer(bottom)}"]
        out[0] = "-" if out[0] == " - " else ""
        return "".join(out)

    def _print_Rational(self, x: sympy.Rational) -> str:
        return self._integer(x.p) + ("" if x.q == 1 else "/" + self._integer(x.q))

    _print_Integer = _print_Rational


class _Source(_Text):
    """Text that ``sympify`` reads back as the same value, under Python's default limit."""

    def _integer(self, n: int | fmpz) -> str:
        return hex(int(n)) if n.bit_length() > PRINTABLE_BITS else str(fmpz(n))

    def _print_Symbol(self, x: sympy.Symbol) -> str:
        taken = hasattr(sympy, x.name) or keyword.iskeyword(x.name) or not x.name.isidentifier()
        return f"Symbol({x.name!r})" if taken else str(x.name)


class _Latex(LatexPrinter):
    def _print_Rational(self, x: sympy.Rational) -> str:
        if x.q == 1:
            return str(fmpz(x.p))
        return ("- " if x.p < 0 else "") + rf"\frac{{{fmpz(abs(x.p))}}}{{{fmpz(x.q)}}}"

    def _print_Symbol(self, x: sympy.Symbol, style: str = "plain") -> str:
        plain = re.fullmatch(r"[A-Za-z]+_?[A-Za-z0-9]*", x.name)
        return str(super()._print_Symbol(x, style)) if plain else rf"\text{{{escape_latex(x.name)}}}"


def _print(printer: Any, value: Any) -> str:
    if isinstance(printer, _Text) and hasattr(value, "lowest_terms"):
        terms = value.lowest_terms() or []
        # SymPy has an order of its own for two terms, as in 1 - u.
        if sum(1 for top, _ in terms if top) > 2 and value.gen.is_Symbol:
            return printer.polynomial(terms, value.gen)
    return str(printer.doprint(value.as_expr() if isinstance(value, sympy.Poly) else value))


def text(value: Any) -> str:
    """``str``, for numbers of any size."""
    if isinstance(value, float):
        return f"{value:.6g}"
    return _print(_Text(), value) if isinstance(value, sympy.Basic) else str(value)


def source(value: sympy.Basic) -> str:
    """A string that SymPy reads back."""
    return _print(_Source(), value)


def ten_digits(number: sympy.Expr) -> sympy.Expr:
    """Rounded once, in decimal. ``evalf(10)`` rounds to bits first, and can miss the last digit.

    Terms seldom cancel by more digits than it takes to write them. If they do, SymPy raises.
    """
    value = number.evalf(30, maxn=_SPARE_DIGITS + 2 * len(text(number)), strict=True)
    return (
        sympy.Float(f"{value:.9e}", 10)
        if value.is_Float and _TINY < abs(value) < 1 / _TINY
        else value.evalf(10)
    )


def brief(value: Any, length: int = 60) -> str:
    """The value itself when it is short, and otherwise ten digits of it, or its start.

    A formula is never cut inside a bracket or a number.
    """
    full = text(value)
    if len(full) <= length:
        return full
    if not isinstance(value, sympy.Basic):
        return full[: length - 1] + "…"
    if isinstance(value, sympy.Expr) and not value.free_symbols:
        with suppress(sympy.PrecisionExhausted):
            return f"≈{text(ten_digits(value))}"
    starts = (full[: sign.end()] for sign in re.finditer(r" [-+] |(?<!\*)[*/](?!\*)", full[: length - 1]))
    return max((x for x in starts if x.count("(") == x.count(")")), key=len, default="") + "…"


def latex(value: Any) -> str:
    """LaTeX for math mode. It needs amsmath and nothing else."""
    if isinstance(value, sympy.Basic | sympy.MatrixBase):
        return _print(_Latex(), value)
    if isinstance(value, float):
        return latex(sympy.Float(value, 6))
    return str(value.latex()) if hasattr(value, "latex") else rf"\text{{{escape_latex(str(value))}}}"


def outline(terms: Sequence[Any], variable: sympy.Symbol, write: Callable[[Any], str], gap: str) -> str:
    """A polynomial by its first and last terms, to six digits. The coefficients come highest first."""
    powers = [(c, len(terms) - 1 - i) for i, c in enumerate(terms) if c]

    def term(c: sympy.Expr, k: int) -> str:
        rounded = c if c == 1 else c.evalf(6)
        short = rounded if len(text(rounded)) < 200 else sympy.Symbol(f"c_{k}")  # A long formula is named.
        return write(short * variable**k)

    if len(powers) <= 5:
        shown = [term(*x) for x in powers]
    else:
        shown = [*(term(*x) for x in powers[:3]), gap, *(term(*x) for x in powers[-2:])]
    return " + ".join(shown).replace("+ -", "- ")


_ESCAPES = {c: "\\" + c for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "λ": r"$\lambda$",
    "φ": r"$\varphi$",
    "θ": r"$\theta$",
    "ℓ": r"$\ell$",
    "·": r"$\cdot$",
    "≤": r"$\le$",
    "≠": r"$\ne$",
    "≈": r"$\approx$",
    "±": r"$\pm$",
    "…": r"\ldots{}",
    "≥": r"$\ge$",
    "−": "$-$",
    '"': r"\texttt{\char34}",
}
_SUBSCRIPTED_OR_CHARACTER = re.compile(r"(?<![A-Za-z0-9])([λφθℓadgGrL])_(\d+|[kmn]\b)|(.)", re.DOTALL)


_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0306\u0308\u030a\u030c\u0327", "`'^~u\"rvc", strict=True))
_GREEK = "αβγδεζηικμνξπρστυχψωΓΔΘΞΠΣΦΨΩ"
"""LaTeX has a command for each, under its name in Unicode."""


def _beyond_ascii(c: str) -> str:
    """pdflatex has no font for most scripts, so their letters are given by their code points."""
    parts = unicodedata.normalize("NFD", c)
    letter, mark = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return rf"\{_ACCENTS[mark]}{{{letter}}}"
    if c in _GREEK:
        name = unicodedata.name(c).split()[-1]
        return f"$\\{name.title() if c.isupper() else name.lower()}$"
    return r"\ss{}" if c == "ß" else rf"{{[}}U+{ord(c):04X}{{]}}\allowbreak{{}}"


def escape_latex(words: str) -> str:
    """Plain words as LaTeX text. Nothing in them can act as a command."""
    out = []
    for letter, subscript, c in _SUBSCRIPTED_OR_CHARACTER.findall(words):
        if subscript:
            out.append(f"${_ESCAPES.get(letter, letter).strip('$')}_{{{subscript}}}$")
        else:
            out.append(_ESCAPES.get(c) or (c if " " <= c <= "~" else _beyond_ascii(c)))
    return "".join(out)


@dataclass(frozen=True)
class Table:
    """Rows under a header."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def __str__(self) -> str:
        lines = [list(self.header), *([text(cell) for cell in row] for row in self.rows)]
        # One very long cell is left to run on, instead of pushing its whole column apart.
        widths = [min(44, max(map(len, column))) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)

    def html(self) -> str:
        def line(tag: str, cells: Sequence[Any]) -> str:
            texts = (text(c) if getattr(c, "free_symbols", None) else brief(c) for c in cells)
            return "<tr>" + "".join(f"<{tag}>{html.escape(x)}</{tag}>" for x in texts) + "</tr>"

        return "<table>" + line("th", self.header) + "".join(line("td", r) for r in self.rows) + "</table>"
