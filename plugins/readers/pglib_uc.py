"""Unit-commitment cases in the JSON of PGLib-UC, whose steps are hours.

Its model ramps the output above p_min, also across a start or a stop, and counts reserve within the ramp.
"""

import contextlib
import numbers
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np

from dispatchqp.core import Floats, InputError

_KEYS = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
_UNIT_NUMBERS = (
    "power_output_minimum", "power_output_maximum", "ramp_up_limit", "ramp_down_limit", "ramp_startup_limit",
    "ramp_shutdown_limit", "time_up_minimum", "time_down_minimum", "power_output_t0", "unit_on_t0", "time_up_t0",
    "time_down_t0", "must_run",
)  # fmt: skip
_UNIT_KEYS = (*_UNIT_NUMBERS, "startup", "piecewise_production", "name")
_PLANT_KEYS = ("power_output_minimum", "power_output_maximum", "name")


def is_pglib_uc(content: Mapping[str, Any]) -> bool:
    """Whether a JSON object is in this format, and no case in the project's own."""
    return "thermal_generators" in content and "format" not in content


def as_case(content: Mapping[str, Any], name: str) -> tuple[dict[str, Any], list[str]]:
    """The tables of the case with the same optimum, and warnings about what they cannot hold."""
    steps = _number(content, "time_periods")
    if steps < 1 or not steps.is_integer():
        raise InputError(f"is {steps:g}, but must be a whole number of at least 1", "time_periods")
    case: dict[str, Any] = {"format": 1, "name": name, "time": {"steps": int(steps), "step": "1h"}}
    case["load"] = [{"name": "demand", "demand": _series(content, "demand", int(steps)).tolist()}]
    if "reserves" in content and (reserves := _series(content, "reserves", int(steps))).any():
        case["reserve"] = {"requirement": reserves.tolist(), "within_ramp": True}
    case["generator"], case["renewable"] = [], []
    unread, steep = set(content).difference(_KEYS), []
    for label, unit in _table(content, "thermal_generators").items():
        with _within(f"thermal_generators.{label}"):
            case["generator"].append(generator := _generator(label, _object(unit)))
        unread |= set(unit).difference(_UNIT_KEYS)
        if generator["commitment"]["stop_max"] < min(unit["ramp_shutdown_limit"], generator["p_max"]):
            steep.append(label)
    for label, plant in _table(content, "renewable_generators").items():
        with _within(f"renewable_generators.{label}"):
            case["renewable"] += _renewables(label, _object(plant), int(steps))
        unread |= set(plant).difference(_PLANT_KEYS)
    warnings = []
    if unread:
        warnings.append(f"These keys are no part of PGLib-UC, and were not read: {', '.join(sorted(unread))}.")
    if steep and "reserve" in case:
        warnings.append(
            f"{len(steep)} units, such as {steep[0]}, have a ramp_shutdown_limit above their minimum plus "
            "ramp_down_limit. That sum now limits their reserve before a stop too, and in PGLib-UC only their output."
        )
    return {key: value for key, value in case.items() if value != []}, warnings


def _generator(name: str, unit: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: _number(unit, key) for key in _UNIT_NUMBERS}
    least, most, was_on = given["power_output_minimum"], given["power_output_maximum"], given["unit_on_t0"]
    if was_on not in (0, 1):
        raise InputError(f"is {was_on:g}, but must be 0 or 1", "unit_on_t0")
    curve, tiers = _points(unit, "piecewise_production", "mw"), _points(unit, "startup", "lag")
    # A count of 0 steps in a state still says which state it is.
    hours = max(given["time_up_t0" if was_on else "time_down_t0"], 1e-9)
    return {
        "name": name,
        "p_min": least,
        "p_max": most,
        **({"cost_curve": curve} if len(curve) > 1 else {"cost": {"constant": curve[0][1]}}),
        "ramp_up": given["ramp_up_limit"],
        "ramp_down": given["ramp_down_limit"],
        "initial": given["power_output_t0"] * was_on,
        "reserve_max": max(most - least, 0.0),
        "commitment": {
            "min_up": given["time_up_minimum"],
            "min_down": given["time_down_minimum"],
            "start_cost": tiers if len(tiers) > 1 else tiers[0][1],
            "start_max": _within_ramp(given["ramp_startup_limit"], least + given["ramp_up_limit"]),
            "stop_max": _within_ramp(given["ramp_shutdown_limit"], least + given["ramp_down_limit"]),
            "initial_hours": hours if was_on else -hours,
            "must_run": given["must_run"],
        },
    }


def _within_ramp(limit: float, ramped: float) -> float:
    """The lower of the two. Files often give their sum, rounded, as the limit."""
    return limit if limit <= ramped + 1e-9 else ramped


def _renewables(name: str, plant: Mapping[str, Any], steps: int) -> list[dict[str, Any]]:
    """The least output cannot be curtailed, and the rest can."""
    least, most = (_series(plant, f"power_output_{end}", steps) for end in ("minimum", "maximum"))
    if (crossed := np.flatnonzero(least > most)).size:
        raise InputError(f"is above power_output_maximum at step {crossed[0] + 1}", "power_output_minimum")
    firm = {"name": name, "available": least.tolist(), "curtailable": False}
    rest = {"name": name, "available": (most - least).tolist()}
    if not least.any():
        return [rest]
    return [firm] if (least == most).all() else [firm | {"name": f"{name}_minimum"}, rest]


@contextlib.contextmanager
def _within(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.within(key) from None


def _given(table: Mapping[str, Any], key: str) -> Any:
    if key not in table:
        raise InputError("is missing, and PGLib-UC requires it", key)
    return table[key]


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and -1e15 < cast(float, value) < 1e15


def _number(table: Mapping[str, Any], key: str) -> float:
    if not _is_number(value := _given(table, key)):
        raise InputError(f"is {reprlib.repr(value)}, but must be a finite number", key)
    return float(value)


def _series(table: Mapping[str, Any], key: str, steps: int) -> Floats:
    values = _given(table, key)
    if not isinstance(values, list) or not all(map(_is_number, values)):
        raise InputError(f"is {reprlib.repr(values)}, but must be a list of finite numbers", key)
    if len(values) < steps:
        raise InputError(f"has {len(values)} values, but time_periods is {steps}", key)
    return np.array(values[:steps], dtype=float)


def _object(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"is {reprlib.repr(value)}, but must be an object, {{...}}")
    return value


def _table(content: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    with _within(key):
        return _object(content.get(key, {}))


def _points(unit: Mapping[str, Any], key: str, axis: str) -> list[list[float]]:
    points = _given(unit, key)
    with _within(key):
        if not isinstance(points, list) or not points:
            raise InputError(f'is {reprlib.repr(points)}, but must be a list such as [{{"{axis}": 1, "cost": 0}}]')
        return [[_number(_object(point), axis), _number(point, "cost")] for point in points]
