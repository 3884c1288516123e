"""Messages name the cause, and a check judges each limit on its own scale."""

import attrs
import pytest

import dispatchqp as dq
from dispatchqp.core import Formulation, keys

UNIT = {"name": "A", "p_max": 100, "cost": {"linear": 20}}
STORE = {"name": "S", "energy_max": 80, "charge_max": 40, "discharge_max": 40, "initial": 80}


@pytest.mark.parametrize("steps", [1, 3])
def test_a_short_reserve_is_not_blamed_on_an_idle_store(steps):
    load, store = [{"name": "L", "demand": [85] * steps}], [STORE | {"final_min": 80}]
    result = dq.solve(dq.Case(generator=[UNIT], load=load, reserve={"requirement": 30}, storage=store))
    assert [(item.limit, round(item.amount, 3)) for item in result.shortfalls] == [("reserve", 15)] * steps
    assert "also be feasible with less asked of: final_min of S" in result.warnings[-1]


@pytest.mark.parametrize("simultaneous", [False, True])
def test_a_surplus_holds_no_discharge_of_the_diagnosis(simultaneous):
    store = STORE | {"charge_efficiency": 0.8, "discharge_efficiency": 0.8, "simultaneous": simultaneous}
    load = [{"name": "L", "demand": [20, 20, 20]}]
    result = dq.solve(dq.Case(generator=[UNIT | {"p_min": 80}], load=load, storage=[store]))
    assert [item.amount for item in result.shortfalls] == pytest.approx([60, 60, 60], abs=1e-3)


def test_a_format_in_quotes_is_told_so():
    with pytest.raises(dq.InputError, match="without quotes"):
        dq.solve("six-unit", {"format": "1"})


@pytest.mark.parametrize("excess", [5, 0.001])
def test_a_large_number_elsewhere_hides_no_violation(excess):
    schema = attrs.make_class("Tie", {"name": keys.text(), "bus": keys.bus()}, frozen=True, kw_only=True)

    def build(ties, model):
        model.inject(ties.bus, model.variable("tie", ties, 0, 10 + excess))

    def check(ties, audit):
        audit.at_most("tie_limit", ties, audit["tie"], 10)
        audit.inject(ties.bus, audit["tie"])

    unit = UNIT | {"emission": {"linear": 9e5}}
    case = dq.Case(generator=[unit], emissions={"price": 0}, load=[{"name": "L", "demand": 60}], tie=[{"name": "T"}])
    result = dq.solve(case, plugins=[Formulation("tie", schema, build, check, many=True)])
    assert result.status == "failed"
    assert "tie_limit of T fails its check" in result.explanation()
