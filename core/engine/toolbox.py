"""What solving a case needs from the plugins that are loaded. The registry provides it."""

from collections.abc import Mapping
from typing import Protocol, cast

from dispatchqp.core.case.catalogue import Catalogue
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.settings import SolverSettings
from dispatchqp.core.methods.method import Solvers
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


def toolbox_of(dataset: Dataset) -> Toolbox:
    """The plugins that a case was read with."""
    return cast(Toolbox, dataset.catalogue)


def solvers_for(settings: SolverSettings, toolbox: Toolbox, *, is_side_problem: bool = False) -> Solvers:
    """The backend that the settings name, and the one that takes over when it fails."""
    backend = toolbox.backend(settings.backend)
    others = [other for other in toolbox.sturdy_backends() if other.name != backend.name and settings.fallback]
    return Solvers(settings, backend, others[0] if others else None, toolbox.backends, is_side_problem)


def sturdy(settings: SolverSettings, toolbox: Toolbox) -> SolverSettings:
    """Settings for the core's own side problems, which the user's backend or options may not suit."""
    backend = next((item.name for item in toolbox.sturdy_backends()), settings.backend)
    return SolverSettings(backend=backend, time_limit=settings.time_limit, gap=settings.gap, warm_start=False)
