"""Text and numbers as editors and spreadsheets save them."""

import codecs
import logging
import math
import re
import stat
from pathlib import Path

from gcs.errors import Refused

MAX_BYTES = 512 * 1024

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\ufeff\u200b", "")
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Control characters and line ends, which two or three bytes of another code page can spell in UTF-8.
_SPELT_BY_CHANCE = re.compile("[\x80-\x9f\u2028\u2029\ufffe\uffff]")
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def read_text(path: Path) -> str:
    """The file's text, whatever its encoding and line ends."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise Refused(f"{path}: this is a folder, not a file")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Refused(f"{path}: {error.strerror}") from None
    check_size(len(data), str(path))
    text = _decode(data, path)
    if "\0" in text or data.startswith((b"PK\3\4", b"{\\rtf")):
        raise Refused(f"{path}:1: this is not plain text; save it as UTF-8 text")
    return tidy(text)


def check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise Refused(f"{name}: the file is larger than the limit of {MAX_BYTES // 1024} kB")


def tidy(text: str) -> str:
    """With plain line ends and spaces, and without invisible marks."""
    return re.sub(r"\r*\n|\r", "\n", text).translate(_LOOKALIKES).rstrip("\x1a")


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise Refused(f"{path}:1: this is not plain text, or it is cut short; save it as UTF-8") from None
    # No file says which code page it uses. They agree on ASCII, so the guess only touches names and comments.
    # Byte by byte, since a UTF-8 file may have had one line pasted in from elsewhere.
    text = data.decode("utf-8", errors="surrogateescape")
    text = _SPELT_BY_CHANCE.sub(lambda found: found[0].encode().decode("ascii", "surrogateescape"), text)
    for number, line in enumerate(tidy(text).split("\n"), 1):
        content = line.partition("#")[0]
        if (guess := content.translate(_WINDOWS_1252)) != content:
            logging.getLogger(__name__).warning(
                "%s:%d: not UTF-8, so read as Windows-1252: %s; if that is wrong, save the file as UTF-8",
                *(path, number, quote(guess.strip())),
            )
            break
    return text.translate(_WINDOWS_1252)


def quote(text: str) -> str:
    """A user's text, made short and safe for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def parse_number(text: str, *, comma_is_decimal: bool = False) -> float:
    """A finite decimal number. Raises ValueError with the cause.

    A decimal comma is accepted unless it could separate thousands; `comma_is_decimal` rules that out.
    """
    plain = text.strip().replace("−", "-")
    if not comma_is_decimal and _MAYBE_THOUSANDS.fullmatch(plain):
        readings = f"{plain.replace(',', '.')} or {plain.replace(',', '')}"
        raise ValueError(f"the comma in {quote(text)} is ambiguous; write {readings}")
    if _NUMBER.fullmatch(dotted := plain.replace(",", ".")):
        if math.isfinite(value := float(dotted)):
            return value
    elif plain.lower().lstrip("+-.") not in ("nan", "inf", "infinity"):
        hint = "; write one plain decimal number, with no unit" if _NUMBER.match(plain) else ""
        raise ValueError(f"{quote(text)} is not a number{hint}")
    raise ValueError(f"{quote(text)} is not a finite number")
