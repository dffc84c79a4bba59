"""Computing with rational, symbolic and ball coefficients, and with estimates."""
