import pytest
from networks import line, triangle

import dispatchqp as dq


def zones(**link):
    content = triangle(link=[{"name": "dc", "from": "a", "to": "b", "flow_max": 100, **link}], line=None)
    return content | {"load": [{"name": "town", "bus": "b", "demand": 100}]}


def first(result, name):
    return pytest.approx(dict(result.tables[name].iloc[0]), abs=1e-4)


def test_losses_and_cost_part_the_prices_of_two_zones():
    result = dq.solve(dq.Case(**zones(efficiency=0.8, cost=2, flow_max=200)))
    assert first(result, "link_flow") == {"dc": 125}
    assert first(result, "price") == {"a": 10, "b": 15}
    assert (result.totals["link_cost"], result.totals["net_cost"]) == pytest.approx((250, 1500))


def test_flow_may_run_backwards_and_its_cost_is_signed():
    result = dq.solve(dq.Case(**zones(**{"from": "b", "to": "a"}, flow_min=[-60, -10], cost=1)))
    assert result.tables["link_flow"]["dc"].tolist() == pytest.approx([-60, -10])
    assert result.totals["link_cost"] == pytest.approx(-70)


def test_bus_that_only_a_link_reaches_is_no_island():
    content = zones(to="c") | {"line": [line("bc")]}
    result = dq.solve(dq.Case(**content))
    assert (result.objective, result.warnings) == (pytest.approx(1000), ())


def test_misspelt_end_is_pointed_out():
    assert "'bb' is named only by link.dc.to" in dq.solve(dq.Case(**zones(to="bb"))).warnings[0]


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"flow_min": -5, "efficiency": 0.9}, r"link\.dc\.flow_min: is -5, but the efficiency is 0\.9"),
        ({"flow_min": 101}, "at most flow_max"),
        ({"to": "a"}, "joins two buses"),
        ({"efficiency": 0}, r"link\.dc\.efficiency"),
    ],
)
def test_bad_input(link, message):
    with pytest.raises(dq.InputError, match=message):
        dq.solve(dq.Case(**zones(**link)))


def test_zone_that_no_link_reaches_is_named():
    assert not dq.solve(dq.Case(**zones())).warnings
    (warning,) = dq.solve(
        dq.Case(**zones()), {"generator.A.bus": "aa", "generator.C": {"bus": "a", "p_max": 1}}
    ).warnings
    assert "No link reaches bus 'aa'" in warning
    assert "generator.A.bus" in warning
