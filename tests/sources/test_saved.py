"""Files as other programs save them give the clean result, or a message that names the cause."""

import bz2
import datetime
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from support import R

from spectral import Empirical, SpectralError, as_law

pytestmark = pytest.mark.filterwarnings("error::spectral.SpectralWarning")

SAMPLES = [0.25, 0.5, 0.6]
CLEAN = Empirical(SAMPLES)


def written(fill):
    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        fill(book)
    return data.getvalue()


def column(*cells, number_format="General", value=0):
    def fill(book):
        sheet, style = book.add_worksheet(), book.add_format({"num_format": number_format})
        for i, cell in enumerate(("pivot", *cells)):
            formula = str(cell).startswith("=")
            sheet.write(i, 0, cell, style, *([value] if formula else []))

    return written(fill)


def repacked(data, *changes, rename=str):
    archive = zipfile.ZipFile(io.BytesIO(data))
    with zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in archive.namelist():
            text = archive.read(name).decode()
            for old, replacement in changes:
                text = text.replace(old, replacement)
            new.writestr(rename(name), text)
    return out.getvalue()


def with_totals(book):
    columns = [{"header": "name", "total_string": "All"}, {"header": "pivot", "total_function": "average"}]
    table = {"data": [*zip("abc", SAMPLES, strict=True)], "columns": columns, "total_row": True}
    book.add_worksheet().add_table("B2:C6", table)


def after_a_chart(book):
    (chart := book.add_chart({"type": "line"})).add_series({"values": "=first!$A$1:$A$3"})
    book.add_chartsheet("picture").set_chart(chart)
    book.add_worksheet("first").write_column(0, 0, SAMPLES)
    book.add_worksheet("second").write_column(0, 0, [0.9])


def dated(book):
    sheet = book.add_worksheet()
    sheet.write_column(0, 0, ["Observed cuts", "Date", None, "pivot", *SAMPLES])
    sheet.write(1, 1, datetime.date(2026, 3, 1), book.add_format({"num_format": "yyyy-mm-dd"}))


def arrays(*rows):
    data = io.BytesIO()
    for row in rows:
        np.save(data, row)
    return data.getvalue()


PLAIN = column(*SAMPLES)
STRICT = (
    ("schemas.openxmlformats.org/spreadsheetml/2006/main", "purl.oclc.org/ooxml/spreadsheetml/main"),
    ("schemas.openxmlformats.org/officeDocument/2006/", "purl.oclc.org/ooxml/officeDocument/"),
)
SAVED_AGAIN = ' fullCalcOnLoad="1"', ""
FIRST, SECOND = b"0.25\n0.5\n", b"0.6\n"
ACCEPTED = {
    "a formula with its value": (column(0.25, "=1/2", 0.6, value=0.5), {}),
    "a recurrence": (column(0.25, "=2*A2", 0.6, value=0.5), {}),
    "a totals row": (written(with_totals), {}),
    "a mean at the foot": (column(*SAMPLES, "=AVERAGE(A2:A4)", value=0.45), {}),
    "two without a value": (column(*SAMPLES, None, "=SUM($A$2:A5)/3", "=STDEV.S(A2:A4)"), {}),
    "one that names its sheet": (column(*SAMPLES, "=MEDIAN(Sheet1!A2:A4)", value=0.5), {}),
    "a date in a note": ('note,cut\n"seen\nMay 3, 2024",0.25\na,0.5\nb,0.6\n', {}),
    "a year as a heading": ("run,2023,2024\n1,0.25,0\n2,0.5,0\n3,0.6,0\n", {"column": "2023"}),
    "a Russian code page": (
        "Измерения положения опорного элемента\n\nn;доля\n1;0,25\n2;0,5\n3;0,6\n".encode("cp1251"),
        {"column": "доля"},
    ),
    "true percentages": (column(*SAMPLES, number_format='0.0%" done"'), {}),
    "a chart first": (written(after_a_chart), {"sheet": 2}),
    "a dated title": (written(dated), {}),
    "strict": (repacked(PLAIN, *STRICT), {}),
    "empty fills": (repacked(PLAIN, ('<patternFill patternType="none"/>', "")), {}),
    "backslashes": (repacked(PLAIN, rename=lambda name: name.replace("/", "\\")), {}),
    "no addresses": (repacked(PLAIN, *((f' r="{x}{i}"', "") for i in range(5) for x in ("", "A"))), {}),
    "padded xz": (lzma.compress(FIRST) + bytes(8) + lzma.compress(SECOND), {}),
    "two bzip2 streams": (bz2.compress(FIRST) + bz2.compress(SECOND), {}),
    "Fortran": (" 0.2500000D+00\n 5.0d-01\n 0.6000000D+00\n", {}),
    "a number in a note": ('pivot,note\n0.25,"run\n0.9\nagain"\n0.5,\n0.6,\n', {"column": "pivot"}),
    "one in each note": ("n;pivot\n" + "".join(f'"a\n7\nb";{x}\n' for x in SAMPLES), {"column": "pivot"}),
}


@pytest.mark.parametrize("case", ACCEPTED)
def test_the_clean_result(read, case):
    content, options = ACCEPTED[case]
    assert read(content, **options) == CLEAN


MANY_ROWS = "c;n\n" + "0.5;3\n0.2;1\n" * 1100
REFUSED = {
    "a formula that was never computed": (column(0.25, "=1/2"), {}, "row 3.*no stored value"),
    "zeros that were saved again": (
        repacked(column("=1/4", "=1/2"), SAVED_AGAIN),
        {},
        "stores 0.*recalculate",
    ),
    "a printed percent sign": (column(0.5, number_format='0.00"%"'), {}, r"0\.5%.*ambiguous"),
    "an escaped one": (column(0.5, number_format=r"0.00\%"), {}, "ambiguous"),
    "a subtotal": (column(0.1, 0.2, "=SUM(A2:A3)", 0.5, value=0.3), {}, "row 5.*summary in row 4"),
    "the rest of a whole": (column(0.1, 0.2, "=1-SUM(A2:A3)", value=0.7), {}, "row 4.*may be a summary"),
    "a mean by hand": (column(*SAMPLES, "=(A2+A3+A4)/3", value=0.45), {}, "row 5.*may be a summary"),
    "a chart": (written(after_a_chart), {"sheet": 1}, "'picture' is a chart.*'first', 'second'"),
    "a damaged stream": (bz2.compress(FIRST) + b"x" + bz2.compress(SECOND)[1:], {}, "damaged"),
    "a short stream": (lzma.compress(FIRST) + lzma.compress(SECOND)[:-9], {}, "damaged"),
    "a heading of two words": ("run id cut err\n1 0.2 0.01\n2 0.5 0.02\n", {"column": "cut"}, "hold a space"),
    "the margin of a pivot table": ("run,cut\na,0.2\nb,0.5\nAll,0.3\n", {}, "'All'.*summary"),
    "two arrays": (arrays([0.25, 0.5], [0.6]), {}, "more than one array"),
    "no decimal mark": ("c;n\n1/4;1,200\n3/4;800\n", {"weights": "n"}, "line 2.*1200 or 1.200"),
    "a second mark far down": (
        MANY_ROWS + "0,3;1,200\n0.7;1\n",
        {"weights": "n"},
        "line 2202.*1200 or 1.200",
    ),
    "a mark far below a weight": (
        MANY_ROWS.replace(";3", ";1,200", 1) + "0,3;1\n",
        {"weights": "n"},
        "line 2.*1200 or 1.200",
    ),
    "values only far down": ("c\n" + "NA\n" * 2100 + "0.5\n", {"skip_missing": True}, "first 2,000 rows"),
    "a word for the first value": ("a,b\nx,y\nz,0.5\n", {}, "'y' is not a number.*--skip-header"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_message_that_names_the_cause(read, case):
    content, options, cause = REFUSED[case]
    with pytest.raises(SpectralError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options", "doubt"),
    [
        (repacked(column(0.5, "=1-1"), SAVED_AGAIN), {}, "stores 0"),
        (column(*SAMPLES, "=MEDIAN(cuts)", value=0.5), {}, "row 5.*alone is a formula.*skip_footer=1"),
        ("0.2,a\n0.3,b\n0.6,c\n0.367,keskiarvo\n", {}, "line 4.*mean of the other"),
        ("cut;n\n20%;1.200\n50%;300\n", {"weights": "n"}, "may be 1200"),
    ],
    ids=range(4),
)
def test_a_refusal_where_both_readings_are_likely(read, content, options, doubt):
    with pytest.raises(SpectralError, match=doubt):
        read(content, **options)


def test_a_frame_with_its_total():
    with pytest.raises(SpectralError, match="summary"):
        as_law(pd.DataFrame({"run": ["a", "b", "Total"], "cut": [0.2, 0.5, 0.7]}))


def test_a_summary_is_not_dropped_in_silence(read):
    assert "summary in row 6 left out" in read(written(with_totals)).source


@pytest.mark.parametrize(
    "rows",
    [
        '0.25,"1,200"\n0.75,800',
        '0.25,"1,200,000"\n0.75,"800,000"',
        '"0,25",1.200\n"0,75",800',
        '"0,25","1,200"\n"0,75","0,8"',
        "0.25,1.200\n0.75,0.8",
        '1/4,"1,200"\n3/4,800.0',
        "25%,1\u202f200\n75%,800",
        "0.25,1'200.0\n0.75,800",
    ],
)
def test_counts_in_groups_of_digits(read, rows):
    assert read(f"pivot,count\n{rows}\n", column="pivot", weights="count").mean() == R(9, 20)


def test_shares_from_value_counts():
    shares = pd.Series([0.25, 0.25, 0.25, 0.75], name="pivot").value_counts(normalize=True)
    for x in (shares, shares.rename("p"), shares.to_frame()):
        with pytest.raises(SpectralError, match=r"samples.*weights.*reset_index"):
            as_law(x)
    assert as_law(shares.reset_index(), weights=2).mean() == R(3, 8)
    assert as_law(shares.reset_index(drop=True)).mean() == R(1, 2)
