"""The mission's `Localiser` under Nav2, by AMCL's topics. Other localisers may share them."""

import math

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from ctmc_ros.model.geometry import Pose
from ctmc_ros.nodes.common.base import LATCHED, NEWEST, BaseNode
from ctmc_ros.nodes.common.conversions import pose_to_msg

# The standard deviations, in m and rad, of a pose that was found by matching a scan to the map.
_POSITION_ERROR, _HEADING_ERROR = 0.05, 0.04


class Amcl:
    def __init__(self, node: BaseNode) -> None:
        self._node, self._doubt = node, 0.0
        self._publisher = node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
        # AMCL is silent while the car stands, so a restarted navigator needs its latched estimate.
        for qos in (LATCHED, NEWEST):
            node.create_subscription(PoseWithCovarianceStamped, "amcl_pose", self._on_pose, qos)

    def doubt(self) -> float:
        return self._doubt

    def set_pose(self, pose: Pose) -> None:
        message = PoseWithCovarianceStamped(header=self._node.map_header())
        message.pose.pose = pose_to_msg(pose)
        errors = np.array([_POSITION_ERROR, _POSITION_ERROR, 0, 0, 0, _HEADING_ERROR])
        message.pose.covariance = np.diag(errors**2).ravel()
        self._publisher.publish(message)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        """Keep the standard deviation along the direction in which it is largest."""
        (xx, xy), (_, yy) = np.reshape(message.pose.covariance, (6, 6))[:2, :2].tolist()
        variance = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
        self._doubt = math.sqrt(max(variance, 0.0)) if math.isfinite(variance) else math.inf
