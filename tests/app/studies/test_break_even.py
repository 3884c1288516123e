import pytest
from study_cases import two_units

from dispatchqp import Case, InputError, break_even, solve


def plant(**keys):
    """Sells up to 100 MW at 20, and pays 500 an hour to stand by."""
    unit = {"name": "G", "p_max": 100, "cost": {"constant": 500, "linear": 10}, **keys}
    return Case(generator=[unit], load=[{"name": "town", "demand": 100}], sales={"price": 20})


@pytest.mark.parametrize(("factor", "low"), [("max-max", 63), ("min-min", 64)])
def test_the_nigerian_prices(factor, low):
    value = break_even("nigeria", "sales.price", (60, 70), {"emissions.price": factor}).value
    assert low < value < low + 1
    assert solve("nigeria", {"emissions.price": factor, "sales.price": value}).totals["profit"] == pytest.approx(
        0, abs=0.1
    )


@pytest.mark.parametrize("between", [(11, 24), (24, 11), "11:24", "10:20:1", (15, 30)])
def test_a_known_price(between):
    assert break_even(plant(), "sales.price", between).value == pytest.approx(15, abs=1e-5)


def test_a_range_that_holds_none():
    study = break_even(plant(), "sales.price", (16, 20))
    assert (study.value, study.ok, study.to_dict()["value"]) == (None, False, None)
    assert "no break-even: at the 11 values solved, profit is from 100.00 to 500.00" in study.conclusion()


def test_two_zeros_between_ends_of_one_sign():
    case = Case(
        generator=[{"name": "G", "p_max": 100, "cost": {"constant": 900, "quadratic": 1}}],
        load=[{"name": "town", "demand": 0}],
        market={"price": 0, "import_max": 0},
    )
    study = break_even(case, "market.price", (-100, 100), {"generator.G.p_min": -100, "market.import_max": 100})
    assert study.value == pytest.approx(-60, abs=1e-4)
    assert study.warnings == ("Profit is also zero at 60.",)


def test_a_jump_across_zero_is_no_break_even():
    # The weight on emissions decides which unit runs, all at once. The simplex method never stops half way.
    case = two_units(sales={"price": 25}, emissions={"price": 0})
    changes = {"generator.gas.cost.linear": 24, "generator.gas.cost.constant": 500, "generator.gas.emission.linear": 0}
    study = break_even(case, "emissions.price", (0, 31), changes, backend="highs")
    assert study.value is None
    assert float(study.obstacle.removeprefix("profit jumps across zero at ")) == pytest.approx(14, abs=1e-3)


def test_a_zero_next_to_values_that_have_no_schedule():
    study = break_even(plant(p_min=48), "load.town.demand", (0, 150))
    assert [run.status for run in study.runs[:4]] == ["infeasible"] * 4
    assert study.value == pytest.approx(50, abs=1e-4)


@pytest.mark.parametrize("between", [(1, 1), ("a", "b"), (0, float("inf")), "cheap", 5])
def test_bad_ranges(between):
    with pytest.raises(InputError, match="price: is given"):
        break_even(plant(), "sales.price", between)
