"""What could not be met, worded for an engineer."""

from collections.abc import Container

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.diagnosis.elastic import SHARE, Slacks
from dispatchqp.core.ir.problem import Problem
from dispatchqp.core.modelling.audit import TOLERANCE, Findings
from dispatchqp.core.modelling.ledger import BALANCE, Ledger
from dispatchqp.core.modelling.window import Window

_CROSSED, _EITHER = 0, 2
_VERBS = {1: "is exceeded by", -1: "is missed by", _EITHER: "is off by", _CROSSED: "has limits that cross by"}


@attrs.frozen
class Shortfall:
    """One limit that is missed at one step, counted from 1."""

    limit: str
    asset: str
    step: int
    amount: float
    unit: str
    node: int
    """Its node in the horizon that was solved, from 0."""
    message: str

    def __str__(self) -> str:
        return self.message


def when(dataset: Dataset, step: int) -> str:
    """A step, counted from 0, as messages name it: "step 2 (01:00)"."""
    moment = dataset.moment(step)
    if moment is not None:
        return f"step {step + 1} ({moment:%Y-%m-%d %H:%M})"
    day, minutes = divmod(int((step * dataset.case.time.step).total_seconds()) // 60, 24 * 60)
    return f"step {step + 1} ({f'day {day + 1}, ' if day else ''}{minutes // 60:02}:{minutes % 60:02})"


def shortfalls_of(window: Window, slacks: Slacks, amounts: Floats) -> tuple[Shortfall, ...]:
    """The violations behind these amounts of slack, in order of time."""
    merged: dict[tuple[int, str, str, int, str], float] = {}
    for entry in np.flatnonzero((amounts > 0) & (slacks.firmness != SHARE)):
        family = slacks.families[slacks.family[entry]]
        sign = 1 if family.is_range else family.sign
        key = (int(slacks.node[entry]), family.limit, family.assets[slacks.column[entry]], sign, family.unit)
        merged[key] = merged.get(key, 0.0) + float(amounts[entry])
    found = [_shortfall(window, *key, amount) for key, amount in merged.items()]
    return tuple(sorted(found, key=lambda item: (item.step, item.node)))


def breaches_now(window: Window, ledger: Ledger, findings: Findings, limits: Container[str]) -> list[Shortfall]:
    """What the checks found of these limits at the window's first node."""
    units, caps = {name: rows.unit for name, rows in ledger.rows.items()}, ledger.period_limits
    return [
        _shortfall(window, node, limit, asset, 1 if limit in caps else _EITHER, units.get(limit, ""), amount)
        for limit, asset, node, amount in findings.breaches(TOLERANCE)
        if node == 0 and limit in limits
    ]


def crossed_limits(window: Window, problem: Problem) -> tuple[Shortfall, ...]:
    """The rows whose lower limit is above their upper one, which no slack can mend."""
    qp, found = problem.qp, []
    for row in np.flatnonzero(qp.l > qp.u)[:100]:
        if label := qp.label("row", int(row)):
            name, amount = label.block.name, float(qp.l[row] - qp.u[row])
            found.append(_shortfall(window, label.node, name, label.asset, _CROSSED, label.block.unit, amount))
    return tuple(found)


def _shortfall(window: Window, node: int, limit: str, asset: str, sign: int, unit: str, amount: float) -> Shortfall:
    unit = window.dataset.units.label(unit)
    horizon, size = window.horizon, f"{amount:,.6g} {'' if unit in ('mass', 'money') else unit}".strip()
    if limit == BALANCE:
        place = f" at bus {asset}" if len(window.dataset.buses) > 1 else ""
        what = f"supply{place} is {size} " + ("short of demand" if sign < 0 else "above demand, and cannot be lowered")
    else:
        subject = limit if asset == "system" else f"{limit} of {asset}"
        verb = _VERBS[sign]
        what = f"{subject} {verb} {size}"
    step = int(horizon.steps[node])
    scenario = f", node {node}" if horizon.probability[node] < 1 else ""
    return Shortfall(limit, asset, step + 1, amount, unit, node, f"{when(window.dataset, step)}{scenario}: {what}")
