"""What a command's output is made of, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from spectral.analysis.results import Decay
from spectral.display import Table


@dataclass(frozen=True)
class Math:
    """A value in a sentence. LaTeX typesets it, and plain text shows ``text``."""

    value: Any
    text: str

    def __str__(self) -> str:
        return self.text


Line: TypeAlias = Sequence[str | Math]


@dataclass(frozen=True)
class Lines:
    """Sentences with values in them, one to a line."""

    lines: Sequence[Line]

    def __str__(self) -> str:
        return "\n".join("".join(map(str, line)) for line in self.lines)


Block: TypeAlias = str | Lines | Table | Decay
