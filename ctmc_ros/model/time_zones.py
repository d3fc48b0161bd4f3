"""Finds time zones by their IANA names, and names the computer's own."""

import os
import time
import zoneinfo
from datetime import datetime, timezone, tzinfo
from functools import cache
from pathlib import Path

from ctmc_ros.model.errors import InputError

UTC = "UTC"  # the one zone that needs no database
_ZONE_LINK = Path("/etc/localtime")


@cache
def zone_names() -> frozenset[str]:
    """Return the names in the computer's zone database. It is empty if there is no database."""
    return frozenset(zoneinfo.available_timezones() - {"localtime", "Factory"})


def named_zone(name: str) -> tzinfo:
    """Return the zone with this name. No other zone ever stands in for one that is missing."""
    if name == UTC:
        return timezone.utc
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"service.timezone: this computer has no data for the time zone {name!r}; "
            "install the package tzdata with apt or pip"
        ) from None


def computer_is_on_utc() -> bool:
    """Return whether the computer is on UTC, which is how most robots leave the factory."""
    return time.tzname[0] in (UTC, "UCT") and not time.timezone


def computer_zone_name() -> str:
    """Return the IANA name of the computer's zone or, failing that, its abbreviation and offset."""
    if computer_is_on_utc():
        return UTC
    setting = os.environ.get("TZ", str(_ZONE_LINK)).removeprefix(":")
    if Path(setting).is_symlink():
        setting = str(Path(setting).readlink())
    name = setting.rpartition("zoneinfo/")[2]
    now = datetime.now().astimezone()
    # A container that mounts its host's /etc/localtime keeps the link to its own zone's name.
    if name in zone_names() and now.astimezone(named_zone(name)).utcoffset() == now.utcoffset():
        return name
    return now.strftime("%Z (UTC%z)")
