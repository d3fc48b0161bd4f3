"""What a table's columns are called, and their units."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

# By lower-case name, the factor or the function that gives metres, joules, watts or radians.
# A number with no unit is in the first.
Units = Mapping[str, float | Callable[[float], float]]


def _units(factors: Units) -> Units:
    return {name: factor for names, factor in factors.items() for name in names.split()}


NUMBER: Units = {}
LENGTH = _units(
    {
        "m metre metres meter meters": 1.0,
        "cm centimetres centimeters": 0.01,
        "mm millimetres millimeters": 0.001,
        "km": 1000.0,
        "ft feet foot": 0.3048,
        "in inch inches": 0.0254,
        "yd yards": 0.9144,
    }
)
ENERGY = _units({"j joule joules": 1.0, "mj": 1e-3, "kj": 1e3, "wh": 3600.0, "mwh": 3.6})
_WATTS = _units({"w watt watts": 1.0, "mw": 1e-3, "uw μw": 1e-6, "nw": 1e-9})
POWER: Units = {**_WATTS, "dbm": lambda level: 1e-3 * 10 ** (min(level, 3000) / 10)}
DRAIN: Units = {
    **_WATTS,
    **{
        f"{energy}{per}{time}": joules / seconds
        for energy, joules in (("j", 1.0), ("mj", 1e-3), ("wh", 3600.0), ("mwh", 3.6))
        for time, seconds in (("day", 86400), ("d", 86400), ("h", 3600), ("hour", 3600))
        for per in ("/", "per")
    },
}
SHARE = _units({"share": 1.0, "% pct percent": 0.01})
DEGREES = _units({"deg degree degrees ° dd decimaldegrees": 1.0})  # of latitude and longitude
ANGLE = _units({"rad radian radians": 1.0, "deg degree degrees °": math.pi / 180})
# Known only so that a title such as capacity_mAh is refused, and not passed over.
_OTHER_UNITS = ("mah", "ah", "ma", "ua", "μa", "v", "mv", "f", "mf", "px", "pixels")
_ALL_UNITS = frozenset([*LENGTH, *ENERGY, *POWER, *DRAIN, *SHARE, *ANGLE, *_OTHER_UNITS])


@dataclass(frozen=True)
class Column:
    """A column to look for. Letter case, spaces and punctuation in a title do not count."""

    name: str
    units: Units | None = None  # None: text
    aliases: tuple[str, ...] = ()  # other titles; of several in one table, the earliest here wins
    required: bool = False
    has_gaps: bool = False  # a required column whose cells may be empty
    stands_in_for: str = ""  # an earlier column; this one is looked for only if that is missing
    parse: Callable[[str], tuple[float, str]] | None = None  # for cells that are no plain numbers

    @cached_property
    def titles(self) -> tuple[str, ...]:
        return tuple(squeeze(title) for title in (self.name, *self.aliases))


class Match(NamedTuple):
    rank: int  # which of the column's titles it is
    position: int
    unit: str  # empty if the title states none


def squeeze(title: str) -> str:
    """A title or a unit without case, spaces and punctuation."""
    folded = unicodedata.normalize("NFKC", title.replace("º", "°")).casefold()
    return "".join(re.findall(r"[^\W_]|[%°]", folded))


def unit_name(text: str) -> str:
    """Like `squeeze`, but the stroke in J/day stays."""
    return "/".join(filter(None, map(squeeze, text.split("/"))))


def match_columns(titles: Sequence[str], columns: Sequence[Column]) -> dict[str, list[Match]]:
    """For each column that a row of titles has, its best matches: more than one is a tie."""
    readings = [_readings(title) for title in titles]
    found: dict[str, list[Match]] = {}
    taken: set[int] = set()
    for column in columns:
        if column.stands_in_for in found:
            continue
        names = column.titles
        matches = sorted(
            Match(names.index(name), position, unit)
            for position, options in enumerate(readings)
            if position not in taken
            for name, unit in options.items()
            if name in names
        )
        if matches:
            found[column.name] = [match for match in matches if match.rank == matches[0].rank]
            taken.update(match.position for match in found[column.name])
    return found


def _readings(title: str) -> dict[str, str]:
    """Each name that a title may be, with the unit that is then left over."""
    title = title[:200]
    if bracketed := re.fullmatch(r"([^(\[]+)[(\[](?:in )?(.*)[)\]]\W*", title):
        return {squeeze(bracketed[1]): unit_name(bracketed[2])}
    readings = {squeeze(title): ""}
    for gap in (*re.finditer(r"[ _]in[ _]", title), *re.finditer(r"[\s_/,.-]+|(?=[%°])", title)):
        if gap.start() and (unit := unit_name(title[gap.end() :])) in _ALL_UNITS:
            readings.setdefault(squeeze(title[: gap.start()]), unit)
    return readings
