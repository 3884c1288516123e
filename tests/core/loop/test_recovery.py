"""Which limit gives way in closed loop, and that each one is reported."""

import pytest
from small_cases import assert_column, case, column, shortfalls, store, unit

import dispatchqp as dq
from dispatchqp.core import Fan, ScenarioSource


@pytest.mark.parametrize("rate", [0.5, 2])
def test_a_cap_gives_way_before_a_floor_in_any_unit_of_mass(rate):
    dirty = unit(p_min=20, emission={"linear": rate})
    result = dq.simulate(case(dirty, unit("B", 50), demand=50, steps=4, emissions={"cap": 50 * rate}), horizon=2)
    assert_column(result, "output", "A", [20] * 4)
    assert shortfalls(result) == [("emission_cap", "system", 3, 10 * rate), ("emission_cap", "system", 4, 30 * rate)]


def test_a_cap_that_is_passed_before_its_period_ends_counts_at_once():
    repeating = case(unit(p_min=20, emission={"linear": 1}), demand=20, emissions={"cap": 30}, time={"periodic": True})
    result = dq.simulate(repeating, steps=2, horizon=4)
    assert (shortfalls(result), result.max_violation) == ([("emission_cap", "system", 2, 10)], pytest.approx(10))
    assert any("repeats within a period" in warning for warning in result.warnings)


def test_a_full_store_is_not_charged_to_keep_its_charge_min():
    trickled = store(initial=8, charge_min=4, charge_efficiency=0.5)
    result = dq.simulate(case(storage=[trickled], market={"price": 50}, steps=3), horizon=1)
    assert column(result, "energy").max() == pytest.approx(10)
    assert {item.limit for item in result.shortfalls} == {"charge_min"}


def test_a_step_that_can_balance_does():
    problem = case(unit(ramp_up=10, initial=10), demand=[10, 50, 50])
    expected = [("balance", "system", 2, 30), ("balance", "system", 3, 20)]
    assert shortfalls(dq.simulate(problem)) == shortfalls(dq.solve(problem)) == expected


def test_recovery_with_losses_is_still_the_cheapest():
    units = unit(ramp_up=5, initial=90), unit("B", 20, p_max=10)
    result = dq.simulate(case(*units, demand=[90, 150, 90], losses={"b": [[1e-3, 0], [0, 1e-3]]}), horizon=2)
    assert shortfalls(result) == [("balance", "system", 2, 50.1)]
    assert not any("cost was ignored" in warning for warning in result.warnings)


def test_a_cap_that_straying_outputs_pass_is_reported():
    problem = case(unit("A", 10, 0.1, emission={"linear": 1}), unit("B", 50), demand=50, steps=4, emissions={"cap": 40})
    result = dq.simulate(problem, {"control.disturbance.output": 5}, horizon=2, seed=2)
    assert any(f"emission_cap is exceeded by {result.totals['emissions'] - 40:.6g}" in text for text in result.warnings)


class TestUnmeasuredSteps:
    @staticmethod
    def run(problem, forecast):
        flat = ScenarioSource("flat", lambda history, steps, *_: Fan([[[forecast]] * steps]))
        control = {"controller": "certainty-equivalent", "scenarios": "flat", "measure_current": False}
        return dq.simulate(problem, {"control": control}, plugins=[flat])

    @staticmethod
    def uncertain(*values):
        return dq.DatedSeries(
            stamps=[f"2026-01-01T0{hour}:00" for hour in range(len(values))], values=values, uncertain=True
        )

    def test_settling_does_not_use_the_price_that_nobody_saw(self):
        town = [{"name": "town", "demand": 50, "shed_cost": 60}]
        result = self.run(case(unit(p_max=40), load=town, market={"price": self.uncertain(10, 80)}), 30)
        assert_column(result, "exchange", "market", [-10, -10])
        assert result.totals["net_cost"] == pytest.approx(800 + 900)

    def test_a_set_point_is_cut_to_the_real_p_max(self):
        result = self.run(case(unit(p_max=self.uncertain(70, 30)), demand=50, market={"price": 50}), 50)
        assert_column(result, "output", "A", [50, 30])
        assert_column(result, "exchange", "market", [0, -20])

    def test_what_cannot_be_settled_is_warned_of(self):
        result = self.run(case(unit(), demand=self.uncertain(70, 50), reserve={"share": 0.1}), 50)
        assert_column(result, "imbalance", "system", [-20, 0])
        assert ["reserve is" in result.warnings[0], "1 of 2 steps unbalanced" in result.warnings[1]] == [True, True]
