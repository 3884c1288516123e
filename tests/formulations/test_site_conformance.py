"""The keys of a site pass the plugin authors' suite, on paths, rings and trees."""

from hypothesis import strategies as st
from mixes import BuiltInSuite

from dispatchqp.plugins.registry import Registry
from dispatchqp.plugins.testing import assets, maybe, numbers, table

FORMULATIONS = Registry().formulations


class TestWornStore(BuiltInSuite):
    formulation, surroundings, examples = FORMULATIONS["storage"], ("market",), 4

    def section(self, horizon):
        store = table(
            energy_max=horizon.series(20, 50),
            charge_max=numbers(5, 30),
            discharge_max=numbers(5, 30),
            discharge_efficiency=numbers(0.6, 1),
            inflow=horizon.series(0, 9),
            charge_cost=horizon.series(0, 5),
            discharge_cost=numbers(0, 5),
            cycles_max=numbers(0.1, 1),
            cyclic=st.booleans(),
            initial=numbers(0, 20),
        )
        return assets(store, "S", 2)


class TestRetailTariff(BuiltInSuite):
    formulation, surroundings, examples = FORMULATIONS["market"], ("storage",), 4

    def section(self, horizon):
        when = horizon.per_node(st.sampled_from((0, 1)))
        peak = table(price=numbers(0, 50), when=maybe(when), initial=numbers(0, 9), period=maybe(st.just("2h")))
        limits = {"import_max": numbers(10, 60), "export_max": numbers(10, 60)}
        return table(price=horizon.series(-30, 90), sell_price=numbers(0, 50), **limits, peak=assets(peak, "P", 2))
