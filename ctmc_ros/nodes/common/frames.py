"""TF's tree of frames, read straight from its topics."""

from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ctmc_ros.hardware.transmitter.mounting import Frames

_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class HeardFrames(Frames):
    """It stays empty where tf2 is not installed."""

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._node, self._moving = node, None
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self.available = False
            return
        self.available = True
        node.create_subscription(TFMessage, "tf_static", self._note, _STATIC)
        self._moving = node.create_subscription(TFMessage, "tf", self._note, 100)

    def keep_to_static(self) -> None:
        """Stop hearing `tf`, whose many messages are costly in Python."""
        moving, self._moving = self._moving, None
        if moving is not None:
            self._node.destroy_subscription(moving)

    def _note(self, message: Any) -> None:
        for link in message.transforms:
            shift, turn = link.transform.translation, link.transform.rotation
            pose = (shift.x, shift.y, shift.z), (turn.x, turn.y, turn.z, turn.w)
            self.link(link.header.frame_id, link.child_frame_id, *pose)
