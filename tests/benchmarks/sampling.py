"""The solver and the simulator against the paper's experiments in plain NumPy."""

import numpy as np
from measure import best, isolated, row, table

ROOTS = {
    "bates(20)": lambda rng, n: sum(rng.random(n) for _ in range(20)) / 20,
    "beta(2,2)": lambda rng, n: rng.beta(2, 2, n),
    "density(abs(2*u-1)^(-9/10)/10)": lambda rng, n: (1 + rng.choice([-1, 1], n) * rng.random(n) ** 10) / 2,
    "beta(3,5)": lambda rng, n: rng.beta(3, 5, n),
    "beta(1,20)": lambda rng, n: rng.beta(1, 20, n),
    "beta(1/10,2)": lambda rng, n: rng.beta(0.1, 2, n),
}


def plain_distances(root, runs=10**7, steps=9, bins=100):
    rng = np.random.default_rng(1)
    r, found = ROOTS[root](rng, runs), []
    for _ in range(steps):
        c = rng.random(runs)
        r = np.where(r <= c, r / c, (r - c) / (1 - c))
        found.append(np.abs(np.histogram(r, bins, (0, 1))[0] / runs - 1 / bins).sum())
    return found


def plain_correlation(runs=10**6, steps=14):
    rng = np.random.default_rng(1)
    r, factors = rng.beta(5, 50, runs), []
    for _ in range(steps):
        c = rng.beta(5, 50, runs)
        factors.append(np.where(r <= c, c, 1 - c))
        r = np.where(r <= c, r, r - c) / factors[-1]
    return np.corrcoef(factors)


def least(setup, job):
    return min(isolated(setup, job)[:2] for _ in range(3))


def main():
    table("Job", "Ours (s)", "Peak memory (MB)", "NumPy (s)", "NumPy / ours", "Target")
    plain = {root: best(lambda root=root: plain_distances(root), 2) for root in ROOTS}
    for root, peer in plain.items():
        mine, megabytes = least("", f"TransferOperator('uniform').distances('{root}', 40)")
        row(f"d_0..d_40, `{root}`", mine, round(megabytes), peer, peer / mine, "≥ 3")
    (mine, megabytes), peer = (
        least("", "Bisection('beta(5,50)', 'beta(5,50)').correlation(14)"),
        best(plain_correlation),
    )
    row("14×14 correlations, `beta(5,50)`", mine, round(megabytes), peer, peer / mine, "> 1")
    setup, job = (
        "from spectral import montecarlo",
        "montecarlo.distances('uniform', 'beta(3,5)', runs={}, steps=9)",
    )
    (mine, megabytes), peer = least(setup, job.format(10**7)), plain["beta(3,5)"]
    row("`montecarlo.distances`, 10^7 runs", mine, round(megabytes), peer, peer / mine, "≥ 3")
    mine, megabytes, _ = isolated(setup, job.format(10**8))
    row("`montecarlo.distances`, 10^8 runs", mine, round(megabytes), "", "", "")


def digits():
    table("Root", "30 digits (s)", "NumPy (s)", "NumPy / ours", "100 digits / 30", "n = 400 / n = 40")
    for root in ROOTS:
        jobs = (
            f"TransferOperator('uniform', digits={count}).distances('{root}', {n})"
            for count, n in ((30, 40), (100, 40), (30, 400))
        )
        times, _, certified = zip(
            *(isolated("", x, "all(d.certified for d in result)") for x in jobs), strict=True
        )
        assert set(certified) == {"True"}
        mine, longer, further = times
        peer = best(lambda root=root: plain_distances(root), 1)
        row(f"`{root}`", mine, peer, peer / mine, longer / mine, further / mine)


def files():
    table("Samples in a CSV file", "Reading and λ_0..λ_5 (s)", "Peak memory (MB)")
    setup = (
        "import numpy, tempfile\nfile = tempfile.NamedTemporaryFile(suffix='.csv')\n"
        "numpy.savetxt(file.name, numpy.random.default_rng(1).random({}), '%.12f', header='cut', comments='')"
    )
    for size in (10**4, 10**5, 10**6):
        seconds, megabytes, _ = isolated(setup.format(size), "TransferOperator(file.name).eigenvalues(5)")
        row(f"{size:,}", seconds, round(megabytes))
    table("Samples in a workbook", "Reading and λ_0..λ_5 (s)", "Peak memory (MB)")
    # The rows go straight into an empty workbook's XML, which is much quicker than openpyxl's writer.
    setup = """
import io, openpyxl, random, tempfile, zipfile
file = tempfile.NamedTemporaryFile(suffix='.xlsx')
(book := openpyxl.Workbook()).active['A1'] = 'cut'
book.save(empty := io.BytesIO())
random.seed(1)
with zipfile.ZipFile(empty) as old, zipfile.ZipFile(file.name, 'w', zipfile.ZIP_DEFLATED, True, 1) as new:
    for name in old.namelist():
        head, mark, tail = old.read(name).partition(b'</sheetData>')
        with new.open(name, 'w') as part:
            part.write(head)
            for i in range(2, {} + 2) if mark else ():
                part.write(b'<row r="%d"><c r="A%d"><v>%.12f</v></c></row>' % (i, i, random.random()))
            part.write(mark + tail)
"""
    for size in (10**4, 10**5, 10**6):
        seconds, megabytes, _ = isolated(setup.format(size), "TransferOperator(file.name).eigenvalues(5)")
        row(f"{size:,}", seconds, round(megabytes))
