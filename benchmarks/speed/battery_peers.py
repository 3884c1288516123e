"""Other ways to run a merchant battery. Each `step` takes a day of prices and returns the MW that it sells now."""

import logging
import warnings

import numpy as np
import scipy.sparse as sp

from dispatchqp.core.arrays import Floats

POWER, ENERGY, EFFICIENCY, HOURS, WINDOW = 100.0, 200.0, 0.93, 1 / 12, 288
GAP = 1e-3


def energy_after(energy: float, sold: float) -> float:
    """What the battery holds after one step in one direction."""
    return energy - HOURS * (sold / EFFICIENCY if sold > 0 else sold * EFFICIENCY)


class KeptSimplex:
    """HiGHS by hand, from the last basis moved on by a step. Later steps may share their time between directions."""

    def __init__(self) -> None:
        import highspy

        # A step has the columns charge, discharge and energy, and the rows balance, shared time, room and content.
        gain, loss = HOURS * EFFICIENCY, HOURS / EFFICIENCY
        own = np.array([[gain, -loss, -1], [1, 1, 0], [gain, 0, 0], [0, -loss, 0]])
        carried = np.outer([1, 0, 1, 1], [0, 0, 1])
        rows = sp.csr_matrix(sp.kron(sp.identity(WINDOW), own) + sp.kron(sp.eye(WINDOW, k=-1), carried))
        rows.eliminate_zeros()
        self.limits = np.array([[0, -np.inf, -np.inf, 0], [0, POWER, ENERGY, np.inf]])
        self.highs, self.energy, self.basis = highspy.Highs(), 0.0, None
        self.highs.silent()
        self.highs.setOptionValue("threads", 1)
        self.highs.addVars(3 * WINDOW, np.zeros(3 * WINDOW), np.tile([POWER, POWER, ENERGY], WINDOW))
        self.highs.addRows(4 * WINDOW, *np.tile(self.limits, WINDOW), rows.nnz, rows.indptr, rows.indices, rows.data)
        self.columns = np.arange(3 * WINDOW, dtype=np.int32)

    def step(self, prices: Floats) -> float:
        highs = self.highs
        highs.changeColsCost(self.columns.size, self.columns, np.outer(prices, [HOURS, -HOURS, 0]).ravel())
        for row in (0, 2, 3):
            highs.changeRowBounds(row, *(self.limits[:, row] - self.energy))
        if (basis := self.basis) is not None:
            columns, rows = basis.col_status, basis.row_status
            basis.col_status, basis.row_status, basis.alien = columns[3:] + columns[-3:], rows[4:] + rows[-4:], True
            highs.setBasis(basis)
        _, charge, discharge = self._solved()
        if min(charge, discharge) > 1e-7:
            _, charge, discharge = min(self._without(column) for column in (0, 1))
        self.energy = energy_after(self.energy, discharge - charge)
        return discharge - charge

    def _solved(self) -> tuple[float, float, float]:
        self.highs.run()
        self.basis = self.highs.getBasis()
        charge, discharge = self.highs.getSolution().col_value[:2]
        return self.highs.getObjectiveValue(), charge, discharge

    def _without(self, column: int) -> tuple[float, float, float]:
        self.highs.changeColBounds(column, 0, 0)
        found = self._solved()
        self.highs.changeColBounds(column, 0, POWER)
        return found


class Cvxpy:
    """One parametrised problem with a binary for each step, compiled once and solved by HiGHS."""

    def __init__(self) -> None:
        import cvxpy as cp

        self.prices, self.start, self.energy = cp.Parameter(WINDOW), cp.Parameter(1), 0.0
        charge, discharge, level = (cp.Variable(WINDOW, bounds=[0, most]) for most in (POWER, POWER, ENERGY))
        charges = cp.Variable(WINDOW, boolean=True)
        gained = HOURS * (EFFICIENCY * charge - discharge / EFFICIENCY)
        rows = [level == cp.hstack([self.start, level[:-1]]) + gained]
        rows += [charge <= POWER * charges, discharge <= POWER * (1 - charges)]
        self.sold = discharge - charge
        self.problem = cp.Problem(cp.Maximize(HOURS * self.prices @ self.sold), rows)

    def step(self, prices: Floats) -> float:
        self.prices.value, self.start.value = prices, [self.energy]
        self.problem.solve(solver="HIGHS", mip_rel_gap=GAP, threads=1)
        if self.problem.status != "optimal":
            raise RuntimeError(self.problem.status)
        sold = float(self.sold.value[0])
        self.energy = energy_after(self.energy, sold)
        return sold


class Pypsa:
    """A storage unit and a market, with a binary for each step added to the model, solved by HiGHS."""

    def __init__(self) -> None:
        import pypsa

        logging.disable(logging.WARNING)
        warnings.simplefilter("ignore")
        self.network, self.energy = pypsa.Network(), 0.0
        self.network.set_snapshots(range(WINDOW))
        self.network.snapshot_weightings = self.network.snapshot_weightings * HOURS
        self.network.add("Bus", "bus")
        self.network.add("Generator", "market", bus="bus", p_nom=POWER, p_min_pu=-1)
        losses = {"efficiency_store": EFFICIENCY, "efficiency_dispatch": EFFICIENCY}
        self.network.add("StorageUnit", "store", bus="bus", p_nom=POWER, max_hours=ENERGY / POWER, **losses)

    def step(self, prices: Floats) -> float:
        network = self.network
        network.generators_t.marginal_cost["market"] = prices
        network.storage_units["state_of_charge_initial"] = self.energy
        model = network.optimize.create_model()
        charge, discharge = model["StorageUnit-p_store"], model["StorageUnit-p_dispatch"]
        charges = model.add_variables(coords=charge.coords, binary=True, name="StorageUnit-charges")
        model.add_constraints(charge - POWER * charges <= 0, name="StorageUnit-only_charges")
        model.add_constraints(discharge + POWER * charges <= POWER, name="StorageUnit-only_discharges")
        options = {"output_flag": False, "mip_rel_gap": GAP, "threads": 1}
        _, condition = network.optimize.solve_model(solver_name="highs", solver_options=options, io_api="direct")
        if condition != "optimal":
            raise RuntimeError(condition)
        sold = float(network.storage_units_t.p["store"].iloc[0])
        self.energy = energy_after(self.energy, sold)
        return sold
