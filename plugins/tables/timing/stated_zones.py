"""Which zone the stamps of a series are in, where its keys, its header, its title and the case each may name one."""

import re
from datetime import tzinfo
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.series import SeriesFile
from dispatchqp.plugins.tables.cells.stamps import ZONE_PAIR, parse_cell
from dispatchqp.plugins.tables.cells.wall_clock import offsets_at
from dispatchqp.plugins.tables.cells.zone_names import (
    header_zone,
    hints_at_zone,
    named_zone,
    speaks_of_zone,
    states_utc,
)
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout
from dispatchqp.plugins.tables.layout.titles import title_zone
from dispatchqp.plugins.tables.opening.grid import Column
from dispatchqp.plugins.tables.timing.readings import Readings
from dispatchqp.plugins.tables.timing.samples import Samples


class Zones(NamedTuple):
    """`stamps` is the zone of those with no offset, and `own` the one that the series names for its results."""

    own: tzinfo | None
    stamps: tzinfo | None
    stated: tzinfo | None = None
    said: str = ""
    """The words of the file that name the zone `stated`, or one that is not known."""
    source: str = "header"
    case: tzinfo | None = None

    def notes(self, wall: Floats) -> list[str]:
        """What the file says of its zone, if that was not used, or may not be meant."""
        if self.said and self.stated is None:
            advice = "set `timezone` if the stamps are in another" if self.stamps else "set `timezone`"
            return [] if self.own else [f"the zone in {self.said[:80]!r} is not known, and was not used; {advice}"]
        if self.stated and self.stamps is not self.stated and _differ(wall, self.stated, self.stamps):
            return [f"took the stamps to be in {self.stamps}, as `timezone` says, and not in {self.said[:80]!r}"]
        standard = self.stamps is self.stated and self.source != "format" and not states_utc(self.said)
        if standard and _differ(wall, self.stated, self.case) and _is_winter_time(self.stated, self.case):
            return [f"took {self.said[:80]!r} for standard time all year; if it follows the clocks, set `timezone`"]
        return []


def zones_of(source: SeriesFile, table: Table, layout: Layout, case: tzinfo | None) -> Zones:
    """The series' `timezone` yields to UTC in the header, and the case's to anything that the file says."""
    given = named_zone(source.timezone) if source.timezone else None
    columns = [column for part, column in layout.items() if part not in ("zone", "repeat")]
    header = " ".join(table.once(("zone", column), partial(_said_of, table, column)) for column in columns).strip()
    if not given and "zone" in layout and re.fullmatch(r"[A-Za-z]+/[\w/+-]+", layout["zone"][0]):
        if len(layout["zone"].texts) > 1:
            raise table.error(f"column {layout['zone'].name!r} names several zones. Select one with `where`")
        given = named_zone(layout["zone"][0])
    if stated := header_zone(header, case):
        return Zones(given, stated if states_utc(header) else given or stated, stated, header, case=case)
    if name := table.keys.get("timezone"):
        stated = named_zone(name)
        return Zones(given, given or stated, stated, f"{name}, the zone of its format", "format", case)
    stated, said = table.once(("title zone", case), lambda: title_zone(table, case))
    said = header if not stated and hints_at_zone(header) else said
    return Zones(given, given or stated or case, stated, said, "title", case)


def _said_of(table: Table, column: Column) -> str:
    """The header, and those of its other rows that name a zone. A longer one is a title."""
    others = (text for text in table.headers(column) if text != column.name and len(text.split()) < 4)
    return " ".join([column.name, *filter(speaks_of_zone, others), _zone_label(column)])


def _differ(wall: Floats, first: tzinfo | None, second: tzinfo | None) -> bool:
    if first is None or second is None:
        return False
    noons = np.unique(wall // 86_400) * 86_400 + 43_200
    return bool((offsets_at(noons, first)[0] != offsets_at(noons, second)[0]).any())


def _is_winter_time(fixed: tzinfo | None, zone: tzinfo | None) -> bool:
    seasons = np.array([1.737e9, 1.752e9])
    return bool(fixed and zone and (offsets_at(seasons, fixed)[0] == offsets_at(seasons, zone)[0].min()).all())


def _zone_label(column: Column) -> str:
    """The zone that closes every cell, as in "00:00 - 01:00 (UTC)". It speaks for the column, as a header does."""
    texts = column.sample(20)
    if pair := next(filter(None, map(ZONE_PAIR.search, texts)), None):
        return pair[1]
    marks = {(start.mark, end.mark if end else "") for start, end in map(parse_cell, texts) if start}
    if len(marks) != 1 or (mark := marks.pop())[0]:
        return ""
    return "utc" if mark[1] == "z" else f"utc{mark[1]}" if mark[1].startswith(("+", "-")) else mark[1]


def with_zones(samples: Samples, zones: Zones, readings: Readings, notes: list[str]) -> Samples:
    """The samples with the zone of their results, and notes on any zone that was not used."""
    if samples.kind == "time of year":
        return attrs.evolve(samples, stated_zone=zones.stamps if zones.own or zones.stated else None)
    if samples.kind in ("time of day", "list"):
        if samples.kind != "list" and (zones.stated or not np.isnan(readings.offset).all()):
            notes.append("its zone was not used, since the rows have no dates: they follow the clock of the run")
        return samples
    unmarked = np.isnan(readings.offset).any()
    notes.extend(zones.notes(readings.wall) if unmarked else ())
    if samples.offsets is None:
        return samples
    implied = zones.stated if unmarked and zones.source != "header" and not (zones.own or zones.case) else None
    if implied and zones.source == "format" and np.ptp(offsets_at(samples.starts + samples.offsets, implied)) == 0:
        # The file itself names no zone, and nothing has asked for one yet.
        starts, ends = samples.starts + samples.offsets, samples.ends + samples.offsets
        return attrs.evolve(samples, starts=starts, ends=ends, kind="wall", offsets=None, stated_zone=implied)
    zone = zones.own or (zones.stamps if unmarked or zones.source == "format" else None)
    return attrs.evolve(samples, zone=zone, stated_zone=implied)
