"""Latitude and longitude: their columns, their notations, and their projection to metres."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import show
from ctmc_ros.model.scenario import Datum
from ctmc_ros.tables.columns import DEGREES, Column, Units
from ctmc_ros.tables.reading import Table

Point = tuple[float, float]  # x and y, or longitude and latitude

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_SEXAGESIMAL = re.compile(
    rf"(?P<before>[a-z]?) ?(?P<sign>[-+]?)(?P<degrees>{_NUMBER}) ?(?:deg|[°d:])?"
    rf"(?: ?(?<!\d)(?P<minutes>{_NUMBER}) ?['m:]?(?: ?(?<!\d)(?P<seconds>{_NUMBER}) ?(?:\"|'')?)?)?"
    r" ?(?P<after>[a-z]?)"
)
_SCIENTIFIC = re.compile(rf"[-+]?{_NUMBER}[eE][-+]\d\d?")
_LOOK_ALIKES = str.maketrans("\u2212\u2013º\u02da\u2032\u2019\u00b4\u2033\u201d", "--°°'''\"\"")
_AFFIXES = ("gps", "dd", "wgs84", "decimal", "dms", "sensor", "position", "location", "geo")
_HEMISPHERE_WORDS = ("ref", "dir", "direction", "hem", "hemisphere")  # as in GPSLatitudeRef
_LARGEST_SPAN = 1.0  # degrees, about 100 km; a wider table could as well be a room in metres
_LEAST_SPACING = 0.1  # m; nearer than this, sensors' bodies would touch


def _read_degrees(text: str) -> tuple[float, str]:
    """Parse degrees, with any minutes and seconds. Return them and the hemisphere's letter."""
    plain = unicodedata.normalize("NFKC", text.translate(_LOOK_ALIKES)).removeprefix("'")
    if _SCIENTIFIC.fullmatch(plain):
        return float(plain.replace(",", ".")), ""
    parts = _SEXAGESIMAL.fullmatch(" ".join(plain.casefold().split()))
    if parts and not (parts["before"] and parts["after"]):
        steps = [
            float(step.replace(",", "."))
            for step in parts.group("degrees", "minutes", "seconds")
            if step
        ]
        if all(step < 60 for step in steps[1:]) and all(step.is_integer() for step in steps[:-1]):
            degrees = sum(step / 60**rank for rank, step in enumerate(steps))
            return -degrees if parts["sign"] == "-" else degrees, parts["before"] or parts["after"]
    raise InputError(f"needs degrees, as in -71.0589 or 71°03'32\"W, not {show(text)}")


def degree_columns(x: Column, y: Column, *, declared: bool) -> tuple[Column, ...]:
    """Return the columns of longitude, latitude and their hemispheres.

    They are fallbacks for x and y. If x and y are `declared` to be degrees, these columns replace
    them and accept their titles too.
    """
    angles, hemispheres = [], []
    for axis, names, positive, negative in (
        (x, ("longitude", "lon", "lng", "long"), "east", "west"),
        (y, ("latitude", "lat"), "north", "south"),
    ):
        fallback_for, axis_titles = ("", axis.titles) if declared else (axis.name, ())
        affixed = [title for n in names for affix in _AFFIXES for title in (affix + n, n + affix)]
        titles, units = (*names[1:], *affixed, *axis_titles), _angle_units(positive, negative)
        angle = Column(names[0], units, titles, axis.required, parse=_read_degrees)
        angles.append(replace(angle, fallback_for=fallback_for))
        sides = f"{positive[0]}/{negative[0]}"
        parts = product(("", "gps"), names[:2], (*_HEMISPHERE_WORDS, sides))
        titles = tuple(map("".join, parts))
        hemispheres.append(Column(sides, None, titles, fallback_for=fallback_for))
    return (*angles, *hemispheres)


def _angle_units(positive: str, negative: str) -> Units:
    def spellings(side: str) -> list[str]:
        return [mark + name for mark in ("", "°", "deg", "degrees") for name in (side[0], side)]

    return {
        **DEGREES,
        **dict.fromkeys(["wgs84", *spellings(positive)], 1.0),
        # People write both 71 W and -71 W.
        **dict.fromkeys(spellings(negative), lambda degrees: -abs(degrees)),
    }


def with_hemispheres(table: Table) -> Table:
    """Negate the angles for which a separate column says S or W, as GPS receivers write them."""
    for angle, side, negative in (("longitude", "e/w", "w"), ("latitude", "n/s", "s")):
        signed = {
            row.line: -abs(degrees) if row.texts.get(side, "")[:1].lower() == negative else degrees
            for row in table.rows
            if (degrees := row.numbers.get(angle)) is not None
        }
        table = table.with_numbers(angle, signed)
    return table


def look_like_degrees(points: Sequence[Point]) -> bool:
    """Return whether x and y are implausible as metres, but plausible as degrees."""
    places = np.unique(np.array(points).reshape(-1, 2), axis=0)
    if len(places) < 2 or abs(places).max() > 180 or (abs(places).max(axis=0) > 90).all():
        return False
    span = np.ptp(places, axis=0).max()
    return bool(
        span < min(_LARGEST_SPAN, abs(places).max() / 10)
        and (places.round(2) != places).any()  # finer than a tape measure
        and np.median(cKDTree(places).query(places, 2)[0][:, 1]) < _LEAST_SPACING
    )


def range_error(longitude: float, latitude: float) -> str:
    """Return why the position is impossible, or "" if it is valid."""
    if not -90 <= latitude <= 90:
        return f"the latitude {show(latitude)} is beyond 90 degrees; are the two swapped?"
    if not -180 <= longitude <= 360:
        return f"the longitude {show(longitude)} is not from -180 to 360 degrees"
    return ""


def datum_at(longitude: float, latitude: float) -> Datum:
    return Datum(latitude, math.remainder(longitude, 360))


def project(datum: Datum, points: Sequence[Point]) -> list[Point]:
    """Return the points in metres east and north of the datum, to the millimetre.

    The azimuthal equidistant projection has true scale and north at the datum, unlike UTM.
    """
    from pyproj import Proj  # slow to import, and most tables are in metres

    projection = Proj(proj="aeqd", lat_0=datum.latitude, lon_0=datum.longitude, ellps="WGS84")
    places = (projection(*point) for point in points)
    return [(round(x, 3) + 0.0, round(y, 3) + 0.0) for x, y in places]  # + 0.0 turns -0.0 into 0.0
