"""The words with which headers speak of time."""

from typing import Literal, TypeAlias

Part: TypeAlias = Literal[
    "moment", "date", "clock", "until", "year", "month", "day", "hour", "minute", "period", "zone", "repeat", "unknown",
    "first day",
]  # fmt: skip
WITHIN_DAY: frozenset[Part] = frozenset(("clock", "hour", "minute", "period"))
UNCALCULATED = "The formula was never calculated: open the workbook in a spreadsheet, recalculate it and save it"


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


COUNTERS: dict[Part, frozenset[str]] = {
    "year": _set("year yr yyyy jahr année annee año ano anno"),
    "month": _set("month mm mo monat mois mes mese"),
    "day": _set("day dd dy tag jour día dia giorno"),
    "minute": _set("minute minuto"),
    "period": _set(
        "period periodo período période periode perioda interval intervalo sp tp ptu pte isp quarter step timestep "
        "slot block viertelstunde 時刻コード コマ"
    ),
    "hour": _set(
        "hour hours hr he hb hourending stunde heure heures hora ora óra uur godzina hodina timme tunti saat час 시간"
    ),
}
TIME = _set("time timestamp datetime date datum fecha data zeit zeitstempel epoch unix ts settlementdate utc")
OPENING = _set(
    "start starting begin beginning from von anfang beginn début debut inicio inizio van alkuaika hb "
    "intervalstarttime starttime"
)
CLOSING = _set("end ending ended to until till bis ende fin tot lopetusaika he hourending intervalendtime endtime")
CLERICAL = _set(
    "publish published publication created creation updated update modified issued posted run version changed "
    "lastchanged evaluated extracted retrieved downloaded exported export generated printed saved revised revision "
    "copyright emisión erstellt stand"
)
FILLER = _set("of the no number num nr id index at local delivery settlement trading trade market opr operating")
SECONDS = _set("s sec seconds ms millis milliseconds")
CALENDAR = COUNTERS["year"] | COUNTERS["month"] | COUNTERS["day"] | _set("date datum week weekday doy season")
UNIT_HEADERS = _set("unit units uom einheit unité unidad unità eenheid enhet enhed jednostka")
QUALIFIERS = _set("h est utc cet time cst mst pst ept cpt gmt lst aest standard")
