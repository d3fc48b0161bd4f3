"""The check that halts a moving car before it enters the margin of anything that its lidar sees."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.lookout import Obstruction, View, as_poses
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.model.arrays import Points
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.site.straightening import sampled, with_headings

STEP = 0.05  # m between the points of a lane
_STOPPING_TIME = 0.7  # s, for a scan's age, a command's delay and the braking, with some to spare
_STANDING_BACK = 0.25  # m more before something unmapped, which leaves room to go round it
_REJOINING = 0.35  # m in which a car that is beside its path is assumed to get back onto it
_SEARCHED = 0.5  # m of the path ahead in which the car is looked for
_ROLLING_TIME = 0.5  # s for which the car's present motion is extrapolated


def lane_along(path: Sequence[Pose]) -> Points:
    """The points of a path, `STEP` apart, with its end."""
    points = sampled(path, STEP)
    return np.append(points[:, 0] + 1j * points[:, 1], complex(path[-1].x, path[-1].y))


class MarginGuard:
    """Watches one motion along `path`, under any drive.

    It checks the path ahead. It also checks where the car is really heading, since Nav2 may cut a
    corner, take a detour of its own or back up.
    """

    def __init__(self, mission: MissionContext, path: Sequence[Pose]) -> None:
        self._mission, self._path = mission, list(path)
        self._stopping = max(_STOPPING_TIME * mission.scenario.charger.speed, 2 * STEP)  # m
        self._progress = 0  # the index of the path's point that is nearest to the car
        self._last_sample: tuple[Pose, float, float] | None = None  # a pose, odometer and time

    def fault(self, further: float = 0.0) -> Cause | None:
        """Why the car must halt, or None. It looks `further` m beyond the usual distance."""
        lookout = self._mission.lookout
        sweep = self._mission.robot.lidar.sweep()
        if sweep is None:
            lookout.last_halt = None, self._rest(self._mission.pose())
            return explain(Reason.NO_SCAN)
        # The drive itself deals with a missing pose.
        if not len(sweep.points) or (view := lookout.view()) is None:
            return None
        found = self._on_the_path(view, further) or self._in_the_motion(view)
        if found is None:
            return None
        lookout.last_halt = found, self._rest(view.pose)
        return explain(Reason.OBSTRUCTED, x=found.place.real, y=found.place.imag)

    @cached_property
    def _points(self) -> Points:
        return lane_along(self._path)

    def _on_the_path(self, view: View, further: float) -> Obstruction | None:
        here = complex(view.pose.x, view.pose.y)
        searched = self._points[self._progress :][: _steps(_SEARCHED)]
        self._progress += int(np.abs(searched - here).argmin())
        ahead = self._points[self._progress :][: _steps(self._stopping + _STANDING_BACK + further)]
        beside = np.maximum(1 - STEP * np.arange(len(ahead)) / _REJOINING, 0.0)
        beside[-1] = 0.0
        return view.obstruction(ahead + beside * (here - ahead[0]), _steps(self._stopping))

    def _in_the_motion(self, view: View) -> Obstruction | None:
        robot, pose = self._mission.robot, view.pose
        odometer, now = robot.gauges.odometer(), robot.clock.now()
        then, odometer_then, time_then = self._last_sample or (pose, odometer, now)
        rolled = odometer - odometer_then
        if self._last_sample is None or rolled >= STEP:
            self._last_sample = pose, odometer, now
        if rolled < STEP or now <= time_then:
            return None  # the pose estimate jitters, so a shorter motion shows no direction
        metres = min(_ROLLING_TIME * rolled / (now - time_then), self._stopping)
        end = pose.ahead(math.copysign(metres, then.relative(pose).x))
        if distance(pose, self._path[-1]) < metres:
            return None  # the car is about to stop
        return view.obstruction(lane_along([pose, end]), known_until=0)

    def _rest(self, pose: Pose) -> list[Pose]:
        """The path from the car on."""
        rejoined = self._progress + _steps(_REJOINING)
        along = accumulate(distance(a, b) for a, b in pairwise(self._path))
        later = [
            (corner, metres / STEP)
            for corner, metres in zip(self._path[1:-1], along, strict=False)
            if metres / STEP > self._progress + 1
        ]
        corners = [corner for corner, _ in later]
        if rejoined < (later[0][1] if later else len(self._points) - 2):
            corners[:0] = as_poses([self._points[rejoined]])
        return with_headings([pose, *corners, self._path[-1]])


def _steps(metres: float) -> int:
    """How many points of a lane cover its first `metres`."""
    return math.ceil(metres / STEP) + 1
