"""The chance that the bracket is still at least tol long after n steps, in three shares."""
