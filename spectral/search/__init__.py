"""The cost of a search: `Bisection`, and all that only it needs."""
