"""Finds and loads plugins. Each registry has a pluggy manager of its own; there is no global one."""

import functools
import importlib
import os
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import attrs
import pluggy

from dispatchqp.core import hooks
from dispatchqp.core.arrays import Floats
from dispatchqp.core.case.case import Settings
from dispatchqp.core.case.reader import Reader
from dispatchqp.core.case.series import Alignment, DatedSeries, SeriesFile
from dispatchqp.core.case.settings import Time
from dispatchqp.core.case.table_format import TableFormat
from dispatchqp.core.errors import InputError, PluginError, suggest
from dispatchqp.core.modelling.formulation import Formulation
from dispatchqp.core.solving.backend import Backend
from dispatchqp.core.trees import ScenarioSource

DISABLE_VARIABLE = "DISPATCHQP_DISABLE"
_BUILT_IN = {
    "formulations": "generator load renewable sales storage market demand_response losses reserve emissions network "
    "objective commitment service link security risk units",
    "backends": "piqp osqp highs qpsolvers",
    "plugins.readers": "toml json matpower pypsa",
    "plugins.scenarios": "same_hour analog autoregressive forecast_errors given",
    "plugins.formats": "year_month_day settlement_periods nem12 omie",
}
_NEWER_THAN_PLUGINS = ("commitment", "service", "link", "security", "risk", "units", "highs", "pypsa")
"""Built-ins that came after the first release. A plugin may have had one of their names first, and keeps it."""
_KINDS: dict[str, type] = {
    "dispatchqp_formulations": Formulation,
    "dispatchqp_backends": Backend,
    "dispatchqp_readers": Reader,
    "dispatchqp_scenario_sources": ScenarioSource,
    "dispatchqp_table_formats": TableFormat,
}
CORE_KEYS = ("format", "base", "origin", *attrs.fields_dict(Settings))


@attrs.frozen
class PluginInfo:
    """One plugin: where it came from, what it provides, or why it is not in use."""

    name: str
    origin: str
    provides: tuple[str, ...] = ()
    problem: str | None = None


class Registry:
    """The built-in plugins, the installed ones, and `plugins`: modules, objects with hooks, or what hooks return.

    An installed plugin that fails is set aside, and named when something is not found. One that is passed raises.
    """

    def __init__(self, plugins: Iterable[object] = (), disable: Iterable[str] = ()) -> None:
        self.plugins: list[PluginInfo] = []
        self._manager = pluggy.PluginManager("dispatchqp")
        self._manager.add_hookspecs(hooks)
        self._called: list[object] = []
        self._items: dict[type, dict[str, Any]] = {kind: {} for kind in _KINDS.values()}
        self._providers: dict[tuple[type, str], str] = {}
        self._yielding: set[tuple[type, str]] = set()
        disabled = {*disable, *os.environ.get(DISABLE_VARIABLE, "").replace(",", " ").split()}
        found = [*_built_ins(), *_installed()]
        if unknown := sorted(set(disable) - {name for name, _, _ in found}):
            raise InputError(
                f"cannot disable {unknown[0]!r}. {suggest(unknown[0], [name for name, _, _ in found], 40)}"
            )
        for name, origin, load in found:
            try:
                provides = () if name in disabled else self._register(name, load)
                self.plugins.append(PluginInfo(name, origin, provides, "disabled" if name in disabled else None))
            except PluginError as error:
                self.plugins.append(PluginInfo(name, origin, problem=str(error)))
            if origin == "built in" and name in _NEWER_THAN_PLUGINS:
                self._yielding |= {claim for claim, provider in self._providers.items() if provider == name}
        for plugin in plugins:
            name = _name_of(plugin)
            self.plugins.append(PluginInfo(name, "passed from Python", self._register(name, lambda: plugin)))  # noqa: B023

    @property
    def formulations(self) -> Mapping[str, Formulation]:
        """Every formulation, by its section."""
        return self._items[Formulation]

    @property
    def backends(self) -> Mapping[str, Backend]:
        """Every backend, installed or not, by its name."""
        return self._items[Backend]

    @property
    def table_formats(self) -> list[TableFormat]:
        """Every known layout of data file. The latest is asked first, so a plugin comes before the built-ins."""
        return list(reversed(self._items[TableFormat].values()))

    def formulation(self, section: str) -> Formulation:
        """The formulation of a section."""
        found: Formulation = self._find(Formulation, section, "unknown section", section, CORE_KEYS[3:])
        return found

    def backend(self, name: str) -> Backend:
        """A backend that is ready to use. `family:argument` asks a family for one of its own."""
        family, colon, argument = name.partition(":")
        backend: Backend = self._find(Backend, family, f"there is no backend {name!r}", "solver.backend")
        backend = backend.variant(argument) if colon else backend
        backend.require_installed()
        return backend

    def sturdy_backends(self) -> list[Backend]:
        """Accurate solvers, the fastest first."""
        return [self.backends[name] for name in ("piqp", "clarabel") if name in self.backends]

    def scenario_source(self, name: str) -> ScenarioSource:
        """A scenario source."""
        found: ScenarioSource = self._find(ScenarioSource, name, f"there is no source {name!r}", "control.scenarios")
        return found

    def reader(self, path: Path) -> Reader:
        """The reader for a file's suffix."""
        found: Reader = self._find(Reader, path.suffix.lower(), f"no reader takes {path.suffix!r} files", "")
        return found

    def align(
        self,
        sources: Mapping[str, SeriesFile | DatedSeries],
        time: Time,
        steps: int | None,
        folder: Path,
        units: Mapping[str, str] | None = None,
    ) -> Alignment:
        """Read dated series, and put them on the case's steps."""
        from dispatchqp.plugins.tables import align

        return align(sources, time, steps, folder, units, self.table_formats)

    def read_assets(
        self, reference: Mapping[str, Any], folder: Path, keys: Mapping[str, str], units: Mapping[str, str]
    ) -> list[Any]:
        """Read a table with a row per asset."""
        from dispatchqp.plugins.tables import read_assets

        return read_assets(reference, folder, keys, units, self.table_formats)

    def read_fan(self, path: Path, names: tuple[str, ...]) -> tuple[dict[str, Floats], Floats | None]:
        """Read a table with a row per scenario and step."""
        from dispatchqp.plugins.tables.fans import read_fan

        return read_fan(path, names)

    def _find(self, kind: type, name: str, problem: str, key: str, also: Iterable[str] = ()) -> Any:
        if name in self._items[kind]:
            return self._items[kind][name]
        unused = [info for info in self.plugins if info.problem]
        causes = [
            f"The plugin {info.name!r} is disabled" if info.problem == "disabled" else info.problem for info in unused
        ]
        advice = suggest(name, [*self._items[kind], *also], 30)
        raise InputError(
            ". ".join([problem, advice, *(cause[0].upper() + cause[1:] for cause in causes if cause)]), key
        )

    def _register(self, name: str, load: Callable[[], object]) -> tuple[str, ...]:
        """Add all that a plugin provides, or nothing."""
        try:
            plugin = load()
            items = [plugin] if isinstance(plugin, tuple(_KINDS.values())) else self._call_hooks(plugin)
            claims: dict[tuple[type, str], Any] = {}
            for item in items:
                kind = next(kind for kind in _KINDS.values() if isinstance(item, kind))
                for key in _keys_of(item):
                    if self._items[kind].get(key) == item:  # installed, and passed from Python as well
                        continue
                    owner = self._providers.get((kind, key)) if (kind, key) not in self._yielding else None
                    owner = owner or (name if (kind, key) in claims else None)
                    if owner or (kind is Formulation and key in CORE_KEYS):
                        taken = f"the plugin {owner!r} has; rename it, or disable that one" if owner else "the core has"
                        raise PluginError(f"it claims the name {key!r}, which {taken}")
                    claims[kind, key] = item
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}"
            raise PluginError(f"the plugin {name!r} failed to load: {cause}") from error
        self._yielding -= claims.keys()
        for (kind, key), item in claims.items():
            self._items[kind][key], self._providers[kind, key] = item, name
        return tuple(f"{_KIND_NAMES[kind]} {key}" for kind, key in claims)

    def _call_hooks(self, plugin: object) -> list[Any]:
        needed = getattr(plugin, "DISPATCHQP_API", 1)
        if needed > hooks.API_VERSION:
            raise PluginError(
                f"it needs plugin API {needed}, and this release has {hooks.API_VERSION}; upgrade dispatchqp"
            )
        names = _possible_hooks(plugin)
        marked = [name for name in names if self._manager.parse_hookimpl_opts(plugin, name) is not None]
        for name in names:
            if name not in _KINDS and name in marked:
                raise PluginError(f"{name} is no hook. {suggest(name, _KINDS)}")
            if name not in marked and name.startswith("dispatchqp_") and callable(getattr(plugin, name)):
                raise PluginError(f"{name} is not marked with @hookimpl")
        if not marked:
            raise PluginError(f"it has no hook. Mark one of these with @hookimpl: {', '.join(_KINDS)}")
        if any(plugin is other for other in self._called):
            return []
        self._called.append(plugin)
        # Only this plugin's hooks are called, so that a fault can be laid at its door.
        functions = {name: getattr(plugin, name) for name in marked}
        self._manager.register(_Hooks(functions), f"plugin {len(self._called)}")
        items = []
        for name, function in functions.items():
            returned = function()
            returned = list(returned) if isinstance(returned, Iterable) else None
            if returned is None or not all(isinstance(item, _KINDS[name]) for item in returned):
                raise PluginError(f"{name} must return a list of {_KINDS[name].__name__} objects")
            items += returned
        return items


class _Hooks:
    """A plugin's hooks alone, for pluggy to check. It inspects every name with care, which is slow on a module."""

    def __init__(self, functions: Mapping[str, object]) -> None:
        vars(self).update(functions)

    def __dir__(self) -> list[str]:
        return list(vars(self))


def _possible_hooks(plugin: object) -> list[str]:
    if not isinstance(plugin, ModuleType):
        return dir(plugin)
    found = vars(plugin).items()
    return sorted(name for name, item in found if name.startswith("dispatchqp_") or hasattr(item, "dispatchqp_impl"))


_KIND_NAMES = {
    Formulation: "formulation",
    Backend: "backend",
    Reader: "reader",
    ScenarioSource: "scenarios",
    TableFormat: "format",
}


def _keys_of(item: Any) -> tuple[str, ...]:
    if isinstance(item, Formulation):
        if item.schema is not None and not attrs.has(item.schema):
            raise PluginError(f"the schema of {item.section!r} must be an attrs class")
        if item.many and not (item.schema and "name" in attrs.fields_dict(item.schema)):
            raise PluginError(f"the assets of {item.section!r} need a `name` key")
        if item.extends and (item.schema is None or item.many):
            raise PluginError(f"{item.section!r} extends {item.extends!r}, so it needs a schema, and cannot be `many`")
        return (item.section,)
    return tuple(suffix.lower() for suffix in item.suffixes) if isinstance(item, Reader) else (item.name,)


def _name_of(plugin: object) -> str:
    names = (getattr(plugin, attribute, None) for attribute in ("section", "name", "__name__"))
    return next((name for name in names if isinstance(name, str)), type(plugin).__name__)


def _built_ins() -> list[tuple[str, str, Callable[[], object]]]:
    modules = [(name, f"dispatchqp.{package}.{name}") for package, names in _BUILT_IN.items() for name in names.split()]
    return [(name, "built in", functools.partial(importlib.import_module, module)) for name, module in modules]


def _installed() -> list[tuple[str, str, Callable[[], object]]]:
    return [(point.name, _origin_of(point), point.load) for point in _entry_points()]


@functools.cache
def _entry_points() -> tuple[EntryPoint, ...]:
    """Looking through every installed package takes longer than a small solve, so it is done once per process."""
    return tuple(sorted(entry_points(group="dispatchqp"), key=lambda point: point.name))


def _origin_of(point: EntryPoint) -> str:
    return f"{point.dist.name} {point.dist.version} ({point.value})" if point.dist else point.value
