"""The navigator node, which carries out one car's missions as the RunMission action."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.action.server import ServerGoalHandle
from std_srvs.srv import Trigger

from ctmc_ros import msg
from ctmc_ros.action import RunMission
from ctmc_ros.mission.journal import Event, default_journal_dir
from ctmc_ros.mission.protocols import Drive, Localiser, Robot, RobotError
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.requests import Requests
from ctmc_ros.mission.resuming import resumable_mission
from ctmc_ros.mission.runner import MissionGoal, MissionRun, MissionRunner
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario, namespace_of
from ctmc_ros.nodes.adapters.assignment import assigned_scenario
from ctmc_ros.nodes.adapters.drive_lease import DriveHeartbeat, TransmitterWatch
from ctmc_ros.nodes.adapters.journals import JournalServer
from ctmc_ros.nodes.adapters.leases import Leases
from ctmc_ros.nodes.adapters.lidar import RosLidar
from ctmc_ros.nodes.adapters.listener import BridgeListener
from ctmc_ros.nodes.adapters.localiser import Amcl
from ctmc_ros.nodes.adapters.mission_topics import MissionTopics, feedback
from ctmc_ros.nodes.adapters.nav2.drive import Nav2Drive
from ctmc_ros.nodes.adapters.navigator_status import STATUS_TOPIC, status_to_msg
from ctmc_ros.nodes.adapters.odometry import Motion
from ctmc_ros.nodes.adapters.odometry_base import OdometryBase
from ctmc_ros.nodes.adapters.own_dock import OwnDock
from ctmc_ros.nodes.adapters.planning import PlannerClient
from ctmc_ros.nodes.adapters.reckoning import RosReckoning
from ctmc_ros.nodes.adapters.traffic import CarEnd
from ctmc_ros.nodes.common.actions import ThreadedActionServer
from ctmc_ros.nodes.common.base import BaseNode, Health, run_node
from ctmc_ros.nodes.common.fleet import Member, membership
from ctmc_ros.nodes.common.sites import SiteFuture
from ctmc_ros.planning.options import check_algorithm
from ctmc_ros.service.store import ON_BOARD
from ctmc_ros.sim.car import car_seed
from ctmc_ros.sim.conditions import named_conditions
from ctmc_ros.sim.drive import simulated_drive
from ctmc_ros.site.progress import StoppedError
from ctmc_ros.site.site import Site

Result = RunMission.Result

_CODES = {
    "completed": Result.COMPLETED,
    "recalled": Result.RECALLED,
    "cancelled": Result.CANCELLED,
    "failed": Result.FAILED,
}
_BRIDGE_PATIENCE = 15.0  # s to wait for the sensor bridge; without it, charges are timed
_POSE_FILE = ".odometry_origin"  # among the journals; it keeps the follower's pose over a restart


class Navigator(BaseNode):
    """Builds a `Robot` from ROS adapters, and lets a `MissionRunner` run each goal on it."""

    _heartbeat: DriveHeartbeat  # the drive's

    def __init__(self) -> None:
        super().__init__("navigator")
        # `member` is this node's car. `member.car` is empty unless the car belongs to a fleet.
        member = membership(self, self.scenario_setting())
        self._scenario = member.scenario
        self._site = Site(self._scenario)
        self._site_future = SiteFuture(lambda: self._site)
        self._patience = self.positive_setting(
            "patience", 60.0, "Seconds to wait for other nodes, and for paused simulated time"
        )
        planning_time = self.positive_setting(
            "planning_time", 5.0, "Seconds for the first plan; a replan gets a tenth"
        )
        self._journal_dir = Path(
            self.setting("journal_dir", default_journal_dir(), "Where journals are kept")
        ).expanduser()
        if member.car:
            self._journal_dir = self._journal_dir / ON_BOARD / namespace_of(member.car)
            JournalServer(self, self._journal_dir)
        # `Motion` is the mission's clock, odometer and battery gauge.
        self._motion = Motion(self, self._patience, self._show_pose)
        lidar = RosLidar(self, self._motion.earlier_pose)
        self._dock = OwnDock(self, self._scenario)
        self._drive, localiser = self._make_drive(member, lidar)
        TransmitterWatch(self, self._heartbeat, self._patience, self._set_hold)
        traffic_client = None
        if member.car:
            # `CarEnd` exchanges this car's reservations with the traffic control.
            traffic = CarEnd(self, member, self._motion.now, self._drive.pose)
            self._motion.on_odometry, traffic_client = traffic.report, traffic.link
        self._leases = Leases(self, self._motion)
        self._listener = BridgeListener(self, self._motion, member)
        self._planner = PlannerClient(self, planning_time, self._patience)
        self._topics = MissionTopics(self)

        motion, leases, listener = self._motion, self._leases, self._listener
        robot = Robot(
            motion,
            self._drive,
            leases,
            listener,
            motion,
            lidar,
            localiser,
            self._planner,
            traffic_client,
            has_dock=self._dock.exists,
        )
        self._runner = MissionRunner(
            robot,
            self._site,
            self._scenario,
            self._journal_dir,
            on_change=partial(self.call_soon, self._publish_status),
        )
        self._statuses = self.create_publisher(msg.NavigatorStatus, STATUS_TOPIC, 1)
        self.create_wall_timer(1.0, self._publish_status)

        # The last accepted goal, with its mission's flags for pause, recall and cancel.
        self._goal: tuple[ServerGoalHandle, Requests] | None = None
        self._health = (DiagnosticStatus.OK, "idle")
        successes = (Result.COMPLETED, Result.RECALLED)
        self._server = ThreadedActionServer(self, RunMission, "run_mission", self._serve, successes)
        self._offer("pause", lambda requests: setattr(requests, "pause", True))
        self._offer("resume", lambda requests: setattr(requests, "pause", False))
        self._offer("return_home", Requests.recall)
        self.create_wall_timer(0.05, self._pass_on_cancel)
        if self.setting("autostart", False, "Run a mission at start, or resume an unfinished one"):
            self.call_soon(self._autostart)

    def health(self) -> Health:
        level, summary = self._health
        return level, summary, {"sensor_bridge": "up" if self._listener.online else "down"}

    def busy(self) -> bool:
        return self._server.running > 0

    def close(self) -> None:
        # Under Nav2 the heartbeat outlasts a mission, and its end would pass for a crash. If a
        # mission is still running, this is a crash, and the transmitter node has to brake.
        if not self.busy():
            self._heartbeat.release()

    def _make_drive(self, member: Member, lidar: RosLidar) -> tuple[Drive, Localiser]:
        kind = self.setting("drive", "nav2", "nav2, or follower for cmd_vel and odom alone")
        stamped = self.setting(
            "stamped_cmd_vel", False, "The base takes TwistStamped on cmd_vel, not Twist"
        )
        if kind == "follower":
            odometry, pose_file = self._motion.odometry_pose, self._journal_dir / _POSE_FILE
            reckoning = RosReckoning(
                self, self._scenario, odometry, self._dock.status, pose_file, localised=False
            )
            base = OdometryBase(self, self._motion, reckoning, stamped=stamped)
            self._heartbeat = base.heartbeat
            conditions = self.setting("conditions", "ideal", "In the demo, the follower's faults")
            seed = car_seed(self.setting("seed", 0, "For those faults"), member.rank)
            faults = named_conditions(conditions), seed
            speed, motion = self._scenario.charger.speed, self._motion
            # Under ideal conditions, this is the plain path follower that real cars use.
            return simulated_drive(base, motion, motion, speed, *faults, self._patience), base
        if kind != "nav2":
            raise InputError(f"parameter drive needs nav2 or follower, not {kind!r}")
        try:
            from ctmc_ros.nodes.adapters.nav2.link import Nav2Link
        except ImportError as error:
            raise InputError(
                f"drive nav2 needs Nav2 and tf2 ({error}); install them with rosdep, "
                "or set drive to follower"
            ) from None
        link = Nav2Link(self, self._motion.odometry_pose, lidar, stamped=stamped)
        self._heartbeat = link.heartbeat
        return Nav2Drive(link, self._motion, self._site, self._patience), Amcl(self)

    def _set_hold(self, hold: bool) -> None:
        if requests := self._runner.requests:
            requests.hold = hold

    def _offer(self, name: str, request: Callable[[Requests], None]) -> None:
        """Create the Trigger service `name`, which applies `request` to the running mission."""

        def serve(_request: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
            if requests := self._runner.requests:
                request(requests)
                reply.success = True
            else:
                reply.message = "no mission is running"
            return reply

        self.create_service(Trigger, name, serve)

    def _autostart(self) -> None:
        try:
            resume = resumable_mission(self._journal_dir, self._scenario) is not None
        except (InputError, OSError):
            resume = True  # resuming then reports the error; a new mission would hide it
        self._server.start_own_goal(RunMission.Goal(resume=resume))

    def _pass_on_cancel(self) -> None:
        """Tell the runner about an emergency stop, a cancelled goal or the node's shutdown."""
        self._runner.set_emergency_stop(self._leases.emergency_stop)
        if self._goal is None or self._goal[1] is not self._runner.requests:
            return
        if self._goal[0].is_cancel_requested:
            self._runner.cancel(Reason.CANCELLED_BY_OPERATOR)
        elif self.exiting.is_set():
            self._runner.cancel(Reason.SHUTDOWN)

    def _publish_status(self) -> None:
        self._statuses.publish(status_to_msg(self._runner.status()))

    def _show_pose(self) -> None:
        self._topics.show_pose(self._drive.pose(), self._motion.now())

    def _serve(self, handle: ServerGoalHandle) -> Any:
        request = handle.request
        goal = MissionGoal(
            partial(self._prepare, handle),
            request.resume,
            request.time_allowed if request.time_allowed >= 0 else math.inf,
            request.answers_status,
            live=not request.sensors,  # use the bridge's energies if the goal lists no sensors
        )
        run = self._runner.run(goal, partial(self._show_event, handle))
        result = _result(run)
        if run.journal:
            self.get_logger().info(f"journal: {run.journal}")
        if run.ending.reason not in (Reason.BUSY, Reason.STALE_GOAL):
            failed = result.code == Result.FAILED
            self._health = DiagnosticStatus.ERROR if failed else DiagnosticStatus.OK, result.message
            if failed and run.state is None:
                self.get_logger().error(f"failed: {result.message}")
        return result

    def _prepare(self, handle: ServerGoalHandle, requests: Requests) -> Scenario:
        goal, self._goal = handle.request, (handle, requests)
        self._planner.algorithm = goal.algorithm and check_algorithm(goal.algorithm)
        scenario = assigned_scenario(goal, self._scenario)
        self._health = DiagnosticStatus.OK, "waiting for the other nodes"
        self._wait_for_the_others(requests)
        return scenario

    def _show_event(self, handle: ServerGoalHandle, event: Event, state: MissionState) -> None:
        self._topics.show(event, state)
        handle.publish_feedback(feedback(state))
        self._health = DiagnosticStatus.OK, f"{state.phase} {state.sensor_id or ''}".strip()

    def _wait_for_the_others(self, requests: Requests) -> None:
        """Block until the site and other nodes are ready. The wait is not charged to the budget."""
        with suppress(StoppedError):
            self._site_future.get(lambda: bool(requests.cancel))
        began = time.monotonic()
        while not requests.cancel:
            waited = time.monotonic() - began
            settled = self._listener.online and self._leases.has_clock
            overdue = waited > min(_BRIDGE_PATIENCE, self._patience / 2)
            name_clash = self._name_clash()
            if self._leases.ready and (settled or overdue) and not name_clash:
                break
            if waited > self._patience:
                raise RobotError(
                    name_clash or f"the transmitter has not appeared in {self._patience:g} s"
                )
            time.sleep(0.05)
        self._motion.restart_patience()
        self._dock.leave_and_prepare(self._drive.prepare, lambda: bool(requests.cancel))
        self._listener.readings()  # discards old readings, which the bridge has already counted

    def _name_clash(self) -> str:
        """Log and return a warning if a real robot may share this simulation's topics, or ""."""
        if not self.get_parameter("use_sim_time").value:
            return ""
        for topic in ("odom", "transmitter/state"):
            if self.count_publishers(self.resolve_topic_name(topic)) > 1:
                complaint = (
                    f"two nodes publish {topic}, so a real robot may hear this simulation; "
                    "give the simulation a namespace or a ROS_DOMAIN_ID of its own"
                )
                self.get_logger().warning(complaint, throttle_duration_sec=10)
                return complaint
        return ""


def _result(run: MissionRun) -> Any:
    ending, state = run.ending, run.state
    result = Result(code=_CODES[ending.outcome], message=ending.message, reason=ending.reason.value)
    if state is not None and state.ending is not None:
        result.returned, result.journal = ending.returned, str(run.journal or "")
        result.charged, result.skipped = state.charged, list(state.skipped)
        result.fell_short = list(state.fell_short())
        result.planned_utility = state.planned_utility or 0.0
        result.estimated_utility = float(state.ending["utility"])
        result.energy_spent = float(state.spent)
        result.budget = float(state.scenario.charger.budget)
    return result


def main() -> int:
    return run_node(Navigator)


if __name__ == "__main__":
    sys.exit(main())
