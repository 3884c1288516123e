import itertools
from unittest import mock

import numpy as np
import pytest
from hypothesis import strategies as st
from mixes import BuiltInSuite
from networks import HORIZONS, line, random_network, shortcuts, triangle

import dispatchqp as dq
from dispatchqp.core import constraint
from dispatchqp.core.modelling.audit import Audit
from dispatchqp.core.modelling.window import Window
from dispatchqp.formulations.security import check, topology
from dispatchqp.plugins.registry import Registry
from dispatchqp.plugins.testing import maybe, numbers, table


def secured(**security):
    """If ac is lost, all that A sends takes ab."""
    return triangle(line=[line("ab", limit=100), line("bc", limit=200), line("ac", limit=200)], security=security)


def solve(content, changes=(), **options):
    return dq.solve(dq.Case(**content), changes, **options)


def first(result, name):
    return pytest.approx(dict(result.tables[name].iloc[0]), abs=1e-4)


def test_prices_include_security_and_the_outage_that_binds_is_named():
    result = solve(secured())
    assert result.objective == pytest.approx(2500)
    assert first(result, "price") == {"a": 10, "b": 30, "c": 30}
    assert first(result, "security_price") == {"ab": 20, "bc": 0, "ac": 0}
    assert first(result, "outage_loading") == {"ab": 0.5, "bc": 0.75, "ac": 1}


@pytest.mark.parametrize(
    ("changes", "cheap"),
    [
        ({"line.ab.emergency_limit": 120}, 120),
        ({"security.rating": 1.3}, 130),
        ({"security.rating": 0.8}, 80),
        ({"security.rating": 1.3, "line.ab.emergency_limit": 110}, 110),
        ({"security.outages": ["b*"]}, 150),
        ({"security.outages": []}, 150),
        ({"security.outages": ["ac"], "line.ac.emergency_limit": 1}, 100),
        ({"line.ab.limit": None, "line.ab.emergency_limit": 90}, 90),
        ({"line.ac.reactance": 0}, 100),
        ({"line.ac.shift": 1}, 100),
    ],
)
def test_what_the_cheap_unit_may_send(changes, cheap):
    assert first(solve(secured(), changes), "output") == {"A": cheap, "B": 150 - cheap}


def test_line_pays_once_for_its_worst_overload():
    lines = [line("ac", limit=100, emergency_limit=40), line("ac2", limit=100), line("ac3", limit=100)]
    content = triangle(line=lines, security={"overload_cost": 3})
    result = solve(content | {"generator": content["generator"][:1]}, {"time.step": "30min"})
    assert first(result, "overload") == {"ac": 35, "ac2": 0, "ac3": 0}
    assert (result.totals["overload_cost"], result.totals["net_cost"]) == pytest.approx((52.5, 750 + 52.5))
    assert first(result, "price") == {"a": 10, "c": 11.5}


def test_outages_that_split_an_island_are_named_also_when_a_trip_makes_them_so():
    content = secured()
    content["line"].append(line("cd", limit=200))
    result = solve(content, {"load.town.bus": "d"})
    assert result.warnings == ("Outages that would split an island are left out: cd.",)
    assert list(result.tables["outage_loading"]) == ["ab", "bc", "ac"]
    result = solve(content, {"load.town.bus": "d", "line.ab.online": [1, 0]})
    assert result.warnings == ("Outages that would split an island are left out: bc, ac, cd.",)
    assert result.tables["output"]["A"].tolist() == pytest.approx([100, 150], abs=1e-4)


def test_insecure_case_is_explained_and_a_controller_keeps_the_lights_on():
    changes = {"generator.B.p_max": 20}
    result = solve(secured(), changes)
    assert [str(item) for item in result.shortfalls] == ["step 1 (00:00): emergency_limit of ab is exceeded by 30 MW"]
    run = dq.simulate(dq.Case(**secured()), changes | {"load.town.demand": [110, 150]}, horizon=2)
    assert run.arrays["output"].values == pytest.approx(np.array([[100, 10], [130, 20]]), abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"security.outages": ["ax"]}, r"security\.outages: 'ax' matches no line"),
        ({"security.outages": [1]}, "must be a list of names"),
        ({"security.overload_cost": 0}, r"security\.overload_cost"),
        ({f"line.{name}.reactance": 0 for name in ("ab", "bc", "ac")}, r"line\.ab\.reactance: is 0, in a loop"),
        ({"line": None}, "has no \\[\\[line"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(dq.InputError, match=message):
        solve(secured(), changes)


def test_check_catches_a_schedule_that_was_made_without_security():
    result = solve(secured(outages=[]))
    window = Window(result.dataset.changed({"security.outages": ["*"]}))
    audit = Audit(window, result.arrays)
    check(window.fleets["security"], audit)
    assert list(audit._findings.breaches(1e-6)) == [("emergency_limit", "ab", 0, pytest.approx(50, abs=1e-4))]


def written_out(content, cost):
    """The grid once more for each outage, with flows and angles of its own: no distribution factors, no lazy rows."""
    ends = np.array([[int(item[end]) for end in ("from", "to")] for item in content["line"]])
    incidence = np.eye(ends.max() + 1)[ends[:, 0]] - np.eye(ends.max() + 1)[ends[:, 1]]

    def outages(model):
        lines, flow, rank = model.section("line"), model["flow"], np.linalg.matrix_rank
        overload = model.variable("over", lines, 0, np.inf if cost else 0)
        model.cost((cost or 0) * overload)
        for lost, name in enumerate(lines.names):
            left = (lines.online == 1) & (np.arange(len(lines)) != lost)
            counts = [
                rank(incidence[now]) == rank(incidence[was == 1]) for now, was in zip(left, lines.online, strict=True)
            ]
            counts = np.array(counts)[:, None] & (lines.online[:, [lost]] == 1)
            after = model.variable(f"flow {name}", lines, where=left & counts)
            angle = model.variable(f"angle {name}", list(map(str, range(len(incidence.T)))), -1e4, 1e4, where=counts)
            law = after * lines.reactance == (angle @ incidence.T - lines.shift) * np.radians(100)
            model.require(f"law {name}", law, where=left & counts)
            model.require(f"balance {name}", (after - flow) @ incidence == 0, where=counts)
            for sign in (1, -1):
                model.require(f"limit {name} {sign}", sign * after - overload <= lines.limit, where=left & counts)

    return constraint(outages)


@pytest.mark.parametrize(("seed", "horizon"), list(zip(range(6), itertools.cycle(HORIZONS))))
def test_random_networks_agree_with_every_outage_written_out(seed, horizon):
    content, cost = random_network(seed, buses=7) | HORIZONS[horizon], 8 if seed % 2 else None
    with shortcuts(seed % 4 < 2), mock.patch.multiple(topology, _CELLS_AT_ONCE=40, _KEPT_CELLS=80):
        result = solve(content | {"security": {"overload_cost": cost}})
    with shortcuts(False):
        full = solve(content, plugins=[written_out(content, cost)])
    assert (result.status, full.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(full.objective, rel=1e-7)
    assert result.objective > solve(content).objective + 1
    assert result.arrays["price"].values == pytest.approx(full.arrays["price"].values, abs=5e-3)


def test_closed_loop_that_sees_the_whole_case_equals_one_solve():
    case = dq.Case(**random_network(1), security={})
    assert dq.simulate(case, horizon=4).objective == pytest.approx(dq.solve(case).objective, rel=1e-6)


class TestConformance(BuiltInSuite):
    formulation, examples = Registry().formulations["security"], 3

    def cases(self, horizon):
        security = table(rating=numbers(0.5, 1.2), overload_cost=maybe(numbers(1, 30)))
        town = table(name=st.just("town"), bus=st.just("c"), demand=horizon.series(50, 150), shed_cost=st.just(99))
        return table(**horizon.content(), **secured() | {"security": security, "load": town.map(lambda one: [one])})


def test_shipped_case_is_held_back_by_outages_and_has_nothing_to_warn_of():
    secure, intact = dq.solve("grid"), dq.solve("grid", {"security": None})
    assert (secure.status, secure.warnings) == ("optimal", ())
    assert secure.objective > 1.1 * intact.objective
    worst = secure.tables["outage_loading"].max()
    assert list(worst.index[worst > 1 - 1e-6]) == ["coast-hub", "hub-city", "port-city"]


def test_surprised_plant_pays_for_its_real_overload():
    content = secured(overload_cost=5) | {"market": {"bus": "a", "price": 11, "sell_price": 9}, "time": {"steps": 3}}
    run = dq.simulate(dq.Case(**content), {"control.disturbance.demand": 0.1, "control.measure_current": False})
    assert run.tables["overload"]["ab"].tolist() == pytest.approx((run.tables["demand"]["town"] - 100).tolist())
