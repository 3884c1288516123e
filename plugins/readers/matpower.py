"""Networks in MATPOWER's case format, versions 1 and 2, as one-hour cases with a DC power flow."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core.case.fields import LARGEST
from dispatchqp.core.case.reader import Document, Reader
from dispatchqp.core.errors import InputError
from dispatchqp.core.hookimpl import hookimpl
from dispatchqp.plugins.readers.matlab.arithmetic import Value
from dispatchqp.plugins.readers.matpower_fields import read_fields
from dispatchqp.plugins.readers.text import read_text, without_web_marks

# The columns that are used, from 0.
BUS_I, BUS_TYPE, PD, GS = 0, 1, 2, 4
GEN_BUS, GEN_STATUS, PMAX, PMIN, RAMPS = 0, 7, 8, 9, slice(16, 19)
F_BUS, T_BUS, BR_R, BR_X, RATE_A, TAP, SHIFT, BR_STATUS, ANGLES = 0, 1, 2, 3, 5, 8, 9, 10, slice(11, 13)
DC_STATUS, DC_PMIN, DC_PMAX, LOSS0, LOSS1 = 2, 9, 10, 15, 16
MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2

_USED = {
    "bus": [BUS_I, BUS_TYPE, PD, GS],
    "gen": [GEN_BUS, GEN_STATUS, PMAX, PMIN],
    "dcline": [F_BUS, T_BUS, DC_STATUS, DC_PMIN, DC_PMAX, LOSS0, LOSS1],
}
_LARGEST_OUTPUT = 1e6
_READ = {"version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost"}
_DESCRIPTIVE = {"areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel", "name", "success", "et", "f"}

Asset = dict[str, Any]


class Row(NamedTuple):
    """One row of a matrix, counted from 1."""

    number: int
    line: int
    cells: list[float]

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.line}: {problem}")


def read_matpower(path: Path) -> Document:
    """Units and links are named `gen` or `dcline` and their row, loads `load` and their bus, lines `FROM-TO`."""
    text, _ = read_text(path)
    warnings: list[str] = []
    try:
        fields = read_fields(without_web_marks(text), warnings)
        content = {"format": 1, "name": path.stem, "time": {"steps": 1}, **_sections(fields, warnings)}
    except InputError as error:
        raise error.within(file=str(path)) from None
    return Document(content, tuple(f"{path.name}: {warning}" for warning in warnings))


def _sections(fields: Mapping[str, Value], warnings: list[str]) -> dict[str, Any]:
    buses = _rows(fields, "bus", GS + 1)
    base = _rows(fields, "baseMVA", 1)
    if len(base) != 1 or len(base[0].cells) != 1:
        raise InputError("mpc.baseMVA must be one number")
    live: dict[float, bool] = {}
    for row in buses:
        if row.cells[BUS_I] in live or not row.cells[BUS_I].is_integer():
            raise row.error(f"bus number {row.cells[BUS_I]:.12g} must be a whole number that no other bus has")
        live[row.cells[BUS_I]] = row.cells[BUS_TYPE] != ISOLATED
    generators = list(_generators(fields, live, warnings))
    lines = list(_lines(_rows(fields, "branch", BR_STATUS + 1), live, warnings))
    # A unit that outages have cut off is an island, not a misspelt bus. An empty load keeps it company.
    cut_off = {unit["bus"] for unit in generators} - {line[end] for line in lines for end in ("from", "to")}
    loads = list(_loads(buses, cut_off if lines else set(), warnings))
    links = _links(fields, live, loads, warnings) if "dcline" in fields else []
    unread = [name for name, item in fields.items() if name not in _READ | _DESCRIPTIVE and _has_content(item)]
    if unread:
        warnings.append(f"not modelled, and left out: {', '.join(f'mpc.{name}' for name in unread)}")
    lists = {"generator": generators, "load": loads, "line": lines, "link": links}
    return {**{name: assets for name, assets in lists.items() if assets}, "network": {"base_mva": base[0].cells[0]}}


def _rows(fields: Mapping[str, Value], name: str, width: int) -> list[Row]:
    if name not in fields:
        raise InputError(f"assigns no mpc.{name}, so it is not a MATPOWER case")
    matrix, line, lines = fields[name]
    if not isinstance(matrix, np.ndarray) or (len(matrix) and matrix.shape[1] < width):
        raise InputError(f"line {line}: mpc.{name} must be a matrix of at least {width} column(s)")
    cells = zip(lines or [line] * len(matrix), matrix.astype(float).tolist(), strict=True)
    rows = [Row(number, *row) for number, row in enumerate(cells, 1)]
    if rows and (unknown := np.isnan(matrix[:, _USED.get(name, slice(13))]).any(axis=1)).any():
        raise rows[int(unknown.argmax())].error(f"mpc.{name} has NaN where a number is needed")
    return rows


def _has_content(item: Value) -> bool:
    return not isinstance(item.value, np.ndarray) or item.value.size > 0


def _is_live(row: Row, column: int, live: Mapping[float, bool]) -> bool:
    if row.cells[column] not in live:
        raise row.error(f"bus {row.cells[column]:.12g} is not in mpc.bus")
    return live[row.cells[column]]


def _report(warnings: list[str], what: str, names: Sequence[str]) -> None:
    if names:
        warnings.append(f"{what}: {', '.join(names[:6])}" + (f" and {len(names) - 6} more" if len(names) > 6 else ""))


def _loads(buses: list[Row], wanted: set[str], warnings: list[str]) -> Iterator[Asset]:
    isolated = []
    for _, _, cells in buses:
        bus = f"{cells[BUS_I]:.0f}"
        if cells[BUS_TYPE] == ISOLATED:
            isolated.append(f"{bus} (with {cells[PD]:g} MW of load)" if cells[PD] else bus)
            continue
        if cells[PD] or bus in wanted:
            yield {"name": f"load{bus}", "bus": bus, "demand": cells[PD]}
        if cells[GS]:
            yield {"name": f"shunt{bus}", "bus": bus, "demand": cells[GS]}
    _report(warnings, "buses marked as isolated are left out", isolated)


def _lines(branches: list[Row], live: Mapping[float, bool], warnings: list[str]) -> Iterator[Asset]:
    circuits: Counter[str] = Counter()
    off: list[str] = []
    loops: list[str] = []
    for row in branches:
        cells, connected = row.cells, [_is_live(row, end, live) for end in (F_BUS, T_BUS)]
        start, end = f"{cells[F_BUS]:.0f}", f"{cells[T_BUS]:.0f}"
        name = f"{start}-{end}"
        circuits[name] += 1
        name += f"_{circuits[name]}" if circuits[name] > 1 else ""
        if cells[BR_STATUS] <= 0 or not all(connected):
            off.append(name)
            continue
        if start == end:
            loops.append(name)
            continue
        line = {"name": name, "from": start, "to": end, "reactance": cells[BR_X], "resistance": cells[BR_R]}
        # Zero stands for none in all three.
        optional = {"limit": cells[RATE_A], "tap": cells[TAP], "shift": cells[SHIFT]}
        line |= {key: value for key, value in optional.items() if value and value < LARGEST}
        if any(cells[ANGLES]):
            angles = zip(("angle_min", "angle_max"), cells[ANGLES], strict=False)
            line |= {key: angle for key, angle in angles if abs(angle) < 360}
        yield line
    _report(warnings, "branches out of service are left out", off)
    _report(warnings, "branches from a bus to itself are left out", loops)


def _generators(fields: Mapping[str, Value], live: Mapping[float, bool], warnings: list[str]) -> Iterator[Asset]:
    units = _rows(fields, "gen", PMIN + 1)
    costs = _rows(fields, "gencost", COST) if "gencost" in fields else []
    if not costs:
        warnings.append("there is no mpc.gencost, so generation is free and any feasible dispatch is optimal")
    elif len(costs) not in (len(units), 2 * len(units)):
        raise costs[0].error(f"mpc.gencost has {len(costs)} rows, but mpc.gen has {len(units)}")
    elif len(costs) > len(units):
        warnings.append("the costs of reactive power are left out")
    off: list[str] = []
    starting: list[str] = []
    ramping: list[str] = []
    unlimited: list[str] = []
    for row in units:
        name, cells = f"gen{row.number}", row.cells
        if not _is_live(row, GEN_BUS, live) or cells[GEN_STATUS] <= 0:
            off.append(name)
            continue
        low, high = _finite(cells[PMIN]), _finite(cells[PMAX])
        unit = {"name": name, "bus": f"{cells[GEN_BUS]:.0f}", "p_min": low, "p_max": high}
        if costs:
            cost = costs[row.number - 1]
            unit |= _cost(cost, low, high)
            starting += [name] if cost.cells[STARTUP] or cost.cells[SHUTDOWN] else []
        ramping += [name] if any(0 < ramp < math.inf for ramp in cells[RAMPS]) else []
        unlimited += [name] if (low, high) != (cells[PMIN], cells[PMAX]) else []
        yield unit
    _report(warnings, "units out of service are left out", off)
    _report(warnings, "start-up and shut-down costs are left out, as units stay online", starting)
    _report(warnings, "ramp rates are left out; set ramp_up and ramp_down to limit them", ramping)
    _report(warnings, f"an infinite output limit is taken as {_LARGEST_OUTPUT:,.0f} MW", unlimited)


def _finite(limit: float) -> float:
    return math.copysign(_LARGEST_OUTPUT, limit) if abs(limit) >= LARGEST else limit


def _links(
    fields: Mapping[str, Value], live: Mapping[float, bool], loads: list[Asset], warnings: list[str]
) -> list[Asset]:
    """A DC line delivers its flow less LOSS0 + LOSS1 · flow. The constant part is added to `loads`."""
    rows = _rows(fields, "dcline", LOSS1 + 1)
    costs = _rows(fields, "dclinecost", COST) if "dclinecost" in fields else []
    if costs and len(costs) != len(rows):
        raise costs[0].error(f"mpc.dclinecost has {len(costs)} rows, but mpc.dcline has {len(rows)}")
    links: list[Asset] = []
    off, both_ways, standing = list[str](), list[str](), list[str]()
    for row in rows:
        name, cells = f"dcline{row.number}", row.cells
        connected = [_is_live(row, end, live) for end in (F_BUS, T_BUS)]
        if not all(connected) or cells[DC_STATUS] <= 0:
            off.append(name)
            continue
        start, end = f"{cells[F_BUS]:.0f}", f"{cells[T_BUS]:.0f}"
        low, high = _finite(cells[DC_PMIN]), _finite(cells[DC_PMAX])
        constant, linear = _link_cost(costs[row.number - 1], low, high) if costs else (0.0, 0.0)
        link = {"name": name, "from": start, "to": end, "efficiency": 1 - cells[LOSS1], "cost": linear}
        if low < 0 and cells[LOSS1]:
            back = {"name": f"{name}_back", "from": end, "to": start, "cost": -linear}
            links.append(link | {"flow_min": 0.0, "flow_max": max(high, 0.0)})
            links.append(link | back | {"flow_min": max(-high, 0.0), "flow_max": -low})
            both_ways.append(name)
        else:
            links.append(link | {"flow_min": low, "flow_max": high})
        loads += [{"name": f"{name}_loss", "bus": end, "demand": cells[LOSS0]}] if cells[LOSS0] else []
        standing += [name] if constant else []
    _report(warnings, "DC lines out of service are left out", off)
    _report(warnings, "the constant costs of DC lines are left out", standing)
    what = "DC lines that lose power and may run backwards, where MATPOWER has them gain it, get a link each way"
    _report(warnings, what, both_ways)
    return links


def _link_cost(row: Row, low: float, high: float) -> tuple[float, float]:
    """The constant and the slope."""
    given = _cost(row, low, high)
    cost, points = given.get("cost", {}), given.get("cost_curve", [])
    slopes = [(last[1] - first[1]) / (last[0] - first[0]) for first, last in itertools.pairwise(points)]
    if cost.get("quadratic") or not np.allclose(slopes, slopes[:1], rtol=1e-9, atol=0):
        raise row.error("the cost of a DC line must be linear, since a link has one cost per MWh")
    if points:
        return points[0][1] - slopes[0] * points[0][0], slopes[0]
    return cost.get("constant", 0.0), cost.get("linear", 0.0)


def _cost(row: Row, low: float, high: float) -> Asset:
    model, count = row.cells[MODEL], row.cells[NCOST]
    if model not in (PIECEWISE, POLYNOMIAL):
        raise row.error(f"the cost model is {model:g}, but must be 1 (piecewise linear) or 2 (polynomial)")
    size = count * (2 if model == PIECEWISE else 1)
    if not count.is_integer() or not 0 <= size <= len(row.cells) - COST:
        raise row.error(f"the cost announces {size:g} values, but the row has {len(row.cells) - COST}")
    values = row.cells[COST : COST + int(size)]
    if not all(map(math.isfinite, values)):
        raise row.error("the cost must hold finite numbers")
    if model == PIECEWISE:
        return _piecewise(row, list(dict.fromkeys(zip(values[::2], values[1::2], strict=True))), low, high)
    if any(values[:-3]):
        raise row.error("the cost is a polynomial above degree 2, which a QP cannot hold. Make it piecewise linear")
    return {"cost": dict(zip(("constant", "linear", "quadratic"), values[::-1], strict=False))}


def _piecewise(row: Row, points: list[tuple[float, float]], low: float, high: float) -> Asset:
    if len(points) < 2:
        return {"cost": {"constant": points[0][1] if points else 0.0}}
    output, cost = np.array(points).T
    if (np.diff(output) <= 0).any():
        raise row.error("the outputs of a piecewise linear cost must rise")
    slopes = np.diff(cost) / np.diff(output)
    # MATPOWER lets the outer segments run on to the unit's limits.
    for end, reach in ((0, min(low, output[0])), (-1, max(high, output[-1]))):
        output[end], cost[end] = reach, cost[end] + slopes[end] * (reach - output[end])
    return {"cost_curve": np.column_stack([output, cost]).tolist()}


@hookimpl
def dispatchqp_readers() -> list[Reader]:
    return [Reader("matpower", (".m",), read_matpower)]
