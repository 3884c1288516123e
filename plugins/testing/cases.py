"""Random cases of the built-in sections that are feasible by construction.

One schedule always fits: each unit holds an output of at most 30 MW, the first also holds the reserve, stores and
the market are idle, each bus serves itself, and the rest of the demand is shed.
"""

from collections.abc import Collection
from itertools import accumulate
from typing import Any

import numpy as np
from hypothesis import strategies as st

from dispatchqp.plugins.testing.strategies import T, Table, Timeline, assets, horizons, maybe, numbers, table

SECTIONS = (
    *("renewable", "storage", "market", "sales", "reserve", "emissions", "demand_response", "objective"),
    *("losses", "line"),
)
_HELD_OUTPUT, _MOST_RESERVE = 30, 5
_FACTORS = ("max-max", "min-max", "max-min", "min-min", "sorted")
Buses = st.SearchStrategy[str | None]


@st.composite
def feasible_cases(
    draw: st.DrawFn,
    horizon: Timeline | None = None,
    *,
    including: Collection[str] = (),
    optional: Collection[str] = SECTIONS,
) -> Table:
    """A case as plain tables: generators, loads, the sections in `including`, and some of those in `optional`."""
    if unknown := {*including, *optional} - {*SECTIONS, "generator", "load"}:
        raise ValueError(f"no strategy draws {sorted(unknown)}; choose from: {', '.join(SECTIONS)}")
    if {"losses", "line"} <= set(including):
        raise ValueError("losses need a single bus, so no case has both losses and lines")
    horizon = horizon or draw(horizons())
    chosen = {name for name in SECTIONS if name in including or (name in optional and draw(st.booleans()))}
    if {"losses", "line"} <= chosen:
        chosen.remove("line" if "losses" in including else "losses")
    names = ["system", "north", "south"][: draw(st.integers(2, 3)) if "line" in chosen else 1]
    bus = st.sampled_from([None, *names[1:]])

    units = draw(assets(_generators(horizon, bus, "emissions" in chosen), "G"))
    units[0].pop("online", None)
    case = {**horizon.content(), "generator": units}
    simple = {
        "renewable": _renewables,
        "storage": _stores,
        "market": _markets,
        "sales": _sales,
        "reserve": _reserves,
        "demand_response": _programmes,
        "objective": _weights,
    }
    case |= {name: draw(strategy(horizon, bus)) for name, strategy in simple.items() if name in chosen}
    case["load"] = [draw(_loads(horizon, name, case)) for name in names]
    if "emissions" in chosen:
        case["emissions"] = draw(_emissions(horizon, units, "sales" in chosen))
    if "losses" in chosen:
        case["losses"] = draw(_losses(len(units)))
    if "line" in chosen:
        case["line"] = draw(_lines(horizon, names))
        case["network"] = draw(table(susceptance=maybe(st.just("impedance"))))
    return case


@st.composite
def _curves(draw: st.DrawFn) -> list[list[float]]:
    slopes = sorted(draw(st.lists(numbers(10, 60), min_size=2, max_size=2)))
    knee = draw(numbers(20, 80))
    costs = accumulate([draw(numbers(0, 50)), knee * slopes[0], (100 - knee) * slopes[1]])
    return [[mw, cost] for mw, cost in zip((0, knee, 100), costs, strict=True)]


@st.composite
def _generators(draw: st.DrawFn, horizon: Timeline, bus: Buses, emits: bool) -> Table:
    cost = table(constant=maybe(numbers(0, 50)), linear=horizon.series(10, 60), quadratic=maybe(numbers(0.01, 0.2)))
    emission = table(constant=numbers(1, 5), linear=numbers(0.1, 1), quadratic=maybe(numbers(0.001, 0.01)))
    limits = table(
        bus=bus,
        p_min=maybe(numbers(0, 20)),
        p_max=horizon.series(40, 100),
        ramp_up=maybe(numbers(4 * _MOST_RESERVE, 40)),
        ramp_down=maybe(numbers(5, 40)),
        initial=maybe(st.just(0) | numbers(20, _HELD_OUTPUT)),
        online=maybe(horizon.per_node(st.sampled_from((1, 0)))),
        emission=emission if emits else None,
        reserve_max=maybe(numbers(_MOST_RESERVE, 20)),
        reserve_cost=maybe(numbers(0, 10)),
    )
    return draw(limits) | ({"cost_curve": draw(_curves())} if draw(st.booleans()) else {"cost": draw(cost)})


def _loads(horizon: Timeline, bus: str, case: Table) -> st.SearchStrategy[Table]:
    def standing(section: str) -> int:
        return sum(asset.get("bus", "system") == bus for asset in case.get(section, ()))

    least = _HELD_OUTPUT * standing("generator") + 20 * standing("renewable") + 5
    return table(
        name="town" if bus == "system" else bus,
        bus=None if bus == "system" else bus,
        demand=horizon.series(least, least + 80),
        shed_cost=numbers(100, 300),
    )


def _renewables(horizon: Timeline, bus: Buses) -> st.SearchStrategy[Any]:
    keys = table(
        bus=bus, available=horizon.series(0, 20), curtailable=maybe(st.just(False)), cost=maybe(horizon.series(-10, 40))
    )
    return assets(keys, "R", 2)


def _stores(horizon: Timeline, bus: Buses) -> st.SearchStrategy[Any]:
    common = table(
        bus=bus,
        energy_max=horizon.series(20, 50),
        charge_max=numbers(5, 30),
        discharge_max=horizon.series(5, 30),
        charge_efficiency=maybe(numbers(0.6, 1)),
        discharge_efficiency=maybe(numbers(0.6, 1)),
        energy_ramp_up=maybe(numbers(3, 20)),
        energy_ramp_down=maybe(numbers(3, 20)),
        final_value=maybe(numbers(0, 80)),
        simultaneous=maybe(st.just(True)),
    )
    tight = table(initial=numbers(10, 20), energy_min=maybe(numbers(0, 10)), final_min=maybe(numbers(0, 10)))
    leaking = table(initial=maybe(numbers(0, 20)), self_discharge=numbers(0.01, 0.1))
    return assets(st.builds(dict.__or__, common, tight | leaking), "S", 2)


@st.composite
def _markets(draw: st.DrawFn, horizon: Timeline, bus: Buses) -> Table:
    limit = maybe(numbers(0, 50))
    market = draw(table(bus=bus, price=horizon.per_node(numbers(-30, 90)), import_max=limit, export_max=limit))
    if spread := draw(maybe(numbers(1, 20))):
        market["sell_price"] = [price - spread for price in market["price"]]
    return market


def _sales(horizon: Timeline, bus: Buses) -> st.SearchStrategy[Any]:
    return table(price=horizon.series(10, 90), paid_on=maybe(st.just("generated")))


def _reserves(horizon: Timeline, bus: Buses) -> st.SearchStrategy[Any]:
    called = maybe(numbers(0.1, 1))
    fixed = table(requirement=horizon.series(1, _MOST_RESERVE), call_probability=called)
    return fixed | table(share=numbers(0.001, 0.01), call_probability=called)


def _programmes(horizon: Timeline, bus: Buses) -> st.SearchStrategy[Any]:
    customer = table(
        bus=bus,
        k1=maybe(numbers(0.1, 3)),
        k2=numbers(1, 40),
        willingness=maybe(numbers(0, 1)),
        energy_max=maybe(numbers(0, 30)),
        value=horizon.series(0, 50),
    )
    return table(budget=maybe(numbers(0, 500)), customer=assets(customer, "C", 2))


def _weights(horizon: Timeline, bus: Buses) -> st.SearchStrategy[Any]:
    return table(cost=numbers(0.2, 2), emissions=maybe(numbers(0, 2)), demand_response=maybe(numbers(0.2, 2)))


def _emissions(horizon: Timeline, units: list[Table], has_sales: bool) -> st.SearchStrategy[Table]:
    power = _HELD_OUTPUT + _MOST_RESERVE
    rates = (unit["emission"] for unit in units)
    held = sum(rate["constant"] + power * (rate["linear"] + power * rate.get("quadratic", 0)) for rate in rates)
    least = int(held * horizon.hours * min(horizon.period_steps, horizon.nodes)) + 1
    return table(
        price=numbers(0, 30) | st.sampled_from(_FACTORS),
        basis=maybe(st.just("net")) if has_sales else None,
        cap=maybe(st.integers(least, 2 * least)),
    )


@st.composite
def _losses(draw: st.DrawFn, units: int) -> Table:
    def each(values: st.SearchStrategy[T]) -> st.SearchStrategy[list[T]]:
        return st.lists(values, min_size=units, max_size=units)

    root = np.array(draw(each(each(st.integers(-2, 2)))))
    b = (root @ root.T + np.diag(draw(each(st.integers(1, 5))))) / 20_000
    method = maybe(st.just("frozen"))
    return draw(table(b=b.tolist(), b0=maybe(each(numbers(-0.01, 0.03))), b00=maybe(numbers(0, 1)), method=method))


@st.composite
def _lines(draw: st.DrawFn, horizon: Timeline, buses: list[str]) -> list[Table]:
    """A chain, which may close into a triangle. One phase shifter drives less than 10 MW around it."""
    ends = [(0, 1), (2, 1), (0, 2)][: draw(st.integers(2, 3)) if len(buses) == 3 else 1]
    lines = []
    for number, (start, end) in enumerate(ends, 1):
        keys = table(
            reactance=numbers(0.1, 0.5) | st.just(0) if number == 2 else numbers(0.1, 0.5),
            resistance=maybe(numbers(0.01, 0.1)),
            tap=maybe(numbers(0.9, 1.1)),
            shift=maybe(numbers(-1, 1)) if number == 1 else None,
            angle_min=maybe(numbers(-10, -2)),
            angle_max=maybe(numbers(2, 10)),
            limit=maybe(horizon.series(10, 50)),
        )
        lines.append({"name": f"L{number}", "from": buses[start], "to": buses[end], **draw(keys)})
    return lines
