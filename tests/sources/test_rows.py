"""Comments, gaps and weights; workbooks, arrays, compressed files, standard input and data frames."""

import bz2
import datetime
import gzip
import io
import lzma
import pickle
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import R

from spectral import Empirical, SpectralError, TransferOperator, as_law
from spectral.sources import unpacking
from spectral.sources.convert import names_a_file

INPUTS = Path(__file__).parent / "inputs"
CLEAN = Empirical(["1/4", "1/2", "5/8"])
TEXT = b"cut\n0.25\n0.5\n0.625\n"


def book(**sheets):
    found = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = found.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet["C"]:
            cell.number_format = "0%"
    found.save(data := io.BytesIO())
    return data.getvalue()


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def edited(data, old, new):
    archive = zipfile.ZipFile(io.BytesIO(data))
    assert any(old in archive.read(name) for name in archive.namelist())
    return zipped(**{name: archive.read(name).replace(old, new) for name in archive.namelist()})


def npy(array):
    np.save(data := io.BytesIO(), array)
    return data.getvalue()


@pytest.mark.parametrize("name", ["comments.txt", "one-row.csv", "r-table.txt", "two-line-note.csv"])
def test_ordinary_files(name):
    assert as_law(INPUTS / name, column="cut" if "note" in name else None) == CLEAN


ACCEPTED = [
    ("# run 1, 2; 3\n0.25\n#0.9\n0.5\n  # it's 5\" long\n0.625\n", {}),
    ("# id cut\n1 0.25\n2 0.5\n3 0.625\n", {"column": "cut"}),
    ("#,cut\n#1,0.25\n#2,0.5\n# late\n#3,0.625\n", {}),
    ('cut,note\n0.25,"a\n# b"\n# c\n0.5,\n0.625,\n', {}),
    ('"a" "cut"\n"1" "p q" 0.25\n"5" NA 0.5\n"7" "r" 0.625\n', {"column": "cut"}),
    ("w\tcut\n1\t0.1\t0.25\n2\t0.1\t0.5\n3\t0.1\t0.625\n", {"column": "cut"}),
    ("cuts;0,25;0,5;0,625;\n", {}),
    ("0.25 NA 0.5 0.625", {"skip_missing": True}),
    ("n,cut\n1,0.25\n0,0.9\n1,0.5\n,0.1\n1,0.625\n", {"weights": 1, "skip_missing": True}),
    *((pack(TEXT), {}) for pack in (gzip.compress, bz2.compress, lzma.compress)),
    (zipped(cuts=TEXT), {}),
    (npy([0.25, 0.5, 0.625]), {}),
    (npy([[0.25, 0.5, 0.625]]), {}),
    (npy([[1, 0.25], [2, np.nan], [3, 0.5], [4, 0.625]]), {"column": 2, "skip_missing": True}),
    (npy(np.array([(1, 0.25), (2, 0.5), (3, 0.625)], [("id", int), ("c", "f4")])), {"column": "c"}),
    (book(a=[["Notes"]], b=[["Title"], [], ["cut"], [0.25], ["0,5"], [0.625, "note"]]), {}),
    (book(a=[[0.1]], b=[[0.25], [0.5], [0.625]]), {"sheet": "B"}),
    (book(a=[[None, None, x] for x in ("cut (%)", 0.25, 0.5, 0.625)]), {}),
    (edited(book(a=[[0.25], ["=1/2"], [0.625]]), b"<f>1/2</f><v />", b"<f>1/2</f><v>0.5</v>"), {}),
    (edited(book(a=[[0.25], [0.5], [0.625]]), b'ref="A1:C3"', b'ref="A1:A1"'), {}),
]


@pytest.mark.parametrize("case", range(len(ACCEPTED)))
def test_forms_of_the_same_samples(read, case):
    assert read(ACCEPTED[case][0], **ACCEPTED[case][1]) == CLEAN


REFUSED = [
    ("0.25\n#N/A\n0.5\n", {}, "line 2.*skip_missing=True"),
    ("0.25\n#DIV/0!\n0.5\n", {"skip_missing": True}, "line 2.*not a number"),
    ("a,b\n0.25,0.5\n", {}, "several columns"),
    ("c,w\n0.25,-1\n", {"weights": "w"}, "line 2.*negative"),
    ("c,w\n0.25,0\n", {"weights": "w"}, "weights are all 0"),
    ("c,w\n0.25,1\n", {"weights": "v"}, "no column 'v'.*--weights"),
    ("c,w\n0.25,1\n", {"weights": "w", "column": "w"}, "both"),
    (TEXT, {"sheet": 1}, "not a workbook"),
    (gzip.compress(TEXT)[:-9], {}, "damaged"),
    (zipped(a=TEXT, b=TEXT), {}, "2 files"),
    (zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet"), {}, "damaged"),
    (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "damaged"),
    (npy(np.array([0.5, None])), {}, "Python objects"),
    (npy(np.zeros((2, 2, 2))), {}, "3 dimensions"),
    (book(a=[[0.1]], b=[[0.2]]), {}, "'a', 'b'.*--sheet"),
    (book(a=[[0.1]]), {"sheet": "c"}, "no sheet 'c'"),
    (book(a=[["=1/2"], [0.5]]), {"skip_missing": True}, "row 1.*no stored value"),
    (book(a=[["cut"], ["=1/2"]]), {}, "row 2.*no stored value"),
    (book(a=[[0.5], [datetime.date(2024, 1, 2)]]), {}, "row 2.*date"),
    (book(a=[[datetime.date(2024, 1, 2)]]), {}, "row 1.*date"),
    (book(a=[[None, "a", 0.1], [None, "b", 0.3], [None, "Mean", 0.2]]), {}, "row 3.*summary"),
    (edited(book(a=[[0.5]]), b"</sheetData>", b""), {}, "damaged"),
]


@pytest.mark.parametrize("case", range(len(REFUSED)))
def test_refusals_name_the_cause(read, case):
    content, options, cause = REFUSED[case]
    with pytest.raises(SpectralError, match=cause):
        read(content, **options)


def test_missing_values_are_skipped_on_request_and_counted(read):
    with pytest.raises(SpectralError, match=r"line 3.*skip_missing=True.*--skip-missing"):
        as_law(INPUTS / "missing.csv")
    law = as_law(INPUTS / "missing.csv", skip_missing=True)
    assert law == CLEAN and "1 row with a missing value" in law.source
    assert "3 rows" in read("id,cut\na,\nb,\nc,\nd,0.5\n", skip_missing=True).source


def test_a_row_that_may_be_commented_out(read):
    with pytest.raises(SpectralError, match="line 3 may be a comment or a sample"):
        read("id,cut\na,0.25\n# b,0.5\nc,0.625\n")


def test_counts_and_weights(read):
    law = as_law(INPUTS / "counts.csv", column="cut", weights="count")
    assert (law.moment(1), law.size) == (R(3, 8), 4)
    law = pickle.loads(pickle.dumps(read("cut,w\n0.25,0.3\n0.75,0.1\n", weights="w")))
    assert (law.moment(1), law.size, law.cdf(0.5)) == (R(3, 8), 2, 0.75)
    table = np.random.default_rng(1).random((2000, 2))
    law = read(npy(table), weights=2)
    assert float(law.moment(1)) == pytest.approx(np.average(table[:, 0], weights=table[:, 1]), rel=1e-14)
    assert "rounded" in law.source and 0.5 < float(TransferOperator(law).eigenvalue(1)) < 1


def test_stored_floats_are_read_as_any_float(read):
    assert read(book(a=[[0.1], [1 / 3]])) == read(npy([0.1, 1 / 3])) == Empirical(["1/10", "1/3"])


@pytest.mark.parametrize("pack", [gzip.compress, lambda x: zipped(a=x), lambda x: book(a=[[0.5]])])
def test_the_unpacked_size_is_limited(read, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "MOST_BYTES", 1000)
    with pytest.raises(SpectralError, match="unpacks to more than"):
        read(pack(b"0.5\n" * 300))


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT))))
    assert names_a_file("-") and as_law("-") == CLEAN
    with pytest.raises(SpectralError, match=r"standard input.*only once"):
        as_law("-")


@pytest.mark.parametrize("name", ["cuts.cvs", "cuts (1).csv.gz", "./cuts", r"C:\data\cuts", "2024.xlsm"])
def test_a_mistyped_name(name):
    with pytest.raises(SpectralError, match="No such file"):
        as_law(name)


def test_data_frames():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"cut": [0.25, 0.5, None, 0.625], "n": [1, 1, 1, 1]})
    for x in (frame[["cut"]], frame["cut"], frame["cut"].astype("Float64")):
        assert as_law(x, skip_missing=True) == CLEAN
    assert as_law(frame.dropna(), weights="n") == as_law(frame.dropna(), column="cut") == CLEAN
    assert as_law(pandas.Series([0, 1])).size == 2
    with pytest.raises(SpectralError, match="several columns"):
        as_law(frame)


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("pivot,count\n0.2,3\n0.5,4\n", {}, "counts, name it with --weights"),
        (
            "pivot,count\n0.2,3\n0.5,4\nTotal,7\n",
            {"weights": "count"},
            "line 4.* a summary.*skip_footer=1",
        ),
        (
            "pivot,count\n0.2,3\n0.5,4\nSource: lab book\n",
            {"weights": "count"},
            "line 4.* a note.*skip_footer=1",
        ),
        ("pivot,0.2,0.5\ncount,3,4\n", {"column": "pivot", "weights": "count"}, "one sample to a row"),
    ],
)
def test_a_refusal_of_a_table_with_counts_names_the_way_out(tmp_path, text, options, advice):
    (path := tmp_path / "pivots.csv").write_text(text)
    with pytest.raises(SpectralError, match=advice):
        as_law(path, **options)
