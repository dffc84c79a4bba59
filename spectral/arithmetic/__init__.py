"""Numbers: reading them, and computing with rational, symbolic and ball coefficients."""
