"""Fail if modules import each other in a circle, or if a function has too many branches."""

import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import grimp
from radon.complexity import add_inner_blocks, cc_visit

MOST_BRANCHES = 15
LATE_IMPORT = ("spectral.laws.law", "spectral.sources.convert")
"""Mixture and Multisection accept text."""


def circles() -> list[str]:
    graph = grimp.build_graph("spectral", cache_dir=None)
    graph.remove_import(importer=LATE_IMPORT[0], imported=LATE_IMPORT[1])
    try:
        TopologicalSorter({x: graph.find_modules_directly_imported_by(x) for x in graph.modules}).prepare()
    except CycleError as error:
        return ["a circle of imports: " + " <- ".join(error.args[1])]
    return []


def long_functions() -> list[str]:
    return [
        f"{path}:{block.lineno}: {block.name} has {block.complexity} branches"
        for path in sorted(Path("spectral").rglob("*.py"))
        for block in add_inner_blocks(cc_visit(path.read_text(encoding="utf-8")))
        if block.letter != "C" and block.complexity > MOST_BRANCHES
    ]


if __name__ == "__main__":
    sys.exit("\n".join(circles() + long_functions()) or None)
