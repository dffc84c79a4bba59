"""The exact core against PARI/GP, SymPy and a bare loop on balls."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import sympy
from flint import arb
from measure import best, isolated, process, row, table

from spectral import TransferOperator, as_law
from spectral.arithmetic import balls
from spectral.arithmetic.fields import Balls
from spectral.cuts.single import cut_of
from spectral.eigen import basis
from spectral.shared.display import text

GP = """
default(parisizemax, 8*10^9); default(parisize, 10^9);
M = read("{matrix}"); n = #M;
phi(m) = my(c = vector(m)); c[m] = 1; \\
  forstep(k = m - 1, 1, -1, c[k] = sum(j = k + 1, m, M[k, j] * c[j]) / (M[m, m] - M[k, k])); c;
start = getabstime(); all = vector(n, m, phi(m)); print(getabstime() - start); print(all[n][n - 2]);
"""


def ours(cut, degree, repeats=3):
    return best(lambda: TransferOperator(as_law(cut)).eigenpolynomials(degree), repeats)


def in_lowest_terms(cut, degree):
    """Like for like with GP, which returns every coefficient reduced."""
    return best(lambda: [p.all_coeffs() for p in TransferOperator(as_law(cut)).eigenpolynomials(degree)], 3)


def gp(cut, degree):
    """Seconds for rational back-substitution, on a matrix that is handed over for free."""
    operator = TransferOperator(cut)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix.gp")
        path.write_text(
            "[" + ";".join(",".join(map(text, r)) for r in operator.matrix(degree).tolist()) + "]"
        )
        script = GP.format(matrix=path).replace("; default", ";\ndefault")
        out = subprocess.run(["gp", "-q", "-f"], input=script, capture_output=True, text=True, check=True)
    milliseconds, coefficient = out.stdout.split()
    assert coefficient == text(operator.eigenpolynomial(degree).nth(degree - 2))
    return int(milliseconds) / 1000


def bare_loop(degree=1000, bits=6000):
    """Back-substitution alone, with the matrix given and the precision known."""
    with balls.precision(bits):
        rows = basis.matrix(cut_of(as_law("beta(1/2,2)")), Balls(), degree).rows

        def job():
            c = [arb(1)]
            for r in rows[-2::-1]:
                total = arb(0)
                for entry, x in zip(r[1:], c, strict=True):
                    total += entry * x
                c.insert(0, total / (rows[-1][0] - r[0]))

        return best(job, 2)


def main():
    table("Job", "Ours (s)", "Peer", "Peer (s)", "Peer / ours", "Target")
    jobs = [("beta(1/2,2)", 100, 15), ("point(3/10)", 100, 15), ("beta(2,2)", 200, 10), ("uniform", 200, 10)]
    jobs += [
        ("beta(3,7/3)", 80, ""),
        ("triangular(1/3)", 80, ""),
        ("bates(3)", 120, ""),
        ("dirichlet(1,2,3)", 100, ""),
        ("multisection(3)", 100, ""),
        ("multisection(2,beta(2,2))", 60, ""),
    ]
    for cut, degree, target in jobs if shutil.which("gp") else ():
        mine, peer = in_lowest_terms(cut, degree), gp(cut, degree)
        row(f"φ_0..φ_{degree}, `{cut}`", mine, "GP", peer, peer / mine, target and f"≥ {target}")
    matrix = TransferOperator("beta(a,b)").matrix(5)
    mine, peer = ours("beta(a,b)", 5), best(lambda: sympy.Matrix(matrix).eigenvects(), 2)
    row("φ_0..φ_5, `beta(a,b)`", mine, "SymPy", peer, peer / mine, "≥ 20")
    mine, megabytes, _ = isolated("", "TransferOperator('beta(1/2,2)', digits=30).eigenpolynomial(1000)")
    peer = bare_loop()
    row(
        f"φ_1000 to 30 digits, `beta(1/2,2)` ({megabytes:.0f} MB)",
        mine,
        "bare loop",
        peer,
        peer / mine,
        "≥ 0.2",
    )
    commands = ["-m", "spectral", "spectrum", "--degree", "5"], ["-c", "import sympy"]
    mine, peer = map(
        min, zip(*([process(sys.executable, *c) for c in commands] for _ in range(7)), strict=True)
    )
    row("`spectral spectrum --degree 5`", mine, "`import sympy`", peer, peer / mine, "≥ 0.5")
    if not shutil.which("gp"):
        print("\nPARI/GP is not installed (Debian: pari-gp), so its rows are missing.")


def growth():
    table("Job", "Degree", "Time (s)", "Peak memory (MB)", "Output (MB of digits)")
    size = "sum(len(spectral.shared.display.text(p)) for p in result) / 1e6"
    jobs = [("beta(1/2,2)", (25, 50, 100, 200)), ("beta(2,2)", (100, 200, 400)), ("uniform", (200, 400, 800))]
    for cut, degrees in [*jobs, ("beta(a,b)", (8, 10, 12)), ("moments", (5, 6, 7))]:
        for degree in degrees:
            job = f"TransferOperator('{cut}').eigenpolynomials({degree})"
            seconds, megabytes, output = isolated("import spectral", job, size)
            row(f"all φ_m, `{cut}`", degree, seconds, round(megabytes), float(output))
    for degree in (250, 500, 1000, 2000):
        job = f"[TransferOperator('beta(1/2,2)', digits=30).eigenpolynomial({degree})]"
        seconds, megabytes, output = isolated("import spectral", job, size)
        row("one φ_m to 30 digits, `beta(1/2,2)`", degree, seconds, round(megabytes), float(output))


def formulas():
    table("Cut", "Formula (s)", "Leading term (s)")
    cuts = ["triangular(c)", "uniform(a,b)", "uniform(1/4,3/4)", "-log(u)", "pi/2*sin(pi*u)"]
    for cut in [*cuts, "density(exp(t*u),true)", "beta(1/2,2)", "bates(n)"]:
        setup = "import spectral.operator"
        calls = (f"TransferOperator('{cut}').{name}('k')" for name in ("eigenvalue", "eigenvalue_asymptote"))
        row(f"`{cut}`", *(isolated(setup, call)[0] for call in calls))


def bounds():
    table("Root", "Bound (s)")
    for root in (
        "beta(2,2)",
        "beta(3,5)",
        "beta(1,20)",
        "bates(20)",
        "beta(1/10,2)",
        "density(abs(2u-1)^(-9/10)/10)",
    ):
        row(
            f"`{root}`",
            isolated("import spectral.operator", f"TransferOperator('uniform').bound('{root}')")[0],
        )
