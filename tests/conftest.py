import os
import sys

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The test processes already fill the cores.
os.environ["MPLBACKEND"] = "Agg"
os.environ.pop("COLUMNS", None)  # Commands would wrap their text to the terminal that runs the tests.

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def nothing_remembered():
    """A test that patches the solver must neither see nor leave a shared orbit."""
    from spectral.orbits import chain, numeric

    chain._forms.clear()
    numeric._steppers.clear()


@pytest.fixture
def without_series(monkeypatch):
    """For tests of the solver on laws that series would take."""
    from spectral.orbits import chain

    monkeypatch.setattr(chain.SeriesOrbit, "applies", lambda problem: False)


@pytest.fixture
def eager_switching():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


@pytest.fixture
def read(tmp_path):
    """Makes a law from the content of a file."""
    from spectral import as_law

    def call(content, **options):
        (path := tmp_path / "cuts").write_bytes(content.encode() if isinstance(content, str) else content)
        return as_law(path, **options)

    return call


@pytest.fixture
def any_error(monkeypatch):
    """Results come back however wide they are. A refusal quotes their range, so it must hold too."""
    monkeypatch.setattr("spectral.boundary._require_digits", lambda *_: None)
    monkeypatch.setattr("spectral.boundary.WIDE", float("inf"))
