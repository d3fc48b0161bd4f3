"""The `emergency_stop` topic, heard from publishers of any reliability and durability."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible
from std_msgs.msg import Bool

from ctmc_ros.nodes.common.base import LATCHED

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_TOPIC = "emergency_stop"
_RELIABLE, _BEST_EFFORT, _LATCHED = "reliable", "best effort", "latched"
_PROFILES = {
    _RELIABLE: QoSProfile(depth=10),
    _BEST_EFFORT: QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT),
    _LATCHED: LATCHED,
}


class StopButton:
    """Calls `on_press` for every true, and knows whether the button is still down.

    No single subscription will do. A reliable one does not match a best-effort publisher, a
    best-effort one may lose a stop, a volatile one misses a stop that was latched before it began,
    and a latched one does not match a volatile publisher. So there are three, and a message may
    arrive on each of them.
    """

    def __init__(self, node: Node, on_press: Callable[[], None] = lambda: None) -> None:
        self._node, self._on_press = node, on_press
        self._pressed_on: set[str] = set()  # keys of _PROFILES
        for kind, profile in _PROFILES.items():
            # By default, each subscription that does not match would warn of lost messages.
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            receive = partial(self._receive, kind)
            node.create_subscription(Bool, _TOPIC, receive, profile, event_callbacks=quiet)

    @property
    def pressed(self) -> bool:
        return bool(self._pressed_on)

    def _receive(self, kind: str, message: Bool) -> None:
        if message.data:
            self._pressed_on.add(kind)
            self._on_press()
            return
        # Messages keep their order only within a subscription, so this false may be older than a
        # true on another one, and must not release that. There are two exceptions: the best-effort
        # subscription may have lost this false, and one with no publisher left will never get one.
        self._pressed_on.discard(kind)
        if kind == _RELIABLE:
            self._pressed_on.discard(_BEST_EFFORT)
        self._pressed_on = set(filter(self._has_publisher, self._pressed_on))

    def _has_publisher(self, kind: str) -> bool:
        return any(
            qos_check_compatible(publisher.qos_profile, _PROFILES[kind])[0]
            != QoSCompatibility.ERROR
            for publisher in self._node.get_publishers_info_by_topic(_TOPIC)
        )
