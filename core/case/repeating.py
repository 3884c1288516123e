"""What a periodic case does that its author may not expect."""

from datetime import timedelta

import numpy as np

from dispatchqp.core.case.dataset import Dataset

_WEEK = timedelta(days=7)


def clock_changes(dataset: Dataset) -> list[str]:
    """A warning if the local clocks change within a periodic case, or within its run."""
    calendar, start = dataset.calendar, dataset.calendar.start
    if not dataset.case.time.periodic or start is None or start.tzinfo is None:
        return []
    steps = max(dataset.steps, dataset.case.control.steps or 0)
    # No zone changes its clocks and changes them back within a week.
    sampled = np.append(np.arange(0, steps, max(1, _WEEK // calendar.step)), steps)
    if np.ptp(calendar.wall_clock(sampled) - sampled * np.timedelta64(calendar.step)) == np.timedelta64(0):
        return []
    return [
        f"The clocks of {start.tzinfo} change during this periodic case. Its series repeat by elapsed time, "
        "so after the change a repeat no longer falls at the same time of day."
    ]


def ignored_initials(dataset: Dataset) -> list[str]:
    """A warning for the measured states that a ring has no use for."""
    keys = [
        f"{path}.{name}"
        for section in dataset.columns.values()
        for table in section.walk()
        for name, field in table.fields.items()
        if name.partition("_")[0] == "initial" and field.default is None
        for path, asset in zip(table.paths, table.assets, strict=True)
        if getattr(asset, name, None) is not None
    ]
    if not keys:
        return []
    named = keys[0] + (f" and {len(keys) - 1} more such keys are" if keys[1:] else " is")
    return [f"{named} ignored: in a periodic case the last step precedes the first. Only the closed loop starts there."]
