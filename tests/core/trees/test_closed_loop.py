"""The forecasting controllers, through the public interface."""

import numpy as np
import pytest
from histories import NAMES, market_days

import dispatchqp
from dispatchqp import InputError

STEPS = 12
CONTROLLERS = ["certainty-equivalent", "stochastic"]
SOURCES = ["same-hour", "analog", "autoregressive"]
CASE = """
format = 1
time = { step = "1h", start = "%s", steps = %d }
control = { horizon = 5, paths = 20 }
market.price = { file = "history.csv", column = "price", uncertain = true }
load = [{ name = "town", demand = { file = "history.csv", column = "demand", uncertain = true } }]
renewable = [{ name = "solar", available = { file = "history.csv", column = "solar", uncertain = true } }]
generator = [{ name = "G", p_max = 90, cost = { linear = 30, quadratic = 0.2 }, ramp_up = 9, ramp_down = 9 }]

[[storage]]
name = "store"
energy_max = 60
charge_max = 20
discharge_max = 20
charge_efficiency = 0.9
simultaneous = true
"""


@pytest.fixture
def case_on(tmp_path):
    """A case on the last STEPS rows of hourly values. The rows before them are its history."""

    def write(values):
        stamps = np.datetime64("2026-01-01T00:00") + np.arange(len(values)) * np.timedelta64(1, "h")
        rows = [",".join(map(str, [stamp, *row])) for stamp, row in zip(stamps, values.tolist(), strict=True)]
        (tmp_path / "history.csv").write_text("\n".join(["time,price,demand,solar", *rows]))
        (tmp_path / "case.toml").write_text(CASE % (stamps[-STEPS], STEPS))
        return tmp_path / "case.toml"

    return write


def run(case, **control):
    result = dispatchqp.simulate(case, {f"control.{key}": value for key, value in control.items()})
    assert result.status == "completed"
    assert result.max_violation < 1e-5
    return result


def decisions(result):
    return np.column_stack([result.arrays[name].values for name in ("output", "charge", "discharge")])


def as_fan(*futures):
    return {name: np.array(futures)[..., column] for column, name in enumerate(NAMES)}


@pytest.mark.parametrize("measured", [True, False])
@pytest.mark.parametrize("source", [*SOURCES, "given"])
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_no_look_ahead(case_on, controller, source, measured):
    values, k = market_days(4), 5
    keys = {"controller": controller, "scenarios": source, "measure_current": measured, "steps": k + 3}
    if source == "given":
        keys["fan"] = as_fan(*values[: 3 * STEPS].reshape(3, STEPS, 3))
    before = decisions(run(case_on(values), **keys))
    # Unmeasured, step k's own values are not known when it is decided either.
    values[k + measured - STEPS :] = values[k + measured - STEPS :] * [-3, 2, 2] + [-500, 1, 1]
    after = decisions(run(case_on(values), **keys))
    assert np.array_equal(before[: k + 1], after[: k + 1])
    if measured or source in ("analog", "autoregressive"):  # the others take no notice of the last hours
        assert np.abs(before - after).max() > 1e-3


def test_the_same_change_does_move_a_controller_that_looks_ahead(case_on):
    values = market_days(4)
    before = decisions(run(case_on(values), controller="mpc"))
    values[6 - STEPS :, 0] = -500
    assert np.abs(before - decisions(run(case_on(values), controller="mpc")))[:6].max() > 1


@pytest.mark.parametrize("copies", [1, 4])
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_one_scenario_gives_the_deterministic_answer(case_on, controller, copies):
    values = market_days(4)[-STEPS:]
    case = case_on(values)
    result = run(case, controller=controller, fan=as_fan(*[values] * copies), horizon=STEPS)
    assert result.totals["net_cost"] == pytest.approx(dispatchqp.solve(case).totals["net_cost"], rel=1e-6)
    assert result.statistics["mean_nodes"] == (STEPS + 1) / 2


@pytest.mark.parametrize("source", SOURCES)
def test_constant_series_give_the_deterministic_answer(case_on, source):
    case = case_on(np.full((60, 3), [45.0, 100, 0]))
    result, known = (run(case, controller=name, scenarios=source, terminal_value=0) for name in ("stochastic", "mpc"))
    assert result.totals["net_cost"] == pytest.approx(known.totals["net_cost"], rel=1e-6)
    assert result.statistics["mean_nodes"] == known.statistics["mean_nodes"]


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("measured", [True, False])
def test_too_little_history(case_on, source, measured):
    with pytest.raises(InputError, match=r"case.toml: control.scenarios: too little history.*start later"):
        run(case_on(market_days(1)[:STEPS]), controller="stochastic", scenarios=source, measure_current=measured)


def test_the_tree_buys_an_option_that_the_mean_does_not_see():
    # Next hour's price is 100 or 40, and then 70. A stored MWh costs 38 / 0.5 = 76 now. It is worth 70 on the mean
    # path, but (100 + 70) / 2 = 85 to a controller that can wait and see.
    def first_charge(controller):
        stamps = tuple(np.arange("2026-01-01T00", "2026-01-01T03", dtype="datetime64[h]").tolist())
        case = dispatchqp.Case(
            market=dispatchqp.Market(
                price=dispatchqp.DatedSeries(stamps=stamps, values=np.array([38.0, 40, 70]), uncertain=True)
            ),
            storage=[
                dispatchqp.Storage(name="store", energy_max=1, charge_max=2, discharge_max=1, charge_efficiency=0.5)
            ],
            control=dispatchqp.Control(controller=controller),
        )
        fan = dispatchqp.Fan([[[100], [70]], [[40], [70]]])
        return dispatchqp.Controller(case).step(fan=fan).set_points["energy"]["store"]

    assert first_charge("stochastic") == pytest.approx(1, abs=1e-5)
    assert first_charge("certainty-equivalent") == pytest.approx(0, abs=1e-5)


def test_the_terminal_value_steers_but_is_not_earned(case_on):
    values = market_days(4)
    result = run(case_on(values), controller="stochastic", terminal_value=5000, steps=4, horizon=2)
    output, exchange = (result.arrays[name].values[:, 0] for name in ("output", "exchange"))
    paid = (30 * output + 0.2 * output**2 - values[-STEPS:][:4, 0] * exchange).sum()
    assert result.arrays["energy"].values[-1, 0] >= 54 - 1e-4
    assert (result.objective, result.totals["net_cost"]) == pytest.approx((paid, paid))


def test_the_shipped_case_runs_on_a_narrow_tree():
    assert 100 < run("synthetic-market", steps=3).statistics["mean_nodes"] <= 125
