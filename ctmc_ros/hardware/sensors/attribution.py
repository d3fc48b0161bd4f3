"""Works out which sensor sent a packet, as sensors share an access point's eight radio ids."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ctmc_ros.model.geometry import Pose, distance, wrap
from ctmc_ros.model.radio import RADIO_IDS, RSSI_MAX, Radio, antenna_gain
from ctmc_ros.model.scenario import Scenario, Sensor

_POSITION_ERROR = 0.15  # m; the combined error of the car's pose and a sensor's position
_GAIN_ERROR = 0.5  # standard deviation of a sensor's gain in nepers; about 2 dB
_MIN_SEPARATION = 3  # stand-off distances; at this range a sensor gets under 1/4 of the power


def radio_id(index: int, sensor: Sensor) -> int:
    """Return the radio id of the sensor at this index of the scenario's list."""
    return index % RADIO_IDS if sensor.node is None else sensor.node


def access_point_count(scenario: Scenario) -> int:
    return max((sensor.access_point for sensor in scenario.sensors), default=0) + 1


def sensors_by_address(scenario: Scenario) -> dict[tuple[int, int], list[Sensor]]:
    """Return the sensors that share each (access point, radio id)."""
    groups = defaultdict(list)
    for index, sensor in enumerate(scenario.sensors):
        groups[sensor.access_point, radio_id(index, sensor)].append(sensor)
    return dict(groups)


def id_clashes(scenario: Scenario) -> list[str]:
    """Return a warning for each pair of sensors whose packets may be confused."""
    limit = _MIN_SEPARATION * scenario.charger.stand_off
    return [
        f"sensors {first.id} and {second.id} both have radio id {node} on access point {port} "
        f"and are only {distance(first, second):.2f} m apart"
        for (port, node), group in sensors_by_address(scenario).items()
        for index, first in enumerate(group)
        for second in group[index + 1 :]
        if distance(first, second) < limit
    ]


class SharedIdGroup:
    """The sensors that share one radio id on one access point.

    In the methods, `robot` is the car's pose, and `rssi` the packet's received power in W, or None
    if the packet has no RSSI.
    """

    def __init__(self, sensors: Sequence[Sensor], radio: Radio) -> None:
        self._sensors, self._radio = sensors, radio
        self._x, self._y = np.array([(sensor.x, sensor.y) for sensor in sensors], dtype=float).T
        self._facing = np.array([sensor.facing or 0.0 for sensor in sensors])
        self._directional = np.array([sensor.facing is not None for sensor in sensors])
        self._robot: Pose | None = None
        self._likeliest = lru_cache(maxsize=64)(self._score)  # RSSI values repeat at a stop

    def sender(self, robot: Pose | None, rssi: float | None) -> tuple[Sensor | None, float]:
        """Return the likeliest sender, and the watts that it should receive (0 if unknown)."""
        if robot is None:
            return (self._sensors[0] if len(self._sensors) == 1 else None), 0.0
        return self._best_fit(robot, rssi)[:2]

    def log_likelihood(self, robot: Pose, rssi: float | None) -> float:
        """Return the log-likelihood, up to a constant, that this car's beam caused the packet."""
        return self._best_fit(robot, rssi)[2]

    def _best_fit(self, robot: Pose, rssi: float | None) -> tuple[Sensor, float, float]:
        if robot != self._robot:
            self._predict_powers(robot)
        return self._likeliest(rssi)

    def _score(self, rssi: float | None) -> tuple[Sensor, float, float]:
        """Return the likeliest sender, its expected power in W, and its log-likelihood."""
        # A missing RSSI nearly always means saturation, as a sensor whose power is too weak to
        # measure hardly ever sends a packet.
        residual = np.log(self._expected / (rssi or RSSI_MAX))
        if not rssi:
            residual = np.minimum(residual, 0.0)
        # The first term is the prior: a sensor that receives more power sends more packets.
        scores = np.log(self._expected) - 0.5 * (residual / self._sigma) ** 2
        best = int(scores.argmax())
        return self._sensors[best], float(self._expected[best]), float(scores[best])

    def _predict_powers(self, robot: Pose) -> None:
        self._robot = robot
        self._likeliest.cache_clear()
        east, north = self._x - robot.x, self._y - robot.y
        ranges = np.maximum(np.hypot(east, north), 2 * _POSITION_ERROR)
        bearings = np.arctan2(north, east)
        off_axis = np.abs(wrap(bearings - robot.yaw))
        uncertainty = _POSITION_ERROR / ranges  # the bearing's error, and the relative range error
        gain = np.where(self._directional, antenna_gain(bearings + math.pi - self._facing), 1.0)
        self._expected = self._radio.power(ranges, np.maximum(off_axis - uncertainty, 0.0)) * gain
        self._sigma = np.hypot(_GAIN_ERROR, 2 * uncertainty)
