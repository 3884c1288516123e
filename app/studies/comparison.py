"""Controllers side by side on one case, measured against one that knows the future."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Unpack

import attrs

from dispatchqp.core.case.control import CONTROLLERS, Control
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import Changes, as_pairs
from dispatchqp.core.case.knowledge import forecasts_of, looked_ahead, uncertain_keys
from dispatchqp.core.case.structure import fields_by_key
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.loop.run import Run
from dispatchqp.core.trees.tails import net_load_signs
from dispatchqp.labels import money
from dispatchqp.loading import CaseLike
from dispatchqp.studies.points import Point, Setting
from dispatchqp.studies.runner import Runner, StudyOptions
from dispatchqp.studies.study import Row, Study, value_text

PRESCIENT, MEAN, QUANTILE, TREE = "prescient", "certainty-equivalent", "quantile", "stochastic"
_NO_GAP = 1e-6
"""A gap below this share of the cost is within the solver's tolerance."""
_CUT_SHORT = (
    "The run stops before the case does. The prescient controller plans for that end and the others look past it, "
    "so the gaps are not fair. Shorten the case with time.steps instead."
)


class Entry(NamedTuple):
    """Which set-up a run is, and what its case lacks."""

    name: str
    without: str | None


@attrs.frozen(eq=False, slots=False, kw_only=True, repr=False)
class Comparison(Study):
    """A closed loop for each set-up. The gap runs from `baseline` (0) to the prescient controller (1)."""

    kind = "compare"
    entries: tuple[Entry, ...]
    baseline: str | None
    look_ahead: Mapping[Entry, tuple[str, ...]] = attrs.Factory(dict)
    """For each row that reads the true future of uncertain series: their keys. Its cost is a bound, no back-test."""

    def label(self, name: str, without: str | None = None) -> str:
        """A set-up's name, which says so if it looks ahead."""
        return f"{name} (look-ahead)" if Entry(name, without) in self.look_ahead else name

    def run_of(self, name: str, without: str | None = None) -> Point:
        """The run of one set-up."""
        if (entry := Entry(name, without)) not in self.entries:
            raise InputError(
                f"there is no such run. {suggest(name, dict.fromkeys(item.name for item in self.entries))}"
            )
        return self.runs[self.entries.index(entry)]

    def gap_closed(self, name: str, without: str | None = None) -> float | None:
        """(baseline − this) / (baseline − prescient) of the objective; None where there is no gap."""
        this, best, base = (self.run_of(item, without).objective for item in (name, PRESCIENT, self.baseline or name))
        if self.baseline is None or this is None or best is None or base is None:
            return None
        return (base - this) / (base - best) if base - best > _NO_GAP * max(abs(best), 1) else None

    def conclusion(self) -> str:
        gaps = {name: self.gap_closed(name) for name, without in self.entries if not without}
        if gaps[PRESCIENT] is None:
            return f"{self._best_text()}There is no gap between a baseline and the prescient controller to close."
        measure = " It is measured on the objective, which is more than cost here." * self._has_other_terms()
        gap = f"The gap runs from {self.baseline} (0%) to {PRESCIENT} (100%), which knows the whole future."
        return f"{self._best_text()}{gap}{measure}"

    def labels(self) -> list[str]:
        return [self.label(*entry) + (f", without {entry.without}" if entry.without else "") for entry in self.entries]

    def shown(self) -> list[Row]:
        rows = [
            {
                "controller": self.label(*entry),
                "case": f"without {entry.without}" if entry.without else "as it is",
                "profit" if self._earns() else "cost": run.totals.get("profit" if self._earns() else "net_cost"),
                "objective": run.objective,
                "gap closed, %": _scaled(self.gap_closed(*entry), 100),
                "mean nodes": run.statistics.get("mean_nodes"),
                "ms per step": _scaled(run.statistics.get("seconds_per_step"), 1000),
                "reason": run.reason and f"{run.status}: {run.reason}",
            }
            for entry, run in zip(self.entries, self.runs, strict=True)
        ]
        wanted = {
            "case": any(entry.without for entry in self.entries),
            "objective": self._has_other_terms(),
            "reason": any(run.reason for run in self.runs),
        }
        return [{name: value for name, value in row.items() if wanted.get(name, True)} for row in rows]

    def _earns(self) -> bool:
        return all(run.totals["profit"] > 0 for run in self.runs if run.ok)

    def _best_text(self) -> str:
        """The best row that could be run for real and missed no limit, and what each removed part is worth to it."""
        fair = {
            entry: run
            for entry, run in zip(self.entries, self.runs, strict=True)
            if run.ok and not run.reason and entry.name != PRESCIENT and entry not in self.look_ahead
        }
        best = min(
            (entry for entry in fair if not entry.without), key=lambda entry: fair[entry].objective or 0, default=None
        )
        if best is None:
            return ""
        cost = fair[best].totals["net_cost"]
        amount = f"earns {money(self.dataset, -cost)}" if self._earns() else f"costs {money(self.dataset, cost)}"
        worths = [
            f", and {entry.without} is worth {money(self.dataset, run.totals['net_cost'] - cost)} to it"
            for entry, run in fair.items()
            if entry.without and entry.name == best.name
        ]
        return f"Without perfect foresight, {best.name} does best. It {amount}{''.join(worths)}. "

    def _has_other_terms(self) -> bool:
        pairs = [(run.objective, run.totals["net_cost"]) for run in self.runs if run.objective is not None]
        return any(abs(objective - cost) > _NO_GAP * max(abs(cost), 1) for objective, cost in pairs)

    def _own_columns(self) -> list[Row]:
        return [
            {
                "name": entry.name,
                "without": entry.without,
                "cost": run.totals.get("net_cost"),
                "gap_closed": self.gap_closed(*entry),
                "look_ahead": entry in self.look_ahead,
                **{name: run.statistics.get(name) for name in ("mean_nodes", "seconds_per_step")},
            }
            for entry, run in zip(self.entries, self.runs, strict=True)
        ]

    def _findings(self) -> dict[str, Any]:
        return {"baseline": self.baseline}


def compare(
    case: CaseLike,
    changes: Changes = (),
    *,
    controllers: Iterable[str] | None = None,
    tolerances: Iterable[float] = (),
    setups: Mapping[str, Changes] | None = None,
    without: Iterable[str] = (),
    baseline: str | None = None,
    **options: Unpack[StudyOptions],
) -> Comparison:
    """Run the case in closed loop under each controller, and under `stochastic` at each of `tolerances`.

    `setups` are further rows, each with its own changes. Each of `without`, such as "storage", repeats all rows with
    that section or asset removed. The `baseline` is by default the certainty-equivalent row, else the costliest.
    """
    with Runner(case, changes, options) as runner:
        dataset = runner.dataset
        named = _controllers(dataset, controllers, list(tolerances))
        if controllers is None and QUANTILE in (setups or {}):
            named.pop(QUANTILE, None)
        for name, own in (setups or {}).items():
            if name in named:
                raise InputError(f"there is a row {name!r} already; give the set-up another name", "setups")
            named[name] = {_full_key(key): value for key, value in as_pairs(own)}
        if baseline is not None and (baseline not in named or baseline == PRESCIENT):
            raise InputError(f"is {baseline!r}, but must be another row. {suggest(baseline, [*named][1:])}", "baseline")
        removed = [_removable(dataset, key) for key in dict.fromkeys(_listed(without))]
        entries = [Entry(name, key) for key in (None, *removed) for name in named]
        settings = [{"control.optimum": False, **named[name], **({key: None} if key else {})} for name, key in entries]
        foreseen = dict(zip(entries, (_checked_look_ahead(dataset, setting) for setting in settings), strict=True))
        # A row that joined the usual ones later is no part of a study's identity, so that an older one resumes.
        is_later = controllers is None and QUANTILE not in (setups or {})
        lasting = [row for row, entry in enumerate(entries) if not (is_later and entry.name == QUANTILE)]
        runner.begin([Comparison.kind, [entries[row] for row in lasting]], [settings[row] for row in lasting])
        runs = runner.solve(settings, closed_loop=True, costs=True)
        baseline = baseline or _usual_baseline(dict(zip(named, runs, strict=False)))
        is_cut_short = (dataset.case.control.steps or dataset.steps) < dataset.steps
        remarks = (_CUT_SHORT,) if is_cut_short else ()
        study = Comparison(
            dataset=dataset, runs=tuple(runs), entries=tuple(entries), baseline=baseline, remarks=remarks
        )
        return runner.finish(attrs.evolve(study, look_ahead={entry: keys for entry, keys in foreseen.items() if keys}))


def _controllers(dataset: Dataset, asked: Iterable[str] | None, tolerances: list[float]) -> dict[str, Setting]:
    named: dict[str, Setting] = {}
    for name in (PRESCIENT, *(_usual(dataset) if asked is None else _listed(asked)), *[TREE] * bool(tolerances)):
        if name not in CONTROLLERS:
            raise InputError(f"there is no controller {name!r}. {suggest(name, CONTROLLERS)}", "controllers")
        setting = {"control.controller": name}
        if name == TREE and tolerances:
            named |= {f"{name} {value_text(item)}": {**setting, "control.tolerance": item} for item in tolerances}
        else:
            named[name] = setting
    return named


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _full_key(key: str) -> str:
    """A set-up may leave `control.` off the keys of that table."""
    return f"control.{key}" if str(key).split(".")[0] in fields_by_key(Control) else key


def _removable(dataset: Dataset, key: str) -> str:
    if str(key).split(".")[0] not in dataset.case.sections:
        raise InputError(f"is {key!r}, which the case does not have. {suggest(key, dataset.case.sections)}", "without")
    if dataset.changed({key: None}).case == dataset.case:
        raise InputError(f"is {key!r}, which the case does not set", "without")
    return key


def _checked_look_ahead(dataset: Dataset, setting: Setting) -> tuple[str, ...]:
    """The uncertain series whose future a row reads. A row that is bad input is refused here, before any is run."""
    with dataset.locating():
        changed = dataset.changed(setting)
        Run(changed)
    return looked_ahead(changed)


def _usual(dataset: Dataset) -> list[str]:
    """The controllers that suit a case."""
    roles = [dataset.places[key].declared.role for key in uncertain_keys(dataset)]
    suits = {"forecast": forecasts_of(dataset), MEAN: roles, QUANTILE: net_load_signs(roles).any(), TREE: roles}
    return ["mpc", *(name for name, is_suited in suits.items() if is_suited)]


def _usual_baseline(runs: Mapping[str, Point]) -> str | None:
    costs = {name: run.objective for name, run in runs.items() if run.objective is not None and name != PRESCIENT}
    return MEAN if MEAN in costs else max(costs, key=costs.__getitem__, default=None)


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
