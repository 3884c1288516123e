"""A case packed with its files, so that a worker needs no disk in common with the caller."""

import contextlib
import functools
import hashlib
import importlib
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple, Self

import attrs

from dispatchqp.core.case.case import Origin
from dispatchqp.core.case.dataset import Dataset
from dispatchqp.core.case.document import build_case
from dispatchqp.core.case.structure import given_keys
from dispatchqp.core.errors import DispatchError, InputError
from dispatchqp.plugins.registry import DISABLE_VARIABLE, Registry
from dispatchqp.studies.points import Chunk, Point, Setting, solve_chunk
from dispatchqp.version import __version__


@attrs.frozen(eq=False)
class Plugins:
    """Plugins passed from Python. Pickled, they are bytes that a worker loads itself, so it can report a failure."""

    load: Callable[[], Sequence[object]]

    def __reduce__(self) -> tuple[Any, ...]:
        return Plugins, (functools.partial(pickle.loads, self.pickled[0]),)

    @functools.cached_property
    def pickled(self) -> tuple[bytes, bool]:
        """The bytes, and whether loading them takes the caller's script."""
        import cloudpickle

        plugins = [_importable(item) if isinstance(item, ModuleType) else item for item in self.load()]
        try:
            return cloudpickle.dumps(plugins), False
        except Exception as error:
            # What cannot travel by value, such as a function that uses a lock, can still be found in a script.
            with contextlib.suppress(Exception):
                if hasattr(sys.modules["__main__"], "__file__"):
                    return pickle.dumps(plugins), True
            advice = "move them to a module that workers can import, or use jobs=1"
            raise InputError(f"cannot be sent to other processes ({error}); {advice}", "plugins") from None


class _Module(NamedTuple):
    name: str

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self.name,)


def _importable(module: ModuleType) -> object:
    """A module travels by name. One that no worker could import, such as a notebook, sends its hooks."""
    if module.__name__ != "__main__" and module.__spec__ and sys.modules.get(module.__name__) is module:
        return _Module(module.__name__)
    hooks = {name: item for name, item in vars(module).items() if hasattr(item, "dispatchqp_impl")}
    return SimpleNamespace(**hooks, __name__=module.__name__)


@attrs.frozen
class SerializedCase:
    """All that a worker needs besides its chunk. Copies of one are equal, so each worker opens it once."""

    token: str
    content: Mapping[str, Any] = attrs.field(eq=False, repr=False)
    files: Mapping[str, bytes] = attrs.field(eq=False, repr=False)
    """By the name that the case or a point gives them."""
    folder: str
    warnings: tuple[str, ...]
    plugins: Plugins = attrs.field(eq=False)
    disabled: tuple[str, ...]
    version: str

    @classmethod
    def of(cls, dataset: Dataset, settings: Iterable[Setting]) -> Self:
        """Pack a case, and every file that it or one of these settings names."""
        origin = dataset.case.origin
        files: dict[str, bytes] = {}

        @functools.cache
        def read(name: str) -> str:
            if (data := _bytes_of(origin.folder, name)) is not None:
                files[name] = data
            return name

        content = renamed(dataset.case.content(), read)
        for setting in settings:
            renamed(setting, read)
        plugins = Plugins(lambda: origin.plugins)
        asked = os.environ.get(DISABLE_VARIABLE)
        disabled = tuple(info.name for info in Registry().plugins if info.problem == "disabled") if asked else ()
        token, folder = uuid.uuid4().hex, str(origin.folder)
        return cls(token, content, files, folder, origin.warnings, plugins, disabled, __version__)

    def by_content(self, value: Any) -> Any:
        """`value` with the digest of each file in place of its name: what stays the same when a folder is moved."""
        return renamed(value, lambda name: self._digests.get(name, name))

    @functools.cached_property
    def _digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items()}


def work(serialized: SerializedCase, chunk: Chunk) -> list[Point]:
    """What a worker runs."""
    return _opened(serialized).solve(chunk)


class _Opened:
    """A serialized case on this machine. A file that is missing here, or differs, gets a temporary copy."""

    def __init__(self, serialized: SerializedCase) -> None:
        if serialized.version != __version__:
            raise DispatchError(f"a worker has dispatchqp {__version__}, but needs {serialized.version}")
        self._copies: dict[str, str] = {}
        for name, data in serialized.files.items():
            if _bytes_of(Path(serialized.folder), name) != data:
                copy = Path(self._scratch.name, f"{len(self._copies)}.data")
                copy.write_bytes(data)
                self._copies[name] = str(copy)
        plugins = serialized.plugins.load()
        registry = Registry(plugins, serialized.disabled)
        origin = Origin("", Path(serialized.folder), serialized.warnings, tuple(plugins))
        self._dataset = Dataset(build_case(renamed(serialized.content, self._local), origin, registry), registry)

    def solve(self, chunk: Chunk) -> list[Point]:
        settings = tuple(renamed(setting, self._local) for setting in chunk.settings)
        return [
            attrs.evolve(
                point,
                reason=point.reason and self._as_named(point.reason),
                warnings=tuple(map(self._as_named, point.warnings)),
            )
            for point in solve_chunk(self._dataset, attrs.evolve(chunk, settings=settings))
        ]

    @functools.cached_property
    def _scratch(self) -> "tempfile.TemporaryDirectory[str]":
        return tempfile.TemporaryDirectory(prefix="dispatchqp-")

    def _local(self, name: str) -> str:
        return self._copies.get(name, name)

    def _as_named(self, message: str) -> str:
        for name, copy in self._copies.items():
            message = message.replace(copy, name)
        return message


_opened = functools.lru_cache(maxsize=2)(_Opened)


def renamed(value: Any, rename: Callable[[str], str], key: str = "") -> Any:
    """A case's content or a setting as plain tables, with the name of every file put through `rename`."""
    if attrs.has(type(value)):
        value = given_keys(value)
    if isinstance(value, Mapping):
        return {name: renamed(item, rename, f"{key}.{name}") for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [renamed(item, rename, key) for item in value]
    is_file = isinstance(value, str | os.PathLike) and (key.endswith(".file") or key == ".control.fan")
    return rename(str(value)) if is_file else value


def _bytes_of(folder: Path, name: str) -> bytes | None:
    for spelling in (name, name.replace("\\", "/")):
        with contextlib.suppress(OSError, ValueError):
            if (folder / spelling).is_file():
                return (folder / spelling).read_bytes()
    return None
