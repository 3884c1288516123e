"""Random PyPSA networks that use every attribute that a case can hold. Costly slack keeps most of them feasible."""

import numpy as np
import pandas as pd
import pypsa
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import dispatchqp as dq


def random_network(seed, *, committable=False):
    draw, steps = np.random.default_rng(seed), 6
    network, hours = pypsa.Network(), draw.choice([0.5, 1, 3])
    network.set_snapshots(pd.date_range("2026-01-01", periods=steps, freq=pd.Timedelta(hours=hours)))
    for name, factors in (("objective", [1, 1, 7]), ("stores", [1]), ("generators", [1, 1, 2])):
        network.snapshot_weightings[name] = hours * draw.choice(factors)

    def series(low, high):
        return pd.Series(draw.uniform(low, high, steps), network.snapshots)

    def sometimes(value):
        return pd.Series(np.where(draw.random(steps) < 0.3, value, np.nan), network.snapshots)

    def some(**attributes):
        return {name: value for name, value in attributes.items() if draw.random() < 0.5}

    network.add("Carrier", ["gas", "coal"], co2_emissions=[0.2, 0.34])
    buses = ["a", "b", "c", "d"]
    network.add("Bus", buses, v_nom=[380, 380, 220, 220])
    network.add("Bus", ["x", "y", "z"], v_nom=300, carrier="DC")
    network.add("Line", "1", bus0="a", bus1="b", x=draw.uniform(10, 40), s_nom=40, **some(s_max_pu=series(0.5, 1)))
    network.add("Line", "2", bus0="c", bus1="d", s_nom=60, type="243-AL1/39-ST1A 110.0", length=50, num_parallel=2)
    network.add("Line", "3", bus0="b", bus1="a", x=30, s_nom=30, **some(active=False, v_ang_max=0.1))
    taps = some(tap_ratio=1.05, phase_shift=draw.uniform(-2, 2), r=0.01, b=-0.02, v_ang_max=4)
    network.add("Transformer", "1", bus0="b", bus1="c", x=0.1, s_nom=70, **taps)
    network.add("Transformer", "T", bus0="a", bus1="d", type="160 MVA 380/110 kV", **some(tap_position=2))
    for ends in ("xy", "yz", "zx"):
        network.add("Line", ends, bus0=ends[0], bus1=ends[1], r=draw.uniform(1, 5), x=1, s_nom=12)
    for name, bus0, bus1 in (("in", "a", "x"), ("out", "y", "d")):
        options = some(efficiency=0.9, p_min_pu=-0.5, p_max_pu=series(0.5, 1), marginal_cost=series(-1, 3))
        network.add("Link", name, bus0=bus0, bus1=bus1, p_nom=30, **options, **some(p_set=sometimes(3)))
    places = [*buses, "x", "z"]
    network.add("Load", places, bus=places, p_set=pd.DataFrame({bus: series(5, 35) for bus in places}))
    network.add("Generator", places, " shed", bus=places, p_nom=1e6, sign=1e-3, marginal_cost=0.9)
    network.add("Generator", places, " dump", bus=places, p_nom=300, sign=-1, marginal_cost=200)
    network.add("Generator", "wind", bus="c", p_nom=80, p_max_pu=series(0, 1), **some(p_set=sometimes(0)))
    for bus in buses:
        floor, decides = draw.uniform(0, 0.4), committable and draw.random() < 0.8
        options = some(ramp_limit_up=draw.uniform(0.1, 0.6), ramp_limit_down=draw.uniform(0.1, 0.6), efficiency=0.45)
        options |= some(p_init=60 * draw.uniform(floor, 0.6), e_sum_max=400.0 * hours, marginal_cost=series(10, 60))
        if decides:
            options |= some(min_up_time=3, min_down_time=2, start_up_cost=300, shut_down_cost=100, stand_by_cost=150)
            options |= some(ramp_limit_start_up=draw.uniform(floor, 1), ramp_limit_shut_down=draw.uniform(floor, 1))
            options |= some(up_time_before=int(draw.integers(4))) | some(down_time_before=int(draw.integers(2)))
        elif not committable and seed % 3 == 0:
            options |= some(marginal_cost_quadratic=0.1)
        options = {"marginal_cost": draw.uniform(10, 60), "carrier": draw.choice(["gas", "coal"]), **options}
        network.add("Generator", bus, bus=bus, p_nom=60, p_min_pu=floor, committable=decides, **options)
    options = some(efficiency_store=0.9, efficiency_dispatch=0.8, standing_loss=0.03, inflow=series(0, 15))
    options |= some(cyclic_state_of_charge=True, state_of_charge_initial=20, p_min_pu=-0.6, marginal_cost=2)
    options |= some(state_of_charge_set=sometimes(20).where(np.arange(steps) > 3))
    network.add("StorageUnit", "S", bus="b", p_nom=20, max_hours=3, **options)
    options = some(e_cyclic=True, e_initial=10, e_max_pu=series(0.6, 1), marginal_cost=series(-2, 4))
    options |= some(e_set=sometimes(15), p_set=sometimes(-0.5).where(np.arange(steps) == 0))
    options |= {"standing_loss": 0.05} if draw.random() < 0.5 else {"e_min_pu": draw.uniform(-0.3, 0.2)}
    network.add("Store", "S", bus="z", e_nom=40, **options)
    if draw.random() < 0.5:
        network.add("GlobalConstraint", "CO2", sense="<=", constant=draw.uniform(250, 500) * hours)
    return network


def optimise(network):
    """The optimum of PyPSA's own model, or None. HiGHS ends up to 0.01% above a QP's, so Clarabel solves those."""
    matrices = network.optimize.create_model(include_objective_constant=False).matrices
    lower, upper = (
        np.where(matrices.sense == "<", -np.inf, matrices.b),
        np.where(matrices.sense == ">", np.inf, matrices.b),
    )
    if matrices.Q is None:
        rows, bounds = LinearConstraint(matrices.A, lower, upper), Bounds(matrices.lb, matrices.ub)
        is_whole = matrices.vtypes != "C"
        return milp(
            matrices.c, constraints=rows, bounds=bounds, integrality=is_whole, options={"mip_rel_gap": 1e-8}
        ).fun
    rows = sparse.vstack([matrices.A, sparse.eye(len(matrices.c))])
    qp = dq.QP.of(matrices.Q, matrices.c, rows, np.append(lower, matrices.lb), np.append(upper, matrices.ub))
    solution = dq.solve_qp(qp, "clarabel")
    return solution.objective if solution.status == "optimal" else None
