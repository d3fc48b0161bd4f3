"""Gives AMCL the car's pose whenever AMCL cannot know it: at its start, and after the dock.

AMCL ties a given pose to its next scan, and a TurtleBot 4 has no scans until it has left its dock.
A pose given on the dock would so be wrong by the whole undocking. The pose is therefore carried on
by odometry, and given once scans come and the car stands still.
"""

import math
import time
from collections import deque
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from ctmc_ros.hardware.dead_reckoning import difference
from ctmc_ros.model.geometry import Pose
from ctmc_ros.model.scenario import Scenario
from ctmc_ros.nodes.adapters.dock_status import DockStatus
from ctmc_ros.nodes.adapters.localiser import Amcl
from ctmc_ros.nodes.adapters.reckoning import RosReckoning
from ctmc_ros.nodes.common.base import LATCHED, NEWEST, BaseNode
from ctmc_ros.nodes.common.conversions import given_pose, pose_from_msg, seconds

# These times are in seconds of wall time.
_PERIOD = 0.2
_SCAN_LIFE = 1.0  # without a scan, after which the lidar counts as off
_DISCOVERY = 3.0  # in which an AMCL that already has a pose makes that known
_RESEND_PERIOD = 2.0  # until a pose that AMCL has not taken up is sent again
_ODOMETRY_KEPT = 100  # messages, among which the one from the time of an estimate is looked up
# AMCL's estimate agrees with the dead reckoning within this many m or rad. A stock AMCL updates
# only every 0.25 m, so a dock that was learned from its last estimate may be off by that much.
_AGREEMENT = 0.3
_MOST_DOUBT = 0.55  # m of standard deviation in a good estimate; a pose from RViz starts at 0.5
_SAME_POSE = 1e-6  # m or rad


class AmclSeeder:
    def __init__(
        self, node: BaseNode, scenario: Scenario, pose_file: Path | None, *, assumes_depot: bool
    ) -> None:
        """With `assumes_depot`, a car whose pose nothing tells is taken to be at its depot."""
        self._node, self._depot, self._assumes_depot = node, scenario.depot, assumes_depot
        self._amcl, self._dock = Amcl(node), DockStatus(node)
        self._odometry: deque[Odometry] = deque(maxlen=_ODOMETRY_KEPT)
        self._reckoning = RosReckoning(
            node, scenario, self._newest_odometry, self._dock, pose_file, localised=True
        )
        self._scanned_at = self._sent_at = -math.inf
        self._sent: Pose | None = None
        self._estimate: Any = None  # AMCL's newest message, until it has been looked at
        self._publishers: set[bytes] = set()  # the ids of all publishers of amcl_pose so far
        self._silent_since: float | None = None  # since when an AMCL has given no estimate
        self._was_docked = False
        self._due = False  # AMCL is not trusted until it agrees with the dead reckoning
        node.create_subscription(Odometry, "odom", self._on_odometry, NEWEST)
        node.create_subscription(LaserScan, "scan", self._on_scan, NEWEST, raw=True)
        node.create_subscription(PoseWithCovarianceStamped, "initialpose", self._on_given_pose, 1)
        self._topic = node.create_subscription(
            PoseWithCovarianceStamped, "amcl_pose", self._on_estimate, LATCHED
        ).topic_name
        node.create_wall_timer(_PERIOD, self._step)

    @property
    def lidar_is_off_on_the_dock(self) -> bool:
        return bool(self._dock.docked) and not self._scanning

    @property
    def _scanning(self) -> bool:
        return time.monotonic() - self._scanned_at < _SCAN_LIFE

    def _newest_odometry(self) -> Pose | None:
        return pose_from_msg(self._odometry[-1].pose.pose) if self._odometry else None

    def _on_odometry(self, message: Odometry) -> None:
        self._odometry.append(message)

    def _on_scan(self, _serialised: bytes) -> None:
        self._scanned_at = time.monotonic()

    def _on_estimate(self, message: Any) -> None:
        self._estimate = message

    def _on_given_pose(self, message: Any) -> None:
        """Adopt a pose that a person or the navigator gives to AMCL."""
        pose = given_pose(message, self._node.frames.map)
        if pose and (self._sent is None or difference(pose, self._sent) >= _SAME_POSE):
            self._reckoning.refresh()
            self._reckoning.set_pose(pose)
            # AMCL has heard the pose too and may improve on it, so it is sent again only if AMCL
            # stays silent.
            self._due, self._silent_since, self._estimate = False, time.monotonic(), None

    def _step(self) -> None:
        reckoning, now = self._reckoning, time.monotonic()
        self._notice_a_new_amcl(now)
        reckoning.refresh()
        if reckoning.odometry is None:
            return
        if bool(reckoning.docked) != self._was_docked:
            self._was_docked, self._due = not self._was_docked, True
        if self._estimate is not None:
            self._judge(self._estimate)
            self._estimate = self._silent_since = None
        if self._silent_since is not None and now - self._silent_since > _DISCOVERY:
            self._due = True
        can_listen = self._publishers and self._scanning and reckoning.at_rest
        if self._due and can_listen and now - self._sent_at > _RESEND_PERIOD:
            self._seed(now)

    def _notice_a_new_amcl(self, now: float) -> None:
        """Each start of AMCL makes a new publisher, whoever has restarted it."""
        found = self._node.get_publishers_info_by_topic(self._topic)
        new = {bytes(each.endpoint_gid) for each in found} - self._publishers
        if new and self._publishers:
            self._due, self._estimate = True, None  # the old AMCL cannot vouch for the new one
        elif new:
            self._silent_since = now
        self._publishers |= new

    def _judge(self, estimate: Any) -> None:
        reckoning, stamp = self._reckoning, seconds(estimate.header.stamp)
        then = min(self._odometry, key=lambda each: abs(seconds(each.header.stamp) - stamp))
        pose, odometry = pose_from_msg(estimate.pose.pose), pose_from_msg(then.pose.pose)
        if not all(map(math.isfinite, pose)):
            return
        may_show_the_dock = reckoning.docked and self._sent is None
        trusted = not self._due or reckoning.origin is None or may_show_the_dock
        if trusted and self._amcl.doubt() <= _MOST_DOUBT:
            reckoning.correct(pose, odometry)
        if self._due and reckoning.origin is not None:
            self._due = difference(pose, reckoning.origin.compose(odometry)) > _AGREEMENT

    def _seed(self, now: float) -> None:
        reckoning = self._reckoning
        dock_is_awaited = self._dock.docked is None and self._dock.is_published
        has_a_start = self._assumes_depot or reckoning.start != self._depot
        if reckoning.origin is None and has_a_start and not dock_is_awaited:
            reckoning.set_pose(reckoning.start)
        if (pose := reckoning.pose()) is not None:
            self._sent, self._sent_at = pose, now
            self._amcl.set_pose(pose)
            self._node.get_logger().info(
                f"told AMCL that the car is at ({pose.x:.2f}, {pose.y:.2f}), yaw {pose.yaw:.2f}",
                throttle_duration_sec=30,
            )
