"""What the core needs from the plugins that are loaded. The registry provides it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from dispatchqp.core.backend import Backend
from dispatchqp.core.formulation import Formulation
from dispatchqp.core.series import Alignment, DatedSeries, SeriesFile
from dispatchqp.core.settings import SolverSettings, Time
from dispatchqp.core.trees import ScenarioSource


class Toolbox(Protocol):
    """Each look-up by name raises an InputError with the known names, or a PluginError if its plugin is broken."""

    @property
    def formulations(self) -> Mapping[str, Formulation]: ...

    def formulation(self, section: str) -> Formulation: ...

    def backend(self, name: str) -> Backend: ...

    def sturdy_backends(self) -> list[Backend]:
        """Accurate solvers, the fastest first: for second opinions, and for explaining infeasibility."""

    def scenario_source(self, name: str) -> ScenarioSource: ...

    def align(
        self, sources: Mapping[str, SeriesFile | DatedSeries], time: Time, steps: int | None, folder: Path
    ) -> Alignment: ...

    def read_assets(self, reference: Mapping[str, Any], folder: Path, keys: Mapping[str, str]) -> list[Any]: ...


def backends_for(settings: SolverSettings, toolbox: Toolbox) -> tuple[Backend, Backend | None]:
    """The backend that the settings name, and the one that takes over when it fails."""
    backend = toolbox.backend(settings.backend)
    others = [other for other in toolbox.sturdy_backends() if other.name != backend.name and settings.fallback]
    return backend, others[0] if others else None


def sturdy(settings: SolverSettings, toolbox: Toolbox) -> SolverSettings:
    """Settings for the core's own side problems, which the user's backend or options may not suit."""
    backend = next((item.name for item in toolbox.sturdy_backends()), settings.backend)
    return SolverSettings(backend=backend, time_limit=settings.time_limit, warm_start=False)
