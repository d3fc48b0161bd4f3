"""Parses numbers with a decimal point or comma, and with or without thousands separators."""

import math
import re
import unicodedata
from collections.abc import Iterable

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import show

_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.,](?:[\d.,' ]*[\d.,])?)([eE][-+]?\d+)? ?([^-+\d]*)")
# For each decimal mark, the valid forms of a number. The other mark may separate thousands.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    )
    for mark, other in (".,", ",.")
}
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2019º", "--'°")


class NumberReader:
    """Reads a table's numbers.

    `1,234` is ambiguous. The table's other numbers decide what it means. If they do not settle the
    decimal mark, the number is refused.
    """

    def __init__(self, texts: Iterable[str], decimal: str | None, usual: str | None) -> None:
        """`texts` are all the table's numbers, from which the decimal mark is inferred.

        `decimal` is the mark that the user stated, and `usual` is the mark that the delimiter
        implies.
        """
        self._stated = decimal
        self._grouped = False  # whether some number certainly has a thousands separator
        marks: set[str] = set()
        for text in set(texts):
            digits, _, _ = _split(text)
            by_mark = _interpretations(digits)
            if len(by_mark) == 1:  # this number is valid with only one decimal mark
                marks.update(by_mark)
                if any(mark in digits and mark not in by_mark for mark in _FORMS):
                    self._grouped = True
        self._mark = usual
        if marks:  # if the table uses both marks, neither is assumed
            self._mark = marks.pop() if len(marks) == 1 else None

    def read(self, text: str) -> tuple[float, str]:
        """Return the number and the unit that follows it, or "" for no unit."""
        digits, exponent, unit = _split(text)
        by_mark = _interpretations(digits)
        if self._stated:
            by_mark = {mark: plain for mark, plain in by_mark.items() if mark == self._stated}
        choices = set(by_mark.values())
        if len(choices) > 1:
            if self._mark and (self._mark in digits or self._grouped):
                choices = {by_mark[self._mark]}
            elif exponent:
                choices = {digits.replace(",", ".")}
            else:
                raise InputError(
                    f"{show(text)} could be {' or '.join(sorted(choices))}; "
                    "write it without a thousands separator, or state the mark with --decimal"
                )
        value = float(choices.pop() + exponent) if choices else math.nan
        if not math.isfinite(value):
            mark = f" with the decimal mark {self._stated!r}" if self._stated else ""
            raise InputError(f"needs a finite number{mark}, not {show(text)}")
        return value, unit


def _split(text: str) -> tuple[str, str, str]:
    """Return the digits, the exponent and the unit. All are empty if the text is not a number."""
    # A leading apostrophe tells a spreadsheet to keep a cell as typed.
    plain = unicodedata.normalize("NFKC", text.translate(_LOOK_ALIKES)).removeprefix("'")
    parts = _NUMBER_AND_UNIT.fullmatch(plain) if len(plain) < 100 else None
    return (parts[1], parts[2] or "", parts[3]) if parts else ("", "", "")


def _interpretations(digits: str) -> dict[str, str]:
    """Return the number in Python's notation, for each decimal mark that the digits allow."""
    return {
        mark: re.sub(rf"[^-\d{mark}]", "", digits).replace(",", ".")
        for mark, form in _FORMS.items()
        if form.fullmatch(digits)
    }
