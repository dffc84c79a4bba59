"""The truth sweep: random pairs of laws, with each result held against something independent of it.

    python tests/sweep --pairs 1000 --start 5000 --workers 2

It uses only the public API. Half of the pairs have a wide-range law, unless ``--mild`` is given. Faults of
the iteration count are tallied apart, and ``--without-count`` leaves its checks out.

To add a check, write a generator of claims in the file of its subject. ``catalogue.py`` lists those files.
"""
