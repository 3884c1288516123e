"""The words of a header, and those with which headers speak of time."""

import re
import unicodedata
from collections.abc import Set
from typing import Literal, TypeAlias

Part: TypeAlias = Literal[
    "moment", "date", "clock", "until", "year", "month", "day", "hour", "minute", "period", "zone", "repeat", "unknown",
    "first day", "first year", "month and day",
]  # fmt: skip
UNCALCULATED = "The formula was never calculated: open the workbook in a spreadsheet, recalculate it and save it"


def word_set(text: str) -> frozenset[str]:
    """The words of a text."""
    return frozenset(text.split())


COUNTERS: dict[Part, frozenset[str]] = {
    "year": word_set("year yr yyyy jahr année annee año ano anno jaar år rok год"),
    "month": word_set("month mm mo monat mois mes mese maand månad måned месяц"),
    "day": word_set("day dd dy tag jour día dia giorno dag день"),
    "minute": word_set("minute minuto"),
    "period": word_set(
        "period periodo período période periode perioda interval intervalo sp tp ptu pte isp quarter step timestep "
        "slot block viertelstunde 時刻コード コマ"
    ),
    "hour": word_set(
        "hour hours hr he hb hourending stunde heure heures hora ora óra uur godzina hodina timme tunti saat час 시간"
    ),
}
TIME = word_set(
    "time timestamp datetime date datum fecha data zeit zeitpunkt zeitstempel epoch unix ts settlementdate utc"
)
OPENING = word_set(
    "start starting begin beginning from von anfang beginn début debut inicio inizio van alkuaika hb "
    "intervalstarttime starttime"
)
CLOSING = word_set("end ending ended to until till bis ende fin tot lopetusaika he hourending intervalendtime endtime")
CLERICAL = word_set(
    "publish published publication created creation updated update modified issued posted run version changed "
    "lastchanged evaluated extracted retrieved downloaded exported export generated printed saved revised revision "
    "copyright emisión erstellt stand"
)
FILLER = word_set("of the no number num nr id index at local delivery settlement trading trade market opr operating")
SECONDS = word_set("s sec seconds ms millis milliseconds")
CALENDAR = word_set("date datum week weekday doy season 年 月 日").union(*COUNTERS.values())
UNIT_HEADERS = word_set("unit units uom einheit unité unidad unità eenheid enhet enhed jednostka")
HALF_HOURS = word_set("settlement sp")
REPEAT_FLAGS = word_set("dst dstflag repeated")
QUALIFIERS = word_set("h est utc cet time cst mst pst ept cpt gmt lst aest standard")


def plain(name: str) -> str:
    """A name without what people do not see as a difference: letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(name: str) -> list[str]:
    """The words of a header, be it `HourEnding`, `hour_ending` or `Hour Ending`."""
    return re.findall(r"[^\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)))


def is_about_zone(names: Set[str]) -> bool:
    """Whether these words head a column of zones."""
    return bool(names & {"timezone", "tz", "zeitzone"}) or {"time", "zone"} <= names
