"""Brings the positions in a site's tables, in metres or in degrees, into one map frame."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from statistics import median_low

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.files.findings import refusal
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Datum
from ctmc_ros.tables.columns import DEGREES, LENGTH, Column
from ctmc_ros.tables.degrees import (
    Point,
    datum_at,
    degree_columns,
    look_like_degrees,
    project,
    range_error,
    with_hemispheres,
)
from ctmc_ros.tables.reading import Row, Table

_ANGLES = ("longitude", "latitude")
# Words that may come before or after an axis's name in a title, as in "x pos".
_AFFIXES = (
    *("pos", "position", "loc", "location", "coord", "coordinate", "sensor", "map"),
    *("point", "st", "utm", "gps"),  # from ArcGIS, PostGIS and receivers
)
_MAX_SITE_RADIUS = 100e3  # m; at this distance the projection's scale is off by 0.004 %
# --depot is read as degrees if that puts the depot within this many metres of a sensor.
_DEPOT_RANGE = 10e3


def _axis(name: str, compass: str, *, required: bool) -> Column:
    """Return the column for x or y, with titles such as "x pos", "easting" and "UTM E"."""
    names = [name, f"{compass}ing", compass]
    titles = [title for n in names for word in ("", *_AFFIXES) for title in (n + word, word + n)]
    titles += [f"utm {compass[0]}", *([compass[0]] if required else [])]
    return Column(name, {**LENGTH, **DEGREES}, tuple(titles), required)


@dataclass
class MapFrame:
    """The frame that all tables of one import share. The sensor table must be read first."""

    declared_degrees: bool = False  # the user has said that x is longitude and y latitude
    datum: Datum | None = None  # the latitude and longitude of the frame's origin
    # The sensors' positions in metres, which are kept only if the table gave them in degrees.
    _sensor_positions: list[Point] = field(default_factory=list)
    # The datum is the first sensor's position, not the user's choice.
    _datum_is_default: bool = False

    @property
    def in_degrees(self) -> bool:
        return bool(self._sensor_positions)

    def read(self, read_with: Callable[[Sequence[Column]], Table], *, of_sensors: bool) -> Table:
        """Read a table, and return it with its positions as x and y in metres.

        `read_with` reads the table, given the position columns to look for. `of_sensors` is true
        for the sensor table, which must have positions, and false for the task table.
        """
        x, y = _axis("x", "east", required=of_sensors), _axis("y", "north", required=of_sensors)
        table = None
        if not self.declared_degrees:
            table = read_with((x, y, *degree_columns(x, y, declared=False)))
        if table is None or (table.units_of("x") | table.units_of("y")) & DEGREES.keys():
            table = read_with(degree_columns(x, y, declared=True))
        metric, angular = ({*pair} & table.titles.keys() for pair in (("x", "y"), _ANGLES))
        if metric and angular:
            raise InputError(
                f"{table.path}: has {metric.pop()} beside {angular.pop()}; "
                "give either x and y, or latitude and longitude"
            )
        if angular:
            return self._projected(with_hemispheres(table), of_sensors=of_sensors)
        if metric and self._datum_is_default:
            raise InputError(
                f"{table.path}: has x and y, but the sensors have latitude and longitude; give the "
                "same here, or say where the origin of x and y is with --datum LAT LON"
            )
        if "" in table.units_of("x"):
            self._refuse_degrees(table, of_sensors=of_sensors)
        return table

    def depot(self, x: float, y: float, notes: list[str]) -> Pose:
        """Return --depot as a pose, and note how it was read. Degrees may be in either order."""
        if self.datum is None or not self.in_degrees:
            return Pose(x, y)
        orders = [point for point in ((x, y), (y, x)) if not range_error(*point)]
        choices = [
            (min(math.dist(position, sensor) for sensor in self._sensor_positions), position, order)
            for position, order in zip(project(self.datum, orders), orders, strict=True)
        ]
        metres, position, order = min(choices, default=(math.inf, (x, y), (x, y)))
        if metres <= _DEPOT_RANGE:
            notes.append(f"depot: longitude {order[0]:.10g}, latitude {order[1]:.10g}")
            return Pose(*position)
        if self._datum_is_default:
            raise InputError(
                f"--depot {x:.10g} {y:.10g}: is not near the sensors; give its longitude and "
                "latitude, or give metres together with --datum"
            )
        notes.append("depot: in metres from the datum")
        return Pose(x, y)

    def _refuse_degrees(self, table: Table, *, of_sensors: bool) -> None:
        """Raise `InputError` if x and y, which have no unit, look like degrees."""
        points = _points(table.rows, "x", "y")
        # A table has too few tasks to judge by their spacing. But x and y are taken to be degrees
        # if they are close to the datum's longitude and latitude.
        at_datum = self.datum is not None and any(
            math.dist(point, (self.datum.longitude, self.datum.latitude)) < 0.1 for point in points
        )
        if at_datum or (of_sensors and look_like_degrees(points)):
            x, y = table.titles["x"], table.titles["y"]
            raise InputError(
                f"{table.path}: {x} and {y} look like degrees, not metres. If {x} is the longitude "
                "and the other the latitude, add --degrees; or title them 'latitude' and "
                "'longitude', or 'x (m)' and 'y (m)'"
            )

    def _projected(self, table: Table, *, of_sensors: bool) -> Table:
        """Replace longitude and latitude by x and y. The first sensor is the default datum."""
        rows = [row for row in table.rows if row.numbers.keys() & {*_ANGLES}]
        if not rows:
            return table
        errors = [f"{table.path}:{row.line}: {text}" for row in rows if (text := _row_error(row))]
        if errors:
            raise refusal(errors)
        points = _points(rows, *_ANGLES)
        if of_sensors:
            middle = datum_at(*map(median_low, zip(*points, strict=True)))
            _refuse_far(table, rows, project(middle, points), "the other sensors")
            if self.datum is None:
                self.datum, self._datum_is_default = datum_at(*points[0]), True
        elif self.datum is None:
            raise InputError(
                f"{table.path}: is in degrees, but the sensors are in metres; "
                "say where their origin is with --datum LAT LON"
            )
        positions = project(self.datum, points)
        _refuse_far(table, rows, positions, "the datum, which --datum gives as LAT LON")
        if of_sensors:
            self._sensor_positions = positions
        lines = [row.line for row in rows]
        for axis, values in zip("xy", zip(*positions, strict=True), strict=True):
            table = table.with_numbers(axis, dict(zip(lines, values, strict=True)))
        return table.with_numbers("longitude", {}).with_numbers("latitude", {})


def _points(rows: Sequence[Row], x: str, y: str) -> list[Point]:
    return [(row.numbers[x], row.numbers[y]) for row in rows if row.numbers.keys() >= {x, y}]


def _row_error(row: Row) -> str:
    if not row.numbers.keys() >= {*_ANGLES}:
        return "a position needs both latitude and longitude"
    return range_error(row.numbers["longitude"], row.numbers["latitude"])


def _refuse_far(table: Table, rows: Sequence[Row], positions: Sequence[Point], what: str) -> None:
    """Refuse the rows whose positions are too far from the origin, which `what` describes."""
    problems = [
        f"{table.path}:{row.line}: is {metres / 1e3:,.0f} km from {what}; check the signs and "
        "the order of latitude and longitude, and keep to one site"
        for row, position in zip(rows, positions, strict=True)
        if (metres := math.hypot(*position)) > _MAX_SITE_RADIUS
    ]
    if problems:
        raise refusal(problems)
