"""What a table says of its time outside the time columns."""

import re
from collections.abc import Sequence
from datetime import tzinfo

import attrs
import numpy as np

from dispatchqp.plugins.tables.cells.counts import count_in
from dispatchqp.plugins.tables.cells.stamps import Stamp, parse_cell
from dispatchqp.plugins.tables.cells.vocabulary import CLERICAL, words
from dispatchqp.plugins.tables.cells.zone_names import header_zone, speaks_of_zone
from dispatchqp.plugins.tables.layout.parts import within
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.time_columns import Layout, has_calendar, is_dated
from dispatchqp.plugins.tables.opening.grid import Column

_MONTH = re.compile(r"\d{4}[-/]\d\d|[^\W\d]+\.?[- ]\d{4}")
_EDGE = re.compile(
    r"(?i)(?:hour|interval|period)s?[- ](end|beginn|start)ing|(end|start) of (?:the |each )?interval"
    r"|(?:stamps?|times?) .{0,30}\b(end|start|beginn)(?:ing)? of (?:the|each) (?:hour|period)"
    r"|(?:for|over) the (preceding) (?:hour|interval|period)"
)


def with_title_date(table: Table, layout: Layout, header: str) -> tuple[Layout, list[str]]:
    """The layout of rows with no date, with the one that the title or the values' `header` gives them, and notes."""
    dates = _dates_in([header]) or table.once("title dates", lambda: _title_dates(table.titles))
    if is_dated(layout) or not dates:
        return layout, []
    stated = list(dict.fromkeys(text for text, clerical in dates if not clerical))
    first = parse_cell(stated[0])[0] if stated else None
    if first and "month and day" in layout:
        year = np.datetime64(int(np.fmax(first.day_first, first.month_first)), "D").astype("datetime64[Y]")
        return layout | {"first year": Column("the title", [str(year)], np.zeros(len(table.lines), np.intp))}, []
    # A second date closes a range.
    if first and len(stated) <= 2 and not has_calendar(layout) and _counts_within_day(layout):
        is_month, days = bool(_MONTH.fullmatch(stated[0])), layout.get("day")
        if not is_month and (len(stated) == 1 or _is_range(table.titles, *stated)):
            title = Column("the title", stated[:1], np.zeros(len(table.lines), np.intp))
            return layout | {"first day": title}, []
        if is_month and days and len(stated) == 1:
            month = np.datetime64(int(first.day_first), "D").astype("datetime64[M]")
            texts = [f"{month}-{count_in(text):02.0f}" for text in days.texts]
            dated: Layout = {part: column for part, column in layout.items() if part != "day"}
            return dated | {"date": attrs.evolve(days, texts=texts)}, []
    return layout, [
        f"the date {dates[0][0]!r} in the title was not used; to date the rows, give them a column of dates"
    ]


def _counts_within_day(layout: Layout) -> bool:
    if "period" in layout and not {"clock", "hour"} & set(layout):
        return bool(
            np.nanmax(layout["period"].map(count_in)) in (23, 24, 25, 46, 47, 48, 50, 92, 95, 96, 100, 144, 288)
        )
    return "clock" in layout or ("hour" in layout and within([layout["hour"]], 25))


def _is_range(titles: Sequence[str], first: str, last: str) -> bool:
    between = r"\W*(?:-|–|to|bis|until|through|end(?: date)?)\W*"
    return bool(re.search(re.escape(first) + between + re.escape(last), " ".join(titles), re.IGNORECASE))


def _title_dates(titles: Sequence[str]) -> list[tuple[str, bool]]:
    """The commas of "Friday, March 13, 2026" split it over several cells."""
    return _dates_in(titles) or _dates_in([", ".join(titles[:12])])


def _dates_in(titles: Sequence[str]) -> list[tuple[str, bool]]:
    """Each date, and whether it only tells when the file was made."""
    dates, label = [], ""
    for title in (re.sub(r"(?<!\d)(\d{4})_(\d\d)_(\d\d)(?!\d)", r"\1-\2-\3", text) for text in titles):
        spaced = re.sub(r"(?<=[^\W\d])(?: ?:|-(?=\d{4}-\d\d-))|(?<=\d)\.(?=csv|txt|xls)| del? ", " ", title)
        parts = re.findall(r"[^\s()\[\]=;_]+", spaced)[:60]
        # A label may stand in the cell before its date.
        before = [label] if parts and _leading_date(parts) else []
        label = "" if re.search(r"\d", title) else title
        while parts and not label:
            if found := _leading_date(parts):
                text, stamp, length = found
                dates.append((text, stamp.clock > 0 or _is_clerical(" ".join(before))))
                before, parts = [], parts[length:]
            else:
                before.append(parts.pop(0))
    return dates


def _leading_date(parts: Sequence[str]) -> tuple[str, Stamp, int] | None:
    """The longest date that these words begin with, and how many it takes. "to" and "in" would pass for weekdays."""
    for length in range(0 if re.fullmatch(r"[^\W\d]{2}", parts[0]) else min(len(parts), 6), 0, -1):
        text = " ".join(parts[:length]).strip(",.")
        if (stamp := parse_cell(text)[0]) and stamp.dated:
            return text, stamp, length
    return None


def title_zone(table: Table, case: tzinfo | None) -> tuple[tzinfo | None, str]:
    """The zone that a title or a footnote names, and its words. These may name one that is not known."""
    texts = [*table.titles, *table.footnotes]
    said = [
        text
        for before, text in zip(["", *texts], texts, strict=False)
        if speaks_of_zone(text) and not (re.search(r"\d:\d\d(?!\))", text) and _is_clerical(f"{before} {text}"))
    ]
    # In prose, only capitals are abbreviations.
    prose = [re.sub(r"\b(?!(?i:utc|gmt)\b)[A-Z]?[a-z]{1,3}\b(?<!Time|time|Mean|mean)(?![/_])", "", t) for t in said]
    named = {zone: text for text, rest in zip(said, prose, strict=True) if (zone := header_zone(rest, case))}
    return next(iter(named.items())) if len(named) == 1 else (None, said[0] if said else "")


def _is_clerical(text: str) -> bool:
    return not CLERICAL.isdisjoint(words(text))


def title_edge(table: Table) -> str | None:
    """ "start" or "end", where a title says which edge of an interval the stamps are."""
    edges = {"".join(said).lower() in ("end", "preceding") for text in table.titles for said in _EDGE.findall(text)}
    return None if len(edges) != 1 else "end" if edges.pop() else "start"
