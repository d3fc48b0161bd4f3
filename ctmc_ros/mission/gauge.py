"""From the joules that the car should have drawn by its ratings to those that it counts."""

import numpy as np

from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.scenario import Charger

Parts = tuple[float, float, float]  # J for driving, for the transmitter and for the parked car

_TRUST_IN_TOLERANCE = 0.5  # s of use that the top of the tolerance counts for against the gauge


class GaugeAccount:
    """Counts at the top of the tolerance until the battery's gauge proves better.

    A gauge with coarse steps is exact only at the moments at which it steps. So it settles the
    account from one step to the next, and the time before its first step stays at the top.
    """

    def __init__(self, charger: Charger) -> None:
        self.reading: float | None = None  # J drawn
        self.driving = self.standing = self._top = 1 + charger.power_tolerance  # times the rating
        self._powers = charger.running_power, charger.charging_power
        self._has_stepped = False
        self._settled, self._rated_at_step = [0.0] * 3, [0.0] * 3
        self._steps = np.zeros((2, 3))  # mostly driving, mostly standing: own, other and gauged J

    def counted(self, rated: Parts) -> list[float]:
        factors = self.driving, self.standing, self.standing
        rows = zip(self._settled, rated, self._rated_at_step, factors, strict=True)
        return [settled + (now - then) * factor for settled, now, then, factor in rows]

    def read(self, reading: float, rated: Parts) -> None:
        previous, self.reading = self.reading, reading
        if previous is None or reading == previous:
            return
        counted = self.counted(rated)
        if self._has_stepped:
            guess = np.subtract(counted, self._settled)
            shares = guess / guess.sum() if guess.any() else np.array([0.0, 0.0, 1.0])
            counted = (self._settled + (reading - previous) * shares).tolist()
            self._learn(np.subtract(rated, self._rated_at_step), reading - previous)
        self._settled, self._rated_at_step, self._has_stepped = counted, list(rated), True

    def _learn(self, rated: Floats, gauged: float) -> None:
        """A step that mixes driving and standing bounds each one's power, given the other's."""
        uses = float(rated[0]), float(rated[1:].sum())
        kind = int(uses[1] > uses[0])
        self._steps[kind] += uses[kind], uses[1 - kind], gauged
        trust = _TRUST_IN_TOLERANCE * self._powers[kind] + 1e-12
        own, other, total = np.add(self._steps[kind], (trust, 0.0, self._top * trust)).tolist()
        least, most = (total - self._top * other) / own, (total - other) / own
        # The way home is never priced below the rating, whatever the gauge has shown.
        factor = max(min(max(self._top, least), most), 1.0)
        self.driving, self.standing = (self.driving, factor) if kind else (factor, self.standing)
