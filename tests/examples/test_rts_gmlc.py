"""The RTS-GMLC example, on made-up tables of the same layout."""

import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

FOLDER = Path(__file__).parents[2] / "examples/rts_gmlc"
UNIT = {
    "GEN UID": "101_STEAM", "Bus ID": 101, "Category": "Coal", "PMax MW": 100, "PMin MW": 40, "Min Down Time Hr": 1,
    "Min Up Time Hr": 1, "Ramp Rate MW/Min": 2, "Start Time Warm Hr": 2, "Start Time Cold Hr": 30,
    "Start Heat Hot MBTU": 10, "Start Heat Warm MBTU": 20, "Start Heat Cold MBTU": 50, "Non Fuel Start Cost $": 0,
    "Non Fuel Shutdown Cost $": 0, "Fuel Price $/MMBTU": 2, "Output_pct_0": 0.4, "Output_pct_1": 1,
    **{f"Output_pct_{point}": None for point in (2, 3, 4)}, "HR_avg_0": 12000, "HR_incr_1": 10000, "VOM": 0,
}  # fmt: skip
FROM_TO = {"From Bus": [101], "To Bus": [102]}
DAYS = {"Year": 2020, "Month": 7, "Day": [5, 6]}
HOURS = DAYS | {"Day": [5] * 24 + [6] * 24, "Period": [*range(1, 25)] * 2}
TABLES = {
    "gen": [UNIT, UNIT | {"GEN UID": "102_WIND", "Bus ID": 102, "Category": "Wind"}],
    "bus": {"Bus ID": [101, 102], "Area": 1, "MW Load": [1, 3]},
    "branch": FROM_TO | {"UID": "A1", "X": 0.1, "Tr Ratio": 0, "Cont Rating": 45, "LTE Rating": 50},
    "dc_branch": FROM_TO | {"UID": "DC1", "MW Load": 20},
    "storage": {"GEN UID": ["none"], "position": "head"},
    "reserves": {
        "Reserve Product": ["Reg_Up"], "Timeframe (sec)": 300, "Eligible Regions": "(1,2)", "Direction": "Up",
        "Eligible Device SubCategories": "(Coal,Wind)",
    },
    "timeseries_pointers": {
        "Simulation": "DAY_AHEAD", "Object": ["1", "102_WIND", "Reg_Up"],
        "Parameter": ["MW Load", "PMax MW", "Requirement"], "Data File": ["../a/load.csv", "wind.csv", "reg.csv"],
    },
    "load": HOURS | {"1": 80},
    "wind": HOURS | {"102_WIND": ([0] * 10 + [200] * 3 + [0] * 11) * 2},
    "reg": DAYS | {str(hour): 5 for hour in range(1, 25)},
}  # fmt: skip


@pytest.fixture
def day_ahead(tmp_path, monkeypatch):
    for name, table in TABLES.items():
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
    hours = pd.date_range("2020-07-05", periods=24, freq="h")
    pd.DataFrame({"101": range(24), "102": 20}, hours).to_csv(tmp_path / "their_price.csv")
    pd.DataFrame({"101_STEAM": 1}, hours).to_csv(tmp_path / "their_commitment.csv")
    monkeypatch.syspath_prepend(FOLDER)

    def run(*options):
        monkeypatch.setattr(sys, "argv", ["day_ahead.py", str(tmp_path), "--plexos", str(tmp_path), *options])
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(FOLDER / "day_ahead.py"), run_name="__main__")
        return ended.value.code

    return run


@pytest.mark.parametrize(("options", "starts_and_stops"), [((), 40), (("--as-plexos",), 200)])
def test_the_unit_stops_for_the_wind(day_ahead, capsys, options, starts_and_stops):
    assert day_ahead("--days", "1", "--gap", "1e-6", *options) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert f"net_cost {21 * (960 + 800) + starts_and_stops:,}" in printed
    assert "Coal 21 24" in printed


def test_days_that_the_files_lack_are_refused(day_ahead):
    assert "has no value of 102_WIND for 2020-07-07" in day_ahead("--days", "2")
