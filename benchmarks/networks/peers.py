"""What an expert would write for this one model, and the same model in PyPSA."""

import logging
import os
import warnings
from typing import Any

import numpy as np
import piqp
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from benchmarks.networks.days import HORIZON, Days

_SLACK = 1e-5
_LINES_PER_ROUND = 30


class HandWritten:
    """DC-OPF in the outputs alone, on PIQP. Limits of lines and ramps join when broken, and move on with the window.

    It checks nothing else, and gives neither angles nor prices.
    """

    def __init__(self, days: Days) -> None:
        self.days, lines = days, np.arange(days.start.size)
        ends = (np.tile(lines, 2), np.concatenate((days.start, days.end)))
        incidence = sp.csc_matrix((np.repeat([1.0, -1.0], lines.size), ends))[:, 1:]
        self._flow_per_angle = (sp.diags(days.mw_per_radian) @ incidence).tocsr()
        self._laplacian = splu((incidence.T @ self._flow_per_angle).tocsc())
        self._shifters = days.mw_per_radian * days.shift
        self._shift_injection = incidence.T @ self._shifters
        units = days.unit_bus.size
        self._connection = sp.csr_matrix((np.ones(units), (days.unit_bus, np.arange(units))), (len(days.buses), units))
        self._hessian = sp.diags(np.tile(2 * days.quadratic, HORIZON), format="csc")
        self._sums = sp.csc_matrix(sp.kron(sp.identity(HORIZON), np.ones(units)))
        self._changes = sp.identity(HORIZON * units, format="csr") - sp.eye(HORIZON * units, k=-units, format="csr")
        self._ptdf: dict[int, np.ndarray] = {}
        self._lines, self._ramps = np.zeros((HORIZON, lines.size), bool), np.zeros((HORIZON, units), bool)

    def run(self, steps: int) -> tuple[np.ndarray, float]:
        """The executed outputs, and the objective of the first window."""
        plans = [self._window(0, None)]
        for step in range(1, steps):
            plans.append(self._window(step, plans[-1][0]))
        return np.array([plan[0] for plan in plans]), self.days.cost(plans[0])

    def _flows(self, injection: np.ndarray) -> np.ndarray:
        angles = self._laplacian.solve((injection[:, 1:] + self._shift_injection).T)
        return (self._flow_per_angle @ angles).T - self._shifters

    def _window(self, step: int, before: np.ndarray | None) -> np.ndarray:
        days = self.days
        demand = days.demand[step : step + HORIZON]
        idle = self._flows(-demand)
        centre, reach = np.zeros(self._ramps.shape), np.tile(days.ramp, (HORIZON, 1))
        centre[0], reach[0] = (0, 1e6) if before is None else (before, days.ramp)
        while True:
            output = self._solve(demand, days.least_flow - idle, days.most_flow - idle, centre - reach, centre + reach)
            flow = self._flows((self._connection @ output.T).T - demand)
            over = np.maximum(flow - days.most_flow, days.least_flow - flow)
            steep = np.abs(np.diff(output, axis=0, prepend=0) - centre) - reach
            if max(over.max(), steep.max()) < _SLACK:
                break
            peak = np.where(self._lines, 0, over).max(axis=0)
            chosen = (peak > _SLACK) & (peak >= np.sort(peak)[-_LINES_PER_ROUND])
            self._lines |= chosen & (over > -0.01 * days.limit)
            broken = np.pad(steep > _SLACK, ((1, 1), (0, 0)))
            self._ramps |= broken[:-2] | broken[1:-1] | broken[2:]
        # The last hour of the next window is like this one's first, a day later.
        self._lines = np.roll(over > -0.02 * np.minimum(days.limit, 1e4), -1, axis=0)
        self._ramps = np.roll(steep > -0.2 * days.ramp, -1, axis=0)
        return output

    def _solve(self, demand: np.ndarray, *limits: np.ndarray) -> np.ndarray:
        days, (hours, lines), units = self.days, np.nonzero(self._lines), self._ramps.shape[1]
        for line in set(lines.tolist()) - self._ptdf.keys():
            by_bus = self._laplacian.solve(self._flow_per_angle[line].toarray()[0])
            self._ptdf[line] = np.insert(by_bus, 0, 0.0)[days.unit_bus]
        values = np.ravel([self._ptdf[line] for line in lines.tolist()])
        places = (np.repeat(np.arange(lines.size), units), np.add.outer(hours * units, np.arange(units)).ravel())
        flows = sp.coo_matrix((values, places), (lines.size, HORIZON * units))
        rows = sp.vstack((flows, self._changes[self._ramps.ravel()]), format="csc")
        lower, upper = (np.append(limits[side][self._lines], limits[side + 2][self._ramps]) for side in (0, 1))
        solver = piqp.SparseSolver()
        solver.settings.preconditioner_scale_cost = True
        costs, least, most = (np.tile(values, HORIZON) for values in (days.linear, days.p_min, days.p_max))
        solver.setup(self._hessian, costs, self._sums, demand.sum(axis=1), rows, lower, upper, least, most)
        if (status := solver.solve()) != piqp.PIQP_SOLVED:
            raise RuntimeError(status.name)
        return np.array(solver.result.x).reshape(HORIZON, units)


def pypsa_network(days: Days) -> Any:
    """The first window. Angle limits become limits on the flow, which is exact without a phase shift."""
    os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"
    import pandas as pd
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    network, buses = pypsa.Network(), np.array(days.buses)
    network.set_snapshots(range(HORIZON))
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=pd.DataFrame(days.demand[:HORIZON], columns=buses))
    size = np.maximum(np.abs(days.p_max), 1)
    network.add(
        "Generator",
        [f"G{number}" for number in range(size.size)],
        bus=buses[days.unit_bus],
        p_nom=size,
        p_min_pu=days.p_min / size,
        p_max_pu=days.p_max / size,
        marginal_cost=days.linear,
        marginal_cost_quadratic=days.quadratic,
        ramp_limit_up=days.ramp / size,
        ramp_limit_down=days.ramp / size,
    )
    limit = np.minimum(days.most_flow, -days.least_flow)
    for kind, chosen in (("Line", days.shift == 0), ("Transformer", days.shift != 0)):
        if chosen.any():
            keys = {"bus0": buses[days.start[chosen]], "bus1": buses[days.end[chosen]], "s_nom": limit[chosen]}
            keys["x"] = (1 if kind == "Line" else limit[chosen]) / days.mw_per_radian[chosen]
            keys |= {"phase_shift": np.degrees(days.shift[chosen])} if kind == "Transformer" else {}
            network.add(kind, [f"L{number}" for number in np.flatnonzero(chosen)], **keys)
    return network


def pypsa_output(network: Any, outages: list[int] | None = None) -> np.ndarray | None:
    """The optimal outputs, secure against the loss of these lines, or None if it finds none."""
    options = {"solver_name": "highs", "solver_options": {"output_flag": False, "threads": 1}, "io_api": "direct"}
    if outages is None:
        _, condition = network.optimize(**options)
    else:
        lost = [f"L{number}" for number in outages]
        _, condition = network.optimize.optimize_security_constrained(branch_outages=lost, **options)
    return network.generators_t.p.to_numpy() if condition == "optimal" else None
