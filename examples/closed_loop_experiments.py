"""The MPC papers' experiments: convergence to the periodic optimum, and staying near it when disturbed."""

import dispatchqp as dq

CASES = ("six-unit-price-2", "five-unit-reserve", "five-unit-response")
OUTPUT_BOUNDS = (10, 5, 4, 2, 3, 2)
"""MW per hour, unit by unit, as in the profit-dispatch paper."""


def experiments(case: dq.Case) -> dict[str, dict[str, object]]:
    """The changes that make each experiment. All start away from the optimum."""
    units = case.sections["generator"]
    start = {f"generator.{unit.name}.initial": unit.p_min for unit in units[:2]}
    start |= {f"generator.{unit.name}.initial": 0.6 * unit.p_max for unit in units[2:]}
    bounds = {unit.name: bound for unit, bound in zip(units, OUTPUT_BOUNDS, strict=False)}
    return {
        "undisturbed": start,
        "outputs stray": {**start, "control.disturbance.output": bounds},
        "demand off by 5%": {**start, "control.disturbance.demand": 0.05},
        "demand off by 10%": {**start, "control.disturbance.demand": 0.10},
    }


def run(name: str, experiment: str) -> dq.Result:
    """Two days with a window of one day."""
    case = dq.load_case(name)
    return dq.simulate(case, experiments(case)[experiment], steps=48, horizon=24, seed=1)


def main() -> None:
    print(f"{'case':20}{'experiment':19}{'distance in MW: first step':>27}{'second day':>12}{'imbalance in MWh':>18}")
    for name in CASES:
        for experiment in experiments(dq.load_case(name)):
            result = run(name, experiment)
            distance, imbalance = result.arrays["distance"].values[:, 0], result.totals.get("imbalance", 0.0)
            print(f"{name:20}{experiment:19}{distance[0]:27.2f}{distance[24:].max():12.2f}{imbalance:18.1f}")


if __name__ == "__main__":
    main()
