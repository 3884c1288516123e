"""A horizon with its data and its starting state, and the view of it that every hook gets."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers
from dispatchqp.core.case.columns import Columns
from dispatchqp.core.case.dataset import Dataset, blame
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.limits import MOST_VARIABLES
from dispatchqp.core.modelling.fleet import Fleet
from dispatchqp.core.modelling.terms import filled, sum_columns

Assets = Fleet[Any] | Sequence[str]
_CELLS_AT_ONCE = 2_000_000


class Reading(NamedTuple):
    """One part of the state: a value per asset."""

    assets: tuple[str, ...]
    values: Floats

    def of(self, assets: tuple[str, ...], default: Numbers) -> Floats:
        """The values of these assets, with `default` for those that it does not know."""
        if assets == self.assets:
            return self.values
        known, defaults = dict(zip(self.assets, self.values, strict=True)), filled(default, (len(assets),))
        return np.array([known.get(asset, value) for asset, value in zip(assets, defaults, strict=True)])


State = Mapping[str, Reading]
"""What carries into a window, by name: last step's values, and what is spent of each period's limit."""


class Window:
    """What one QP is built from. `revised` gives some series other values, one per node."""

    def __init__(
        self,
        dataset: Dataset,
        horizon: Horizon | None = None,
        state: State | None = None,
        revised: Mapping[str, Floats] | None = None,
        terminal_value: float = 0.0,
    ) -> None:
        self.dataset, self.state, self.terminal_value = dataset, state or {}, terminal_value
        self.horizon = dataset.horizon if horizon is None else horizon
        self.revised = revised or {}
        if len(self.horizon) * dataset.width > MOST_VARIABLES:
            size = f"{len(self.horizon):,} steps of {dataset.width:,} assets"
            problem = f"{size} pass the limit of {MOST_VARIABLES:,} variables; simulate with a shorter horizon"
            raise InputError(problem, "time.steps" if horizon is None else "control.horizon", dataset.case.origin.file)
        revisions: dict[tuple[Columns, str], list[tuple[int, Floats]]] = {}
        for key, values in self.revised.items():
            place = dataset.places[key]
            revisions.setdefault((place.columns, place.field), []).append((place.column, values))
        rows = np.arange(dataset.steps) if horizon is None else horizon.steps
        self.fleets: dict[str, Fleet[Any]] = {
            name: Fleet(columns, rows, revisions) for name, columns in dataset.columns.items()
        }

    def validate(self, *, only_revised: bool = False) -> list[str]:
        """Let each formulation judge its data. Returns their warnings, after those of the files.

        With `only_revised`, those that have passed the case and read none of the revised sections are not asked again.
        """
        context, consulted = Context(self), self.dataset.consulted
        revised = {key.partition(".")[0] for key in self.revised}
        with self.dataset.locating():
            for formulation in self.dataset.formulations:
                name = formulation.section
                if not formulation.validate or (only_revised and revised.isdisjoint(consulted.get(name, revised))):
                    continue
                context._consulted = consulted.setdefault(name, {name})
                try:
                    formulation.validate(self.fleets[name], context)
                except Exception as error:
                    raise blame(formulation, "validate", error) from error
        return [*self.dataset.warnings, *context.warnings]


def validate_in_parts(dataset: Dataset) -> list[str]:
    """Validate a case for the closed loop, which may be too long to hold in one window."""
    size = max(1, _CELLS_AT_ONCE // dataset.width)
    varies = any(len(place.columns.series[place.field]) > 1 for place in dataset.places.values())
    warnings: list[str] = []
    for first in range(0, dataset.steps if varies else 1, size):
        part = Horizon.path(min(size, dataset.steps - first)).placed(dataset.calendar, first, dataset.steps)
        warnings += Window(dataset, part).validate()
    return list(dict.fromkeys(warnings))


class Context:
    """What `validate`, `build` and `check` all know. It never tells a path from a ring or a tree."""

    def __init__(self, window: Window) -> None:
        self._window, self._horizon = window, window.horizon
        self.nodes: int = len(window.horizon)
        self.hours: float = window.horizon.hours
        """Δ, the length of a step."""
        self.buses: tuple[str, ...] = window.dataset.buses
        self.attached: Mapping[str, tuple[str, ...]] = window.dataset.attached
        """Per bus, the dotted keys that name it."""
        self.warnings: list[str] = []
        self._consulted: set[str] = set()

    @property
    def repeats(self) -> bool:
        """Whether the case is periodic, and so has no end. This is for warnings; equations need not know."""
        return self._window.dataset.case.time.periodic

    @property
    def first(self) -> Mask:
        """A column that is true at the node that follows the measured state. A ring has none."""
        return self._horizon.parent[:, None] < 0

    @property
    def final(self) -> Mask:
        """A column that is true at the nodes where the case ends."""
        return self._horizon.final[:, None]

    @property
    def elapsed(self) -> Floats:
        """A column of the hours from the measured state to the end of each node's step."""
        return (self._horizon.depth[:, None] + 1.0) * self.hours

    def has(self, section: str) -> bool:
        """Whether the case has this section."""
        return section in self._window.fleets

    def section(self, name: str) -> Fleet[Any]:
        """Another section's data."""
        fleets = self._window.fleets
        if name not in fleets:
            raise InputError(f"a formulation needs the section {name!r}, which the case lacks. {suggest(name, fleets)}")
        self._consulted.add(name)
        return fleets[name]

    def warn(self, message: str) -> None:
        """Add a sentence to the result's warnings."""
        self.warnings.append(message)

    def initial(self, name: str, assets: Assets, default: Numbers) -> Floats:
        """Per asset, the value of `name` in the step before the first: the closed loop's, or else `default`."""
        names, reading = names_of(assets), self._window.state.get(name)
        return filled(default, (len(names),)) if reading is None else reading.of(names, default)

    def by_bus(self, bus: Indices, values: Floats) -> Floats:
        """(node, asset) values added up to (node, bus)."""
        return sum_columns(values, bus, len(self.buses))

    def _before(self, name: str, assets: Assets, values: Floats, initial: Numbers) -> Floats:
        before = values[self._horizon.parent].astype(float, copy=False)
        if not self._horizon.is_ring:
            before[0] = self.initial(name, assets, initial)
        return before

    def _left(self, name: str, assets: Assets, limit: Numbers) -> Floats:
        """At each node, what is left of its period's limit."""
        spent = self.initial(name, assets, 0.0) * self._horizon.periods.is_current[:, None]
        left = limit - spent
        # Spending a limit to the last digit may overshoot it by the solver's rounding.
        return np.where((left < 0) & (left > -1e-6 * np.maximum(1, spent)) & (spent > 0), 0.0, left)

    def _end_value(self, final_value: Numbers) -> Floats:
        """At each node, what a stored MWh is worth there."""
        return np.where(self.final, final_value, self._window.terminal_value * self._horizon.leaves[:, None])


def names_of(assets: Assets) -> tuple[str, ...]:
    """The names of a fleet's assets, or the names themselves."""
    if isinstance(assets, str):
        raise TypeError(f"assets must be a fleet or a list of names, not the text {assets!r}")
    return assets.names if isinstance(assets, Fleet) else tuple(assets)
