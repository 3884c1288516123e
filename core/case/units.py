"""`[units]`: what a case's numbers are in. They are labels, and convert nothing."""

import re

import attrs

from dispatchqp.core.case.fields import text
from dispatchqp.core.errors import InputError

_DECLARED = re.compile("(?<![A-Za-z])(?:MW(?=h?(?![A-Za-z]))|(?:money|mass)(?![A-Za-z]))")
_ADVISED = re.compile(r"(?<=must be a number \()[^)]*|(?<=; give it in ).*")


@attrs.frozen(kw_only=True)
class Units:
    """Every key and every result is in these."""

    power: str = text("MW", doc='Unit of power, such as "kW"; energy is this times an hour')
    money: str | None = text(None, doc='Currency, such as "EUR"')
    mass: str | None = text(None, doc='Unit of emissions, such as "kg"')

    def __attrs_post_init__(self) -> None:
        if self.power.casefold().endswith("wh"):
            raise InputError(f"is {self.power!r}, but that is energy; write {self.power[:-1]!r}", "power")

    def label(self, unit: str) -> str:
        """A unit as keys and tables declare it, such as "money/MWh", in the case's own words."""
        own = {"MW": self.power, "money": self.money, "mass": self.mass}
        return _DECLARED.sub(lambda found: own[found[0]] or found[0], unit)

    def advise(self, error: InputError) -> InputError:
        """A key is checked before its case's units are known. This puts them into the error that it gave."""
        return type(error)(_ADVISED.sub(lambda unit: self.label(unit[0]), error.problem), error.key, error.file)
