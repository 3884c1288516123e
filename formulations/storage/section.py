"""A store's keys, and what follows from them alone."""

import math

import attrs
import numpy as np

from dispatchqp.core import Context, Fleet, Floats, Series, keys


@attrs.frozen(kw_only=True)
class Storage:
    """One store."""

    name: str = keys.text(doc="Its own name")
    bus: str = keys.bus()
    group: str | None = keys.group()
    energy_min: Series = keys.series("MWh", 0.0, minimum=0, doc="Least energy")
    energy_max: Series = keys.series("MWh", minimum=0, doc="Most energy")
    charge_min: Series = keys.series("MW", 0.0, minimum=0, doc="Least charging power")
    charge_max: Series = keys.series("MW", minimum=0, doc="Most charging power")
    discharge_min: Series = keys.series("MW", 0.0, minimum=0, doc="Least discharging power")
    discharge_max: Series = keys.series("MW", minimum=0, doc="Most discharging power")
    charge_efficiency: float = keys.number("", 1.0, positive=True, maximum=1, doc="Share of the charge that is stored")
    discharge_efficiency: float = keys.number(
        "", 1.0, positive=True, maximum=1, doc="Share of what is drawn that is delivered"
    )
    self_discharge: float = keys.number("1/h", 0.0, minimum=0, maximum=1, doc="Share of the energy lost per hour")
    inflow: Series = keys.series("MW", 0.0, doc="Flows into the store, and may be spilled; negative for a draw")
    charge_cost: Series = keys.series("money/MWh", 0.0, doc="Wear, on what it takes at its terminals")
    discharge_cost: Series = keys.series("money/MWh", 0.0, doc="Wear, on what it delivers at its terminals")
    cycles_max: float | None = keys.number("", None, minimum=0, absent=math.inf, doc="Most full cycles per period")
    energy_ramp_up: float | None = keys.number("MWh/h", None, minimum=0, absent=math.inf, doc="Fastest rise in energy")
    energy_ramp_down: float | None = keys.number("MWh/h", None, minimum=0, absent=math.inf, doc="Fastest fall")
    initial: float | None = keys.number("MWh", None, doc="Measured energy before the first step; else energy_min")
    final_min: float | None = keys.number("MWh", None, minimum=0, doc="Least energy where the case ends")
    final_value: float = keys.number("money/MWh", 0.0, doc="Worth of the energy left where the case ends")
    cyclic: bool = keys.flag(False, doc="It ends with the energy that it began with: `initial`, or else the best level")
    simultaneous: bool = keys.flag(False, doc="Whether it may charge and discharge at once, and so burn energy")


def validate(stores: Fleet[Storage], context: Context) -> None:
    for quantity in ("energy", "charge", "discharge"):
        stores.require_order(f"{quantity}_min", f"{quantity}_max")
    both = (stores.charge_min > 0) & (stores.discharge_min > 0) & ~stores.simultaneous
    stores.refuse("charge_min", both, "discharge_min is above 0 too; set one to 0, or simultaneous = true")
    if context.repeats:
        if (~np.isnan(stores.final_min) | (stores.final_value != 0)).any():
            context.warn("A periodic case has no end, so final_min and final_value of its stores do not apply.")
        return
    ends_lower = stores.cyclic & (stores.final_min > stores.initial)
    stores.refuse("final_min", ends_lower, "a cyclic store ends at `initial`, which is {}", stores.initial)
    if context.is_closed_loop:
        advice = "a closed loop cannot choose the level that it starts from; give `initial`"
        stores.refuse("cyclic", stores.cyclic & np.isnan(stores.initial), advice)


def uses(stores: Fleet[Storage], key: str) -> bool:
    """Whether a series that defaults to 0 is in use: anywhere in the case, or in a forecast for this window."""
    return key in stores.derived(given_keys) or bool(np.count_nonzero(getattr(stores, key)))


def given_keys(stores: tuple[Storage, ...]) -> set[str]:
    """The keys that some store has at other than their default."""

    def differs(value: object, default: object) -> bool:
        return value is not default and not (isinstance(value, float) and value == default)

    fields = attrs.fields(Storage)
    return {field.name for field in fields for store in stores if differs(getattr(store, field.name), field.default)}


def has_uncertain_rates(stores: tuple[Storage, ...]) -> bool:
    """Whether a charger may turn out to give less than was planned, as when a car is not plugged in."""
    rates = (rate for store in stores for rate in (store.charge_max, store.discharge_max))
    return any(getattr(rate, "uncertain", False) for rate in rates)


def initial_energy(stores: Fleet[Storage]) -> Floats:
    """The energy before the case's first step, or NaN where that is for the solve to choose."""
    initial: Floats = np.where(np.isnan(stores.initial) & ~stores.cyclic, stores.energy_min[0], stores.initial)
    return initial


def throughput_max(stores: Fleet[Storage]) -> Floats:
    """What each store may give up in a period."""
    size = np.maximum(stores.over_case(_largest), _largest(stores))
    most = np.full(len(stores), math.inf)
    np.multiply(stores.cycles_max, size, out=most, where=stores.cycles_max < math.inf)
    return most


def _largest(stores: Fleet[Storage]) -> Floats:
    largest: Floats = stores.energy_max.max(axis=0)
    return largest
