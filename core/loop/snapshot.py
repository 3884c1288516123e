"""All that a controller has learnt, and its stored form."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import build_case
from dispatchqp.core.case.unstructure import plain
from dispatchqp.core.errors import InputError
from dispatchqp.core.loop.foresight import Observations
from dispatchqp.core.methods.warm_start import Memory
from dispatchqp.core.modelling.window import Reading, State

CHECKPOINT_FORMAT = 1


@attrs.frozen(eq=False, kw_only=True)
class Snapshot:
    """A controller between two steps. It is replaced whole, so a step that fails or is interrupted changes nothing."""

    dataset: Dataset
    step: int = 0
    state: State = attrs.Factory(dict)
    observations: Observations = attrs.Factory(dict)
    prices: Floats = attrs.Factory(lambda: np.empty(0))
    warned_until: int = 0
    """The last step, from 1, whose shortfall has been announced ahead."""
    origin: tuple[int, State] | None = None
    """The step and state from which a prescient plan that is still being followed was made."""
    memory: Memory | None = None
    session: Mapping[str, Any] | None = None


def stored_form(snapshot: Snapshot, original: Dataset, case: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """A header for JSON, and arrays. `case` is the fingerprint of the `original` that the controller began with."""
    folder, origin = original.case.origin.folder, snapshot.origin
    header = {
        "case": case,
        "changed_case": None
        if snapshot.dataset is original
        else plain(snapshot.dataset.case.content(), folder, folder),
        "step": snapshot.step,
        "state": state_table(snapshot.state),
        "observations": [[key, step, value] for (key, step), value in snapshot.observations.items()],
        "warned_until": snapshot.warned_until,
        "origin": origin and {"step": origin[0], "state": state_table(origin[1])},
        "session": snapshot.session,
    }
    memory = snapshot.memory.to_arrays() if snapshot.memory else {}
    return header, {"prices": snapshot.prices, **{f"warm.{name}": array for name, array in memory.items()}}


def restored(header: Mapping[str, Any], arrays: Mapping[str, Any], original: Dataset, case: str) -> Snapshot:
    """The inverse of `stored_form`."""
    try:
        if header["case"] != case:
            raise InputError("was written for a different case: its keys, its series or its [control] differ")
        dataset, origin = original, header["origin"]
        if header["changed_case"] is not None:
            changed = build_case(header["changed_case"], original.case.origin, original.catalogue)
            dataset = Dataset(changed, original.catalogue, earlier=original)
        memory = {name.removeprefix("warm."): array for name, array in arrays.items() if name.startswith("warm.")}
        return Snapshot(
            dataset=dataset,
            step=int(header["step"]),
            state=_state(header["state"]),
            observations={(key, int(step)): float(value) for key, step, value in header["observations"]},
            prices=arrays["prices"],
            warned_until=int(header["warned_until"]),
            origin=origin and (int(origin["step"]), _state(origin["state"])),
            memory=Memory.from_arrays(memory) if memory else None,
            session=header["session"],
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"is damaged: {error!r}") from None


def state_table(state: State) -> dict[str, dict[str, float]]:
    """The state as plain numbers, by name and asset."""
    return {name: dict(zip(item.assets, item.values.tolist(), strict=True)) for name, item in state.items()}


def _state(table: Mapping[str, Mapping[str, float]]) -> State:
    return {
        name: Reading(tuple(values), np.array(list(values.values()), dtype=float)) for name, values in table.items()
    }
