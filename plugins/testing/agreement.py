"""The equations and the plain check say the same, at points that need not be feasible.

A row and a limit of the check are the same if, at one node, they fail at the same points and by amounts in a fixed
proportion. So names and scaling are the author's own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Indices
from dispatchqp.core.methods.linearisation import resting_point
from dispatchqp.core.modelling.audit import Findings
from dispatchqp.core.modelling.ledger import BALANCE, Firmness
from dispatchqp.core.modelling.readback import review
from dispatchqp.plugins.testing.points import Points
from dispatchqp.plugins.testing.trial import TOLERANCE, ConformanceError, Trial, differ

_POINTS = 12
_CLEARLY = 1e-3
"""A violation that no rounding explains."""
_BEYOND = 0.01


class _Violations(NamedTuple):
    """By how much some limits are passed, as (point, limit), and the block, asset and node of each."""

    amounts: Floats
    places: list[tuple[str, str, int]]


def agrees_with_check(trial: Trial) -> bool:
    """The injections, the objective, the rows and the bounds."""
    points = Points(trial)
    if (points.lower > points.upper).any():
        return False
    drawn = [(raw, x) for raw in (points.draw() for _ in range(_POINTS)) if (x := points.settled(raw)) is not None]
    if not drawn:
        return False
    findings = [_checked(trial, x) for _, x in drawn]
    for (raw, x), found in zip(drawn, findings, strict=True):
        _compare_balance(trial, points, x, found)
        _compare_objective(trial, points, x, found)
        _require_reason_to_move(trial, raw, x)
    _compare_rows(trial, _of_rows(trial, [x for _, x in drawn]), _of_check(findings))
    _compare_bounds(trial, points)
    return True


def _checked(trial: Trial, x: Floats) -> Findings:
    ledger = trial.compiled.ledger
    found = review(trial.compiled.window, ledger, x)
    for excess in found.excesses:
        if excess.limit in ledger.rows and (periods := ledger.rows[excess.limit].periods) is not None:
            # The audit also reports a period's limit early, which follows from the row at the period's end.
            excess.amount[~periods.closes] = np.nan
    return found


def _surplus(trial: Trial, x: Floats) -> Floats:
    problem = trial.compiled.problem
    surplus: Floats = (problem.activity(x) - problem.qp.l)[trial.compiled.ledger.rows[BALANCE].position]
    return surplus


def _compare_balance(trial: Trial, points: Points, x: Floats, found: Findings) -> None:
    written = _surplus(trial, x)
    for node, bus in np.argwhere(differ(written, found.surplus))[:1]:

        def gap(other: Floats, cell: tuple[int, int] = (node, bus)) -> float:
            return float((_surplus(trial, other) - _checked(trial, other).surplus)[cell])

        raise ConformanceError(
            f"The injections differ: {trial.place(BALANCE, trial.dataset.buses[bus], node)} has a surplus of "
            f"{written[node, bus]:.6g} MW by the equations, and {found.surplus[node, bus]:.6g} MW by the check. "
            f"{_culprit(trial, points, x, gap)}"
        )


def _rates(trial: Trial, x: Floats) -> Floats:
    ledger, rates = trial.compiled.ledger, np.zeros(len(trial.dataset.horizon))
    for cost in ledger.costs:
        rates += ledger.weights.get(cost.weight, 1.0) * cost.rate.value(x).sum(axis=1)
    return rates


def _compare_objective(trial: Trial, points: Points, x: Floats, found: Findings) -> None:
    horizon, qp = trial.dataset.horizon, trial.compiled.problem.qp
    stated = found.objective_rates(horizon.hours)
    scale = 1 + abs(qp.constant) + np.abs(qp.q) @ (1 + np.abs(x)) + abs(x @ (qp.P @ x))
    errors = np.abs(_rates(trial, x) - stated) * horizon.weight[:, 0]
    total = float(stated @ horizon.weight[:, 0])
    if errors.max() <= TOLERANCE * scale and abs(qp.objective(x) - total) <= TOLERANCE * scale:
        return
    node = int(errors.argmax())

    def gap(other: Floats) -> float:
        return float((_rates(trial, other) - _checked(trial, other).objective_rates(horizon.hours))[node])

    raise ConformanceError(
        f"The objective differs: it is {qp.objective(x):.8g} in the QP, and {total:.8g} by the check. Node {node} "
        f"costs {_rates(trial, x)[node]:.8g} per hour by the equations, and {stated[node]:.8g} by the check. "
        f"{_culprit(trial, points, x, gap)}"
    )


def _culprit(trial: Trial, points: Points, x: Floats, gap: Callable[[Floats], float]) -> str:
    """The variable whose value changes a disagreement the most."""
    here, effects = gap(x), np.zeros(x.size)
    for far in (x - 100, x + 100):
        for column in np.flatnonzero(~trial.hidden_columns):
            moved = x.copy()
            moved[column] = np.clip(far[column], points.lower[column], points.upper[column])
            if (settled := points.settled(moved)) is not None:
                effects[column] = np.fmax(effects[column], abs(gap(settled) - here))
    if effects.max(initial=0) <= 1e-4 * abs(here):
        return "No variable changes the difference, so look for a constant."
    strongest = int(effects.argmax())
    return f"The difference moves with {trial.named('column', strongest)}, which is {x[strongest]:.6g}."


def _require_reason_to_move(trial: Trial, raw: Floats, x: Floats) -> None:
    """What the rows with hidden variables forbid, the check must forbid too."""
    moved = np.abs(x - raw) * ~trial.hidden_columns
    if moved.max(initial=0) > 10 * _CLEARLY and not _amounts(_checked(trial, raw)).any():
        column = int(moved.argmax())
        raise ConformanceError(
            f"Rows with hidden variables do not let {trial.named('column', column)} be {raw[column]:.6g}, "
            "but the check finds nothing wrong with that."
        )


def _of_rows(trial: Trial, points: list[Floats]) -> _Violations:
    problem = trial.compiled.problem
    qp, values = problem.qp, np.array([problem.worst_activity(x) for x in points])
    amounts = [np.zeros((len(points), 0))]
    places: list[tuple[str, str, int]] = []
    for rows in trial.compiled.ledger.rows.values():
        if rows.name != BALANCE and rows.firmness != Firmness.IMPLIED:
            nodes, columns = np.nonzero(rows.position >= 0)
            index = rows.position[nodes, columns]
            for side, excess in zip(rows.sides, (qp.l - values, values - qp.u), strict=True):
                amounts.append(excess[:, index])
                places += [(side, rows.assets[column], int(node)) for node, column in zip(nodes, columns, strict=True)]
    for first, second in () if problem.pairs is None else problem.pairs.T:
        label = qp.label("column", first)
        assert label is not None
        amounts.append(np.array([[min(x[first], x[second])] for x in points]))
        places.append((f"exclusive {label.block.name}", label.asset, label.node))
    return _Violations(np.fmax(np.hstack(amounts), 0), places)


def _amounts(found: Findings) -> Floats:
    flat = [item.amount.ravel() for item in found.excesses if item.limit != BALANCE]
    amounts: Floats = np.fmax(np.concatenate([[], *flat]), 0)
    return amounts


def _of_check(findings: list[Findings]) -> _Violations:
    stated = [[(item.limit, item.assets) for item in found.excesses] for found in findings]
    if any(limits != stated[0] for limits in stated):
        raise ConformanceError("The check states other limits at other points. Give NaN where a limit does not apply.")
    limits = [item for item in findings[0].excesses if item.limit != BALANCE]
    places = [(item.limit, asset, node) for item in limits for node in range(len(item.amount)) for asset in item.assets]
    return _Violations(np.array([_amounts(found) for found in findings]), places)


def _compare_rows(trial: Trial, rows: _Violations, check: _Violations) -> None:
    check_nodes = np.array([node for _, _, node in check.places])
    unexplained = check.amounts.copy()
    for row in np.flatnonzero(rows.amounts.max(axis=0) > TOLERANCE):
        fails = np.flatnonzero(rows.amounts[:, row] > TOLERANCE)
        nearby = np.flatnonzero(check_nodes == rows.places[row][2])
        written, stated = rows.amounts[fails, row], check.amounts[np.ix_(fails, nearby)]
        factor = written @ stated / (written @ written)
        fits = (factor > 1e-9) & ~differ(stated, np.outer(written, factor), 10 * TOLERANCE).any(axis=0)
        unexplained[np.ix_(fails, nearby[fits])] = 0
        if not fits.any() and written.max() > _CLEARLY:
            raise _mismatch(trial, rows, int(row), fails, check, ("the equations", "the check"))
    for limit in np.flatnonzero(unexplained.max(axis=0) > _CLEARLY)[:1]:
        fails = np.flatnonzero(unexplained[:, limit] > _CLEARLY)
        raise _mismatch(trial, check, limit, fails, rows, ("the check", "the equations"))


def _mismatch(
    trial: Trial, one: _Violations, limit: int, fails: Indices, other: _Violations, by: tuple[str, str]
) -> ConformanceError:
    def listed(amounts: Floats) -> str:
        return ", ".join(f"{amount:.6g}" for amount in amounts[fails[:3]])

    namesakes = [position for position, place in enumerate(other.places) if place == one.places[limit]]
    theirs = f" Its namesake there is broken by {listed(other.amounts[:, namesakes].max(axis=1))}." if namesakes else ""
    return ConformanceError(
        f"In {by[0]}, {trial.place(*one.places[limit])} is broken by {listed(one.amounts[:, limit])} at random "
        f"points, and nothing in {by[1]} matches that.{theirs}"
    )


def _compare_bounds(trial: Trial, points: Points) -> None:
    """Some limit of the check holds up to each bound, and fails just beyond it.

    A fixed variable may be a gauge, and one that is 0 or 1 needs no limit to say so.
    """
    rest = resting_point(trial.compiled.problem)
    is_binary = trial.whole_columns & (points.lower == 0) & (points.upper == 1)
    free = ~trial.hidden_columns & ~is_binary & (points.upper - points.lower > _BEYOND)
    for block in trial.compiled.problem.qp.columns:
        for side, bounds, outward in (("lower", points.lower, -_BEYOND), ("upper", points.upper, _BEYOND)):
            columns = block.index[block.index >= 0]
            for column in trial.rng.permutation(columns[(free & np.isfinite(bounds))[columns]])[:2]:
                x, found = rest.copy(), []
                for distance in (-outward, 0, outward):
                    x[column] = bounds[column] + (np.sign(distance) if trial.whole_columns[column] else distance)
                    found.append(_checked(trial, x))
                inside, at, beyond = _of_check(found).amounts > 1e-9 * (1 + abs(float(bounds[column])))
                if not (beyond & ~at & ~inside).any():
                    raise ConformanceError(
                        f"In the equations, {trial.named('column', column)} has the {side} bound "
                        f"{bounds[column]:.6g}, and no limit of the check lies there."
                    )
