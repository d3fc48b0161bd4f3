"""The mission's `Transmitter`, over the driver's lease service."""

import math
import time

from ctmc_ros.mission.protocols import Clock
from ctmc_ros.msg import TransmitterState
from ctmc_ros.nodes.common.base import LATCHED, BaseNode
from ctmc_ros.nodes.common.calls import ServiceCall
from ctmc_ros.nodes.common.conversions import seconds
from ctmc_ros.srv import Lease

_LEASE = 0.5  # s of wall time
_RENEWAL = 0.1  # s of wall time between requests while on


class Leases:
    def __init__(self, node: BaseNode, clock: Clock) -> None:
        self._node, self._clock = node, clock
        self._client = node.create_client(Lease, "transmitter/lease")
        self._pending: ServiceCall | None = None
        self._asked_at = (-math.inf, -math.inf)  # wall time and the mission's clock
        self._heard: tuple[TransmitterState, float, float] | None = None
        self._before_restart = self._on_time = 0.0
        node.create_subscription(TransmitterState, "transmitter/state", self._on_state, LATCHED)

    @property
    def ready(self) -> bool:
        return self._heard is not None and bool(self._client.service_is_ready())

    @property
    def has_clock(self) -> bool:
        """Simulated time reads 0 until the driver has found /clock, and it refuses RF till then."""
        return self._heard is not None and seconds(self._heard[0].header.stamp) > 0

    @property
    def emergency_stop(self) -> bool:
        return self._heard is not None and bool(self._heard[0].emergency_stop)

    def renew(self) -> None:
        wall, now = time.monotonic(), self._clock.now()
        since = wall - self._asked_at[0]
        waiting = self._pending is not None and not self._pending.answered.is_set()
        on = self._heard is not None and self._heard[0].on
        if now == self._asked_at[1] or since < (_RENEWAL if on or waiting else 0.0):
            return
        self._asked_at = wall, now
        self._ask(_LEASE)

    def off(self) -> None:
        """Returns once the driver has answered, or the lease has lapsed anyway."""
        self._ask(0.0).answered.wait(_LEASE)

    def on_time(self) -> float:
        if self._heard is not None:
            state, heard_at, heard_at_wall = self._heard
            # A driver that has gone quiet is switched off by its watchdog.
            still_on = state.on and time.monotonic() - heard_at_wall < 2 * _LEASE
            since = self._clock.now() - heard_at if still_on else 0.0
            self._on_time = max(self._on_time, self._before_restart + state.on_time + since)
        return self._on_time

    def refusal(self) -> str:
        return "" if self._heard is None else str(self._heard[0].blocked_by)

    def _ask(self, duration: float) -> ServiceCall:
        if self._pending is not None and not self._pending.answered.is_set():
            self._pending.forget()
        self._pending = ServiceCall(self._node, self._client, Lease.Request(duration=duration))
        return self._pending

    def _on_state(self, state: TransmitterState) -> None:
        if self._heard is not None and state.on_time < self._heard[0].on_time:
            self._before_restart = self._on_time
        self._heard = state, self._clock.now(), time.monotonic()
