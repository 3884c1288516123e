"""What reading a case needs from the plugins that are loaded."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Protocol

from dispatchqp.core.case.series import Alignment, DatedSeries, SeriesFile
from dispatchqp.core.case.settings import Time


class Section(Protocol):
    """A formulation, as far as a case knows it."""

    @property
    def section(self) -> str: ...
    @property
    def schema(self) -> type | None: ...
    @property
    def many(self) -> bool: ...
    @property
    def after(self) -> tuple[str, ...]: ...
    @property
    def before(self) -> tuple[str, ...]: ...
    @property
    def extends(self) -> str | None: ...
    @property
    def given(self) -> Mapping[str, Any] | None: ...
    @property
    def build(self) -> Callable[[Any, Any], None] | None: ...
    @property
    def check(self) -> Callable[[Any, Any], None] | None: ...
    @property
    def validate(self) -> Callable[[Any, Any], None] | None: ...


class Catalogue(Protocol):
    """Each look-up by name raises an InputError with the known names, or a PluginError if its plugin is broken."""

    @property
    def formulations(self) -> Mapping[str, Section]: ...

    def formulation(self, section: str) -> Section: ...

    def align(
        self,
        sources: Mapping[str, SeriesFile | DatedSeries],
        time: Time,
        steps: int | None,
        folder: Path,
        units: Mapping[str, str] | None = None,
    ) -> Alignment: ...

    def read_assets(
        self, reference: Mapping[str, Any], folder: Path, keys: Mapping[str, str], units: Mapping[str, str]
    ) -> list[Any]: ...
