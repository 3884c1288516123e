import pytest
from small_cases import assert_column, case, unit

import dispatchqp as dq
from dispatchqp.core.methods import sqp

CAPPED = {"objective.cost": 1, "objective.emissions": 0, "emissions.cap": 17500}


@pytest.mark.parametrize(
    ("name", "changes", "objective"),
    [
        ("five-unit", {}, 34999.2667),
        ("five-unit", CAPPED, 40306.3728),
        ("five-unit-reserve", {}, 37475.5328),
        ("five-unit-response", {}, 8010.3607),
    ],
)
def test_the_five_unit_cases_take_few_qps_on_one_pattern(name, changes, objective):
    result = dq.solve(name, changes)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective, abs=0.01))
    assert result.max_violation < 1e-6
    assert result.statistics["qps"] <= 10
    assert result.statistics["setups"] == 1


def test_losses_under_a_negative_price_are_only_locally_optimal():
    result = dq.solve(case(unit(linear=-5), unit("B", -4), demand=60, losses={"b": [[1e-3, 0], [0, 1e-3]]}))
    assert result.status == "locally_optimal"
    assert result.max_violation < 1e-6


def test_a_negative_penalty_factor_warns_and_claims_no_optimum():
    result = dq.solve("nigeria", {"sales.price": 150, "emissions.price": "max-min", "losses.method": "exact"})
    assert result.status == "locally_optimal"
    assert "rewards their emissions" in result.warnings[0]


def test_a_row_whose_first_tangent_bounds_nothing_still_bounds_the_problem():
    @dq.constraint
    def disc(model):
        side = model.variable("side", ["x"])
        model.require("disc", side**2 <= 9)
        model.cost(-1 * side)

    assert_column(dq.solve(case(unit(), demand=5), plugins=[disc]), "side", "x", [3])


def test_a_loop_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(sqp, "MOST_QPS", 1)
    result = dq.solve("five-unit")
    assert result.status == "failed"
    assert not result.arrays
    assert any("did not converge" in warning for warning in result.warnings)
