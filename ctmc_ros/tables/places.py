"""The places in a site's tables, in metres or in degrees, brought into one map frame."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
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
    range_fault,
    with_hemispheres,
)
from ctmc_ros.tables.reading import Row, Table

_ANGLES = ("longitude", "latitude")
_AXIS_WORDS = (
    *("pos", "position", "loc", "location", "coord", "coordinate", "sensor", "map"),
    *("point", "st", "utm", "gps"),  # from ArcGIS, PostGIS and receivers
)
_WIDEST_SITE = 100e3  # m from its middle; the projection stretches 0.004 % there
_DEPOT_RANGE = 10e3  # m from the nearest sensor


def _axis(name: str, compass: str, *, required: bool) -> Column:
    names = [name, f"{compass}ing", compass]
    titles = [title for n in names for word in ("", *_AXIS_WORDS) for title in (n + word, word + n)]
    titles += [f"utm {compass[0]}", *([compass[0]] if required else [])]
    return Column(name, {**LENGTH, **DEGREES}, tuple(titles), required)


@dataclass
class Places:
    declared_degrees: bool = False  # x is longitude and y latitude
    datum: Datum | None = None
    _surveyed: list[Point] = field(default_factory=list)  # the sensors, if they were in degrees
    _own_datum: bool = False  # chosen here, so that the user knows no metres from it

    @property
    def in_degrees(self) -> bool:
        return bool(self._surveyed)

    def read(self, read_with: Callable[[Sequence[Column]], Table], *, of_sensors: bool) -> Table:
        """The table that `read_with` gives for the place columns, with x and y in metres."""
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
        if metric and self._own_datum:
            raise InputError(
                f"{table.path}: has x and y, but the sensors have latitude and longitude; give the "
                "same here, or say where the origin of x and y is with --datum LAT LON"
            )
        if "" in table.units_of("x"):
            self._refuse_degrees(table, of_sensors=of_sensors)
        return table

    def depot(self, x: float, y: float) -> tuple[Pose, str]:
        """A stated depot, and how it was read. Among sensors in degrees, either order will do."""
        if self.datum is None or not self.in_degrees:
            return Pose(x, y), ""
        readings = [point for point in ((x, y), (y, x)) if not range_fault(*point)]
        choices = [
            (min(math.dist(place, sensor) for sensor in self._surveyed), place, reading)
            for place, reading in zip(project(self.datum, readings), readings, strict=True)
        ]
        metres, place, reading = min(choices, default=(math.inf, (x, y), (x, y)))
        if metres <= _DEPOT_RANGE:
            return Pose(*place), "depot: longitude {:.10g}, latitude {:.10g}".format(*reading)
        if self._own_datum:
            raise InputError(
                f"--depot {x:.10g} {y:.10g}: is no place near the sensors; give its longitude and "
                "latitude, or give metres together with --datum"
            )
        return Pose(x, y), "depot: in metres from the datum"

    def _refuse_degrees(self, table: Table, *, of_sensors: bool) -> None:
        points = _points(table.rows, "x", "y")
        # A few tasks show nothing by their spacing, but they do by lying at the datum's numbers.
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
        rows = [row for row in table.rows if row.numbers.keys() & {*_ANGLES}]
        if not rows:
            return table
        if faults := [
            f"{table.path}:{row.line}: {fault}" for row in rows if (fault := _fault(row))
        ]:
            raise refusal(faults)
        points = _points(rows, *_ANGLES)
        if of_sensors:
            middle = datum_at(*map(median_low, zip(*points, strict=True)))
            _refuse_far(table, rows, project(middle, points), "the other sensors")
            if self.datum is None:
                self.datum, self._own_datum = datum_at(*points[0]), True
        elif self.datum is None:
            raise InputError(
                f"{table.path}: is in degrees, but the sensors are in metres; "
                "say where their origin is with --datum LAT LON"
            )
        places = project(self.datum, points)
        _refuse_far(table, rows, places, "the datum, which --datum gives as LAT LON")
        if of_sensors:
            self._surveyed = places
        placed = {
            row.line: replace(row, numbers=_with_place(row, place))
            for row, place in zip(rows, places, strict=True)
        }
        return replace(table, rows=tuple(placed.get(row.line, row) for row in table.rows))


def _points(rows: Sequence[Row], x: str, y: str) -> list[Point]:
    return [(row.numbers[x], row.numbers[y]) for row in rows if row.numbers.keys() >= {x, y}]


def _fault(row: Row) -> str:
    if not row.numbers.keys() >= {*_ANGLES}:
        return "a place needs both latitude and longitude"
    return range_fault(row.numbers["longitude"], row.numbers["latitude"])


def _refuse_far(table: Table, rows: Sequence[Row], places: Sequence[Point], what: str) -> None:
    problems = [
        f"{table.path}:{row.line}: is {metres / 1e3:,.0f} km from {what}; check the signs and "
        "the order of latitude and longitude, and keep to one site"
        for row, place in zip(rows, places, strict=True)
        if (metres := math.hypot(*place)) > _WIDEST_SITE
    ]
    if problems:
        raise refusal(problems)


def _with_place(row: Row, place: Point) -> dict[str, float]:
    others = {name: value for name, value in row.numbers.items() if name not in _ANGLES}
    return {"x": place[0], "y": place[1], **others}
