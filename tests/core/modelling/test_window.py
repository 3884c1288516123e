import attrs
import pytest

import dispatchqp as dq
from dispatchqp.core import Formulation, hookimpl, keys


@attrs.frozen(kw_only=True)
class Fuse:
    rating: float = keys.number("MW", doc="Most demand")


class FusePlugin:
    @hookimpl
    def dispatchqp_formulations(self):
        def validate(fuse, context):
            fuse.refuse("rating", context.section("load").demand > fuse.rating, "the demand is higher")

        return [Formulation("fuse", Fuse, lambda fuse, model: None, validate=validate)]


def test_a_forecast_is_judged_by_every_formulation_that_reads_its_section():
    unit, load = dq.Generator(name="G", p_min=10, p_max=100), dq.Load(name="town", demand=[50, 50, 50])
    controller = dq.Controller(dq.Case(generator=[unit], load=[load], fuse=Fuse(rating=60)), plugins=[FusePlugin()])
    with pytest.raises(dq.InputError, match="the demand is higher"):
        controller.step(forecasts={"load.town.demand": 70})
    with pytest.raises(dq.InputError, match="at most p_max"):
        controller.step(forecasts={"generator.G.p_max": 5})
    assert controller.step(forecasts={"load.town.demand": 55}).status == "optimal"
