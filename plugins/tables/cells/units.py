"""Units as headers write them, and the factor that takes one to the unit of a key."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from dispatchqp.plugins.tables.cells.vocabulary import word_set

_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_PREFIX_NAMES = {"kilo": "k", "mega": "m", "giga": "g", "tera": "t", "千": "k", "兆": "m", "吉": "g"}
_PREFIX_NAMES |= {"к": "k", "м": "m", "г": "g"}
_MULTIPLES = {"万": 1e4, "萬": 1e4, "百万": 1e6, "亿": 1e8, "億": 1e8, "千": 1e3, "тыс": 1e3, "млн": 1e6}
_MULTIPLES |= {"hundred": 1e2, "thousand": 1e3, "lakh": 1e5, "million": 1e6, "crore": 1e7}
_MULTIPLES |= {f"×{text}": 10.0**n for n in range(9, 0, -1) for text in (f"10^{n}", 10**n)}
_MULTIPLE = "|".join(map(re.escape, _MULTIPLES))
_WATTS = re.compile(
    rf"(?P<prefix>[kmgt]?|{'|'.join(_PREFIX_NAMES)})(?:watts?|w|va|вт|瓦)(?:e|el|th|p|ac|dc)?(?P<squared>\^?2)?"
    r"(?P<hours>h|hrs?|hours?|stunden?|ч|[时時])?(?:e|el|th)?"
)
_SIZES = {
    "time": {"s sec second seconds": 1 / 3600, "min mins minute minutes": 1 / 60, "h hr hrs hour hours": 1}
    | {"d day days": 24, "hh": 0.5},
    "mass": {"g": 1e-3, "kg": 1, "t tonne tonnes": 1e3, "kt": 1e6, "lb lbs": 0.45359237, "ton tons": math.nan},
    "angle": {"deg degree degrees °": 1, "rad": 180 / math.pi},
    "heat": {"j": 1e-6 / 3600, "kj": 1e-3 / 3600, "mj": 1 / 3600, "gj": 1e3 / 3600, "tj": 1e6 / 3600}
    | {"btu": 2.9307107e-7, "kbtu": 2.9307107e-4, "therm therms": 0.029307107, "mmbtu": 0.29307107}
    | {"kcal": 1.163e-6, "mcal": 1.163e-3, "gcal": 1.163, "dth": 0.29307107},
    "": {"1 - pu p.u. p.u": 1, "% pct percent": 0.01},
}
_MEASURES = {
    name: (kind, size) for kind, sizes in _SIZES.items() for names, size in sizes.items() for name in names.split()
}
_CODES = "usd eur gbp aud cad nzd sgd chf dkk nok sek pln czk huf ron bgn jpy cny krw inr brl mxn zar rub uah"
_CURRENCIES = {code: {code} for code in _CODES.split()} | {
    sign: set(codes.split())
    for signs, codes in {
        "$ dollar dollars": "usd aud cad nzd sgd mxn",
        "us$": "usd",
        "a$": "aud",
        "r$": "brl",
        "€ euro euros": "eur",
        "£ p pence": "gbp",
        "¥": "jpy cny",
        "円 yen": "jpy",
        "元 分 yuan rmb": "cny",
        "₹ rs paise": "inr",
        "руб": "rub",
        "zł gr": "pln",
        "₩ 원": "krw",
        "₺ tl": "try",
        "kr öre øre ore": "dkk nok sek",
        "rp rappen": "chf",
        "c€ eurocent eurocents €ct €cent €cents snt": "eur",
        "c ct cts cent cents ¢ mills money price cost preis prix lmp rrp vom": "",
    }.items()
    for sign in signs.split()
}
_COINS = {"mills": 0.001} | dict.fromkeys(
    word_set(
        "p pence paise öre øre ore rp rappen 分 gr c€ eurocent eurocents €ct €cent €cents snt c ct cts cent cents ¢"
    ),
    0.01,
)
_COMMON_WORDS = word_set(
    "w va p c ct rs rp kr ore ron cad rub money price cost preis prix lmp rrp vom j gr tl mills snt 分 원"
)
"""These are units only in brackets, or beside another unit."""
COUNTED_IN = re.compile(r"(?i)[(\[]((100?|10,?000|0[.,]0*1) ?[kmg]?wh?)[)\]]")
"""A unit such as "(100 kW)", which may as well be the size of a plant."""
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


class Term(NamedTuple):
    """One factor of a unit. `size` is in MW, hours, kg or whole money, and NaN where the case has named no unit."""

    kind: str
    size: float
    power: int
    name: str


class Unit(NamedTuple):
    """A product of terms. A word that is not known is a kind of its own."""

    text: str
    terms: tuple[Term, ...]

    def dimensions(self, *ignored: str) -> dict[str, int]:
        """The power of each kind."""
        powers: Counter[str] = Counter()
        for term in self.terms:
            powers[term.kind] += term.power
        return {kind: power for kind, power in powers.items() if power and kind and kind not in ignored}

    def name_of(self, kind: str) -> str | None:
        """How it spells its money or its mass."""
        return next((term.name for term in self.terms if term.kind == kind), None)

    @property
    def is_heat(self) -> bool:
        """Whether it counts energy as fuel is counted."""
        return any(_MEASURES.get(term.name, ("", 0))[0] == "heat" for term in self.terms)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """A unit such as "MW/min" or "ct/kWh"."""
    terms = []
    for place, name in enumerate(names := _normal(text).replace(" ", "").split("/")):
        terms += [term._replace(power=-term.power if place else term.power) for term in _terms(name.casefold())]
    is_code = len(names) > 1 and re.fullmatch(r"[A-Z]{3}", names[0])
    if terms[0].kind.startswith("?") and (is_code or (len(names[0]) == 1 and unicodedata.category(names[0]) == "Sc")):
        terms[0] = terms[0]._replace(kind="money")
    return Unit(text, tuple(terms))


def _terms(name: str) -> list[Term]:
    multiple = re.match(rf"({_MULTIPLE})\.?(?=.)", name)
    if multiple and not _WATTS.fullmatch(name):
        return [Term("", _MULTIPLES[multiple[1]], 1, ""), *_terms(name[multiple.end() :])]
    if watts := _WATTS.fullmatch(name):
        size = _PREFIXES[_PREFIX_NAMES.get(watts["prefix"], watts["prefix"])]
        hours = [Term("time", 1, 1, "")] if watts["hours"] else []
        return [Term("power", size, 2 if watts["squared"] else 1, name), *hours]
    if name in _CURRENCIES:
        return [Term("money", _COINS.get(name, 1), 1, name)]
    if name[:1] in ("k", "m") and name[1:] in ("$", "€", "£", "usd", "eur", "gbp"):
        return [Term("money", 1e3 if name[0] == "k" else 1e6, 1, name[1:])]
    name = re.sub(r"(?<=.)-?(co2(e|eq)?|nox|so2)$", "", name)
    if not name:
        return [Term("", 1, 1, name)]
    count = re.fullmatch(r"([1-9]\d*)-?(s|sec|mins?|minutes?|h|hrs?|hours?)", name)
    unknown = ("mass", math.nan) if name == "mass" else (f"?{name}", 1)
    kind, size = _MEASURES.get(count[2] if count else name, unknown)
    if kind == "heat":
        return [Term("power", size, 1, name), Term("time", 1, 1, "")]
    return [Term(kind, size * int(count[1]) if count else size, 1, name)]


def factor(given: Unit, wanted: Unit) -> float | None:
    """What a number in `given` is multiplied by. None if they measure different things, or in different money."""
    other = wanted.name_of("money")
    given = Unit(given.text, tuple(term._replace(kind="money") if term.name == other else term for term in given.terms))
    own = given.name_of("money")
    if own and other and not same_currency(own, other):
        return None
    unnamed = {term.kind for term in wanted.terms if math.isnan(term.size)}

    def size(unit: Unit) -> float:
        return math.prod(term.size**term.power for term in unit.terms if term.kind not in unnamed)

    # "MW" over a ramp, or "$/MW" over a price, leaves the hour unsaid.
    ignored = () if any(term.kind == "time" for term in given.terms) or not given.dimensions() else ("time",)
    if given.dimensions(*ignored) == wanted.dimensions(*ignored):
        return None if math.isnan(size(given)) else float(f"{size(given) / size(wanted):.14g}")
    numerator = Unit("", tuple(term for term in wanted.terms if term.power > 0))
    return 1.0 if given.dimensions() == numerator.dimensions() != {} and size(given) == size(numerator) else None


def same_currency(first: str, second: str) -> bool:
    """Whether two spellings may mean the same money."""
    one, other = _CURRENCIES.get(first, {first}), _CURRENCIES.get(second, {second})
    return not one or not other or not one.isdisjoint(other)


def wanted_unit(text: str) -> Unit:
    """The unit of a key. A word before its stroke that is not known is what the case calls its money."""
    unit = parse_unit(text)
    first = unit.terms[0]
    is_own = first.kind not in ("power", "money", *_SIZES) and first.name.isalpha() and "/" in text
    return Unit(text, (first._replace(kind="money"), *unit.terms[1:])) if is_own else unit


@lru_cache(maxsize=1024)
def units_in(header: str, title: bool = False) -> tuple[Unit, ...]:
    """The ways to read a header's unit, the fullest first. In a `title`, "5 kW" is a size and names no unit."""
    text = _normal(header)
    bracketed = [parse_unit(inner.strip()) for inner in _BRACKETS.findall(text) if inner.strip()]
    text = re.sub(r" ?/ ?", "/", " ".join(re.sub(r"[()\[\]{},;:=]", " ", text).split()))
    text = re.sub(r"(?<![\w/])[\d.]+ \S+", "", text) if title else text
    chunks = [parse_unit(chunk.rstrip(".")) for chunk in text.split()[:40] if chunk.rstrip(".")]
    about_power = bool(re.search(r"(?i)power|leistung|puissance|load|pv|\b(?:in|unit.?) w\b", text))
    about_power |= title and text == "W"
    telling = [unit for unit in chunks if _is_telling(unit) or (unit.text in ("W", "w") and about_power)]
    # In "Power/kW" the stroke only sets the unit apart.
    labelled = [unit for unit in telling if "/" in unit.text and unit.terms[0].kind not in ("power", "time")]
    rests = [parse_unit(unit.text.partition("/")[2]) for unit in labelled if _is_label(unit.terms[0])]
    known = [unit for unit in bracketed if all(term.kind in ("power", "money", *_SIZES) for term in unit.terms)]
    trailing = [unit for unit in chunks[1:][-1:] if re.fullmatch(r"(?i)hrs?|hours|minutes|days|deg|rad", unit.text)]
    return (*_pairs(chunks, telling + known), *telling, *rests, *known, *trailing)


def _pairs(chunks: list[Unit], telling: list[Unit]) -> Iterator[Unit]:
    """Units whose stroke became a space, as in `price_eur_mwh`, and spans of time, as in "10 min ramp (MW)"."""
    for first, second in pairwise(chunks):
        kinds = first.terms[-1].kind, second.terms[0].kind
        if kinds in (("money", "power"), ("mass", "power")) and first.text.casefold() not in (
            "price",
            "cost",
            "lmp",
            "rrp",
            "vom",
        ):
            yield parse_unit(f"{first.text}/{second.text}")
        elif kinds[1] == "time" and first in telling and second.text.casefold() != "hh":
            yield parse_unit(f"{first.text}/{second.text}")
            if second.terms[0].size == 1 and kinds[0] == "power":
                yield parse_unit(f"{first.text}h")
    for span in (unit for unit in chunks if unit.terms[0].kind == "time" and unit.text[0].isdecimal()):
        yield from (parse_unit(f"{unit.text}/{span.text}") for unit in telling if unit != span)


def _is_telling(unit: Unit) -> bool:
    names = [term.name for term in unit.terms if term.kind in ("power", "money") or term.size == 0.01]
    beside = len(unit.terms) > 1 and "w" in names
    by_mass = {term.kind for term in unit.terms} == {"mass", "time"}
    return beside or by_mass or any(name not in _COMMON_WORDS for name in names)


def _is_label(term: Term) -> bool:
    return term.name == "p" or term.kind not in ("money", *_SIZES)


def unknown_brackets(header: str) -> list[str]:
    """What a header has in brackets, other than a year or a word such as "net"."""
    remark = r"(?i)[\d\s-]*|net|gross|summer|winter|nameplate|installed|rated|max|avg|average|total|optional|up|down"
    return [inner for inner in _BRACKETS.findall(_normal(header)) if not re.fullmatch(remark, inner.strip())]


def without_unit(header: str) -> str:
    """The header before its unit."""
    words = _BRACKETS.sub(" ", _normal(header)).split()
    first = next((place for place in range(1, len(words)) if _is_telling(parse_unit(words[place]))), len(words))
    return re.sub(r"(?i) (in|hrs?|hours|minutes|deg)$", "", " ".join(words[:first]))


def _normal(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("⁴", "^4").replace("³", "^3")).replace("_", " ")
    text = re.sub(r"(?<=[a-z])(?=kW|[KMG]W)|(?<=[a-z][a-jl-z])(?=Wh\b|EUR|USD|GBP|DKK|NOK|SEK)|(?<=\S)(?=%)", " ", text)
    text = re.sub(r"(?<=[\u4e00-\u9fff])(?<![万萬亿億千兆吉百])(?=[万萬亿億千兆吉]*(?:[kKMG]W|瓦))", " ", text)
    text = re.sub(r"(?i)(?:(?<=[(\[])[x×]? ?(?:1,?000|'?000)s?|[x×] ?1,?000) ?(?=[kmg]?w)", "×1000", text)
    text = re.sub(r"(?i)\b([kmg]?wh?) ?[x×*] ?(10+|1,000)\b", lambda m: f"×{m[2].replace(',', '')}{m[1]}", text)
    text = re.sub(r"(?i)(?:(?<![^\W_])(?<!\d )[x×] ?|(?<=/)(?=10+ ?[kmg]?wh))(10+) ?(?=[kmg]?w)", r"×\1", text)
    text = re.sub(r"(?i)\btens of ", "×10", re.sub(r"(?i)(?<=[^\W\d])\.(?=/)|(?<=ands|reds|ions) of", "", text))
    text = re.sub(r"(?i)[x×]? ?10\^(\d) ?(?=[kmg]?w)", r"×10^\1", text)
    text = re.sub(rf"(?i)({_MULTIPLE})s?\.? ", r"\1", text)
    text = re.sub(r"(?i)(?<=\d) (?=(?:mins?|minutes?)\b)| (?=(?:co2(?:e|eq)?|nox|so2) ?/)", "", text)
    text = re.sub(r"(?i)(w|watt|вт)(?:[·⋅*.-](?=h\b|hrs?\b|hours?\b|ч)| (?=hours?\b))", r"\1", text)
    text = re.sub(r"(?i)\b(per|pro|par|je) half[ -]hour", "/hh", text)
    return re.sub(r"(?i) ?\b(?:per|pro|par|por|je) (?!unit)", "/", text)
