"""Small random commitment cases, and their optimum by trying every on/off pattern.

Nothing here uses the package: the rules are walked step by step, and each pattern's dispatch is an LP of its own.
"""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

BACKSTOP, DUMP = 90.0, 15.0
TREES = ([-1, 0, 0, 1, 2], [-1, 0, 1, 1, 2], [-1, 0, 1, 2, 2])


def random_case(seed, shape, units=2, nodes=4):
    rng = np.random.default_rng(seed)
    hours = float(rng.choice([1.0, 0.5]))
    case = {"time": {"step": f"{hours * 60:g}min", "periodic": shape == "ring"}}
    if shape == "tree":
        parent = TREES[rng.integers(len(TREES))]
        probability = [1.0]
        for above in parent[1:]:
            probability.append(probability[above] / parent.count(above))
        case["tree"], nodes = {"parent": parent, "probability": probability}, len(parent)
    case["generator"] = [_random_unit(rng, f"G{number}", nodes, hours) for number in range(units)]
    case["generator"].append({"name": "peaker", "p_max": 900, "cost": {"linear": BACKSTOP}, "reserve_cost": 25})
    case["load"] = [{"name": "town", "demand": rng.choice([5, 60, 120, 200], nodes).tolist()}]
    case["market"] = {"price": -DUMP, "import_max": 0}
    if rng.random() < 0.5:
        case["reserve"] = {"requirement": rng.choice([0, 20, 50], nodes).tolist(), "within_ramp": rng.random() < 0.5}
    case["solver"] = {"gap": 1e-8}
    return case


def _random_unit(rng, name, nodes, hours):
    def often(value):
        return value if rng.random() < 0.6 else None

    least, most = float(rng.choice([0, 30, 50])), float(rng.choice([90, 130]))
    slopes = np.sort(rng.uniform(10, 70, 3))
    points = np.array([0.0, 55, 80, 140])
    costs = rng.uniform(0, 900) + np.r_[0, np.cumsum(slopes * np.diff(points))]
    was_on, lasted = rng.random() < 0.5, float(rng.choice([1, 2, 1.5, 9])) * hours
    tiers = np.c_[np.array([1, 2, 3.5]) * hours, np.sort(rng.uniform(0, 900, 3))].tolist()
    rules = {
        "min_up": often(float(rng.choice([1.5, 2, 3, 4, 7])) * hours),
        "min_down": often(float(rng.choice([1.5, 2, 3, 7])) * hours),
        "start_cost": often(tiers if rng.random() < 0.6 else tiers[0][1]),
        "stop_cost": often(rng.uniform(0, 300)),
        "start_max": often(least + float(rng.choice([10, 25, 60]))),
        "stop_max": often(least + float(rng.choice([10, 25, 60]))),
        "start_min": least + 8 if rng.random() < 0.2 else None,
        "stop_min": least + 8 if rng.random() < 0.2 else None,
        "initial_hours": often(lasted if was_on else -lasted),
        "must_run": (rng.random(nodes) < 0.4).astype(int).tolist() if rng.random() < 0.2 else None,
    }
    varies = rng.random() < 0.3
    unit = {
        "name": name,
        "p_min": (least + varies * rng.choice([0, 5], nodes)).tolist(),
        "p_max": (most + varies * rng.choice([0, 10], nodes)).tolist(),
        "cost_curve": np.c_[points, costs].tolist(),
        "ramp_up": often(float(rng.choice([12, 30])) / hours),
        "ramp_down": often(float(rng.choice([12, 30])) / hours),
        "initial": was_on * rng.uniform(least + 5, most) if rng.random() < 0.8 else None,
        "online": (rng.random(nodes) < 0.7).astype(int).tolist() if rng.random() < 0.3 else [1] * nodes,
        "reserve_max": 40,
        "commitment": {key: value for key, value in rules.items() if value is not None},
    }
    return {key: value for key, value in unit.items() if value is not None}


def least_cost(case):
    """The optimum, or infinity if no pattern has a dispatch."""
    nodes = len(case["load"][0]["demand"])
    path = [nodes - 1 if case["time"]["periodic"] else -1, *range(nodes - 1)]
    tree = case.get("tree", {"parent": path, "probability": [1.0] * nodes})
    grid = (tree["parent"], np.array(tree["probability"]), float(case["time"]["step"][:-3]) / 60)
    choices = []
    for unit in case["generator"][:-1]:
        costs = {on: _switching_cost(unit, on, *grid) for on in itertools.product((0, 1), repeat=nodes)}
        choices.append([item for item in costs.items() if item[1] < math.inf])
    totals = (
        sum(cost for _, cost in chosen) + _dispatch_cost(case, [on for on, _ in chosen], *grid)
        for chosen in itertools.product(*choices)
    )
    return min(totals, default=math.inf)


def _initially(unit):
    """Whether it was online, and for how long."""
    if (hours := unit["commitment"].get("initial_hours")) is not None:
        return int(hours > 0), abs(hours)
    return (int(unit["initial"] > 0) if "initial" in unit else None), math.inf


def _before(unit, on, parent, hours, node):
    """The status before a node, and how long it had lasted."""
    was, lasted = _initially(unit)
    if (node := parent[node]) < 0:
        return was, lasted
    status, spent = on[node], 0.0
    while node >= 0 and on[node] == status and spent < 100:
        node, spent = parent[node], spent + hours
    return status, spent + (lasted if node < 0 and was in (status, None) else 0)


def _rests_from_forced_outage(unit, parent, hours, node):
    """Whether an outage took a unit that had to run offline less than min_down ago."""
    ordered, spent = unit["commitment"]["must_run"], 0.0
    while (node := parent[node]) >= 0 and (spent := spent + hours) < unit["commitment"].get("min_down", 0):
        before = parent[node]
        if not unit["online"][node] and (
            ordered[before] and unit["online"][before] if before >= 0 else _initially(unit)[0]
        ):
            return True
    return False


def _switching_cost(unit, on, parent, probability, hours):
    rules, total = unit["commitment"], 0.0
    tiers = rules.get("start_cost", 0.0)
    tiers = tiers if isinstance(tiers, list) else [[0, tiers]]
    for node, now in enumerate(on):
        was, lasted = _before(unit, on, parent, hours, node)
        if not unit["online"][node]:
            if now:
                return math.inf
        elif (
            "must_run" in rules
            and rules["must_run"][node] > now
            and not _rests_from_forced_outage(unit, parent, hours, node)
        ):
            return math.inf
        elif was == 1 - now:
            if lasted < rules.get("min_down" if now else "min_up", 0):
                return math.inf
            start = max([tiers[0][1], *(money for after, money in tiers if lasted >= after)])
            total += probability[node] * (start if now else rules.get("stop_cost", 0))
    return total


def _dispatch_cost(case, patterns, parent, probability, hours):
    nodes, reserve = len(parent), case.get("reserve", {"requirement": [0] * len(parent), "within_ramp": False})
    # Per node: output, reserve and fuel cost of each unit; then the peaker's output and reserve, and the export.
    column = np.arange(nodes * (3 * len(patterns) + 3)).reshape(nodes, -1)
    rows, limits, cost = [], [], np.zeros(column.shape)
    cost[:, 2:-3:3], cost[:, -3:] = 1, (BACKSTOP, 25, DUMP)

    def at_most(limit, *terms):
        rows.append(row := np.zeros(column.size))
        for index, factor in terms:
            row[index] += factor
        limits.append(min(limit, 1e6))

    for number, (unit, on) in enumerate(zip(case["generator"], patterns, strict=False)):
        rules, (output, held, fuel) = unit["commitment"], column[:, 3 * number : 3 * number + 3].T
        for node, now in enumerate(on):
            was, above = _before(unit, on, parent, hours, node)[0], parent[node]
            top, is_known = [(output[node], 1), (held[node], 1)], above >= 0 or "initial" in unit
            known, before = (unit.get("initial", 0), []) if above < 0 else (0, [output[above]])
            at_most(now * unit["p_max"][node], *top)
            at_most(-now * unit["p_min"][node], (output[node], -1))
            at_most(unit["reserve_max"], (held[node], 1))
            for (mw, money), (next_mw, next_money) in itertools.pairwise(unit["cost_curve"] if now else ()):
                slope = (next_money - money) / (next_mw - mw)
                at_most(slope * mw - money, (output[node], slope), (fuel[node], -1))
            if now and was == 0:
                at_most(rules.get("start_max", math.inf), *top)
                at_most(-rules.get("start_min", 0), (output[node], -1))
            if was == 1 and not now and unit["online"][node] and is_known:
                stopping = [(index, 1) for index in before + ([held[above]] if before else [])]
                at_most(rules.get("stop_max", math.inf) - known, *stopping)
                at_most(known - rules.get("stop_min", 0), *((index, -1) for index in before))
            if was == 1 and now and is_known:
                rising = top if reserve["within_ramp"] else top[:1]
                at_most(hours * unit.get("ramp_up", math.inf) + known, *rising, *((index, -1) for index in before))
                falling = [(output[node], -1), *((index, 1) for index in before)]
                at_most(hours * unit.get("ramp_down", math.inf) - known, *falling)
    sums = np.zeros((2, nodes, *column.shape))
    for node in range(nodes):
        sums[0, node, node, 0::3], sums[0, node, node, -1], sums[1, node, node, 1::3] = 1, -1, 1
    targets = [*case["load"][0]["demand"], *reserve["requirement"]]
    found = linprog((cost * hours * probability[:, None]).ravel(), rows, limits, sums.reshape(2 * nodes, -1), targets)
    return found.fun if found.success else math.inf
