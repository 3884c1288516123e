"""Random networks, and a switch between solving them whole and by lazy rows and elimination."""

import contextlib
from unittest import mock

import numpy as np

import dispatchqp as dq
from dispatchqp.core.methods.elimination import definitions

HORIZONS = {
    "path": {},
    "ring": {"time": {"periodic": True}},
    "tree": {"tree": {"parent": [-1, 0, 0, 1], "probability": [1, 0.7, 0.3, 0.7]}},
}


def line(name, reactance=0.1, **keys):
    return {"name": name, "from": name[0], "to": name[1], "reactance": reactance, **keys}


def triangle(**sections):
    """Two thirds of what A sends to the town, and one third of what B sends, take the line ac."""
    return {
        "generator": [
            {"name": "A", "bus": "a", "p_max": 200, "cost": {"linear": 10}},
            {"name": "B", "bus": "b", "p_max": 200, "cost": {"linear": 30}},
        ],
        "load": [{"name": "town", "bus": "c", "demand": 150}],
        "line": [line("ab"), line("bc"), line("ac", limit=80)],
        **sections,
    }


def random_network(seed, buses=9, steps=4, quadratic=0.02, odd=True):
    """A mesh on which some lines and ramps bind. Every bus has a dear unit, so it is feasible with unique prices.

    An `odd` one has a tie, a phase shifter, a line that trips, angle limits, a link and a second island.
    """
    rng = np.random.default_rng(seed)
    ends = [(rng.integers(bus), bus) for bus in range(1, buses)]
    ends += [rng.choice(buses, 2, replace=False) for _ in range(buses // 2 + 1)]
    lines = [
        {
            "name": f"L{n}",
            "from": str(a),
            "to": str(b),
            "reactance": rng.uniform(0.02, 0.4),
            "limit": rng.uniform(20, 90),
        }
        for n, (a, b) in enumerate(ends)
    ]
    links = []
    if odd:
        lines[1]["reactance"], lines[2]["angle_max"], lines[-1]["shift"] = 0, 2, rng.uniform(-0.3, 0.3)
        lines[3]["online"] = (rng.random(steps) < 0.5).astype(int).tolist()
        lines.append({"name": "far", "from": str(buses), "to": str(buses + 1), "reactance": 0.1, "limit": 15})
        links.append({"name": "dc", "from": "0", "to": str(buses), "flow_max": 10, "efficiency": 0.95})
    names = [str(bus) for bus in range(buses + 2 * odd)]

    def unit(name, bus, linear, **keys):
        return {"name": name, "bus": bus, "p_max": 200, "cost": {"linear": linear, "quadratic": quadratic}, **keys}

    units = [unit(f"dear{bus}", bus, rng.uniform(60, 90)) for bus in names]
    units += [unit(f"cheap{bus}", bus, rng.uniform(5, 30), ramp_up=15, ramp_down=15) for bus in names[::3]]
    loads = [{"name": bus, "bus": bus, "demand": rng.uniform(5, 50, steps).tolist()} for bus in names]
    return {"generator": units, "load": loads, "line": lines} | ({"link": links} if odd else {})


@contextlib.contextmanager
def shortcuts(used):
    """Use lazy rows and elimination however small the problem is, or never."""
    with mock.patch.multiple(definitions, SMALLEST=1 if used else 10**9, SMALLEST_GROUP=1):
        yield


def both_ways(content, changes=(), run=dq.solve, **options):
    """The results with the shortcuts and without."""
    with shortcuts(True):
        lazy = run(dq.Case(**content), changes, **options)
    with shortcuts(False):
        full = run(dq.Case(**content), changes, **options)
    assert lazy.statistics["lazy_rounds"]
    assert lazy.statistics["eliminations"]
    assert "elimination_fallbacks" not in lazy.statistics
    assert "eliminations" not in full.statistics
    return lazy, full
