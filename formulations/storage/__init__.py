"""`[[storage]]`: batteries, reservoirs and other stores."""

from dispatchqp.core import Formulation, hookimpl
from dispatchqp.formulations.storage.equations import build, check
from dispatchqp.formulations.storage.section import Storage, validate

__all__ = ["Storage"]


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("storage", Storage, build, check, validate, many=True)]
