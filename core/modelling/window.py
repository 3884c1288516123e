"""A horizon with its data and its starting state, and the view of it that every hook gets."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dispatchqp.core.arrays import Floats, Indices, Mask, Numbers
from dispatchqp.core.case.columns import Columns
from dispatchqp.core.case.dataset import Dataset, blame
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.case.repeating import clock_changes, ignored_initials
from dispatchqp.core.case.units import Units
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.limits import MOST_VARIABLES
from dispatchqp.core.modelling.carried import Reading, State
from dispatchqp.core.modelling.fleet import Assets, Fleet, extend, names_of
from dispatchqp.core.modelling.terms import filled, sum_columns

__all__ = ["Context", "Reading", "State", "Window", "validate_in_parts"]

_CELLS_AT_ONCE = 2_000_000


class Window:
    """What one QP is built from. `revised` gives some series other values, one per node.

    `executed` is how many first steps a closed loop carries out. Without it, no decision is ever relaxed.
    """

    def __init__(
        self,
        dataset: Dataset,
        horizon: Horizon | None = None,
        state: State | None = None,
        revised: Mapping[str, Floats] | None = None,
        terminal_value: float = 0.0,
        executed: int | None = None,
        *,
        is_solved: bool = True,
    ) -> None:
        self.dataset, self.state, self.terminal_value = dataset, state or {}, terminal_value
        self.horizon = dataset.horizon if horizon is None else horizon
        self.revised, self.executed = revised or {}, executed
        if is_solved and len(self.horizon) * dataset.width > MOST_VARIABLES:
            size = f"{len(self.horizon):,} steps of {dataset.width:,} assets"
            problem = f"{size} pass the limit of {MOST_VARIABLES:,} variables; simulate with a shorter horizon"
            raise InputError(problem, "time.steps" if horizon is None else "control.horizon", dataset.case.origin.file)
        revisions: dict[tuple[Columns, str], list[tuple[int, Floats]]] = {}
        for key, values in self.revised.items():
            place = dataset.places[key]
            revisions.setdefault((place.columns, place.field), []).append((place.column, values))
        rows = np.arange(dataset.steps) if horizon is None else horizon.steps
        self.fleets: dict[str, Fleet[Any]] = {
            name: Fleet(columns, rows, revisions, name) for name, columns in dataset.columns.items()
        }
        for name, (base, positions) in dataset.extended.items():
            extend(self.fleets[name], self.fleets[base], positions)

    def validate(self, *, only: Collection[str] | None = None) -> list[str]:
        """Let each formulation judge its data. Returns their warnings, after those of the files.

        With `only` some revised keys, those that have passed the case and read none of them are not asked again.
        """
        consulted, revised = self.dataset.consulted, {key.partition(".")[0] for key in only or ()}
        judges = [
            (formulation, formulation.validate)
            for formulation in self.dataset.formulations
            if formulation.validate and not (only and revised.isdisjoint(consulted.get(formulation.section, revised)))
        ]
        if only and not judges:
            return [*self.dataset.warnings]
        context = Context(self)
        with self.dataset.locating():
            for formulation, validate in judges:
                name = formulation.section
                context._consulted = consulted.setdefault(name, {name, formulation.extends or name})
                try:
                    validate(self.fleets[name], context)
                except Exception as error:
                    raise blame(formulation, "validate", error) from error
        ignored = ignored_initials(self.dataset) if self.horizon.is_ring else []
        periodic = [] if only else [*clock_changes(self.dataset), *ignored]
        return [*self.dataset.warnings, *periodic, *context.warnings]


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
        self.established: frozenset[str] = window.dataset.established
        """The buses that several keys named before the case was changed, as by a trip in a live controller."""
        self.units: Units = window.dataset.units
        """What the case's numbers are in, for messages."""
        self.warnings: list[str] = []
        self._consulted: set[str] = set()

    @property
    def repeats(self) -> bool:
        """Whether the case is periodic, and so has no end. This is for warnings; equations need not know."""
        return self._window.dataset.case.time.periodic

    @property
    def is_closed_loop(self) -> bool:
        """Whether this is a window of a run. This is for refusals; equations need not know."""
        return self._horizon.case_steps is not None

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

    @property
    def leaves(self) -> Mask:
        """A column that is true at the last node of each scenario."""
        return self._horizon.scenarios.closes[:, None]

    @property
    def clock(self) -> Floats:
        """A column of the hours from the case's start to the start of each node's step. A periodic case repeats."""
        steps = self._horizon.steps % self._window.dataset.steps if self.repeats else self._horizon.steps
        clock: Floats = steps[:, None].astype(float) * self.hours
        return clock

    @property
    def wall_clock(self) -> NDArray[np.datetime64]:
        """What the local clocks show at the start of each node's step."""
        if self._horizon.calendar.start is None:
            raise InputError("is missing, but a formulation asks for the time of day", "time.start")
        return self._horizon.calendar.wall_clock(self._horizon.steps)

    @property
    def period_starts(self) -> Mask:
        """A column that is true at the first step of each period."""
        starts: Mask = (self._horizon.periods.opened == self._horizon.steps)[:, None]
        return starts

    def whole(self, relaxable: bool = False) -> Mask:
        """A column that is true where an on/off decision must be whole, by `control.relax_ahead`."""
        executed, relaxes = self._window.executed, self._window.dataset.case.control.relax_ahead
        if executed is None or relaxes == "none" or (relaxes == "auto" and not relaxable):
            executed = self.nodes
        return self._horizon.depth[:, None] < executed

    def steps_in(self, hours: Numbers) -> Indices:
        """How many steps it takes to cover some hours."""
        steps: Indices = np.ceil(np.round(np.divide(hours, self.hours), 9)).astype(np.intp)
        return steps

    def streak(self, holds: Mask, initial: Numbers = 0.0) -> Floats:
        """The hours for which something has held without a break at each node's end, and 0 where it does not hold.

        Before the first step it had held for `initial` hours. What holds all round a ring has held for ever.
        """
        nodes, width = holds.shape
        before, nothing = nodes, nodes + 1
        parent = np.where(self.first, before, self._horizon.parent[:, None])
        hours = np.vstack((holds * self.hours, filled(initial, (width,)), np.zeros(width)))
        rest = np.vstack((np.where(holds, parent, nothing), np.full((2, width), nothing)))
        columns = np.arange(width)
        for _ in range(before.bit_length()):  # each pass doubles the stretch that `hours` covers
            hours, rest = hours + hours[rest, columns], rest[rest, columns]
        return np.where(rest == nothing, hours, np.inf)[:nodes]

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

    def earlier(self, values: Floats) -> Floats:
        """Data over (node, asset) at each node's predecessor, and NaN before the first. Nothing is carried."""
        return np.where(self.first, np.nan, values[self._horizon.parent])

    def by_bus(self, bus: Indices, values: Floats) -> Floats:
        """(node, asset) values added up to (node, bus)."""
        return sum_columns(values, bus, len(self.buses))
