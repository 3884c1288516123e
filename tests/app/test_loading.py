import numpy as np
import pandas as pd
import pytest

import dispatchqp as dq


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("name", dq.shipped_cases())
def test_a_saved_case_reads_back_unchanged(name, suffix, tmp_path):
    case = dq.load_case(name)
    dq.save_case(case, tmp_path / f"copy.{suffix}")
    assert dq.load_case(tmp_path / f"copy.{suffix}") == case != dq.load_case(name, {"name": "another"})
    with pytest.raises(dq.InputError, match="overwrite"):
        dq.save_case(case, tmp_path / f"copy.{suffix}")


def test_lists_arrays_and_pandas_series_are_one_case(tmp_path):
    hours = pd.date_range("2026-10-25 01:00", periods=3, freq="h", tz="Europe/Berlin")
    values = [30.0, 40.0, 50.0]
    for demand in (values, np.array(values), pd.Series(values), pd.Series(values, hours)):
        unit = dq.Generator(name="A", p_max=100, cost=dq.Cost(linear=2))
        case = dq.Case(generator=[unit], load=[dq.Load(name="town", demand=demand)])
        dq.save_case(case, tmp_path / "case.toml", overwrite=True)
        results = dq.solve(case), dq.solve(tmp_path / "case.toml")
        assert [result.tables["output"]["A"].tolist() for result in results] == [pytest.approx(values)] * 2
    assert list(map(str, results[0].tables["price"].index)) == list(map(str, hours))


def test_a_case_keeps_its_own_copy_of_an_array():
    demand = np.array([30.0, 40.0])
    case = dq.Case(market=dq.Market(price=1), load=[dq.Load(name="town", demand=demand)])
    demand[:] = 0
    assert dq.solve(case).objective == pytest.approx(70)


def test_changes_replace_add_remove_and_match():
    changes = [
        ("generator.G1.cost", {"linear": 3}),
        ("generator.G2", None),
        ("generator.new", {"p_max": 5, "name": "v1.2"}),
        ("generator.v1.2.p_min", 2),
        ("generator.G*.ramp_up", 7),
    ]
    original = dq.load_case("six-unit")
    units = {unit.name: unit for unit in dq.load_case(original, changes).sections["generator"]}
    assert list(units) == ["G1", "G3", "G4", "G5", "G6", "v1.2"]
    assert (units["G1"].cost, units["v1.2"].p_min) == (dq.Cost(linear=3), 2)
    assert [unit.ramp_up for unit in units.values()] == [7] * 5 + [None]
    assert original == dq.load_case("six-unit")


def test_a_case_extends_a_base_whose_files_lie_elsewhere(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base/load.csv").write_text("time,mw\n2026-01-01 00:00,30\n2026-01-01 01:00,50\n")
    (tmp_path / "base/units.csv").write_text("name,p_max,cost.linear\nA,100,1\nB,100,2\n")
    (tmp_path / "base/base.toml").write_text(
        'generator = { file = "units.csv" }\n[[load]]\nname = "town"\ndemand = { file = "load.csv", column = "mw" }'
    )
    (tmp_path / "mine.toml").write_text(
        'base = "base/base.toml"\ngenerator = [{ name = "*", p_max = 20 }, { name = "C", p_max = 50, cost.linear = 3 }]'
    )
    assert dq.solve(tmp_path / "mine.toml").objective == pytest.approx(40 + 90)
    (tmp_path / "base/base.toml").write_text('base = "../mine.toml"')
    with pytest.raises(dq.InputError, match="leads back"):
        dq.load_case(tmp_path / "mine.toml")


def test_results_print_well_and_name_their_tables():
    result = dq.solve("six-unit")
    assert "optimal" in repr(result)
    assert "307,528.97" in repr(result)
    assert result.tables["output"].attrs["unit"] == "MW"
    with pytest.raises(KeyError, match="Did you mean 'output'"):
        result.tables["outputs"]


def test_the_compiled_qp_has_the_optimum_of_the_case():
    qp = dq.compile("six-unit")
    assert dq.solve_qp(qp).objective == pytest.approx(dq.solve("six-unit").objective)
    assert qp.label("column", 7)[1:] == ("G2", 1)


def test_a_first_asset_is_added_by_its_name():
    case = dq.load_case("six-unit", {"storage.S": {"energy_max": 5, "charge_max": 1, "discharge_max": 1}})
    assert [store.name for store in case.sections["storage"]] == ["S"]


def test_a_saved_case_still_finds_its_fan(tmp_path):
    (tmp_path / "copy").mkdir()
    (tmp_path / "mine.toml").write_text('base = "six-unit"\ncontrol.fan = "fan.csv"')
    dq.save_case(dq.load_case(tmp_path / "mine.toml"), tmp_path / "copy/mine.toml")
    assert dq.load_case(tmp_path / "copy/mine.toml").control.fan == "../fan.csv"
