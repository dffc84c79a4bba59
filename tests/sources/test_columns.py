"""Whole columns are read as their cells are, and long tables as short ones."""

import gc
import pickle
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectral import Empirical, SpectralError, as_law
from spectral.sources.cells import SAMPLE, as_cell, ratio, ratios

typed = st.text("0123456789.,", max_size=22) | st.from_regex(r"0?\.[0-9]{14,20}", fullmatch=True)


@given(st.lists(typed | st.text("019.e-%/\0 ٣", max_size=5) | st.floats(0, 1).map(as_cell), min_size=1))
def test_a_column_against_its_cells(cells):
    tops, bottoms = ratios(cells)
    assert list(zip(tops.tolist(), bottoms.tolist(), strict=True)) == [ratio(x) or (0, 0) for x in cells]


def test_a_table_of_several_blocks(tmp_path):
    rows = [(f"0.{k * k % 977:03}", k % 3) for k in range(3 * SAMPLE + 5)]
    rows[2 * SAMPLE] = "1e-30", 10**25
    (path := tmp_path / "cuts.csv").write_text("x;n\n" + "".join(f"{x};{n}\n" for x, n in rows))
    law = as_law(path, column="x", weights="n")
    assert law.moment(3) == sum(n * Fraction(x) ** 3 for x, n in rows) / sum(n for _, n in rows)
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize("line", [SAMPLE, SAMPLE + 1, SAMPLE + 2, 2 * SAMPLE + 1])
def test_a_bad_row_at_the_edge_of_a_block(tmp_path, line):
    cells = ["x"] + [f"0.{k % 89:02}" for k in range(2 * SAMPLE + 1)]
    cells[line - 1] = "1.5"
    (path := tmp_path / "cuts.csv").write_text("\n".join(cells))
    with pytest.raises(SpectralError, match=f"line {line}: '1.5' is outside") as refusal:
        as_law(path)
    assert ("skip_footer=2" in str(refusal.value)) == (line > 2 * SAMPLE)
    assert gc.isenabled()


def test_fractions_that_floats_confuse():
    near = Fraction(1, 3) + Fraction(1, 10**30)
    law = Empirical([near, "1/3", near, "1/3", near])
    assert law.counts == {(near.numerator, near.denominator): 3, (1, 3): 2}
    assert law == Empirical([near, near, near, "1/3", "1/3"]) != Empirical([near] * 2 + ["1/3"] * 3)
