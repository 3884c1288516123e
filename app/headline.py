"""A result's answer and how it adds up, in the words that a printout, a report and `repr` share."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.settings import duration_text
from dispatchqp.core.diagnosis.shortfall import when
from dispatchqp.core.engine.accounts import STREAMS
from dispatchqp.core.engine.schedule import Schedule
from dispatchqp.labels import counted, listed, money, number, total_unit, with_unit

_STREAM_NAMES = {
    "fuel_cost": "fuel",
    "start_cost": "starts and stops",
    "storage_cost": "storage degradation",
    "peak_cost": "demand charges",
    "market_cost": "energy market",
    "load": "load shedding",
    "renewable": "renewables",
    "service": "services",
}
_TERM_NAMES = {
    "final_value": "final value of storage",
    "emissions": "priced emissions",
}
_BINDING = 1e-6
_ROUNDING = 1e-7
"""Of the money that changes hands: a part below this is a solver's noise."""


class Sheet(NamedTuple):
    """A small table for people."""

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""


def is_profit(result: Schedule) -> bool:
    """Whether its owner would speak of a profit, and not of a cost."""
    sections = result.case.sections
    is_merchant = "market" in sections and not sections.get("load")
    return is_merchant or "revenue" in result.totals or result.totals["profit"] > 0


def answer(result: Schedule) -> tuple[str, float]:
    """The profit or the net cost, with its name."""
    name = "profit" if is_profit(result) else "net_cost"
    return "expected " * bool(result.horizon.probability.min() < 1) + name.replace("_", " "), result.totals[name]


def gap_text(result: Schedule) -> str:
    """Empty where nothing is proved, and for a run whose windows were all solved exactly."""
    if result.gap is None or not math.isfinite(result.gap) or (result.controller and result.gap < 5e-5):
        return ""
    return f"gap {max(result.gap, 0):.2%}" + " in the worst window" * bool(result.controller)


def headline(result: Schedule) -> str:
    """The status, the profit or the cost, and the gap."""
    parts = [result.status]
    if result.objective is not None:
        name, value = answer(result)
        parts += [f"{name} {money(result.dataset, value)}", gap_text(result)]
    return f"{result.case.name}: {', '.join(filter(None, parts))}"


def facts(result: Schedule) -> list[str]:
    """What was solved, and how."""
    horizon = result.horizon
    found = [f"{counted(len(set(horizon.steps.tolist())), 'step')} of {duration_text(horizon.step)}"]
    if len(horizon) and (start := result.dataset.moment(int(horizon.steps[0]))):
        found[0] += f" from {start:%Y-%m-%d %H:%M %Z}".rstrip()
    if result.case.tree is not None:
        found.append(f"a tree of {len(horizon):,} nodes")
    if result.controller:
        found.append(f"closed loop with the {result.controller} controller")
    if result.max_violation is not None:
        found.append(f"largest violation {result.max_violation:.1e}")
    return found


def look_ahead_text(result: Schedule) -> str:
    """Empty unless the controller read what it could not have known."""
    if not result.look_ahead:
        return ""
    return f"Look-ahead: the controller read the true future of {listed(result.look_ahead, 3)}. This is no back-test."


def noise(result: Schedule) -> float:
    """Less power than this is a solver's rounding, for a home battery as for a country."""
    power = (table.values for table in result.arrays.values() if table.unit == result.dataset.units.power)
    size = max((np.abs(values[np.isfinite(values)]).max(initial=0) for values in power), default=0)
    return float(np.clip(1e-4 * size, 1e-7, 5e-3))


def cost_streams(result: Schedule) -> dict[str, Floats]:
    """What `net_cost` is made of, as money per hour in each row. Income is negative."""
    streams: dict[str, Floats] = {}
    for item in result.postings:
        if item.stream == "cost" or item.is_revenue:
            name = item.total or item.author
            label = _STREAM_NAMES.get(name, name.removesuffix("_cost").replace("_", " "))
            rate = np.nansum(item.values, axis=1)
            streams[label] = streams.get(label, 0.0) + (-rate if item.is_revenue else rate)
    if "energy market" in streams and "exchange" in result.arrays:
        bill, exports = streams.pop("energy market"), result.arrays["exchange"].values[:, 0] > 0
        streams = {"energy sold": bill * exports, "energy bought": bill * ~exports, **streams}
    if len(sold := _sold_services(result)) > 1 and "services" in streams:
        streams |= {**sold, "services": streams["services"] - sum(sold.values())}
    streams["other"] = result.rates["net_cost"] - sum(streams.values())
    sizes = {label: np.abs(rate).sum() for label, rate in streams.items()}
    return {label: rate for label, rate in streams.items() if sizes[label] > _ROUNDING * sum(sizes.values())}


def _sold_services(result: Schedule) -> dict[str, Floats]:
    """What each product that is sold at a price costs per hour, which is below zero."""
    names, prices, _ = result.arrays.get("service_price", ((), np.empty((0, 0)), ""))
    return {
        f"service {name}": -result.arrays[f"service_{name}"].values.sum(axis=1) * price
        for name, price in zip(names, prices.T, strict=True)
        if getattr(result.dataset.places.get(f"service.{name}.price"), "given", None) is not None
    }


def money_sheet(result: Schedule) -> Sheet:
    """The parts of the answer. Its note leads on from there to the objective."""
    sign, weight = -1 if is_profit(result) else 1, result.horizon.weight[:, 0]
    parts = ((label, sign * float(rate @ weight)) for label, rate in cost_streams(result).items())
    rows = sorted(parts, key=lambda part: -part[1])
    name, note = answer(result)[0], _objective_text(result)
    if len(rows) == 1:
        rows, note = [], f"All of the {name} is {rows[0][0]}.\n{note}"
    header = ["part", result.dataset.units.label("money")]
    return Sheet("money", f"How the {name} adds up", header, rows, note)


def _objective_text(result: Schedule) -> str:
    assert result.objective is not None
    terms, net_cost = dict(result.objective_terms), result.totals["net_cost"]
    size = max(abs(value) for value in (net_cost, *terms.values()))
    weight = terms.pop("net_cost", net_cost) / net_cost if net_cost else 1.0
    first = "-" * is_profit(result) + f"{weight:.6g} × " * (not math.isclose(weight, 1)) + answer(result)[0]
    others = [
        f" {'-' if value < 0 else '+'} {_TERM_NAMES.get(name, name.replace('_', ' '))} {number(abs(value))}"
        for name, value in terms.items()
        if abs(value) > _ROUNDING * size
    ]
    if others or not math.isclose(weight, 1):
        text = f"The objective is {number(result.objective)} = {first}{''.join(others)}."
    else:
        text = f"The objective is {'minus ' * is_profit(result)}the {answer(result)[0]}."
    if result.bound is not None and not math.isclose(result.bound, result.objective, rel_tol=1e-6, abs_tol=1e-6):
        text += f" Its proved lower bound is {number(result.bound)}."
    return text


def quantities_sheet(result: Schedule) -> Sheet:
    """Every total that is not already a part of the answer."""
    shown = {"net_cost", "profit", "revenue", "service_revenue", *(item.total for item in result.postings)}
    totals = {name: (value, total_unit(result.dataset, name)) for name, value in result.totals.items()}
    weight, unit = result.horizon.weight[:, 0], result.dataset.units.label("MWh")
    for name, table, sign in (
        ("imported", "exchange", -1),
        ("exported", "exchange", 1),
        ("discharged", "discharge", 1),
    ):
        if table in result.arrays:
            totals.setdefault(name, (float((sign * result.arrays[table].values).clip(0).sum(axis=1) @ weight), unit))
    if "peak_cost" in result.totals and "exchange" in result.arrays:
        totals["highest_import"] = max(0.0, -float(result.arrays["exchange"].values.min())), result.dataset.units.power
    rows = [
        [name.replace("_", " "), round(value) if name == "starts" and abs(value - round(value)) < 1e-6 else value, unit]
        for name, (value, unit) in totals.items()
        if name not in shown
    ]
    return Sheet("totals", "Other totals", ["total", "value", "unit"], rows)


def accounts_sheet(result: Schedule, most: int) -> Sheet:
    """By asset; or by section where those are too many."""
    accounts = result.accounts
    by_asset = sum(map(len, accounts.values())) <= most
    rows: list[list[Any]] = []
    for section, assets in accounts.items():
        if by_asset:
            named = {section if name == section else f"{section}.{name}": [own] for name, own in assets.items()}
        else:
            named = {f"{section} ({len(assets):,})" if len(assets) > 1 else section: list(assets.values())}
        rows += [[name, *(sum(one[stream] for one in own) for stream in STREAMS)] for name, own in named.items()]
    least = _ROUNDING * sum(abs(value) for row in rows for value in row[1:])
    rows = [row for row in rows if max(map(abs, row[1:])) > least]
    used = [0, *(column for column in range(1, 5) if any(abs(row[column]) > least for row in rows) or column == 4)]
    header = [("account", *STREAMS)[column] for column in used]
    note = "Energy is valued at its bus's price. Profit is energy + services - cost, and adds up over all accounts."
    title = with_unit(result.dataset, "Accounts", "money")
    return Sheet("accounts", title, header, [[row[column] for column in used] for row in rows], note)


def forecast_sheet(result: Schedule) -> Sheet:
    """How wrong each forecast was."""
    rows = [
        [key, errors.mae, errors.bias, errors.rmse, result.dataset.units.label(errors.unit)]
        for key, errors in result.forecast_errors.items()
    ]
    note = "An error is a step's last forecast less its actual value." * bool(rows)
    return Sheet("forecast_errors", "Forecast errors", ["series", "MAE", "bias", "RMSE", "unit"], rows, note)


def outages_sheet(result: Schedule, most: int) -> Sheet:
    """The N-1 outages that bring another line to its emergency limit, those that do so most often first."""
    header = ["outage of", "steps", "first at", "worst loading, %"]
    if "outage_loading" not in result.arrays:
        return Sheet("outages", "Outages that bind", header, [])
    (names, loading, _), steps = result.arrays["outage_loading"], result.horizon.steps
    binds = loading >= 1 - _BINDING
    found = {int(line): np.unique(steps[binds[:, line]]) for line in np.flatnonzero(binds.any(axis=0))}
    rows = [
        [names[line], found[line].size, when(result.dataset, int(found[line][0])), 100 * np.nanmax(loading[:, line])]
        for line in sorted(found, key=lambda line: -found[line].size)[:most]
    ]
    note = f"{len(found):,} of {counted(len(names), 'outage')} would bring another line to its emergency limit"
    note += f"; these are the first {most}, and the table outage_loading has all." if len(found) > most else "."
    if (prices := result.arrays.get("security_price")) is not None:
        worth = np.nansum(np.abs(prices.values), axis=0)
        held = [prices.assets[line] for line in np.argsort(-worth) if worth[line] > max(1e-4 * worth.max(), 1e-4)]
        note += f" N-1 holds back the flow on {listed(held, 5)}." * bool(held)
    return Sheet("outages", "Outages that bind", header, rows, note)
