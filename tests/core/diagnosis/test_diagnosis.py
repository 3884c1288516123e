"""Infeasibility is never bare."""

import attrs
import pytest
from small_cases import case, shortfalls, store, unit

import dispatchqp as dq
from dispatchqp.core import Formulation

DIRTY = unit(emission={"linear": 1})
EXPLAINED = {
    "short": (case(unit(), demand=[50, 150, 50]), [("balance", "system", 2, 50)]),
    "oversupplied, and the floor is not blamed": (
        case(unit(p_min=60), demand=[70, 50]),
        [("balance", "system", 2, 10)],
    ),
    "a target before the charger": (
        case(storage=[store(energy_max=100, initial=20, final_min=80)], market={"price": 50}, steps=4),
        [("final_min", "battery", 4, 20)],
    ),
    "a ramp where nothing else helps": (
        case(unit(ramp_down=10, initial=150), market={"price": 20}, steps=2),
        [("ramp_down", "A", 1, 40)],
    ),
    "one cap before many steps": (
        case(DIRTY, demand=50, steps=4, emissions={"cap": 150}),
        [("emission_cap", "system", 4, 50)],
    ),
    "reserve before the balance": (
        case(unit(), demand=[50, 95], reserve={"requirement": 10}),
        [("reserve", "system", 2, 5)],
    ),
    "a shortage that a store could move is named once": (
        case(unit(), demand=[110, 110, 110], storage=[store(energy_max=25, initial=25, discharge_max=25)]),
        [("balance", "system", 3, 5)],
    ),
    "the reserve is no part of what supply is short": (
        case(unit(), demand=[50, 120], reserve={"requirement": 10}),
        [("reserve", "system", 2, 10), ("balance", "system", 2, 20)],
    ),
    "with true losses": (case(unit(), demand=95, losses={"b": [[1e-3]]}), [("balance", "system", 1, 5)]),
    "a store may not burn the surplus": (
        case(unit(p_min=51), demand=50, storage=[store(initial=10, charge_efficiency=0.5)]),
        [("balance", "system", 1, 1)],
    ),
}


@pytest.mark.parametrize(("problem", "expected"), EXPLAINED.values(), ids=EXPLAINED)
@pytest.mark.parametrize("backend", ["piqp", "osqp"])
def test_the_smallest_explanation(problem, expected, backend):
    result = dq.solve(problem, backend=backend)
    assert (result.status, shortfalls(result)) == ("infeasible", expected)


def test_the_wording_and_the_missing_tables():
    result = dq.solve(EXPLAINED["short"][0])
    assert str(result.shortfalls[0]) == "step 2 (01:00): supply is 50 MW short of demand"
    with pytest.raises(dq.SolveError, match="50 MW short"):
        result.tables["output"]


def test_an_outside_row_is_explained_with_no_effort():
    @dq.constraint
    def contract(model):
        model.require("take_or_pay", model["output"].of("A") >= 120)

    result = dq.solve(case(unit(), market={"price": 5}), plugins=[contract])
    assert shortfalls(result) == [("take_or_pay", "A", 1, 20)]


def test_crossed_bounds_of_an_outside_variable_are_named():
    crossed = dq.constraint(lambda model: model.variable("pump", ["P"], 5, 2) and None)
    assert shortfalls(dq.solve(case(unit(), demand=5), plugins=[crossed])) == [("pump", "P", 1, 3)]


def test_unbounded_is_told_from_infeasible():
    endless = dq.constraint(lambda model: model.cost(-1 * model.variable("gift", ["x"], 0)))
    assert dq.solve(case(unit(), demand=5), plugins=[endless]).status == "unbounded"


@pytest.mark.parametrize(
    ("check", "complaint"),
    [
        (lambda _, audit: audit.at_most("lid", ["A"], audit["output"], 1), "lid of A fails its check by 4"),
        (lambda _, audit: audit.cost(audit["output"]), "objective of 55"),
    ],
)
def test_a_schedule_that_fails_its_check_is_not_returned(check, complaint):
    strict = Formulation("strict", attrs.make_class("Strict", []), check=check)
    result = dq.solve(case(unit(), demand=5, strict={}), plugins=[strict])
    assert (result.status, result.arrays) == ("failed", {})
    assert complaint in result.explanation()


@pytest.mark.parametrize("run", [dq.solve, dq.simulate])
@pytest.mark.parametrize(("limit", "p_max", "short"), [(20, 500, 100), (500, 100, 60)])
def test_a_shortage_on_a_network_is_where_the_load_is(run, limit, p_max, short):
    lines = [{"name": a + b, "from": a, "to": b, "reactance": 0.1} for a, b in ("ab", "bc", "ca")]
    lines[0]["limit"] = limit
    problem = case(unit(bus="a", p_max=p_max), load=[{"name": "town", "bus": "c", "demand": 160}], line=lines)
    assert shortfalls(run(problem)) == [("balance", "c", 1, short)]
