"""The TF tree, read directly from the `tf` and `tf_static` topics."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ctmc_ros.hardware.transmitter.mounting import FrameTree

_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class TfListener(FrameTree):
    """A `FrameTree` that is filled from TF's topics. It stays empty if tf2 is not installed."""

    def __init__(self, node: Node, base_frame: str) -> None:
        super().__init__(base_frame)
        self._node, self._dynamic = node, None
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self.available = False
            return
        self.available = True
        node.create_subscription(TFMessage, "tf_static", self._on_transforms, _STATIC)
        self._dynamic = node.create_subscription(TFMessage, "tf", self._on_transforms, 100)

    def unsubscribe_from_dynamic(self) -> None:
        """Stop listening to `tf`, whose many messages are costly in Python."""
        dynamic, self._dynamic = self._dynamic, None
        if dynamic is not None:
            self._node.destroy_subscription(dynamic)

    def _on_transforms(self, message: Any) -> None:
        for link in message.transforms:
            t, q = link.transform.translation, link.transform.rotation
            parent, child = link.header.frame_id, link.child_frame_id
            self.link(parent, child, (t.x, t.y, t.z), (q.x, q.y, q.z, q.w))
