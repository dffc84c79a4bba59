"""A long job shows its progress to a watcher, and to nobody else."""

import io
import sys

import pytest

from spectral import TransferOperator, progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def eager_progress(monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")


@pytest.mark.parametrize("kind", [io.StringIO, Terminal])
def test_progress_shows_only_to_a_watcher_and_holds_nothing_after_an_interrupt(
    eager_progress, monkeypatch, kind
):
    def job():
        steps = progress.track(range(9), "job", 9)
        for _ in steps:
            raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", stream := kind())
    with pytest.raises(KeyboardInterrupt) as kept:  # As in a REPL, the traceback keeps the loop suspended.
        job()
    assert sys.stderr is stream
    TransferOperator("0.3").eigenpolynomials(5)
    assert kept.traceback[-1].locals["steps"].gi_suspended
    shown = stream.getvalue()
    assert ("job" in shown) == ("φ_m" in shown) == shown.endswith("\x1b[0K") == stream.isatty()
    assert "\n" not in shown
    assert "\x1b[?25l" not in shown  # This would hide the cursor.


def test_progress_waits_for_its_delay(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := Terminal())
    assert list(progress.track(range(3), "job", 3)) == [0, 1, 2]
    assert not stream.getvalue()


def test_progress_survives_any_stderr(eager_progress, monkeypatch):
    (closed := io.StringIO()).close()
    for stream in (None, object(), closed, Terminal()):
        monkeypatch.setattr(sys, "stderr", stream)
        for _ in progress.track(range(3), "job", 3):
            if isinstance(stream, Terminal):
                stream.close()
