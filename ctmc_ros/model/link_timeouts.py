"""The timing of the link between a fleet's cars and their traffic control."""

import math
from dataclasses import dataclass

from ctmc_ros.model.errors import InputError

_REPORTS_IN_A_ROUND_TRIP = 4  # report periods that are allowed for one round trip


@dataclass(frozen=True)
class LinkTimeouts:
    """The network link's timing in seconds. It is in the scenario, so all cars agree on it."""

    report_period: float = 0.5  # the time between two reports of a car
    link_timeout: float = 3.0  # how long a car drives on without an answer
    return_delay: float = 60.0  # the most time from the last answer to the first return slot

    def __post_init__(self) -> None:
        if not 0 < self.report_period < math.inf:
            raise InputError(f"report_period needs a positive number, not {self.report_period:g}")
        if not self.round_trip <= self.link_timeout < math.inf:
            raise InputError(
                f"link_timeout needs at least {self.round_trip:g} s with this report_period, "
                f"not {self.link_timeout:g}"
            )
        if not self.shortest_return_delay <= self.return_delay < math.inf:
            raise InputError(
                f"return_delay needs at least {self.shortest_return_delay:g} s with these "
                f"timeouts, not {self.return_delay:g}"
            )

    @property
    def round_trip(self) -> float:
        """The time for a change of reservations to reach a connected car and be confirmed."""
        return _REPORTS_IN_A_ROUND_TRIP * self.report_period

    @property
    def silence(self) -> float:
        """The time without contact after which a car counts as silent and all others stop."""
        return self.link_timeout + self.round_trip

    @property
    def shortest_return_delay(self) -> float:
        """The return delay when energy is short, which is just long enough for all cars to stop."""
        return self.silence + self.link_timeout
