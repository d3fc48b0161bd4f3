"""Decodes a user's text file, detecting its encoding."""

import codecs
import re
from pathlib import Path

from ctmc_ros.model.errors import InputError

_BYTE_ORDER_MARKS = (  # UTF-32 comes first, since its mark starts with the UTF-16 mark
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Signs that text read as Windows-1252 is in another code page: an undefined byte, three non-ASCII
# characters in a row, or a symbol inside a word.
_NOT_WESTERN = re.compile(r"[\ufffd]|[^\x00-\x7f]{3}|[a-z][¹³¿¥£¯¼¾][a-z]")
_UTF8_LETTER = re.compile(rb"[a-z]\xc3[\x80-\xbf]|\xc3[\x80-\xbf][a-z]")  # accented, within a word


class EncodingError(InputError):
    """The text is not Unicode, and does not look like Windows-1252 either."""


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text with Unix line ends, and a note if its encoding had to be assumed.

    `encoding` is used only if the file is not Unicode, so one option serves a mixed set of files.
    `path` only names the file in errors.
    """
    note = None
    detected = _detect_unicode(content)
    try:
        text = content.decode(detected or "utf-8")
    except UnicodeDecodeError as error:
        if detected:
            raise InputError(f"{path}: is damaged {detected} text at byte {error.start}") from None
        if encoding:
            text = _decode_as(content, path, encoding)
        else:
            text, note = _decode_western(content, path)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    # Concatenated files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return (re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text), note


def _detect_unicode(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes show, if any."""
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    # UTF-16 text that is mostly ASCII has a zero in every other byte.
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) // 4 and min(even, odd) * 4 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(content: bytes, path: Path, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding; try one like cp1250") from None
    except UnicodeError:
        raise InputError(f"{path}: is not {encoding} text") from None


def _decode_western(content: bytes, path: Path) -> tuple[str, str]:
    """Decode as Windows-1252 if plausible. Return the text, and a note that quotes a sample."""
    if b"\0" in content:
        raise InputError(f"{path}: is not a text file")
    text = content.decode("cp1252", errors="replace")
    first = next(index for index, byte in enumerate(content) if byte > 0x7F)
    if _UTF8_LETTER.search(content):
        lenient = content.decode("utf-8", errors="replace")
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise InputError(
            f"{path}:{line}: mixes UTF-8 with another encoding; retype this line's accents"
        )
    if foreign := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise EncodingError(
            f"{path}:{line}: the encoding is neither UTF-8 nor Windows-1252; save the file as UTF-8"
        )
    start = max(first - 12, text.rfind("\n", 0, first) + 1)
    sample = text[start : first + 12].splitlines()[0]
    return text, f"not UTF-8, so read as Windows-1252, which gives {sample!r}"
