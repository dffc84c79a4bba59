"""Forms of an orbit that serve costs alone."""
