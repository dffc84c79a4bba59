"""Each term of the boxes' error has a case whose truth is missed without it."""
