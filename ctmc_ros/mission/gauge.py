"""From the joules that the car should have drawn by its ratings to those that it counts."""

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
        self._has_stepped = False
        self._settled, self._rated_at_step = [0.0] * 3, [0.0] * 3
        # For steps that were mostly driving, and mostly standing: own, other and gauged joules.
        trusts = (charger.running_power, charger.charging_power)
        priors = [_TRUST_IN_TOLERANCE * power + 1e-12 for power in trusts]
        self._steps = [(prior, 0.0, self._top * prior) for prior in priors]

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
            guess = [a - b for a, b in zip(counted, self._settled, strict=True)]
            guess = guess if any(guess) else [0.0, 0.0, 1.0]
            scale = (reading - previous) / sum(guess)
            counted = [a + scale * b for a, b in zip(self._settled, guess, strict=True)]
            driving, *standing = (a - b for a, b in zip(rated, self._rated_at_step, strict=True))
            self._learn((driving, sum(standing)), reading - previous)
        self._settled, self._rated_at_step, self._has_stepped = counted, list(rated), True

    def _learn(self, uses: tuple[float, float], gauged: float) -> None:
        """A step that mixes driving and standing bounds each one's power, given the other's."""
        kind = int(uses[1] > uses[0])
        own, other, total = self._steps[kind]
        own, other, total = own + uses[kind], other + uses[1 - kind], total + gauged
        self._steps[kind] = own, other, total
        least, most = (total - self._top * other) / own, (total - other) / own
        # The way home is never priced below the rating, whatever the gauge has shown.
        factor = max(min(max(self._top, least), most), 1.0)
        self.driving, self.standing = (self.driving, factor) if kind else (factor, self.standing)
