"""What the results of all studies have in common: runs, a tidy table, and the ways out."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from dispatchqp.core.case.case import Case
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.headline import Sheet
from dispatchqp.labels import total_unit
from dispatchqp.reportable import Reportable
from dispatchqp.studies.journal import STUDY_FORMAT, for_json
from dispatchqp.studies.points import Point

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


@attrs.frozen(eq=False, slots=False, kw_only=True, repr=False)
class Study(Reportable):
    """The runs of a study, in order. A run that failed is among them, with its reason."""

    kind: ClassVar[str]
    dataset: Dataset
    runs: tuple[Point, ...]
    remarks: tuple[str, ...] = ()
    """Warnings about the study itself."""

    @property
    def case(self) -> Case:
        """The case that the runs are changes of."""
        return self.dataset.case

    @property
    def ok(self) -> bool:
        """Whether the study has an answer."""
        return any(run.ok for run in self.runs)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The study's own, and each of its runs' once."""
        givers: dict[str, list[str]] = {}
        for run, label in zip(self.runs, self.labels(), strict=True):
            for text in run.warnings:
                givers.setdefault(text, []).append(label)
        solved = sum(run.ok for run in self.runs)
        return (*self.remarks, *(_attributed(text, labels, solved) for text, labels in givers.items()))

    @property
    def table(self) -> "pd.DataFrame":
        """One row per run."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    def conclusion(self) -> str:
        """What the study found, in a sentence or two."""
        solved, count = sum(run.ok for run in self.runs), len(self.runs)
        return f"{solved:,} of {count:,} point{'s' * (count > 1)} solved."

    def labels(self) -> list[str]:
        """A name for each run."""
        return [", ".join(f"{key} = {value_text(value)}" for key, value in run.set.items()) for run in self.runs]

    def rows(self) -> list[Row]:
        """The table as plain values. Every row has the same keys."""
        totals = list(dict.fromkeys(name for run in self.runs for name in run.totals))
        return [
            {**own, "status": run.status, "objective": run.objective}
            | {name: run.totals.get(name) for name in totals}
            | {"max_violation": run.max_violation, "reason": run.reason}
            for run, own in zip(self.runs, self._own_columns(), strict=True)
        ]

    def shown(self) -> list[Row]:
        """The table for people: what was set is text, and columns that say nothing are left out."""
        rows, exact = self.rows(), self.runs[0].set.keys() | {"weight"}
        dropped = {"max_violation", "net_cost" if "revenue" in rows[0] else "profit"}
        names = [name for name in rows[0] if name in exact or (name not in dropped and _says_something(rows, name))]
        return [{name: value_text(row[name]) if name in exact else row[name] for name in names} for row in rows]

    def sheet(self, most: int) -> Sheet:
        """The first rows of that table, with the case's units in its header."""
        rows, varied = self.shown(), self.runs[0].set.keys()
        header = []
        for name in rows[0]:
            unit = "" if name in varied else total_unit(self.dataset, name)
            # Where the case names no currency, "(money)" over every column would say nothing.
            is_told = unit not in ("", "money", "mass")
            header.append(f"{name} ({unit})" if is_told else name)
        cells = [[cell or "" if name == "reason" else cell for name, cell in row.items()] for row in rows[:most]]
        note = f"These are the first {most} of {len(rows):,} rows; --json and --out have them all." * (len(rows) > most)
        return Sheet("runs", "Runs", header, cells, note)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        runs = [
            {"set": for_json(run.set), "status": run.status, "objective": run.objective, "totals": dict(run.totals)}
            | {"max_violation": run.max_violation, "reason": run.reason, "warnings": list(run.warnings)}
            | {name: value for name, value in own.items() if name not in run.set}
            for run, own in zip(self.runs, self._own_columns(), strict=True)
        ]
        about = {"format": STUDY_FORMAT, "study": self.kind, "name": self.case.name, "conclusion": self.conclusion()}
        return about | self._findings() | {"warnings": list(self.warnings), "runs": runs}

    def _own_columns(self) -> list[Row]:
        """The columns that come first in each row."""
        return [{key: _cell(value) for key, value in run.set.items()} for run in self.runs]

    def _findings(self) -> dict[str, Any]:
        return {}

    def __repr__(self) -> str:
        return f"{self.case.name}: {self.kind}. {self.conclusion()}"


def value_text(value: Any, longest: int = 60) -> str:
    """A key's value as a label."""
    value = for_json(value)
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = f"{value:.10g}" if isinstance(value, float) else text
    return text if len(text) <= longest else f"{text[: longest - 1]}…"


def _attributed(warning: str, labels: Sequence[str], solved: int) -> str:
    if len(labels) == solved:
        return warning
    return f"{labels[0]}: {warning}" if len(labels) == 1 else f"{len(labels)} of {solved} runs: {warning}"


def _cell(value: Any) -> Any:
    value = for_json(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _says_something(rows: Sequence[Row], name: str) -> bool:
    return any(abs(row[name]) >= 1e-5 if isinstance(row[name], float) else row[name] for row in rows)
