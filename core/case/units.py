"""`[units]`: what a case's numbers are in. They are labels, and convert nothing."""

import re

import attrs

from dispatchqp.core.case.fields import text


@attrs.frozen(kw_only=True)
class Units:
    """Every key and every result is in these."""

    power: str = text("MW", doc='Unit of power, such as "kW"; energy is this times an hour')
    money: str | None = text(None, doc='Currency, such as "EUR"')
    mass: str | None = text(None, doc='Unit of emissions, such as "kg"')

    def label(self, unit: str) -> str:
        """A unit as keys and tables declare it, such as "money/MWh", in the case's own words."""
        own = {"MW": self.power, "money": self.money, "mass": self.mass}
        return re.sub("MW|money|mass", lambda found: own[found[0]] or found[0], unit)
