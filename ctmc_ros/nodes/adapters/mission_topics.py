"""The topics and the feedback through which the navigator reports on its mission."""

from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from ctmc_ros.action import RunMission
from ctmc_ros.mission.journal import Event
from ctmc_ros.mission.narration import narrate
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.msg import Allocations
from ctmc_ros.nodes.common.base import LATCHED, BaseNode
from ctmc_ros.nodes.common.conversions import (
    allocation_to_msgs,
    path_to_msg,
    stamped_pose,
)
from ctmc_ros.planning.planner import allocate

_POSE_PERIOD = 0.19  # s at least between messages on robot_pose
_TRACK_SPACING = 0.1  # m at least between the poses of the track, which is the path driven so far
_MOST_TRACK_POSES = 400  # the whole track is sent each time, so a long track is thinned out


class MissionTopics:
    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._pose = node.create_publisher(PoseStamped, "robot_pose", 1)
        self._plan = node.create_publisher(Path, "mission/plan", LATCHED)
        self._track = node.create_publisher(Path, "mission/track", LATCHED)
        self._allocation = node.create_publisher(Allocations, "mission/allocation", LATCHED)
        self._pose_sent_at = 0.0
        self._track_poses: list[Any] = []
        self._track_end: Pose | None = None

    def show_pose(self, pose: Pose | None, now: float) -> None:
        sent_recently = 0 <= now - self._pose_sent_at < _POSE_PERIOD  # a clock may be set back
        if pose is not None and not sent_recently:
            self._pose_sent_at = now
            self._pose.publish(stamped_pose(pose, self._header()))

    def show(self, event: Event, state: MissionState) -> None:
        """Log a journal's event, and publish the plan, allocation and track that follow from it."""
        if line := narrate(event):
            self._node.get_logger().info(line)
        if event["event"] == "start":
            self._track_poses, self._track_end = [], None
        elif event["event"] == "plan":
            self._plan.publish(path_to_msg([Pose(*pose) for pose in event["path"]], self._header()))
            self._show_allocation(allocate(state.scenario, state.expected())[0])
        elif event["event"] == "end":
            self._show_allocation(event["allocation"])
        self._extend_track(state.pose)
        if event["event"] != "progress" or self._track.get_subscription_count():
            self._track.publish(Path(header=self._header(), poses=self._track_poses))

    def _extend_track(self, pose: Pose | None) -> None:
        if pose and (self._track_end is None or distance(pose, self._track_end) > _TRACK_SPACING):
            if len(self._track_poses) >= _MOST_TRACK_POSES:
                self._track_poses = self._track_poses[::2]
            self._track_poses.append(stamped_pose(pose, self._header()))
            self._track_end = pose

    def _show_allocation(self, allocation: Any) -> None:
        sensors = allocation_to_msgs(allocation)
        self._allocation.publish(Allocations(header=self._header(), sensors=sensors))

    def _header(self) -> Any:
        return self._node.map_header()


def feedback(state: MissionState) -> Any:
    return RunMission.Feedback(
        phase=state.phase,
        sensor_id=state.sensor_id or "",
        stops_done=len({*state.charged, *state.skipped} - set(state.tour)),
        stops_left=len(state.tour),
        energy_spent=float(state.spent),
        budget=float(state.scenario.charger.budget),
    )
