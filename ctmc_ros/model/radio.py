"""The power link from a TX91501 to a P2110 sensor node."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc_ros.model.arrays import Values
from ctmc_ros.model.geometry import wrap
from ctmc_ros.model.harvester import Harvester

PAPER_RECEIVED_POWER = 0.040  # W, section VII-A
RSSI_MIN = 0.04e-3  # W; outside this range the access point prints dashes
RSSI_MAX = 50e-3
CUT_OUT_DISTANCE = 0.17  # m; the transmitter stops radiating with something this near
RADIO_IDS = 8  # an access point tells nodes 0-7 apart
_BACK_LOBE = 0.01  # no pattern is published beyond the beam width; -20 dB is an assumption
_SENSOR_BEAM_WIDTH = math.radians(120)  # assumed, for sensors that state a facing


@dataclass(frozen=True)
class Radio:
    """Received power is a / (d + b)^2 on the beam's axis."""

    a: float = 9.35e-3  # W m^2, fitted to measurements with the patch antenna
    b: float = 0.05  # m
    beam_width: float = math.radians(60)  # between the half-power directions
    efficiency: float = 1.0  # J stored for each J received, where no harvester is stated
    packet_energy: float = 5.9e-3  # J received for each packet sent
    packet_pause: float = 0.085  # s that a packet takes on top of gathering that energy
    max_power: float = 0.2  # W; +23 dBm, above which Powercast's harvesters may be damaged
    harvester: Harvester | None = None

    def power(self, distance: Values, off_axis: Values | float = 0.0) -> Values:
        """Watts received at a distance and an angle from the transmitter's heading."""
        power: Values = self.a / (distance + self.b) ** 2 * _lobe(off_axis, self.beam_width)
        return power

    def range_for(self, power: float) -> float:
        """The distance on the beam's axis at which this many watts are received."""
        return math.sqrt(self.a / power) - self.b

    def stored_power(self, received: Values) -> Values:
        """Watts that a sensor stores of those that it receives."""
        if self.harvester is None:
            return received * self.efficiency
        stored: Values = self.harvester.stored_power(received)
        return stored

    def received_for(self, stored: float) -> float:
        """The least watts received that would explain these watts stored."""
        if self.harvester is None:
            return stored / self.efficiency
        powers = np.array([power for power, _ in self.harvester.curve])
        rising = np.maximum.accumulate(self.stored_power(powers))
        return float(np.interp(stored, [0.0, *rising], [0.0, *powers]))

    def packet_interval(self, power: float) -> float:
        """Seconds between the packets of a node that receives this many watts."""
        return self.packet_energy / power + self.packet_pause


def antenna_gain(off_axis: Values) -> Values:
    """The share of the power that a directional sensor takes from this angle to its facing."""
    gain: Values = _lobe(off_axis, _SENSOR_BEAM_WIDTH)
    return gain


def _lobe(angle: Any, width: float) -> Any:
    return np.maximum(0.5 ** ((2 * wrap(angle) / width) ** 2), _BACK_LOBE)
