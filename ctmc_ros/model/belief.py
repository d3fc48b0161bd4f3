"""A Bayesian estimate of the power that a sensor receives, from readings at a few poses.

In decibels, a reading at the car's position p is

    level = radio model + gain + fading(p) + noise.

The radio model depends on the sensor's true position and on the car's heading error. Both are
unknown, so they are covered by a grid of weighted hypotheses. The other terms are Gaussian with
mean 0: the gain is constant for a sensor, and the fading (the room's standing waves) is correlated
between nearby positions. Under each hypothesis the estimate is Gaussian process regression, which
is exact.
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

_HEADING_STD = 0.08  # rad, the standard deviation of a heading from lidar localisation
# dB, the standard deviation of a reading's noise. Most of it is the drift of the pose estimate.
READING_ERROR = 0.4


@dataclass(frozen=True)
class Channel:
    """The statistics of the power's deviation from the radio model."""

    gain_std: float  # dB, from sensor to sensor
    fading_std: float  # dB, from one position of the car to another
    # The distance, in m, at which the fading's correlation falls to 1/e. The default suits
    # reflections from all sides: sqrt(2) / k, with the wavenumber k = 2 pi / 0.33 m of 915 MHz.
    correlation_length: float = 0.075


# Measurements of a TX91501 scatter by about 2 dB round the fitted curve (docs/calibration.md).
# How this scatter divides between gain and fading depends on the room, so two cases are assumed:
# one with reflections, where the total is hypot(1.2, 1.8) = 2.2 dB, and one without.
REFLECTING = Channel(gain_std=1.2, fading_std=1.8)
STEADY = Channel(gain_std=2.0, fading_std=0.0)
# Safety checks assume one strong reflection, the case in which fading changes fastest with
# position. Its correlation length is about 1 / (sqrt(2) k).
_WORST_CASE = Channel(gain_std=1.2, fading_std=1.8, correlation_length=0.04)


@dataclass(frozen=True)
class Prediction:
    """The received power at each of some poses, in dBW, as a mixture of Gaussians."""

    weights: Floats  # (hypotheses,), probabilities that sum to 1
    means: Floats  # (poses, hypotheses)
    spreads: Floats  # (poses,), standard deviations, which all hypotheses share

    def chance_above(self, watts: float) -> Floats:
        """Return the probability, at each pose, that the sensor receives more than `watts`."""
        z_scores = (self.means - decibels(watts)) / self.spreads[:, None]
        chances: Floats = ndtr(z_scores) @ self.weights  # ndtr is the standard normal CDF
        return chances


class Belief:
    """The posterior of the power that one sensor receives, given the readings of one stop."""

    def __init__(self, scenario: Scenario, sensor: Sensor) -> None:
        self._scenario, self._sensor = scenario, sensor
        offsets, self._log_prior = _hypotheses()
        self._x = sensor.x + scenario.place_error * offsets[0]
        self._y = sensor.y + scenario.place_error * offsets[1]
        self._heading_error = _HEADING_STD * offsets[2]
        self._positions = np.empty((0, 2))  # of the car, at each reading
        self._noise_stds = np.empty(0)
        self._residuals = np.empty((0, len(self._log_prior)))  # dB, reading minus model
        self._surpluses: list[float] = []  # dB by which each reading exceeds the radio model

    def observe(self, pose: Pose, power: float, error: float = READING_ERROR) -> None:
        """Add a reading of `power` watts, whose noise has a standard deviation of `error` dB."""
        level = decibels(power)
        self._positions = np.vstack([self._positions, pose[:2]])
        self._noise_stds = np.append(self._noise_stds, error)
        self._residuals = np.vstack([self._residuals, level - self._model_levels(np.array([pose]))])
        self._surpluses.append(level - decibels(self._scenario.received_power(self._sensor, pose)))

    @property
    def surplus(self) -> float:
        """The mean dB by which the readings exceed the model for the sensor's surveyed position."""
        return fmean(self._surpluses)

    def predict(self, poses: Floats, channel: Channel = _WORST_CASE) -> Prediction:
        """Predict the power at (n, 3) poses. The default channel is the worst case, for safety.

        Let r be the readings' residuals, K their covariance, and c their covariance with a pose.
        The mean there is model + c K^-1 r, and the variance is the prior variance - c K^-1 c.
        """
        inverse, log_weights = self._fit(channel)
        weights = np.exp(log_weights - log_weights.max())
        cross = _covariance(poses[:, :2], self._positions, channel)
        explained = (cross @ inverse * cross).sum(axis=1)
        variances = channel.gain_std**2 + channel.fading_std**2 - explained
        return Prediction(
            weights / weights.sum(),
            self._model_levels(poses) + cross @ inverse @ self._residuals,
            np.sqrt(np.maximum(variances, 1e-6)),  # rounding can leave a variance below 0
        )

    def evidence(self, channel: Channel) -> float:
        """Return the readings' log-likelihood, up to a constant that all channels share."""
        return float(np.logaddexp.reduce(self._fit(channel)[1]))

    def _fit(self, channel: Channel) -> tuple[Floats, Floats]:
        """Return K^-1, and each hypothesis's log weight: log prior - (r K^-1 r + log det K) / 2."""
        noise = np.diag(self._noise_stds**2)
        covariance = _covariance(self._positions, self._positions, channel) + noise
        inverse = np.asarray(np.linalg.inv(covariance), dtype=float)
        misfit = (inverse @ self._residuals * self._residuals).sum(axis=0)
        return inverse, self._log_prior - (misfit + np.linalg.slogdet(covariance)[1]) / 2

    def _model_levels(self, poses: Floats) -> Floats:
        """Return the radio model's dBW as (poses, hypotheses), like `Scenario.received_power`."""
        east, north = self._x - poses[:, :1], self._y - poses[:, 1:2]
        bearings = np.arctan2(north, east)
        off_axis = bearings - poses[:, 2:] - self._heading_error
        distances = np.hypot(east, north) + 1e-9  # never 0, as the radio's offset b may be 0 too
        powers = self._scenario.link.power(distances, off_axis)
        if self._sensor.facing is not None:
            powers = powers * antenna_gain(bearings + np.pi - self._sensor.facing)
        levels: Floats = 10 * np.log10(powers)
        return levels


def decibels(watts: float) -> float:
    """Convert watts to dBW. No power at all gives -300, not minus infinity."""
    return float(10 * np.log10(max(watts, 1e-30)))


def _covariance(a: Floats, b: Floats, channel: Channel) -> Floats:
    """Return the covariance, in dB^2, of gain plus fading between two sets of car positions."""
    correlation = np.exp(-((cdist(a, b) / channel.correlation_length) ** 2))
    covariance: Floats = channel.gain_std**2 + channel.fading_std**2 * correlation
    return covariance


@cache
def _hypotheses() -> tuple[Floats, Floats]:
    """Return errors of x, y and heading in standard deviations, (3, n), and their log prior.

    The positions fill a disc of 4.6 standard deviations. The disc leaves out exp(-4.6^2 / 2) =
    2.5e-5 of the probability, which is less than the smallest risk limit in `stop.py`.
    """
    axis = np.linspace(-4.5, 4.5, 13)
    offsets = np.array(list(product(axis, axis, (-1.5, 0.0, 1.5)))).T
    offsets = offsets[:, np.hypot(offsets[0], offsets[1]) < 4.6]
    return offsets, -(offsets**2).sum(axis=0) / 2
