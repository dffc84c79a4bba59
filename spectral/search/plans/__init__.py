"""The search for the best cuts. It runs in floats, and ``Bisection`` confirms what it finds."""
