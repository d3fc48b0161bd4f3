"""Finds paths past what the lidar shows: a small shift to the side, or a detour on the map."""

import math
from collections.abc import Sequence

import numpy as np

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.lookout import View, as_poses, as_rows
from ctmc_ros.mission.margin_guard import STEP, lane_along
from ctmc_ros.mission.trail import corners_of
from ctmc_ros.model.arrays import Points
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.discs import BUFFER, ring
from ctmc_ros.site.straightening import with_headings

_SHIFTS = np.arange(-0.25, 0.251, 0.025)  # m to the left
_SHIFT_IN, _SHIFT_OUT = 0.1, 0.35  # m of the path over which a shift builds up, and fades
_SHIFT_COST = 0.1  # m of clearance that a shift must gain for each metre that it shifts
_SENSOR_TOLERANCE = 0.02  # m by which a shift may come nearer to a sensor than the path does
_CELL = 0.1  # m; a detour avoids one return for each square of this side
_IN_PLAIN_VIEW = 1.5  # m within which a new scan replaces what was seen earlier
_MEMORY = 300.0  # s after which a door that was seen shut may have opened
_RETREAT = 0.4  # m that a car moves away from something near, before it goes round
_MISPLACED = 0.15  # m by which the pose error and `_CELL` may narrow a gap as the map shows it


def shifted(
    mission: MissionContext, view: View, path: Sequence[Pose], metres: float = 0.6
) -> list[Pose] | None:
    """The path with its first `metres` moved sideways to where the lidar shows most room.

    This takes a car with a pose error through the middle of a narrow door. The result is None if no
    such path is clear.
    """
    lane, site = lane_along(path), mission.site
    along = STEP * np.arange(len(lane))
    weights = np.interp(along, (0.0, _SHIFT_IN, metres, metres + _SHIFT_OUT), (0.0, 1.0, 1.0, 0.0))
    left = 1j * np.exp(1j * np.angle(np.gradient(lane)))
    checked = slice(1, math.ceil(metres / STEP))
    sensor_margins = approaches_on(site).sensor_margins
    least_margin = min(sensor_margins(as_rows(lane[checked])).min(), 0.0) - _SENSOR_TOLERANCE
    extra_margins = np.where(view.unmapped, mission.lookout.wide_margin - site.margins.least, 0.0)

    def room(shift: float) -> float:
        points = (lane + shift * weights * left)[checked]
        apart = np.abs(view.points[:, None] - points) - extra_margins[:, None]
        gaps = apart.min(axis=0, initial=math.inf)
        return float(gaps[min(2, len(gaps) - 1) :].min()) - _SHIFT_COST * abs(shift)

    for shift in sorted(_SHIFTS.tolist(), key=room, reverse=True):
        moved = lane + shift * weights * left
        rows = as_rows(moved[checked])
        # The map counts too, as the lidar misses low obstacles, but the pose may be off.
        fits = site.clearance(rows).min() > mission.scenario.charger.radius - abs(shift)
        fits = fits and sensor_margins(rows).min() >= least_margin
        if not fits:
            continue
        *corners, end = corners_of(as_poses(moved))
        result = with_headings([*corners, end._replace(yaw=path[-1].yaw)])
        if view.obstruction(lane_along(result)[checked]) is None:
            return result
    return None


class Detours:
    """Remembers the unmapped things that have barred one leg, and finds paths round them all."""

    def __init__(self, mission: MissionContext) -> None:
        self._mission, self._site = mission, mission.site
        self._seen: dict[complex, float] = {}  # the time of the last sighting, by square

    def find(self, view: View, goal: Pose) -> list[Pose] | None:
        """A path to `goal` that keeps the margin from everything unmapped, or None."""
        margin, pose = self._mission.lookout.wide_margin, view.pose
        barring = self._remember(view)
        if not len(barring):
            return None
        # Only the part of the path that is out of view is judged by what was seen earlier.
        out_of_view = barring[np.abs(barring - complex(pose.x, pose.y)) > _IN_PLAIN_VIEW]
        for lead_in in ([pose], self._retreat(view, barring)):
            onward = (
                self._site.path(lead_in[-1], goal, as_poses(barring), margin) if lead_in else None
            )
            if onward is None:
                continue
            path = with_headings([*lead_in[:-1], *onward])
            lane = lane_along(path)
            clear = _gap(lane, out_of_view) > margin - _CELL
            if clear and view.obstruction(lane, known_until=0) is None:
                return path
        if self._mission.state.homeward is None:
            return None
        # A gap that just let the car out must also let it back, whatever the pose error is by now.
        # So on the way home the map only proposes the gap, and the lidar alone judges its width.
        tight = self._site.path(pose, goal, as_poses(barring), margin - _MISPLACED)
        if tight is None or _gap(lane_along(tight), out_of_view) < margin - _MISPLACED - _CELL:
            return None
        return shifted(self._mission, view, tight, _IN_PLAIN_VIEW)

    def _remember(self, view: View) -> Points:
        now, here = self._mission.vehicle.time(), complex(view.pose.x, view.pose.y)
        depot = complex(*self._mission.scenario.depot[:2])
        self._seen = {
            square: time
            for square, time in self._seen.items()
            if abs(square - here) > _IN_PLAIN_VIEW and now - time < _MEMORY
        }
        points = view.points[view.unmapped]
        points = points[np.abs(points - depot) > self._site.margins.unmapped + BUFFER]  # a dock
        self._seen |= dict.fromkeys((np.round(points / _CELL) * _CELL).tolist(), now)
        return np.array(list(self._seen), dtype=complex)

    def _retreat(self, view: View, barring: Points) -> list[Pose]:
        """A clear path to the nearby place that is furthest from `barring`. It may be empty."""
        places = np.array(view.pose[:2]) + _RETREAT * ring(12)
        places = places[self._site.standable(places)]
        points = places[:, 0] + 1j * places[:, 1]
        room = np.abs(points[:, None] - barring).min(axis=1)
        for place in as_poses(points[np.argsort(-room)]):
            path = self._site.path(view.pose, place)
            if path and view.obstruction(lane_along(path)) is None:
                return path
        return []


def _gap(lane: Points, points: Points) -> float:
    """The least distance in metres between a lane and any of the points."""
    return float(np.abs(points[:, None] - lane).min(initial=math.inf))
