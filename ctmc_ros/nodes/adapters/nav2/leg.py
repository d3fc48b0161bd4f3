"""One leg of a tour, shared between Nav2 and the navigator's own path follower.

Nav2 does not know the sensors, so it drives only the sections on which the car cannot hit a
sensor. The follower drives the first turn, the bends beside sensors and the final approach.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ctmc_ros.mission.protocols import Clock, Leg
from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap
from ctmc_ros.model.scenario import Charger
from ctmc_ros.nodes.adapters.nav2.leg_path import LegPath, PathFinder, SensorZones, as_point, detour
from ctmc_ros.nodes.adapters.nav2.protocol import MoveError, Nav2
from ctmc_ros.nodes.adapters.nav2.steering import BLOCKED, CollisionAwareFollower

_TAKEOVER_DISTANCE = 0.33  # m before a section's end; stock Nav2 would stop the car at 0.25 m
_MIN_SECTION = 0.8  # m; a shorter section is not worth a Nav2 goal
_MIN_GOAL_DISTANCE = 1.0  # m at least to a NavigateToPose goal; more if no sensor is near
_HEADING_TOLERANCE, _PATH_TOLERANCE = 0.3, 0.15  # rad and m, within which Nav2 may take over
_MAX_INTRUSION = 0.04  # m into a sensor's zone, at which Nav2's goal is cancelled
_PREDICTION_DISTANCE = 0.15  # m by which the car's motion is extrapolated for that check
_MIN_MOTION = 0.005  # m in a step; less gives no direction of motion
_REJOIN_DISTANCE = 0.5  # m in which the follower brings the car back onto its path
_SCAN_LOOKAHEAD = 1.2  # m of the path ahead that are checked against the scan
_OBSTACLE_STOP_DISTANCE = 0.3  # m before an obstacle, at which the follower takes over
# Seconds between requests for a detour, and seconds to wait for the planner's answer.
_REPLAN_PERIOD, _REPLAN_TIMEOUT = 0.5, 3.0
_BLOCKED_TIMEOUT = 3.5  # s that the car waits for a person to step aside or a costmap to update


@dataclass(frozen=True)
class LegContext:
    """The data that all legs in a scenario share."""

    charger: Charger
    zones: SensorZones  # the discs round the sensors that the car must stay out of
    find_path: PathFinder  # the site's path search, which avoids the sensors


class Nav2Leg:
    """Drives one leg, and hands the steering back and forth between Nav2 and the follower.

    Positions on the path, such as `until` and `obstructions`, are in metres from its start.
    """

    def __init__(self, nav2: Nav2, clock: Clock, context: LegContext, path: Sequence[Pose]) -> None:
        self._nav2, self._clock, self._context = nav2, clock, context
        self._path = LegPath(path, context.zones)
        self._follower: CollisionAwareFollower | None = None
        self._nav2_until: float | None = None  # the end of the section that Nav2 is driving
        self._follower_until = 0.0  # Nav2 gets no section before this point of the path
        self._uses_pose_goals = not nav2.can_follow_paths()  # NavigateToPose in place of FollowPath
        self._previous_pose, self._located_at = path[0], clock.now()
        self._requested_at = -math.inf
        self._poll_plan: Callable[[], list[Pose] | None] | None = None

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
        obstructions = self._check_path_ahead(pose)
        if self._nav2_until is not None:
            self._supervise(pose, self._nav2_until, obstructions)
        self._previous_pose, self._located_at = pose, now
        if self._nav2_until is None and (until := self._section_for_nav2(pose, obstructions)):
            self._hand_over(until)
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
                rejoining = LegPath([*back, *rest[1:]], context.zones)
                self._switch_path(rejoining, follower_until=_REJOIN_DISTANCE)
            self._follower = CollisionAwareFollower(
                self._nav2, self._clock, context.charger, context.zones, self._path
            )
        if self._follower.waiting > _BLOCKED_TIMEOUT:
            raise MoveError(BLOCKED)
        if (leg := self._follower.poll()) is Leg.FAILED:
            raise MoveError("the car does not follow its commands")
        return leg is Leg.ENDED

    def _section_for_nav2(self, pose: Pose, obstructions: Floats) -> float | None:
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
            return None if len(obstructions) else until
        # Nav2 plans around the obstacles that it sees, so put the goal beyond them.
        beyond = float(obstructions.max(initial=-math.inf)) + _MIN_GOAL_DISTANCE
        clearance = float(self._context.zones.clearances(np.array([as_point(pose)]))[0])
        return min(until, max(path.progress + max(_MIN_GOAL_DISTANCE, clearance), beyond))

    def _hand_over(self, until: float) -> None:
        self._follower, self._nav2_until = None, until
        if self._uses_pose_goals:
            accepted = self._nav2.go_to(self._path.at(until))
        else:
            accepted = self._nav2.follow(self._path.poses_until(until))
        if not accepted:
            raise MoveError("Nav2 does not take the goal")

    def _supervise(self, pose: Pose, section_end: float, obstructions: Floats) -> None:
        """Take over from Nav2 when it fails, nears a sensor, is obstructed or has arrived."""
        path, status = self._path, self._nav2.progress()
        arrived = path.progress > section_end - _TAKEOVER_DISTANCE
        obstructed = obstructions.min(initial=math.inf) < path.progress + _OBSTACLE_STOP_DISTANCE
        if status is Leg.FAILED and self._uses_pose_goals:
            raise MoveError("Nav2 has given up")
        if status is Leg.FAILED:
            # Fall back on the user's behaviour tree, which may select another controller.
            self._uses_pose_goals = True
        elif self._nears_sensor(pose):
            self._nav2.brake()
            self._follower_until = path.progress + _REJOIN_DISTANCE
        elif status is Leg.ENDED and not arrived:
            self._follower_until = path.progress + _REJOIN_DISTANCE
        elif not arrived and (self._uses_pose_goals or not obstructed):
            return
        self.release()

    def _nears_sensor(self, pose: Pose) -> bool:
        """Return whether the car is heading into a sensor's zone, also when it reverses."""
        points = [as_point(pose)]
        if distance(self._previous_pose, pose) > _MIN_MOTION:
            direction = bearing(self._previous_pose, pose)
            points.append(points[0] + cmath.rect(_PREDICTION_DISTANCE, direction))
        return bool(self._context.zones.clearances(np.array(points)).min() < -_MAX_INTRUSION)

    def _check_path_ahead(self, pose: Pose) -> Floats:
        """Return the obstructed positions on the path. If there are any, ask Nav2 for a detour."""
        seen, context, now = self._nav2.scan_points(), self._context, self._clock.now()
        if seen is None:
            return np.zeros(0)
        radius = context.charger.radius
        obstacles = as_point(pose) + seen[np.abs(seen) > radius] * cmath.rect(1, pose.yaw)
        obstructions = self._path.obstructions(obstacles, radius, _SCAN_LOOKAHEAD)
        blocked = self._follower is not None and self._follower.waiting > _REPLAN_PERIOD
        if not (len(obstructions) or blocked):
            self._poll_plan = None
        elif self._poll_plan is None and now - self._requested_at > _REPLAN_PERIOD:
            self._poll_plan, self._requested_at = self._nav2.request_path(self._path.goal), now
        elif self._poll_plan and (plan := self._poll_plan()) is not None:
            self._poll_plan = None
            path = detour(plan, pose, self._path.goal, context.zones, context.find_path)
            if path and not len(path.obstructions(obstacles, radius, _SCAN_LOOKAHEAD)):
                self._switch_path(path)
                return np.zeros(0)
        elif now - self._requested_at > _REPLAN_TIMEOUT:
            self._poll_plan = None
        return obstructions

    def _switch_path(self, path: LegPath, follower_until: float = 0.0) -> None:
        self.release()
        self._path, self._follower_until = path, follower_until
