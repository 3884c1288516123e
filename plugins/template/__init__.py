"""The template of a plugin package, which `dispatchqp new-plugin` fills in."""

import contextlib
import re
from pathlib import Path

from dispatchqp.core.errors import InputError, OutputError
from dispatchqp.core.hooks import API_VERSION
from dispatchqp.core.storing import make_folder, replacing
from dispatchqp.plugins.registry import CORE_KEYS, Registry

KINDS = ("formulation", "backend", "scenarios")


def write_plugin(folder: Path, kind: str) -> Path:
    """Write a package that is named after its folder, whole or not at all. Returns the path of its module."""
    import jinja2

    name = _checked_name(folder.name)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("exists already; choose another name, or empty that folder", file=str(folder))
    key = name.replace("-", "_")
    module = f"dispatchqp_{key}"
    templates = {f"{module}.py": kind, f"tests/test_{key}.py": f"test_{kind}"}
    templates |= {"pyproject.toml": "pyproject", "README.md": "readme"}
    templates |= {"example.toml": "example"} if kind == "formulation" else {}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    values = {"name": name, "key": key, "module": module, "kind": kind, "api": API_VERSION}
    try:
        make_folder(folder / "tests")
        for path, template in templates.items():
            with replacing(folder / path) as file:
                file.write(environment.get_template(f"{template}.jinja").render(values).encode())
    except OutputError:
        with contextlib.suppress(OSError):
            for path in templates:
                (folder / path).unlink(missing_ok=True)
            (folder / "tests").rmdir()
        raise
    return folder / f"{module}.py"


def _checked_name(given: str) -> str:
    name = re.sub(r"^dispatchqp[-_]", "", given.lower()).replace("_", "-")
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or len(name) > 60:
        advice = "must be up to 60 letters, digits and single hyphens, and start with a letter, such as heat-pump"
        raise InputError(f"is {given!r}, but {advice}", "NAME")
    owners = dict.fromkeys(CORE_KEYS, "the core")
    for info in Registry().plugins:
        owners |= dict.fromkeys([info.name, *(item.split()[1] for item in info.provides)], f"the plugin {info.name!r}")
    if owner := owners.get(name) or owners.get(name.replace("-", "_")):
        raise InputError(f"is {given!r}, but {owner} has that name; choose another", "NAME")
    return name
