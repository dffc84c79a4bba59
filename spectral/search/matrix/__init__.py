"""The backward step with the weight ℓ^s as a matrix M(s), and what follows from E[L_n^s] = g·M(s)ⁿ·1."""
