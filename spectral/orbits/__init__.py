"""The forms of g_n, and the coefficients a_m.

Words that the code uses:

- A *piece* of a cut is an interval [a, a + w]. It is *fixed*, *open* or *inner* if both its ends are fixed,
  one, or none.
- A *side* is 1 for the left end of an interval, and −1 for the right.
- A *leg* is one cut or one cycle, repeated with one weight.
- A function is not smooth at a *rough point*, and is smooth but narrow at a *spot*.
- A *cloud* is a singular law or very many atoms. The solver uses a smooth *stand-in* in its place.

Three shortcuts may not hold when the cuts of a cycle differ, and so ask whether they do: the series and the
averages for a_m, the removal of absent modes from a polynomial, and the proof that a spike never meets a cut.
"""
