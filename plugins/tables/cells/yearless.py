"""Cells with a month and a day, but no year: "14-Mar", "Mar 14, 1:00 am", "03/14 01:00" or "14.03."."""

import re
from collections.abc import Sequence

from dispatchqp.plugins.tables.cells.stamps import is_stamp

_LEAP_YEAR = 2000
_FORMS = tuple(
    (re.compile(rf"(?i)(?:[a-z]{{3}},? )??({pattern})((?:[ ,T]+\d\d?:.*)?)"), between)
    for pattern, between in (
        (r"\d\d?(?:st|nd|rd|th|\.)?[-/ ]?[^\W\d_]{3,10}\.?|[^\W\d_]{3,10}\.?[-/ ]\d\d?(?:st|nd|rd|th)?", " "),
        (r"\d\d?/\d\d?", "/"),
        (r"\d\d?\.\d\d?\.", ""),
        # Alone, 03-14 is a range of hours.
        (r"\d\d-\d\d(?=[ T])", "-"),
    )
)


def with_year(text: str) -> str:
    """Such a cell as a stamp in a leap year. Any other stays as it is."""
    for form, between in _FORMS:
        if match := form.fullmatch(text):
            return f"{match[1]}{between}{_LEAP_YEAR} {match[2].lstrip(' ,Tt')}".strip()
    return text


def is_yearless(text: str) -> bool:
    """Whether a cell lacks only a year to be a stamp. "Gen 1" is a generator, though January in Italy."""
    return (stamp := with_year(text)) != text and is_stamp(stamp) and not re.search(r"(?i)\b(gen|set)\b", text)


def are_yearless(texts: Sequence[str]) -> bool:
    """Whether most of these cells are such. "Jan-24" and "Feb-24" are the months of a year, as are "24-Jan" on."""
    dates = list(filter(is_yearless, texts))
    names, numbers = ({re.sub(others, "", text) for text in dates} for others in (r"[\W\d]", r"\D"))
    return 2 * len(dates) > len(texts) and len(names) <= len(numbers)
