"""Output as a LaTeX document in which nothing is wider than the page.

Widths, in points, are guessed generously from the source. TeX shrinks a formula that is still too wide.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from spectral.cli.phrases import Block, Lines, Math
from spectral.results.records import Decay
from spectral.shared import display
from spectral.shared.display import Table

_PAGE, _GAP, _LETTER = 495, 12, 5.3  # The widths of the text, between two columns, and of a small letter.
_MOST_SHRINKING = 1.3  # A term that must shrink by more would be hard to read.
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,array,graphicx,longtable}
\usepackage[margin=2cm]{geometry}
\newcommand{\fit}[1]{\leavevmode%
  \sbox0{$#1$}\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi}
\setlength{\lineskiplimit}{2pt}
\setlength{\lineskip}{3pt}
\begin{document}
\raggedright"""
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_WIDTHS = dict.fromkeys([r"\left", r"\right", r"\operatorname", r"\text", r"\mathrm", "^", "_", "$"], 0.0)
_WIDTHS |= dict.fromkeys(["+", "-", "=", "<", ">", r"\pm", r"\le", r"\leq", r"\sim", r"\ldots"], 13.0)


def _group_width(tokens: Iterator[str]) -> float:
    """Up to the closing brace."""
    total = 0.0
    for token in tokens:
        if token == "}":
            break
        if token == r"\frac":  # Each of its two groups starts with a brace, which is skipped.
            total += 3 + 0.8 * max(_group_width(tokens) for _ in range(2) if next(tokens, ""))
        elif token == "{":
            total += _group_width(tokens)
        else:
            total += _WIDTHS.get(token, 14 if len(token) > 1 else 8 if token.isupper() else _LETTER)
    return total


def _width(source: str) -> float:
    return _group_width(iter(_TOKEN.findall(source)))


def _terms(source: str) -> list[str]:
    """A formula, split before each sign and after each comma that is outside all braces."""
    source = re.sub(r"\\(left|right)(?![a-z])\.?", "", source)
    for old, new in ((r"\begin{cases}", r"\{"), (r"\end{cases}", r"\}"), (" & ", r"\ "), ("\\\\", r";\ ")):
        source = source.replace(old, new)
    depth, cuts = 0, [0]
    for mark in re.finditer(r"\\[{}]|[{}]| (?=[-+] |\\pm|\\cdot)|(?<=,) |(?<=;)\\ ", source):
        depth += {"{": 1, "}": -1}.get(mark[0], 0)
        if not depth and mark[0].endswith(" "):
            cuts.append(mark.end())
    return [source[a:b] for a, b in zip(cuts, [*cuts[1:], None], strict=True)]


def _formula(source: str, value: Any) -> str:
    """Math that may take several lines. TeX cannot break a fraction, so a huge one is set as plain text."""
    if _width(source) < _PAGE:
        return rf"\fit{{{source}}}"
    terms = _terms(source)
    if max(map(_width, terms)) < _MOST_SHRINKING * _PAGE:
        # After {}, a leading sign is spaced as one between terms.
        return "\n".join(rf"\fit{{{'{}' if i else ''}{term}}}" for i, term in enumerate(terms))
    plain = display.text(value).replace("**", "^")
    lines = (display.escape_latex(plain[i : i + 80]) for i in range(0, len(plain), 80))  # 80 fit on a line.
    return "\\par\n" + "\n".join(f"\\texttt{{{line}}}\\par" for line in lines) + "\n"


def _words(text: str) -> str:
    """A very long word, such as a path, may break."""
    parts = map(display.escape_latex, re.split(r"(\S{40})(?=\S)", text))
    return "\\allowbreak{}".join(parts).replace("--", "-{}-")  # An option's hyphens are not a dash.


def _inline(x: Any) -> str:
    value = x.value if isinstance(x, Math) else x
    return _words(str(value)) if isinstance(value, str | int) else _formula(display.latex(value), value)


def _cell(x: Any) -> str:
    return display.escape_latex(str(x)) if isinstance(x, str | int) else f"${display.latex(x)}$"


def _longtable(columns: Sequence[Sequence[str]], kinds: str) -> str:
    header, *lines = (" & ".join(f"{{}}{x}" for x in row) + r" \\[3pt]" for row in zip(*columns, strict=True))
    start = rf"\begin{{longtable}}[l]{{{kinds}}}"
    return "\n".join([start, header, r"\hline\noalign{\smallskip}", *lines, r"\end{longtable}"])


def _paragraphs(table: Table, i: int) -> Iterator[str]:
    """A column too wide for a table, with each cell after its name: φ_3 under φ_k in the row k = 3."""
    index, heading = table.header[0], table.header[i]
    for row in table.rows:
        name = re.sub(rf"_{re.escape(index)}\b", f"_{row[0]}", heading)
        label = f"{name} =" if name != heading else f"{index} = {row[0]}, {heading}:"
        yield rf"{_words(label)} {_inline(row[i])}\par\medskip"


def _table(table: Table) -> str:
    """Columns that do not fit go on in further tables, each of which repeats the first column."""
    columns = [list(map(_cell, column)) for column in zip(table.header, *table.rows, strict=True)]
    widths = [max(map(_width, column)) + _GAP for column in columns]
    if all(isinstance(x, str) for row in table.rows for x in row):  # Words can wrap.
        kinds = rf"p{{{_PAGE // len(columns) - _GAP}pt}}" * len(columns)
        return _longtable([[rf"\raggedright\arraybackslash {x}" for x in c] for c in columns], kinds)
    room = _PAGE - widths[0]
    groups: list[list[int]] = []
    paragraphs: list[str] = []
    for i in range(1, len(columns)):
        if widths[i] > room:
            paragraphs += _paragraphs(table, i)
        elif groups and sum(widths[j] for j in groups[-1]) + widths[i] <= room:
            groups[-1].append(i)
        else:
            groups.append([i])
    tables = (_longtable([columns[i] for i in (0, *group)], "l" * (len(group) + 1)) for group in groups)
    return "\n\n".join([*tables, "\n".join(paragraphs)]).strip()


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Decay) and (claim := block.latex()) and _width(claim) < _PAGE:
        return rf"\fit{{{claim}}}: {_words(block.reason)}.\par\medskip"
    if isinstance(block, Decay) and block.cause == "family":  # Its rate has a line of its own below.
        return rf"{_words(block.reason[0].upper() + block.reason[1:])}.\par\medskip"
    lines = block.lines if isinstance(block, Lines) else [[line] for line in str(block).splitlines()]
    return "\\par\n".join("".join(map(_inline, line)) for line in lines) + "\\par\\medskip"


def to_latex(blocks: Sequence[Block]) -> str:
    """A whole document, for ``pdflatex``."""
    return "\n\n".join([_PREAMBLE, *map(_block, blocks), r"\end{document}"])
