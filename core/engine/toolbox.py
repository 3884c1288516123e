"""What solving a case needs from the plugins that are loaded. The registry provides it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Protocol, cast

from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.catalogue import Catalogue
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.methods.method import Progress, Solvers
from dispatchqp.core.solving.backend import Backend
from dispatchqp.core.trees import ScenarioSource


class Toolbox(Catalogue, Protocol):
    """The catalogue, and the plugins that only the later stages know."""

    @property
    def backends(self) -> Mapping[str, Backend]: ...

    def backend(self, name: str) -> Backend: ...

    def sturdy_backends(self) -> list[Backend]:
        """Accurate solvers, the fastest first: for second opinions, and for explaining infeasibility."""

    def scenario_source(self, name: str) -> ScenarioSource: ...

    def read_fan(self, path: Path, names: tuple[str, ...]) -> tuple[dict[str, Floats], Floats | None]: ...


def toolbox_of(dataset: Dataset) -> Toolbox:
    """The plugins that a case was read with."""
    return cast(Toolbox, dataset.catalogue)


def solvers_for(
    settings: SolverSettings, toolbox: Toolbox, *, is_side_problem: bool = False, progress: Progress | None = None
) -> Solvers:
    """The backend that the settings name, or else the default ones, and the one that takes over after a failure."""
    backend = toolbox.backend(settings.backend)
    linear = None if settings.names_backend or settings.options else toolbox.backends.get("highs")
    others = [other for other in toolbox.sturdy_backends() if other.name != backend.name and settings.fallback]
    fallback = others[0] if others else None
    return Solvers(settings, backend, fallback, toolbox.backends, is_side_problem, linear=linear, progress=progress)


def sturdy(settings: SolverSettings, toolbox: Toolbox) -> SolverSettings:
    """Settings for the core's own side problems, which the user's backend or options may not suit."""
    backend = next((item.name for item in toolbox.sturdy_backends()), settings.backend)
    return SolverSettings(backend=backend, time_limit=settings.time_limit, gap=settings.gap, warm_start=False)
