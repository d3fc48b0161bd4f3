"""The mission's `Lidar`, from the `scan` topic."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import LaserScan

from ctmc_ros.hardware.transmitter.mounting import Mounting, StatedMounting
from ctmc_ros.hardware.transmitter.scan import ScanView, from_frame
from ctmc_ros.mission.protocols import NO_RETURNS, Sweep
from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.common.base import NEWEST, BaseNode
from ctmc_ros.nodes.common.conversions import scan_from_msg, seconds
from ctmc_ros.nodes.common.frames import TfListener

_SCAN_TIMEOUT = 1.0  # s on the node's clock, after which a scan is stale
_ASKING_PERIOD = 1.0  # s of wall time between requests for the transmitter's parameters


class RosLidar:
    """Places each scan by the lidar's mounting, and corrects it for the car's motion since.

    The mounting is the one that the transmitter's guard uses: from TF, unless that node's
    parameters state it. `earlier_pose(stamp)` gives the car's pose then, in its present frame.
    """

    def __init__(self, node: BaseNode, earlier_pose: Callable[[float], Pose]) -> None:
        self._node, self._earlier_pose = node, earlier_pose
        self._tf = TfListener(node, node.frames.base)
        self._latest: tuple[Any, float] | None = None  # a scan, and when it came
        self._from_tf: Mounting | None = None
        self._stated = StatedMounting()
        self._parameters = node.create_client(GetParameters, "transmitter/get_parameters")
        self._asking = node.create_wall_timer(_ASKING_PERIOD, self._ask_for_stated_mounting)
        self._topic = node.create_subscription(LaserScan, "scan", self._on_scan, NEWEST).topic_name

    @property
    def mounting_unknown(self) -> bool:
        """Whether scans come that cannot be placed. `sweep` then has no returns."""
        return self._latest is not None and self._stated.override(self._from_tf) is None

    def sweep(self) -> Sweep | None:
        if self._latest is None:
            return None if self._node.count_publishers(self._topic) else NO_RETURNS
        scan, received_at = self._latest
        if self._node.steady_time() - received_at >= _SCAN_TIMEOUT:
            return None
        if not math.isfinite(scan.angle_min + scan.angle_increment):
            return None  # its returns cannot be placed, which must not pass for free space
        if (mounting := self._stated.override(self._from_tf)) is None:
            self._node.get_logger().warning(
                f"no TF places the scan's frame {scan.header.frame_id!r}, and the transmitter has "
                "no scan_yaw: the navigator cannot use the lidar",
                once=True,
            )
            return NO_RETURNS
        view = ScanView(scan_from_msg(scan), mounting)
        points = from_frame(view.points[view.seen], self._earlier_pose(seconds(scan.header.stamp)))
        return Sweep(points, view.step, received_at)

    def _on_scan(self, scan: Any) -> None:
        if self._from_tf is None:
            self._from_tf = self._tf.mounting(scan.header.frame_id or self._node.frames.base)
        else:
            self._tf.unsubscribe_from_dynamic()
        self._latest = scan, self._node.steady_time()

    def _ask_for_stated_mounting(self) -> None:
        if self._latest is not None and self._parameters.service_is_ready():
            request = GetParameters.Request(names=[each.name for each in fields(StatedMounting)])
            self._parameters.call_async(request).add_done_callback(self._on_stated_mounting)

    def _on_stated_mounting(self, reply: Any) -> None:
        # A transmitter that is still starting answers with no values.
        if values := reply.result().values:
            self._stated = StatedMounting(*(v.double_value or v.integer_value for v in values))
            self._asking.cancel()
