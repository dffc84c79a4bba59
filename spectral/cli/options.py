"""The options that several commands have, and the reading of laws from them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from spectral.cli.output import Format
from spectral.cuts.steps import CutLaw
from spectral.errors import SpectralError, excerpt
from spectral.laws.law import Law
from spectral.laws.roots import Root
from spectral.sources.convert import as_cut, as_law, as_roots, as_single_law, names_a_file
from spectral.sources.layout import Options


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


_LAW = "text (see 'spectral laws'), a file of samples, or - for samples on standard input."
CutOption = Annotated[str, option("--cut", "LAW", f"The law of the cut: {_LAW}")]
RootOption = Annotated[str, option("--root", "LAW", "The law of the root, given as for --cut.")]
StepsOption = Annotated[str, option("--steps", "N", "The last step in the table.")]
DigitsOption = Annotated[
    str | None, option("--digits", "N", "Give this many certain digits. Exact values can be long.")
]
FormatOption = Annotated[
    Format,
    typer.Option("--format", case_sensitive=False, help="LaTeX is a whole document. CSV is the main table."),
]


@dataclass(frozen=True)
class Shared:
    """Each field is an option of every command that takes laws."""

    kind: FormatOption = Format.text
    plot: Annotated[Path | None, option("--plot", "FILE", "Also save a picture (.png, .pdf or .svg).")] = None
    column: Annotated[
        str | None, option("--column", "NAME", "The column of a file: its heading, or its number.")
    ] = None
    weights: Annotated[str | None, option("--weights", "NAME", "A column of counts or weights.")] = None
    sheet: Annotated[str | None, option("--sheet", "NAME", "The sheet of a workbook.")] = None
    skip_missing: Annotated[
        bool, typer.Option("--skip-missing", help="Leave out the rows of a file that have no value.")
    ] = False
    skip_header: Annotated[
        str | None, option("--skip-header", "N", "The first N lines of a file are title and headings.")
    ] = None
    skip_footer: Annotated[
        str | None, option("--skip-footer", "N", "The last N rows of a file are no samples.")
    ] = None
    full: Annotated[bool, typer.Option("--full", help="Print every formula and number, however long.")] = (
        False
    )

    def __post_init__(self) -> None:
        """A picture's name is checked before any long work starts."""
        if self.plot and self.plot.suffix.lower() not in (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg"):
            raise SpectralError(
                f"--plot needs a file that ends in .png, .pdf or .svg, not {excerpt(str(self.plot))}"
            )

    def laws(self, cut: str, root: str = "uniform") -> tuple[CutLaw, Law]:
        cut_law, root_law = self.with_roots(cut, root)
        return cut_law, as_single_law(root_law)

    def with_roots(self, cut: str, root: str) -> tuple[CutLaw, Root]:
        """The options for files apply to whichever of the two is a file."""
        if cut == root == "-":
            raise SpectralError("only one of --cut and --root can be read from standard input")
        values = {name: getattr(self, name) for name in Options._fields}
        given = {name: x for name, x in values.items() if x not in (None, False)}
        files = [text for text in (cut, root) if names_a_file(text)]
        cut_law, root_law = (as_law(text, **(given if text in files else {})) for text in (cut, root))
        if given and not files:
            name = next(iter(given)).replace("_", "-")
            raise SpectralError(f"--{name} needs a file of samples as --cut or --root")
        return as_cut(cut_law), as_roots(root_law)
