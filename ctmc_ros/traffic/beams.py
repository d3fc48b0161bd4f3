"""Which sensors and radio ids a beam lights. Two beams that share any may not be on together."""

import numpy as np

from ctmc_ros.hardware.sensors.attribution import radio_id
from ctmc_ros.model.geometry import Pose, wrap
from ctmc_ros.model.radio import RADIO_IDS
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.model.stop import stop_rules

# Of a sensor's power limit. In phase with the most that a stop tolerates, this adds up to 77 %.
_LIT_SHARE = 0.01
# Of the power with which a stop begins. Below this, RSSI tells a sensor from one that is aimed at.
_CONFUSABLE_SHARE = 0.2
_POSITION_SIGMAS = 2.0
_HEADING_ERROR = 0.15  # rad


class Beams:
    """Assumes the worst errors of position and heading, and that walls let all power through."""

    def __init__(self, scenario: Scenario) -> None:
        sensors, self._radio = scenario.sensors, scenario.link
        self._places = np.array([complex(s.x, s.y) for s in sensors], dtype=complex)
        self._addresses = np.array(
            [RADIO_IDS * s.access_point + radio_id(index, s) for index, s in enumerate(sensors)],
            dtype=int,
        )
        self._error = _POSITION_SIGMAS * scenario.place_error
        self._confusable_power = _CONFUSABLE_SHARE * self._radio.power(stop_rules(scenario).begin)

    def lit_from(self, pose: Pose) -> frozenset[int]:
        """Returns the lit sensors' indices, and their radio ids as numbers from -1 down."""
        offsets = self._places - complex(pose.x, pose.y)
        ranges = np.maximum(abs(offsets) - self._error, self._error + 1e-9)
        off_axis = abs(wrap(np.angle(offsets) - pose.yaw)) - _HEADING_ERROR - self._error / ranges
        powers = self._radio.power(ranges, np.maximum(off_axis, 0.0))
        lit = np.flatnonzero(powers >= _LIT_SHARE * self._radio.max_power)
        radio_ids = -1 - self._addresses[powers >= self._confusable_power]
        return frozenset([*lit.tolist(), *radio_ids.tolist()])
