"""Text as rows of cells: its comments, its delimiter and its quotation marks."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from spectral.errors import SpectralError, excerpt
from spectral.sources.cells import PERCENT, SAMPLE, Row, folded, is_share, ratio
from spectral.sources.layout import Options, Table

_COMMENT = re.compile(r"\s*#(?![,;\t|]|\d+[,;\t| ]|n/a\b|[\w/]+[!?](\s*$|[,;\t|]))", re.IGNORECASE)
"""Not the heading #, a label such as #12, or a spreadsheet's error such as #DIV/0!."""
_QUOTED = "\ufffc"
"""Stands for a quoted cell, whose marks separate nothing."""
_QUOTED_CELL = re.compile(r'(?<![^\r\n,;\t|])"[^"]*(?:""[^"]*)*"(?![^\r\n,;\t|])')
"""It may have several lines."""
_BARE = re.compile(r"[\w.,%/+\-\r\n]*")
"""Text whose cells have no spaces or quotation marks to be stripped."""


def _holds_a_number(line: str) -> bool:
    return any(ratio(cell.strip()) for cell in re.split(r"[\t;|, ]", line))


def _take_comments(lines: list[str], options: Options) -> dict[int, str]:
    """Blank the comments, and return them by line. One that holds the headings only loses its #."""
    wanted = {folded(x) for x in (options.column, options.weights) if isinstance(x, str) and not x.isdigit()}
    comments, heading = {}, None
    quoted, above = False, True  # Whether a line is inside a quoted cell, and above the first number.
    for i, line in enumerate(lines):
        if quoted or not _COMMENT.match(line):
            quoted ^= line.count('"') % 2 == 1
            above = above and not _holds_a_number(line)
            heading = None if above and line.strip() else heading
            continue
        names = wanted & set(re.split(r"[#,;| ]", folded(line)))
        heading = i if above and (names or (PERCENT.search(line) and not _holds_a_number(line))) else heading
        comments[i + 1], lines[i] = line.lstrip("# \t"), "\n"
    if heading is not None:
        lines[heading] = comments.pop(heading + 1)
    return comments


def _is_spaced_numbers(line: str) -> bool:
    words = line.split()
    return len(words) > 1 and all(ratio(word) or word in (_QUOTED, "NA", "NaN", "nan") for word in words)


def _are_named(body: list[str]) -> bool:
    """Whether all lines have as many words, and end in a name and a number."""
    rows = [line.split() for line in body]
    alike = len(rows) > 1 and {len(words) for words in rows} == {max(len(rows[0]), 2)}
    return alike and all(ratio(words[-1]) and words[-2][0].isalpha() for words in rows)


def _comma_or_decimal(first: str, heading: str, column: object) -> str | None:
    """Decide whether 0,25 is one number or two cells. Only a heading with a comma leaves it in doubt."""
    if "," in heading and column is None:
        raise SpectralError(
            f"{excerpt(first)} could be one number with a decimal comma, or two cells under "
            f"{excerpt(heading)}; name the column, or save the file with semicolons"
        )
    return "," if "," in heading and folded(column) != folded(heading) else None


def _is_one_column(body: list[str]) -> bool:
    """Whether the lines of the lower half are each one number, commas and all."""
    return all(map(ratio, body[-max(1, len(body) // 2) :])) and not body[-1].endswith(",")


def _comma_or_space(body: list[str], above: dict[str, str], column: object) -> str | None:
    """The delimiter of these lines of numbers. ``above`` gives the line above each."""
    commas = sum("," in line for line in body)
    if commas and _is_one_column(body):
        numbers = list(filter(ratio, body))
        if not any("," in number for number in numbers):
            return "," if "," in above.get(body[0], "") else None
        return _comma_or_decimal(numbers[0], above[numbers[0]], column)
    if commas * 2 >= len(body):
        return ","
    return " " if sum(map(_is_spaced_numbers, body)) * 2 > len(body) or _are_named(body) else None


def _delimiter(text: str, column: object) -> str | None:
    """The mark between cells, or None if each line is one cell."""
    rows = re.split(r"\r\n?|\n", _QUOTED_CELL.sub(_QUOTED, text))
    lines = [re.sub('"[^"]*"', _QUOTED, line).strip(" ") for line in rows if line.strip()]
    body = list(filter(_holds_a_number, lines)) or lines or [""]
    above = dict(zip(reversed(lines), reversed(["", *lines[:-1]]), strict=False))
    heading = above.get(body[0], "")
    for mark in "\t;|":  # Under a heading with commas alone, any other mark belongs to the text of a note.
        if sum(mark in line for line in body) * 2 > len(body):
            return "," if mark not in heading and all("," in line for line in (heading, *body)) else mark
    return _comma_or_space(body, above, column)


def _swallows(cells: list[str], lines: Sequence[str], delimiter: str | None) -> bool:
    """Whether a quoted cell that runs on over these lines holds rows of values, and is no mere note.

    A note is closed, and may have a number on a line of its own.
    """
    inside = [line for cell in cells if len(parts := re.split("[\r\n]", cell)) > 1 for line in parts]
    later = lines[1:]
    if delimiter and sum(line.count('"') for line in lines) % 2 == 0:
        inside = [line for line in inside if delimiter in line and any(map(is_share, line.split(delimiter)))]
        later = [line for line in later if len(line.split(delimiter)) >= len(cells)]
    return all(
        any(ratio(x.strip()) for line in text for x in line.split(delimiter)) for text in (later, inside)
    )


def _split(lines: Sequence[str], delimiter: str | None) -> Iterator[Row]:
    """Rows that are not empty, with their line numbers."""
    if delimiter == " ":
        lines = [" ".join(line.split()) + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=False)
    dressed = not _BARE.fullmatch("".join(lines).replace(delimiter or "\n", "\n"))
    try:
        before = 0
        for cells in reader:
            line, before = before + 1, reader.line_num
            if before > line and _swallows(cells, lines[line - 1 : before], delimiter):
                raise SpectralError(f"line {line} opens a quotation mark that takes in later values")
            if dressed:
                cells = [cell.strip().removeprefix("'").removeprefix("=").strip('"') for cell in cells]
            if any(cells):
                yield line, cells
    except csv.Error as error:
        raise SpectralError(f"line {reader.line_num} cannot be read: {error}") from None


def text_table(text: str, options: Options) -> Table:
    lines = list(io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")) or [""]
    comments = _take_comments(lines, options) if "#" in text else {}
    if stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = stated[1], "\n"
    else:  # A title and a footer that are to be skipped have no say.
        filled = [line for line in lines[max((options.skip_header or 0) - 1, 0) :] if line.strip()]
        telling = filled[: min(SAMPLE, max(len(filled) - (options.skip_footer or 0), 0))]
        delimiter = _delimiter(
            "".join(telling), options.weights if options.column is None else options.column
        )
    hidden = [(line, comment.split(delimiter)) for line, comment in comments.items() if delimiter]
    return Table(_split(tuple(lines), delimiter), "line", delimiter=delimiter or "", comments=hidden)
