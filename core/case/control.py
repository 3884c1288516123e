"""`[control]`: how the closed loop runs."""

from collections.abc import Mapping
from typing import Any

import attrs

from dispatchqp.core.case.fields import Key, as_number, choice, custom, declare, flag, integer, number
from dispatchqp.core.case.scenario_settings import ScenarioSettings, one_of
from dispatchqp.core.case.structure import table
from dispatchqp.core.limits import MOST_STEPS

FORECASTING = ("forecast", "certainty-equivalent", "quantile", "stochastic")
CONTROLLERS = ("mpc", "prescient", *FORECASTING)
_CONTROLLER = Key(
    kind="text",
    spelling="controller",
    options=CONTROLLERS,
    doc='What the controller knows of the future; else "mpc", or "forecast" where a series has one',
)


def _as_bounds(value: Any) -> float | dict[str, float]:
    key = Key(unit="MW per hour; or a table such as { G1 = 10 }", minimum=0)
    if isinstance(value, Mapping):
        return {str(name): as_number(bound, key) for name, bound in value.items()}
    return as_number(value, key)


def _as_terminal_value(value: Any) -> float | str:
    return "recent" if value == "recent" else as_number(value, Key(unit='money per MWh; or "recent"'))


@attrs.frozen(kw_only=True)
class Disturbance:
    """`[control.disturbance]`: how a simulated plant strays from the plan."""

    output: float | Mapping[str, float] = custom(
        _as_bounds, 0.0, unit="MW/h", doc="Bound ε, for all units or by name: output moves by Δ·U(−ε, ε)"
    )
    demand: float = number("", 0.0, minimum=0, maximum=1, doc="Actual demand is off by U(−share, share)")
    forecast: float = number(
        "", 0.0, minimum=0, maximum=1, doc="Look-ahead demand is off by a random walk with this deviation at the end"
    )


@attrs.frozen(kw_only=True)
class Control(ScenarioSettings):
    """`[control]`: the controller and its windows."""

    _controller: str | None = declare(_CONTROLLER, one_of(CONTROLLERS), None)
    horizon: int | None = integer(
        None, minimum=1, maximum=MOST_STEPS, doc="Steps in a window, the current one included; else one period"
    )
    steps: int | None = integer(None, minimum=1, maximum=MOST_STEPS, doc="Steps to run; else the case's")
    execute: int = integer(1, minimum=1, maximum=MOST_STEPS, doc="Steps that are executed from each window")
    relax_ahead: str = choice(
        ("auto", "none", "all"), "auto", doc="Which on/off decisions may be fractional in steps that are not executed"
    )
    terminal_value: float | str | None = custom(
        _as_terminal_value,
        None,
        unit="money/MWh",
        doc='Worth of stored energy where a window stops short of the end; else 0, or "recent" when forecasting',
    )
    measure_current: bool = flag(True, doc="The current step's values are measured, and not forecast")
    on_infeasible: str = choice(("recover", "stop"), "recover", doc="What to do when a window cannot meet its limits")
    optimum: bool | None = flag(
        None,
        doc="Also solve the case at once, and give the distance from that; else for small periodic or disturbed runs",
    )
    seed: int = integer(0, doc="Seed of every random draw")
    disturbance: Disturbance = table(Disturbance)

    @property
    def controller(self) -> str:
        """What the controller knows of the future."""
        return self._controller or "mpc"

    @property
    def names_controller(self) -> bool:
        """Whether the case chose its controller."""
        return self._controller is not None
