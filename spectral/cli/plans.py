"""What the ``plan`` command computes."""

from spectral.analysis.plans.plan import Plan, best_cut, best_schedule
from spectral.cli import phrases
from spectral.cli.blocks import Lines, Math
from spectral.cli.output import Output
from spectral.cuts.steps import Schedule
from spectral.errors import SpectralError
from spectral.laws.law import Law


def search(root: Law, steps: str, tol: str | None, *, one_law: bool) -> Plan:
    if not one_law:
        return best_schedule(root, steps, tol)
    if tol is None:
        raise SpectralError("--one-law needs --tol; for the mean length the midpoint is the best single law")
    if not root.is_uniform:
        raise SpectralError("--one-law needs a uniform root; leave out --root, or else --one-law")
    return best_cut(steps, tol)


def describe(plan: Plan) -> Output:
    """The cut is written in full, as text that ``--cut`` takes."""
    if isinstance(plan.cut, Schedule):
        cuts = [point.arguments[0] for point in plan.cut.cuts]
        text, steps = f"schedule({', '.join(map(str, cuts))})", range(1, plan.steps + 1)
        columns = {"step": steps, "cut": [cuts[min(n, len(cuts)) - 1] for n in steps]}
    else:
        atoms = plan.cut.parts.atoms  # type: ignore[union-attr]
        text = f"discrete({', '.join(f'{x}: {p}' for x, p in atoms.items())})"
        columns = {"probability": [*atoms.values()], "cut": [*atoms]}
    names = ("steps", "tol", "value", "midpoint", "bound", "proved", "reason")
    out = Output({"root": str(plan.root), "cut": text} | {name: getattr(plan, name) for name in names})
    values = {"This plan": plan.value, "The midpoint": plan.midpoint, "The bound": plan.bound}
    out.blocks += [
        Lines([["Root: ", Math(plan.root, str(plan.root))], [f"Cut: {text}"]]),
        phrases.table(columns | {"decimal": [phrases.decimal(x, 14) for x in columns["cut"]]}),
        phrases.table({"strategy": [*values], plan.aim: phrases.one_kind([*values.values()], 10)}),
    ]
    out.note(f"It is {'the best' if plan.proved else 'the best found'}: {plan.reason}.")
    return out
