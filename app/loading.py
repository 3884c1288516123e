"""Cases from files and shipped names, and back to files."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

from dispatchqp.core.case.case import Case, Origin
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import Changes, as_pairs, build_case, extended, read_asset_tables, require_format
from dispatchqp.core.case.reader import Document
from dispatchqp.core.case.unstructure import plain
from dispatchqp.core.errors import DispatchError, InputError, PluginError, suggest
from dispatchqp.core.storing import replacing
from dispatchqp.plugins.registry import Registry

CaseLike = Case | str | os.PathLike[str]
_SHIPPED = Path(__file__).parent / "cases"


def shipped_cases() -> dict[str, Path]:
    """The cases that come with the package, by name."""
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"), key=lambda path: path.stem)}


def load_case(source: CaseLike, changes: Changes = (), *, plugins: Iterable[object] = ()) -> Case:
    """A case from a file or a shipped name, or a copy of a case, with `changes` by dotted key.

    The case remembers its `plugins`, so they need not be passed again.
    """
    return _loaded(source, changes, plugins)[0]


def from_pypsa(network: Any) -> Case:
    """A `pypsa.Network` as a case with the same optimum. What a case cannot hold is refused by name."""
    from dispatchqp.plugins.readers.pypsa import read_network

    document = read_network(network)
    return build_case(document.content, Origin(warnings=document.warnings), Registry())


def open_dataset(
    source: CaseLike, changes: Changes = (), plugins: Iterable[object] = (), backend: str | None = None
) -> Dataset:
    """The case with its series read."""
    return Dataset(*_loaded(source, as_pairs(changes) + ([("solver.backend", backend)] if backend else []), plugins))


def save_case(case: Case, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a case as TOML or JSON. Its series files stay where they are, and are named from the new place."""
    path = Path(path)
    if path.suffix.lower() not in (".toml", ".json"):
        raise InputError("a case can be saved as .toml or .json", file=str(path))
    if path.exists() and not overwrite:
        raise InputError("exists already; pass overwrite=True to replace it", file=str(path))
    content = plain(load_case(case).content(), case.origin.folder, path.absolute().parent)
    if path.suffix.lower() == ".json":
        text = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    else:
        import tomli_w

        text = tomli_w.dumps(content)
    with replacing(path) as file:
        file.write(text.encode())


def _loaded(source: CaseLike, changes: Changes, plugins: Iterable[object]) -> tuple[Case, Registry]:
    if isinstance(source, Case):
        known = source.origin.plugins
        origin = attrs.evolve(source.origin, plugins=(*known, *(item for item in plugins if item not in known)))
        registry = Registry(origin.plugins)
        return build_case(source.content(), origin, registry, changes), registry
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a case is a Case, a file or the name of a shipped case, not a {type(source).__name__}")
    plugins = tuple(plugins)
    registry, path = Registry(plugins), _path_of(source, Path())
    document = _read(path, str(source), registry, ())
    origin = Origin(str(source), path.absolute().parent, document.warnings, plugins)
    return build_case(document.content, origin, registry, changes), registry


def _path_of(source: str | os.PathLike[str], folder: Path) -> Path:
    path, shipped = folder / source, shipped_cases()
    if os.path.isfile(path):  # noqa: PTH113 (a name that is too long is no error here)
        return path
    if str(source) in shipped:
        return shipped[str(source)]
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError("is a folder, but must be a case file", file=str(source))
    raise InputError(f"there is no such file, and no such shipped case. {suggest(source, shipped)}", file=str(source))


def _read(path: Path, label: str, registry: Registry, extending: tuple[Path, ...]) -> Document:
    """A file's content, laid over that of its `base` if it names one."""
    try:
        reader = registry.reader(path)
        try:
            document = reader.read(path)
            content = dict(document.content)
        except DispatchError:
            raise
        except Exception as error:
            raise PluginError(f"the reader {reader.name!r} failed on {label}: {error!r}") from error
        require_format(content.get("format", 1))
        origin = Origin(folder=path.absolute().parent)
        if (name := content.pop("base", None)) is None:
            return Document(read_asset_tables(content, origin, registry), document.warnings)
        if not isinstance(name, str):
            raise InputError(f"is {name!r}, but must be a case file or the name of a shipped case", "base")
        base_path = _path_of(name, path.parent)
        if base_path.resolve() in (*extending, path.resolve()):
            raise InputError(f"is {name!r}, which leads back to this case", "base")
        base = _read(base_path, name, registry, (*extending, path.resolve()))
        inherited: dict[str, Any] = plain(base.content, base_path.absolute().parent, origin.folder)
        if inherited.get("time") == {"steps": 1}:
            del inherited["time"]  # a snapshot, such as a network, says nothing of how long the new case is
        if "units" in inherited:  # a fleet's columns are converted to them
            content["units"] = extended(inherited["units"], content.get("units", {}))
        content = read_asset_tables(content, origin, registry)
        return Document(extended(inherited, content), (*base.warnings, *document.warnings))
    except InputError as error:
        raise error.within(file=label) from None
