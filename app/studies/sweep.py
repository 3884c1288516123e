"""A case at every point of a grid of values."""

import itertools
import math
from collections.abc import Iterable, Mapping, Set
from typing import Any, Unpack

import attrs
import numpy as np

from dispatchqp.core.case.document import Changes
from dispatchqp.core.errors import InputError
from dispatchqp.loading import CaseLike
from dispatchqp.studies.ranges import MOST_POINTS, range_values
from dispatchqp.studies.runner import Runner, StudyOptions
from dispatchqp.studies.study import Study


@attrs.frozen(eq=False, slots=False, kw_only=True, repr=False)
class Sweep(Study):
    """A run for each point of the grid `axes`. The last key changes fastest."""

    kind = "sweep"
    axes: Mapping[str, tuple[Any, ...]]


def sweep(
    case: CaseLike,
    vary: Mapping[str, Iterable[Any]],
    changes: Changes = (),
    *,
    simulate: bool | None = None,
    **options: Unpack[StudyOptions],
) -> Sweep:
    """Solve the case for every combination of the values in `vary`: lists by dotted key, or ranges as "60:70:1".

    With `simulate` each point is a closed loop. That is the default where a key of `[control]` is varied.
    """
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f'is {vary!r}, but must give values by key, such as {{"sales.price": [60, 65]}}', "vary")
    axes = {key: values_of(values, key) for key, values in vary.items()}
    if (count := math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise InputError(f"makes a grid of {count:,} points, but a study may have {MOST_POINTS:,}", "vary")
    settings = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    closed_loop = runs_closed_loop(axes, simulate)
    with Runner(case, changes, options, settings[0]) as runner:
        runs = runner.begin([Sweep.kind, closed_loop], settings).solve(settings, closed_loop=closed_loop)
        return runner.finish(Sweep(dataset=runner.dataset, runs=tuple(runs), axes=axes))


def runs_closed_loop(keys: Iterable[str], simulate: bool | None) -> bool:
    """A single solve reads nothing of `[control]`, so varying that asks for closed loops."""
    return any(str(key).split(".")[0] == "control" for key in keys) if simulate is None else simulate


def values_of(values: Iterable[Any], key: str) -> tuple[Any, ...]:
    """The values of a list, or of a range given as text."""
    listed = range_values(values, key) if isinstance(values, str) else values
    if not isinstance(listed, Iterable) or isinstance(listed, Mapping | Set):
        raise InputError(f'is given {values!r}, but needs a list of values, or a range such as "60:70:1"', key)
    taken = tuple(itertools.islice(listed, MOST_POINTS + 1))
    if not taken:
        raise InputError("is given no values", key)
    return tuple(item.item() if isinstance(item, np.generic) else item for item in taken)
