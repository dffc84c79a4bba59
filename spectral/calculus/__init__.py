"""Functions on [0, 1]: their pieces, local expansions, integrals and numeric tables."""
