"""One leg of a tour, shared between Nav2 and the navigator's own path follower.

Nav2 does not know the sensors, so it drives only the sections on which the car cannot hit a
sensor. The follower drives the first turn, the bends beside sensors and the final approach. What
the lidar shows on the path is left to the mission, which then waits or goes round.
"""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_ros.mission.protocols import Clock, Leg
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap
from ctmc_ros.model.scenario import Charger
from ctmc_ros.nodes.adapters.nav2.leg_path import LegPath, PathFinder, SensorZones, as_point
from ctmc_ros.nodes.adapters.nav2.protocol import MoveError, Nav2
from ctmc_ros.nodes.adapters.nav2.steering import BLOCKED, CollisionAwareFollower
from ctmc_ros.site.scan_matching import Tolerance

_TAKEOVER_DISTANCE = 0.33  # m before a section's end; stock Nav2 would stop the car at 0.25 m
_MIN_SECTION = 0.8  # m; a shorter section is not worth a Nav2 goal
_MIN_GOAL_DISTANCE = 1.0  # m at least to a NavigateToPose goal; more if no sensor is near
_HEADING_TOLERANCE, _PATH_TOLERANCE = 0.3, 0.15  # rad and m, within which Nav2 may take over
_MAX_INTRUSION = 0.04  # m into a sensor's zone, at which Nav2's goal is cancelled
_PREDICTION_DISTANCE = 0.15  # m by which the car's motion is extrapolated for that check
_MIN_MOTION = 0.005  # m in a step; less gives no direction of motion
_REJOIN_DISTANCE = 0.5  # m in which the follower brings the car back onto its path
# If Nav2 moves the car by less than this many m and rad in this many s, the wheels may be blocked.
_STANDING, _STANDING_TIME = Tolerance(0.02, 0.05), 2.0
_BLOCKED_TIMEOUT = 3.5  # s that the car waits for a pose, or for the follower to be able to move


@dataclass(frozen=True)
class LegContext:
    """The data that all legs in a scenario share."""

    charger: Charger
    zones: SensorZones  # the discs round the sensors that the car must stay out of
    find_path: PathFinder  # the site's path search, which avoids the sensors


class Nav2Leg:
    """Drives one leg, and hands the steering back and forth between Nav2 and the follower.

    Positions on the path, such as `until`, are in metres from its start.
    """

    def __init__(self, nav2: Nav2, clock: Clock, context: LegContext, path: Sequence[Pose]) -> None:
        self._nav2, self._clock, self._context = nav2, clock, context
        self._path = LegPath(path, context.zones)
        self._follower: CollisionAwareFollower | None = None
        self._nav2_until: float | None = None  # the end of the section that Nav2 is driving
        self._follower_until = 0.0  # Nav2 gets no section before this point of the path
        self._uses_pose_goals = not nav2.can_follow_paths()  # NavigateToPose in place of FollowPath
        self._previous_pose, self._located_at = path[0], clock.now()
        self._last_motion = path[0], clock.now()  # where and when Nav2 last moved the car

    def step(self) -> bool:
        """Run one control period, and return whether the car has arrived."""
        pose, now = self._nav2.pose(), self._clock.now()
        if pose is None:
            self._nav2.brake()
            self.release()
            if now - self._located_at > _BLOCKED_TIMEOUT:
                raise MoveError("TF has no fresh pose of the car")
            return False
        # For a pose goal Nav2 plans its own path, which may rejoin the leg anywhere up to the goal.
        self._path.advance(pose, up_to=self._nav2_until if self._uses_pose_goals else None)
        if self._nav2_until is not None:
            self._supervise(pose, self._nav2_until)
        self._previous_pose, self._located_at = pose, now
        if self._nav2_until is None and (until := self._section_for_nav2(pose)):
            self._hand_over(until)
            self._last_motion = pose, self._clock.now()
        return self._nav2_until is None and self._steer(pose)

    def release(self) -> None:
        """Cancel Nav2's goal. The next step continues from wherever the car is then."""
        self._follower = None
        if self._nav2_until is not None:
            self._nav2_until = None
            self._nav2.cancel()

    def _steer(self, pose: Pose) -> bool:
        if self._follower is None:
            path, context = self._path, self._context
            if distance(pose, path.at(path.progress)) > _PATH_TOLERANCE:
                rest = path.rest(path.progress + _REJOIN_DISTANCE)
                back = context.find_path(pose, rest[0])
                if back is None:
                    raise MoveError("there is no path back to the planned one")
                self._path = LegPath([*back, *rest[1:]], context.zones)
                self._follower_until = _REJOIN_DISTANCE
            self._follower = CollisionAwareFollower(
                self._nav2, self._clock, context.charger, context.zones, self._path
            )
        if self._follower.waiting > _BLOCKED_TIMEOUT:
            raise MoveError(BLOCKED)
        if (leg := self._follower.poll()) is Leg.FAILED:
            raise MoveError("the car does not follow its commands")
        return leg is Leg.ENDED

    def _section_for_nav2(self, pose: Pose) -> float | None:
        """Return how far along the path Nav2 may drive, or None if Nav2 may not take over now."""
        path = self._path
        here, until = path.at(path.progress), path.next_tight_spot()
        if (
            path.progress < self._follower_until
            or until - path.progress < _MIN_SECTION
            or abs(wrap(here.yaw - pose.yaw)) > _HEADING_TOLERANCE
            or distance(here, pose) > _PATH_TOLERANCE
        ):
            return None
        if not self._uses_pose_goals:
            return until
        clearance = float(self._context.zones.clearances(np.array([as_point(pose)]))[0])
        return min(until, path.progress + max(_MIN_GOAL_DISTANCE, clearance))

    def _hand_over(self, until: float) -> None:
        self._follower, self._nav2_until = None, until
        if self._uses_pose_goals:
            accepted = self._nav2.go_to(self._path.at(until))
        else:
            accepted = self._nav2.follow(self._path.poses_until(until))
        if not accepted:
            raise MoveError("Nav2 does not take the goal")

    def _supervise(self, pose: Pose, section_end: float) -> None:
        """Take over from Nav2 when it fails, nears a sensor, stands or has arrived."""
        path, status = self._path, self._nav2.progress()
        arrived = path.progress > section_end - _TAKEOVER_DISTANCE
        if status is Leg.FAILED and self._uses_pose_goals:
            raise MoveError("Nav2 has given up")
        if status is Leg.FAILED:
            # Fall back on the user's behaviour tree, which may select another controller.
            self._uses_pose_goals = True
        elif self._nears_sensor(pose) or self._stands(pose):
            self._nav2.brake()
            self._follower_until = path.progress + _REJOIN_DISTANCE
        elif status is Leg.ENDED and not arrived:
            self._follower_until = path.progress + _REJOIN_DISTANCE
        elif not arrived:
            return
        self.release()

    def _stands(self, pose: Pose) -> bool:
        """Return whether the car has stopped moving. Nav2 itself would push on for 10 s."""
        if not _STANDING.covers(self._last_motion[0], pose):
            self._last_motion = pose, self._clock.now()
        return self._clock.now() - self._last_motion[1] > _STANDING_TIME

    def _nears_sensor(self, pose: Pose) -> bool:
        """Return whether the car is heading into a sensor's zone, also when it reverses."""
        points = [as_point(pose)]
        if distance(self._previous_pose, pose) > _MIN_MOTION:
            direction = bearing(self._previous_pose, pose)
            points.append(points[0] + cmath.rect(_PREDICTION_DISTANCE, direction))
        return bool(self._context.zones.clearances(np.array(points)).min() < -_MAX_INTRUSION)
