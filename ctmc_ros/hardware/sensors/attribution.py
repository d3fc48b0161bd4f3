"""Which sensor sent a packet, when an access point's eight radio ids are reused."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.model.radio import RADIO_IDS, RSSI_MAX, Radio, antenna_gain
from ctmc_ros.model.scenario import Scenario, Sensor

_PLACE_ERROR = 0.15  # m, of the car's pose and a sensor's place together
_GAIN_ERROR = 0.5  # standard deviation of a sensor's gain in nepers; about 2 dB
_TOO_NEAR = 3  # stand-offs; a twin farther away than this receives under a quarter of the power


def radio_id(index: int, sensor: Sensor) -> int:
    """The id under which the sensor at this place in the scenario's list sends."""
    return index % RADIO_IDS if sensor.node is None else sensor.node


def access_point_count(scenario: Scenario) -> int:
    return max((sensor.access_point for sensor in scenario.sensors), default=0) + 1


def sensors_by_address(scenario: Scenario) -> dict[tuple[int, int], list[Sensor]]:
    """The sensors that share each (access point, radio id)."""
    groups = defaultdict(list)
    for index, sensor in enumerate(scenario.sensors):
        groups[sensor.access_point, radio_id(index, sensor)].append(sensor)
    return dict(groups)


def id_clashes(scenario: Scenario) -> list[str]:
    """A warning for each pair of sensors whose packets may be taken for each other's."""
    limit = _TOO_NEAR * scenario.charger.stand_off
    return [
        f"sensors {first.id} and {second.id} both have radio id {node} on access point {port} "
        f"and are only {distance(first, second):.2f} m apart"
        for (port, node), group in sensors_by_address(scenario).items()
        for place, first in enumerate(group)
        for second in group[place + 1 :]
        if distance(first, second) < limit
    ]


class Namesakes:
    """The sensors that share one radio id on one access point."""

    def __init__(self, sensors: Sequence[Sensor], radio: Radio) -> None:
        self._sensors, self._radio = sensors, radio
        self._x, self._y = np.array([(sensor.x, sensor.y) for sensor in sensors], dtype=float).T
        self._facing = np.array([sensor.facing or 0.0 for sensor in sensors])
        self._directional = np.array([sensor.facing is not None for sensor in sensors])
        self._robot: Pose | None = None
        self._likeliest = lru_cache(maxsize=64)(self._choose)  # a node's RSSI repeats at a stop

    def sender(self, robot: Pose | None, rssi: float | None) -> tuple[Sensor | None, float]:
        """The likeliest sender, and the watts that it should be receiving (0 if unknown)."""
        if robot is None:
            return (self._sensors[0] if len(self._sensors) == 1 else None), 0.0
        return self._best_fit(robot, rssi)[:2]

    def fit(self, robot: Pose, rssi: float | None) -> float:
        """The log-likelihood, but for a constant, that this car's beam has caused the packet."""
        return self._best_fit(robot, rssi)[2]

    def _best_fit(self, robot: Pose, rssi: float | None) -> tuple[Sensor, float, float]:
        if robot != self._robot:
            self._look_from(robot)
        return self._likeliest(rssi)

    def _choose(self, rssi: float | None) -> tuple[Sensor, float, float]:
        # Dashes are nearly always saturation, since a node below the range hardly ever sends.
        misfit = np.log(self._expected / (rssi or RSSI_MAX))
        if not rssi:
            misfit = np.minimum(misfit, 0.0)
        # The more power a node gets the more packets it sends, which makes the prior.
        fits = np.log(self._expected) - 0.5 * (misfit / self._spread) ** 2
        best = int(fits.argmax())
        return self._sensors[best], float(self._expected[best]), float(fits[best])

    def _look_from(self, robot: Pose) -> None:
        self._robot = robot
        self._likeliest.cache_clear()
        east, north = self._x - robot.x, self._y - robot.y
        ranges = np.maximum(np.hypot(east, north), 2 * _PLACE_ERROR)
        bearings = np.arctan2(north, east)
        off_axis = np.abs(wrap(bearings - robot.yaw))
        doubt = _PLACE_ERROR / ranges  # both in radians and as a share of the range
        gain = np.where(self._directional, antenna_gain(bearings + math.pi - self._facing), 1.0)
        self._expected = self._radio.power(ranges, np.maximum(off_axis - doubt, 0.0)) * gain
        self._spread = np.hypot(_GAIN_ERROR, 2 * doubt)
