"""How fast a density becomes uniform: the rule, the ends, the bounds, and families of laws."""
