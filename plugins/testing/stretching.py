"""How each key of a case changes when time runs half as fast: amounts double, and powers stay."""

import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from dispatchqp.plugins.testing.trial import GivenKey, Trial

STRETCH = 2.0
_TIMELESS = re.compile(r"|1|%|[kMG]?(W|VA|var)|k?V|k?A|Hz|deg|rad|p\.u\.|°C|K")
"""Units that stay the same when time is stretched. Every other one is an amount that builds up, as MWh do."""
_RAISED = re.compile(r"(.*?)(?:\^(-?\d+))?")


def time_power(unit: str) -> int:
    """1 for MWh or money, 0 for MW or money/MWh, -1 for MW/h, and 2 for money*h/MW²."""
    unit = unit.replace("**", "^").replace("²", "^2").replace("³", "^3")
    while bracket := re.search(r"\(([^()]*)\)(?:\^(-?\d+))?", unit):
        power = time_power(bracket[1]) * int(bracket[2] or 1)
        unit = f"{unit[: bracket.start()]}*h^{power}*{unit[bracket.end() :]}"
    above, *below = (sum(map(_factor_power, re.split(r"[*·×]", part))) for part in unit.split("/"))
    return above - sum(below)


def _factor_power(factor: str) -> int:
    raised = _RAISED.fullmatch(factor.strip())
    assert raised is not None
    return 0 if _TIMELESS.fullmatch(raised[1]) else int(raised[2] or 1)


def stretched_keys(trial: Trial, time_powers: Mapping[str, float], section: str | None) -> dict[str, Any]:
    """The keys that change, by their units or as `time_powers` says of the `section` under test."""
    changes: dict[str, Any] = {}
    for key in trial.given():
        stated = _stated_power(key, time_powers, section)
        if isinstance(key.value, timedelta):
            changes[key.path] = key.value * STRETCH
        elif isinstance(key.value, float | np.ndarray):
            power = time_power(key.declared.unit) if stated is None else stated
            changes |= {key.path: key.value * STRETCH**power} if power else {}
        elif stated:
            changes[key.path] = (np.array(key.value, dtype=float) * STRETCH**stated).tolist()
    return changes


def compounded_keys(trial: Trial) -> dict[str, Any]:
    """The shares that are lost per hour, if they compound."""
    shares = (key for key in trial.given() if key.declared.unit == "1/h" and key.declared.maximum == 1)
    return {
        key.path: 1 - (1 - key.value) ** (1 / STRETCH) for key in shares if isinstance(key.value, float | np.ndarray)
    }


def _stated_power(key: GivenKey, time_powers: Mapping[str, float], section: str | None) -> float | None:
    names = [key.path, f"{key.section}.{key.name}"]
    if section in (None, key.section) or not key.is_built_in:
        names += [key.name, key.name.rpartition(".")[2]]
    return next((time_powers[name] for name in names if name in time_powers), None)
