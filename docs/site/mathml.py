"""Typesets mathematics as MathML while the site is built, so that a page needs no script."""

import html
import re
import shutil
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

_FONT = "STIXTwoMath-Regular.ttf"
"""Under the SIL Open Font License. Not every system has a font for mathematics."""
_TIGHT = '<mo lspace="0" rspace="0" stretchy="false">'
_SPACING = {
    r"<m[io]>(&#x0007E;|&#x0223C;|~)</m[io]>": "<mo>∼</mo>",
    r"<mi>&#x000B1;</mi>": "<mo>±</mo>",
    r"<m[io][^>]*>(&#x0002F;|&#x0007C;)</m[io]>": rf"{_TIGHT}\1</mo>",
    r"<m[io]>(log|exp|max|min)</m[io]>": r'<mo lspace="0.1em" rspace="0.15em">\1</mo>',
}
"""Signs that the converter does not space as TeX does."""


def _typeset(source: str, display: str = "inline") -> str:
    formula = convert(source.replace(r"\displaystyle", ""), display=display)
    for pattern, replacement in _SPACING.items():
        formula = re.sub(pattern, replacement, formula)
    return formula


def _inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(_typeset(node.astext()))
    raise nodes.SkipNode


def _block(writer: Any, node: nodes.math_block) -> None:
    """A notebook's output may be a sentence with formulas in it, as that of a decay law is."""
    if len(parts := node.astext().split("$")) > 1 or re.match(r"[A-Z][a-z]+ [a-z]+ ", parts[0]):
        content = "".join(_typeset(x) if i % 2 else html.escape(x) for i, x in enumerate(parts))
    else:
        content = _typeset(parts[0], "block")
    writer.body.append(f'<div class="formula">{content}</div>')
    raise nodes.SkipNode


def _copy_font(app: Sphinx, _: Exception | None) -> None:
    (static := Path(app.outdir) / "_static").mkdir(exist_ok=True)
    with as_file(files("ziamath") / "fonts" / _FONT) as font:
        shutil.copy(font, static)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    app.connect("build-finished", _copy_font)
