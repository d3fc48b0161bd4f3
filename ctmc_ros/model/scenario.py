"""The contents of a scenario file, in metres, joules, watts, seconds and radians."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from ctmc_ros.model.errors import InputError
from ctmc_ros.model.geometry import Pose, bearing, distance
from ctmc_ros.model.link_timeouts import LinkTimeouts
from ctmc_ros.model.radio import PAPER_RECEIVED_POWER, Radio, antenna_gain

USUAL_SURVEY_ERROR = 0.05  # m; the default, which a careful tape measure achieves
# The clearance from a sensor, in standard deviations of its position. A normal error exceeds 3.5
# sigma on one side with a probability of 2.3e-4, so about one pass in 4,000 touches the sensor.
CLEARANCE_SIGMAS = 3.5
FULL = 0.95  # a sensor with this share of its capacity counts as full, and needs no visit
DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
NEGLIGIBLE_POWER = 1e-12  # W; stands in for a power of 0, to keep a price finite
ONLY_CAR = "car"  # the car's id in a scenario that has no fleet
_LONGEST_NAMESPACE = 60  # characters; DDS allows 255 for the namespace and topic name together
_USUAL_TIMEOUTS = LinkTimeouts()


@dataclass(frozen=True)
class Sensor:
    """A rechargeable sensor, at its surveyed position."""

    id: str
    x: float
    y: float
    capacity: float  # J stored when it is full
    residual: float = 0.0  # J stored now
    facing: float | None = None  # rad, its antenna's heading in the map frame; None: all round
    node: int | None = None  # its radio id; None means its index in the list, modulo 8
    access_point: int = 0  # the index of the sensor bridge's port that receives its packets
    radius: float = 0.05  # m, of its body; 0 if it is mounted where the car cannot hit it
    drain: float = 0.0  # W that it consumes apart from its tasks

    @property
    def need(self) -> float:
        """The joules that would fill the sensor."""
        return self.capacity - self.residual

    def is_full(self, joules: float) -> bool:
        return joules >= FULL * self.capacity


@dataclass(frozen=True)
class Task:
    """A sensing task. It earns utility for the energy that sensors spend on it (section III-C)."""

    id: str
    threshold: float  # the most utility that it can earn
    weights: Mapping[str, float]  # utility per joule, by sensor id


@dataclass(frozen=True)
class Charger:
    """A car's parameters. The defaults come from the paper's field experiment (section VII-A)."""

    budget: float  # E, J for one tour
    travel_cost: float  # alpha, J/m
    charge_cost: float  # beta, J spent for each J stored
    speed: float = 0.3  # m/s
    transmit_power: float = 3.0  # W drawn from the budget while the transmitter is on
    parked_power: float = 0.0  # W drawn by the car while it stands
    radius: float = 0.12  # m, of its footprint
    stand_off: float = 0.43  # m from the car's centre to the sensor; gives the paper's 40 mW
    safe_distance: float = 0.3  # m; the car never plans to stand nearer to a sensor
    stop_time: float = 5.0  # s lost at each stop to turning and settling, at running power
    reserve: float = 0.01  # the share of the budget that a mission plans to bring home
    pose_error: float = 0.05  # m, the standard deviation of its localisation on each axis
    power_tolerance: float = 0.2  # the share by which its power draw may exceed these figures

    @property
    def running_power(self) -> float:
        """The watts drawn while the car drives."""
        return self.travel_cost * self.speed

    @property
    def charging_power(self) -> float:
        """The watts drawn while the car stands with its transmitter on."""
        return self.transmit_power + self.parked_power


@dataclass(frozen=True)
class Car:
    """One car of a fleet. Its `depot` and `charger` take any omitted values from the scenario."""

    id: str
    depot: Pose
    charger: Charger
    dock: Pose | None = None  # where the car stands when it is docked, if that is stated

    @property
    def namespace(self) -> str:
        return namespace_of(self.id)


def namespace_of(car_id: str) -> str:
    """Return a car's ROS namespace, without a slash. An id that ROS allows is used as it is."""
    ascii_id = "".join(letter if letter.isascii() else f"u{ord(letter):x}" for letter in car_id)
    name = "_".join(re.findall(r"[A-Za-z0-9]+", ascii_id))
    name = name if name[:1].isalpha() else f"car_{name}"
    return name[:_LONGEST_NAMESPACE].rstrip("_")


@dataclass(frozen=True)
class Obstacle:
    """A box (width along x and depth along y, then turned by yaw) or, with a radius, a cylinder."""

    x: float  # of the centre
    y: float
    width: float = 0.0
    depth: float = 0.0
    yaw: float = 0.0
    radius: float = 0.0
    height: float = 0.75  # only for Gazebo; an obstacle of any height blocks the car and the beam
    name: str = ""


@dataclass(frozen=True)
class Datum:
    """The map frame's origin in degrees of WGS 84. At the origin, x points east and y north."""

    latitude: float
    longitude: float


@dataclass(frozen=True)
class Service:
    """The timing of a service that recharges the network period after period."""

    period: float = 86400.0  # s in which each task earns up to its threshold
    tours: int = 1  # the most tours that a car makes in a period
    hours: str | None = None  # local time in which cars may work, as "22:00-06:00"; None: always
    timezone: str | None = None  # the IANA name of the site's zone; None: the computer's zone
    days: tuple[str, ...] | None = None  # those of `DAYS` on which the hours begin; None: all

    @property
    def has_hours(self) -> bool:
        """Whether the time of day or the day of the week decides when cars may work."""
        return bool(self.hours or self.days)


@dataclass(frozen=True)
class Scenario:
    """A site with its sensors, tasks and cars. docs/scenarios.md describes each field."""

    name: str
    depot: Pose
    charger: Charger
    sensors: tuple[Sensor, ...]
    tasks: tuple[Task, ...]
    distances: tuple[tuple[float, ...], ...] | None = None  # m between places; index 0 is the depot
    obstacles: tuple[Obstacle, ...] = ()
    map: Path | None = None  # a Nav2 map's YAML file, absolute
    radio: Radio | None = None  # the file's `radio` section, if any; calculations use `link`
    ground: str = "floor"  # "floor" or "grass"; it affects only how the site is drawn
    markings: tuple[tuple[tuple[float, float], ...], ...] = ()  # painted lines, as (x, y) points
    survey_error: float | None = None  # m, the standard deviation of sensor positions on each axis
    datum: Datum | None = None
    service: Service | None = None
    fleet: tuple[Car, ...] = ()  # if empty, `depot` and `charger` describe the only car
    traffic: LinkTimeouts = _USUAL_TIMEOUTS
    dock: Pose | None = None  # where the only car stands when it is docked, if that is stated

    @property
    def cars(self) -> tuple[Car, ...]:
        return self.fleet or (Car(ONLY_CAR, self.depot, self.charger, self.dock),)

    @property
    def depots(self) -> tuple[Pose, ...]:
        """The cars' distinct depots."""
        return tuple(dict.fromkeys(car.depot for car in self.cars))

    def of_car(self, car_id: str) -> "Scenario":
        """Return the scenario with only the car that has this id, and no fleet."""
        for car in self.cars:
            if car.id == car_id:
                return self.with_car(car)
        known = ", ".join(car.id for car in self.cars)
        raise InputError(f"car: the scenario has no car {car_id!r}, only {known}")

    def with_car(self, car: Car) -> "Scenario":
        """Return the scenario with only this car, and no fleet.

        `distances` covers only the shared depot, so the legs of any other depot are straight lines.
        """
        own = (car.depot, car.charger, car.dock)
        if not self.fleet and own == (self.depot, self.charger, self.dock):
            return self
        distances = self.distances
        if distances is not None and car.depot[:2] != self.depot[:2]:
            legs = [distance(car.depot, sensor) for sensor in self.sensors]
            rows = ((leg, *row[1:]) for leg, row in zip(legs, distances[1:], strict=True))
            distances = ((0.0, *legs), *rows)
        alone = replace(
            self, depot=car.depot, charger=car.charger, dock=car.dock, distances=distances, fleet=()
        )
        return alone if alone.link == self.link else replace(alone, radio=self.link)

    @cached_property
    def sensor_by_id(self) -> Mapping[str, Sensor]:
        return {sensor.id: sensor for sensor in self.sensors}

    @cached_property
    def link(self) -> Radio:
        """The radio model: `radio`, or else the default model with the efficiency beta implies.

        The model describes the sensors, so it is the same for all cars and uses the shared
        `charger`.
        """
        if self.radio is not None:
            return self.radio
        efficiency = _implied_efficiency(self.charger)
        if any(_implied_efficiency(car.charger) != efficiency for car in self.fleet):
            # `with_car` will store this model as `radio`, so the efficiency must fit the schema.
            efficiency = min(max(efficiency, 1e-6), 1.0)
        return Radio(efficiency=efficiency)

    @cached_property
    def stored_at_stand_off(self) -> float:
        """The watts that a sensor stores at the stand-off distance, where `charge_cost` applies."""
        stored = self.link.stored_power(self.link.power(self.charger.stand_off))
        return max(float(stored), NEGLIGIBLE_POWER)

    @cached_property
    def place_error(self) -> float:
        """The standard deviation, on each axis, of a sensor's position relative to the car.

        The survey error and the localisation error are independent, so their variances add.
        """
        survey = USUAL_SURVEY_ERROR if self.survey_error is None else self.survey_error
        return math.hypot(survey, self.charger.pose_error)

    def keep_clear(self, sensor: Sensor) -> float:
        """Return the distance that every path keeps between the centres of the car and sensor."""
        if not sensor.radius:
            return 0.0
        return self.charger.radius + sensor.radius + CLEARANCE_SIGMAS * self.place_error

    def received_power(self, sensor: Sensor, car: Pose) -> float:
        """Return the watts that a sensor receives from a car at this pose, in line of sight."""
        power = self.link.power(distance(car, sensor), bearing(car, sensor) - car.yaw)
        if sensor.facing is not None:
            power *= antenna_gain(bearing(sensor, car) - sensor.facing)
        return float(power)

    def with_sensors(self, sensors: Sequence[Sensor]) -> "Scenario":
        """Return the scenario with other sensors. `distances` is kept if it covers each sensor."""
        row_of = {(old.id, old.x, old.y): row for row, old in enumerate(self.sensors, start=1)}
        rows = [0] + [row_of.get((sensor.id, sensor.x, sensor.y), -1) for sensor in sensors]
        distances = None
        if self.distances is not None and -1 not in rows:
            distances = tuple(tuple(self.distances[i][j] for j in rows) for i in rows)
        return replace(self, sensors=tuple(sensors), distances=distances)


def _implied_efficiency(charger: Charger) -> float:
    """Return the share of the paper's 40 mW that a sensor must store for beta to be true."""
    # A sensor cannot store more than the charger spends, whatever beta says.
    return charger.transmit_power / max(charger.charge_cost, 1.0) / PAPER_RECEIVED_POWER
