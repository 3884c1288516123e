"""Peers with a modelling layer: CVXPY and PyPSA."""

import logging
import warnings

import numpy as np

from benchmarks.speed.bare import Plan
from benchmarks.speed.fleet import EFFICIENCY, Fleet, Window


class Cvxpy:
    """One parametrised problem, compiled once, with PIQP kept between solves."""

    def __init__(self, fleet: Fleet) -> None:
        import cvxpy as cp

        self.fleet = fleet
        steps, hours = fleet.horizon, fleet.hours

        def variable(lower: object, upper: object, width: int) -> cp.Variable:
            bounds = [np.broadcast_to(bound, (steps, width)).astype(float) for bound in (lower, upper)]
            return cp.Variable((steps, width), bounds=bounds)

        self.demand, self.low, self.high = cp.Parameter(steps), cp.Parameter(fleet.units), cp.Parameter(fleet.units)
        self.output = p = variable(fleet.p_min, fleet.p_max, fleet.units)
        ramp = np.tile(hours * fleet.ramp, (steps - 1, 1))
        rows = [p[1:] - p[:-1] <= ramp, p[:-1] - p[1:] <= ramp, p[0] >= self.low, p[0] <= self.high]
        supply = cp.sum(p, axis=1)
        if fleet.stores:
            self.charge, self.discharge = (variable(0, fleet.power, fleet.stores) for _ in range(2))
            self.stored, energy = cp.Parameter(fleet.stores), variable(0, fleet.energy_max, fleet.stores)
            gained = hours * (EFFICIENCY * self.charge - self.discharge / EFFICIENCY)
            rows += [energy[0] == self.stored + gained[0], energy[1:] == energy[:-1] + gained[1:]]
            supply += cp.sum(self.discharge - self.charge, axis=1)
        cost = hours * cp.sum(p @ fleet.linear + cp.square(p) @ fleet.quadratic)
        self.problem = cp.Problem(cp.Minimize(cost), [*rows, supply == self.demand])

    def step(self, window: Window) -> Plan:
        fleet = self.fleet
        self.demand.value = window.demand
        free = window.output is None
        self.low.value = fleet.p_min if free else window.output - fleet.hours * fleet.ramp
        self.high.value = fleet.p_max if free else window.output + fleet.hours * fleet.ramp
        if fleet.stores:
            self.stored.value = window.energy
        self.problem.solve(solver="PIQP", warm_start=True)
        if self.problem.status != "optimal":
            raise RuntimeError(self.problem.status)
        if fleet.stores:
            return self.output.value, self.charge.value, self.discharge.value
        return self.output.value, np.empty((fleet.horizon, 0)), np.empty((fleet.horizon, 0))


class Pypsa:
    """The loop of PyPSA's `optimize_with_rolling_horizon`, one window at a time so that forecasts can be revised."""

    def __init__(self, fleet: Fleet) -> None:
        import pypsa

        logging.disable(logging.WARNING)
        warnings.simplefilter("ignore")
        self.fleet, self.now = fleet, 0
        self.network = network = pypsa.Network()
        network.set_snapshots(range(fleet.demand.size))
        network.snapshot_weightings = network.snapshot_weightings * fleet.hours
        network.add("Bus", "system")
        network.add("Load", "system", bus="system", p_set=fleet.demand)
        ramp = fleet.hours * fleet.ramp / fleet.p_max
        network.add(
            "Generator",
            [f"G{number}" for number in range(fleet.units)],
            bus="system",
            p_nom=fleet.p_max,
            p_min_pu=fleet.p_min / fleet.p_max,
            marginal_cost=fleet.linear,
            marginal_cost_quadratic=fleet.quadratic,
            ramp_limit_up=ramp,
            ramp_limit_down=ramp,
        )
        if fleet.stores:
            network.add(
                "StorageUnit",
                [f"S{number}" for number in range(fleet.stores)],
                bus="system",
                p_nom=fleet.power,
                max_hours=fleet.energy_max / fleet.power,
                efficiency_store=EFFICIENCY,
                efficiency_dispatch=EFFICIENCY,
            )

    def step(self, window: Window) -> Plan:
        network, fleet = self.network, self.fleet
        snapshots = network.snapshots[self.now : self.now + fleet.horizon]
        network.loads_t.p_set.loc[snapshots, "system"] = window.demand
        if window.output is not None:
            network.generators_t.p.loc[self.now - 1] = window.output
        if fleet.stores:
            network.storage_units["state_of_charge_initial"] = window.energy
        self.now += 1
        options = {"output_flag": False, "qp_regularization_value": 0.0}
        _, condition = network.optimize(snapshots, solver_name="highs", solver_options=options, io_api="direct")
        if condition != "optimal":
            raise RuntimeError(condition)
        tables = network.generators_t.p, network.storage_units_t.p_store, network.storage_units_t.p_dispatch
        output, charge, discharge = (table.loc[snapshots].to_numpy() for table in tables)
        return output, charge, discharge
