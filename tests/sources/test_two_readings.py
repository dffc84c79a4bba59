"""Input with two readings is refused, with both ways to say it."""

import pytest
import sympy

from spectral import (
    Density,
    Empirical,
    Mixture,
    Point,
    SpectralError,
    TransferOperator,
    as_law,
)

pytestmark = pytest.mark.filterwarnings("error::spectral.SpectralWarning")

c, t, x = sympy.symbols("c t x")
SAMPLES = ["1/4", "1/2", "5/8"]
SERIES = "0\n0.25\n0.5\n0.625\n"


@pytest.mark.parametrize("content", [SERIES, "0,1\n0.25,a\n0.5,b\n0.625,c\n"])
def test_a_numbered_heading(tmp_path, content):
    (path := tmp_path / "cuts.csv").write_text(content)
    with pytest.raises(SpectralError, match=r"cuts.csv.*line 1.*heading.*skip_header=1.*skip_header=0"):
        as_law(path)
    assert (as_law(path, skip_header=1), as_law(path, skip_header=0)) == (
        Empirical(SAMPLES),
        Empirical([0, *SAMPLES]),
    )
    assert as_law(path, column="0") == Empirical(SAMPLES)
    assert as_law(path, column=1) == as_law(path, column="1") == Empirical([0, *SAMPLES])


def test_a_numbered_heading_over_the_second_column(tmp_path):
    (path := tmp_path / "cuts.csv").write_text("0,1\n0.1,0.25\n0.2,0.5\n0.3,0.625\n")
    with pytest.raises(SpectralError, match="heading"):
        as_law(path, column=2)
    assert as_law(path, column=2, skip_header=1) == Empirical(SAMPLES)


@pytest.mark.parametrize("content", ["0.0\n0.5\n", "cut\n0\n0.5\n", "0\n", "1\n0.5\n"])
def test_other_files_are_read(tmp_path, content):
    (path := tmp_path / "cuts.csv").write_text(content)
    assert "heading '0'" not in as_law(path).source


@pytest.mark.parametrize(
    "build",
    [
        lambda: as_law("6c(1-c)"),
        lambda: TransferOperator("3t^2"),
        lambda: as_law(6 * x * (1 - x)),
        lambda: as_law("mixture(2t:1/2, uniform:1/2)"),
        lambda: Mixture({2 * t: 1}),
        lambda: as_law("multisection(2, 3t^2)"),
    ],
)
def test_a_point_that_could_be_a_density(build):
    with pytest.raises(SpectralError, match=r"density.*point.*density\(.*point\("):
        build()


def test_plain_points_and_densities_are_read(tmp_path, monkeypatch):
    for given in ("point(6c(1-c))", Point(3 * t**2), "c", c, "1-c", "c^2", "2c t", "1/c", "1"):
        assert isinstance(as_law(given), Point)
    assert as_law("6x(1-x)") == as_law("density(6c(1-c))") == Density(6 * x * (1 - x))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "2t").write_text("0.5\n")
    assert as_law("2t") == Empirical([0.5])
