"""One leg. Nav2 knows nothing of the sensors, so it drives only where it cannot stray into one.

The navigator's follower takes the first turn, the bends beside sensors and the last approach.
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
from ctmc_ros.nodes.adapters.nav2.protocol import MoveError, Nav2
from ctmc_ros.nodes.adapters.nav2.route import Route, SensorZones, Way, as_point, detour
from ctmc_ros.nodes.adapters.nav2.steering import BLOCKED, WaryFollower

_HANDOVER = 0.33  # m before a stretch's end; stock Nav2 stops the car at 0.25
_LEAST_STRETCH = 0.8  # m that are worth a goal
_LEAST_HOP = 1.0  # m; longer where the sensors are further off
_ON_COURSE, _ON_ROUTE = 0.3, 0.15  # rad and m
_STRAYED = 0.04  # m into a sensor's zone
_FORESIGHT = 0.15  # m along the car's motion
_MOVED = 0.005  # m
_REJOIN = 0.5  # m in which the follower brings the car back on its route
_LOOKOUT = 1.2  # m ahead in which the route is checked against the scan
_WAIT_BEFORE = 0.3  # m from an obstruction at which Nav2's controller is relieved
_ASKING_PERIOD, _ANSWER_TIME = 0.5, 3.0  # s
_BLOCKED_TIME = 3.5  # s, in which a person may step aside or a costmap catch up


@dataclass(frozen=True)
class Ground:
    """What every leg in a scenario shares."""

    charger: Charger
    zones: SensorZones
    way: Way


class Journey:
    def __init__(self, nav2: Nav2, clock: Clock, ground: Ground, path: Sequence[Pose]) -> None:
        self._nav2, self._clock, self._ground = nav2, clock, ground
        self._route = Route(path, ground.zones)
        self._follower: WaryFollower | None = None
        self._nav2_until: float | None = None  # where the stretch ends that Nav2 has in hand
        self._own_until = 0.0
        self._hopping = not nav2.follows_paths()
        self._before, self._located_at = path[0], clock.now()
        self._asked_at = -math.inf
        self._answer: Callable[[], list[Pose] | None] | None = None

    def step(self) -> bool:
        """Whether the car has arrived."""
        pose, now = self._nav2.pose(), self._clock.now()
        if pose is None:
            self._nav2.stand()
            self.release()
            if now - self._located_at > _BLOCKED_TIME:
                raise MoveError("TF has no fresh pose of the car")
            return False
        self._route.advance(pose, (self._nav2_until or 0.0) if self._hopping else 0.0)
        obstructions = self._look_ahead(pose)
        if self._nav2_until is not None:
            self._supervise(pose, obstructions)
        self._before, self._located_at = pose, now
        if self._nav2_until is None and (until := self._stretch_for_nav2(pose, obstructions)):
            self._hand_over(until)
        return self._nav2_until is None and self._steer(pose)

    def release(self) -> None:
        """Take the car back from Nav2. The next step goes on from wherever it is then."""
        self._follower = None
        if self._nav2_until is not None:
            self._nav2_until = None
            self._nav2.cancel()

    def _steer(self, pose: Pose) -> bool:
        if self._follower is None:
            route, ground = self._route, self._ground
            if distance(pose, route.at(route.done)) > _ON_ROUTE:
                rest = route.rest(route.done + _REJOIN)
                back = ground.way(pose, rest[0])
                if back is None:
                    raise MoveError("there is no way back to the route")
                self._take(Route([*back, *rest[1:]], ground.zones), own_until=_REJOIN)
            self._follower = WaryFollower(
                self._nav2, self._clock, ground.charger, ground.zones, self._route
            )
        if self._follower.waiting > _BLOCKED_TIME:
            raise MoveError(BLOCKED)
        if (leg := self._follower.poll()) is Leg.FAILED:
            raise MoveError("the car does not follow its commands")
        return leg is Leg.ENDED

    def _stretch_for_nav2(self, pose: Pose, obstructions: Floats) -> float | None:
        route = self._route
        here, until = route.at(route.done), route.open_until()
        if (
            route.done < self._own_until
            or until - route.done < _LEAST_STRETCH
            or abs(wrap(here.yaw - pose.yaw)) > _ON_COURSE
            or distance(here, pose) > _ON_ROUTE
        ):
            return None
        if not self._hopping:
            return None if len(obstructions) else until
        # Nav2 finds its own way round what it sees, to a place beyond it.
        beyond = float(obstructions.max(initial=-math.inf)) + _LEAST_HOP
        room = float(self._ground.zones.gaps(np.array([as_point(pose)]))[0])
        return min(until, max(route.done + max(_LEAST_HOP, room), beyond))

    def _hand_over(self, until: float) -> None:
        self._follower, self._nav2_until = None, until
        if self._hopping:
            taken = self._nav2.go_to(self._route.at(until))
        else:
            taken = self._nav2.follow(self._route.poses_until(until))
        if not taken:
            raise MoveError("Nav2 does not take the goal")

    def _supervise(self, pose: Pose, obstructions: Floats) -> None:
        """Takes the car back where need be."""
        route, progress = self._route, self._nav2.progress()
        arrived = route.done > (self._nav2_until or 0.0) - _HANDOVER
        hindered = obstructions.min(initial=math.inf) < route.done + _WAIT_BEFORE
        if progress is Leg.FAILED and self._hopping:
            raise MoveError("Nav2 has given up")
        if progress is Leg.FAILED:
            # The user's behaviour tree may know better, such as which of two controllers to use.
            self._hopping = True
        elif self._strays(pose):
            self._nav2.stand()
            self._own_until = route.done + _REJOIN
        elif progress is Leg.ENDED and not arrived:
            self._own_until = route.done + _REJOIN
        elif not arrived and (self._hopping or not hindered):
            return
        self.release()

    def _strays(self, pose: Pose) -> bool:
        """Also backwards, as in one of Nav2's recoveries."""
        points = [as_point(pose)]
        if distance(self._before, pose) > _MOVED:
            points.append(points[0] + cmath.rect(_FORESIGHT, bearing(self._before, pose)))
        return bool(self._ground.zones.gaps(np.array(points)).min() < -_STRAYED)

    def _look_ahead(self, pose: Pose) -> Floats:
        """Where the route is obstructed. Nav2's planner is asked for a way round, while it is."""
        seen, ground, now = self._nav2.surroundings(), self._ground, self._clock.now()
        if seen is None:
            return np.zeros(0)
        radius = ground.charger.radius
        placed = as_point(pose) + seen[np.abs(seen) > radius] * cmath.rect(1, pose.yaw)
        obstructions = self._route.obstructions(placed, radius, _LOOKOUT)
        blocked = self._follower is not None and self._follower.waiting > _ASKING_PERIOD
        if not (len(obstructions) or blocked):
            self._answer = None
        elif self._answer is None and now - self._asked_at > _ASKING_PERIOD:
            self._answer, self._asked_at = self._nav2.ask_way(self._route.goal), now
        elif self._answer and (plan := self._answer()) is not None:
            self._answer = None
            route = detour(plan, pose, self._route.goal, ground.zones, ground.way)
            if route and not len(route.obstructions(placed, radius, _LOOKOUT)):
                self._take(route)
                return np.zeros(0)
        elif now - self._asked_at > _ANSWER_TIME:
            self._answer = None
        return obstructions

    def _take(self, route: Route, own_until: float = 0.0) -> None:
        self.release()
        self._route, self._own_until = route, own_until
