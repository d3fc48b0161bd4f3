"""The navigator's heartbeat while it drives. If it ceases, the transmitter node brakes."""

from collections.abc import Callable, Sequence

from ctmc_ros.msg import DriveLease, TransmitterState
from ctmc_ros.nodes.common.base import LATCHED, BaseNode

DRIVE_LEASE = "navigator/drive_lease"  # the topic
_CHECK_PERIOD = 0.1  # s of wall time
_SILENCE = 0.7  # s; the transmitter node publishes its state at least every 0.25 s


class DriveHeartbeat:
    """Publishes `DriveLease`, whose definition describes the arguments."""

    def __init__(
        self, node: BaseNode, topics: Sequence[str], cancel_services: Sequence[str], stamped: bool
    ) -> None:
        self.driving = False
        self._messages = {
            driving: DriveLease(
                driving=driving,
                velocity_topics=list(topics),
                stamped=stamped,
                cancel_services=list(cancel_services),
            )
            for driving in (False, True)
        }
        self._publisher = node.create_publisher(DriveLease, DRIVE_LEASE, LATCHED)
        # This lets the brake connect to the base and to Nav2 long before it is needed.
        self._publisher.publish(self._messages[False])

    @property
    def has_listener(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def renew(self) -> None:
        """Call this before the car is set moving, and then at least once in each control period."""
        self.driving = True
        self._publisher.publish(self._messages[True])

    def release(self) -> None:
        """Call this after the car has been told to stop."""
        if self.driving:
            self.driving = False
            self._publisher.publish(self._messages[False])


class TransmitterWatch:
    """Asks the mission to stand while the transmitter node is silent, as nothing else would brake.

    `set_hold` is called many times a second. After `patience` seconds the car may drive again, so
    that a transmitter that is gone for good does not strand it. A user's own transmitter node that
    never listens to the heartbeat has no brake, and is not waited for.
    """

    def __init__(
        self,
        node: BaseNode,
        heartbeat: DriveHeartbeat,
        patience: float,
        set_hold: Callable[[bool], None],
    ) -> None:
        self._node, self._heartbeat = node, heartbeat
        self._patience, self._set_hold = patience, set_hold
        self._holding = self._has_had_brake = False
        # This counts the timer's ticks and not the time, so that it does not blame the transmitter
        # for the time in which this process was itself held up.
        self._silent_ticks = 0
        node.create_subscription(TransmitterState, "transmitter/state", self._on_state, LATCHED)
        node.create_wall_timer(_CHECK_PERIOD, self._check)

    def _on_state(self, _state: TransmitterState) -> None:
        self._silent_ticks = 0

    def _check(self) -> None:
        self._silent_ticks += 1
        silent = _SILENCE < self._silent_ticks * _CHECK_PERIOD < self._patience
        self._has_had_brake = self._has_had_brake or self._heartbeat.has_listener
        holding = silent and self._has_had_brake and (self._holding or self._heartbeat.driving)
        if holding and not self._holding:
            self._node.get_logger().warning("the transmitter node is silent; waiting for it")
        self._holding = holding
        self._set_hold(holding)
