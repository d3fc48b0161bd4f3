"""Brings the `service` section's period, hours, days and time zone into their one stored form."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files import times
from ctmc_ros.model.files.findings import Finding, show, suggestion
from ctmc_ros.model.scenario import DAYS, Service
from ctmc_ros.model.time_zones import UTC, computer_is_on_utc, named_zone, zone_names

_LONGEST_TEXT = 200  # characters; this keeps the patterns' backtracking short
# People use these abbreviations all year, but the database either lacks them or gives them no
# summer time. Several also stand for more than one zone.
_MEANT_BY = {
    "America/Los_Angeles": ("pst", "pdt", "pt", "pacific", "california"),
    "America/Denver or America/Phoenix": ("mst", "mdt", "mt", "mountain"),
    "America/Chicago or Asia/Shanghai": ("cst",),
    "America/Chicago": ("cdt", "ct", "central"),
    "America/New_York": ("est", "edt", "et", "eastern"),
    "Europe/London": ("bst", "uk"),
    "Europe/Berlin": ("cest", "mez", "mesz"),
    "Asia/Kolkata, Asia/Jerusalem or Europe/Dublin": ("ist",),
    "Asia/Shanghai": ("beijing", "asia/beijing", "china"),
    "Asia/Tokyo": ("jst",),
    "Asia/Seoul": ("kst",),
    "Australia/Sydney or Australia/Brisbane": ("aest", "aedt"),
}


def read_service(written: Mapping[Any, Any]) -> tuple[dict[Any, Any], list[Finding]]:
    """Return the section in the form that `Service` holds, less the values that have errors."""
    service, errors = dict(written), []

    def take(key: str, read: Callable[[Any], Any]) -> Any:
        value = service.pop(key, None)
        try:
            return None if value is None else read(value)
        except InputError as error:
            errors.append(Finding(("service", key), str(error)))
            return None

    period, zone = take("period", _period), take("timezone", _zone)
    hours, days_in_hours = take("hours", _hours) or (None, None)
    days = take("days", _days) or days_in_hours
    if days_in_hours and days != days_in_hours:
        errors.append(Finding(("service", "days"), "differ from the days in hours; give them once"))
    if cut_off := [key for key in service if service[key] is None and _names_days(key)]:
        # YAML reads {days: mon, tue} as days: mon, and a key tue.
        message = "a comma ends a value inside { }; write the days as a list, as in [mon, tue]"
        errors.append(Finding(("service", cut_off[0]), message))
        service = {key: value for key, value in service.items() if key not in cut_off}
    days = None if days == DAYS else days
    return service | {"period": period, "hours": hours, "timezone": zone, "days": days}, errors


def service_warnings(service: Service) -> Iterator[Finding]:
    """Yield a warning for each way in which the hours may not be those that the user meant."""
    zone = service.timezone
    if zone is None and service.has_hours and computer_is_on_utc():
        yield Finding(
            ("service", "hours" if service.hours else "days"),
            "are read in UTC, the computer's time zone, which may not be the site's; set "
            "service.timezone, as in America/Los_Angeles, or to UTC if that is meant",
        )
    if service.hours and times.may_mean_the_12_hour_clock(service.hours):
        yield Finding(
            ("service", "hours"),
            f"{show(service.hours)} is read on the 24-hour clock, so it lasts all afternoon and "
            "all night; write am and pm if that is not meant",
        )
    if zone is None:
        return
    if re.fullmatch(r"Etc/GMT[-+][1-9]\d?", zone):
        side = "behind" if "+" in zone else "ahead of"
        message = f"{zone} is {side} UTC and has no summer time; a city's zone is safer"
        yield Finding(("service", "timezone"), message)
    try:
        named_zone(zone)
    except InputError as error:
        yield Finding(("service", "timezone"), str(error).removeprefix("service.timezone: "))


def _text(value: Any, example: str) -> str:
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        # Other YAML readers turn an unquoted 22:00 into the number 1320.
        hint = "; put it in quotes" if isinstance(value, int | float) else ""
        raise InputError(f"needs text such as {example}, not {show(value)}{hint}")
    return value


def _period(value: Any) -> Any:
    """Return the seconds of a duration with a unit. Anything else is left to the schema."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return times.read_duration(_text(value, '"1 day"'))


def _hours(value: Any) -> tuple[str | None, tuple[str, ...] | None]:
    parts = value if isinstance(value, list | tuple) and value else [value]
    return times.read_hours(" - ".join(_text(part, times.HOURS_EXAMPLE) for part in parts[:3]))


def _days(value: Any) -> tuple[str, ...]:
    parts = value if isinstance(value, list | tuple) else [value]
    names = [str(part) if isinstance(part, int) else _text(part, "mon-fri") for part in parts]
    return times.read_days(",".join(names))


def _names_days(key: Any) -> bool:
    try:
        return bool(times.read_days(_text(key, "")))
    except InputError:
        return False


def _zone(value: Any) -> str:
    """Return the zone's name as the database spells it."""
    text = _text(value, "Europe/Berlin").strip()
    folded = re.sub(r" +", "_", re.sub(r" *[/\\] *", "/", text)).lower()
    if folded in ("utc", "z"):
        return UTC
    for meant, words in _MEANT_BY.items():
        if re.sub(r"(_standard|_daylight)?_time$", "", folded) in words:
            raise InputError(f"{show(text)} does not name one zone all year; did you mean {meant}?")
    if re.fullmatch(r"(utc|gmt)?_?[-+\u2212]?_?[\d:.]+", folded):
        raise InputError(
            f"{show(text)} is an offset, which knows no summer time; name the zone, as in "
            "Europe/Berlin"
        )
    if text and not zone_names():
        # Plans and journals need no zone. `Calendar` refuses to run a service without its data.
        return text
    if name := {name.lower(): name for name in zone_names()}.get(folded):
        return name
    by_city = {name.rpartition("/")[2].lower(): name for name in sorted(zone_names())}
    city = by_city.get(folded.rpartition("/")[2])
    hint = suggestion(city or folded, sorted(zone_names()))
    raise InputError(
        f"{show(text)} is not a time zone"
        + (hint or "; `timedatectl list-timezones` lists them, such as Europe/Berlin")
    )
