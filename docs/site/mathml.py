"""Typesets mathematics as MathML while the site is built, so that a page needs no script."""

import shutil
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

_FONT = "STIXTwoMath-Regular.ttf"
"""Under the SIL Open Font License. Not every system has a font for mathematics."""


def _inline(writer: Any, node: nodes.math) -> None:
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _block(writer: Any, node: nodes.math_block) -> None:
    formula = convert(node.astext().replace(r"\displaystyle", ""), display="block")
    writer.body.append(f'<div class="formula">{formula}</div>')
    raise nodes.SkipNode


def _copy_font(app: Sphinx, _: Exception | None) -> None:
    (static := Path(app.outdir) / "_static").mkdir(exist_ok=True)
    with as_file(files("ziamath") / "fonts" / _FONT) as font:
        shutil.copy(font, static)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
    app.connect("build-finished", _copy_font)
