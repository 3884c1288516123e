"""Drive the live controller as a plant's computer would: measure, forecast, step, and survive a trip and a restart."""

import tempfile
from pathlib import Path

import numpy as np

import dispatchqp as dq


def main() -> None:
    case = dq.load_case("six-unit", {"control.horizon": 12, "load.town.shed_cost": 1000})
    usual_demand = np.tile(case.sections["load"][0].demand, 2)
    chance = np.random.default_rng(7)
    controller, measured = dq.Controller(case), None

    with tempfile.TemporaryDirectory() as folder:
        for hour in range(12):
            forecast = usual_demand[hour : hour + 12] * chance.normal(1, 0.01)
            changes = {4: {"generator.G4.online": 0}, 9: {"generator.G4.online": 1}}.get(hour)
            step = controller.step(measured, forecasts={"load.town.demand": forecast}, changes=changes)

            outputs = step.set_points["output"]
            shown = "  ".join(f"{unit} {mw:5.1f}" for unit, mw in outputs.items())
            print(f"hour {step.number:2}  {shown}  price {step.prices['system']:5.2f}", *step.warnings)

            # The plant follows its set-points only roughly.
            measured = {"output": {unit: mw * chance.normal(1.002, 0.0005) for unit, mw in outputs.items()}}

            controller.save(Path(folder, "controller.npz"))
            if hour == 6:
                print("restart")
                controller = dq.Controller(case)
                controller.restore(Path(folder, "controller.npz"))


if __name__ == "__main__":
    main()
