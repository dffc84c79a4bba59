"""Text as mathematics. The grammar and its names are a whitelist; nothing is evaluated as Python."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import sympy

from spectral import limits
from spectral.arithmetic.constants import TOO_LARGE, check_constant, decimal_number, power
from spectral.arithmetic.estimate import estimate
from spectral.errors import SpectralError, excerpt

_MOST_GAMMA = 1000
"""SymPy writes Γ(n) out, and 1000! is already near the limit on the bits of a number."""
_LIKENESS = 0.7
"""Stricter than difflib's default, so that only a near miss is suggested."""


class Pair(NamedTuple):
    """``key: value``, or with a name as its key, ``key = value``."""

    key: Any
    value: Any


def _largest_number(x: sympy.Expr) -> float:
    """About how large x gets while its symbols are of order 1."""
    if x.is_number:
        return abs(float(estimate(x, 5)))
    factors = (term.as_independent(*x.free_symbols, as_Add=False)[0] for term in sympy.Add.make_args(x))
    own = [abs(float(estimate(factor, 5))) for factor in factors]
    return max(own + [abs(float(r)) for r in x.atoms(sympy.Rational) if x.free_symbols])


def _guarded_power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """Refuse a power before SymPy writes it out: it takes about the base's bits times the exponent."""
    size = _largest_number(exponent)
    factor = base if base.is_number else base.as_coeff_Mul()[0]
    height = sum(max(abs(r.p), r.q).bit_length() - 1 for r in factor.atoms(sympy.Rational))
    if size > limits.EXPONENT or height * size > limits.NUMBER_BITS:
        raise SpectralError(TOO_LARGE)
    return power(base, exponent)


def _exp(x: sympy.Expr) -> sympy.Expr:
    # SymPy turns exp(n*log(2)) into 2**n at once.
    if _largest_number(x) > (limits.NUMBER_BITS if x.has(sympy.log) or x.is_number else limits.EXPONENT**2):
        raise SpectralError(TOO_LARGE)
    return sympy.exp(x)


def _gamma(x: sympy.Expr) -> sympy.Expr:
    if x.is_number and abs(x) > _MOST_GAMMA:
        raise SpectralError(TOO_LARGE)
    return sympy.gamma(x)


_PLAIN = "log sin cos tan asin acos atan sinh cosh tanh erf erfc sqrt sign floor ceiling"
FUNCTIONS: dict[str, Callable[..., Any]] = {name: getattr(sympy, name) for name in _PLAIN.split()} | {
    "abs": sympy.Abs,
    "arccos": sympy.acos,
    "arcsin": sympy.asin,
    "arctan": sympy.atan,
    "exp": _exp,
    "gamma": _gamma,
    "heaviside": sympy.Heaviside,
    "ln": sympy.log,
    "max": sympy.Max,
    "min": sympy.Min,
}
_CONSTANTS = {"pi": sympy.pi, "e": sympy.E, "true": sympy.true, "false": sympy.false}
_GREEK = "alpha beta gamma delta epsilon theta zeta eta kappa lambda mu nu xi rho sigma tau phi chi psi omega"
_SYMBOL = re.compile(rf"(?:[^\W\d_]|{_GREEK.replace(' ', '|')})(?:_?\d+|_[a-z])?", re.IGNORECASE)
_RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge}
_SPELLINGS = str.maketrans(
    dict.fromkeys("−–—‐", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | {"÷": "/", "π": " pi ", "≤": "<=", "≥": ">=", "{": "[", "}": "]", "\ufeff": ""}
    | {"½": "(1/2)", "⅓": "(1/3)", "⅔": "(2/3)", "¼": "(1/4)", "¾": "(3/4)"}
)
_TOKEN = re.compile(
    r"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[^\W\d]\w*|\*\*|<=|>=|[-+*/^()\[\],:=<>|&%√])"
)


def _tokens(text: str) -> list[str]:
    if len(text) > limits.TEXT:
        raise SpectralError(f"the text is over the limit of {limits.TEXT:,} characters; use a file of values")
    if re.search("[0-9][½⅓⅔¼¾]", text):
        raise SpectralError("a mixed number such as 1½ is ambiguous; write 3/2")
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda raised: f"^({raised[0]})", text).translate(_SPELLINGS)
    text = unicodedata.normalize("NFKC", text).translate(_SPELLINGS).strip()
    tokens, at = [], 0
    while at < len(text):
        if not (match := _TOKEN.match(text, at)):
            raise SpectralError(f"unexpected character {text[at:].lstrip()[0]!r} in {excerpt(text)}")
        tokens.append(match[1])
        at = match.end()
    return tokens


class Parser:
    """Recursive descent, from the loosest rule to the tightest: relation, sum, product, signed, atom.

    ``calls`` adds names, such as those of laws, to the functions. Those in ``bare`` need no brackets.
    """

    def __init__(self, text: str, calls: Mapping[str, Callable[..., Any]], bare: frozenset[str]) -> None:
        self.text, self.calls, self.bare = text, calls, bare
        self.tokens = [*_tokens(text), ""]  # The empty token marks the end.
        self.at = self.depth = self.bars = 0  # The next token's index, the open rules, and the open |…|.

    def parse(self) -> Any:
        try:
            value = self.relation()
        except (TypeError, ValueError, ArithmeticError, NotImplementedError) as error:
            if isinstance(error, SpectralError):
                raise
            raise SpectralError(f"cannot read {excerpt(self.text)}: {error}") from None
        self.expect("")
        return value

    def take(self, *options: str) -> str | None:
        """Step over the next token and return it, if it is one of ``options``."""
        if (token := self.tokens[self.at]) not in options:
            return None
        self.at += 1
        return token

    def expect(self, token: str) -> None:
        if self.take(token) is None:
            raise self.unexpected(repr(token) if token else "the end")

    def unexpected(self, wanted: str) -> SpectralError:
        seen = excerpt(self.tokens[self.at]) if self.tokens[self.at] else "the end"
        return SpectralError(f"cannot read {excerpt(self.text)}: expected {wanted}, found {seen}")

    def number(self, value: Any) -> sympy.Expr:
        """Check an operand or a result of arithmetic."""
        if not isinstance(value, sympy.Expr):
            raise SpectralError(f"in {excerpt(self.text)}, {excerpt(value)} stands where a number should")
        if value.has(sympy.nan, sympy.zoo):
            raise SpectralError(f"{excerpt(self.text)} holds a division by zero or an infinite value")
        check_constant(value if value.is_number else value.as_coeff_Mul()[0])
        return value

    def relation(self) -> Any:
        """A sum, or comparisons such as 0 < u <= 1/2, which & may join."""
        value, conditions = self.sum(), []
        while operator := self.take(*_RELATIONS):
            left, value = self.number(value), self.number(self.sum())
            conditions.append(_RELATIONS[operator](left, value))
        value = sympy.And(*conditions) if conditions else value
        return sympy.And(value, self.nested(self.relation)) if self.take("&") else value

    def sum(self) -> Any:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            term = self.number(self.product())
            terms.append(term if operator == "+" else -term)
        return terms[0] if len(terms) == 1 else self.number(sympy.Add(self.number(terms[0]), *terms[1:]))

    def product(self) -> Any:
        value = self.signed()
        while (operator := self.take("*", "/")) or self.factor_follows():
            left, right = self.number(value), self.number(self.signed())
            value = self.number(left / right if operator == "/" else left * right)
        return value

    def factor_follows(self) -> bool:
        """Whether the next token starts a factor with no sign before it, as in 6x(1-x)."""
        token = self.tokens[self.at]
        return token[:1].isalpha() or token in ("(", "√") or (token == "|" and not self.bars)

    def nested(self, rule: Callable[[], Any]) -> Any:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise SpectralError(f"the text is nested over {limits.NESTING} deep; use fewer brackets")
        value = rule()
        self.depth -= 1
        return value

    def signed(self) -> Any:
        if operator := self.take("+", "-", "√"):
            value = self.number(self.nested(self.signed))
            if operator == "√":
                return self.number(sympy.sqrt(value))
            return value if operator == "+" else -value
        value = self.atom()
        if self.take("^", "**"):
            return self.number(_guarded_power(self.number(value), self.number(self.nested(self.signed))))
        return self.number(value) / 100 if self.take("%") else value

    def items(self, closing: str) -> list[Any]:
        """Values and ``Pair``s between commas, up to the closing bracket."""
        outer_bars, self.bars = self.bars, 0
        items = []
        while not self.take(closing):
            if self.tokens[self.at].isidentifier() and self.tokens[self.at + 1] == "=":
                name = self.tokens[self.at].lower()
                self.at += 2
                items.append(Pair(name, self.nested(self.relation)))
            else:
                value = self.nested(self.relation)
                items.append(Pair(value, self.nested(self.relation)) if self.take(":") else value)
            if not self.take(","):
                self.expect(closing)
                break
        self.bars = outer_bars
        return items

    def atom(self) -> Any:
        token = self.tokens[self.at]
        if self.take("("):
            items = self.items(")")
            return items[0] if len(items) == 1 else items
        if self.take("["):
            return self.items("]")
        if self.take("|"):
            self.bars += 1
            value = self.number(self.nested(self.sum))
            self.bars -= 1
            self.expect("|")
            return sympy.Abs(value)
        if not re.match(r"[\w.]", token):
            raise self.unexpected("a number or a name")
        self.at += 1
        return decimal_number(token) if token[0] in "0123456789." else self.name(token)

    def comma_follows(self) -> bool:
        """Whether the bracket that opens here holds a list, which tells U(0,1) from u(1-u)."""
        depth = 0
        for token in self.tokens[self.at :]:
            depth += (token in ("(", "[")) - (token in (")", "]"))
            if depth == 0 or (depth == 1 and token == ","):
                break
        return depth > 0 and token == ","

    def name(self, token: str) -> Any:
        key, called = token.lower(), self.tokens[self.at] in ("(", "[")
        if key in self.calls and called and (len(key) > 1 or self.comma_follows()):
            return self.call(key)
        if key in self.bare:
            return self.calls[key]()
        if key == "piecewise" and self.take("("):
            return self.piecewise(self.items(")"))
        if key in FUNCTIONS and self.take("("):
            return self.number(FUNCTIONS[key](*map(self.number, self.items(")"))))
        if key in _CONSTANTS:
            return _CONSTANTS[key]
        return self.symbol(token, called)

    def call(self, key: str) -> Any:
        """One of ``calls``, with the arguments in the bracket that opens here."""
        items = self.items(")" if self.take("(", "[") == "(" else "]")
        named = {x.key: x.value for x in items if isinstance(x, Pair) and isinstance(x.key, str)}
        plain = [x for x in items if not (isinstance(x, Pair) and isinstance(x.key, str))]
        return self.calls[key](*plain, **named)

    def symbol(self, token: str, called: bool) -> sympy.Symbol:
        """A name that has no other meaning here. ``called`` tells that a bracket follows."""
        key = token.lower()
        if key in ("nan", "inf", "infinity", "oo"):
            raise SpectralError(f"a number must be finite, not NaN or infinity: got {token}")
        is_function = len(key) > 1 and (key in self.calls or key in FUNCTIONS)
        if is_function and not (self.depth and key in _GREEK.split()):
            raise SpectralError(f"{key} needs its parameters in brackets, as in {key}(…)")
        if _SYMBOL.fullmatch(token) and not (called and self.comma_follows()):
            return sympy.Symbol(key if key in ("u", "x") else token)
        raise self.unknown(token)

    def unknown(self, token: str) -> SpectralError:
        names = [*self.calls, *FUNCTIONS, "pi", "piecewise"]
        close = difflib.get_close_matches(token.lower(), names, n=1, cutoff=_LIKENESS)
        laws = f", and the laws are {', '.join(x for x in self.calls if len(x) > 1)}" if self.calls else ""
        hint = f"did you mean {close[0]}?" if close else f"a symbol is one letter, as in a or m1{laws}"
        return SpectralError(f"unknown name {excerpt(token)}; {hint}")

    def piecewise(self, branches: list[Any]) -> sympy.Expr:
        for branch in branches:
            when = branch[1] if isinstance(branch, list) and len(branch) == 2 else None
            if not isinstance(when, sympy.logic.boolalg.Boolean) or when.is_Symbol:
                raise SpectralError("piecewise takes pairs, as in piecewise((2, u < 1/2), (0, true))")
        return self.number(sympy.Piecewise(*((self.number(value), when) for value, when in branches)))


def parse_expression(text: str) -> sympy.Expr:
    """An exact number or expression from text.

    >>> parse_expression("6x(1 − x) + 1e-3π")
    6*x*(1 - x) + pi/1000
    """
    parser = Parser(text, {}, frozenset())
    return parser.number(parser.parse())
