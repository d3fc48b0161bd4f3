"""Latitude and longitude: their columns, their notations, and their projection to metres."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import show
from ctmc_ros.model.scenario import Datum
from ctmc_ros.tables.columns import DEGREES, Column, Units
from ctmc_ros.tables.reading import Table

Point = tuple[float, float]  # x and y, or longitude and latitude

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
# This matches degrees with optional minutes, seconds and hemisphere letter, as in 71°03'32"w.
_SEXAGESIMAL = re.compile(
    rf"(?P<before>[a-z]?) ?(?P<sign>[-+]?)(?P<degrees>{_NUMBER}) ?(?:deg|[°d:])?"
    rf"(?: ?(?<!\d)(?P<minutes>{_NUMBER}) ?['m:]?(?: ?(?<!\d)(?P<seconds>{_NUMBER}) ?(?:\"|'')?)?)?"
    r" ?(?P<after>[a-z]?)"
)
_SCIENTIFIC = re.compile(rf"[-+]?{_NUMBER}[eE][-+]\d\d?")
_LOOK_ALIKES = str.maketrans("\u2212\u2013º\u02da\u2032\u2019\u00b4\u2033\u201d", "--°°'''\"\"")
# Words that may come before or after a column's name in a title, as in "GPS latitude".
_AFFIXES = ("gps", "dd", "wgs84", "decimal", "dms", "sensor", "position", "location", "geo")
# Values of x and y look like degrees only if they span less than this (1 degree is about 100 km).
# Values with a wider span could be positions in a room, in metres.
_LARGEST_SPAN = 1.0
_LEAST_SPACING = 0.1  # m; sensors cannot be this close, so a smaller spacing suggests degrees


def _read_degrees(text: str) -> tuple[float, str]:
    """Parse degrees, with any minutes and seconds. Return the angle and its hemisphere letter."""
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


def _hemisphere_units(positive: str, negative: str) -> Units:
    """Return the units of a latitude or longitude, given the names of its two hemispheres."""

    def spellings(side: str) -> list[str]:
        return [mark + name for mark in ("", "°", "deg", "degrees") for name in (side[0], side)]

    return {
        **DEGREES,
        **dict.fromkeys(["wgs84", *spellings(positive)], 1.0),
        # People write both 71 W and -71 W.
        **dict.fromkeys(spellings(negative), lambda degrees: -abs(degrees)),
    }


def degree_columns(x: Column, y: Column, *, declared: bool) -> tuple[Column, ...]:
    """Return the columns of longitude, latitude and their hemispheres.

    Normally they are read only if the table has no `x` and `y` columns. `declared` means that the
    user has said that x and y are in degrees. Then a column with one of the titles of `x` is read
    as the longitude, and a column with one of the titles of `y` as the latitude.
    """

    def column(axis: Column, names: Sequence[str], units: Units) -> Column:
        titles = [title for n in names for affix in _AFFIXES for title in (affix + n, n + affix)]
        return Column(
            names[0],
            units,
            (*names[1:], *titles, *(axis.titles if declared else ())),
            axis.required,
            fallback_for="" if declared else axis.name,
            parse=_read_degrees,
        )

    return (
        column(x, ("longitude", "lon", "lng", "long"), _hemisphere_units("east", "west")),
        column(y, ("latitude", "lat"), _hemisphere_units("north", "south")),
        _hemisphere_column("e/w", ("longitude", "lon"), "" if declared else x.name),
        _hemisphere_column("n/s", ("latitude", "lat"), "" if declared else y.name),
    )


def _hemisphere_column(name: str, angles: Sequence[str], fallback_for: str) -> Column:
    words = ("ref", "dir", "direction", "hem", "hemisphere", name)
    titles = [gps + angle + word for gps in ("", "gps") for angle in angles for word in words]
    return Column(name, None, tuple(titles), fallback_for=fallback_for)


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
    positions = np.unique(np.array(points).reshape(-1, 2), axis=0)
    sizes = abs(positions)
    if len(positions) < 2 or sizes.max() > 180 or (sizes.max(axis=0) > 90).all():
        return False  # there are too few points, or they cannot be degrees in either order
    span = np.ptp(positions, axis=0).max()
    return bool(
        span < min(_LARGEST_SPAN, sizes.max() / 10)  # clustered, far from the origin
        and (positions.round(2) != positions).any()  # as metres, more precise than a centimetre
        and np.median(cKDTree(positions).query(positions, 2)[0][:, 1]) < _LEAST_SPACING
    )


def range_error(longitude: float, latitude: float) -> str:
    """Return why the position is impossible, or "" if it is valid."""
    if not -90 <= latitude <= 90:
        return f"the latitude {show(latitude)} is beyond 90 degrees; are the two swapped?"
    if not -180 <= longitude <= 360:
        return f"the longitude {show(longitude)} is not from -180 to 360 degrees"
    return ""


def datum_at(longitude: float, latitude: float) -> Datum:
    """Return the datum (the map frame's origin) here, with a longitude from -180 to 180."""
    return Datum(latitude, math.remainder(longitude, 360))


def project(datum: Datum, points: Sequence[Point]) -> list[Point]:
    """Return the points in metres east and north of the datum, to the millimetre.

    The azimuthal equidistant projection has true scale and north at the datum, unlike UTM.
    """
    from pyproj import Proj  # slow to import, and most tables are in metres

    projection = Proj(proj="aeqd", lat_0=datum.latitude, lon_0=datum.longitude, ellps="WGS84")
    positions = (projection(*point) for point in points)
    return [(round(x, 3) + 0.0, round(y, 3) + 0.0) for x, y in positions]  # + 0.0 avoids -0.0
