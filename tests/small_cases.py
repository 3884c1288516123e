"""Short ways to write the small cases that tests work out by hand."""

import numpy as np

import dispatchqp as dq


def unit(name="A", linear=10, quadratic=0, **keys):
    return {"name": name, "p_max": 100, "cost": {"linear": linear, "quadratic": quadratic}, **keys}


def store(**keys):
    return {"name": "battery", "energy_max": 10, "charge_max": 10, "discharge_max": 10, **keys}


def case(*units, demand=None, steps=None, **sections):
    if demand is not None:
        sections["load"] = [{"name": "town", "demand": demand}]
    if steps is not None:
        sections["time"] = {"steps": steps, **sections.get("time", {})}
    return dq.Case(generator=list(units), **sections)


def column(result, table, asset=None):
    found = result.arrays[table]
    return found.values[:, found.assets.index(asset) if asset else 0]


def assert_column(result, table, asset, expected, tolerance=1e-4):
    assert result.ok, result
    np.testing.assert_allclose(column(result, table, asset), expected, atol=tolerance, rtol=0)


def shortfalls(result):
    return [(item.limit, item.asset, item.step, round(item.amount, 3)) for item in result.shortfalls]
