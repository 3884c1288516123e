"""Small histories for the tests of scenarios and trees."""

from datetime import timedelta

import numpy as np

from dispatchqp.core.trees import History

NAMES = ("market.price", "load.town.demand", "renewable.solar.available")
ROLES = ("price", "demand", "availability")


def history_of(values, step=timedelta(hours=1), **more):
    """The columns are a price, a demand and an availability, or the first of those."""
    values = np.asarray(values, dtype=float)
    values = values[:, None] if values.ndim == 1 else values
    count = values.shape[1]
    return History(values, NAMES[:count], ROLES[:count], [-np.inf, 0, 0][:count], [np.inf] * count, step, **more)


def market_days(days, seed=0):
    """Hourly. The price follows demand and has spikes of both signs; the sun shines from 7 to 17."""
    rng = np.random.default_rng(seed)
    hour = np.arange(24 * days) % 24
    surprise = rng.normal(size=len(hour))
    demand = 100 + 20 * np.sin(2 * np.pi * hour / 24) + 5 * surprise
    price = 50 + 8 * surprise + rng.choice([0, 400, -150], len(hour), p=[0.94, 0.04, 0.02])
    solar = np.where(abs(hour - 12) < 6, 6.0 - abs(hour - 12), 0) * rng.uniform(2, 5, len(hour))
    return np.column_stack([price, demand, solar])
