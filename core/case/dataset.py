"""A case with its files read and its sections as arrays: all that windows are cut from."""

import contextlib
import functools
import graphlib
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from dispatchqp.core.arrays import SYSTEM, Floats
from dispatchqp.core.case.calendar import Calendar
from dispatchqp.core.case.case import Case
from dispatchqp.core.case.catalogue import Catalogue, Section
from dispatchqp.core.case.clock_series import ClockSeries
from dispatchqp.core.case.columns import Columns, NoKeys, SeriesPlace
from dispatchqp.core.case.document import Changes, build_case
from dispatchqp.core.case.horizon import Horizon
from dispatchqp.core.case.series import Alignment, DatedSeries, SeriesFile, as_values
from dispatchqp.core.case.units import Units
from dispatchqp.core.errors import DispatchError, InputError, PluginError


class Dataset:
    """A checked case, ready to be solved. `earlier` lends its series if the same files would be read again."""

    def __init__(
        self, case: Case, catalogue: Catalogue, changes: Changes = (), earlier: "Dataset | None" = None
    ) -> None:
        self.case = case = build_case(case.content(), case.origin, catalogue, changes)
        self.catalogue = catalogue
        self.consulted: dict[str, set[str]] = {}
        """The sections that each formulation's `validate` has read."""
        self.prospects: dict[Any, Mapping[str, Floats]] = {}
        """What formulations have worked out over the whole case, for the ends of its windows."""
        self.formulations = _in_build_order(case, catalogue)
        self.columns = {item.section: _columns(item, case) for item in self.formulations}
        self.extended = {
            item.section: (item.extends, np.flatnonzero([asset is not None for asset in _assets(item, case)]))
            for item in self.formulations
            if item.extends
        }
        """For each formulation that extends a section: that section, and the assets that have its table."""
        self.units = units if isinstance(units := case.sections.get("units"), Units) else Units()
        self._tables = tables = [nested for columns in self.columns.values() for nested in columns.walk()]
        self.width = max([1, *(len(table.names) for table in tables)])
        """The most assets in any one section."""
        attached: dict[str, list[str]] = {}
        for bus, key in (connection for table in tables for connection in table.connections()):
            attached.setdefault(bus, []).append(key)
        self.attached = {bus: tuple(keys) for bus, keys in attached.items()}
        self.buses = tuple(attached) or SYSTEM
        self.established: frozenset[str] = frozenset()
        """The buses that several keys named before a change. One that the change leaves alone is not misspelt."""
        if earlier is not None:
            self.established = earlier.established | {bus for bus, keys in earlier.attached.items() if len(keys) > 1}
        with self.locating():
            if all(item.schema in (None, Units) for item in self.formulations):
                raise InputError("the case has no assets; add sections such as [[generator]] and [[load]]")
            given = dict(item for table in tables for item in table.varying())
            lists = {key: item for key, item in given.items() if isinstance(item, np.ndarray)}
            self.sources = {key: item for key, item in given.items() if isinstance(item, SeriesFile | DatedSeries)}
            labels = {key: self.units.label(self.places[key].declared.unit) for key in self.sources}
            self._request = (self.sources, case.time, self._stated_steps(lists), case.origin.folder, labels)
            reusable = earlier is not None and earlier._request == self._request
            self.alignment: Alignment = earlier.alignment if earlier and reusable else self._aligned()
            self.steps = self.alignment.steps
            self.calendar = Calendar(case.time.step, case.time.period, self.alignment.start)
            if isinstance(case.time.period, str) and self.alignment.start is None:
                advice = 'give time.start, or a duration such as "24h"'
                raise InputError(f"is {case.time.period!r}, but the case has no dates; {advice}", "time.period")
            resolved = {**lists, **{key: item.values for key, item in self.alignment.series.items()}}
            self.clock_series = {key: item for key, item in given.items() if isinstance(item, ClockSeries)}
            for key, item in self.clock_series.items():
                resolved[key] = self._by_the_clock(key, item)
            positions = {name: position for position, name in enumerate(self.buses)}
            for table in tables:
                table.fill(self.steps, resolved, positions)

    def changed(self, changes: Changes) -> "Dataset":
        """The dataset of the case with some keys replaced."""
        return Dataset(self.case, self.catalogue, changes, self)

    @functools.cached_property
    def places(self) -> dict[str, SeriesPlace]:
        """Every series, by its dotted key."""
        return {key: place for table in self._tables for key, place in table.places()}

    @functools.cached_property
    def horizon(self) -> Horizon:
        """The whole case: a path, a ring or its explicit tree."""
        time, tree = self.case.time, self.case.tree
        if tree is not None:
            return Horizon.tree(tree.parent, tree.probability).placed(self.calendar)
        return (Horizon.ring if time.periodic else Horizon.path)(self.steps).placed(self.calendar)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the readers could not keep, and what was filled, resampled or assumed."""
        repairs = (f"{key}: {repair}" for key, item in self.alignment.series.items() for repair in item.repairs)
        return (*self.case.origin.warnings, *repairs)

    def moment(self, step: int) -> datetime | None:
        """When a step starts, if the case has dates."""
        try:
            return self.calendar.moment(step)
        except OverflowError:
            raise InputError(f"step {step + 1} would fall after the year 9999", "time", self.case.origin.file) from None

    def series(self, key: str, first: int, steps: int) -> Floats:
        """Some steps of one series. A periodic case repeats."""
        place = self.places[key]
        table = place.columns.series[place.field]
        values: Floats = table[np.arange(first, first + steps) % len(table), place.column]
        return values

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """Name the case's file in any InputError."""
        try:
            yield
        except InputError as error:
            raise error.within(file=self.case.origin.file) from None

    def _stated_steps(self, lists: Mapping[str, Floats]) -> int | None:
        time, tree = self.case.time, self.case.tree
        steps, reason = time.steps, f"time.steps is {time.steps}"
        if tree is not None:
            if time.periodic:
                raise InputError("is true, but a [tree] has an end, so it cannot repeat", "time.periodic")
            depth = int(Horizon.tree(tree.parent, tree.probability).depth.max()) + 1
            if steps not in (None, depth, tree.parent.size):
                raise InputError(f"is {steps}, but the [tree] is {depth} steps deep; leave it out", "time.steps")
            steps, reason = tree.parent.size, f"the tree has {tree.parent.size} nodes"
        for key, values in lists.items():
            if steps is None:
                steps, reason = len(values), f"{key} has {len(values)}"
            if len(values) != steps:
                raise InputError(f"has {len(values)} values, but {reason}; give one number, or {steps}", key)
        return steps

    def _by_the_clock(self, key: str, series: ClockSeries) -> Floats:
        if self.alignment.start is None:
            raise InputError("follows the wall clock, but the case has no dates; give time.start", key)
        self.moment(self.steps)  # refuses a case that runs off the calendar
        tree = self.case.tree
        depth = np.arange(self.steps) if tree is None else Horizon.tree(tree.parent, tree.probability).depth
        return series.at(self.calendar, depth)

    def _aligned(self) -> Alignment:
        sources, time, steps, folder, labels = self._request
        if not sources:
            return Alignment(_local_start(time.start, time.timezone), steps or 1, {})
        alignment = self.catalogue.align(sources, time, steps, folder, labels)
        for key, aligned in alignment.series.items():
            try:
                as_values(aligned.values, self.places[key].declared)
            except ValueError as error:
                raise InputError(f"in {getattr(sources[key], 'file', 'the series')}, {error}", key) from None
        return alignment


def blame(formulation: Section, action: str, error: Exception) -> DispatchError:
    """What a formulation's code raised, as an error that names it."""
    if isinstance(error, DispatchError):
        return error
    return PluginError(f"the formulation {formulation.section!r} failed in {action}: {type(error).__name__}: {error}")


def _local_start(start: datetime | None, zone: str | None) -> datetime | None:
    if start is None or zone is None:
        return start
    local = start.astimezone(ZoneInfo(zone)) if start.tzinfo else start.replace(tzinfo=ZoneInfo(zone))
    if local.astimezone(UTC).astimezone(local.tzinfo).replace(tzinfo=None) != local.replace(tzinfo=None):
        raise InputError(f"is {start.isoformat()}, but the clocks of {zone} skip that time", "time.start")
    return local


def _in_build_order(case: Case, catalogue: Catalogue) -> tuple[Section, ...]:
    known = catalogue.formulations
    used = {name: item for name, item in known.items() if any(asset is not None for asset in _assets(item, case))}
    graph = {name: [earlier for earlier in item.after if earlier in used] for name, item in used.items()}
    for name, item in used.items():
        graph[name] += [item.extends] if item.extends and item.extends not in item.before else []
        for later in used.keys() & item.before:
            graph[later].append(name)
    try:
        ordered = [used[name] for name in graphlib.TopologicalSorter(graph).static_order()]
    except graphlib.CycleError as error:
        raise PluginError(
            f"these formulations each ask to be built after another: {', '.join(error.args[1])}"
        ) from None
    last = [item for item in known.values() if item.schema is None or (item.given and item.section in used)]
    return (*(item for item in ordered if not item.given), *last)


def _assets(formulation: Section, case: Case) -> tuple[Any, ...]:
    """The section's objects. For one that extends another: each of those assets' table, or None."""
    held = case.sections.get(formulation.extends or formulation.section, ())
    assets = held if isinstance(held, tuple) else (held,)
    return tuple(getattr(asset, formulation.section, None) for asset in assets) if formulation.extends else assets


def _columns(formulation: Section, case: Case) -> Columns:
    if formulation.schema is None:
        return Columns(NoKeys, (), (), ())
    section = formulation.extends or formulation.section
    held, suffix = case.sections[section], f".{formulation.section}" if formulation.extends else ""
    labels = [(str(item.name), f"{section}.{item.name}") for item in held] if isinstance(held, tuple) else None
    assets = zip(_assets(formulation, case), labels or [(section, section)], strict=True)
    present = [(asset, name, path + suffix) for asset, (name, path) in assets if asset is not None]
    return Columns(formulation.schema, *zip(*present, strict=True))
