"""Reads ranges of clock times, days of the week and durations as people write them.

Each function raises `InputError` for text that is wrong or has two meanings. The message says what
to write instead, and leaves it to the caller to name the field.
"""

import re
from typing import NamedTuple

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import show, suggestion
from ctmc_ros.model.scenario import DAYS

HOURS_EXAMPLE = '"22:00-06:00" or "10pm-6am"'

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_GROUPS = {"weekday": DAYS[:5], "workday": DAYS[:5], "weekend": DAYS[5:]}
_EVERY_DAY = re.compile(
    r"\b(?:(?:every|each|all) ?(?:day|night|week)s?|daily|nightly|always|all$)\b"
)
_RANGE_SIGN = re.compile(
    r" ?(?:[-~\u2010-\u2015\u2212]+|\.\.+|\b(?:to|till?|until|thru|through)\b) ?"
)

# Earlier releases read only this form, on the 24-hour clock. It keeps that meaning.
_PLAIN_TIME = r"(?:[01]?[0-9]|2[0-3]):[0-5][0-9]"
_PLAIN_HOURS = re.compile(f"{_PLAIN_TIME}-(?:{_PLAIN_TIME}|24:00)")
_TIME = r"(\d\d?)(?:[:.h]?(\d\d)(?::00)?)?(?: ?([ap])(?:\.? ?m)?\b\.?| ?(?:h|hrs|uhr)\b)?"
_HOURS = re.compile(rf"(?P<before>\D*?){_TIME}-{_TIME}(?P<after>\D*)")
_ALL_DAY = re.compile(r"24 ?(?:h|hrs|hours)\b|24[/x]7|all day|always|any ?time")

_UNITS = {
    **dict.fromkeys(("s", "sec", "second"), 1),
    **dict.fromkeys(("m", "min", "minute"), 60),
    **dict.fromkeys(("h", "hr", "hour"), 3600),
    **dict.fromkeys(("d", "day"), 86400),
    **dict.fromkeys(("w", "wk", "week"), 7 * 86400),
}
_NAMED_DURATIONS = {"hourly": "1 h", "daily": "1 d", "nightly": "1 d", "weekly": "1 w"}
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?|\.\d+) ?([a-z]+)\.?(?:,? (?:and )?)?")


class _ClockTime(NamedTuple):
    digits: str  # the hour as it was written
    minutes: str | None
    half: str | None  # "a" for am and "p" for pm

    @property
    def is_ambiguous(self) -> bool:
        """Whether the time by itself could be in the morning or in the evening."""
        return not self.half and not self.digits.startswith("0") and int(self.digits) <= 12

    def on_the_24_hour_clock(self) -> str:
        hour = int(self.digits)
        if self.half and not 1 <= hour <= 12:
            raise InputError(f"{hour} {self.half}m is not a time; am and pm go with 1 to 12")
        if self.half:
            hour = hour % 12 + (12 if self.half == "p" else 0)
        return f"{hour:02}:{self.minutes or '00'}"


def read_hours(text: str) -> tuple[str | None, tuple[str, ...] | None]:
    """Return the hours as "22:00-06:00", or None for all day, and any days named beside them."""
    if _PLAIN_HOURS.fullmatch(text):
        return text, None
    words = _tidied(text)
    if _ALL_DAY.search(words) and not re.search(r"\d", rest := _ALL_DAY.sub("", words)):
        return None, _days_beside(rest, text)
    words = re.sub(r"\bbetween (.*) and (?=\d|noon|mid)", r"\1-", words)
    words, names_noon = re.subn(r"(?:\b12 ?)?\b(?:noon|midday)\b", "12pm", words)
    words = re.sub(r"(?:\b12 ?)?\bmidnight\b", "12am", words)
    if not (match := _HOURS.fullmatch(words)):
        raise InputError(f"needs one start and one end, as in {HOURS_EXAMPLE}, not {show(text)}")
    start, end = _ClockTime(*match.group(2, 3, 4)), _ClockTime(*match.group(5, 6, 7))
    hours = f"{start.on_the_24_hour_clock()}-{end.on_the_24_hour_clock()}"
    if not _PLAIN_HOURS.fullmatch(hours):
        raise InputError(f"needs times from 00:00 to 23:59, or 24:00 as the end, not {show(text)}")
    if _has_two_meanings(start, end):
        raise InputError(
            f"{show(text)} could mean morning or evening; give both times am or pm, or use the "
            f"24-hour clock with two digits, as in {HOURS_EXAMPLE}"
        )
    if start.half == end.half == "p" and end.digits == "12" != start.digits and not names_noon:
        raise InputError(f"{show(text)} ends at 12 pm, which is midday; write noon or midnight")
    before, after = (_days_beside(match[side], text) for side in ("before", "after"))
    named = {days for days in (before, after) if days and days != DAYS}
    if len(named) > 1:
        raise InputError(
            f"{show(text)} has days on both sides; name only the days on which the hours begin"
        )
    return hours, named.pop() if named else before or after


def may_mean_the_12_hour_clock(hours: str) -> bool:
    """Return whether hours that `read_hours` gave look like "10:00-6:00" for 10 pm to 6 am."""
    start, end = (int(time.partition(":")[0]) for time in hours.split("-"))
    return 0 < end < start <= 12 and "-0" not in hours


def _has_two_meanings(start: _ClockTime, end: _ClockTime) -> bool:
    if {start.half, end.half} == {"p", None} and int(start.digits) < int(end.digits) < 12:
        return True  # the one pm may stand for both times, as in "07:00-11:00 pm"
    if start.half or end.half:
        return start.is_ambiguous or end.is_ambiguous
    if not (start.is_ambiguous and end.is_ambiguous):
        return False
    return not (start.minutes and end.minutes) or int(end.digits) < int(start.digits)


def _days_beside(words: str, hours: str) -> tuple[str, ...] | None:
    words = re.sub(r"\bfrom\b|[():]", " ", words).strip(" ,;")
    try:
        return read_days(words) if words else None
    except InputError as error:
        raise InputError(
            f"only days may stand beside the times in {show(hours)}, and a time zone goes in "
            f"service.timezone: {error}"
        ) from None


def read_days(text: str) -> tuple[str, ...]:
    """Return the days in text such as "Mon-Fri" or "Saturday and Sunday", in the week's order."""
    days: set[str] = set()
    words = re.sub(r"\b(week|work)(?:ing)? (day|end)", r"\1\2", _tidied(text))
    for part in re.split(r"[ ,;/&+]+", _EVERY_DAY.sub(" ", words)):
        if part in ("", "and", "on", "all", "every", "from", "only"):
            continue
        if group := _DAY_GROUPS.get(part.removesuffix("s")):
            days.update(group)
            continue
        ends = [_day_number(word) for word in part.split("-")]
        if len(ends) > 2:
            raise InputError(f"{show(part)} is not a range of days; put commas between single days")
        days.update((DAYS * 2)[ends[0] : ends[0] + (ends[-1] - ends[0]) % 7 + 1])
    # Beside named days, as in "Mon-Fri nightly", such a word means each of those days.
    if not days and _EVERY_DAY.search(words):
        return DAYS
    if not days:
        raise InputError("names no day, so no car would ever go out; leave it out for every day")
    return tuple(day for day in DAYS if day in days)


def _day_number(word: str) -> int:
    """Return 0 for Monday to 6 for Sunday, given a day's name or the start of it."""
    stem = word.rstrip(".")
    if stem.isdecimal():
        raise InputError(
            f"write days by name, as in mon-fri, since weeks differ in their day {stem}"
        )
    stem = stem.removesuffix("s") if len(stem) > 3 else stem
    fitting = [name for name in _DAY_NAMES if stem and name.startswith(stem)]
    if len(fitting) > 1:
        raise InputError(f"{show(word)} could be {' or '.join(fitting)}")
    if not fitting:
        hint = suggestion(word, (*DAYS, *_DAY_NAMES, "weekdays", "weekends"))
        raise InputError(f"{show(word)} is not a day" + (hint or f"; use {', '.join(DAYS)}"))
    return _DAY_NAMES.index(fitting[0])


def read_duration(text: str) -> float:
    """Return the seconds in text such as "1 day", "1h30m", "12:00:00" or ISO 8601's "PT12H"."""
    words = " ".join(text.lower().split())
    if re.search(r"month|year|^p[^t]*[my]", words) or re.fullmatch(r"[\d. ]+M", text):
        raise InputError(f"{show(text)}: months and years vary in length; write days, or min")
    if re.fullmatch(r"\d+:\d\d", words):
        raise InputError(f'{show(text)} could be hours or minutes; write a unit, as in "24 h"')
    if re.search(r"\d[,' ]\d", words):
        raise InputError(f"{show(text)}: write decimals with a point, and no thousands separator")
    words = _NAMED_DURATIONS.get(words, words).removeprefix("every ")
    words = re.sub(r"^(?:an? |one )?(?=(?:minute|hour|day|week)$)", "1 ", words)
    words = re.sub(r"(\d+):([0-5]\d):([0-5]\d)$", r"\1h\2m\3s", words)
    if re.match(r"pt?\d", words):
        words = words[1:].replace("t", "")
    amounts = [(number, unit.removesuffix("s") or "s") for number, unit in _AMOUNT.findall(words)]
    is_whole = amounts and not _AMOUNT.sub("", words) and not re.search(r"\d ?ms", words)
    if not is_whole or any(unit not in _UNITS for _, unit in amounts):
        raise InputError(
            f'needs seconds, or a duration such as "12 h" or "1 day", not {show(text)}'
        )
    return sum(float(number) * _UNITS[unit] for number, unit in amounts)


def _tidied(text: str) -> str:
    """Return the text in lower case with single spaces, and with "-" for every sign of a range."""
    return _RANGE_SIGN.sub("-", " ".join(text.lower().split()).strip("\u201c\u201d\u2018\u2019"))
