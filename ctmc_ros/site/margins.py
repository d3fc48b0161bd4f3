"""How far the car's centre keeps from obstacles."""

import math
from typing import NamedTuple

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.scenario import Charger

_STRAYING = 0.03  # m, the standard deviation of a drive from its line
_CHANCES_A_METRE = 0.5  # fitted to simulated legs through the narrowest gaps
_FAILS_AGAIN = 0.3  # the chance that the next try fails too
_ACCEPTED_RISK = 1e-3  # of needing more tries, and so the mission's reserve


class Margins(NamedTuple):
    """Metres. Each is the car's radius and a multiple of its pose error, with a floor."""

    least: float  # in the narrowest gap that it enters
    standing: float  # where it can adjust its pose at ease
    driving: float  # where it drives if it can, as it also strays from the line

    @classmethod
    def of(cls, charger: Charger) -> "Margins":
        radius, error = charger.radius, charger.pose_error
        return cls(
            least=radius + max(2.5 * error, 0.04),
            standing=radius + max(3 * error, 0.15),
            driving=radius + max(4.4 * error, 0.22),
        )


def spare_tries(gaps: Floats, step: float, pose_error: float) -> float:
    """For a way with these gaps beside the car, a `step` apart; 0 if it is hardly ever touched."""
    sigmas = np.maximum(gaps, 0.0) / math.hypot(pose_error, _STRAYING)
    # By Rice's formula, a Gaussian error crosses a level at a rate that follows its density there.
    touches = _CHANCES_A_METRE * step * float(np.exp(-(sigmas**2) / 2).sum())
    return math.log(max(touches / _ACCEPTED_RISK, 1.0)) / math.log(1 / _FAILS_AGAIN)
