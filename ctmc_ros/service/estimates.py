"""Estimates of each sensor's stored energy, drain and charging cost, updated over time."""

from dataclasses import dataclass

from ctmc_ros.model.scenario import Sensor

# The scenario's drain and charging cost are priors, weighted like these amounts of measured data:
_TRUST_IN_DRAIN = 0.25  # periods of a sensor's reports
_TRUST_IN_RATE = 0.3  # energy delivered at stops, as a share of the sensor's capacity
_DRAIN_MEMORY = 10.0  # reports that are older than this many periods gradually lose their weight
_KEPT = 0.8  # the factor by which each new stop discounts the earlier stops
_LONGEST_REST = 64  # the most periods before a sensor that takes no charge is tried again


@dataclass
class Estimate:
    """The dispatcher's estimates for one sensor."""

    capacity: float  # J
    held: float  # J of stored energy
    listed_drain: float  # W, as the scenario has it
    measured_drain: float = 0.0  # W; noise can make it negative
    watched: float = 0.0  # s of reports on which `measured_drain` is based
    allotted: float = 0.0  # J that its tasks have yet to take
    allotted_for: float = 0.0  # s left in which the tasks take that energy
    used: float = 0.0  # J allotted to its tasks per period, as a moving average
    report: float | None = None  # J stored at its last report; None if it has been charged since
    since_report: float = 0.0  # s
    spent_since_report: float = 0.0  # J on tasks
    given: float = 0.0  # J that it stored at recent stops
    cost: float = 0.0  # J that the car spent at those stops
    misses: int = 0  # stops in a row that gave it nothing
    why_missed: str = ""
    blocked_tours: int = 0  # tours in a row on which a passing cause kept the car from charging it
    next_try: int = 0  # the first period in which it may be visited

    @classmethod
    def of(cls, sensor: Sensor) -> "Estimate":
        return cls(sensor.capacity, sensor.residual, sensor.drain)

    @property
    def drain(self) -> float:
        return max(self.measured_drain, 0.0) if self.watched else self.listed_drain

    def follow_edit(self, sensor: Sensor) -> None:
        """Adopts a scenario edit. A new `drain` replaces the learnt drain; `residual` is unused."""
        if sensor.drain != self.listed_drain:
            self.listed_drain, self.watched = sensor.drain, 0.0
        self.capacity, self.held = sensor.capacity, min(self.held, sensor.capacity)

    def let_pass(self, seconds: float) -> None:
        """Advances by `seconds`, and subtracts the energy drained or used by tasks meanwhile."""
        share = seconds / self.allotted_for if seconds < self.allotted_for else 1.0
        spent = self.allotted * share
        self.allotted -= spent
        self.allotted_for = max(self.allotted_for - seconds, 0.0)
        self.held = max(self.held - self.drain * seconds - spent, 0.0)
        self.since_report += seconds
        self.spent_since_report += spent

    def allot(self, joules: float, seconds: float) -> None:
        self.allotted, self.allotted_for = joules, seconds

    def credit(self, joules: float) -> None:
        self.held, self.report = min(self.held + joules, self.capacity), None

    def hear(self, residual: float, period: float, *, charged: bool = False) -> None:
        """Takes a report of the joules stored, and learns the drain from the loss between reports.

        `period` is a period's length in seconds. `charged` means that a car is out and may have
        charged the sensor, and the drain is then not updated.
        """
        self.held = min(residual, self.capacity)
        # An empty sensor ran out at an unknown time, so its report does not show its drain.
        if self.report is not None and self.held > 0 and not charged:
            weight = self.watched or _TRUST_IN_DRAIN * period
            before = self.measured_drain if self.watched else self.listed_drain
            lost = self.report - self.held - self.spent_since_report
            self.measured_drain = (before * weight + lost) / (weight + self.since_report)
            self.watched = min(weight + self.since_report, _DRAIN_MEMORY * period)
        self.report = self.held if self.held and not charged else None
        self.since_report = self.spent_since_report = 0.0

    def rate(self, rated: float) -> float:
        """Gives the car's joules per joule stored: a weighted mean of recent stops and `rated`."""
        trust = _TRUST_IN_RATE * self.capacity or 1.0
        return (self.cost + trust * rated) / (self.given + trust)

    def note_stop(self, given: float, cost: float) -> None:
        self.given, self.cost = _KEPT * self.given + given, _KEPT * self.cost + cost
        self.misses, self.why_missed, self.next_try = 0, "", 0
        self.blocked_tours = 0

    def note_blocked(self, reason: str) -> None:
        """Notes a stop that a person or a door prevented. The sensor stays in the next plans."""
        self.blocked_tours, self.why_missed = self.blocked_tours + 1, reason

    def note_miss(self, reason: str, period: int) -> None:
        """Notes a stop that gave nothing. The sensor is tried again after 1, 2, 4 ... periods."""
        self.next_try = period + min(2 ** min(self.misses, 30), _LONGEST_REST)
        self.misses, self.why_missed = self.misses + 1, reason
