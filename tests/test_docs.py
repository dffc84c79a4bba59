"""The examples in the README and the manual. Docstring examples run through ``--doctest-modules``."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
from support import slow
from typer.testing import CliRunner

import spectral
from spectral import limits, montecarlo, plots
from spectral.cli.app import app

TOP = Path(__file__).parent.parent
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]
}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [slow(x) if x == "tutorial.md" else x for x in PAGES if blocks(x, "pycon")])
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page, page, 0)
    result = doctest.DocTestRunner(optionflags=FLAGS).run(test)
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize(
    "block", [block for page in PAGES for block in blocks(page, "console")], ids=lambda b: b[:40]
)
def test_command_examples(block):
    command, _, expected = block.partition("\n")
    result = CliRunner().invoke(app, shlex.split(command)[2:])
    assert doctest.OutputChecker().check_output(expected, result.output, FLAGS), result.output


def test_every_public_name_is_in_the_manual():
    names = [*spectral.__all__, *montecarlo.__all__, *plots.__all__]
    assert [name for name in names if f"`{name}" not in PAGES["api.md"] + PAGES["laws.md"]] == []


def test_the_manual_states_the_limits_in_force():
    for limit in (
        limits.DEGREE,
        limits.DIGITS,
        limits.STEPS,
        limits.CUTS,
        limits.NUMBER_BITS,
        limits.ATOMS,
        limits.ROWS,
        limits.BINS,
        limits.TEXT,
        limits.BATES,
    ):
        assert f"{limit:,}" in PAGES["accuracy.md"]
