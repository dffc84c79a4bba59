"""The forms that the law of r_n takes, and one step of the operator on each."""
