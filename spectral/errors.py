"""The one exception that the package raises on purpose."""


class SpectralError(ValueError):
    """A refusal. The message names the cause and, where there is one, the way out."""


def excerpt(value: object, length: int = 60) -> str:
    """Quote a user's input in a message: short, on one line, and without control characters."""
    try:
        text = repr(value)
    except ValueError:  # Python will not write an integer of over 4,300 digits.
        return "a very large number"
    return text if len(text) <= length else text[: length - 1] + "…"
