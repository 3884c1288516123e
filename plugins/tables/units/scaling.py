"""Advice on the `scale` of a series, from the unit that its file names."""

import math
import re

import numpy as np

from dispatchqp.core.case.series import SeriesFile
from dispatchqp.plugins.tables.cells.numerals import is_number
from dispatchqp.plugins.tables.cells.units import COUNTED_IN, Unit, factor, parse_unit, units_in, wanted_unit
from dispatchqp.plugins.tables.cells.vocabulary import UNIT_HEADERS, words
from dispatchqp.plugins.tables.layout.table import Table
from dispatchqp.plugins.tables.layout.values import is_numeric
from dispatchqp.plugins.tables.opening.grid import Column
from dispatchqp.plugins.tables.timing.samples import Samples, length_text

_ENERGY = {"power": 1, "time": 1}
_PRICE = re.compile(r"(?i)price|preis|prix|precio|prezzo|prijs|pris|tariff|cost|lmp")


def scale_advice(samples: Samples, unit: str | None) -> list[str]:
    """A warning if the file's unit is not the key's `unit`. Without one, the key is taken for a power or a price."""
    sources = [("the file", _readings(text)) for text in samples.unit_texts]
    sources += [("the title", units_in(text, True)) for text in samples.titles]
    for where, readings in sources:
        is_price = any(reading.name_of("money") for reading in readings)
        text = unit if unit is not None else "money/MWh" if is_price else "MW"
        for reading in readings:
            if found := _scale(reading, wanted_unit(text), samples):
                return _advice(where, *found, text, samples)
        named = [reading for reading in readings if {"power", "money"} & set(reading.dimensions())]
        if named and where != "the title" and unit:
            return [_misfit(named, unit, samples)] if samples.scale == 1 else []
    return []


def _misfit(named: list[Unit], unit: str, samples: Samples) -> str:
    """A unit in other money, or of another kind of quantity."""
    given = next((reading for reading in named if reading.name_of("money")), named[-1])
    said = f"the file says {given.text}, but the key is in {unit}; the values were not converted"
    terms = tuple(term._replace(name="money") if term.kind == "money" else term for term in given.terms)
    found = given.name_of("money") and _scale(given._replace(terms=terms), wanted_unit(unit), samples)
    return said + (f". Set `scale` to {found[0]:.6g} times the exchange rate" if found and found[0] != 1 else "")


def _readings(header: str) -> tuple[Unit, ...]:
    """ "Price (kWh)" is a price per kWh."""
    units = units_in(header)
    if units and _PRICE.search(header) and units[0].dimensions() == _ENERGY:
        return (parse_unit(f"money/{units[0].text}"),)
    return units


def _scale(given: Unit, wanted: Unit, samples: Samples) -> tuple[float, str, bool] | None:
    """The right scale, what the file says, and whether that is per interval."""
    if given.dimensions() == _ENERGY and wanted.dimensions() == {"power": 1}:
        hourly = factor(parse_unit(f"{given.text}/h"), wanted) or 1
        return hourly * 3600 / samples.step, f"{given.text} per {length_text(samples.step)}", True
    scale = factor(given, wanted)
    return None if scale is None else (scale, given.text, False)


def _advice(where: str, scale: float, said: str, per_interval: bool, unit: str, samples: Samples) -> list[str]:
    lengths = samples.ends - samples.starts
    if per_interval and np.mean(np.abs(lengths / samples.step - 1) > 0.15) > 0.01:
        return [f"{where} gives energy over intervals of several lengths, so no one `scale` makes it {unit}"]
    ratio = abs(samples.scale) / scale
    # Any other scale is the user's own, such as a share of a load. These are slips: a prefix, or the interval.
    slips = (10.0**power * part for power in range(-9, 10) for part in (1, samples.step / 3600 if per_interval else 1))
    is_slip = samples.scale == 1 or (scale != 1 and any(math.isclose(ratio, slip) for slip in slips))
    counted = next(filter(None, map(COUNTED_IN.search, samples.unit_texts)), None)
    size = float(counted[2].replace(",", "." if counted[2][0] == "0" else "")) if counted else 1
    if not is_slip or any(math.isclose(ratio, right, rel_tol=1e-4) for right in (1, size)):
        return []
    advice = f"for {unit or 'a share of 1'}, set `scale` to {scale:.6g}"
    if counted:
        advice += f", or to {scale * size:.6g} if the values count in {counted[1]}"
    return [f"{'the header' if where == 'the file' else where} says {said}; {advice}"]


def unit_texts(table: Table, column: Column, source: SeriesFile) -> tuple[str, ...]:
    """Where the values' unit may be named, the nearest place first."""
    cell = re.sub(r"^[^%a-zA-Z]*", "", next(filter(is_number, column.texts), ""))
    if cell == "%":
        return ()
    named = table.once("units", lambda: [c for c in table.columns if set(words(c.name)) & UNIT_HEADERS])
    named = [other for other in named if other is not column and not is_numeric(other)]
    for other in named:
        if len({text.casefold() for text in other.texts if text}) > 1 and all(map(_is_of_power, other.texts)):
            raise table.error(f"column {other.name!r} names several units. Select the rows of one with `where`")
    stated = [f"({other.sample(1)[0]})" for other in named if any(other.texts)]
    labels = [other[0] for other in table.columns[:3] if len(other.texts) == 1 and "column" in table.keys]
    selected = [value for value in (source.where or {}).values() if isinstance(value, str)]
    legend = [text for text in (*table.titles, *table.footnotes) if text.startswith(f"{column.name}:")]
    return (*table.headers(column), cell, *stated, *selected, *labels, *legend)


def _is_of_power(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)(.*/)?[kmg]?(w|var?)h?|", text))
