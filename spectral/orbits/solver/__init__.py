"""One numeric step of the operator, and its error."""
