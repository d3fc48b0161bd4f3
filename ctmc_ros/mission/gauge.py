"""Uses the battery's gauge to correct the energy that is estimated from the car's rated power."""

from ctmc_ros.model.scenario import Charger

JoulesByUse = tuple[float, float, float]  # for driving, for the transmitter, for the parked car

# The first guess, the worst-case power, weighs as much as this many seconds of measurement.
_PRIOR_SECONDS = 0.5


class GaugeCorrection:
    """Counts energy at the worst-case power until the gauge shows what the car really draws.

    The worst case, `_top`, is the rated power plus its tolerance. *Rated joules* are what the car
    would have drawn at its rated power. A coarse gauge is exact only at the moments at which its
    reading changes, its *steps*. So the count is corrected from one step to the next, and the time
    before the first step stays counted at the worst case.
    """

    def __init__(self, charger: Charger) -> None:
        self.reading: float | None = None  # the gauge's last reading, in J drawn
        self._top = 1 + charger.power_tolerance
        self.driving = self.standing = self._top  # the ratio of drawn to rated power
        self._has_stepped = False
        # These hold the counted and the rated joules of each use, up to the gauge's last step.
        self._settled, self._rated_at_step = [0.0] * 3, [0.0] * 3
        self._while_driving = _PowerFactor(charger.running_power, self._top)
        self._while_standing = _PowerFactor(charger.charging_power, self._top)

    def counted(self, rated: JoulesByUse) -> list[float]:
        """The joules to count for each use, given the rated joules so far."""
        factors = self.driving, self.standing, self.standing
        rows = zip(self._settled, rated, self._rated_at_step, factors, strict=True)
        return [settled + (now - then) * factor for settled, now, then, factor in rows]

    def read(self, reading: float, rated: JoulesByUse) -> None:
        """Take a reading, and divide any step among the uses in proportion to their estimates."""
        previous, self.reading = self.reading, reading
        if previous is None or reading == previous:
            return
        counted, gauged = self.counted(rated), reading - previous
        if self._has_stepped:
            shares = [now - then for now, then in zip(counted, self._settled, strict=True)]
            if not any(shares):
                shares = [0.0, 0.0, 1.0]  # the whole step counts as drawn while parked
            scale = gauged / sum(shares)
            counted = [old + scale * new for old, new in zip(self._settled, shares, strict=True)]
            used = [now - then for now, then in zip(rated, self._rated_at_step, strict=True)]
            driving, standing = used[0], used[1] + used[2]
            if standing > driving:
                self.standing = self._while_standing.learn(standing, driving, gauged)
            else:
                self.driving = self._while_driving.learn(driving, standing, gauged)
        self._settled, self._rated_at_step, self._has_stepped = counted, list(rated), True


class _PowerFactor:
    """The ratio of drawn to rated power, for one activity: driving, or standing."""

    def __init__(self, rated_power: float, top: float) -> None:
        self._top = top
        # The rated joules of this activity, and of the other activity during the same gauge steps.
        self._own, self._other = _PRIOR_SECONDS * rated_power + 1e-12, 0.0
        self._gauged = top * self._own  # J that the gauge measured for both activities

    def learn(self, own: float, other: float, gauged: float) -> float:
        """Add a step of the gauge that was mostly due to this activity. Returns the new factor.

        The step measured `gauged` joules. `own` and `other` are the two activities' rated joules.
        """
        self._own += own
        self._other += other
        self._gauged += gauged
        # The other activity drew between its rated and its worst-case power, which bounds the
        # factor.
        least = (self._gauged - self._top * self._other) / self._own
        most = (self._gauged - self._other) / self._own
        # The path home is never priced below the rated power, whatever the gauge has shown.
        return max(min(max(self._top, least), most), 1.0)
