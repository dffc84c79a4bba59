"""Laws from text, files, SciPy and SymPy."""
