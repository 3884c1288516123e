"""Every built-in formulation passes the suite that plugin authors get."""

from hypothesis import strategies as st
from mixes import BuiltInSuite

from dispatchqp.plugins.registry import Registry
from dispatchqp.plugins.testing import assets, feasible_cases, maybe, numbers, table

FORMULATIONS = Registry().formulations


class Drawn(BuiltInSuite):
    """A section as `feasible_cases` draws it, with the sections that it interacts with."""

    examples = 8
    beside = ()

    def cases(self, horizon):
        return feasible_cases(horizon, including=[self.formulation.section], optional=self.beside)


class TestGenerator(Drawn):
    formulation, beside = FORMULATIONS["generator"], ("market",)


class TestLoad(BuiltInSuite):
    formulation, examples = FORMULATIONS["load"], 8

    def cases(self, horizon):
        load = table(
            demand=horizon.series(-20, 60), profile=maybe(horizon.series(0, 2)), shed_cost=maybe(numbers(0, 80))
        )
        return table(**horizon.content(), load=assets(load), market=table(price=horizon.series(-30, 90)))


class TestRenewable(Drawn):
    formulation = FORMULATIONS["renewable"]


class TestSales(Drawn):
    formulation, beside = FORMULATIONS["sales"], ("demand_response",)


class TestStorage(Drawn):
    formulation, beside = FORMULATIONS["storage"], ("market",)


class TestMarket(Drawn):
    formulation = FORMULATIONS["market"]


class TestDemandResponse(Drawn):
    formulation = FORMULATIONS["demand_response"]


class TestLosses(Drawn):
    formulation = FORMULATIONS["losses"]


class TestReserve(Drawn):
    formulation = FORMULATIONS["reserve"]


class TestEmissions(Drawn):
    formulation, beside = FORMULATIONS["emissions"], ("reserve", "sales")


class TestLine(Drawn):
    formulation = FORMULATIONS["line"]


class TestNetwork(BuiltInSuite):
    formulation, surroundings, examples = FORMULATIONS["network"], ("line",), 8

    def section(self, horizon):
        return table(base_mva=numbers(50, 100), susceptance=st.sampled_from(("impedance", "reactance")))


class TestObjective(Drawn):
    formulation, beside = FORMULATIONS["objective"], ("emissions", "demand_response", "storage")


class TestCommitment(BuiltInSuite):
    formulation, examples = FORMULATIONS["commitment"], 3

    def section(self, horizon):
        hours = st.sampled_from((0, horizon.hours, 2 * horizon.hours, 3 * horizon.hours))
        tiers = st.just([[horizon.hours, 20], [2 * horizon.hours, 90]])
        return table(
            min_up=hours,
            min_down=hours,
            start_cost=numbers(0, 200) | tiers,
            stop_cost=maybe(numbers(0, 100)),
            start_max=maybe(numbers(50, 100)),
            stop_max=maybe(numbers(50, 100)),
        )


class TestService(BuiltInSuite):
    formulation, surroundings, examples = FORMULATIONS["service"], ("market", "storage"), 3

    def section(self, horizon):
        product = {
            "direction": st.sampled_from(("up", "down")),
            "sustain": "30min",
            "response": maybe(st.just("10min")),
        }
        required = table(**product, requirement=horizon.series(0, 30), shortfall_cost=numbers(0, 100))
        return assets(required | table(**product, price=horizon.series(-5, 20)), most=2)


class TestLink(BuiltInSuite):
    formulation, examples = FORMULATIONS["link"], 4

    def section(self, horizon):
        keys = {"flow_max": horizon.series(0, 40), "efficiency": maybe(numbers(0.5, 1)), "cost": horizon.series(0, 9)}
        return assets(table(**{"from": "system", "to": "island"}, **keys), most=2)

    def cases(self, horizon):
        island = {"name": "island", "bus": "island", "demand": 30, "shed_cost": 200}
        return super().cases(horizon).map(lambda case: {**case, "load": [*case["load"], island]})


def test_no_built_in_is_left_out():
    tested = {suite.formulation.section for name, suite in globals().items() if name.startswith("Test")}
    built_in = [info for info in Registry().plugins if info.origin == "built in"]
    provided = [item.split() for info in built_in for item in info.provides]
    # [units] has no equations. [risk] is no sum over nodes, and [security] generates its rows: both have own tests.
    assert tested | {"units", "risk", "security"} == {name for kind, name in provided if kind == "formulation"}
