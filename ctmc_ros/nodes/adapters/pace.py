"""Limits the speed of simulated time, so that the nodes of a fleet's cars can keep up."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ctmc_ros.model.link_timeouts import LinkTimeouts
from ctmc_ros.msg import Board, Claim
from ctmc_ros.nodes.adapters.simulated_car import SimulatedCar
from ctmc_ros.nodes.common.base import NEWEST, BaseNode
from ctmc_ros.nodes.common.fleet import BOARD, CLAIM

_DEAD_AFTER = 3.0  # s of wall time without a message, after which a car is no longer waited for
# The simulator takes this many steps at once while all cars wait, as they may wait for minutes.
_STEPS_WHILE_WAITING = 4


class FleetPace:
    """Decides how fast simulated time may run, by watching the traffic protocol's messages.

    The clock slows down for late messages, so that a busy machine does not look like a failed link.
    It does not slow down for a car whose link has really failed. A `Claim` is a car's report to the
    traffic control, and a `Board` is the answer.
    """

    def __init__(
        self,
        node: BaseNode,
        cars: Sequence[SimulatedCar],
        now: Callable[[], float],
        timeouts: LinkTimeouts,
    ) -> None:
        self._now, self._board_at = now, -math.inf
        self._overdue_after = 2 * timeouts.report_period
        # A car that gets no answer for longer than this has really lost its link. During a shorter
        # wait for an overdue answer, the clock runs at real time.
        self._cut_off_after = 2 * timeouts.link_timeout
        # Each car's last claim, with the wall time of its arrival.
        self._claims: dict[SimulatedCar, tuple[float, Any]] = {}
        node.create_subscription(Board, BOARD, self._on_board, NEWEST)
        for car in cars:
            node.create_subscription(Claim, car.prefix + CLAIM, partial(self._note, car), NEWEST)

    def steps_ahead(self) -> int:
        """Return how many steps may run faster than real time; 0 while the nodes start or plan."""
        # `out` lists the cars on a mission. `live` keeps only the cars that were heard recently.
        out = [(car, heard, claim) for car, (heard, claim) in self._claims.items() if claim.out]
        if not out or self._now() - self._board_at > self._overdue_after:
            return 0
        lately = time.monotonic() - _DEAD_AFTER
        live = [(car, claim) for car, heard, claim in out if max(heard, car.commanded_at) > lately]
        if any(not car.has_answered or self._is_behind(claim) for car, claim in live):
            return 0
        still = all(car.parked and not car.transmitting for car in self._claims)
        waiting = still and not any(claim.granted for _, claim in live)
        return _STEPS_WHILE_WAITING if waiting else 1

    def _is_behind(self, claim: Any) -> bool:
        """Returns whether a car's next report, or the answer to its last report, is overdue."""
        unanswered = self._overdue_after < claim.unanswered < self._cut_off_after
        return bool(unanswered or self._now() - claim.sent > self._overdue_after)

    def _note(self, car: SimulatedCar, claim: Any) -> None:
        self._claims[car] = time.monotonic(), claim

    def _on_board(self, _board: Any) -> None:
        self._board_at = self._now()
