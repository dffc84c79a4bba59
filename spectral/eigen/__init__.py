"""From piece moments to the matrix and its eigenvectors, written once for all coefficient types."""
