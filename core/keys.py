"""The declarations that a section's attrs class is made of, in one place: `p_max: Series = keys.series("MW")`."""

from typing import Any

from dispatchqp.core.case.extension import extension
from dispatchqp.core.case.fields import REQUIRED, bus, choice, custom, flag, fleet_method, group, integer, number, text
from dispatchqp.core.case.series import series
from dispatchqp.core.case.settings import as_duration, as_period
from dispatchqp.core.case.structure import assets, table

__all__ = [
    "REQUIRED", "assets", "bus", "choice", "custom", "duration", "extension", "flag", "fleet_method", "group",
    "integer", "number", "period", "series", "table", "text",
]  # fmt: skip


def period(default: str | None = REQUIRED, *, doc: str = "") -> Any:
    """A duration, or the calendar's "day", "week" or "month"."""
    return custom(as_period, default, doc=doc)


def duration(default: str | None = REQUIRED, *, doc: str = "") -> Any:
    """A length of time such as "10min". Formulations see a `timedelta`."""
    return custom(as_duration, default, doc=doc)
