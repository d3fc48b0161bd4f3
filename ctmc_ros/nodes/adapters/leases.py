"""The mission's `Transmitter`, implemented with the driver's lease service."""

import math
import time

from ctmc_ros.hardware.transmitter.guarded_relay import MAX_UNRENEWED_TIME
from ctmc_ros.mission.protocols import Clock
from ctmc_ros.msg import TransmitterState
from ctmc_ros.nodes.common.base import LATCHED, BaseNode
from ctmc_ros.nodes.common.calls import ServiceCall
from ctmc_ros.nodes.common.conversions import seconds
from ctmc_ros.srv import Lease

_LEASE_DURATION = MAX_UNRENEWED_TIME  # s of wall time; the relay stays on no longer anyway
_RENEWAL_PERIOD = 0.1  # s of wall time between requests while RF is on


class Leases:
    """Keeps RF on by renewing short leases with the transmitter node, called the driver here."""

    def __init__(self, node: BaseNode, clock: Clock) -> None:
        self._node, self._clock = node, clock
        self._client = node.create_client(Lease, "transmitter/lease")
        self._pending: ServiceCall | None = None
        self._requested_at = (-math.inf, -math.inf)  # wall time and the mission's clock
        # The driver's last state, with its arrival time on the mission's clock and in wall time.
        self._latest: tuple[TransmitterState, float, float] | None = None
        self._on_time_before_restart = self._on_time = 0.0
        node.create_subscription(TransmitterState, "transmitter/state", self._on_state, LATCHED)

    @property
    def ready(self) -> bool:
        return self._latest is not None and bool(self._client.service_is_ready())

    @property
    def has_clock(self) -> bool:
        """Whether the driver has a clock. In simulation it refuses RF until /clock arrives."""
        return self._latest is not None and seconds(self._latest[0].header.stamp) > 0

    @property
    def emergency_stop(self) -> bool:
        return self._latest is not None and bool(self._latest[0].emergency_stop)

    def renew(self) -> None:
        wall, now = time.monotonic(), self._clock.now()
        last_wall, last_clock = self._requested_at
        waiting = self._pending is not None and not self._pending.answered.is_set()
        on = self._latest is not None and self._latest[0].on
        too_soon = (on or waiting) and wall - last_wall < _RENEWAL_PERIOD
        if too_soon or now == last_clock:  # a paused simulation must not keep RF on
            return
        self._requested_at = wall, now
        self._request(_LEASE_DURATION)

    def off(self) -> None:
        """Switch RF off, and wait until the driver has answered or the lease has expired."""
        self._request(0.0).answered.wait(_LEASE_DURATION)

    def on_time(self) -> float:
        """Return the total seconds of RF, across restarts of the driver. It never decreases."""
        if self._latest is not None:
            state, received_at, received_at_wall = self._latest
            # If the driver has gone silent, its watchdog has switched RF off.
            still_on = state.on and time.monotonic() - received_at_wall < 2 * _LEASE_DURATION
            since = self._clock.now() - received_at if still_on else 0.0
            self._on_time = max(self._on_time, self._on_time_before_restart + state.on_time + since)
        return self._on_time

    def refusal(self) -> str:
        return "" if self._latest is None else str(self._latest[0].blocked_by)

    def _request(self, duration: float) -> ServiceCall:
        if self._pending is not None and not self._pending.answered.is_set():
            self._pending.forget()
        self._pending = ServiceCall(self._node, self._client, Lease.Request(duration=duration))
        return self._pending

    def _on_state(self, state: TransmitterState) -> None:
        if self._latest is not None and state.on_time < self._latest[0].on_time:
            self._on_time_before_restart = self._on_time
        self._latest = state, self._clock.now(), time.monotonic()
