"""`given`: the user's own fan, which covers the steps of the case. Each window takes its slice."""

from collections.abc import Mapping, Sequence

import numpy as np

from dispatchqp.core import Fan, Floats, History, InputError, ScenarioSettings, ScenarioSource, hookimpl, suggest

KEY = "control.fan"


def draw(history: History, steps: int, settings: ScenarioSettings, rng: np.random.Generator) -> Fan:
    """The window's slice of `control.fan`. It needs no history."""
    fan, weights = settings.fan, None
    if fan is None:
        raise InputError('is missing, but scenarios = "given" needs it: a file, or arrays of paths', KEY)
    if isinstance(fan, str):
        named, weights = _from_file(fan, history)
    else:
        named = _by_name(fan, history.names) if isinstance(fan, np.ndarray) else fan
    paths = _window(named, history, steps)
    weights = weights if settings.fan_weights is None else settings.fan_weights
    try:
        return (Fan(paths) if weights is None else Fan(paths, weights)).checked()
    except InputError as error:
        raise error.within("control") from None


def _from_file(file: str, history: History) -> tuple[dict[str, Floats], Floats | None]:
    try:
        return history.read_fan(history.folder / file, tuple(history.names))
    except InputError as error:
        raise error.within(KEY) from None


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


@hookimpl
def dispatchqp_scenario_sources() -> list[ScenarioSource]:
    return [ScenarioSource("given", draw)]
