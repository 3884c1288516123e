"""A month of the shipped case `site` in closed loop, against the rules that a battery comes with. `make demo` runs it.

python examples/demo.py [REPORT.html]
"""

import sys

import numpy as np

import dispatchqp as dq


def bill_under_rule(run, wanted):
    """The site's cost if its battery discharges `wanted` kW, or charges where that is negative, as far as it can."""
    [battery] = run.case.sections["storage"]
    hours, energy, power = run.case.time.hours, 0.0, []
    for asked in np.clip(wanted, -battery.charge_max, battery.discharge_max):
        room = (battery.energy_max - energy) / battery.charge_efficiency
        given = np.clip(asked * hours, -room, energy * battery.discharge_efficiency)
        energy -= given / battery.discharge_efficiency if given > 0 else given * battery.charge_efficiency
        power.append(given / hours)
    # With its power fixed, a solve only checks the schedule and bills it.
    flows = {"charge": np.maximum(np.negative(power), 0), "discharge": np.maximum(power, 0)}
    fixed = {f"storage.battery.{name}_{end}": flow for name, flow in flows.items() for end in ("min", "max")}
    return dq.solve(run.case, fixed).totals["net_cost"]


def rivals_of(run):
    """The cost of the same month without a battery, and under two rules that need no forecast."""
    alone = dq.solve(run.case, {"storage": None})
    lacking, hour = -alone.tables["exchange"]["market"].to_numpy(), alone.tables["exchange"].index.hour
    timer = np.where((hour >= 22) | (hour < 6), -20, np.where((hour >= 17) & (hour < 20), lacking.clip(0), 0))
    return {
        "no battery": alone.totals["net_cost"],
        "self-consumption: store spare solar, use it at once": bill_under_rule(run, lacking),
        "timer: charge at night, discharge from 17:00 to 20:00": bill_under_rule(run, timer),
    }


def main(report="demo.html"):
    run = dq.simulate("site", {"control.optimum": False})
    cost, rivals = run.totals["net_cost"], rivals_of(run)
    best = min(rivals.values())
    print(f"{run.case.name}: {len(run.time)} hours in closed loop, on forecasts. The data are synthetic.\n")
    print(f"dispatchqp saved {best - cost:,.0f} EUR ({1 - cost / best:.1%}) against the best of these rivals.\n")
    print(f"{'cost of energy, demand charge and degradation':<56}{'EUR':>8}")
    for name, value in {**rivals, "dispatchqp": cost}.items():
        print(f"{name:<56}{value:>8,.0f}")
    for warning in run.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    run.report(report, overwrite=True)
    print(f"\nThe report is {report}. To start from this case: dispatchqp init site")


if __name__ == "__main__":
    main(*sys.argv[1:])
