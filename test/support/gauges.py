"""One stay on a dock, as a coarse and noisy gauge shows it to the charge detector."""

import math
from random import Random

from ctmc_ros.service.charge_trend import ChargeDetector, ChargeTrend

PATIENCE, HOUR = 600.0, 3600.0


def stay(seed, *, live, noise, recovery, hours=4):
    """Gives the detector's verdicts, each with its first time, until it would dock again.

    The gauge has steps of 1.1 %. Its `noise` is white, plus half as much that wanders within a
    minute. Its reading starts up to 8 % low, and recovers with the time constant `recovery`.
    """
    random = Random(seed)
    limit = random.choice([0.6, 0.8, 1.0])
    start, sag = limit - random.uniform(0.1, 0.3), random.uniform(0.0, 0.08)
    rate = 1 / random.uniform(2, 8) if live else -random.choice([0.0, 0.02, 0.25])  # an hour
    detector, verdicts = ChargeDetector(0.0, PATIENCE, limit), {}
    now, wander = 0.0, random.gauss(0, noise / 2)
    while now < hours * HOUR and ChargeTrend.NOT_CHARGING not in verdicts:
        wander = 0.78 * wander + random.gauss(0, 0.63 * noise / 2)
        level = min(start + rate * now / HOUR, limit) - sag * math.exp(-now / recovery)
        detector.update((level + wander + random.gauss(0, noise)) // 0.011 * 0.011, now)
        verdicts.setdefault(detector.trend, now)
        now += 15.0
    return verdicts
