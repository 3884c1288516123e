"""Properties of building a problem: it is convex, it has no memory, and it leaves the case alone."""

from typing import Any

import numpy as np

from dispatchqp.core.engine.engine import Engine, Plan
from dispatchqp.core.engine.toolbox import toolbox_of
from dispatchqp.core.errors import InputError
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.modelling.assembly import Assembler
from dispatchqp.core.modelling.fleet import Fleet
from dispatchqp.core.modelling.model import write_model
from dispatchqp.core.modelling.window import Window
from dispatchqp.plugins.testing.invariance import require_same_optimum
from dispatchqp.plugins.testing.trial import ConformanceError, GivenKey, Trial, differ

_MOST_CHANGES = 6
_ROUNDING = 1e-12


def is_convex(trial: Trial) -> bool:
    """P is symmetric, and semidefinite but for the penalties that are declared `concave`."""
    ledger, _ = write_model(Window(trial.dataset))
    # Marked concave, a fault gets past the assembler, which cannot say where it lies.
    ledger.costs = [cost._replace(concave=True) for cost in ledger.costs if not cost.concave]
    qp = Assembler().assemble(ledger, trial.dataset.horizon).qp
    P = qp.P.toarray()
    values, vectors = np.linalg.eigh(P)
    for column in np.flatnonzero(differ(P, P.T, _ROUNDING).any(axis=0))[:1]:
        raise ConformanceError(f"P is not symmetric at {trial.named('column', column)}.")
    if values.size and values[0] < -1e-10 * np.abs(values).max():
        label = qp.label("column", int(np.abs(vectors[:, 0]).argmax()))
        assert label is not None
        place = trial.place(label.block.name, label.asset, label.node)
        raise ConformanceError(f"The objective is not convex: P has the eigenvalue {values[0]:.6g}, mostly in {place}.")
    return True


def updates_equal_fresh(trial: Trial, section: str | None) -> bool:
    """Keys change one by one on a kept engine: as a new case, and as a forecast. `section` limits which keys."""
    engine, latest = Engine(trial.dataset), trial
    engine.solve(engine.compile(Window(trial.dataset)))
    keys = [key for key in trial.given() if section in (None, key.section, key.path.split(".")[0])] or list(
        trial.given()
    )
    for position in trial.rng.permutation(len(keys))[:_MOST_CHANGES]:
        key = keys[position]
        value = _another_value(key, trial.rng)
        try:
            changed = Trial.of(latest.changed({key.path: value}).content(), toolbox_of(trial.dataset))
        except InputError:
            continue
        change = f"{key.path} {'is left out' if value is None else f'becomes {value}'}"
        fresh = changed.compiled
        if key.declared.kind == "series" and value is not None:
            forecast = {key.path: changed.dataset.series(key.path, 0, changed.dataset.steps)}
            revised = engine.compile(Window(latest.dataset, revised=forecast))
            if _ratings(latest) == _ratings(changed):
                _require_same_problem(changed, revised, fresh, f"After a forecast in which {change}")
        _require_same_problem(changed, engine.compile(Window(changed.dataset)), fresh, f"After {change}")
        latest = changed
    again = engine.compile(Window(trial.dataset))
    _require_same_problem(trial, again, trial.compiled, "Built a second time")
    kept = engine.solve(engine.compile(Window(latest.dataset)))
    require_same_optimum(latest, kept, "on a solver that is kept")
    return latest is not trial


def _ratings(trial: Trial) -> str:
    """What formulations took from `over_case`. A forecast does not change that, though a changed key may."""
    sections = (columns for section in trial.dataset.columns.values() for columns in section.walk())
    return repr([list(columns.ratings.values()) for columns in sections])


def _another_value(key: GivenKey, rng: np.random.Generator) -> Any:
    if isinstance(key.value, bool):
        return not key.value
    if key.declared.options:
        return str(rng.choice(key.declared.options))
    if rng.random() < 0.2 or not isinstance(key.value, float | int | np.ndarray):
        return None
    values = np.asarray(key.value)
    is_switch = key.declared.maximum == 1 and np.isin(values, (0, 1)).all() and key.declared.kind == "series"
    return (1 - values if is_switch else np.where(values == 0, 0.5, 0.75 * values)).tolist()


def _dense(problem: Problem) -> dict[str, Any]:
    """Each part of a problem, with its rows or its variables along the first axis."""
    qp, probe = problem.qp, np.cos(np.arange(problem.qp.q.size))
    exclusive = np.bincount([] if problem.pairs is None else problem.pairs.ravel(), minlength=probe.size)
    return {
        "row": np.column_stack([qp.A.toarray(), qp.l, qp.u, problem.activity(probe)]),
        "column": np.column_stack([qp.P.toarray(), qp.q, exclusive]),
    }


def _require_same_problem(trial: Trial, updated: Plan, fresh: Plan, when: str) -> None:
    ours, theirs = updated.problem.qp, fresh.problem.qp
    advice = "Read series from the fleet's arrays, and keep nothing from one build to the next."
    layouts = [{(item.name, item.assets, item.index.tobytes()) for item in qp.rows} for qp in (ours, theirs)]
    for name, _, _ in sorted(layouts[0] ^ layouts[1])[:1]:
        raise ConformanceError(f"{when}, the block {name!r} is not laid out as in a fresh problem. {advice}")
    first, second = _dense(updated.problem), _dense(fresh.problem)
    for axis in ("row", "column"):
        for position, entry in np.argwhere(differ(first[axis], second[axis], _ROUNDING))[:1]:
            raise ConformanceError(
                f"{when}, {'the cost of ' * (axis == 'column')}{trial.named(axis, position)} holds "
                f"{first[axis][position, entry]:.8g}, and in a fresh problem {second[axis][position, entry]:.8g}. "
                f"{advice}"
            )
    if differ(ours.constant, theirs.constant, _ROUNDING):
        raise ConformanceError(f"{when}, the objective's constant is {ours.constant}, not {theirs.constant}. {advice}")


def leaves_inputs_alone(trial: Trial) -> bool:
    """Neither the case nor the fleets change in a solve."""
    used = trial.solved.window
    for path in _changed_keys(trial.original, trial.content()):
        raise ConformanceError(f"Solving the case changed its key {path}. Work on a copy.")
    for section, fleet in Window(trial.dataset).fleets.items():
        _require_same_fleet(trial, section, used.fleets[section], fleet)
    return True


def _changed_keys(before: Any, after: Any, path: tuple[str, ...] = ()) -> list[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        return [
            key for name in before | after for key in _changed_keys(before.get(name), after.get(name), (*path, name))
        ]
    if isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        names = [item.get("name") if isinstance(item, dict) else position for position, item in enumerate(before)]
        parts = zip(names, before, after, strict=True)
        return [key for name, old, new in parts for key in _changed_keys(old, new, (*path, str(name)))]
    return [] if np.array_equal(before, after) else [".".join(path)]


def _require_same_fleet(trial: Trial, path: str, used: Fleet[Any], fresh: Fleet[Any]) -> None:
    for name in fresh._columns.fields:
        ours, theirs = getattr(used, name), getattr(fresh, name)
        if isinstance(theirs, Fleet):
            _require_same_fleet(trial, f"{path}.{name}", ours, theirs)
        elif theirs.dtype != object:
            for node, asset in np.argwhere(np.atleast_2d(differ(ours, theirs, 0.0)))[:1]:
                place = trial.place(f"{path}.{name}", fresh.names[asset], node)
                raise ConformanceError(f"Solving the case changed the fleet's {place}. Work on a copy.")
