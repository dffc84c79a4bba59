"""A table as an empirical law. No row is passed over in silence, and a doubtful one is refused."""

import gc
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, compress, islice, takewhile, tee

import numpy as np

from spectral.errors import SpectralError, excerpt
from spectral.laws.discrete import Empirical
from spectral.laws.samples import Ratios, Samples
from spectral.shared.cache import cached
from spectral.sources import doubts
from spectral.sources.cells import (
    MISSING,
    PERCENT,
    SAMPLE,
    Ratio,
    Row,
    Stored,
    cell_at,
    column,
    decimal_mark,
    has_two_readings,
    is_share,
    ratio,
    ratios,
    two_readings,
    ungrouped,
)
from spectral.sources.layout import (
    Layout,
    Options,
    Table,
    align_headings,
    is_numbered,
    locate,
    one_row,
)

_MOST_WEIGHT_BITS = 4096
"""Past this common denominator, exact weights would take memory quadratic in the rows."""
_WEIGHT_DIGITS = 40  # What the least weight then keeps: far more than a measurement has.
_MOST_FLOAT_BITS = 500  # A larger weight is capped where statistics are taken in floats.
_Doubt = tuple[int, str, str]
"""A line, what is said of it, and the option that settles the matter: "header", "footer", "both" or none."""
RECALCULATE = "open the workbook in a spreadsheet, recalculate all of it, and save it"


def _skip(end: str, count: int) -> str:
    return f"pass skip_{end}={count} (--skip-{end} {count})"


def _number(cell: str, what: str) -> Ratio:
    if (value := ratio(cell)) is not None:
        return value
    if MISSING.fullmatch(cell):
        raise SpectralError(
            f"the {what} is missing{f' ({excerpt(cell)})' if cell else ''}; "
            "to leave such rows out, pass skip_missing=True (--skip-missing)"
        )
    raise SpectralError(getattr(cell, "fault", f"{excerpt(cell)} is not a number"))


def _check_share(cell: str, percent: bool) -> None:
    """A cell must hold a fraction in [0, 1]."""
    value = _number(cell, "value")
    if percent and "%" not in cell and not getattr(cell, "percent", False):
        raise SpectralError(
            f"the heading speaks of percent but {excerpt(cell)} has no % sign; "
            "add the signs, or give fractions under a plain heading"
        )
    if not 0 <= value[0] <= value[1]:
        raise SpectralError(f"{excerpt(cell)} is outside [0, 1]; a percentage needs its % sign")


def _weighted(values: Ratios, weights: Ratios, source: str) -> Empirical:
    """Counts as they are, and real weights as whole multiples of a common unit."""
    values, weights = (x.where(weights.tops > 0) for x in (values, weights))
    if not len(weights.tops):
        raise SpectralError("the weights are all 0")
    p, q = (x.astype(object) for x in weights)
    if (common := weights.common_denominator(_MOST_WEIGHT_BITS)) is None:
        common = 10**_WEIGHT_DIGITS * (max(q // p) + 1)
        source += f"; weights rounded to {_WEIGHT_DIGITS} digits"
    return Empirical.from_samples(Samples(values, p * common // q), source, None if common == 1 else len(p))


def _without_last(rows: Iterator[Row], count: int) -> Iterator[Row]:
    if not count:
        return rows
    behind, ahead = tee(rows)
    return (row for _, row in zip(islice(ahead, count, None), behind, strict=False))


@contextmanager
def _without_collection() -> Iterator[None]:
    """Rows hold no cycles, and Python's searches for some would take a quarter of the time."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


class _Reading:
    """One pass down the samples of a table. Only the rows near its two ends are kept whole."""

    def __init__(self, table: Table, top: list[Row], at: Layout, options: Options) -> None:
        self.table, self.at, self.options = table, at, options
        self.heading = top[at.start - 1][1] if at.start else []
        self.body = top[at.start :]
        self.rows = chain(self.body, table.rows)
        self.values, self.weights = list[Ratios](), list[Ratios]()
        """By blocks of rows."""
        self.count = 0
        self.percent = bool(PERCENT.search(cell_at(self.heading, at.values)))
        self.marks = set[str]()
        self.grouped: Row | None = None
        """The first row whose weight only the decimal mark of the other numbers decided."""
        self.first, self.last = list[Row](), deque[Row](maxlen=SAMPLE)
        self.skipped, self.left_out = list[int](), list[int]()
        self.marked: dict[int, str] = {}
        """By line, the labels that are words for a summary."""
        self.formulas: dict[int, list[tuple[int, Stored]]] = {j: [] for j in at.columns}

    def _way_out(self, line: int, above: int, later: list[Row]) -> str:
        """For a row that cannot be read, if it is near an end. ``later`` are the other rows of its block."""
        below = len(list(islice(chain(later, self.rows), doubts.END)))
        ways = []
        if above < doubts.END and below:
            ways.append(f"if it is a title or a heading, {_skip('header', line)}")
        if above and below < doubts.END:
            count = below + 1 + (self.options.skip_footer or 0)
            ways.append(f"if it is a summary or a note at the end, {_skip('footer', count)}")
        return "".join(f"; {way}" for way in ways)

    def _is_computed_summary(self, line: int, cells: list[str]) -> bool:
        """A workbook shows its summaries. They may end the table, and ``skip_footer`` makes them samples."""
        kinds = set()
        for j, known in self.formulas.items():
            if isinstance(cell := cell_at(cells, j), Stored) and cell.formula:
                kinds.add(cell.formula)
                known.append((line, cell))
        if self.left_out and "summary" not in kinds:
            raise SpectralError(f"it follows the summary in row {self.left_out[0]}; remove one of them")
        if "over the column" in kinds and self.options.skip_footer is None:
            raise SpectralError(
                "its formula reads the cells above it, so it may be a summary; type its value"
            )
        self.left_out += [line] * ("summary" in kinds)
        return "summary" in kinds and self.options.skip_footer is None

    @cached
    def _width(self) -> int:
        """The cells of a row, by the heading or else the first sample."""
        return next((len(x) for x in (self.heading, *(x for _, x in self.body[:1])) if len(x) > 1), 1)

    def _admit(self, line: int, cells: list[str]) -> bool:
        """Whether a row is a sample. It is refused unless it is one, or may be left out."""
        at, typed = self.at, self.table.delimiter is not None
        cell, weight = cell_at(cells, at.values), "1" if at.weights is None else cell_at(cells, at.weights)
        if typed and any(cells[self._width :]):
            raise SpectralError("it has more cells than the lines above, as if a comma split a number")
        if not typed and self._is_computed_summary(line, cells):
            return False
        if self.options.skip_missing and (MISSING.fullmatch(cell) or MISSING.fullmatch(weight)):
            self.skipped.append(line)
            return False
        _check_share(cell, self.percent)
        if _number(weight := ungrouped(weight, self.marks), "weight")[0] < 0:
            raise SpectralError(f"the weight {excerpt(weight)} is negative")
        return True

    def _weights(self, block: list[Row], j: int) -> Ratios:
        """One with two readings is no number here, and ``_admit`` says why."""
        self.marks |= {decimal_mark(cell_at(cells, i)) for _, cells in block for i in self.at.columns} - {""}
        if self.grouped and len(self.marks) > 1:
            line, cells = self.grouped
            raise SpectralError(f"{self.table.unit} {line}: {two_readings(cells[j])}")
        weights = []
        for row in block:
            if doubtful := has_two_readings(cell := cell_at(row[1], j)):
                self.grouped = self.grouped or row
            weights.append("" if doubtful and len(self.marks) != 1 else ungrouped(cell, self.marks))
        return ratios(weights)

    def _is_unusual(self, rows: list[list[str]]) -> bool:
        """Whether a row of this block may need a look although its numbers are sound."""
        if self.table.delimiter is not None:
            return self.percent or max(map(len, rows)) > self._width
        noted = (x.formula or x.fault for cells in rows for x in cells if isinstance(x, Stored))
        return self.percent or bool(self.left_out) or any(noted)

    def _take(self, block: list[Row]) -> None:
        """Numbers are read by columns, and only the rows that stand out are looked at one by one."""
        at, rows = self.at, [cells for _, cells in block]
        p, q = values = ratios(column(rows, at.values))
        kept = (p >= 0) & (p <= q) & (q > 0) & (not self._is_unusual(rows))
        if at.weights is not None:
            weights = self._weights(block, at.weights)
            kept &= (weights.tops >= 0) & (weights.bottoms > 0)
        for i in np.flatnonzero(~kept).tolist():
            try:
                kept[i] = self._admit(*block[i])
            except SpectralError as error:
                way_out = self._way_out(block[i][0], self.count + kept[:i].sum(), block[i + 1 :])
                raise SpectralError(f"{self.table.unit} {block[i][0]}: {error}{way_out}") from None
        self.values.append(values.where(kept))
        if at.weights is not None:
            self.weights.append(weights.where(kept))
        samples = list(compress(block, kept.tolist()))
        self.count += len(samples)
        self.first += samples[: SAMPLE - len(self.first)]
        self.last += samples
        self.marked |= doubts.summary_words(samples, at)

    def _labelled(self) -> Iterator[_Doubt]:
        """Rows with a word for a summary: the innermost of a run at each end, and any among the samples."""
        labels, inner = list(self.marked.values()), dict(self.marked)
        if self.first[0][0] in inner and labels.count(labels[0]) > 1:  # It names a kind of sample.
            return
        for end, rows in (("footer", reversed(self.last)), ("header", self.first)):
            run = [(line, inner.pop(line)) for line, _ in takewhile(lambda row: row[0] in inner, rows)]
            if 0 < len(run) < self.count:
                yield run[-1][0], f", labelled {excerpt(run[-1][1])}, looks like a summary", end
        for line, label in inner.items():
            yield line, f", labelled {excerpt(label)}, looks like a summary", "both"

    def _headings(self) -> Iterator[_Doubt]:
        """A first sample that may be a heading."""
        at, (line, cells) = self.at, self.first[0]
        alone = at.guessed and not at.start
        if alone and is_numbered(cells):
            if len(self.first) > 1 and str(self.options.column) != "1":  # That choice keeps it as a sample.
                yield line, " may be the heading that pandas gives to unnamed columns", "header"
        elif (alone or (at.guessed and not cells[0])) and doubts.is_odd(self.first, at):
            yield line, " may be a heading, since its label is unlike the others", "header"

    def _comments(self) -> Iterator[_Doubt]:
        """A comment below the headings that may be a sample."""
        at, (line, cells) = self.at, self.first[0]
        above = self.body[0][0] - 1 if self.heading else self.options.skip_header or 0
        for number, comment in self.table.comments:
            if number > above and len(comment) == len(cells) > at.values > 0 and is_share(comment[at.values]):
                ways = f", or {_skip('header', number)}" if number < line else ""
                yield number, f" may be a comment or a sample; delete it or its #{ways}", ""

    def _computed(self) -> Iterator[_Doubt]:
        """LibreOffice keeps the zeros of formulas that were never computed, with no sign of that."""
        ends = {self.first[0][0]: "header", self.last[-1][0]: "footer"}
        for known in self.formulas.values():
            own = [(line, cell) for line, cell in known if line not in self.left_out]
            if own and all(cell == "0" for _, cell in own):
                yield (
                    own[0][0],
                    f": every formula in its column stores 0, as if never computed; {RECALCULATE}",
                    "",
                )
            if len(own) == 1 < self.count - 2 and own[0][0] in ends and own[0][1].formula != "constant":
                yield own[0][0], " may be a summary, since it alone is a formula", ends[own[0][0]]

    def _statistics(self) -> Iterator[_Doubt]:
        x = Ratios.joined(self.values).floats()
        weights = np.ones_like(x)
        if self.weights:
            p, q = (y.astype(object) for y in Ratios.joined(self.weights))
            weights = Ratios(np.minimum(p, q << _MOST_FLOAT_BITS), q).floats()
        for end, rows, way in (("footer", list(self.last)[::-1], -1), ("header", self.first, 1)):
            for count, reason in doubts.summaries(rows, x[::way], weights[::way], self.at, end == "footer"):
                yield rows[count - 1][0], reason, end
        for line in doubts.subtotals(self.first, x, self.at):
            yield line, " may be a summary, since it is the sum or the mean of the rows just above", "both"
        for count in doubts.strays(list(self.last)[::-1], self.at):
            yield (
                self.last[-count][0],
                " may be a summary or a note, since its label is unlike the others",
                "footer",
            )

    def _settling(self, line: int, end: str) -> str:
        """The options that leave a doubtful row out, and those that keep it."""
        header, footer = self.body[0][0] - 1, self.options.skip_footer or 0
        if end == "both":
            return (
                f"; remove it, or to keep every row {_skip('header', header)} and {_skip('footer', footer)}"
            )
        below = sum(x >= line for x in chain(self.skipped, self.left_out, (x for x, _ in self.last)))
        out, kept = (line, header) if end == "header" else (below, 0)
        return f"; to leave it out {_skip(end, out)}, and to keep it {_skip(end, kept)}" if end else ""

    def _check(self) -> None:
        """An option that was given settles all doubt at its end, and the two together that in between."""
        header, footer = self.options.skip_header is not None, self.options.skip_footer is not None
        settled = {"header": header, "footer": footer, "both": header and footer}
        for line, reason, end in chain(
            self._headings(), self._comments(), self._labelled(), self._statistics(), self._computed()
        ):
            if not settled.get(end):
                raise SpectralError(f"{self.table.unit} {line}{reason}{self._settling(line, end)}")

    def law(self, source: str) -> Empirical:
        if self.table.delimiter == ",":
            rows = [row for i, row in enumerate(self.body) if i or not is_numbered(row[1])]
            doubts.check_commas(rows, self.at, len(self.heading) > 1)
        with _without_collection():
            while block := list(islice(self.rows, SAMPLE)):
                self._take(block)
        if not self.count:
            raise SpectralError("it holds no numbers")
        self._check()
        if count := len(self.skipped):
            source += f"; {count:,} row{'s' * (count > 1)} with a missing value skipped"
        if self.left_out and self.options.skip_footer is None:
            listed = ", ".join(map(str, self.left_out))
            source += f"; the summary in row{'s' * (len(self.left_out) > 1)} {listed} left out"
        values = Ratios.joined(self.values)
        self.values.clear()
        if self.at.weights is None:
            return Empirical.from_samples(Samples(values), source)
        return _weighted(values, Ratios.joined(self.weights), source)


def _source(reading: _Reading, top: list[Row], located: bool) -> str:
    """Where the samples were found, in words."""
    table, (values, weights, start, _), footer = reading.table, reading.at, reading.options.skip_footer
    source = table.origin
    if located:
        source += f"from {table.unit} {top[min(start, len(top) - 1)][0]} on"
    if located and start:
        source += f", under the heading {excerpt(cell_at(reading.heading, values))}"
    if weights is not None:
        source += f", weighted by column {excerpt(cell_at(reading.heading, weights) or weights + 1)}"
    return source + (f", less its last {footer}" if footer else "")


def law_of(table: Table, options: Options, at: Layout | None = None) -> Empirical:
    """``at`` is given if the table itself says where its samples are."""
    header, footer = options.skip_header or 0, options.skip_footer or 0
    table = table._replace(rows=_without_last(table.rows, footer))
    top = list(islice(table.rows, SAMPLE + header))
    body = [row for row in top if row[0] > header]
    if not body:
        raise SpectralError("it holds no numbers")
    if not at and (options.column, options.weights) == (None, None) and (across := one_row(body)):
        options = options._replace(skip_header=0, skip_footer=0)
        return _Reading(table, across, Layout(0), options).law(
            f"{table.origin}along {table.unit} {across[0][0]}"
        )
    align_headings(top, table.delimiter, options)
    reading = _Reading(table, top, at or locate(top, options), options)
    return reading.law(_source(reading, top, located=not at))
