"""`[security]`: preventive N-1. After the loss of any one line, with every injection unchanged, no other is overloaded.

    |flow[line] + LODF[line, outage] · flow[outage]| ≤ emergency_limit[line] + overload[line]        MW

There is a row for every pair of lines, so none is written down: those that a trial schedule breaks are generated.
The equations take the line outage distribution factors (LODF) from the buses' equations, and the check from the loops'.
"""

from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

import attrs
import numpy as np

from dispatchqp.core import (
    Audit,
    Context,
    Expression,
    Fleet,
    Floats,
    Formulation,
    Indices,
    InputError,
    Mask,
    Model,
    Relation,
    Variable,
    hookimpl,
    keys,
    suggest,
)
from dispatchqp.formulations.security.outages import after_outages, worst_outages
from dispatchqp.formulations.security.topology import Grid

_MOST_NAMED = 20


def _as_patterns(value: Any) -> tuple[str, ...]:
    patterns = [value] if isinstance(value, str) else value
    if not isinstance(patterns, Sequence) or not all(isinstance(item, str) for item in patterns):
        raise ValueError('must be a list of names of lines, or patterns such as ["north-*"]')
    return tuple(patterns)


@attrs.frozen(kw_only=True)
class Security:
    """The contingencies, and what the lines may carry after one."""

    outages: tuple[str, ...] | None = keys.custom(
        _as_patterns, None, doc="Names of the lines that may be lost, or patterns; else all"
    )
    rating: float = keys.number("", 1.0, positive=True, doc="Factor on `limit`, for a line with no `emergency_limit`")
    overload_cost: float | None = keys.number(
        "money/MWh", None, positive=True, doc="Cost of each line's worst overload after an outage; else none is allowed"
    )


def validate(security: Fleet[Security], context: Context) -> None:
    if not context.has("line"):
        raise InputError("secures the lines against each other's loss, but the case has no [[line]]", "security")
    lines = context.section("line")
    listed = _listed(security.table, lines.names)
    splitting = np.zeros(len(lines), dtype=bool)
    for _, topology in _grid(lines, context).topologies(lines.online == 1):
        splitting |= topology.bridges & listed
        if (tie := topology.looped_tie()) is not None:
            problem = "is 0, in a loop of such ties, so [security] cannot tell how flows divide; give a small value"
            raise InputError(problem, f"line.{lines.names[tie]}.reactance")
    if names := [lines.names[line] for line in np.flatnonzero(splitting)]:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        context.warn(f"Outages that would split an island are left out: {', '.join(names[:_MOST_NAMED])}{more}.")
    if np.isinf(_limits(security, lines)).all():
        context.warn("No line has a `limit` or an `emergency_limit`, so [security] holds nothing back.")


def _listed(security: Security, names: tuple[str, ...]) -> Mask:
    """The lines that `outages` names."""
    listed, places = np.full(len(names), security.outages is None), {name: place for place, name in enumerate(names)}
    for pattern in security.outages or ():
        found = [places[pattern]] if pattern in places else [places[n] for n in names if fnmatchcase(n, pattern)]
        if not found:
            raise InputError(f"{pattern!r} matches no line. {suggest(pattern, names)}", "security.outages")
        listed[found] = True
    return listed


def _grid(lines: Fleet[Any], context: Context) -> Grid:
    """The lines' graph, which keeps its factors from window to window."""
    kept = lines.derived(_nothing_kept)
    if not kept:
        kept.append(Grid(lines.from_bus, lines.to_bus, lines.reactances(context), len(context.buses)))
    return kept[0]


def _nothing_kept(_: tuple[Any, ...]) -> list[Grid]:
    return []


def _limits(security: Fleet[Security], lines: Fleet[Any]) -> Floats:
    limits = np.where(np.isnan(lines.emergency_limit), security.rating * lines.limit, lines.emergency_limit)
    return np.where(lines.online == 1, limits, np.inf)


def build(security: Fleet[Security], model: Model) -> None:
    lines, flow = model.section("line"), model["flow"]
    assert isinstance(flow, Variable)
    limits, listed = _limits(security, lines), _listed(security.table, lines.names)
    topologies = list(_grid(lines, model).topologies(lines.online == 1))
    overload: Expression | float = 0.0
    if security.table.overload_cost is not None:
        overload = model.variable("overload", lines, 0, where=np.isfinite(limits), settles=True)
        model.cost(security.table.overload_cost * overload)

    def rows(value: Callable[[Expression], Floats]) -> Iterator[Relation]:
        for outage, factor, direction in worst_outages(topologies, listed, value(flow), limits):
            after = flow + factor * flow.pick(outage)
            yield direction * after - overload <= np.where(direction == 0, np.nan, limits)

    model.require_generated("emergency_limit", lines, rows, where=np.isfinite(limits), price="security_price")


def check(security: Fleet[Security], audit: Audit) -> None:
    lines = audit.section("line")
    grid, limits = _grid(lines, audit), _limits(security, lines)
    outages: Indices = np.flatnonzero(_listed(security.table, lines.names) & ~grid.bridges)
    highest, loading = after_outages(grid.topologies(lines.online == 1), outages, audit["flow"], limits)
    overload: Floats | float = 0.0
    if security.table.overload_cost is not None:
        overload = audit["overload"]
        audit.at_least("overload", lines, overload, 0)
        audit.cost(overload * security.table.overload_cost, total="overload_cost", assets=lines)
    audit.at_most("emergency_limit", lines, highest - overload, limits)
    if outages.size:
        audit.table("outage_loading", [lines.names[line] for line in outages], loading, unit="")


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("security", Security, build, check, validate, after=("line",))]
