"""`[units]`: a section without equations, so that a plugin which had that name first can keep it."""

from dispatchqp.core import Formulation, Units, hookimpl


@hookimpl
def dispatchqp_formulations() -> list[Formulation]:
    return [Formulation("units", Units)]
