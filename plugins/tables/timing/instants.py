"""Stamps become intervals: zones and clock changes are applied, and rows that clash are refused."""

from datetime import tzinfo

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats, Indices, Mask
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables.cells.stamps import DAY
from dispatchqp.plugins.tables.cells.wall_clock import offsets_at
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout
from dispatchqp.plugins.tables.layout.values import is_numeric
from dispatchqp.plugins.tables.timing.clock_changes import closing_leads, is_filler
from dispatchqp.plugins.tables.timing.readings import Readings
from dispatchqp.plugins.tables.timing.repeats import by_flag, by_order, by_tag, by_utc_column
from dispatchqp.plugins.tables.timing.samples import spans, time_text


@attrs.frozen(eq=False)
class Stamped:
    """The rows of one series. `zone` is that of the stamps with no offset."""

    table: Table
    layout: Layout
    readings: Readings
    values: Floats
    zone: tzinfo | None
    spare: Mask | bool = False
    """Empty rows for intervals that their day does not have."""

    def intervals(
        self, step: float, closing: bool, drop_skipped: bool, notes: list[str]
    ) -> tuple[Indices, Floats, Floats, Floats]:
        """The rows in order of time, with their starts, ends and offsets. Those in a skipped hour are left out."""
        wall, offsets = self.readings.wall, self.readings.offset.copy()
        unmarked = np.isnan(offsets)
        if self.zone and unmarked.any():
            used = unmarked & np.logical_not(self.spare)
            lead = closing_leads(wall, self.values, used, step, self.zone) if closing and step <= 3600 else 0
            offsets[unmarked] = self._zone_offsets(wall - lead, used, self.zone, drop_skipped, notes)[unmarked]
        elif unmarked.all():
            offsets[:] = 0
        elif unmarked.any():
            raise self.table.error("this stamp has no offset, though others do. Set `timezone`", np.argmax(unmarked))
        rows, times = self._in_order(wall, offsets)
        starts, ends = spans(times, wall[rows], step, closing)
        if self.readings.until:
            ends = self._stated_ends(self.readings.until, rows, starts)
        elif self.zone and step > 3600 and not closing and np.isnan(self.readings.offset[rows[-1]]):
            last = wall[rows[-1:]] + ends[-1] - starts[-1]
            ends[-1:] = last - offsets_at(last, self.zone)[0]
        return rows, starts, ends, wall[rows] - times

    def _in_order(self, wall: Floats, offsets: Floats) -> tuple[Indices, Floats]:
        times = np.where(self.spare, np.nan, wall - offsets)
        rows = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
        if not len(rows):
            raise self.table.error("has no values")
        if len(clashes := np.flatnonzero(np.diff(times[rows]) == 0)):
            raise self._clash(np.flatnonzero(times == times[rows[clashes[0]]]), wall)
        return rows, times[rows]

    def _zone_offsets(self, wall: Floats, used: Mask, zone: tzinfo, drop_skipped: bool, notes: list[str]) -> Floats:
        before, after = offsets_at(wall, zone)
        skipped, repeated = used & (before < after), used & (before > after)
        impossible = skipped & ~np.isnan(self.values)
        for day in np.unique(wall[impossible] // DAY):
            rows = impossible & (wall // DAY == day)
            row = np.argmax(rows)
            when, hours = time_text(wall[row], None), min(before[row], after[row]) / 3600
            fixed = f'"Etc/GMT{-hours:+.0f}"' if hours % 1 == 0 else "one with no summer time"
            standard = f"only if the file keeps standard time all year, set `timezone` to {fixed}"
            if not (drop_skipped or is_filler(wall, self.values, rows)):
                raise self.table.error(
                    f"there is a value for {when}, but the clocks of {zone} skipped that time. If it just fills the "
                    f'hour, set `skipped_hour = "drop"`. Else, and {standard}: on a file in local time, that would '
                    "make the whole summer an hour late",
                    row,
                )
            notes.append(
                f"left out {rows.sum()} value(s) from line {self.table.lines[row]}, which fill the hour that "
                f"the clocks skipped at {when}" + ("" if drop_skipped else f"; {standard}")
            )
        second = self._second_pass(wall, before, after, repeated) if repeated.any() else repeated
        return np.where(skipped, np.nan, np.where(second, after, before))

    def _second_pass(self, wall: Floats, before: Floats, after: Floats, repeated: Mask) -> Mask:
        if (told := by_flag(self.layout, repeated)) is not None:
            return told
        if (told := by_utc_column(self.table, wall - before, before - after, repeated)) is not None:
            return told
        second, unknown = by_order(wall, repeated)
        if not unknown.any():
            return second
        if (told := by_tag(self.layout, repeated)) is not None:
            return told
        row = np.argmax(unknown)
        raise self.table.error(
            f"{time_text(wall[row], None)} came twice in {self.zone}, and the rows are in no order that tells which "
            "is which. Sort the rows, select one series with `where`, or name a column with offsets in `time`",
            row,
        )

    def _clash(self, rows: Indices, wall: Floats) -> InputError:
        table = self.table
        differing = [c for c in table.columns if len(set(c.codes[rows])) > 1 and c not in self.layout.values()]
        telling = [column for column in differing if not is_numeric(column)]
        telling = telling or [column for column in differing if 2 * len(column.texts) <= len(table.lines)]
        choices = "; ".join(f"{c.name} is {' or '.join(sorted({c[r] for r in rows[:6]}))}" for c in telling[:4])
        unzoned = not self.zone and np.isnan(self.readings.offset).all() and not np.isnan(self.readings.clock).all()
        if unzoned and len(rows) == 2 and _is_one_hour_a_year(wall):
            advice = "If the clocks went back then, set `timezone`. Otherwise remove a row, or select with `where`"
            advice += f". They differ: {choices}" if telling else ""
        elif telling:
            advice = f"They differ: {choices}. Select one series with `where`, or add a column of hours to `time`"
        elif np.isnan(self.readings.clock).all():
            advice = "If a column numbers the hours or periods, name it after the date in `time`. Else remove a row"
        else:
            advice = "Remove one of them, select rows with `where`, or check `time` and `timezone`"
        when = time_text(wall[rows[0]], None)
        return table.error(f"this row and line {table.lines[rows[0]]} are both for {when}. {advice}", rows[1])

    def _stated_ends(self, until: Readings, rows: Indices, starts: Floats) -> Floats:
        wall = self.readings.wall[rows]
        end = until.wall[rows]
        undated = np.isnan(until.day[rows])
        end[undated] += wall[undated] // DAY * DAY
        end[undated & (end <= wall - 3600)] += DAY
        # An end such as 00:59 or 00:59:59 includes its last minute or second.
        end += np.where((end - wall) % 60 == 59, 1, np.where(((end - wall) % 300 == 240) & (end % 300 == 240), 60, 0))
        readings = [starts + end - wall, end - until.offset[rows]]
        if self.zone:
            readings += [end - offsets for offsets in offsets_at(end, self.zone)]
        # Near a clock change an end may be written by either clock. A short interval takes the nearest reading.
        possible = np.where(np.array(readings) > starts, readings, np.inf)
        exact = np.min(possible[1:], axis=0)
        ends: Floats = np.where((end - wall > 3 * 3600) & np.isfinite(exact), exact, possible.min(axis=0))
        following = np.append(starts[1:], np.inf)
        changing = np.append(np.diff(wall - starts) != 0, False)
        ends = np.where(changing, np.minimum(ends, following), ends)
        if (wrong := np.isinf(ends) | (ends > following) | (undated & np.isnan(until.clock[rows]))).any():
            problem = "the interval has no end after its start, or overlaps the next. Select one series with `where`"
            raise self.table.error(f"{problem}, or name only the start in `time`", rows[np.argmax(wrong)])
        return ends


def _is_one_hour_a_year(wall: Floats) -> bool:
    """Whether the stamps that come twice are as few as a clock change makes."""
    times, counts = np.unique(wall, return_counts=True)
    twice = times[counts > 1]
    return bool(twice[twice < twice[0] + 300 * DAY].max() - twice[0] <= 3600)
