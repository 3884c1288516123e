"""`given`: the user's own fan, which covers the steps of the case. Each window takes its slice.

As a file it is a CSV with one row per scenario and step, steps counted from 1:

    scenario,step,weight,market.price,load.town.demand
"""

import csv
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from dispatchqp.core.arrays import Floats
from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.fields import LARGEST
from dispatchqp.core.hookimpl import hookimpl
from dispatchqp.core.limits import MOST_FILE_BYTES
from dispatchqp.core.trees import Fan, History, ScenarioSettings, ScenarioSource

KEY = "control.fan"
WEIGHT_COLUMNS = ("weight", "probability")


def draw(history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator) -> Fan:
    """The window's slice of `control.fan`. It needs no history."""
    fan, weights = settings.fan, None
    if fan is None:
        raise InputError('is missing, but scenarios = "given" needs it: a CSV file, or arrays of paths', KEY)
    if isinstance(fan, str):
        named, weights = _load(history.folder / fan)
    else:
        named = _by_name(fan, history.names) if isinstance(fan, np.ndarray) else fan
    paths = _window(named, history, steps)
    weights = weights if settings.fan_weights is None else settings.fan_weights
    try:
        return (Fan(paths) if weights is None else Fan(paths, weights)).checked()
    except InputError as error:
        raise error.within("control") from None


def _by_name(array: Floats, names: Sequence[str]) -> dict[str, Floats]:
    series = np.atleast_3d(array).transpose(2, 0, 1)
    if len(series) != len(names):
        raise InputError(
            f"has shape {array.shape}, but must be (scenarios, steps, {len(names)}), for {', '.join(names)}", KEY
        )
    return dict(zip(names, series, strict=True))


def _window(named: Mapping[str, Floats], history: History, steps: int) -> Floats:
    for name in named:
        if name not in history.names:
            raise InputError(f"has {name!r}, which is not an uncertain series. {suggest(name, history.names)}", KEY)
    if missing := [name for name in history.names if name not in named]:
        raise InputError(f"must cover every uncertain series, but lacks {', '.join(missing)}", KEY)
    end, length = history.first_step + steps, named[history.names[0]].shape[1]
    if end > length:
        raise InputError(f"has {length} steps, but must cover every window, and one reaches step {end}", KEY)
    paths = np.stack([named[name][:, history.first_step : end] for name in history.names], axis=2)
    for scenario, step, series in np.argwhere((paths < history.lower) | (paths > history.upper))[:1]:
        raise InputError(
            f"{history.names[series]} is {paths[scenario, step, series]:g} at step {history.first_step + step + 1} of "
            f"scenario {scenario + 1}, but must be between {history.lower[series]:g} and {history.upper[series]:g}",
            KEY,
        )
    return paths


def _load(path: Path) -> tuple[dict[str, Floats], Floats | None]:
    try:
        status = path.stat()
        if not path.is_file() or status.st_size > MOST_FILE_BYTES:
            raise InputError(f"must be a file of at most {MOST_FILE_BYTES} bytes")
        return _read(path.resolve(), status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", KEY, str(path)) from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"must be a CSV file in UTF-8: {error}", KEY, str(path)) from None
    except InputError as error:
        raise error.within(KEY, str(path)) from None


@functools.lru_cache(maxsize=4)
def _read(path: Path, modified: int, size: int) -> tuple[dict[str, Floats], Floats | None]:
    """Paths by series, and weights. The file's time and size are arguments so that a changed file is read again."""
    header, rows = _rows(path)
    columns = [name for name in header if name != "scenario"]
    scenarios: dict[str, list[list[float]]] = {}
    for line, row in rows:
        scenarios.setdefault(row["scenario"], []).append([_number(row[name], name, line) for name in columns])
    steps, step_column = max(map(len, scenarios.values())), columns.index("step")
    for name, records in scenarios.items():
        records.sort(key=lambda record: record[step_column])
        if [record[step_column] for record in records] != list(range(1, steps + 1)):
            raise InputError(f"scenario {name!r} must have each of the steps 1 to {steps} exactly once")
    named = dict(zip(columns, np.array(list(scenarios.values())).transpose(2, 0, 1), strict=True))
    del named["step"]
    weights = next((named.pop(name) for name in WEIGHT_COLUMNS if name in named), None)
    if weights is not None and (weights != weights[:, :1]).any():
        raise InputError("a scenario must have the same weight in all its rows")
    return named, None if weights is None else weights[:, 0]


def _rows(path: Path) -> tuple[list[str], list[tuple[int, dict[str, str]]]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        reader = csv.reader(file, strict=True)
        lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    header = lines[0][1] if lines else []
    if len(lines) < 2 or not {"scenario", "step"} <= set(header) or len(set(header)) < len(header):
        raise InputError(
            "must have the comma-separated columns scenario, step and one for each uncertain series, "
            f"each once, and rows below them. Its header is {header[:10]}"
        )
    for line, cells in lines:
        if len(cells) != len(header):
            raise InputError(f"line {line} has {len(cells)} values, but the header has {len(header)}")
    return header, [(line, dict(zip(header, cells, strict=True))) for line, cells in lines[1:]]


def _number(cell: str, column: str, line: int) -> float:
    try:
        value = float(cell)
    except ValueError:
        value = np.nan
    if not abs(value) <= LARGEST:
        raise InputError(f"line {line}: {column} is {cell[:40]!r}, but must be a finite number")
    return value


@hookimpl
def dispatchqp_scenario_sources() -> list[ScenarioSource]:
    return [ScenarioSource("given", draw)]
