"""The one exception that the package raises on purpose, and its one warning."""

import sys
import warnings


class SpectralError(ValueError):
    """A refusal. The message names the cause and, where there is one, the way out."""


class Unable(SpectralError):
    """One method cannot answer, but the next one may. It reaches the user as a plain refusal."""


class SpectralWarning(UserWarning):
    """A result has fewer digits than were asked for. Its error says how many."""


def warn(message: str) -> None:
    """Warn at the line that called into the package, however deep we are."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "spectral":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SpectralWarning, stacklevel=level)


def excerpt(value: object, length: int = 60) -> str:
    """Quote a user's input in a message: short, on one line, and without control characters."""
    try:
        text = repr(value)
    except ValueError:  # Python will not write an integer of over 4,300 digits.
        return "a very large number"
    return text if len(text) <= length else text[: length - 1] + "…"
