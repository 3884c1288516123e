"""What tells one case from another in a stored run. It never changes for a case that an earlier release read."""

import contextlib
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.structure import given_keys
from dispatchqp.core.case.unstructure import FILE_KEYS, plain


def fingerprint(dataset: Dataset) -> str:
    """Changes with anything that could change a run's result. The solver, the title and where files lie do not."""
    case, digest = dataset.case, hashlib.sha256()
    content = {key: value for key, value in lasting_content(dataset).items() if key not in ("format", "name", "solver")}
    described = [
        _without_files(plain(content, case.origin.folder)),
        sorted(item.section for item in dataset.formulations),
    ]
    digest.update(json.dumps([*described, str(dataset.alignment.start)], sort_keys=True, default=repr).encode())
    for _, series in sorted(dataset.alignment.series.items()):
        digest.update(np.concatenate((series.history, series.values)).astype("<f8").tobytes())
        if (forecast := series.forecast) is not None:
            digest.update(np.concatenate((forecast.step, forecast.known, forecast.values)).astype("<f8").tobytes())
    if isinstance(case.control.fan, str):
        with contextlib.suppress(OSError):  # a run that needs a missing file says so itself
            digest.update((case.origin.folder / case.control.fan).read_bytes())
    return digest.hexdigest()


def lasting_content(dataset: Dataset) -> Mapping[str, Any]:
    """The case's keys that differ from their defaults. Those that release 0.1.0 had count as such, though spelt out."""
    content = dataset.case.content()
    has_forecast = any(getattr(source, "forecast", None) for source in dataset.sources.values())
    control = given_keys(dataset.case.control)
    defaults = {"controller": "mpc", "scenarios": "autoregressive"} if not has_forecast else {}
    defaults |= {"node_values": "mean"} | ({"scenarios": "given"} if "fan" in control else {})
    for key, default in defaults.items():
        if key in control and control[key] == default:
            del control[key]
    return {key: value for key, value in (content | {"control": control or None}).items() if value is not None}


def _without_files(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: _without_files(item) for key, item in value.items() if not (key in FILE_KEYS and isinstance(item, str))
        }
    return [_without_files(item) for item in value] if isinstance(value, list) else value
