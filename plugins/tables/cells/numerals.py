"""Numbers as spreadsheets write them: either decimal mark, thousands marks, currency signs and brackets."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

_MONEY = r"[$€£¥]|EUR|USD|GBP"
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?:(?:{_MONEY}) ?)?(?P<inner_open>\()?(?P<inner_sign>-)?"
    r"(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)(?P<exponent>[eE][-+]?\d{1,3})?"
    rf" ?(?:(?P<percent>%)|MWh?|(?:{_MONEY})?(?:/MWh)?)(?P<close>\))?",
    re.ASCII,
)
_GROUPED = r"[1-9]\d{0,2}(?P<group>[G' ])\d{3}(?:(?P=group)\d{3})*"
_DIGITS = {
    ".": re.compile(rf"(?:\d*|{_GROUPED.replace('G', ',')})(?:\.\d*)?"),
    ",": re.compile(rf"(?:\d*|{_GROUPED.replace('G', '.')})(?:,\d*)?"),
}
_SIMPLE = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)
_NOT_PLAIN = {mark: re.compile(rf"(?ma)^(?!-?\d++(?:[{mark}]\d++)?$).*") for mark in ".,"}
_MISSING = re.compile(
    r"|[-–—?.*]+|n[/.]?[adev]\.?|k\.a\.|nan|nat|null|none|nil|missing|<na>|#[a-z/0]*[!?]?"
    # What home automation and plant historians write for a sensor that is silent.
    r"|unavailable|unknown|undef(?:ined)?|invalid|offline|disconnected|stale|fault|err(?:or)?|nicht verfügbar"
    r"|no[ _]?(?:data|value|reading|result|sample|signal)|not[ _](?:available|found|connect(?:ed)?)"
    r"|bad(?: input| data| value| quality)?|(?:i/o )?timeout|(?:comm|calc) fail(?:ed)?|scan off|intf shut"
    r"|pt created",
    re.IGNORECASE,
)
_LOOK_ALIKES = str.maketrans("−–’", "--'")


def number(text: str, mark: str) -> float:
    """The number that a text spells with this decimal mark, else NaN."""
    if mark == "." and _SIMPLE.fullmatch(text):
        return float(text)
    match = _DRESSED.fullmatch(unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)) if len(text) < 80 else None
    if not match or not _DIGITS[mark].fullmatch(match["digits"]) or match["digits"] == mark:
        return math.nan
    signs = [match[name] for name in ("open", "sign", "inner_open", "inner_sign") if match[name]]
    if len(signs) > 1 or ("(" in signs) != bool(match["close"]):
        return math.nan
    digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
    exponent = int((match["exponent"] or "e0")[1:]) - (2 if match["percent"] else 0)
    value = float(f"{digits}e{exponent}")
    return -value if signs and signs != ["+"] else value


def numbers(texts: Sequence[str], mark: str) -> list[float]:
    """`number` of each text. Nearly all are plain digits, which are converted in one go."""
    joined = "\n".join(texts)
    if joined.count("\n") != len(texts) - 1:
        return [number(text, mark) for text in texts]
    plain = _NOT_PLAIN[mark].sub("nan", joined).replace(mark, ".").split("\n")
    values = zip(map(float, plain), texts, strict=True)
    return [value if value == value else number(text, mark) for value, text in values]


def is_number(text: str) -> bool:
    """Whether a text is a number with either decimal mark."""
    return not (math.isnan(number(text, ".")) and math.isnan(number(text, ",")))


def is_missing(text: str) -> bool:
    """Whether a text stands for no value: empty, a dash, n/a, NaN or a spreadsheet's error."""
    return bool(_MISSING.fullmatch(text))


def reads_both_ways(text: str) -> bool:
    """Whether the decimal mark decides between two numbers, as in 1.234."""
    return abs(number(text, ".") - number(text, ",")) > 0


def marks_shown(texts: Iterable[str]) -> dict[str, str]:
    """The decimal marks that these texts prove, each with the first text that can be read in no other way."""
    shown: dict[str, str] = {}
    for text in texts:
        if "," not in text and ("." in shown or "." not in text):
            continue
        if "," in shown and "." not in text and text.count(",") == 1:
            continue
        possible = [mark for mark in ".," if not math.isnan(number(text, mark))]
        if len(possible) == 1:
            shown.setdefault(possible[0], text)
    return shown
