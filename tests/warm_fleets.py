"""Windows of a random fleet as labelled QPs, laid out as the compiler lays them out."""

import attrs
import numpy as np
import scipy.sparse as sp

from dispatchqp.core.ir.qp import QP, Block, as_csc


class Plant:
    """Units with ramps, stores and one balance. Shedding and spilling keep every window feasible."""

    def __init__(self, units, steps, stores, seed=0, per_day=24, elastic=True):
        draw = np.random.default_rng(seed)
        self.steps, self.per_day, self.elastic = steps, per_day, elastic
        self.p_max = draw.uniform(50, 600, units)
        self.p_min = self.p_max * draw.uniform(0.15, 0.35, units)
        self.ramp = self.p_max * draw.uniform(0.08, 0.3, units)
        self.linear, self.quadratic = draw.uniform(8, 45, units), draw.uniform(0.5, 5, units) / self.p_max
        self.online = np.ones(units, dtype=bool)
        self.power = np.full(stores, 0.05 * self.p_max.sum() / max(stores, 1))
        self.output, self.energy = np.full(units, np.nan), 2 * self.power
        self.parent = np.arange(steps) - 1
        self.noise = draw.normal(0, 0.004, 2000)
        self.columns = self._blocks(
            {"output": units, "charge": stores, "discharge": stores, "energy": stores, "slack": 2 * elastic}
        )
        rows = self._blocks({"ramp": units, "energy balance": stores, "balance": 1})
        self.general = sum(block.index.size for block in rows)
        bounds = (attrs.evolve(block, index=block.index + self.general, is_bound=True) for block in self.columns)
        self.rows = (*rows, *bounds)
        self.P, self.A = self._matrices()

    def _blocks(self, widths):
        blocks, first = [], 0
        for name, width in widths.items():
            index = first + np.arange(self.steps * width).reshape(self.steps, width)
            blocks.append(Block(name, tuple(f"{name} {asset}" for asset in range(width)), index))
            first += index.size
        return tuple(blocks)

    def _matrices(self):
        output, charge, discharge, energy, slack = (block.index for block in self.columns)
        ramp, stored, balance = (block.index for block in self.rows[:3])
        size = sum(block.index.size for block in self.columns)
        terms = [
            *((ramp, output, 1), (ramp[1:], output[:-1], -1)),
            *((stored, energy, 1), (stored[1:], energy[:-1], -1), (stored, charge, -0.9), (stored, discharge, 1 / 0.9)),
            *((balance, output, 1), (balance, discharge, 1), (balance, charge, -1)),
            *((balance, slack[:, :1], 1), (balance, slack[:, 1:], -1)),
            (self.general + np.arange(size), np.arange(size), 1),
        ]
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        rows, columns, values = (np.concatenate([part.ravel() for part in axis]) for axis in parts)
        diagonal = (np.tile(2 * self.quadratic, self.steps), (output.ravel(), output.ravel()))
        return as_csc(sp.coo_matrix(diagonal, (size, size))), as_csc(sp.coo_matrix((values, (rows, columns))))

    def demand(self, step):
        """A day's curve from this step on, with a forecast error that is drawn anew for each window."""
        times = step + np.arange(self.steps)
        angle = 2 * np.pi * times / self.per_day
        error = np.random.default_rng(step).normal(0, 0.01 / np.sqrt(self.steps), self.steps) * (times > step)
        share = 0.6 + 0.17 * np.sin(angle - 2) + 0.05 * np.sin(2 * angle) + self.noise[times]
        return self.p_max.sum() * share * (1 + error.cumsum())

    def window(self, demand):
        """The QP for this demand, from the present state."""
        steps, stores, slacks = self.steps, self.power.size, 2 * self.elastic
        low, high = (np.tile(np.where(self.online, sign * self.ramp, sign * np.inf), (steps, 1)) for sign in (-1, 1))
        low[0] = np.where(np.isnan(self.output), -np.inf, low[0] + self.output)
        high[0] = np.where(np.isnan(self.output), np.inf, high[0] + self.output)
        stored = np.r_[self.energy, np.zeros((steps - 1) * stores)]
        floors = [self.p_min * self.online, np.zeros(3 * stores + slacks)]
        ceilings = [self.p_max * self.online, self.power, self.power, 4 * self.power, np.full(slacks, np.inf)]
        costs = [self.linear, np.zeros(3 * stores), np.full(slacks, 1000.0)]
        floor, ceiling, q = (np.concatenate([np.tile(v, steps) for v in part]) for part in (floors, ceilings, costs))
        l, u = np.r_[low.ravel(), stored, demand, floor], np.r_[high.ravel(), stored, demand, ceiling]
        return QP(self.P, q, self.A, l, u, 0.0, self.columns, self.rows)

    def execute(self, x):
        """Carry out the first step of a plan."""
        self.output = np.where(self.online, self.columns[0].take(x)[0].clip(self.p_min, self.p_max), np.nan)
        self.energy = self.columns[3].take(x)[0].clip(0, 4 * self.power)
