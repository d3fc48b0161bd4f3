"""What a beam lights. Two beams may be on together only if they light nothing in common."""

import numpy as np

from ctmc_ros.hardware.sensors.attribution import radio_id
from ctmc_ros.model.geometry import Pose, wrap
from ctmc_ros.model.radio import RADIO_IDS
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.model.stop import stop_rules

# Of the damage limit. In phase with the most that a stop tolerates, this adds up to 77 %.
_LIT = 0.01
# Of the power with which a stop begins. Below this, RSSI tells a sensor from one that is aimed at.
_LOUD = 0.2
_SIGMAS = 2.0
_HEADING_DOUBT = 0.15  # rad


class Beams:
    """Walls are ignored, as real ones let some power through."""

    def __init__(self, scenario: Scenario) -> None:
        sensors, self._radio = scenario.sensors, scenario.link
        self._places = np.array([complex(s.x, s.y) for s in sensors], dtype=complex)
        self._addresses = np.array(
            [RADIO_IDS * s.access_point + radio_id(index, s) for index, s in enumerate(sensors)],
            dtype=int,
        )
        self._doubt = _SIGMAS * scenario.place_error
        self._loud = _LOUD * self._radio.power(stop_rules(scenario).begin)

    def lit_from(self, pose: Pose) -> frozenset[int]:
        """Sensors by their place in the list, and the radio ids that they use as -1 and below."""
        offsets = self._places - complex(pose.x, pose.y)
        ranges = np.maximum(abs(offsets) - self._doubt, self._doubt + 1e-9)
        off_axis = abs(wrap(np.angle(offsets) - pose.yaw)) - _HEADING_DOUBT - self._doubt / ranges
        powers = self._radio.power(ranges, np.maximum(off_axis, 0.0))
        lit = np.flatnonzero(powers >= _LIT * self._radio.max_power)
        return frozenset([*lit.tolist(), *(-1 - self._addresses[powers >= self._loud]).tolist()])
