"""PyPSA's networks, and its netCDF files, as cases with the same optimum. PyPSA is imported only to read a file."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dispatchqp.core import Document, InputError, Reader, hookimpl

_OPTIONS = {"general.allow_network_requests": False, "api.legacy_string_dtype": True}
"""Else PyPSA asks a server for its latest version, and warns of a change that does not touch us."""


def read_network(network: Any) -> Document:
    """The case of a `pypsa.Network`, which is left as it was."""
    from dispatchqp.plugins.readers.pypsa.conversion import convert

    if not (hasattr(network, "snapshot_weightings") and hasattr(network, "c")):
        raise InputError(f"is a {type(network).__name__}, but must be a Network of PyPSA 1.0 or later", "network")
    return convert(network)


def read_netcdf(path: Path) -> Document:
    """The case of a file that `Network.export_to_netcdf` wrote."""
    try:
        import pypsa
    except ImportError:
        raise InputError("needs PyPSA to be read; install dispatchqp[pypsa]", file=str(path)) from None
    with _root_logger_kept(), contextlib.ExitStack() as options:
        for option in _OPTIONS.items():
            with contextlib.suppress(AttributeError):  # an option that this version lacks
                options.enter_context(pypsa.option_context(*option))
        try:
            network = pypsa.Network()
            network.import_from_netcdf(path.absolute())
        except Exception as error:
            reason = str(error).partition("\n")[0][:120]
            raise InputError(f"is no netCDF file of a PyPSA network: {reason}", file=str(path)) from None
        if network.c["Bus"].static.empty:
            raise InputError("is a netCDF file, but holds no buses of a PyPSA network", file=str(path))
        return read_network(network)


@contextlib.contextmanager
def _root_logger_kept() -> Iterator[None]:
    """A new network sets up logging for the whole process, unless the root logger has a handler."""
    root, handler = logging.getLogger(), logging.NullHandler()
    root.addHandler(handler)
    try:
        yield
    finally:
        root.removeHandler(handler)


@hookimpl
def dispatchqp_readers() -> list[Reader]:
    return [Reader("pypsa", (".nc",), read_netcdf)]
