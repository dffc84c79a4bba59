"""The forms that the law of r_n takes, behind one interface."""
