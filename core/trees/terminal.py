"""What stored energy is worth beyond a window's end."""

from datetime import timedelta

import numpy as np

from dispatchqp.core.arrays import Floats


def recent_value(prices: Floats, step: timedelta) -> float:
    """The worth of a stored MWh, from the prices up to the present, oldest first: the last day's median.

    It is 0 where no price is known, and never negative.
    """
    recent = prices[-max(round(timedelta(days=1) / step), 1) :]
    return max(float(np.median(recent)), 0.0) if len(recent) else 0.0
