"""The mission's `Drive` under Nav2: one move at a time, and only while Nav2 is alive."""

import time
from collections.abc import Callable, Sequence

from ctmc_ros.mission.protocols import Clock, Leg, RobotError
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.nodes.adapters.nav2.leg import LegContext, Nav2Leg
from ctmc_ros.nodes.adapters.nav2.leg_path import SensorZones
from ctmc_ros.nodes.adapters.nav2.protocol import MoveError, Nav2
from ctmc_ros.nodes.adapters.nav2.steering import Nudge
from ctmc_ros.site.site import Site

_STARTUP_POLL = 0.05  # s between checks of whether Nav2 is ready
_MAX_UNSUPERVISED_DISTANCE = 0.25  # m that the car may drive after bt_navigator's last heartbeat


class Nav2Drive:
    settles = True  # every leg takes the scenario's fixed stop_time at its end

    def __init__(self, nav2: Nav2, clock: Clock, site: Site, startup_timeout: float) -> None:
        self._nav2, self._clock, self._startup_timeout = nav2, clock, startup_timeout
        self._context = LegContext(site.scenario.charger, SensorZones(site.scenario), site.path)
        self._move: Nav2Leg | Nudge | None = None
        self._failed_at: float | None = None
        # The count of bt_navigator's heartbeats, and the car's pose when that count last changed.
        self._heartbeat: tuple[int, Pose | None] = (-1, None)

    def prepare(self, interrupted: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._startup_timeout
        while missing := self._nav2.not_ready():
            if interrupted():
                return
            if time.monotonic() > deadline:
                raise RobotError(f"Nav2 is not ready after {self._startup_timeout:g} s: {missing}")
            time.sleep(_STARTUP_POLL)
        if mismatch := self._nav2.velocity_mismatch():
            raise RobotError(mismatch)
        self._nav2.cancel()  # a navigator that crashed may have left a goal behind
        self._nav2.brake()

    def go(self, path: Sequence[Pose]) -> None:
        self.stop()
        self._move = Nav2Leg(self._nav2, self._clock, self._context, path)

    def nudge(self, turn: float, advance: float) -> None:
        self.stop()
        self._move = Nudge(self._nav2, self._clock, self._context.charger, turn, advance)

    def poll(self) -> Leg:
        if lost := self._nav2.lost():
            self.stop()
            raise RobotError(f"Nav2 has stopped working: {lost}")
        try:
            if self._move and self._heartbeat_overdue():
                self._halt(self._move)
            elif self._move and self._move.step():
                self.stop()
        except MoveError as error:
            self.stop()
            self._nav2.warn(str(error))
            self._failed_at = time.monotonic()
        if self._failed_at is None:
            return Leg.MOVING if self._move else Leg.ENDED
        # A dying Nav2 fails every leg, and the mission would skip those sensors. So a failure is
        # reported only after Nav2 has answered again.
        return Leg.FAILED if self._nav2.alive_at() > self._failed_at else Leg.MOVING

    def stop(self) -> None:
        if self._move:
            self._halt(self._move)
        self._move, self._failed_at, self._heartbeat = None, None, (-1, None)

    def pose(self) -> Pose | None:
        return self._nav2.pose()

    def _halt(self, move: Nav2Leg | Nudge) -> None:
        self._nav2.brake()
        move.release()
        self._nav2.brake()  # Nav2 may have sent another command before its goal was cancelled

    def _heartbeat_overdue(self) -> bool:
        """Return whether the car has driven too far since bt_navigator's last heartbeat."""
        count, pose = self._nav2.heartbeats(), self._nav2.odometry() or self._nav2.pose()
        last_count, last_pose = self._heartbeat
        if count != last_count or last_pose is None:
            self._heartbeat = count, pose
            return False
        return pose is None or distance(last_pose, pose) > _MAX_UNSUPERVISED_DISTANCE
