"""The one place where bytes become text, whatever saved them."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from dispatchqp.core.errors import InputError, suggest
from dispatchqp.core.limits import MOST_FILE_BYTES

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "big5")
_OLD_CODE_PAGES = ("mac_roman", "cp850")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path) -> bytes:
    """A file's content, unless it is missing or too large. Errors leave it to the caller to name the file."""
    try:
        if not path.exists():
            beside = sorted(item.name for item in path.parent.iterdir()) if path.parent.is_dir() else []
            raise InputError(f"there is no such file. {suggest(path.name, beside, 8)}" if beside else "no such file")
        if not path.is_file():
            raise InputError("is not a file")
        check_size(path.stat().st_size)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None


def check_size(size: int) -> None:
    """Refuse more bytes than the stated limit."""
    if size > MOST_FILE_BYTES:
        raise InputError(f"holds {size:,} bytes, and the limit is {MOST_FILE_BYTES:,}")


def decode(data: bytes, expected: Collection[str] = ()) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a warning if its code page is a guess.

    Names that are `expected` in the text tell one legacy code page from another.
    """
    guess = None
    if wide := _wide_encoding(data):
        try:
            text = data.decode(wide)
        except UnicodeError:
            raise InputError(f"begins as {wide.upper()} text, but is damaged or cut short") from None
    else:
        text, guess = _decode_narrow(data.removeprefix(codecs.BOM_UTF8), expected)
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 2:
        raise InputError("is not a text file")
    text = unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", ""))
    warning = f"is not UTF-8, and was read as {guess}. If names look wrong, save it as UTF-8"
    return text.rstrip("\x1a\0"), (warning,) if guess else ()


def read_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """A case file's text and warnings, which name the file as errors do."""
    try:
        text, warnings = decode(read_bytes(path))
        if not text.strip():
            raise InputError("is empty")
    except InputError as error:
        raise error.within(file=str(path)) from None
    return text, tuple(f"{path.name} {warning}" for warning in warnings)


def without_web_marks(text: str) -> str:
    """The text as it was before a web page added a code fence and no-break spaces. Lines keep their numbers."""
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^[ \t]*```\w*[ \t]*$", "", text)
    return text.replace("\xa0", " ")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return encoding
    return None


def _decode_narrow(data: bytes, expected: Collection[str]) -> tuple[str, str | None]:
    try:
        return data.decode(), None
    except UnicodeError:
        pass
    sample = b"\n".join(re.findall(rb"(?m)^.*[\x80-\xff].*$", data[:1_000_000])[:500])
    escaped = sample.decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", escaped))
    if strays <= len(re.findall("[\xa0-\u017f\u2010-\u20ac]", escaped)):
        return data.decode(errors="surrogateescape").translate(_STRAY_BYTES), "UTF-8 with some cp1252"
    names = [name.casefold().strip() for name in expected if not name.isascii()]
    found = {
        page: sum(name in sample.decode(page, "replace").casefold() for name in names)
        for page in (*_CODE_PAGES, *_OLD_CODE_PAGES)
    }
    page = max(found, key=found.__getitem__)
    if found[page]:
        return data.decode(page, "replace"), None
    page = _likely_code_page(sample)
    return data.decode(page, "replace"), page


def _likely_code_page(sample: bytes) -> str:
    # Accents stand alone among ASCII letters, and give a detector too little to go on.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
