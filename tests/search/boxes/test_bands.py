"""A step gives the same, however it is cut into bands."""

import numpy as np
import pytest
from flint import fmpq

from spectral import as_law
from spectral.arithmetic import bands
from spectral.cuts.steps import sequence_of
from spectral.search.boxes import table
from spectral.search.boxes.run import Search


@pytest.mark.parametrize(
    ("cut", "root"),
    [
        ("beta(40,9)", "beta(900,400)"),
        ("mixture(0.3:1/2, uniform(0.71,0.72):1/2)", "discrete(0.3:1/3, 0.09:1/3, 0.9:1/3)"),
    ],
)
def test_bands_change_only_the_rounding(monkeypatch, cut, root):
    search = Search(sequence_of(as_law(cut)), as_law(root), fmpq(9, 100), cut_share=0.5)

    def chances(band):
        monkeypatch.setattr(bands, "BAND", band)
        monkeypatch.setattr(table, "_BATCH", band)
        return np.exp(search.run(16, 4).logs)

    whole = chances(2**30)
    assert whole[-1] < 0.99
    assert chances(97) == pytest.approx(whole, abs=1e-9)
