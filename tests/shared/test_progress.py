"""A long job shows its progress to a watcher, and to nobody else."""

import inspect
import io
import sys
import threading

import pytest

import spectral
from spectral import Density, montecarlo, plots
from spectral.shared import progress

PATIENCE = 30  # Seconds. Only a failing test waits for them.


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "%" in text:
            self.drawn.set()
        return super().write(text)


@pytest.fixture
def terminal(monkeypatch):
    def eager():
        monkeypatch.setattr(progress, "DELAY", 0)
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(sys, "stderr", stream := Terminal())
        return stream

    return eager


def test_a_call_without_a_loop_shows_a_bar_and_leaves_nothing(terminal):
    stream, threads = terminal(), threading.active_count()
    Density(lambda x: float(stream.drawn.wait(PATIENCE)))
    shown = stream.getvalue()
    assert "Density" in shown
    assert shown.endswith("\x1b[0K")
    assert "\n" not in shown
    assert "\x1b[?25l" not in shown  # This would hide the cursor.
    assert threading.active_count() == threads


def test_an_interrupt_ends_the_bar_of_a_loop(terminal):
    @progress.watched
    def job():
        for step in progress.track(range(4), "steps", 4):
            while step == 1 and "steps  25%" not in stream.getvalue():
                stream.drawn.clear()
                assert stream.drawn.wait(PATIENCE)
            if step == 2:
                raise KeyboardInterrupt

    stream = terminal()
    with pytest.raises(KeyboardInterrupt):
        job()
    assert stream.getvalue().endswith("\x1b[0K")


def test_progress_waits_for_its_delay(terminal, monkeypatch):
    stream = terminal()
    monkeypatch.setattr(progress, "DELAY", PATIENCE)
    assert Density("2x").mean() * 3 == 2
    assert not stream.getvalue()


def test_progress_needs_a_watcher_and_survives_any_stderr(terminal, monkeypatch):
    (closed := terminal()).close()
    for stream in (None, object(), closed, file := io.StringIO()):
        monkeypatch.setattr(sys, "stderr", stream)
        assert Density("exp(u)", normalize=True).mean() > 1 / 2
    assert not file.getvalue()


def test_a_thread_gets_its_bar_whatever_another_has_started(terminal):
    stream, ended = terminal(), threading.Event()

    @progress.watched
    def later():
        assert ended.wait(PATIENCE)
        stream.drawn.clear()
        while "later" not in stream.getvalue() and stream.drawn.wait(PATIENCE):
            stream.drawn.clear()

    progress.watched((other := threading.Thread(target=later)).start)()
    ended.set()
    other.join()
    assert "later" in stream.getvalue()


def _has_a_bar(call):
    return call is not None and (
        call.__code__.co_name == "watched_call" or _has_a_bar(getattr(call, "__wrapped__", None))
    )


def test_every_public_function_that_can_be_slow_has_a_bar():
    public = [getattr(module, name) for module in (spectral, montecarlo, plots) for name in module.__all__]
    methods = [spectral.Decay.steps_to, spectral.Expansion.as_expr, spectral.Expansion.table]
    methods += [spectral.Expansion.eigenpolynomials.fget, spectral.Law.pdf_expr, spectral.Law.cdf_expr]
    methods += [kind.__init__ for kind in (spectral.Discrete, spectral.Empirical, spectral.Mixture)]
    calls = [*filter(inspect.isfunction, public), *methods]
    assert [call.__qualname__ for call in calls if not _has_a_bar(call)] == []
