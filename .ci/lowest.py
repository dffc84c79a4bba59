"""Print the lowest version of each dependency that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path


def pin(requirement: str) -> str:
    found = re.fullmatch(r"([\w.-]+)(?:\[.*\])?\s*>=\s*([\w.]+)[^;]*(;.*)?", requirement)
    if not found:
        raise SystemExit(f"{requirement!r} must start with a lower bound, as in name>=1.2")
    return f"{found[1]}=={found[2]}{found[3] or ''}"


if __name__ == "__main__":
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["test"]
    print(*(pin(x) for x in requirements if not x.startswith(project["name"])), sep="\n")
