"""Synthetic fleets, as plain arrays for the peers and as a case for dispatchqp."""

import json
import math
import random
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import dispatchqp
from dispatchqp.core.arrays import Floats

EFFICIENCY = 0.9
SPARE_STEPS = 240
FORECAST_ERROR = 0.01


class Window(NamedTuple):
    """What changes from step to step. `output` is None before the first step, when the units may start anywhere."""

    demand: Floats
    output: Floats | None
    energy: Floats


def case_of(document: dict[str, Any]) -> dispatchqp.Case:
    """The case that a file with these tables would load as."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.json")
        path.write_text(json.dumps(document), encoding="utf-8")
        return dispatchqp.load_case(path)


class Fleet:
    """Units of 50 to 600 MW with slow ramps, four-step stores, and a daily demand curve."""

    def __init__(self, units: int, horizon: int, stores: int, seed: int = 0) -> None:
        draw = random.Random(seed)
        per_day = 24 if horizon <= 48 else 96
        self.units, self.horizon, self.stores, self.hours = units, horizon, stores, 24 / per_day
        sizes = [draw.uniform(50, 600) for _ in range(units)]
        angles = (2 * math.pi * step / per_day for step in range(horizon + SPARE_STEPS))
        shares = [0.6 + 0.17 * math.sin(a - 2) + 0.05 * math.sin(2 * a) + draw.gauss(0, 0.004) for a in angles]
        self.demand = np.round(sum(sizes) * np.array(shares), 2)
        ranges = (0.08, 0.3), (0.15, 0.35), (8, 45), (0.5, 5)
        ramp, floor, linear, quadratic = np.array([[draw.uniform(*r) for r in ranges] for _ in sizes]).T
        self.p_min, self.p_max = np.round(floor * sizes, 1), np.round(sizes, 1)
        self.ramp = np.round(ramp * sizes / self.hours, 1)
        self.linear, self.quadratic = np.round(linear, 3), np.round(quadratic / sizes, 6)
        self.power = np.full(stores, round(0.05 * sum(sizes) / max(stores, 1), 1))
        self.energy_max, self.initial = (np.round(steps * self.power * self.hours, 1) for steps in (4, 2))

    def forecast(self, step: int) -> Floats:
        """The window's demand: exact now, and off by a random walk that reaches 1% at its end."""
        moves = np.random.default_rng(step).normal(0, FORECAST_ERROR / math.sqrt(self.horizon - 1), self.horizon)
        moves[0] = 0
        return self.demand[step : step + self.horizon] * (1 + moves.cumsum())

    def document(self) -> dict[str, Any]:
        """The fleet as the tables of a case file."""
        units = np.c_[self.p_min, self.p_max, self.linear, self.quadratic, self.ramp].tolist()
        stores = np.c_[self.energy_max, self.initial, self.power].tolist()
        document: dict[str, Any] = {
            "format": 1,
            "name": f"{self.units} synthetic units",
            "time": {"step": f"{60 * self.hours:g}min"},
            "control": {"horizon": self.horizon},
            "load": [{"name": "system", "demand": self.demand.tolist()}],
            "generator": [
                {"name": f"G{number}", "p_min": p_min, "p_max": p_max, "ramp_up": ramp, "ramp_down": ramp}
                | {"cost": {"linear": linear, "quadratic": quadratic}}
                for number, (p_min, p_max, linear, quadratic, ramp) in enumerate(units, 1)
            ],
        }
        if stores:
            document["storage"] = [
                {"name": f"S{number}", "energy_max": most, "initial": initial}
                | dict.fromkeys(("charge_max", "discharge_max"), power)
                | dict.fromkeys(("charge_efficiency", "discharge_efficiency"), EFFICIENCY)
                for number, (most, initial, power) in enumerate(stores, 1)
            ]
        return document

    def case(self) -> dispatchqp.Case:
        """The fleet as a loaded case."""
        return case_of(self.document())

    def cost(self, output: Floats) -> float:
        """The cost of a plan, given as (step, unit)."""
        return float(self.hours * (output * (self.linear + self.quadratic * output)).sum())

    def violation(self, window: Window, output: Floats, charge: Floats, discharge: Floats) -> float:
        """The most by which a plan breaks a limit, relative to the limit's size."""
        path = output if window.output is None else np.vstack([window.output, output])
        energy = window.energy + self.hours * (EFFICIENCY * charge - discharge / EFFICIENCY).cumsum(axis=0)
        supply = output.sum(axis=1) + (discharge - charge).sum(axis=1)
        excesses = (
            abs(supply / window.demand - 1),
            np.maximum(self.p_min - output, output - self.p_max) / self.p_max,
            abs(np.diff(path, axis=0)) / (self.ramp * self.hours) - 1,
            np.maximum(-charge, charge - self.power) / self.power,
            np.maximum(-discharge, discharge - self.power) / self.power,
            np.maximum(-energy, energy - self.energy_max) / self.energy_max,
        )
        return max(float(excess.max(initial=0)) for excess in excesses)
