"""Tells mypy what a fleet's keys are, and which keys an asset needs: `plugins = ["dispatchqp.plugins.mypy"]`."""

import functools
from collections.abc import Callable

from mypy.nodes import Decorator, TypeInfo, Var
from mypy.plugin import AttributeContext, Plugin
from mypy.plugins import attrs as attrs_plugin
from mypy.types import AnyType, CallableType, Instance, Type, TypeOfAny, UnionType, get_proper_type

_FLEET = "dispatchqp.core.modelling.fleet.Fleet"
_WITH_A_DEFAULT = {
    *(f"dispatchqp.core.case.fields.{name}" for name in ("number", "integer", "flag", "text", "choice", "custom")),
    *(f"dispatchqp.core.keys.{name}" for name in ("duration", "period")),
    "dispatchqp.core.case.series.series",
}
"""The declarations that make a key required unless they are given a `default`, as `attrs.field` does."""
_ELEMENTS = {"builtins.float": "numpy.float64", "builtins.int": "numpy.float64", "builtins.bool": "numpy.bool"}


class _Keys(Plugin):
    def get_attribute_hook(self, fullname: str) -> Callable[[AttributeContext], Type] | None:
        owner, _, name = fullname.rpartition(".")
        return functools.partial(self._key_of_fleet, name) if owner == _FLEET else None

    def _key_of_fleet(self, name: str, context: AttributeContext) -> Type:
        fleet = get_proper_type(context.type)
        if not isinstance(fleet, Instance) or fleet.type.get(name) is not None:
            return context.default_attr_type
        # A fleet that extends a section is a Fleet[Wear | Generator].
        schemas = _instances(fleet.args[0])
        for schema in schemas:
            if (symbol := schema.type.get(name)) is not None and isinstance(symbol.node, Var | Decorator):
                return self._seen_by_a_formulation(symbol.node.type, fleet) or context.default_attr_type
        if schemas:
            context.api.fail(f'"{schemas[0].type.name}" has no key "{name}"', context.context)
        return context.default_attr_type

    def _seen_by_a_formulation(self, declared: Type | None, fleet: Instance) -> Type | None:
        if isinstance(method := get_proper_type(declared), CallableType):
            parts = (method.arg_types, method.arg_kinds, method.arg_names)
            return method.copy_modified(*(part[1:] for part in parts))  # type: ignore[arg-type]
        options = _instances(declared) if declared else []
        if options and options[0].type.fullname == "builtins.tuple":
            options = _instances(options[0].args[0]) or options
        if not options:
            return None
        if len(options) == 1 and options[0].type.get("__attrs_attrs__") is not None:
            return Instance(fleet.type, options)
        anything = AnyType(TypeOfAny.special_form)
        element = _ELEMENTS.get(options[0].type.fullname)
        dtype = self._instance("numpy.dtype", self._instance(element) if element else anything)
        return self._instance("numpy.ndarray", self._instance("builtins.tuple", anything), dtype)

    def _instance(self, fullname: str, *arguments: Type) -> Type:
        symbol = self.lookup_fully_qualified(fullname)
        if symbol is None or not isinstance(symbol.node, TypeInfo):
            return AnyType(TypeOfAny.special_form)
        rest = [AnyType(TypeOfAny.special_form)] * (len(symbol.node.type_vars) - len(arguments))
        return Instance(symbol.node, [*arguments, *rest])


def _instances(declared: Type) -> list[Instance]:
    proper = get_proper_type(declared)
    if isinstance(proper, UnionType):
        return [instance for item in proper.items for instance in _instances(item)]
    return [proper] if isinstance(proper, Instance) else []


def plugin(version: str) -> type[Plugin]:
    """What mypy calls."""
    attrs_plugin.attr_attrib_makers.update(_WITH_A_DEFAULT)
    return _Keys
