"""Densities as generalised power series on cells, and their step under cuts with a polynomial density."""
