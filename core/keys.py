"""The declarations that a section's attrs class is made of, in one place: `p_max: Series = keys.series("MW")`."""

from dispatchqp.core.case.extension import extension
from dispatchqp.core.case.fields import REQUIRED, bus, choice, custom, flag, fleet_method, group, integer, number, text
from dispatchqp.core.case.series import series
from dispatchqp.core.case.structure import assets, table

__all__ = [
    "REQUIRED", "assets", "bus", "choice", "custom", "extension", "flag", "fleet_method", "group", "integer", "number",
    "series", "table", "text",
]  # fmt: skip
