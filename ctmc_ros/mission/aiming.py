"""Where a sensor really is, as seen from the car, and which small move pays for itself.

The belief is a weighted cloud of guesses at the sensor's place, the car's heading error and the
sensor's gain. One reading cannot tell left from right, so a move is valued together with the best
move after it, given what it will show.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from ctmc_ros.mission.follower import TURN_RATE
from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.model.radio import CUT_OUT_DISTANCE, antenna_gain
from ctmc_ros.model.scenario import Scenario, Sensor

_GUESSES = 3000
_GUESSES_FOR_A_CHOICE = 200
_OUTCOMES = 5  # readings that a move is expected to tell apart

# Standard deviations that suit a tape-measured site and lidar localisation.
_PLACE_ERROR = 0.12  # m on each axis, the sensor's and the car's together
_HEADING_ERROR = 0.1  # rad
_GAIN_ERROR = 2.0  # dB
_READING_ERROR = 0.8  # dB
_DEAD_SENSORS = 0.05
_SURPRISE = 1e-3  # the chance of a silence that a guess does not explain

_TURNS = (-0.9, -0.65, -0.45, -0.3, -0.15, 0.0, 0.15, 0.3, 0.45, 0.65, 0.9)  # rad
_ADVANCES = (-0.15, -0.08, 0.0, 0.04, 0.08, 0.12, 0.16, 0.22, 0.3)  # m
_LEAST_SAVING = 0.02  # of the cost of staying put
_DARKNESS = 1e-9  # W


@dataclass(frozen=True)
class Prices:
    """Joules from the budget."""

    moving: float  # a second of moving
    move: float  # any move, on top of its seconds at full speed
    charging: float  # a second of charging
    most: float  # what it would take to give the sensor up instead


class Aim:
    def __init__(self, scenario: Scenario, sensor: Sensor) -> None:
        self._scenario, self._sensor = scenario, sensor
        draws = np.random.default_rng(0).standard_normal((4, _GUESSES))
        self._x = sensor.x + _PLACE_ERROR * draws[0]
        self._y = sensor.y + _PLACE_ERROR * draws[1]
        self._heading_error = _HEADING_ERROR * draws[2]
        self._gain = 10 ** (_GAIN_ERROR * draws[3] / 10)
        self._weights = np.full(_GUESSES, 1 / _GUESSES)
        self._alive = 1 - _DEAD_SENSORS

    def observe(self, pose: Pose, power: float) -> None:
        error = 10 * np.log10(self._powers(np.array([pose]))[0] / max(power, _DARKNESS))
        # Heavy tails, as reflections and the car's own drift are not in the guesses.
        self._alive = 1.0
        self._weigh((1 + (error / _READING_ERROR) ** 2 / 6) ** -3.5)

    def observe_silence(self, pose: Pose, below: float) -> None:
        likelihoods = np.where(self._powers(np.array([pose]))[0] < below, 1.0, _SURPRISE)
        alive_and_silent = self._alive * float(self._weights @ likelihoods)
        self._alive = alive_and_silent / (alive_and_silent + 1 - self._alive)
        self._weigh(likelihoods)

    def best_move(
        self, pose: Pose, need: float, prices: Prices, allowed: Callable[[Pose], bool]
    ) -> tuple[float, float] | None:
        """The turn and advance that make `need` joules received cheapest; None to stay."""
        believed = Pose(float(self._weights @ self._x), float(self._weights @ self._y))
        nearest = min(self._scenario.charger.safe_distance, distance(pose, believed))
        options = [(0.0, 0.0, pose)]
        for turn, advance in product(_TURNS, _ADVANCES):
            target = Pose(pose.x, pose.y, pose.yaw + turn).ahead(advance)
            if (turn or advance) and distance(target, believed) >= nearest and allowed(target):
                options.append((turn, advance, target))
        turns, advances = np.array([option[:2] for option in options]).T

        marks = (np.arange(_GUESSES_FOR_A_CHOICE) + 0.5) / _GUESSES_FOR_A_CHOICE
        sample = np.minimum(np.searchsorted(np.cumsum(self._weights), marks), _GUESSES - 1)
        powers = self._powers(np.array([option[2] for option in options]), sample)
        charging = np.minimum(prices.charging * need / powers, prices.most)
        seconds = abs(turns - turns[:, None]) / TURN_RATE
        seconds += abs(advances - advances[:, None]) / self._scenario.charger.speed
        moving = np.where(seconds > 0, prices.move + prices.moving * seconds, 0.0)
        moving /= max(self._alive, _SURPRISE)  # a move is wasted on a dead sensor

        # Guesses that would give a like reading at a pose share the best next move from it.
        ranks = np.argsort(np.argsort(powers, axis=1), axis=1)
        outcome = ranks * _OUTCOMES // _GUESSES_FOR_A_CHOICE
        alike = outcome[:, None, :] == np.arange(_OUTCOMES)[:, None]
        afterwards = alike @ charging.T * (_OUTCOMES / _GUESSES_FOR_A_CHOICE) + moving[:, None, :]
        expected = moving[0] + afterwards.min(axis=2).mean(axis=1)
        expected[0] = (1 - _LEAST_SAVING) * charging[0].mean()
        best = int(expected.argmin())
        return options[best][:2] if best else None

    def _weigh(self, likelihoods: Floats) -> None:
        weights = self._weights * likelihoods
        self._weights = weights / weights.sum()

    def _powers(self, poses: Floats, guesses: Ints | slice = slice(None)) -> Floats:
        """Watts for each of (n, 3) poses under each guess."""
        x, y = self._x[guesses] - poses[:, :1], self._y[guesses] - poses[:, 1:2]
        ranges, bearings = np.hypot(x, y), np.arctan2(y, x)
        off_axis = bearings - poses[:, 2:] - self._heading_error[guesses]
        powers = self._scenario.link.power(ranges, off_axis) * self._gain[guesses]
        if self._sensor.facing is not None:
            powers *= antenna_gain(bearings + np.pi - self._sensor.facing)
        return np.where(ranges < CUT_OUT_DISTANCE, _DARKNESS, powers)
