"""Reserve products, and the pools through which a plugin's unit takes part."""

import attrs
import pytest
from small_cases import assert_column, case, shortfalls, store, unit
from tampering import breaches

import dispatchqp as dq
from dispatchqp.core import Formulation, keys

FAST = unit("A", 10, p_min=20, ramp_up=600, ramp_down=600)
SLOW = unit("B", 30, ramp_up=60, ramp_down=60)


def test_products_share_a_units_room_and_each_has_its_own_response():
    services = [
        {"name": "fast", "requirement": 30, "response": "10min"},
        {"name": "slow", "requirement": 20, "response": "1h"},
    ]
    result = dq.solve(case(FAST, SLOW, demand=120, service=services))
    assert result.objective == pytest.approx(2000)
    assert_column(result, "service_fast", "generator.B", [10])
    assert_column(result, "service_price", "fast", [20])
    assert_column(result, "service_price", "slow", [0])
    assert result.accounts["generator"]["B"]["services"] == pytest.approx(200, abs=1e-3)


@pytest.mark.parametrize("commitment", [None, {}])
def test_room_to_come_down_is_above_p_min_of_the_named_providers(commitment):
    down = {"name": "down", "direction": "down", "requirement": 15, "providers": ["generator.B"]}
    result = dq.solve(case(FAST, SLOW | {"p_min": 5, "commitment": commitment}, demand=100, service=[down]))
    assert_column(result, "output", "B", [20])
    assert_column(result, "service_price", "down", [20])


def test_the_reserve_and_a_service_share_the_room_too():
    both = {"service": [{"name": "spin", "requirement": 30, "shortfall_cost": 700}], "reserve": {"requirement": 3}}
    result = dq.solve(case(unit(), demand=95, **both))
    assert_column(result, "service_shortfall", "spin", [28])
    assert_column(result, "service_price", "spin", [700])
    assert result.totals["service_shortfall_cost"] == pytest.approx(28 * 700)


def test_a_requirement_that_cannot_be_met_is_named():
    result = dq.solve(case(unit(), demand=[50, 95], service=[{"name": "spin", "requirement": 30}]))
    assert shortfalls(result) == [("service", "spin", 2, 25)]


def test_a_sold_service_lowers_net_cost_and_is_not_sold_at_a_loss():
    result = dq.solve(case(unit(), demand=60, service=[{"name": "raise", "price": [5, -5]}]))
    assert_column(result, "service_raise", None, [40, 0])
    assert_column(result, "service_price", None, [5, -5])
    assert (result.totals["net_cost"], result.totals["service_revenue"]) == pytest.approx((1000, 200))


def test_a_store_holds_what_it_can_sustain():
    sold = [{"name": "raise", "price": 5, "sustain": "2h"}]
    result = dq.solve(case(storage=[store(initial=6, charge_max=0)], market={"price": 0}, service=sold))
    assert_column(result, "service_raise", "storage.battery", [3])


def test_a_renewable_provides_only_where_it_is_named():
    wind, spin = [{"name": "wind", "available": 50}], {"name": "spin", "requirement": 40, "shortfall_cost": 99}
    plant = {"demand": 60, "renewable": wind}
    assert_column(dq.solve(case(unit(p_max=30), **plant, service=[spin])), "service_shortfall", None, [20])
    named = dq.solve(case(unit(), **plant, service=[spin | {"providers": ["renewable.*"]}]))
    assert_column(named, "renewable", "wind", [10])


def test_an_offline_unit_holds_nothing_so_a_service_can_start_one():
    peaker = unit("B", 30, p_min=10, initial=0, commitment={"start_cost": 50, "start_max": 40})
    result = dq.solve(case(unit(), peaker, demand=100, service=[{"name": "spin", "requirement": [0, 40, 41]}]))
    assert_column(result, "online", "B", [0, 1, 1])


@pytest.mark.parametrize(("within_ramp", "held"), [(False, 20), (True, 5)])
def test_reserve_within_the_ramp(within_ramp, held):
    units = unit(ramp_up=20, initial=35), unit("B", 30, reserve_cost=1)
    result = dq.solve(case(*units, demand=50, reserve={"requirement": 30, "within_ramp": within_ramp}))
    assert_column(result, "reserve", "A", [held])
    assert (("reserve_ramp", "A") in breaches(result, ("reserve", "A", 0, 6))) == within_ramp


@pytest.fixture(scope="module")
def solved():
    product = {"requirement": 12, "providers": ["generator.*", "renewable.*"], "response": "10min"}
    services = [{"name": "up", "shortfall_cost": 500, **product}, {"name": "down", "direction": "down", **product}]
    result = dq.solve(case(FAST, SLOW, demand=90, renewable=[{"name": "wind", "available": 9}], service=services))
    assert breaches(result) == set()
    return result


@pytest.mark.parametrize(
    ("table", "asset", "value", "expected"),
    [
        ("service_up", "generator.A", -1, ("service up", "A")),
        ("service_up", "generator.B", 11, ("response of up", "B")),
        ("service_up", "generator.A", 20, ("headroom", "A")),
        ("service_down", "generator.A", 62, ("footroom", "A")),
        ("service_up", "renewable.wind", 1, ("headroom", "wind")),
        ("service_down", "renewable.wind", 10, ("footroom", "wind")),
        ("service_down", "generator.A", -20, ("service", "down")),
        ("service_shortfall", "up", -1, ("service_shortfall", "up")),
    ],
)
def test_the_check_catches_a_broken_limit(solved, table, asset, value, expected):
    assert expected in breaches(solved, (table, asset, 0, value))


@pytest.mark.parametrize(
    ("service", "message"),
    [
        ({}, "either `requirement`"),
        ({"requirement": 1, "price": 1}, "not both"),
        ({"price": 1, "shortfall_cost": 1}, "shortfall_cost.*no requirement"),
        ({"price": 1, "providers": ["A"]}, "providers.*with their section"),
        ({"price": 1, "providers": ["generator.AA"]}, "service.spin.providers.*matches no.*generator.A"),
        ({"price": 1, "providers": ["load.*"]}, "providers.*matches no"),
        ({"price": 1, "providers": ["renewable.roof"]}, "not curtailable"),
        ({"price": 1, "providers": []}, "service.spin.*no provider"),
        ({"price": 1, "response": 10}, "response.*duration"),
        ({"price": 1, "name": "price"}, "service_price is a table"),
    ],
)
def test_bad_input_is_refused_by_name(service, message):
    roof = [{"name": "roof", "available": 5, "curtailable": False}]
    with pytest.raises(dq.InputError, match=message):
        dq.solve(case(unit(), demand=50, renewable=roof, service=[{"name": "spin", **service}]))


@attrs.frozen(kw_only=True)
class Engine:
    name: str = keys.text()
    bus: str = keys.bus()
    holds: str = keys.text("reserve")


def build_engines(engines, model):
    power, held = model.variable("power", engines, 0, 60), model.variable("spare", engines, 0, 60)
    model.require("room", power + held <= 60)
    model.inject(engines.bus, power)
    model.cost(5 * power)
    model.pool("emissions").add(engines, 2 * power)
    model.pool(engines.holds[0]).add(engines, held)


def with_engine(*units, holds="reserve", **sections):
    plugin = Formulation("engine", Engine, build_engines, many=True)
    return dq.solve(case(*units, engine=[{"name": "E", "holds": holds}], **sections), plugins=[plugin])


def test_a_plugins_unit_counts_towards_the_emission_cap_and_total():
    result = with_engine(unit(emission={"linear": 1}), demand=70, emissions={"cap": 90})
    assert_column(result, "emissions", "engine.E", [40])
    assert result.totals["emissions"] == pytest.approx(90)
    assert with_engine(demand=50).totals["emissions"] == pytest.approx(100)
    with pytest.raises(dq.InputError, match="only a generator has, but engine emits too"):
        with_engine(unit(emission={"linear": 1}), demand=70, emissions={"price": "max-max"})


@pytest.mark.parametrize(
    ("holds", "sections"),
    [
        ("reserve", {"reserve": {"requirement": 25}}),
        ("service.spin", {"service": [{"name": "spin", "requirement": 25}]}),
    ],
)
def test_a_plugins_unit_holds_reserve_and_is_paid_for_it(holds, sections):
    result = with_engine(holds=holds, demand=70, market={"price": 30}, **sections)
    assert_column(result, "power", "E", [35])
    assert result.accounts["engine"]["E"]["services"] == pytest.approx(25 * (30 - 5))


@pytest.mark.parametrize("factor", ["max-max", "min-max", "sorted"])
def test_a_unit_of_no_size_has_no_penalty_factor(factor):
    units = unit(linear=20, emission={"linear": 1}), unit("Z", 1, p_max=0, emission={"linear": 1})
    result = dq.solve(case(*units, demand=40, emissions={"price": factor}))
    assert result.objective == pytest.approx(dq.solve(case(units[0], demand=40, emissions={"price": factor})).objective)
