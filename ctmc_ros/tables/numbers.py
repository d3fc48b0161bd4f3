"""Numbers as people write them, with a point or a comma and perhaps thousands marks."""

import math
import re
import unicodedata
from collections.abc import Iterable

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import show

_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,](?:[\d.,' ]*[\d.,])?)([eE][-+]?\d+)? ?([^-+\d]*)")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    )
    for mark, other in (".,", ",.")
}
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2019º", "--'°")


class NumberReader:
    """Reads `1,234` by what the table's other numbers show, and refuses to guess."""

    def __init__(self, texts: Iterable[str], decimal: str | None, usual: str | None) -> None:
        """`decimal` is the mark that the user stated, and `usual` the one that the form implies."""
        self._stated = decimal
        self._grouped = False  # whether some number surely has a thousands mark
        marks: set[str] = set()
        for text in set(texts):
            digits, _, _ = _split(text)
            readings = _readings(digits)
            if len(readings) == 1:
                marks.update(readings)
                self._grouped |= ("," if "." in readings else ".") in digits
        self._mark = usual if not marks else marks.pop() if len(marks) == 1 else None

    def read(self, text: str) -> tuple[float, str]:
        """The number, and the unit that follows it, if any."""
        digits, exponent, unit = _split(text)
        readings = _readings(digits)
        if self._stated:
            readings = {mark: plain for mark, plain in readings.items() if mark == self._stated}
        choices = set(readings.values())
        if len(choices) > 1:
            if self._mark and (self._mark in digits or self._grouped):
                choices = {readings[self._mark]}
            elif exponent:
                choices = {digits.replace(",", ".")}
            else:
                raise InputError(
                    f"{show(text)} could be {' or '.join(sorted(choices))}; "
                    "write it without a thousands mark, or state the mark with --decimal"
                )
        value = float(choices.pop() + exponent) if choices else math.nan
        if not math.isfinite(value):
            mark = f" with the decimal mark {self._stated!r}" if self._stated else ""
            raise InputError(f"needs a finite number{mark}, not {show(text)}")
        return value, unit


def _split(text: str) -> tuple[str, str, str]:
    # A leading apostrophe is how a spreadsheet is told to keep a cell as typed.
    plain = unicodedata.normalize("NFKC", text.translate(_LOOK_ALIKES)).removeprefix("'")
    parts = _NUMBER_AND_UNIT.fullmatch(plain) if len(plain) < 100 else None
    return (parts[1], parts[2] or "", parts[3]) if parts else ("", "", "")


def _readings(digits: str) -> dict[str, str]:
    """By each decimal mark with which the digits make sense, the number in Python's form."""
    return {
        mark: re.sub(rf"[^-\d{mark}]", "", digits).replace(",", ".")
        for mark, form in _FORMS.items()
        if form.fullmatch(digits)
    }
