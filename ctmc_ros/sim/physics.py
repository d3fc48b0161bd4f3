"""The power that a simulated sensor receives and stores.

This module uses the scenario's parameters but none of the robot's formulas, so that the simulation
can disagree with the robot's model.
"""

import math
from bisect import bisect_right
from random import Random

from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.radio import Radio
from ctmc_ros.model.scenario import Sensor

_WAVELENGTH = 0.33  # m, at 915 MHz
_REFLECTIONS = 24  # the number of terms in a standing-wave pattern
_MAX_GAIN = 6.0  # dB; a reflection at most doubles the field
_SIDE_LOBES = 0.01  # an antenna's least gain, as a share of its gain on the axis
_PATCH_WIDTH = 2.1  # rad between the half-power directions of a sensor's directional antenna
_WAKING_POWER = 0.063e-3  # W; -12 dBm, below which a P2110B harvester gives nothing


class StandingWaves:
    """A gain pattern, fixed in space, of `rms` dB. Each term is the interference of two rays."""

    def __init__(self, rms: float, rng: Random) -> None:
        self._amplitude = rms * math.sqrt(2 / _REFLECTIONS)
        self._terms = []
        wavenumber = math.tau / _WAVELENGTH
        for _ in range(_REFLECTIONS if rms else 0):
            one, other, phase = (rng.uniform(0, math.tau) for _ in range(3))
            along_x, along_y = math.cos(one) - math.cos(other), math.sin(one) - math.sin(other)
            self._terms.append((wavenumber * along_x, wavenumber * along_y, phase))

    def gain_at(self, car: Pose) -> float:
        level = sum(math.cos(x * car.x + y * car.y + phase) for x, y, phase in self._terms)
        return float(10 ** (min(self._amplitude * level, _MAX_GAIN) / 10))


def free_space_power(radio: Radio, car: Pose, sensor: Sensor) -> float:
    """Return the watts received with no reflection and no obstacle."""
    east, north = sensor.x - car.x, sensor.y - car.y
    direction = math.atan2(north, east)
    power = radio.a / (math.hypot(east, north) + radio.b + 1e-9) ** 2
    power *= _pattern(direction - car.yaw, radio.beam_width)
    if sensor.facing is not None:
        power *= _pattern(direction + math.pi - sensor.facing, _PATCH_WIDTH)
    return power


def harvest(radio: Radio, power: float) -> float:
    """Return the watts stored from `power` watts received, by the scenario's harvester."""
    if power < _WAKING_POWER:
        return 0.0
    if radio.harvester is None:
        return power * radio.efficiency
    rows = radio.harvester.curve
    above = bisect_right(rows, (power, math.inf))
    if above == 0:
        return 0.0
    if above == len(rows):
        return rows[-1][0] * rows[-1][1]
    (low, low_share), (high, high_share) = rows[above - 1], rows[above]
    along = math.log(power / low) / math.log(high / low)
    return power * (low_share + along * (high_share - low_share))


def packet_rate(radio: Radio, power: float) -> float:
    """Return the packets per second that a sensor sends at this received power."""
    if power < _WAKING_POWER:
        return 0.0
    return power / (radio.packet_energy + radio.packet_pause * power)


def _pattern(angle: float, width: float) -> float:
    """Return the antenna gain: a cardioid, sharpened so that it is 1/2 at the beam's edges."""
    edge = max(math.cos(width / 4) ** 2, 1e-9)
    sharpness = math.log(0.5) / math.log(edge)
    return max(math.pow(math.cos(angle / 2) ** 2, sharpness), _SIDE_LOBES)
