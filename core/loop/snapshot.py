"""All that a controller has learnt, and its stored form."""

import functools
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import build_case
from dispatchqp.core.case.settings import duration_text
from dispatchqp.core.errors import InputError
from dispatchqp.core.loop.edits import Edit, edits_between, plain_content, with_edits
from dispatchqp.core.loop.fingerprint import fingerprint
from dispatchqp.core.loop.following import Followed, restored_plan, stored_plan
from dispatchqp.core.loop.foresight import Observations
from dispatchqp.core.methods.warm_start import Memory
from dispatchqp.core.modelling.window import Reading, State

CHECKPOINT_FORMAT = 2


@attrs.frozen(eq=False, kw_only=True)
class Snapshot:
    """A controller between two steps. It is replaced whole, so a step that fails or is interrupted changes nothing."""

    dataset: Dataset
    step: int = 0
    state: State = attrs.Factory(dict)
    earlier_state: State | None = None
    """What the last step started from, so that it can be decided again."""
    observations: Observations = attrs.Factory(dict)
    prices: Floats = attrs.Factory(lambda: np.empty(0))
    warned_until: int = 0
    """The last step, from 1, whose shortfall has been announced ahead."""
    followed: Followed | None = None
    memory: Memory | None = None
    solved_at: int = -1
    """The first step of the window that `memory` is of."""
    session: Mapping[str, Any] | None = None
    notices: tuple[str, ...] = ()
    """What restoring it had to say, for the next step's warnings."""


class Archivist:
    """Stores and restores the snapshots of a controller that began with this dataset."""

    def __init__(self, original: Dataset) -> None:
        self._original = original

    @functools.cached_property
    def _fingerprint(self) -> str:
        return fingerprint(self._original)

    def stored_form(self, snapshot: Snapshot) -> tuple[dict[str, Any], dict[str, Any]]:
        """A header for JSON, and arrays."""
        original, followed = self._original, snapshot.followed
        changed = None if snapshot.dataset is original else plain_content(snapshot.dataset)
        plan, plan_arrays = stored_plan(followed.digest) if followed and followed.digest else (None, {})
        header = {
            "case": self._fingerprint,
            "changed_case": changed,
            "edits": [] if changed is None else list(edits_between(plain_content(original), changed)),
            "start": original.alignment.start and original.alignment.start.isoformat(),
            "step_length": duration_text(original.case.time.step),
            "power_unit": original.units.power,
            "step": snapshot.step,
            "state": state_table(snapshot.state),
            "earlier_state": None if snapshot.earlier_state is None else state_table(snapshot.earlier_state),
            "observations": [[key, step, value] for (key, step), value in snapshot.observations.items()],
            "warned_until": snapshot.warned_until,
            "origin": followed
            and {"step": followed.step, "state": state_table(followed.state), "until": followed.until, "plan": plan},
            "solved_at": snapshot.solved_at,
            "session": snapshot.session,
        }
        groups = {"warm": snapshot.memory.to_arrays() if snapshot.memory else {}, "plan": plan_arrays}
        arrays = {f"{group}.{name}": array for group, members in groups.items() for name, array in members.items()}
        return header, {"prices": snapshot.prices, **arrays}

    def restored(
        self, header: Mapping[str, Any], arrays: Mapping[str, Any], *, allow_changes: bool | None = None
    ) -> Snapshot:
        """The inverse of `stored_form`, for a header of any format. None: changes are not on offer."""
        try:
            is_same = header["case"] == self._fingerprint
            if not (is_same or allow_changes):
                advice = "" if allow_changes is None else "; if it was only edited, pass allow_changes=True"
                raise InputError(
                    f"was written for a different case: its keys, its series or its [control] differ{advice}"
                )
            step, earlier, memory = int(header["step"]), header.get("earlier_state"), _group(arrays, "warm")
            snapshot = Snapshot(
                dataset=self._original,
                step=step,
                state=_state(header["state"]),
                earlier_state=None if earlier is None else _state(earlier),
                observations={(key, int(step)): float(value) for key, step, value in header["observations"]},
                prices=arrays["prices"],
                warned_until=int(header["warned_until"]),
                memory=Memory.from_arrays(memory) if memory else None,
                solved_at=int(header.get("solved_at", step - 1)),
                session=header["session"],
            )
            return self._as_it_was(snapshot, header, arrays) if is_same else self._carried_over(snapshot, header)
        except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
            raise InputError(f"is damaged: {error!r}") from None

    def _as_it_was(self, snapshot: Snapshot, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> Snapshot:
        dataset, origin, followed = self._original, header["origin"], None
        if header["changed_case"] is not None:
            changed = build_case(header["changed_case"], dataset.case.origin, dataset.catalogue)
            dataset = Dataset(changed, dataset.catalogue, earlier=dataset)
        if origin is not None:
            step, state = int(origin["step"]), _state(origin["state"])
            if origin.get("plan") is None:
                followed = Followed(step, state, snapshot.step + 1, None)
            elif digest := restored_plan(origin["plan"], _group(arrays, "plan"), dataset, step, state):
                followed = Followed(step, state, int(origin["until"]), digest)
        return attrs.evolve(snapshot, dataset=dataset, followed=followed)

    def _carried_over(self, snapshot: Snapshot, header: Mapping[str, Any]) -> Snapshot:
        """The same moment and state in a case that has been edited, with the controller's own changes laid over it."""
        if header["changed_case"] is not None and "edits" not in header:
            advice = "restore it once with the case that it was written for, and save it again"
            raise InputError(f"holds changes that release 0.1.0 did not store apart from the case; {advice}")
        if header.get("power_unit", unit := self._original.units.power).casefold() != unit.casefold():
            raise InputError(f"holds a state in {header['power_unit']}, but the case is in {unit}")
        dataset, overruled = with_edits(self._original, [Edit(*edit) for edit in header.get("edits", ())])
        offset = self._offset(header, snapshot.step)
        return attrs.evolve(
            snapshot,
            dataset=dataset,
            step=snapshot.step + offset,
            earlier_state=snapshot.earlier_state if snapshot.step + offset else None,
            observations={(key, step + offset): value for (key, step), value in snapshot.observations.items()},
            warned_until=0,
            memory=None,
            session=None,
            notices=tuple(
                f"The case was edited at {key}, so the controller's change there lapses." for key in overruled
            ),
        )

    def _offset(self, header: Mapping[str, Any], step: int) -> int:
        """The step of the edited case at which the stored one began. A file may have lost its first rows."""
        calendar = self._original.calendar
        if header.get("step_length", length := duration_text(calendar.step)) != length:
            raise InputError(f"was written for steps of {header['step_length']}, but the case has steps of {length}")
        if header.get("start") is None or calendar.start is None:
            return 0
        offset = round(calendar.step_at(datetime.fromisoformat(header["start"])), 9)
        if offset % 1 or step + offset < 0:
            problem = "after the step that is next" if step + offset < 0 else "between two of the stored steps"
            raise InputError(f"cannot be carried over, since the case now starts {problem}")
        return int(offset)


def _group(arrays: Mapping[str, Any], group: str) -> dict[str, Any]:
    return {name.removeprefix(f"{group}."): array for name, array in arrays.items() if name.startswith(f"{group}.")}


def state_table(state: State) -> dict[str, dict[str, float]]:
    """The state as plain numbers, by name and asset."""
    return {name: dict(zip(item.assets, item.values.tolist(), strict=True)) for name, item in state.items()}


def _state(table: Mapping[str, Mapping[str, float]]) -> State:
    return {
        name: Reading(tuple(values), np.array(list(values.values()), dtype=float)) for name, values in table.items()
    }
