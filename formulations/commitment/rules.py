"""The commitment keys of every generator. A unit without the table has their defaults."""

import math
from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core import Context, Floats


class Rules(NamedTuple):
    """Per generator, and `must_run` per node too."""

    min_up: Floats
    min_down: Floats
    stop_cost: Floats
    start_max: Floats
    stop_max: Floats
    start_min: Floats
    stop_min: Floats
    initial_hours: Floats
    must_run: Floats


_DEFAULTS = {
    "start_max": math.inf,
    "stop_max": math.inf,
    "start_min": -math.inf,
    "stop_min": -math.inf,
    "initial_hours": math.nan,
}


def rules_of(context: Context) -> Rules:
    """The rules of the case's generators."""
    deciding: Any = context.section("commitment")

    def spread(key: str) -> Floats:
        given = getattr(deciding, key)
        values = np.full((*given.shape[:-1], len(deciding.base)), _DEFAULTS.get(key, 0.0))
        values[..., deciding.positions] = given
        return values

    return Rules(*map(spread, Rules._fields))
