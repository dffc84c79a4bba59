"""The library's advice, reworded for someone in a shell."""

import re

_OPTION = "(digits|column|weights|sheet)"
_REWORDINGS = [
    # Messages that give both forms keep the shell's.
    (r" \([^()]* in Python\)|, or [^,;]* in Python", ""),
    (r"\b\w+=\S* \((--[^()]*)\)", r"\1"),
    (r"\bskip_(missing|header|footer)(=True|=)?", r"--skip-\1"),
    (rf"(?<![\w(]){_OPTION}=(?=[\w\"'])", r"--\1 "),
    (rf"(?<![\w(]){_OPTION}=", r"--\1"),
    (r"the root of Bisection, and .*", "the --root of spectral lengths and spectral validate"),
    (r"ask it of ", "give --cut as "),
    (r"give repeat=(\d+)", r"add repeat=\1 to the schedule"),
    (r", or for the closed form eigenvalue\(k\) with a symbol k", ""),
    (r"leave digits out", "leave out --digits"),
    (r"\b(with|use) (Density|Discrete)\b(?!\()", lambda m: f"{m[1]} {m[2].lower()}(…)"),
    (r"use Moments\.symbolic\(\)", "write moments alone, for symbolic ones"),
    (r"use decay\b", "run spectral decay"),
    (r"use distance\(root, n\) for one far step", "use --tol to find a far step"),
    (r"use distances for", "see the table of d_n for"),
    (r"use factor_mean\(n\)", "see the column E[ℓ_n]"),
    (r"use factor_mean with a Point root", "run spectral lengths with a number as --root"),
    (r"; use (its cdf|[pc]df for its values|factor_cdf)", ""),
]


def for_shell(message: object) -> str:
    """The message with options and text forms in place of Python's arguments, methods and classes."""
    text = str(message)
    for pattern, replacement in _REWORDINGS:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return text
