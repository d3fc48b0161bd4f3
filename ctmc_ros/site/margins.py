"""The safety margins between the car's centre and obstacles."""

import math
from typing import NamedTuple

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.scenario import Charger

TRACKING_ERROR = 0.03  # m, the standard deviation of a driving car from its path
LEAST_GAP = 0.04  # m between the car's edge and an obstacle, even with no pose error
_FOR_PEOPLE = 0.08  # m added to the driving margin from what is not on the map, as it may move

_TOUCHES_PER_METRE = 0.5  # collisions per metre at a gap of 0; fitted to simulated narrow gaps
_FAILS_AGAIN = 0.3  # the probability that a retry after a collision fails too
_ACCEPTED_RISK = 1e-3  # the probability of needing more tries than energy was kept for


class Margins(NamedTuple):
    """Distances in metres that the car's centre keeps from obstacles.

    Each margin is the car's radius plus the larger of a fixed gap and a multiple of its pose error.
    """

    least: float  # needed in the narrowest gap that the car drives through
    standing: float  # needed where the car turns and adjusts its pose
    driving: float  # preferred while driving, when the tracking error adds to the pose error

    @property
    def unmapped(self) -> float:
        """The distance that the car keeps from what the lidar shows and the map does not."""
        return self.driving + _FOR_PEOPLE

    @classmethod
    def of(cls, charger: Charger) -> "Margins":
        radius, error = charger.radius, charger.pose_error
        return cls(
            least=radius + max(2.5 * error, LEAST_GAP),
            standing=radius + max(3 * error, 0.15),
            driving=radius + max(4.4 * error, 0.22),
        )


def retries_to_allow(gaps: Floats, step: float, pose_error: float) -> float:
    """Returns how many retries of a path to keep energy for, or 0 if a collision is very unlikely.

    `gaps` are the metres between the car's edge and the nearest obstacle, every `step` metres.
    The result may be a fraction. It is the n at which the expected number of collisions, times the
    probability that n retries all fail, falls to `_ACCEPTED_RISK`.
    """
    sigmas = np.maximum(gaps, 0.0) / math.hypot(pose_error, TRACKING_ERROR)
    # The car collides where its Gaussian sideways error exceeds the gap. For a gap of s standard
    # deviations, the rate of collisions is proportional to exp(-s^2 / 2), by Rice's formula.
    touches = _TOUCHES_PER_METRE * step * float(np.exp(-(sigmas**2) / 2).sum())
    return math.log(max(touches / _ACCEPTED_RISK, 1.0)) / math.log(1 / _FAILS_AGAIN)
