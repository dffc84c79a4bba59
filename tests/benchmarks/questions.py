"""Plans and several roots, each in a fresh process, against the paper's NumPy experiment."""

from calls import numpy_experiment
from measure import isolated, row, table

PLANS = [
    "best_schedule('beta(2,5)', 4)",
    "best_schedule('beta(1,20)', 6)",
    "best_schedule('uniform', 26, 1e-8)",
    "best_schedule('beta(1,20)', 24, 1e-8)",
    "best_cut(26, 1e-8)",
    "best_schedule('beta(2,5)', 40)",
    "best_schedule('beta(1,20)', 40, 1e-13)",
]
CALLS = ["root_found()", "length_moment(10)", "total_length().var()", "iterations(1e-8).mean()"]


def main():
    peer = numpy_experiment()
    table("Plan", "Value", "Time (s)", "Ours / NumPy")
    for job in PLANS:
        seconds, _, value = isolated("", job, "float(result.value)")
        row(f"`{job}`", f"{float(value):.7g}", seconds, seconds / peer)
    table("Seconds under `beta(2,5)`", *(f"`{call}`" for call in CALLS))
    for m in (101, 301):
        row(f"{m} roots", *(isolated("", f"Bisection('beta(2,5)', Roots({m})).{call}")[0] for call in CALLS))
