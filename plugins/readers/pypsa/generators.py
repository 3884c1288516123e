"""PyPSA's generators, committable or not."""

from typing import Any

import numpy as np

from dispatchqp.core import Floats, Mask
from dispatchqp.plugins.readers.pypsa.components import Asset, Components, table_of


def generators(units: Components, intensity: Floats, *, is_capped: bool) -> list[Asset]:
    """`intensity` is each one's emission per MWh of fuel. A unit's output is PyPSA's p times its `sign`."""
    setting, size, sign = units.setting, units.capacity("p_nom"), units.fixed("sign")
    decides = units.flag("committable")
    units.refuse("sign", (sign == 0) | (decides & (sign != 1)), "may not be 0, and must be 1 for a committable unit")
    units.refuse("p_set", decides & ~np.isnan(units.series("p_set")), "cannot be held by a committable unit")
    units.refuse(
        "p_nom_mod", decides & (units.fixed("p_nom_mod") > 0), "commits modules, but a case commits whole units"
    )
    lower, upper = units.pinned("p_set", units.scaled("p_min_pu", size), units.scaled("p_max_pu", size))
    units.refuse("p_min_pu", (lower > upper) & ~decides, "is above p_max_pu")
    (rise, start_max), (fall, stop_max) = _ramp(units, size, "up", "start_up"), _ramp(units, size, "down", "shut_down")
    initial = units.fixed("p_init")
    # A case takes a unit that stands still below its floor to be starting, and so to be free of its ramp.
    upper[0] = np.where(~decides & (initial == 0) & (lower[0] > 0), np.fmin(upper[0], rise), upper[0])

    rules = _rules(units, decides)
    initial = np.where(decides & (rules["initial_hours"] < 0), 0.0, initial)
    # PyPSA's ramp rows also hold across a start and a stop, where they leave these floors.
    floors = {"start_min": stop_max - fall, "stop_min": start_max - rise}
    rules |= {key: np.where(floor > lower.min(axis=0) + 1e-9, floor, np.nan) for key, floor in floors.items()}
    ceilings = {"start_max": start_max, "stop_max": stop_max}
    rules |= {key: np.where(ceiling < upper.max(axis=0), ceiling, np.nan) for key, ceiling in ceilings.items()}
    is_out = lower > upper
    is_held = (
        (rules["min_up"] > setting.hours)
        | (rules["stop_cost"] > 0)
        | ~np.isnan(np.fmin(rules["stop_max"], rules["stop_min"]))
    )
    advice = "is below p_min_pu, which is an outage, and in a case that overrules min_up_time and what a stop takes"
    units.refuse("p_max_pu", is_out & is_held, advice)

    efficiency = units.fixed("efficiency", where=(intensity != 0) & is_capped)
    emits = (intensity != 0) & (units.series("efficiency") == efficiency).all(axis=0)
    units.refuse("efficiency", emits & (efficiency == 0), "is 0, so its emissions have no end")
    least, most = units.fixed("e_sum_min") / setting.energy_weight, units.fixed("e_sum_max") / setting.energy_weight
    certain = setting.hours * np.where(decides, np.minimum(lower, 0), lower).sum(axis=0)
    units.refuse("e_sum_min", least > certain, "is a floor on energy, but a case has only a ceiling")
    units.refuse("e_sum_max", np.isfinite(most) & (sign < 0), "needs a positive sign")
    standing = units.fixed("stand_by_cost", where=decides)
    quadratic = units.fixed("marginal_cost_quadratic") / sign**2
    if not units.flag("maintainable").any():
        units.ignore("maintenance_duration", "maintenance_pu", "maintenance_events")
    units.refuse("maintainable", units.flag("maintainable"), "is true, but a case does not schedule maintenance")

    assets = units.assets(
        bus=units.text("bus"),
        group=units.text("carrier"),
        p_min=np.where(sign > 0, lower, upper) * sign,
        p_max=np.where(sign > 0, upper, lower) * sign,
        online=np.where(is_out.any(axis=0), ~is_out, np.nan),
        cost={
            "constant": np.where(decides, standing, 0.0),
            "linear": units.known("marginal_cost") / sign,
            "quadratic": quadratic,
        },
        emission={"linear": np.divide(intensity, efficiency * sign, out=np.full(len(units), np.nan), where=emits)},
        ramp_up=np.where(sign > 0, rise, fall) * np.abs(sign) / setting.hours,
        ramp_down=np.where(sign > 0, fall, rise) * np.abs(sign) / setting.hours,
        initial=initial * sign,
        energy_max=np.where(np.isfinite(most), most * sign, np.nan),
    )
    return [asset | {"commitment": table_of(rules, at)} if decides[at] else asset for at, asset in enumerate(assets)]


def _ramp(units: Components, size: Floats, side: str, switch: str) -> tuple[Floats, Floats]:
    """MW per snapshot while running, and at a start or stop. If one is given, PyPSA takes the other to be p_nom."""
    shares = np.array([units.fixed(f"ramp_limit_{side}"), units.fixed(f"ramp_limit_{switch}")])
    is_limited = ~np.isnan(shares).all(axis=0) & np.isfinite(size)
    running, switching = np.where(is_limited, np.nan_to_num(shares, nan=1.0) * np.where(is_limited, size, 0), np.nan)
    return running, switching


def _rules(units: Components, decides: Mask) -> dict[str, Any]:
    """PyPSA counts times in snapshots, and gives a start's cost no weight."""
    hours, weight = units.setting.hours, units.setting.money_weight
    up, down, rest = units.fixed("up_time_before"), units.fixed("down_time_before"), units.fixed("min_down_time")
    return {
        "min_up": units.fixed("min_up_time") * hours,
        "min_down": rest * hours,
        "start_cost": units.fixed("start_up_cost", where=decides) / weight,
        "stop_cost": units.fixed("shut_down_cost", where=decides) / weight,
        "initial_hours": np.select([down > 0, up > 0], [-down, up], -(rest + 1)) * hours,
    }
