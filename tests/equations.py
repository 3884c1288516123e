"""The documented model, written again from the manual with loops over nodes and assets, and solved by SciPy.

It reads a case in plain tables, and imports nothing from dispatchqp.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize


def at(table, key, node, default=0.0):
    value = table.get(key, default)
    return value[node] if isinstance(value, list) else value


def polynomial(table, power, node):
    return at(table, "constant", node) + at(table, "linear", node) * power + at(table, "quadratic", node) * power**2


def fuel(unit, power, node):
    if "cost_curve" in unit:
        return np.interp(power, *np.transpose(unit["cost_curve"]))
    return polynomial(unit["cost"], power, node)


class Equations:
    """The objective and constraints at `values`, a function from (table, asset, node) to that variable's value."""

    def __init__(self, case, values):
        self.case, self._values, time = case, values, case["time"]
        self.bounds, self.zero, self.positive, self.pairs = {}, [], [], []
        self.hours = int(time["step"].removesuffix("min")) / 60
        self.parent = case["tree"]["parent"] if "tree" in case else list(range(-1, time["steps"] - 1))
        self.before = [len(self.parent) - 1, *self.parent[1:]] if time.get("periodic") else self.parent
        self.weights = {"cost": 1, "emissions": 1, "demand_response": 1} | case.get("objective", {})
        self.objective, self.spent, self.limits = 0.0, defaultdict(dict), {}
        probability = case["tree"]["probability"] if "tree" in case else [1] * len(self.parent)
        for node in range(len(self.parent)):
            self.rates, self.surplus = defaultdict(float), defaultdict(float)
            for part in (self.generators, self.consumers, self.renewables, self.stores, self.market, self.lines):
                part(node)
            self.zero += self.surplus.values()
            rate = sum(self.weights[name] * value for name, value in self.rates.items())
            self.objective = self.objective + probability[node] * self.hours * rate
        self.periods(int(time["period"].removesuffix("min")) / 60)

    def variable(self, key, lower=-np.inf, upper=np.inf):
        self.bounds[key] = (lower, upper)
        return self._values(key)

    def within(self, value, lower, upper):
        self.positive += [value - lower] * bool(np.isfinite(lower)) + [upper - value] * bool(np.isfinite(upper))

    def inject(self, asset, power, key="bus"):
        self.surplus[asset.get(key, "system")] = self.surplus[asset.get(key, "system")] + power

    def pay(self, rate, weight="cost"):
        self.rates[weight] = self.rates[weight] + rate

    def demand(self, node):
        return sum(at(load, "demand", node) for load in self.case["load"])

    def fuel_cost(self, unit, power, node, name):
        if "cost_curve" not in unit:
            return fuel(unit, power, node)
        above = self.variable((name, unit["name"], node))
        for (mw, cost), (next_mw, next_cost) in pairwise(unit["cost_curve"]):
            self.positive.append(above - cost - (next_cost - cost) / (next_mw - mw) * (power - mw))
        return above

    def penalty_factor(self, unit, node):
        settings = self.case["emissions"]
        price = settings["price"]
        if not isinstance(price, str):
            return price

        def ratio(unit, top="max", bottom="max", sales_price=0.0):
            power = at(unit, f"p_{top}", node)
            mass = polynomial(unit["emission"], at(unit, f"p_{bottom}", node), node)
            return (fuel(unit, power, node) - sales_price * power) / mass

        if price != "sorted":
            is_net = settings.get("basis") == "net"
            return ratio(unit, *price.split("-"), at(self.case["sales"], "price", node) if is_net else 0.0)
        capacity = 0
        for other in sorted((item for item in self.case["generator"] if at(item, "online", node, 1)), key=ratio):
            if (capacity := capacity + at(other, "p_max", node)) >= self.demand(node):
                break
        return ratio(other)

    def generators(self, node):
        case, outputs, held, emitted = self.case, [], 0.0, 0.0
        reserve = case.get("reserve", {})
        called = reserve.get("call_probability", 0)
        for unit in case["generator"]:
            name, online, most = unit["name"], at(unit, "online", node, 1), at(unit, "p_max", node)
            p = self.variable(("output", name, node), online * unit.get("p_min", 0), online * most)
            outputs.append(p)
            self.inject(unit, p)
            if not online:
                continue
            up, down = (unit.get(key, np.inf) * self.hours for key in ("ramp_up", "ramp_down"))
            if (before := self.before[node]) >= 0:
                if at(unit, "online", before, 1):
                    self.within(p - self._values(("output", name, before)), -down, up)
            elif "initial" in unit and not (unit["initial"] == 0 and unit.get("p_min", 0) > 0):
                self.within(p - unit["initial"], -down, up)
            s = self.variable(("reserve", name, node), 0, unit.get("reserve_max", up)) if reserve else 0.0
            if reserve:
                self.positive.append(most - p - s)
                self.pay(unit.get("reserve_cost", 0) * s)
                held = held + s
            for share, power, label in ((1 - called, p, "fuel"), (called, p + s, "called_fuel")):
                if share:
                    self.pay(share * self.fuel_cost(unit, power, node, label))
                if share and "emissions" in case:
                    mass = share * polynomial(unit["emission"], power, node)
                    self.pay(self.penalty_factor(unit, node) * mass, "emissions")
                    emitted = emitted + mass
        if reserve:
            self.zero.append(held - at(reserve, "requirement", node) - reserve.get("share", 0) * self.demand(node))
        if "cap" in case.get("emissions", {}):
            self.spent["cap"][node], self.limits["cap"] = emitted, case["emissions"]["cap"]
        if case.get("sales", {}).get("paid_on") == "generated":
            self.pay(-at(case["sales"], "price", node) * sum(outputs))
        if losses := case.get("losses"):
            rows = zip(losses["b"], losses.get("b0", [0] * len(outputs)), outputs, strict=True)
            loss = sum(p * (b0 + sum(b * q for b, q in zip(row, outputs, strict=True))) for row, b0, p in rows)
            self.inject({}, -loss - losses.get("b00", 0))

    def consumers(self, node):
        case, served, incentives = self.case, defaultdict(float), 0.0
        for load in case["load"]:
            demand = at(load, "demand", node)
            unserved = self.variable(("unserved", load["name"], node), 0, demand)
            self.pay(load["shed_cost"] * unserved)
            served[load.get("bus", "system")] += demand - unserved
        programme = case.get("demand_response", {})
        for customer in programme.get("customer", ()):
            x = self.variable(("curtailment", customer["name"], node), 0)
            outage = customer.get("k1", 0) * x**2 + customer["k2"] * (1 - customer.get("willingness", 0)) * x
            self.pay(outage - at(customer, "value", node) * x, "demand_response")
            served[customer.get("bus", "system")] -= x
            incentives = incentives + outage
            if "energy_max" in customer:
                self.spent[customer["name"]][node], self.limits[customer["name"]] = x, customer["energy_max"]
        if "budget" in programme:
            self.spent["budget"][node], self.limits["budget"] = incentives, programme["budget"]
        for bus, power in served.items():
            self.inject({"bus": bus}, -power)
            self.positive += [power] * bool(programme)
        if "sales" in case and "paid_on" not in case["sales"]:
            self.pay(-at(case["sales"], "price", node) * sum(served.values()))

    def renewables(self, node):
        for plant in self.case.get("renewable", ()):
            most = at(plant, "available", node)
            output = self.variable(("renewable", plant["name"], node), 0 if plant.get("curtailable", 1) else most, most)
            self.inject(plant, output)
            self.pay(at(plant, "cost", node) * output)

    def stores(self, node):
        for store in self.case.get("storage", ()):
            name, floor, hours = store["name"], store.get("energy_min", 0), self.hours
            c = self.variable(("charge", name, node), 0, at(store, "charge_max", node))
            d = self.variable(("discharge", name, node), 0, at(store, "discharge_max", node))
            e = self.variable(("energy", name, node), floor, at(store, "energy_max", node))
            before = self.before[node]
            last = self._values(("energy", name, before)) if before >= 0 else store.get("initial", floor)
            gained = store.get("charge_efficiency", 1) * c - d / store.get("discharge_efficiency", 1)
            self.zero.append(e - (1 - store.get("self_discharge", 0)) ** hours * last - hours * gained)
            down, up = (store.get(f"energy_ramp_{way}", np.inf) * hours for way in ("down", "up"))
            self.within(e - last, -down, up)
            self.inject(store, d - c)
            if node not in self.before:
                self.positive.append(e - store.get("final_min", 0))
                self.pay(-store.get("final_value", 0) * e / hours)
            if not store.get("simultaneous"):
                self.pairs.append((("charge", name, node), ("discharge", name, node)))

    def market(self, node):
        if market := self.case.get("market"):
            bought = self.variable(("bought", "market", node), 0, market.get("import_max", np.inf))
            sold = self.variable(("sold", "market", node), 0, market.get("export_max", np.inf))
            price = at(market, "price", node)
            self.pay(price * bought - at(market, "sell_price", node, price) * sold)
            self.inject(market, bought - sold)

    def lines(self, node):
        for line in self.case.get("line", ()):
            # Every drawn network is connected, and has the bus "system".
            ends = [(bus, 0 if bus == "system" else np.inf) for bus in (line["from"], line["to"])]
            start, end = (self.variable(("angle", bus, node), -swing, swing) for bus, swing in ends)
            limit, x = at(line, "limit", node, np.inf), line["reactance"]
            flow = self.variable(("flow", line["name"], node), -limit, limit)
            if self.case["network"].get("susceptance") == "impedance":
                size = line.get("resistance", 0) ** 2 + x**2
                self.zero.append(flow - 100 * x / size * np.radians(start - end) if size else start - end)
            else:
                self.zero.append(flow * x * line.get("tap", 1) - 100 * np.radians(start - end - line.get("shift", 0)))
            self.within(start - end, line.get("angle_min", -np.inf), line.get("angle_max", np.inf))
            self.inject(line, -flow, "from")
            self.inject(line, flow, "to")

    def periods(self, period_hours):
        length, stretches = round(period_hours / self.hours), set()
        for leaf in set(range(len(self.parent))) - set(self.parent):
            scenario = [leaf]
            while self.parent[scenario[0]] >= 0:
                scenario.insert(0, self.parent[scenario[0]])
            stretches |= {tuple(scenario[first : first + length]) for first in range(0, len(scenario), length)}
        for name, rates in self.spent.items():
            for stretch in sorted(stretches):
                self.positive.append(self.limits[name] - self.hours * sum(rates[node] for node in stretch))


def evaluate(case, tables):
    """The objective and the largest violation of a schedule, given as table -> asset -> values."""
    units = {unit["name"]: unit for unit in case["generator"]}

    def value(key):
        name, asset, node = key
        if name in ("bought", "sold"):
            return max(tables["exchange"][asset][node] * (1 if name == "sold" else -1), 0)
        if name.endswith("fuel"):
            called = tables["reserve"][asset][node] if name == "called_fuel" else 0
            return fuel(units[asset], tables["output"][asset][node] + called, node)
        return tables[name][asset][node] - (tables[name]["system"][node] if name == "angle" else 0)

    model = Equations(case, value)
    outside = [max(lower - value(key), value(key) - upper) for key, (lower, upper) in model.bounds.items()]
    overlaps = [min(map(value, pair)) for pair in model.pairs]
    return model.objective, max([*np.abs(model.zero), *np.negative(model.positive), *outside, *overlaps])


def optimum(case, closed=()):
    """The least objective that SLSQP finds, branching on stores that charge and discharge at once. Else None."""
    model = Equations(case, lambda key: 0.0)
    column = {key: position for position, key in enumerate(model.bounds)}
    lower, upper = np.array([(0, 0) if key in closed else ends for key, ends in model.bounds.items()], float).T
    size, equalities, cache = len(column), len(model.zero), {}

    def values_and_slopes(x):
        # Central differences are exact for quadratics, whatever their width.
        if x.tobytes() not in cache:
            points = x + np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
            there = Equations(case, lambda key: points[:, column[key]].copy())
            rows = np.array(np.broadcast_arrays(there.objective / 100, *there.zero, *there.positive, 1.0))
            cache[x.tobytes()] = rows[:, 0], (rows[:, 1 : size + 1] - rows[:, size + 1 :]) / 2
        return cache[x.tobytes()]

    def part(rows, which):
        return lambda x: np.array(values_and_slopes(x)[which][rows])

    kinds = {"eq": slice(1, 1 + equalities), "ineq": slice(1 + equalities, None)}
    found = minimize(
        part(0, 0),
        np.clip(1.0, lower, upper),
        jac=part(0, 1),
        bounds=list(zip(lower, upper, strict=True)),
        constraints=[{"type": kind, "fun": part(rows, 0), "jac": part(rows, 1)} for kind, rows in kinds.items()],
        method="SLSQP",
        options={"maxiter": 500, "ftol": 1e-11},
    )
    rows = values_and_slopes(found.x)[0]
    if not found.success or np.abs(rows[kinds["eq"]]).max() > 1e-6 or rows[kinds["ineq"]].min() < -1e-6:
        return None
    for pair in model.pairs:
        if min(found.x[column[key]] for key in pair) > 1e-6:
            branches = [optimum(case, (*closed, key)) for key in pair]
            return None if None in branches else min(branches)
    return 100 * rows[0]
