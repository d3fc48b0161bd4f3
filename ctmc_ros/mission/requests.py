"""The requests that an operator or a dispatcher makes of a running mission."""

from dataclasses import dataclass

from ctmc_ros.mission.reasons import Reason


@dataclass
class Requests:
    """Any thread may set these fields. The mission reads them once each control period."""

    pause: bool = False
    return_home: bool = False
    cancel: Reason | None = None  # CANCELLED_BY_OPERATOR, EMERGENCY_STOP or SHUTDOWN
    hold: bool = False  # a pause by the navigator itself, while no other process could brake

    def recall(self) -> None:
        """Send the car home, even if it is paused."""
        self.return_home, self.pause = True, False


class Interruption(Exception):  # noqa: N818
    """Ends the current step, so that the executive can look at the requests and the budget."""
