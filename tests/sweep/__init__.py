"""The truth sweep: random pairs of laws, with each result held against something independent of it.

    python tests/sweep --pairs 1000 --start 5000 --workers 2

It uses only the public API. To add a check, write a generator of claims in ``checks.py``.
"""
