"""Restatements of a case that must not change its answer: another order, a tree, another clock, a closed loop."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.engine.engine import Plan
from dispatchqp.core.engine.toolbox import toolbox_of
from dispatchqp.core.loop.run import Run
from dispatchqp.core.modelling.audit import Table
from dispatchqp.plugins.testing.stretching import STRETCH, compounded_keys, stretched_keys, time_power
from dispatchqp.plugins.testing.trial import TOLERANCE, ConformanceError, Trial


def reversed_assets(value: Any) -> Any:
    """A case in plain tables, with every list of named assets in reverse."""
    if isinstance(value, dict):
        return {key: reversed_assets(item) for key, item in value.items()}
    if isinstance(value, list) and all(isinstance(item, dict) and "name" in item for item in value):
        return [reversed_assets(item) for item in value[::-1]]
    return value


def ignores_order(trial: Trial, reordered: dict[str, Any]) -> bool:
    """The same optimum with the assets in another order."""
    other = Trial.of(reordered, toolbox_of(trial.dataset))
    return require_same_optimum(trial, other.solved, "with the assets in reverse order")


def equals_on_a_tree(trial: Trial) -> bool:
    """A path has the optimum of a tree whose branches all repeat it. It forks into the second and the last step."""
    steps = trial.dataset.steps
    parent, probability, depth, leaves = [-1], [1.0], [0], [0]
    for step in range(1, steps):
        forks = [(0.3, 0.7) if leaf == leaves[0] and step in (1, steps - 1) else (1.0,) for leaf in leaves]
        children = [(leaf, share) for leaf, shares in zip(leaves, forks, strict=True) for share in shares]
        leaves = list(range(len(parent), len(parent) + len(children)))
        parent += [leaf for leaf, _ in children]
        probability += [probability[leaf] * share for leaf, share in children]
        depth += [step] * len(children)
    lists = {key: place.given for key, place in trial.dataset.places.items() if isinstance(place.given, np.ndarray)}
    changes = {key: values[depth] for key, values in lists.items()}
    tree = trial.changed(changes | {"time.steps": None, "tree": {"parent": parent, "probability": probability}})
    what = f"on a tree of identical branches (parent = {parent}, probability = {np.round(probability, 6).tolist()})"
    advice = "Reach other nodes only through the model's lags and periods, never by position or by a sum over nodes."
    return require_same_optimum(trial, tree.solved, what, advice, rows=np.array(depth)) and steps > 1


def scales_with_the_step(trial: Trial, time_powers: Mapping[str, float], section: str | None) -> bool:
    """With time running half as fast, every amount doubles and no power changes. The keys' units say which is which."""
    time = trial.dataset.case.time
    clock = {"time.step": time.step * STRETCH, "time.period": time.period_length * STRETCH}
    # A share that is lost per hour may compound or not, and either is right.
    scaled, compounded = stretched_keys(trial, time_powers, section), compounded_keys(trial)
    what = f"with steps twice as long, and these keys scaled by their units: {', '.join(scaled) or 'none'}"
    advice = "Look for a missing or needless `hours`, or a key with the wrong unit."
    try:
        slower = trial.changed(clock | scaled | compounded)
        return require_same_optimum(trial, slower.solved, what, advice, stretch=STRETCH)
    except ConformanceError:
        if not compounded:
            raise
    return require_same_optimum(trial, trial.changed(clock | scaled).solved, what, advice, stretch=STRETCH)


def closed_loop_equals_solve(trial: Trial) -> bool:
    """A controller whose windows all reach the end of a path carries out an optimal schedule."""
    if trial.solved.status != "optimal":
        return False
    steps = trial.dataset.steps
    run = Run(trial.changed({"control": {"horizon": steps, "optimum": False, "relax_ahead": "none"}}).dataset).finish()
    advice = "Take what comes before the first node from `previous`, `initial` or `limit_per_period`."
    if run.objective is None or not run.ok or run.shortfalls:
        raise ConformanceError(f"The case has an optimum, but its closed loop fails. {run.explanation()}\n{advice}")
    if broken := _broken_row(trial, run.arrays):
        raise ConformanceError(f"The closed loop's schedule breaks {broken}. {advice}")
    if run.statistics["steps_proved_optimal"] < steps:
        return False
    if _is_apart(trial.solved, run.objective):
        gaps = _largest_gaps(trial, _schedule(trial.solved), run.arrays, np.arange(steps), 1.0)
        raise _other_optimum(run.objective, trial.solved.objective, "in a closed loop that sees the end", gaps, advice)
    return steps > 1


def _broken_row(trial: Trial, tables: Mapping[str, Table]) -> str | None:
    """The row of the trial's problem that a schedule breaks the most, if it breaks any."""
    problem = trial.compiled.problem
    x = np.zeros(problem.qp.q.size + 1)
    for name, item in trial.compiled.ledger.variables.items():
        if not item.hidden:
            x[item.position] = tables[name].values
    values = problem.activity(x[:-1])
    excess = np.where(trial.hidden_rows, 0, np.maximum(problem.qp.l - values, values - problem.qp.u))
    if excess.max() <= 10 * TOLERANCE * max(1.0, np.abs(x).max()):
        return None
    return f"{trial.named('row', int(excess.argmax()))} by {excess.max():.6g}"


def require_same_optimum(
    trial: Trial, other: Plan, what: str, advice: str = "", *, rows: Indices | None = None, stretch: float = 1.0
) -> bool:
    """Whether there were two proved optima to compare. `rows` is the trial's node for each of the other's."""
    ours = trial.solved
    if ours.problem.is_convex and (ours.findings is None) != (other.findings is None):
        reasons = [str(item) for plan in (ours, other) for item in (*plan.shortfalls[:3], *plan.notes)]
        raise ConformanceError(f"The case is {ours.status}, but {other.status} {what}: {'; '.join(reasons)}. {advice}")
    if other.findings is None or (ours.status, other.status) != ("optimal", "optimal"):
        return False
    if _is_apart(ours, other.objective / stretch):
        rows = np.arange(len(trial.dataset.horizon)) if rows is None else rows
        costs = _largest_gaps(trial, _marginal_costs(ours), _marginal_costs(other), rows, 1 / stretch)
        schedule = _largest_gaps(trial, _schedule(ours), other.findings.tables, rows, stretch)
        gaps = schedule or [f"the marginal cost of {gap}" for gap in costs] or ["a constant cost differs"]
        raise _other_optimum(other.objective, stretch * ours.objective, what, gaps, advice)
    return True


def _is_apart(plan: Plan, objective: float) -> bool:
    size = 1 + abs(plan.objective) + float(np.abs(plan.problem.qp.q) @ (1 + np.abs(plan.x)))
    return not abs(objective - plan.objective) <= TOLERANCE * size


def _other_optimum(found: float, expected: float, what: str, gaps: list[str], advice: str) -> ConformanceError:
    """Schedules may differ where the optimum is not unique, so they only explain a difference in the objective."""
    where = f" There, {'; '.join(gaps)}." if gaps else ""
    return ConformanceError(f"The optimum is {found:.8g} {what}. It should be {expected:.8g}.{where} {advice}")


def _by_variable(plan: Plan, vector: Floats, divisor: Floats | float = 1.0) -> dict[str, Table]:
    shown = (block for block in plan.problem.qp.columns if not plan.ledger.variables[block.name].hidden)
    return {block.name: Table(block.assets, block.take(vector) / divisor, block.unit) for block in shown}


def _schedule(plan: Plan) -> dict[str, Table]:
    return _by_variable(plan, plan.x)


def _marginal_costs(plan: Plan) -> dict[str, Table]:
    qp = plan.problem.qp
    return _by_variable(plan, qp.P @ plan.x + qp.q, plan.window.horizon.weight)


def _largest_gaps(
    trial: Trial, ours: Mapping[str, Table], theirs: Mapping[str, Table], rows: Indices, stretch: float
) -> list[str]:
    """For each table that differs, the cell that differs most."""
    gaps = []
    for name, (assets, values, unit) in ours.items():
        if assets and name in theirs and set(assets) == set(theirs[name].assets):
            expected = values[rows] * stretch ** time_power(unit)
            found = theirs[name].values[:, [theirs[name].assets.index(asset) for asset in assets]]
            node, asset = np.unravel_index(np.abs(found - expected).argmax(), found.shape)
            if abs(found[node, asset] - expected[node, asset]) > 1e-3:
                place = trial.place(name, assets[asset], int(rows[node]))
                gaps.append(f"{place} is {round(found[node, asset], 4):g}, not {round(expected[node, asset], 4):g}")
    return gaps[::-1]  # a plugin's own variables are built last
