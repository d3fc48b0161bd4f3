"""Whether the nodes of several cars keep up with a simulator that outruns real time."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ctmc_ros.msg import Board, Claim
from ctmc_ros.nodes.adapters.simulated_car import SimulatedCar
from ctmc_ros.nodes.common.base import NEWEST, BaseNode
from ctmc_ros.nodes.common.fleet import BOARD, CLAIM
from ctmc_ros.traffic.reservations import LINK_TIMEOUT, REPORT_PERIOD

_FRESH = 2 * REPORT_PERIOD  # s
_CUT_OFF = 2 * LINK_TIMEOUT  # s without an answer, nearly all of them in real time
_DEAD = 3.0  # s of wall time
_STRIDE = 4  # steps at a time while all cars wait, which after a failure they do for minutes


class FleetPace:
    """A busy machine must not pass for a failed link. A link that has failed holds nobody back."""

    def __init__(
        self, node: BaseNode, cars: Sequence[SimulatedCar], now: Callable[[], float]
    ) -> None:
        self._now, self._board_at = now, -math.inf
        self._claims: dict[SimulatedCar, tuple[float, Any]] = {}  # with their wall times
        node.create_subscription(Board, BOARD, self._on_board, NEWEST)
        for car in cars:
            node.create_subscription(Claim, car.prefix + CLAIM, partial(self._note, car), NEWEST)

    def steps_ahead(self) -> int:
        """How many may be taken early. None while all are idle, as then the nodes start or plan."""
        out = [(car, heard, claim) for car, (heard, claim) in self._claims.items() if claim.out]
        if not out or self._now() - self._board_at > _FRESH:
            return 0
        lately = time.monotonic() - _DEAD
        live = [(car, claim) for car, heard, claim in out if max(heard, car.commanded_at) > lately]
        if any(not car.has_answered or self._awaits_the_board(claim) for car, claim in live):
            return 0
        still = all(car.parked and not car.transmitting for car in self._claims)
        return _STRIDE if still and not any(claim.granted for _, claim in live) else 1

    def _awaits_the_board(self, claim: Any) -> bool:
        unreported = self._now() - claim.sent
        return bool(unreported > _FRESH or _FRESH < claim.unanswered < _CUT_OFF)

    def _note(self, car: SimulatedCar, claim: Any) -> None:
        self._claims[car] = time.monotonic(), claim

    def _on_board(self, _board: Any) -> None:
        self._board_at = self._now()
