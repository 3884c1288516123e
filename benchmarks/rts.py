"""RTS-GMLC on one bus with every unit online, built from its own tables."""

from datetime import datetime
from pathlib import Path

import dispatchqp
from examples.rts_gmlc.system import SHED_COST, System

FOLDER = "rts-gmlc"
"""Within the folder that --data names."""
_KINDS = {"wind": ("Wind",), "solar": ("Solar PV", "Solar RTPV"), "hydro": ("Hydro",)}


def dispatch_case(data: Path, start: datetime = datetime(2020, 7, 23), hours: int = 168) -> dispatchqp.Case:
    """The 73 thermal units, with the load and each kind of renewable summed over the system."""
    system = System(data / FOLDER, start, hours)
    plants = system.renewables()
    return dispatchqp.Case(
        name="RTS-GMLC, 73 thermal units on one bus",
        time=system.time,
        generator=[unit | {"bus": "system", "commitment": None} for unit in system.generators()],
        renewable=[
            {"name": kind, "available": sum(plant["available"] for plant in plants if plant["group"] in groups)}
            for kind, groups in _KINDS.items()
        ],
        load=[{"name": "town", "demand": sum(load["demand"] for load in system.loads()), "shed_cost": SHED_COST}],
    )
