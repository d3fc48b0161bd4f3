"""Column definitions, their units, and how a table's titles are matched to them."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

# Maps a unit's lower-case name to the factor or function that converts it to metres, joules, watts
# or radians. A number with no unit is taken to be in the mapping's first unit.
Units = Mapping[str, float | Callable[[float], float]]


def _units(factors: Units) -> Units:
    """Expand keys that list several spellings, divided by spaces."""
    return {name: factor for names, factor in factors.items() for name in names.split()}


NUMBER: Units = {}  # for a column of plain numbers, which take no unit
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
# These are recognised only so that a title such as capacity_mAh is refused, and not ignored.
_UNSUPPORTED_UNITS = ("mah", "ah", "ma", "ua", "μa", "v", "mv", "f", "mf", "px", "pixels")
_ALL_UNITS = frozenset([*LENGTH, *ENERGY, *POWER, *DRAIN, *SHARE, *ANGLE, *_UNSUPPORTED_UNITS])


@dataclass(frozen=True)
class Column:
    """A column to look for. Letter case, spaces and punctuation in a title do not count."""

    name: str
    units: Units | None = None  # None for a column of text
    # Other titles; if a table has several, the earliest in this list is used.
    aliases: tuple[str, ...] = ()
    required: bool = False
    allows_empty: bool = False  # whether cells may be empty although the column is required
    # This column is read only if the table lacks the earlier column that is named here.
    fallback_for: str = ""
    # An optional parser that turns a cell's text into a number and a unit.
    parse: Callable[[str], tuple[float, str]] | None = None

    @cached_property
    def titles(self) -> tuple[str, ...]:
        return tuple(normalise(title) for title in (self.name, *self.aliases))


Columns = Sequence[Column]


class Match(NamedTuple):
    """A title in the table that names a column."""

    rank: int  # the title's index in `Column.titles`; lower is better
    position: int  # the title's index in the table's row
    unit: str  # empty if the title states none


def normalise(title: str) -> str:
    """Return a title or a unit in lower case, without spaces and punctuation."""
    folded = unicodedata.normalize("NFKC", title.replace("º", "°")).casefold()
    return "".join(re.findall(r"[^\W_]|[%°]", folded))


def unit_name(text: str) -> str:
    """Normalise a unit, but keep its slash, as in J/day."""
    return "/".join(filter(None, map(normalise, text.split("/"))))


def match_columns(titles: Sequence[str], columns: Columns) -> dict[str, list[Match]]:
    """Return the titles that best match each column, by its name. Several titles mean a tie."""
    interpretations = [_interpretations(title) for title in titles]
    found: dict[str, list[Match]] = {}
    taken: set[int] = set()
    for column in columns:
        if column.fallback_for in found:
            continue
        names = column.titles
        matches = sorted(
            Match(names.index(name), position, unit)
            for position, options in enumerate(interpretations)
            if position not in taken
            for name, unit in options.items()
            if name in names
        )
        if matches:
            found[column.name] = [match for match in matches if match.rank == matches[0].rank]
            taken.update(match.position for match in found[column.name])
    return found


def _interpretations(title: str) -> dict[str, str]:
    """Return each way to split a title into a name and a unit, as {name: unit or ""}."""
    title = title[:200]
    if bracketed := re.fullmatch(r"([^(\[]+)[(\[](?:in )?(.*)[)\]]\W*", title):
        return {normalise(bracketed[1]): unit_name(bracketed[2])}
    interpretations = {normalise(title): ""}
    for gap in (*re.finditer(r"[ _]in[ _]", title), *re.finditer(r"[\s_/,.-]+|(?=[%°])", title)):
        if gap.start() and (unit := unit_name(title[gap.end() :])) in _ALL_UNITS:
            interpretations.setdefault(normalise(title[: gap.start()]), unit)
    return interpretations
