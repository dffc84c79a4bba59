"""How one step splits [0, 1] into pieces, and which cut each step takes."""
