"""The RF power link from a Powercast TX91501 transmitter to a P2110 sensor."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc_ros.model.arrays import Values
from ctmc_ros.model.geometry import wrap
from ctmc_ros.model.harvester import Harvester

PAPER_RECEIVED_POWER = 0.040  # W that a sensor receives in the paper's experiment (section VII-A)
# The access point measures a sensor's received power (RSSI) only between these limits, in watts.
# Outside the limits, its serial output has dashes in place of the number.
RSSI_MIN = 0.04e-3
RSSI_MAX = 50e-3
CUT_OUT_DISTANCE = 0.17  # m; a TX91501 stops radiating when an object is nearer than this
RADIO_IDS = 8  # an access point tells sensors apart by a radio id from 0 to 7
_LEAST_GAIN = 0.01  # -20 dB, the floor of an antenna's gain; assumed, as none is published
_SENSOR_BEAM_WIDTH = math.radians(120)  # assumed, for sensors that state a `facing`


@dataclass(frozen=True)
class Radio:
    """The link's parameters. On the beam's axis, a sensor at d metres gets a / (d + b)^2 watts.

    This is the inverse square law of free space, with an offset b that keeps the power finite at
    short range. The default a and b are fitted to measurements with a patch antenna
    (docs/calibration.md).
    """

    a: float = 9.35e-3  # W m^2
    b: float = 0.05  # m
    beam_width: float = math.radians(60)  # the full angle between the half-power directions
    efficiency: float = 1.0  # J stored for each J received, where no harvester is stated
    packet_energy: float = 5.9e-3  # J that a sensor must receive to send one packet
    packet_pause: float = 0.085  # s that a packet takes on top of gathering that energy
    max_power: float = 0.2  # W; +23 dBm, above which Powercast's harvesters may be damaged
    harvester: Harvester | None = None

    def power(self, distance: Values, off_axis: Values | float = 0.0) -> Values:
        """Return the watts received at a distance, and at an angle from the car's heading."""
        on_axis = self.a / (distance + self.b) ** 2
        power: Values = on_axis * _antenna_pattern(off_axis, self.beam_width)
        return power

    def range_for(self, power: float) -> float:
        """Return the distance on the beam's axis at which `power` watts are received."""
        return math.sqrt(self.a / power) - self.b

    def stored_power(self, received: Values) -> Values:
        """Return the watts that a sensor stores when it receives `received` watts."""
        if self.harvester is None:
            return received * self.efficiency
        stored: Values = self.harvester.stored_power(received)
        return stored

    def received_for(self, stored: float) -> float:
        """Invert `stored_power`: return the least received watts that store `stored` watts."""
        if self.harvester is None:
            return stored / self.efficiency
        powers = np.array([power for power, _ in self.harvester.curve])
        # Interpolation needs a monotonic curve, and a harvester's output may dip.
        rising = np.maximum.accumulate(self.stored_power(powers))
        return float(np.interp(stored, [0.0, *rising], [0.0, *powers]))

    def packet_interval(self, power: float) -> float:
        """Return the seconds between the packets of a sensor that receives `power` watts."""
        return self.packet_energy / power + self.packet_pause


def antenna_gain(off_axis: Values) -> Values:
    """Return a directional sensor's gain, from 0.01 to 1, at an angle from its `facing`."""
    gain: Values = _antenna_pattern(off_axis, _SENSOR_BEAM_WIDTH)
    return gain


def _antenna_pattern(angle: Any, width: float) -> Any:
    """Return the gain of a Gaussian beam: 1 on the axis, and 1/2 at an angle of `width` / 2."""
    return np.maximum(0.5 ** ((2 * wrap(angle) / width) ** 2), _LEAST_GAIN)
