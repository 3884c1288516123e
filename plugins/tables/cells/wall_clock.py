"""From the time on the wall to the instant, through clock changes. Times are seconds since 1970."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.plugins.tables.cells.stamps import DAY

_EPOCH = datetime(1970, 1, 1)


def fixed_zone(offset: float) -> tzinfo:
    """The zone that is always so many seconds ahead of UTC."""
    return timezone(timedelta(seconds=offset)) if offset else UTC


def offset_of(moment: datetime) -> float:
    """Seconds ahead of UTC, and 0 for a moment without a zone."""
    return (moment.utcoffset() or timedelta()).total_seconds()


def wall_seconds(moment: datetime) -> float:
    """What the moment's own clock shows."""
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds()


def moment_at(seconds: float, zone: tzinfo | None) -> datetime:
    """An instant in a zone, or without a zone a time on the wall."""
    moment = _EPOCH + timedelta(seconds=float(seconds))
    return moment.replace(tzinfo=UTC).astimezone(zone) if zone else moment


def offsets_at(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The offsets before and after any change at these wall times.

    The first is the greater in an hour that is repeated, and the smaller in one that is skipped.
    """

    def offsets(times: Floats, fold: int = 0) -> Floats:
        distinct, places = np.unique(times, return_inverse=True)
        return np.array([offset_of(moment_at(t, None).replace(tzinfo=zone, fold=fold)) for t in distinct])[places]

    midnight, day = np.unique(wall // DAY * DAY, return_inverse=True)
    before = offsets(midnight - DAY)[day]
    after = before.copy()
    near_change = before != offsets(midnight + 2 * DAY)[day]
    before[near_change], after[near_change] = offsets(wall[near_change]), offsets(wall[near_change], fold=1)
    return before, after
