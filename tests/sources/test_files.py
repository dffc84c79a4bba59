"""Files of samples, as people and spreadsheets save them."""

import pytest
from support import R

from spectral import Empirical, SpectralError, TransferOperator, as_law

CLEAN = Empirical(["1/4", "1/2", "1/8", "1/2"])


@pytest.mark.parametrize(
    ("content", "column"),
    [
        (b"0.25\n0.5\n0.125\n0.5", None),
        (b"\xef\xbb\xbf0.25\r\n0.5\r\n\r\n0.125\r\n0.5\r\n", None),
        (b"0.25\r0.5\r1/8\r5e-1\r", None),
        ("cut\n0.25\n0.5\n0.125\n0.5\n".encode("utf-16"), None),
        ("cut\n0.25\n0.5\n0.125\n0.5\n".encode("utf-16-be"), None),
        ("Mesures d'été 2024\n\ncoupé\n0,25\n0,5\n0,125\n0,5\n".encode("cp1252"), None),
        (b"cut\n25%\n50 %\n12,5%\n50%\n", None),
        (b'"cut"\n"0,25"\n"0,5"\n"0,125"\n"0,5"\n', None),
        (b"name,cut\na,0.25\nb,0.5\n,\nc,0.125\nd,0.5\n", None),
        (b"Run 7;;\nid;Cut;note\n1;0,25;x\n2;0,5;\n;;\n3;0,125;y\n4;0,5;\n", "cut"),
        (b"sep=;\nid;cut\n1;0,25\n2;0,5\n3;0,125\n4;0,5\n", 2),
        ("id\tcoupé\n1\t0.25\n2\t0.5\n3\t0.125\n4\t0.5\n".encode("cp1252"), "COUPÉ"),
        (b"1 0.25\n2  0.5\n3 0.125\n4 0.5\n", "2"),
        (b"cut,note\n0.25,see run; 1\n0.5,see run; 0\n0.125,a; 1\n0.5,b; 1\n", None),
        (b'cut,note\n0.25,"two\nlines"\n0.5,\n0.125,\n0.5,\n', None),
        (b",0\n0,0.25\n1,0.5\n2,0.125\n3,0.5\n", 2),
        (b",0\n0,0.25\n1,0.5\n2,0.125\n3,0.5\n", "0"),
        (b"rule,cut\nmedian,0.25\nmedian,0.5\nmedian,0.125\nmedian,0.5\n", None),
    ],
)
def test_files_as_spreadsheets_save_them(tmp_path, content, column):
    (path := tmp_path / "cuts.csv").write_bytes(content)
    assert as_law(path, column=column) == as_law(str(path), column=column) == CLEAN


@pytest.mark.parametrize(
    ("content", "column", "cause"),
    [
        ("cut\n0.25\n\nabc\n0.5\n", None, "line 4: 'abc' is not a number"),
        ("cut\nabout 0.25\n0.5\n", None, "line 2"),
        ("NaN\n0.5\n", None, "line 1"),
        ("0.25\n1.5\n", None, "line 2: '1.5' is outside"),
        ("id,cut\n1,0.25\n2,\n3,0.5\n", "cut", "line 3: the value is missing"),
        ("id,cut\n1,0.25\n2,0.5\n", None, "several columns.*'id', 'cut'"),
        ("id,cut\n1,0.25\n2,0.5\n", "cuts", "no column 'cuts'"),
        ("a,b\n0,1\n0,1\n", None, "decimal comma, or two cells"),
        ("name,cut\na,0,25\nb,0,5\n", "cut", "line 2, .0,25. may be one number"),
        ("cut (%)\n0.5\n0.7\n", None, "percent"),
        ("name,cut\na,0.25\nb,0.5\nTotal,0.75\n", None, "line 4, labelled 'Total'"),
        ("name,cut\na,0.25\nb,0.5\nStd dev,0.07\n", None, "line 4"),
        ("n,cut\n1,0.1\n2,0.2\n,\n,0.3\n", "cut", "line 5.*summary"),
        ('cut,note\n0.1,"approx\n0.2,ok\n', None, "line 2 opens a quotation mark"),
        ('cut\tnote\n0.1\t"\n0.2\t"\n0.3\tok\n', "cut", "line 2 opens a quotation mark"),
        ('id,note,cut\na,",0.1\nb,",0.2\n', "cut", "line 2 opens a quotation mark"),
        ("cut,ok\n0.1 m,1\n0.2 m,0\n", None, "several columns"),
        ("2024-01-01,\n2024-01-02,0.2\n", None, "line 1: the value is missing"),
        ("0.1 0.2 0.3\n0.4 0.5 0.6\n", None, "several columns"),
        ("cut\n", None, "no numbers"),
        ("", None, "no numbers"),
    ],
)
def test_doubtful_files_are_refused(tmp_path, content, column, cause):
    (path := tmp_path / "cuts.csv").write_text(content)
    with pytest.raises(SpectralError, match=cause):
        as_law(path, column=column)


def test_a_long_file_is_exact(tmp_path):
    size = 20_000
    (path := tmp_path / "grid.txt").write_text("".join(f"{j / size}\n" for j in range(size)))
    assert TransferOperator(path).eigenvalue(1) == R(2, 3) + R(1, 3 * size**2)
