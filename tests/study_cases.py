"""Cases and plugins for the tests of studies. Worker processes import this module too."""

import os
from pathlib import Path

import attrs

from dispatchqp import Case
from dispatchqp.core import Formulation, hookimpl, keys


def two_units(**sections):
    """Coal costs 10 and emits 1 per MWh, gas 30 and 0.5. Each can serve the 100 MW alone."""
    units = [
        {"name": "coal", "p_max": 100, "cost": {"linear": 10}, "emission": {"linear": 1}},
        {"name": "gas", "p_max": 100, "cost": {"linear": 30}, "emission": {"linear": 0.5}},
    ]
    return Case(**{"time": {"steps": 2}, "generator": units, "load": [{"name": "town", "demand": 100}], **sections})


def market_file(folder):
    """A store on four days of prices from a file. The first three days are history."""
    prices = [20 + hour**3 % 53 for hour in range(96)]
    rows = [f"2026-01-{1 + hour // 24:02} {hour % 24:02}:00,{price}" for hour, price in enumerate(prices)]
    (folder / "prices.csv").write_text("\n".join(["time,price", *rows]))
    (folder / "case.toml").write_text(
        """
        time = { start = "2026-01-04T00:00", steps = 8 }
        control = { horizon = 4, scenarios = "same-hour", history_days = 3 }
        market = { price = { file = "prices.csv", column = "price", uncertain = true } }
        load = [{ name = "town", demand = 10 }]
        storage = [{ name = "S", energy_max = 20, charge_max = 10, discharge_max = 10 }]
        """
    )
    return folder / "case.toml"


@attrs.frozen(kw_only=True)
class Trap:
    """Ends the process that solves the point where `at` is 5: every time, or until the file `once` exists."""

    at: float = keys.number("", 0.0)
    once: str | None = keys.text(None)


def _spring(trap, model):
    settings = trap.table
    if settings.at == 5 and not (settings.once and Path(settings.once).exists()):
        if settings.once:
            Path(settings.once).touch()
        os._exit(1)


@hookimpl
def dispatchqp_formulations():
    return [Formulation("trap", Trap, _spring)]
