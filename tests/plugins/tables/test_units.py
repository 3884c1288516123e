"""A unit in a header converts a fleet's column, and gives a series its advice on `scale`."""

import re

import pytest
from tabular import read

import dispatchqp
from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables import read_assets


def advice(folder, top, unit, **keys):
    lines = [top, "2026-01-01 00:00,5", "2026-01-01 00:30,6"]
    return " ".join(read(folder, lines, {"step": "30min"}, unit=unit, **keys)[1].repairs)


@pytest.mark.parametrize(
    ("header", "unit", "scale"),
    [
        *((header, "MW", 1e-6) for header in ("Power (W)", "power_w", "AC Output [Watts]")),
        *((header, "MW", 1e-3) for header in ("loadKW", "P/kW", "Leistung in kW", "功率(千瓦)", "Мощность кВт", "kVA")),
        *((header, "MW", 10) for header in ("当日実績(万kW)", "需要万kW", "负荷（万千瓦）", "Load (10^4 kW)")),
        ("GW", "MW", 1000), ("Load (1000 MW)", "MW", 1000), ("Energy (Wh)", "MW", 2e-6), ("kWh/hh", "MW", 0.002),
        ("Usage kilowatt-hours", "MW", 0.002), ("MWh", "MW", 2), ("電力量(万kWh)", "MW", 20), ("GJ", "MW", 2 / 3.6),
        ("MWh/h", "MW", 1), ("Load (MW)", "MW", 1), ("Load (kW)", "kW", 1), ("Load (MW)", "kW", 1000),
        ("kWh", "kW", 2), ("kWh", "MWh", 0.001), ("kWh", "kWh", 1), ("Zone W", "MW", 1), ("Share (%)", "", 0.01),
        *((header, "money/MWh", 10) for header in ("ct/kWh", "Rate (p/kWh inc VAT)", "cents per kWh", "öre/kWh")),
        *((header, "money/MWh", 1000) for header in ("Preis [€/kWh]", "price_eur_kwh", "円/kWh", "Price (kWh)")),
        ("EUR/MWh", "money/MWh", 1), ("SpotPriceEUR", "EUR/MWh", 1), ("$/MW", "money/MWh", 1), ("€/kWh", "EUR/kWh", 1),
        ("EUR/MWh", "EUR/kWh", 0.001), ("ct/kWh", "EUR/kWh", 0.01), ("€/MWh", "ct/kWh", 0.1), ("$/MWh", "Fr/kWh", None),
    ],
)  # fmt: skip
def test_advice_on_scale(tmp_path, header, unit, scale):
    said = advice(tmp_path, f"time,{header}", unit)
    if scale is None:
        assert "not converted" in said
    elif scale == 1:
        assert said == ""
    else:
        assert float(re.search(r"`scale` to (\S+)", said)[1]) == pytest.approx(scale, rel=1e-5)
        assert advice(tmp_path, f"time,{header}", unit, scale=scale) == ""


@pytest.mark.parametrize("top", ["All values in kW\ntime,v", "time,v\n,kW", "time,v\nlocal,(kW)"])
def test_a_unit_outside_the_header(tmp_path, top):
    assert "`scale` to 0.001" in advice(tmp_path, top, "MW", column="v")


@pytest.mark.parametrize("top", ["Unit,W\n\ntime,v", "Nominal power (kWp): 5\nv: PV system power (W)\ntime,v"])
def test_watts_in_a_legend(tmp_path, top):
    assert "`scale` to 0.001" in advice(tmp_path, top, "kW", column="v")


def test_a_column_of_units(tmp_path):
    lines = ["time,v,Unit", "2026-01-01 00:00,5,kWh", "2026-01-01 00:15,5,kWh"]
    assert "`scale` to 0.004" in read(tmp_path, lines, {"step": "15min"})[1].repairs[0]


def test_a_scale_of_the_user_s_own_is_respected_and_a_slip_is_not(tmp_path):
    assert advice(tmp_path, "time,kW", "MW", scale=0.00035) == advice(tmp_path, "time,MW", "MW", scale=0.1) == ""
    assert "`scale` to 10" in advice(tmp_path, "time,万kW", "MW", scale=0.001)
    assert "`scale` to 0.002" in advice(tmp_path, "time,kWh", "MW", scale=0.001)
    assert advice(tmp_path, "A roof of 5 kW\ntime,v", "MW") == ""


def test_another_currency(tmp_path):
    assert "says USD/MWh, but the key is in EUR/MWh" in advice(tmp_path, "time,USD/MWh", "EUR/MWh")
    assert "not converted" in advice(tmp_path, "time,Load [MWh]", "money/MWh")
    assert "`scale` to 0.001 times the exchange rate" in advice(tmp_path, "time,$/MWh", "EUR/kWh")
    assert re.search(r"says p/kWh.* to 10 times the exchange", advice(tmp_path, "time,p/kWh", "EUR/MWh"))


def converted(folder, header, unit, cell="2", **keys):
    (folder / "units.csv").write_text(f"name,{header}\nA,{cell}\n")
    reference = {"file": "units.csv", "columns": {"key": header}, **keys}
    return read_assets(reference, folder, {"name": "text", "key": "series"}, {"key": unit})[0]["key"]


@pytest.mark.parametrize(
    ("header", "unit", "factor"),
    [
        *((header, "MW/h", 60) for header in ("Ramp Rate MW/Min", "ramp_mw_per_min", "Ramp (MW) per minute")),
        ("ramp_mw_min", "MW/h", 60), ("Loss %/day", "1/h", 1 / 2400), ("tCO2/MWh", "mass/MWh", 1),
        ("Ramp (MW/15 min)", "MW/h", 4), ("10 min ramp (MW)", "MW/h", 6), ("Ramp [kW/s]", "MW/h", 3.6),
        ("Ramp (MW)", "MW/h", 1), ("ramp_mw_h", "MW/h", 1), ("P min MW", "MW", 1), ("Capacity (net)", "MW", 1),
        ("Size (kW)", "MW", 0.001), ("Size (MW)", "kW", 1000), ("Max Volume GWh", "MWh", 1000),
        ("Cost (ct/kWh)", "money/MWh", 10), ("Cost ($)", "money/MWh", 1), ("a ($/kW²h)", "money/MW²h", 1e6),
        ("Start (kEUR)", "money", 1000), ("Efficiency (%)", "", 0.01), ("X (p.u.)", "p.u.", 1),
        ("Min Up Time Hr", "h", 1), ("Up (min)", "h", 1 / 60), ("CO2 (g/kWh)", "t/MWh", 0.001),
        ("Water (m3/kWh)", "m3/MWh", 1000), ("Flow (m3/s)", "m3/s", 1), ("Cost NGN/kWh", "money/MWh", 1000),
        ("Cost (₦/MWh)", "money/MWh", 1), ("Fr/MWh", "Fr/kWh", 0.001), ("CO2 (ton/MWh)", "mass/MWh", 1),
    ],
)  # fmt: skip
def test_a_fleet_s_column_is_converted(tmp_path, header, unit, factor):
    assert converted(tmp_path, header, unit) == pytest.approx(2 * factor)


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Size (hp)", "MW"), ("Ramp MW/fortnight", "MW/h"), ("Ramp %/min", "MW/h"), ("Min (%)", "MW"), ("MWh", "MW"),
     ("Fuel Price $/MMBTU", "money/MWh"), ("Cost $/MWh", "EUR/MWh"), ("Cost ($/kW-yr)", "money/MWh"),
     ("X (ohm)", "p.u."), ("Size (100 kW)", "MW")],
)  # fmt: skip
def test_a_unit_that_does_not_fit_is_refused_until_it_is_stated(tmp_path, header, unit):
    with pytest.raises(InputError, match=re.escape(header)):
        converted(tmp_path, header, unit)
    assert converted(tmp_path, header, unit, units={"key": unit}) == 2


def test_cells_with_a_unit_or_a_list(tmp_path):
    assert converted(tmp_path, "Efficiency (%)", "", "90%") == 0.9
    assert converted(tmp_path, "Size", "kW", "2 MW") == 2000
    assert converted(tmp_path, "kW", "MW", '"[500, 1500]"') == [0.5, 1.5]
    with pytest.raises(InputError, match="cannot be converted"):
        converted(tmp_path, "kW", "MW", '{file="a.csv"}')


def test_cells_and_dashes_are_no_units(tmp_path):
    (tmp_path / "units.csv").write_text('name,a,b\n,MW,-\nA,{file="kw.csv"},"[1, 2]"\n')
    keys, units = {"name": "text", "a": "series", "b": "series"}, {"a": "MW", "b": "MW"}
    assert read_assets({"file": "units.csv"}, tmp_path, keys, units) == [
        {"name": "A", "a": {"file": "kw.csv"}, "b": [1, 2]}
    ]


def test_a_fleet_takes_the_units_of_its_case_s_base(tmp_path):
    (tmp_path / "units.csv").write_text("name,p_max (MW)\nA,2\n")
    (tmp_path / "base.toml").write_text('format = 1\nunits = { power = "kW" }')
    (tmp_path / "case.toml").write_text('format = 1\nbase = "base.toml"\ngenerator = { file = "units.csv" }')
    assert dispatchqp.load_case(tmp_path / "case.toml").sections["generator"][0].p_max == 2000


def test_a_site_in_its_own_units(tmp_path):
    (tmp_path / "units.csv").write_text("name,P max (MW),cost linear [EUR/MWh]\nA,0.005,200\n")
    (tmp_path / "load.csv").write_text("time,Load (kW),Price (EUR/MWh)\n2026-01-01 00:00,4,300\n")
    result = dispatchqp.solve(
        dispatchqp.Case(
            units={"power": "kW", "money": "EUR"},
            generator={"file": str(tmp_path / "units.csv")},
            load=[{"name": "house", "demand": {"file": str(tmp_path / "load.csv"), "column": "Load (kW)"}}],
            market={"price": {"file": str(tmp_path / "load.csv"), "column": 3}, "export_max": 0},
        )
    )
    assert result.objective == pytest.approx(0.8)
    assert list(result.warnings) == ["market.price: the header says EUR/MWh; for EUR/kWh, set `scale` to 0.001"]


@pytest.mark.parametrize("cell", ["", "-5"])
def test_an_error_in_an_asset_names_its_line(tmp_path, cell):
    (tmp_path / "units.csv").write_text(f"name,p_max,ramp_up\nA,5,\nB,{cell},{cell}\n")
    with pytest.raises(InputError, match=r"generator\.B\..*units\.csv, line 3"):
        dispatchqp.solve(dispatchqp.Case(generator={"file": str(tmp_path / "units.csv")}))
