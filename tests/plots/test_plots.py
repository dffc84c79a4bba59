"""Each plot draws the numbers that it stands for."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from spectral import Bisection, SpectralError, as_law, montecarlo, plots


def drawn(plot, *args, **more):
    ax = Figure().add_subplot()
    assert plot(*args, **more, ax=ax) is ax
    ax.figure.canvas.draw()
    return ax


def test_plots_show_the_right_numbers():
    assert drawn(plots.spectrum, "uniform", 3).lines[0].get_ydata() == pytest.approx([1, 2 / 3, 1 / 2, 2 / 5])
    x, y = drawn(plots.eigenpolynomials, "uniform", 1).lines[1].get_data()
    assert y == pytest.approx(2 * x - 1, abs=1e-4)
    x, y = drawn(plots.densities, "uniform", "2u", [1]).lines[1].get_data()
    assert y == pytest.approx(1 + 2 / 3 * (2 * x - 1))
    x, y = drawn(plots.cdfs, "uniform", "2u", 0).lines[1].get_data()
    assert y == pytest.approx(x**2)
    simulated = montecarlo.distances("uniform", "2u", runs=10**5, steps=3, rng=1)
    computed, asymptote, points, _ = drawn(plots.decay, "uniform", "2u", 3, simulated=simulated).lines
    assert computed.get_ydata() == pytest.approx(asymptote.get_ydata())
    assert points.get_ydata() == pytest.approx(asymptote.get_ydata(), abs=0.01)
    matrix = Bisection("beta(2,5)", "beta(2,5)").correlation(3)
    assert np.array_equal(drawn(plots.correlation, matrix).images[0].get_array(), matrix)
    x, y = drawn(plots.qq, as_law("beta(2,5)").sample(10**5, rng=1), "beta(2,5)").lines[1].get_data()
    assert x == pytest.approx(y, abs=0.02)


def test_plots_leave_out_masked_entries():
    masked = np.ma.array([0.25, 0.5, 0.9], mask=[0, 0, 1])
    found, plain = (plots.qq(x, ax=Figure().add_subplot()).lines[-1] for x in (masked, [0.25, 0.5]))
    assert np.array_equal(found.get_xydata(), plain.get_xydata())
    matrix = np.ma.array(np.eye(2), mask=[[0, 1], [1, 0]])
    image = plots.correlation(matrix, ax=Figure().add_subplot()).images[0]
    assert np.array_equal(image.get_array().mask, matrix.mask)


def test_plots_show_zeros_and_keep_colours():
    ax = plots.decay("midpoint", "U(0,1/4)", 4, ax=Figure().add_subplot())
    assert [list(x.get_xdata()) for x in ax.lines if x.get_label() == "$d_n = 0$"] == [[2, 3, 4]]
    left, right = (
        {x.get_label(): x.get_color() for x in plot("uniform", "0.3", 2, ax=Figure().add_subplot()).lines[1:]}
        for plot in (plots.densities, plots.cdfs)
    )
    assert left.items() < right.items()


def test_the_plot_of_the_count():
    ax, law = Figure().add_subplot(), Bisection("1/3", "2x").iterations("1/4")
    bars = plots.iterations("1/3", "2x", "1/4", ax=ax).patches
    shown = {round(bar.get_center()[0]): bar.get_height() for bar in bars}
    assert shown == pytest.approx({n: float(law.pmf(n)) for n in (2, 3, 4)})  # Only rounding to floats.


def test_rates_over_a_family():
    ax = drawn(plots.rates, "uniform")
    mesh, labels = ax.collections[0], {x.get_text(): x.get_position() for x in ax.texts}
    corners = mesh.get_coordinates()
    a, b = np.moveaxis((corners[1:, 1:] + corners[:-1, :-1]) / 2, -1, 0)
    assert np.asarray(mesh.get_array()) == pytest.approx(
        np.asarray(np.maximum(2 / 3, 1 / (np.minimum(a, b) + 1)))
    )
    assert labels["end 0"][0] < 1 / 2 < min(labels["mode 1"]) and labels["end 1"][1] < 1 / 2
    a, rate = drawn(plots.rates, "midpoint", root="beta(a,2)").lines[0].get_data()
    assert rate == pytest.approx(0.5 ** np.minimum(a, 2))
    for cut, root in (("point(c)", "beta(a,b)"), ("uniform", "beta(2,3)"), ("uniform", "beta(a+c,b)")):
        with pytest.raises(SpectralError, match="symbols"):
            plots.rates(cut, root=root)


@pytest.mark.slow
def test_the_bars_for_a_sharp_cut_are_right_to_what_shows():
    """The cut is symmetric, so the root 2x has the count of a uniform one."""
    ax = plots.iterations("uniform(0.49,0.51)", "2x", 1e-3)
    law = Bisection("uniform(0.49,0.51)").iterations(1e-3)
    heights = {round(bar.get_center()[0]): bar.get_height() for bar in ax.patches}
    assert sum(heights.values()) > 0.997
    assert list(heights.values()) == pytest.approx(law.pmf(list(heights)), abs=2e-3)


def test_a_total_that_is_constant_but_not_proved_so_is_drawn_as_a_step():
    x, y = plots.total_length("1/3", 0).lines[0].get_data()
    assert x[0] < 1.1 and x[-1] > 1.9 and y == pytest.approx(1.0 * (x > 1.5), abs=1e-6)
