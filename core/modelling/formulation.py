"""The contract of a formulation plugin."""

from collections.abc import Callable
from typing import Any

import attrs

from dispatchqp.core.modelling.audit import Audit
from dispatchqp.core.modelling.fleet import Fleet
from dispatchqp.core.modelling.model import Model
from dispatchqp.core.modelling.window import Context


@attrs.frozen
class Formulation:
    """One section of a case, with its equations. It runs whenever a case has that section."""

    section: str
    """The section's name in a case file."""
    schema: type | None
    """A frozen attrs class with the section's keys. None: there is no section, and it runs on every case."""
    build: Callable[[Fleet[Any], Model], None] | None = None
    """Writes the equations on the model."""
    check: Callable[[Fleet[Any], Audit], None] | None = None
    """States the same limits, injections and costs in plain NumPy. Without it, the equations check themselves."""
    validate: Callable[[Fleet[Any], Context], None] | None = None
    """Refuses data that no single key's declaration can judge. It sees the whole case, and each fresh forecast."""
    many: bool = attrs.field(default=False, kw_only=True)
    """The section is a list of named assets, `[[section]]`, in place of one table."""
    after: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    """Sections whose variables it uses, where the case has them."""
    before: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    """Sections that use its variables."""
    extends: str | None = attrs.field(default=None, kw_only=True)
    """Its keys are a table on that section's assets, `[generator.wear]`, and its fleet is those that have one."""


def constraint(build: Callable[[Model], None]) -> Formulation:
    """Make a one-off formulation from a function of the model, to pass in `plugins=[...]`. It is built last."""
    return Formulation(build.__name__, None, _WithoutSection(build))


@attrs.frozen
class _WithoutSection:
    build: Callable[[Model], None]

    def __call__(self, _: Fleet[Any], model: Model) -> None:
        self.build(model)
