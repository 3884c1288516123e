"""Which zone the stamps of a series are in, where its keys, its header, its title and the case each may name one."""

import re
from datetime import tzinfo
from functools import partial
from typing import NamedTuple

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.series import SeriesFile
from dispatchqp.plugins.tables.grid import Column
from dispatchqp.plugins.tables.layout import Layout, zone_label
from dispatchqp.plugins.tables.table import Table
from dispatchqp.plugins.tables.titles import title_zone
from dispatchqp.plugins.tables.zones import header_zone, named_zone, offsets_at, speaks_of_zone, states_utc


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
    said = header if not stated and speaks_of_zone(header) else said
    return Zones(given, given or stated or case, stated, said, "title", case)


def _said_of(table: Table, column: Column) -> str:
    """The header, and those of its other rows that name a zone. A longer one is a title."""
    others = (text for text in table.headers(column) if text != column.name and len(text.split()) < 4)
    return " ".join([column.name, *filter(speaks_of_zone, others), zone_label(column)])


def _differ(wall: Floats, first: tzinfo | None, second: tzinfo | None) -> bool:
    if first is None or second is None:
        return False
    noons = np.unique(wall // 86_400) * 86_400 + 43_200
    return bool((offsets_at(noons, first)[0] != offsets_at(noons, second)[0]).any())


def _is_winter_time(fixed: tzinfo | None, zone: tzinfo | None) -> bool:
    seasons = np.array([1.737e9, 1.752e9])
    return bool(fixed and zone and (offsets_at(seasons, fixed)[0] == offsets_at(seasons, zone)[0].min()).all())
