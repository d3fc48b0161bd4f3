"""Carries out missions, as the RunMission action."""

import math
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.action.server import ServerGoalHandle
from std_srvs.srv import Trigger

from ctmc_ros.action import RunMission
from ctmc_ros.mission.executive import Executive
from ctmc_ros.mission.journal import Event, Journal, default_journal_dir
from ctmc_ros.mission.narration import describe
from ctmc_ros.mission.protocols import Drive, Robot, RobotError
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.requests import Requests
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.errors import InputError
from ctmc_ros.model.scenario import Scenario, namespace_of
from ctmc_ros.nodes.adapters.assignment import assigned_scenario, resumable_mission
from ctmc_ros.nodes.adapters.journals import ON_BOARD, JournalServer
from ctmc_ros.nodes.adapters.leases import Leases
from ctmc_ros.nodes.adapters.listener import BridgeListener
from ctmc_ros.nodes.adapters.mission_topics import MissionTopics, feedback
from ctmc_ros.nodes.adapters.nav2.drive import Nav2Drive
from ctmc_ros.nodes.adapters.odometry import Motion
from ctmc_ros.nodes.adapters.planning import PlannerClient
from ctmc_ros.nodes.adapters.traffic import CarEnd
from ctmc_ros.nodes.adapters.velocity import OdometryBase
from ctmc_ros.nodes.common.actions import ThreadedActionServer
from ctmc_ros.nodes.common.base import BaseNode, Health, run_node
from ctmc_ros.nodes.common.fleet import Member, membership
from ctmc_ros.nodes.common.sites import ComingSite
from ctmc_ros.planning.options import check_algorithm
from ctmc_ros.sim.car import car_seed
from ctmc_ros.sim.conditions import named_conditions
from ctmc_ros.sim.drive import simulated_drive
from ctmc_ros.site.progress import StoppedError
from ctmc_ros.site.site import Site
from ctmc_ros.traffic.client import TrafficClient

Result = RunMission.Result

_CODES = {
    "completed": Result.COMPLETED,
    "recalled": Result.RECALLED,
    "cancelled": Result.CANCELLED,
    "failed": Result.FAILED,
}
_BRIDGE_PATIENCE = 15.0  # s; after that the mission starts without it and charges by the clock


class Navigator(BaseNode):
    def __init__(self) -> None:
        super().__init__("navigator")
        member = membership(self, self.scenario_setting())
        self._scenario = member.scenario
        self._site = Site(self._scenario)
        self._coming_site = ComingSite(lambda: self._site)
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
        self._motion = Motion(self, self._patience, self._show_pose)
        self._drive = self._make_drive(member)
        self._traffic: TrafficClient | None = None
        if member.car:
            traffic = CarEnd(self, member, self._motion.now, self._drive.pose)
            self._motion.on_odometry, self._traffic = traffic.report, traffic.link
        self._leases = Leases(self, self._motion)
        self._listener = BridgeListener(self, self._motion, member)
        self._planner = PlannerClient(self, planning_time, self._patience)
        self._topics = MissionTopics(self)

        self._one_mission = threading.Lock()
        self._mission: tuple[ServerGoalHandle, Requests] | None = None
        self._turn_home_at = math.inf  # on the mission's clock
        self._status = (DiagnosticStatus.OK, "idle")
        successes = (Result.COMPLETED, Result.RECALLED)
        self._server = ThreadedActionServer(self, RunMission, "run_mission", self._serve, successes)
        self._offer("pause", lambda requests: setattr(requests, "pause", True))
        self._offer("resume", lambda requests: setattr(requests, "pause", False))
        self._offer("return_home", Requests.recall)
        self.create_wall_timer(0.05, self._pass_on_cancel)
        if self.setting("autostart", False, "Run a mission at start, or resume an unfinished one"):
            self.call_soon(self._autostart)

    def health(self) -> Health:
        level, summary = self._status
        return level, summary, {"sensor_bridge": "up" if self._listener.online else "down"}

    def busy(self) -> bool:
        return self._server.running > 0

    def _make_drive(self, member: Member) -> Drive:
        kind = self.setting("drive", "nav2", "nav2, or follower for cmd_vel and odom alone")
        stamped = self.setting(
            "stamped_cmd_vel", False, "The base takes TwistStamped on cmd_vel, not Twist"
        )
        if kind == "follower":
            base = OdometryBase(self, self._motion, self._scenario.depot, stamped=stamped)
            conditions = self.setting("conditions", "ideal", "In the demo, the follower's faults")
            seed = car_seed(self.setting("seed", 0, "For those faults"), member.rank)
            faults = named_conditions(conditions), seed
            speed, motion = self._scenario.charger.speed, self._motion
            return simulated_drive(base, motion, motion, speed, *faults, self._patience)
        if kind != "nav2":
            raise InputError(f"parameter drive needs nav2 or follower, not {kind!r}")
        try:
            from ctmc_ros.nodes.adapters.nav2.link import Nav2Link
        except ImportError as error:
            raise InputError(
                f"drive nav2 needs Nav2 and tf2 ({error}); install them with rosdep, "
                "or set drive to follower"
            ) from None
        link = Nav2Link(self, self._motion.odometry_pose, stamped=stamped)
        return Nav2Drive(link, self._motion, self._site, self._patience)

    def _offer(self, name: str, request: Callable[[Requests], None]) -> None:
        def serve(_request: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
            if mission := self._mission:
                request(mission[1])
            reply.success, reply.message = bool(mission), "" if mission else "no mission is running"
            return reply

        self.create_service(Trigger, name, serve)

    def _autostart(self) -> None:
        try:
            resume = resumable_mission(self._journal_dir, self._scenario) is not None
        except (InputError, OSError):
            resume = True  # so that the mission fails with the cause, and nothing is forgotten
        self._server.start_own_goal(RunMission.Goal(resume=resume))

    def _pass_on_cancel(self) -> None:
        if mission := self._mission:
            handle, requests = mission
            if self._motion.now() >= self._turn_home_at and not requests.return_home:
                requests.recall()
            if self._leases.emergency_stop:
                requests.cancel = Reason.EMERGENCY_STOP
            elif handle.is_cancel_requested:
                requests.cancel = Reason.CANCELLED_BY_OPERATOR
            elif self.exiting.is_set():
                requests.cancel = Reason.SHUTDOWN

    def _show_pose(self) -> None:
        self._topics.show_pose(self._drive.pose(), self._motion.now())

    def _serve(self, handle: ServerGoalHandle) -> Any:
        if not self._one_mission.acquire(blocking=False):
            return Result(code=Result.FAILED, message="another mission is running")
        allowed = handle.request.time_allowed
        requests = Requests(return_home=allowed == 0)
        self._turn_home_at = self._motion.now() + allowed if allowed >= 0 else math.inf
        self._mission = handle, requests
        try:
            result = self._run_mission(handle, requests)
        except (InputError, OSError, RobotError) as error:
            result = Result(code=Result.FAILED, message=str(error))
            self.get_logger().error(f"failed: {error}")
        finally:
            self._mission = None
            self._one_mission.release()
        failed = result.code == Result.FAILED
        self._status = DiagnosticStatus.ERROR if failed else DiagnosticStatus.OK, result.message
        return result

    def _run_mission(self, handle: ServerGoalHandle, requests: Requests) -> Any:
        goal = handle.request
        self._planner.algorithm = goal.algorithm and check_algorithm(goal.algorithm)
        scenario = assigned_scenario(goal, self._scenario)
        self._status = DiagnosticStatus.OK, "waiting for the other nodes"
        self._wait_for_the_others(requests)
        if requests.cancel:
            return Result(code=Result.CANCELLED, message=describe(requests.cancel))
        journal, state = self._open(scenario, resume=goal.resume)

        def on_event(event: Event) -> None:
            journal.append(event)
            self._topics.show(event, state)
            handle.publish_feedback(feedback(state))
            self._status = DiagnosticStatus.OK, f"{state.phase} {state.sensor_id or ''}".strip()

        motion = self._motion
        robot = Robot(
            motion, self._drive, self._leases, self._listener, motion, self._planner, self._traffic
        )
        with closing(journal):
            self.get_logger().info(f"journal: {journal.path}")
            executive = Executive(robot, self._site, state, requests=requests, on_event=on_event)
            ending = executive.resume() if goal.resume else executive.start(live=not goal.sensors)
        return Result(
            code=_CODES[ending["outcome"]],
            message=ending["message"],
            returned=ending["returned"],
            charged=state.charged,
            skipped=list(state.skipped),
            planned_utility=state.planned_utility or 0.0,
            estimated_utility=float(ending["utility"]),
            energy_spent=float(state.spent),
            budget=float(state.scenario.charger.budget),
            journal=str(journal.path),
        )

    def _open(self, scenario: Scenario, *, resume: bool) -> tuple[Journal, MissionState]:
        if not resume:
            return Journal.create(self._journal_dir), MissionState(scenario)
        found = resumable_mission(self._journal_dir, self._scenario)
        if found is None:
            raise InputError(
                f"resume: the newest journal in {self._journal_dir} is not of an unfinished "
                "mission in this scenario"
            )
        return Journal.reopen(found[0]), found[1]

    def _wait_for_the_others(self, requests: Requests) -> None:
        """The budget starts to count only once the robot can work."""
        with suppress(StoppedError):
            self._coming_site.get(lambda: bool(requests.cancel))
        began = time.monotonic()
        while not requests.cancel:
            waited = time.monotonic() - began
            settled = self._listener.online and self._leases.has_clock
            overdue = waited > min(_BRIDGE_PATIENCE, self._patience / 2)
            stranger = self._stranger()
            if self._leases.ready and (settled or overdue) and not stranger:
                break
            if waited > self._patience:
                raise RobotError(
                    stranger or f"the transmitter has not appeared in {self._patience:g} s"
                )
            time.sleep(0.05)
        self._motion.restart_patience()
        self._drive.prepare(lambda: bool(requests.cancel))
        self._listener.readings()  # from before the mission, and already in the bridge's energies

    def _stranger(self) -> str:
        """A simulation must not command a real robot that shares its names."""
        if not self.get_parameter("use_sim_time").value:
            return ""
        for topic in ("odom", "transmitter/state"):
            if self.count_publishers(topic) > 1:
                complaint = (
                    f"two nodes publish {topic}, so a real robot may hear this simulation; "
                    "give the simulation a namespace or a ROS_DOMAIN_ID of its own"
                )
                self.get_logger().warning(complaint, throttle_duration_sec=10)
                return complaint
        return ""


def main() -> int:
    return run_node(Navigator)


if __name__ == "__main__":
    sys.exit(main())
