"""Keeps a simulator that outruns real time from leaving the nodes of several cars behind."""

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

_DEAD_AFTER = 3.0  # s of wall time without a message
_STEPS_WHILE_WAITING = 4  # at a time while all cars wait, which after a failure they do for minutes


class FleetPace:
    """A busy machine must not pass for a failed link, and a failed link must not slow the clock."""

    def __init__(
        self,
        node: BaseNode,
        cars: Sequence[SimulatedCar],
        now: Callable[[], float],
        timeouts: LinkTimeouts,
    ) -> None:
        self._now, self._board_at = now, -math.inf
        self._overdue_after = 2 * timeouts.report_period
        self._cut_off_after = 2 * timeouts.link_timeout  # nearly all of it passes in real time
        self._claims: dict[SimulatedCar, tuple[float, Any]] = {}  # with their wall times
        node.create_subscription(Board, BOARD, self._on_board, NEWEST)
        for car in cars:
            node.create_subscription(Claim, car.prefix + CLAIM, partial(self._note, car), NEWEST)

    def steps_ahead(self) -> int:
        """Returns how many steps may be taken early: none while the nodes start up or plan."""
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
        """Returns whether a car's next report, or the answer to its last one, is overdue."""
        unanswered = self._overdue_after < claim.unanswered < self._cut_off_after
        return bool(unanswered or self._now() - claim.sent > self._overdue_after)

    def _note(self, car: SimulatedCar, claim: Any) -> None:
        self._claims[car] = time.monotonic(), claim

    def _on_board(self, _board: Any) -> None:
        self._board_at = self._now()
