"""The forms of g_n, and the coefficients a_m."""
