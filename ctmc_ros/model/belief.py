"""What the car knows of a sensor's link, from the power that it has measured at a few poses.

A reading in dB is the radio model's value at the sensor's true place, plus the sensor's gain,
plus the standing waves where the car is. The place and the car's heading error are a grid of
weighted guesses. Given a guess the rest is Gaussian, and so is inferred exactly.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from statistics import fmean

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.radio import antenna_gain
from ctmc_ros.model.scenario import Scenario, Sensor

_HEADING_ERROR = 0.08  # rad, the standard deviation of lidar localisation
READING_ERROR = 0.4  # dB; mostly the drift of the pose estimate during a stop


@dataclass(frozen=True)
class Channel:
    gain: float  # dB, the standard deviation of a sensor's own gain
    waves: float  # dB, likewise from place to place
    reach: float = 0.075  # m over which diffuse standing waves change, at 33 cm wavelength


# Measurements of a TX91501 scatter by about 2 dB round the fit. How much of that moves with the
# car depends on the room, so safety assumes the waves of one strong reflection, which are steepest.
REFLECTING = Channel(gain=1.2, waves=1.8)
STEADY = Channel(gain=2.0, waves=0.0)
_WORST = Channel(gain=1.2, waves=1.8, reach=0.04)


@dataclass(frozen=True)
class Prediction:
    """The power in dBW at some poses."""

    weights: Floats  # of the guesses
    means: Floats  # (poses, guesses)
    spreads: Floats  # (poses,)

    def chance_above(self, watts: float) -> Floats:
        excess = (self.means - decibels(watts)) / self.spreads[:, None]
        chances: Floats = ndtr(excess) @ self.weights
        return chances


class Belief:
    def __init__(self, scenario: Scenario, sensor: Sensor) -> None:
        self._scenario, self._sensor = scenario, sensor
        steps, self._prior = _guesses()
        self._x = sensor.x + scenario.place_error * steps[0]
        self._y = sensor.y + scenario.place_error * steps[1]
        self._heading_error = _HEADING_ERROR * steps[2]
        self._places = np.empty((0, 2))
        self._errors = np.empty(0)
        self._residuals = np.empty((0, len(self._prior)))  # dB above each guess
        self._surpluses: list[float] = []

    def observe(self, pose: Pose, power: float, error: float = READING_ERROR) -> None:
        level = decibels(power)
        self._places = np.vstack([self._places, pose[:2]])
        self._errors = np.append(self._errors, error)
        self._residuals = np.vstack([self._residuals, level - self._levels(np.array([pose]))])
        self._surpluses.append(level - decibels(self._scenario.received_power(self._sensor, pose)))

    @property
    def surplus(self) -> float:
        """dB by which the mean reading exceeds the model at the listed place."""
        return fmean(self._surpluses)

    def predict(self, poses: Floats, channel: Channel = _WORST) -> Prediction:
        """At (n, 3) poses."""
        inverse, log_weights = self._fit(channel)
        weights = np.exp(log_weights - log_weights.max())
        shared = _covariance(poses[:, :2], self._places, channel)
        explained = (shared @ inverse * shared).sum(axis=1)
        return Prediction(
            weights / weights.sum(),
            self._levels(poses) + shared @ inverse @ self._residuals,
            np.sqrt(np.maximum(channel.gain**2 + channel.waves**2 - explained, 1e-6)),
        )

    def evidence(self, channel: Channel) -> float:
        """The log-likelihood of the readings, but for a term that all channels share."""
        return float(np.logaddexp.reduce(self._fit(channel)[1]))

    def _fit(self, channel: Channel) -> tuple[Floats, Floats]:
        covariance = _covariance(self._places, self._places, channel) + np.diag(self._errors**2)
        inverse = np.asarray(np.linalg.inv(covariance), dtype=float)
        misfit = (inverse @ self._residuals * self._residuals).sum(axis=0)
        return inverse, self._prior - (misfit + np.linalg.slogdet(covariance)[1]) / 2

    def _levels(self, poses: Floats) -> Floats:
        east, north = self._x - poses[:, :1], self._y - poses[:, 1:2]
        bearings = np.arctan2(north, east)
        off_axis = bearings - poses[:, 2:] - self._heading_error
        powers = self._scenario.link.power(np.hypot(east, north) + 1e-9, off_axis)
        if self._sensor.facing is not None:
            powers = powers * antenna_gain(bearings + np.pi - self._sensor.facing)
        levels: Floats = 10 * np.log10(powers)
        return levels


def decibels(watts: float) -> float:
    return float(10 * np.log10(max(watts, 1e-30)))


def _covariance(a: Floats, b: Floats, channel: Channel) -> Floats:
    alike = np.exp(-((cdist(a, b) / channel.reach) ** 2))
    covariance: Floats = channel.gain**2 + channel.waves**2 * alike
    return covariance


@cache
def _guesses() -> tuple[Floats, Floats]:
    """Errors of x, y and heading in standard deviations, and their log-weights."""
    places = np.linspace(-4.5, 4.5, 13)
    steps = np.array(list(product(places, places, (-1.5, 0.0, 1.5)))).T
    steps = steps[:, np.hypot(steps[0], steps[1]) < 4.6]
    return steps, -(steps**2).sum(axis=0) / 2
