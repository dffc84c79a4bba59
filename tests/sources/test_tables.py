"""The rules for tables: a doubtful row is refused with an option that settles it, and no clean table is."""

import io
import random
import re
import statistics
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import R, slow
from typer.testing import CliRunner

from spectral import Empirical, SpectralError, as_law, cli
from spectral.cli.app import app

INPUTS = Path(__file__).parent / "inputs"
ROWS = "a,0.11\nb,0.23\nc,0.64\n"
THREE = R(49, 150)


def by_its_advice(read, content, **options):
    """The law that comes of taking the first option that each refusal names."""
    for _ in range(4):
        try:
            return read(content, **options)
        except SpectralError as refusal:
            assert re.search(r"(line|row) \d", str(refusal))
            name, count = re.search(r"(skip_header|skip_footer)=(\d+)", str(refusal)).groups()
            options[name] = int(count)
    pytest.fail("the advice leads nowhere")


SETTLED = {
    **{
        row: (f"id,cut\n{ROWS}{row}\n", {}, THREE)
        for row in (
            "Subtotal,0.98",
            "Standard deviation,0.28",
            "Maximum,0.64",
            "SE,0.16",
            "Średnia,0.33",
            "最小,0.11",
        )
    },
    "several": (f"id,cut\n{ROWS}Keskiarvo,0.3267\nHajonta,0.2779\n", {}, THREE),
    "on the right": ("cut,id\n0.11,a\n0.23,b\n0.64,c\n0.33,Gemiddelde\n", {}, THREE),
    "on top": (f"id,cut\nMean,0.33\n{ROWS}", {}, THREE),
    "no label": ("cut\n0.1\n0.2\n0.6\n0.3\n", {}, R(3, 10)),
    "a pivot table": ((INPUTS / "pivot-table.csv").read_text(), {"column": 2}, R(9, 20)),
    "two headings": (
        (INPUTS / "two-headings.csv").read_text(),
        {"column": 2, "skip_missing": True},
        R(9, 20),
    ),
    "pandas": ("0\n0.2\n0.5\n0.8\n", {}, R(1, 2)),
    "a comment": (f"# tolerance,0.001\n{ROWS}", {}, THREE),
    "a failed value": ("cut\nfailed\n0.2\n0.5\n", {}, R(7, 20)),
    "another": ("cut position\ntimeout\n0.2\n0.5\n", {}, R(7, 20)),
    "units": ("id,cut\n,(share)\na,0.2\nb,0.5\n", {"column": "cut"}, R(7, 20)),
    "a title block": ("Tolerance,0.001\n\nid,cut\na,0.2\nb,0.5\n", {}, R(7, 20)),
    "a weighted mean": ("id,cut,n\na,0.25,3\nb,0.75,1\nYhteensä,0.375,4\n", {"weights": "n"}, R(3, 8)),
}


@pytest.mark.parametrize("case", SETTLED)
def test_a_doubtful_row_is_refused_with_the_option_that_settles_it(read, case):
    content, options, mean = SETTLED[case]
    with pytest.raises(SpectralError):
        read(content, **options)
    assert by_its_advice(read, content, **options).mean() == mean


def test_with_the_options_nothing_is_guessed(read):
    assert read(f"Mean,0.33\n{ROWS}Total,0.98\n", skip_header=0, skip_footer=0).size == 5
    law = read(f"2024;0,5\n\nid,0.5\n{ROWS}\nSum,0.98\nSource: lab; 2024\n\n", skip_header=3, skip_footer=2)
    assert (law.mean(), law.source) == (THREE, "from line 4 on, under the heading '0.5', less its last 2")
    for options in ({"skip_header": 9}, {"skip_footer": 9}, {"skip_header": -1}, {"skip_footer": 0.5}):
        with pytest.raises(SpectralError):
            read(ROWS, **options)
    with pytest.raises(SpectralError, match="line 1: 'cut' is not a number"):
        read("cut\n0.2\n0.5\n", skip_header=0)


def test_the_commands_take_the_options(tmp_path):
    (path := tmp_path / "cuts.csv").write_text(f"id,cut\n{ROWS}Total,0.98\n")
    refused, settled = (
        CliRunner().invoke(app, ["spectrum", "--cut", str(path), *x]) for x in ([], ["--skip-footer", "1"])
    )
    assert (refused.exit_code, settled.exit_code) == (2, 0)
    assert "leave it out pass --skip-footer 1, and to keep it pass --skip-footer 0" in " ".join(
        refused.output.split()
    )


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("0.25,1,200\n0.75,800\n", {"column": 1, "weights": 2}, "comma splits"),
        ("0.75,800\n0.25,1,200\n", {"column": 1, "weights": 2}, "comma split"),
        ("0,25,3\n0,75,1\n", {"column": 1, "weights": 2}, "comma splits"),
        ("name,cut,note\na,0.25,x\nb,0,75\nc,0.5,y\n", {}, "line 3, '0,75' may be one number"),
        ("v;w\n25%;1.200\n75%;800\n", {"weights": "w"}, "1200 or 1.200"),
        (f"id,cut\n{ROWS}Subtotal,0.98\nd,0.5\n", {}, "line 5, labelled 'Subtotal'.*remove it"),
        ((INPUTS / "merged.xlsx").read_bytes(), {"skip_missing": True}, "row 3: it is merged with row 2"),
        ((INPUTS / "clock-format.xlsx").read_bytes(), {}, "a date or a time"),
    ],
    ids=range(8),
)
def test_what_no_option_settles(read, content, options, cause):
    with pytest.raises(SpectralError, match=cause):
        read(content, **options)


@pytest.mark.parametrize("name", ["pivots.xls", "pivots.ods"])
def test_other_kinds_of_workbook(name):
    assert as_law(INPUTS / name) == Empirical([0.25, 0.5, 0.625])


def test_an_escape_in_a_heading_and_an_error_in_a_cell(read):
    def book(*rows):
        found = openpyxl.Workbook()
        for row in rows:
            found.active.append(row)
        found.save(data := io.BytesIO())
        return data.getvalue()

    assert read(book(("n", "cut_x000D_ share"), (1, 0.25), (2, 0.5)), column="cut share").size == 2
    with pytest.raises(SpectralError, match="row 2: '#DIV/0!' is not a number"):
        read(book((0.25,), ("#DIV/0!",), (0.5,)), skip_missing=True)


def test_an_array_with_very_many_fields(read):
    np.save(data := io.BytesIO(), np.zeros(2, [(f"field{j}", float) for j in range(1000)]))
    with pytest.raises(SpectralError, match="more fields"):
        read(data.getvalue())


def test_the_index_of_a_frame_can_show_a_summary():
    frame = pd.DataFrame({"cut": [0.1, 0.2, 0.6, 0.3]})
    assert as_law(frame).size == 4
    with pytest.raises(SpectralError, match=r"row 4.*summary"):
        as_law(frame.rename({3: "moyenne"}))
    assert as_law(frame.rename({3: "moyenne"}), skip_footer=1).size == 3


def test_the_program_does_not_expand_its_arguments(monkeypatch):
    given = {}
    monkeypatch.setattr(sys.modules["spectral.cli.app"], "app", lambda **options: given.update(options))
    monkeypatch.setattr("gc.freeze", lambda: None)
    cli.main()
    assert given["windows_expand_args"] is False


STATISTICS = [
    sum,
    statistics.mean,
    statistics.median,
    statistics.stdev,
    statistics.pstdev,
    statistics.variance,
    min,
    max,
]
STATISTICS += [lambda x: max(x) - min(x), lambda x: statistics.stdev(x) / len(x) ** 0.5]
WORDS = [
    "Yhteensä",
    "Átlag",
    "中位数",
    "Σύνολο",
    "ortalama",
    "Écart-type",
    "मानक विचलन",
    "Mínimo",
    "최대",
    "jumla",
    "x̄",
]


def drawn_table(rng):
    """Rows of cells under their headings, and the place of the samples. Labels are serial, free or absent."""
    count, digits = rng.randint(3, 200), rng.randint(2, 8)
    values = [f"{rng.betavariate(*shapes):.{digits}f}" for shapes in [rng.choice([(1, 1), (2, 5)])] * count]
    names = rng.choice(
        [
            None,
            None,
            lambda i: f"run {i}",
            lambda i: "".join(rng.choices("aeioubdklmnrst", k=rng.randint(4, 8))).title(),
        ]
    )
    if not names:
        return [["cut"], *([x] for x in values)], 0
    place = rng.randint(0, 1)
    return [
        row[:: 1 if place else -1]
        for row in [["name", "cut"], *([names(i), x] for i, x in enumerate(values))]
    ], place


@pytest.mark.parametrize("tables", [50, slow(1000)])
def test_clean_tables_are_read_and_none_with_a_summary_is_misread(read, tables):
    rng, refused = random.Random(tables), 0
    for _ in range(tables):
        rows, place = drawn_table(rng)
        values = [row[place] for row in rows[1:]]
        clean = Empirical(values)
        try:
            assert read("\n".join(map(",".join, rows))) == clean
        except SpectralError:
            refused += 1
        summary = [rng.choice(WORDS), str(round(rng.choice(STATISTICS)([*map(float, values)]), 4))]
        rows.insert(rng.choice([1, len(rows)]), summary[:: 1 if place else -1])
        try:
            assert read("\n".join(map(",".join, rows))) == clean, summary
        except SpectralError as refusal:
            assert re.search(r"line \d+.*skip_", str(refusal))
    assert refused < 0.01 * tables


SEVEN = ["0.231", "0.547", "0.712", "0.388", "0.905", "0.164", "0.623"]
PEOPLE = ["Anna", "Bob", "Carl", "Dora", "Emil", "Fay", "Gus"]


def written(tmp_path, *lines):
    (path := tmp_path / "cuts.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return str(path)


def labelled(labels, mark=","):
    return [f"{label}{mark}{x}" for label, x in zip(labels, SEVEN, strict=True)]


@pytest.mark.parametrize("label", ["Zwischensumme", "A Total", "小计"])
@pytest.mark.parametrize("values", [("0.51", "0.48"), ("0.17", "0.16")])
def test_the_sums_or_means_of_groups_are_refused(tmp_path, label, values):
    first, second = (f"{label},{x}" for x in values)
    path = written(tmp_path, "g,x", "A,0.11", "A,0.23", "A,0.17", first, "B,0.05", "B,0.31", "B,0.12", second)
    with pytest.raises(SpectralError, match=r"line 5 may be a summary.*skip_header=1 .* skip_footer=0"):
        as_law(path)
    assert as_law(path, skip_header=1, skip_footer=0).size == 8


def test_a_name_that_is_a_word_for_a_summary_can_be_kept(tmp_path):
    path = written(tmp_path, "name,x", *labelled([*PEOPLE[:2], "Max", *PEOPLE[3:]]))
    assert as_law(path, skip_header=1, skip_footer=0).size == 7


def test_decimal_commas_in_every_row_are_not_read_as_zeros(tmp_path):
    with pytest.raises(SpectralError, match="a comma splits"):
        as_law(written(tmp_path, "x,note", *(x.replace(".", ",") for x in SEVEN)), column="x")


@pytest.mark.parametrize("column", [None, "x"])
def test_names_and_values_between_spaces(tmp_path, column):
    law = as_law(written(tmp_path, "name x", *labelled(PEOPLE, "  ")), column=column)
    assert float(law.moment(1)) == 0.51


@pytest.mark.parametrize(
    "lines",
    [
        ["id,x", *labelled(range(1, 8)), "95% CI,0.2471"],
        ["id,x", *labelled(f"s{i}" for i in range(7)), "", "alpha,0.05"],
        ["id,x", *labelled(f"s{i}" for i in range(7)), "Q1,0.3095", "Q3,0.6675"],
        ["x", *SEVEN, "", "0.5470"],
        ["name,x", *labelled(PEOPLE), "", "alpha,0.05"],
    ],
)
def test_last_rows_that_stand_apart_are_refused(tmp_path, lines):
    with pytest.raises(SpectralError, match="skip_footer") as refusal:
        as_law(written(tmp_path, *lines), column="x")
    footer = int(re.search(r"skip_footer=(\d+)", str(refusal.value))[1])
    assert float(as_law(written(tmp_path, *lines), column="x", skip_footer=footer).moment(1)) == 0.51


@pytest.mark.parametrize("top", [["Name,1"], ["name,0.5"], ["tolerance,0.001", ""]])
def test_a_first_row_that_stands_apart_from_names_is_refused(tmp_path, top):
    path = written(tmp_path, *top, *labelled(PEOPLE))
    with pytest.raises(SpectralError, match="skip_header=1"):
        as_law(path)
    assert float(as_law(path, skip_header=1).moment(1)) == 0.51
