"""The ``spectral`` command."""

import gc
import sys


def main() -> None:
    # Imports make no garbage, and collecting during them and at exit costs a fifth of a short run.
    gc.disable()
    try:
        from spectral.cli.app import app
    except KeyboardInterrupt:
        sys.exit(130)
    gc.freeze()
    gc.enable()
    for stream in (sys.stdout, sys.stderr):  # A legacy code page has no Greek letters.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    app(prog_name="spectral", windows_expand_args=False)  # Or 2*x would become the name of a file.
