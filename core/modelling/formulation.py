"""The contract of a formulation plugin."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, overload

import attrs

from dispatchqp.core.case.series import series as series_key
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
    given: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True, eq=False)
    """The section of any case that lacks it. It then runs on every case, after the others."""


@overload
def constraint(build: Callable[..., None], /, **series: Any) -> Formulation: ...
@overload
def constraint(**series: Any) -> Callable[[Callable[..., None]], Formulation]: ...
def constraint(build: Callable[..., None] | None = None, /, **series: Any) -> Any:
    """Make a one-off formulation from a function of the model, to pass in `plugins=[...]`. It is built last.

    Each of `series`, in any form that a case takes, reaches the function by its name as a column over the nodes.
    They become keys of the case, `function.name`, so a closed loop cuts its windows from them too.
    """
    if build is None:
        return functools.partial(constraint, **series)
    if not series:
        return Formulation(build.__name__, None, _OneOff(build))
    schema = attrs.make_class("Series", {name: series_key() for name in series}, frozen=True, kw_only=True)
    return Formulation(build.__name__, schema, _OneOff(build, tuple(series)), given=series)


@attrs.frozen
class _OneOff:
    build: Callable[..., None]
    series: tuple[str, ...] = ()

    def __call__(self, fleet: Fleet[Any], model: Model) -> None:
        self.build(model, **{name: getattr(fleet, name) for name in self.series})
