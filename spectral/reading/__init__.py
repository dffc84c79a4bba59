"""Text and arguments as numbers: the parser, and every check of what a user passes."""
