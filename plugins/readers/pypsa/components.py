"""One kind of PyPSA component as arrays. An input that is neither read nor known to be harmless is refused."""

from typing import Any, NamedTuple

import numpy as np

from dispatchqp.core import Floats, InputError, Mask

_CAPACITY_PLANNING = (
    "capital_cost overnight_cost discount_rate fom_cost build_year lifetime terrain_factor length "
    "state_of_charge_initial_per_period cyclic_state_of_charge_per_period e_initial_per_period e_cyclic_per_period"
)
_POWER_FLOW = "control q_set weight type x r g b model num_parallel tap_ratio tap_side tap_position v_ang_min"
_HARMLESS = {"name", "carrier", "active", *_CAPACITY_PLANNING.split(), *_POWER_FLOW.split()}
"""They take no part in a dispatch of one investment period, or reach it through values that PyPSA derives."""
_MOST_NAMED = 5

Asset = dict[str, Any]


class Setting(NamedTuple):
    """What holds for the whole network."""

    hours: float
    """The length of a step."""
    money_weight: float
    """The snapshots' weight in the objective, per hour."""
    energy_weight: float
    """Their weight in sums of generation, per hour."""
    unlimited: float
    """A power that stands in for an infinite one."""
    is_solved: bool
    warnings: list[str]


class Components:
    """The active components of one kind. What varies is a (snapshot, component) array."""

    def __init__(self, network: Any, kind: str, setting: Setting, static: Any = None) -> None:
        self.kind, self.setting, self._steps = kind, setting, len(network.snapshots)
        self._snapshots, self._components = network.snapshots, network.c[kind]
        static = self._components.static if static is None else static
        self.static = static[static["active"].astype(bool)] if "active" in static else static
        self.names = [str(name) for name in self.static.index]
        self._read = set(_HARMLESS)

    def __len__(self) -> int:
        return len(self.names)

    def text(self, attribute: str) -> list[str]:
        """A name, such as a bus's."""
        self._read.add(attribute)
        return [str(value) for value in self.static[attribute].fillna("")]

    def series(self, attribute: str, default: float = np.nan) -> Floats:
        """Its values in every snapshot. `default` serves a version of PyPSA that lacks the attribute."""
        self._read.add(attribute)
        fixed = self.static[attribute].to_numpy(float) if attribute in self.static else np.full(len(self), default)
        values = np.tile(fixed, (self._steps, 1))
        varying = self._components.dynamic.get(attribute)
        if varying is not None and len(names := varying.columns.intersection(self.static.index)):
            values[:, self.static.index.get_indexer(names)] = varying.reindex(self._snapshots)[names].to_numpy(float)
        return values

    def known(self, attribute: str, default: float = np.nan) -> Floats:
        """The same, for an attribute that has to have a value."""
        values = self.series(attribute, default)
        self.refuse(attribute, np.isnan(values), "has no value in some snapshots")
        return values

    def fixed(self, attribute: str, default: float = np.nan, where: Mask | bool = True) -> Floats:
        """One value each, for an attribute that may not change with time `where` it is used."""
        values = self.series(attribute, default)
        changes = (values != values[0]) & ~(np.isnan(values) & np.isnan(values[0]))
        self.refuse(attribute, changes & where, "changes with time, but a case has one value for it")
        first: Floats = values[0]
        return first

    def flag(self, attribute: str) -> Mask:
        """True or false for each."""
        is_set: Mask = self.fixed(attribute, 0.0) != 0
        return is_set

    def capacity(self, nominal: str) -> Floats:
        """`p_nom` or its like. One that is still to be optimised has its solved value."""
        self._read |= {f"{nominal}_{suffix}" for suffix in ("max", "mod")}
        is_open, pinned, solved = (
            self.flag(f"{nominal}_extendable"),
            self.fixed(f"{nominal}_set"),
            self.fixed(f"{nominal}_opt"),
        )
        chosen = np.where(np.isnan(pinned), solved, pinned)
        is_missing = np.isnan(chosen) | (chosen < self.fixed(f"{nominal}_min") * (1 - 1e-6) - 1e-6)
        is_missing |= np.isnan(pinned) & (not self.setting.is_solved)
        advice = f"is true, and there is no {nominal}_opt; optimise the network first, or fix the capacity"
        self.refuse(f"{nominal}_extendable", is_open & is_missing, advice)
        self.warn(is_open, f"{nominal} is extendable, so its solved value is used, and its capital cost is left out")
        return np.where(is_open, np.maximum(chosen, 0), self.known(nominal)[0])

    def scaled(self, attribute: str, capacity: Floats, unlimited: float | None = None) -> Floats:
        """A per-unit series times a capacity. A limit has to be finite, so a large one stands in for none."""
        share, unlimited = self.known(attribute), unlimited or self.setting.unlimited
        values = np.multiply(share, capacity, out=np.zeros(share.shape), where=(share != 0) & (capacity != 0))
        self.warn(np.isinf(values), f"{attribute} sets no limit, so {unlimited:g} stands in")
        return np.where(np.isinf(values), np.sign(values) * unlimited, values)

    def pinned(self, attribute: str, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Limits that hold a value at its set-point, where it has one."""
        target = self.series(attribute)
        slack = 1e-6 * (1 + np.abs(target))
        self.refuse(attribute, (target < lower - slack) | (target > upper + slack), "lies outside its limits")
        return np.where(np.isnan(target), lower, target), np.where(np.isnan(target), upper, target)

    def ignore(self, *attributes: str) -> None:
        """They have been found to make no difference here."""
        self._read.update(attributes)

    def refuse(self, attribute: str, where: Mask, problem: str) -> None:
        """Raise an error that names the attribute and the components."""
        if np.any(where):
            raise InputError(f"{problem} (at {self._named(where)})", f"{self.kind}.{attribute}")

    def warn(self, where: Mask, text: str) -> None:
        """Add a warning that names the components."""
        if np.any(where):
            self.setting.warnings.append(f"{self.kind} {self._named(where)}: {text}.")

    def assets(self, **keys: Any) -> list[Asset]:
        """A table of keys for each component, once nothing is left that was not read."""
        self._refuse_the_rest()
        return [{"name": name, **table_of(keys, column)} for column, name in enumerate(self.names)]

    def _refuse_the_rest(self) -> None:
        problem = "would change the optimum, and a case has nothing that stands for it"
        for attribute, curves in getattr(self._components, "piecewise", {}).items():
            if attribute not in _HARMLESS and not curves.empty:
                has_curve = self.static.index.isin(curves.columns.get_level_values(0))
                self.refuse(attribute, has_curve, f"is piecewise, which {problem}")
        for attribute, declared in self._components.defaults.iterrows():
            if attribute in self._read or "Input" not in declared["status"] or attribute not in self.static:
                continue
            if declared["typ"] is str:
                self.refuse(attribute, np.array(self.text(attribute)) != (declared["default"] or ""), problem)
            else:
                values, default = self.series(attribute), float(declared["default"])
                self.refuse(attribute, ~np.isclose(values, default, rtol=0, atol=0, equal_nan=True), problem)

    def _named(self, where: Mask) -> str:
        names = [self.names[column] for column in np.flatnonzero(np.atleast_2d(where).any(axis=0))]
        more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        return ", ".join(map(repr, names[:_MOST_NAMED])) + more


def table_of(keys: dict[str, Any], column: int) -> Asset:
    """One component's keys. NaN, None and empty text leave a key out, and a steady series is one number."""
    table = {}
    for key, values in keys.items():
        if isinstance(values, dict):
            value: Any = table_of(values, column) or None
        elif isinstance(values, np.ndarray) and values.ndim == 2:
            series = values[:, column] + 0.0
            value = series[0].item() if (series == series[0]).all() or np.isnan(series[0]) else series
        else:
            value = values[column].item() if isinstance(values, np.ndarray) else values[column]
        if isinstance(value, np.ndarray) or (value is not None and value == value and value != ""):
            table[key] = value
    return table
