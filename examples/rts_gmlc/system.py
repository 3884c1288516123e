"""The RTS-GMLC test system as a case, from the tables that DOE/NREL/Alliance publish."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

import dispatchqp as dq

SHED_COST = 10_000
_THERMAL = ("Coal", "Gas CC", "Gas CT", "Nuclear", "Oil CT", "Oil ST")
_NEVER = 9999
"""What gen.csv gives as the start time of a unit that has no warm start."""


class System:
    """The tables anywhere below `folder`, over some hours of 2020."""

    def __init__(self, folder: Path, start: datetime, hours: int) -> None:
        self._folder, self._hours = folder, pd.date_range(start, periods=hours, freq="h")
        self._files: dict[str, pd.DataFrame] = {}
        self.time = dq.Time(start=start, steps=hours)
        self.buses, self.units = self.table("bus.csv"), self.table("gen.csv")
        pointers = self.table("timeseries_pointers.csv").query("Simulation == 'DAY_AHEAD'")
        self._pointers = {(name, row["Parameter"]): row["Data File"] for name, row in _rows(pointers, "Object")}

    def case(self, *, as_plexos: bool = False) -> dq.Case:
        """Commitment, the network, the DC link and the reserve products. `as_plexos`: see the README."""
        stores = [] if as_plexos else self.stores()
        generators, renewables = self.generators(as_plexos=as_plexos), self.renewables()
        return dq.Case(
            name="RTS-GMLC",
            time=self.time,
            units={"money": "USD"},
            generator=generators,
            renewable=renewables,
            storage=stores,
            load=self.loads(),
            line=self.lines(with_taps=not as_plexos),
            link=self.links(),
            service=self.services({"generator": generators, "renewable": renewables, "storage": stores}),
        )

    def generators(self, *, as_plexos: bool = False) -> list[dict]:
        """The thermal units. Nothing is known of their state before the first hour."""
        units = []
        for name, unit in _rows(self.units[self.units["Category"].isin(_THERMAL)], "GEN UID"):
            tiers, ramp = _start_costs(unit), 60 * unit["Ramp Rate MW/Min"]
            commitment = {
                "min_up": unit["Min Up Time Hr"],
                "min_down": unit["Min Down Time Hr"],
                "start_cost": tiers[-1][1] if as_plexos else tiers,
                "stop_cost": _start_fuel(unit, "Cold") if as_plexos else unit["Non Fuel Shutdown Cost $"],
            }
            limits = {"p_min": unit["PMin MW"], "p_max": unit["PMax MW"], "ramp_up": ramp, "ramp_down": ramp}
            units.append(_asset(name, unit) | limits | {"cost_curve": _cost_curve(unit), "commitment": commitment})
        return units

    def renewables(self) -> list[dict]:
        """Wind, solar and hydro. Those whose least output is a series too, rooftop solar and hydro, are fixed."""
        return [
            _asset(name, unit)
            | {"available": self.series(name, "PMax MW"), "curtailable": (name, "PMin MW") not in self._pointers}
            for name, unit in _rows(self.units, "GEN UID")
            if (name, "PMax MW") in self._pointers
        ]

    def stores(self) -> list[dict]:
        """The battery, and the concentrating solar plant as a store that the sun fills."""
        stores, heads = [], self.table("storage.csv").query("position == 'head'").set_index("GEN UID")
        for name, unit in _rows(self.units[self.units["Category"].isin(("Storage", "CSP"))], "GEN UID"):
            head = heads.loc[name]
            store = _asset(name, unit) | {
                "energy_max": 1000 * head["Max Volume GWh"],
                "initial": 1000 * head["Initial Volume GWh"],
                "charge_max": unit["Pump Load MW"],
                "charge_efficiency": unit["Storage Roundtrip Efficiency"] / 100 or 1.0,
                "discharge_max": unit["PMax MW"],
                "discharge_cost": unit["VOM"],
            }
            if (head["Storage"], "Natural_Inflow") in self._pointers:
                store["inflow"] = self.series(head["Storage"], "Natural_Inflow", column=name)
            stores.append(store)
        return stores

    def loads(self) -> list[dict]:
        """Each region's demand, shared among its buses as their peak loads are."""
        buses = self.buses.assign(share=self.buses["MW Load"] / self.buses.groupby("Area")["MW Load"].transform("sum"))
        return [
            {"name": name, "bus": name, "shed_cost": SHED_COST}
            | {"demand": bus["share"] * self.series(str(bus["Area"]), "MW Load")}
            for name, bus in _rows(buses[buses["share"] > 0], "Bus ID")
        ]

    def lines(self, *, with_taps: bool = True) -> list[dict]:
        """Lines and transformers, at their continuous ratings."""
        return [
            _branch(name, line)
            | {"reactance": line["X"], "tap": (with_taps and line["Tr Ratio"]) or 1.0}
            | {"limit": line["Cont Rating"], "emergency_limit": line["LTE Rating"]}
            for name, line in _rows(self.table("branch.csv"), "UID")
        ]

    def links(self) -> list[dict]:
        """The DC link, in either direction."""
        return [
            _branch(name, link) | {"flow_min": -link["MW Load"], "flow_max": link["MW Load"]}
            for name, link in _rows(self.table("dc_branch.csv"), "UID")
        ]

    def services(self, sections: dict[str, list[dict]]) -> list[dict]:
        """The reserve products, each from the kinds of plant and the regions that it admits."""
        region = {name: str(bus["Area"]) for name, bus in _rows(self.buses, "Bus ID")}
        return [
            {
                "name": name,
                "direction": product["Direction"].lower(),
                "requirement": self.series(name, "Requirement"),
                "response": f"{product['Timeframe (sec)']}s",
                "providers": [
                    f"{section}.{asset['name']}"
                    for section, assets in sections.items()
                    for asset in assets
                    if asset["group"] in _listed(product["Eligible Device SubCategories"])
                    and region[asset["bus"]] in _listed(product["Eligible Regions"])
                ],
            }
            for name, product in _rows(self.table("reserves.csv"), "Reserve Product")
        ]

    def series(self, name: str, parameter: str, column: str | None = None) -> np.ndarray:
        """A day-ahead series. Its file has a row per hour, or a row per day."""
        file = Path(self._pointers[name, parameter]).name
        table = self.table(file)
        days = pd.to_datetime(table[["Year", "Month", "Day"]])
        if "Period" in table:
            values = pd.Series(table[column or name].to_numpy(), days + pd.to_timedelta(table["Period"] - 1, "h"))
        else:
            hourly = table[[str(hour) for hour in range(1, 25)]].to_numpy().ravel()
            values = pd.Series(hourly, days.repeat(24) + pd.to_timedelta(np.tile(np.arange(24), len(days)), "h"))
        if (chosen := values.reindex(self._hours)).isna().any():
            raise dq.InputError(f"has no value of {name} for {chosen.index[chosen.isna()][0]}", file=file)
        return chosen.to_numpy(dtype=float)

    def table(self, name: str) -> pd.DataFrame:
        """The file of this name. Where there are several, as in a clone of RTS-GMLC, the least deep."""
        if name not in self._files:
            found = sorted(self._folder.rglob(name), key=lambda path: (len(path.parts), path))
            if not found:
                raise dq.InputError(f"holds no {name}; name RTS-GMLC's folder RTS_Data", file=str(self._folder))
            self._files[name] = pd.read_csv(found[0])
        return self._files[name]


def _rows(table: pd.DataFrame, key: str) -> list[tuple[str, dict]]:
    return [(str(row[key]), row) for row in table.to_dict("records")]


def _listed(cell: object) -> list[str]:
    return [item.strip() for item in str(cell).strip("()").split(",")]


def _asset(name: str, unit: dict) -> dict:
    return {"name": name, "bus": str(unit["Bus ID"]), "group": unit["Category"]}


def _branch(name: str, branch: dict) -> dict:
    return {"name": name, "from": str(branch["From Bus"]), "to": str(branch["To Bus"])}


def _cost_curve(unit: dict) -> list[list[float]]:
    """From the average heat rate at p_min and the incremental ones above it, in BTU/kWh."""
    shares = np.array([unit[f"Output_pct_{point}"] for point in range(5)])
    output = unit["PMax MW"] * shares[~np.isnan(shares)]
    output[0] = unit["PMin MW"]  # the share is rounded
    rates = [unit["HR_avg_0"], *(unit[f"HR_incr_{point}"] for point in range(1, len(output)))]
    heat = np.cumsum(np.diff(output, prepend=0) * rates) / 1000
    return np.column_stack((output, heat * unit["Fuel Price $/MMBTU"] + output * unit["VOM"])).tolist()


def _start_fuel(unit: dict, state: str) -> float:
    return unit[f"Start Heat {state} MBTU"] * unit["Fuel Price $/MMBTU"]


def _start_costs(unit: dict) -> list[list[float]]:
    """A start is hot at first, and warm or cold from the hours that the table gives."""
    states = {0: "Hot", unit["Start Time Warm Hr"]: "Warm", unit["Start Time Cold Hr"]: "Cold"}
    states = {0: "Cold"} if _NEVER in states else states
    return [[hours, _start_fuel(unit, state) + unit["Non Fuel Start Cost $"]] for hours, state in states.items()]
