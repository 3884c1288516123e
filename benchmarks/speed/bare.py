"""Peers without a modelling layer: matrices built once with scipy.sparse, and only vectors sent at each step."""

from typing import Any, TypeAlias

import numpy as np
import osqp
import piqp
import scipy.sparse as sp

from benchmarks.speed.fleet import EFFICIENCY, Fleet, Window
from dispatchqp.core.arrays import Floats

Plan: TypeAlias = tuple[Floats, Floats, Floats]
"""Output, charge and discharge, each as (step, asset)."""


class Matrices:
    """Minimise ½ x'Px + q'x with Ex = b, |Gx| ≤ ramp and a box, over x = (output, charge, discharge, energy)."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        steps, units, stores, hours = fleet.horizon, fleet.units, fleet.stores, fleet.hours
        outputs, held = steps * units, steps * stores
        self.P = sp.diags(np.r_[np.tile(2 * hours * fleet.quadratic, steps), np.zeros(3 * held)], format="csc")
        self.q = np.r_[np.tile(hours * fleet.linear, steps), np.zeros(3 * held)]
        over_units, over_stores = (sp.kron(sp.eye(steps), np.ones((1, n)), format="csr") for n in (units, stores))
        each = sp.eye(held, format="csr")
        change = each - sp.eye(held, k=-stores, format="csr")
        stored = [None, -hours * EFFICIENCY * each, hours / EFFICIENCY * each, change]
        self.E = sp.bmat([[over_units, -over_stores, over_stores, None], stored], format="csc")
        self.G = sp.diags([-1.0, 1.0], [0, units], (outputs - units, outputs + 3 * held), format="csc")
        self.ramp = np.tile(hours * fleet.ramp, steps - 1)
        self.b = np.zeros(steps + held)
        self.lower = np.r_[np.tile(fleet.p_min, steps), np.zeros(3 * held)]
        self.upper = np.r_[
            np.tile(fleet.p_max, steps), np.tile(fleet.power, 2 * steps), np.tile(fleet.energy_max, steps)
        ]

    def move_to(self, window: Window) -> None:
        """Write the window into the vectors. The first ramp is a bound, which is cheaper than a row."""
        fleet = self.fleet
        self.b[: fleet.horizon] = window.demand
        self.b[fleet.horizon : fleet.horizon + fleet.stores] = window.energy
        if window.output is not None:
            self.lower[: fleet.units] = np.maximum(fleet.p_min, window.output - fleet.hours * fleet.ramp)
            self.upper[: fleet.units] = np.minimum(fleet.p_max, window.output + fleet.hours * fleet.ramp)

    def plan(self, x: Floats) -> Plan:
        """The plan that x stands for."""
        steps, outputs = self.fleet.horizon, self.fleet.horizon * self.fleet.units
        charge, discharge, _ = x[outputs:].reshape(3, steps, self.fleet.stores)
        return x[:outputs].reshape(steps, -1), charge, discharge


class KeptPiqp(Matrices):
    """PIQP, set up once and updated."""

    solver: Any = None

    def step(self, window: Window) -> Plan:
        self.move_to(window)
        if self.solver is None:
            self.solver = piqp.SparseSolver()
            self.solver.setup(self.P, self.q, self.E, self.b, self.G, -self.ramp, self.ramp, self.lower, self.upper)
        else:
            self.solver.update(b=self.b, x_l=self.lower, x_u=self.upper)
        if (status := self.solver.solve()) != piqp.PIQP_SOLVED:
            raise RuntimeError(status.name)
        return self.plan(self.solver.result.x.copy())


class KeptOsqp(Matrices):
    """OSQP, set up once, started from its last solution moved on by a step, and run to 1e-6."""

    solver: Any = None

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        steps, units, stores = fleet.horizon, fleet.units, fleet.stores
        columns = [(steps, units), *3 * [(steps, stores)]]
        self.next_column = _one_step_on(columns)
        self.next_row = _one_step_on([(steps, 1), (steps, stores), (steps - 1, units), *columns])

    def step(self, window: Window) -> Plan:
        self.move_to(window)
        l, u = np.r_[self.b, -self.ramp, self.lower], np.r_[self.b, self.ramp, self.upper]
        if self.solver is None:
            A = sp.vstack([self.E, self.G, sp.eye(self.q.size)], format="csc")
            self.solver = osqp.OSQP()
            self.solver.setup(self.P, self.q, A, l, u, eps_abs=1e-6, eps_rel=1e-6, max_iter=100_000, verbose=False)
        else:
            self.solver.update(l=l, u=u)
        result = self.solver.solve(raise_error=False)
        if result.info.status != "solved":
            raise RuntimeError(result.info.status)
        plan = self.plan(result.x.copy())
        self.solver.warm_start(result.x[self.next_column], result.y[self.next_row])
        return plan


class Qpsolvers(Matrices):
    """qpsolvers with PIQP, which sets up at each call and takes one-sided rows."""

    def __init__(self, fleet: Fleet) -> None:
        from qpsolvers import solve_qp  # It loads every solver that is installed.

        super().__init__(fleet)
        self.solve_qp = solve_qp
        self.both, self.h = sp.vstack([self.G, -self.G], format="csc"), np.tile(self.ramp, 2)

    def step(self, window: Window) -> Plan:
        self.move_to(window)
        x = self.solve_qp(self.P, self.q, self.both, self.h, self.E, self.b, self.lower, self.upper, solver="piqp")
        if x is None:
            raise RuntimeError("no solution")
        return self.plan(x)


def _one_step_on(shapes: list[tuple[int, int]]) -> Any:
    parts, first = [], 0
    for steps, width in shapes:
        index = first + np.arange(steps * width).reshape(steps, width)
        parts.append(np.vstack([index[1:], index[-1:]]).ravel())
        first += index.size
    return np.concatenate(parts)
