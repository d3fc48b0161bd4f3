"""Finds the sensors and radio ids that a beam *lights*, that is, reaches with notable power.

Two beams that light the same sensor or radio id may not be on together.
"""

import numpy as np

from ctmc_ros.hardware.sensors.attribution import radio_id
from ctmc_ros.model.geometry import Pose, wrap
from ctmc_ros.model.radio import RADIO_IDS
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.model.stop import stop_rules

# A sensor is lit if it receives at least this share of its power limit. If a second beam this weak
# is in phase with the strongest beam that a stop tolerates, the two beams bring the sensor to 77 %
# of the limit.
_LIT_SHARE = 0.01
# A radio id is lit if a sensor with that id receives at least this share of the power with which a
# stop begins. At a lower power, the RSSI shows that this sensor's packets do not come from a sensor
# that is being charged.
_CONFUSABLE_SHARE = 0.2
_POSITION_SIGMAS = 2.0  # standard deviations of a sensor's position error that are allowed for
_HEADING_ERROR = 0.15  # rad by which the car's heading may be wrong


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
        """Returns the lit sensors' indices, and the lit radio ids encoded as negative numbers."""
        offsets = self._places - complex(pose.x, pose.y)
        ranges = np.maximum(abs(offsets) - self._error, self._error + 1e-9)
        off_axis = abs(wrap(np.angle(offsets) - pose.yaw)) - _HEADING_ERROR - self._error / ranges
        powers = self._radio.power(ranges, np.maximum(off_axis, 0.0))
        lit = np.flatnonzero(powers >= _LIT_SHARE * self._radio.max_power)
        radio_ids = -1 - self._addresses[powers >= self._confusable_power]
        return frozenset([*lit.tolist(), *radio_ids.tolist()])
