"""Driving home. After each failed leg the car tries a path not yet tried from that spot."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.driving import finish_leg
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.passage import Passage
from ctmc_ros.mission.reasons import ANOTHER_CAR_IN_THE_WAY, HALTED_BY_THE_LIDAR, MAY_PASS, Reason
from ctmc_ros.mission.trail import corners_of
from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Pose, bearing, distance
from ctmc_ros.model.stop import leg_energy, straight_in
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.discs import ring
from ctmc_ros.site.straightening import sampled, with_headings

_MOST_LEGS = 30  # failed tries, after which only the path by which the car came is left to try
_QUICK_TRIES = 5  # tries that follow each other at once; they mend most pose errors
_LONGEST_REST = 60.0  # s that the car stands before each later try
_SAME_PATH = 0.01  # m; two paths whose corners all lie this close count as the same
_SAME_SPOT = 1.0  # m; failures this near each other have one cause
_OBSTACLE_GAP = 0.15  # m from the car's edge to a suspected obstacle; a stalled drive backs off
_LEAST_SIDESTEP = 0.05  # m; a sidestep assumes a pose error of at least this
_SIDESTEP_LENGTH = 0.7  # m at the start of the path that a sidestep shifts sideways
_GENTLE_START = 0.35  # m over which a gentle sidestep builds up; other sidesteps turn sharply
_SENSOR_TOLERANCE = 0.02  # m by which a sidestep may come nearer to a sensor than the usual path
_RUN_UP = 0.7  # m from the car to the open place from which it tries again
_LONGEST_TRAIL_STEP = 0.6  # m; a longer step in the trail means a gap in the journal
_SAMPLE = 0.05  # m between the points at which a path is checked


def drive_home(mission: MissionContext) -> Cause | None:
    """Drive to the depot. Returns why the last try failed, or None once the car is home."""
    mission.recorder.enter("returning")
    mission.traffic.announce_return()
    while True:  # another car may ask to pass the depot while this one drives there
        mission.traffic.let_barred_cars_pass()
        if mission.vehicle.is_home():
            # A car that parks short could block another's depot, or be out of sight of its dock.
            if mission.traffic.other_cars or mission.robot.has_dock():
                finish_leg(mission, mission.scenario.depot)
            return None
        if fault := _drive_to_depot(mission):
            return fault


def _drive_to_depot(mission: MissionContext) -> Cause | None:
    vehicle, depot, fault = mission.vehicle, mission.scenario.depot, None
    passage, last_try = Passage(mission), 0.0
    for tries, path in enumerate(_PathsHome(mission).in_order()):
        if tries >= _QUICK_TRIES and fault and fault.code in MAY_PASS:
            _wait_before_a_try(mission, fault, last_try)
        began, spent_before = vehicle.time(), vehicle.energy.spent
        fault = passage.drive(straight_in(path))
        last_try = vehicle.energy.spent - spent_before
        if fault is None and not vehicle.is_home():
            finish_leg(mission, depot)
        if vehicle.is_home():
            return None
        fault = fault or explain(Reason.STOPPED_SHORT, metres=distance(mission.pose(), depot))
        mission.recorder.record("leg_failed", fault)
        if fault.code in ANOTHER_CAR_IN_THE_WAY and vehicle.time() == began:
            break  # the path was refused at once, so no path leads round that car
        if fault.code in HALTED_BY_THE_LIDAR:
            break  # the car has waited, and has looked for another path
    return fault


def _wait_before_a_try(mission: MissionContext, fault: Cause, last_try: float) -> None:
    """Give a door that no lidar shows time to open, for no more joules than the `last_try` took."""
    vehicle, power = mission.vehicle, mission.vehicle.energy.parked_power
    if mission.robot.gauges.battery_low() or not last_try:
        return
    until = vehicle.time() + (min(last_try / power, _LONGEST_REST) if power else _LONGEST_REST)
    mission.recorder.record("wait", explain(Reason.PATH_BLOCKED, why=fault.text))
    while vehicle.time() < until:
        mission.tick()


class _PathsHome:
    """Proposes paths from the car to the depot. A method that has no such path returns None."""

    def __init__(self, mission: MissionContext) -> None:
        self._mission, self._site, self._depot = mission, mission.site, mission.scenario.depot
        self._radius = mission.scenario.charger.radius
        self._suspected: list[Pose] = []  # where something may have stopped the car
        self._avoided: list[Pose] = []  # the suspected places that the usual path now avoids

    def in_order(self) -> Iterator[list[Pose]]:
        """The paths to try. Asking for the next path means that the previous path failed."""
        path: list[Pose] | None = self._usual() or self._trail()
        failed: list[list[Pose]] = []
        # The recovery paths that are still untried, for each spot at which a leg failed.
        recoveries: dict[Pose, Iterator[list[Pose] | None]] = {}
        while path is not None and len(failed) < _MOST_LEGS:
            yield path
            failed.append(path)
            pose = self._mission.pose()
            self._suspected.append(pose.ahead(self._radius + _OBSTACLE_GAP))
            if all(distance(pose, spot) > _SAME_SPOT for spot in recoveries):
                recoveries[pose] = self._recoveries()
            untried = recoveries[min(recoveries, key=partial(distance, pose))]
            path = next((each for each in untried if each and _is_new(each, failed)), None)
        if _is_new(path := self._trail(), failed):
            yield path

    def _recoveries(self) -> Iterator[list[Pose] | None]:
        """The paths to try at one spot, cheapest first. Most faults are brief, or pose errors."""
        yield self._sidestep(0.5, gently=True) or self._sidestep(-0.5, gently=True)
        yield self._detour(if_affordable=True)
        yield self._sidestep(1.0)
        yield self._sidestep(-1.0)
        yield self._run_up(0)
        yield self._detour(if_affordable=True)
        yield self._sidestep(2.0)
        yield self._sidestep(-2.0)
        yield self._run_up(1)
        for choice in range(2, 5):
            yield self._detour()
            yield self._run_up(choice)
        yield self._trail()
        # Each failure leaves the car somewhere else, so these may be new paths by now.
        for pose_errors in (0.5, -0.5) * 3:
            yield self._usual()
            yield self._sidestep(pose_errors, gently=True)
            yield self._trail()

    def _usual(self) -> list[Pose] | None:
        return self._site.path(self._mission.pose(), self._depot, self._avoided)

    def _sidestep(self, pose_errors: float, *, gently: bool = False) -> list[Pose] | None:
        """The usual path, with its start shifted sideways by `pose_errors` times the pose error.

        A positive number shifts the path to the side with more clearance, and a negative number to
        the side with less.
        """
        if (path := self._usual()) is None:
            return None
        points = sampled(path, _SAMPLE)
        offset = abs(pose_errors) * max(self._mission.scenario.charger.pose_error, _LEAST_SIDESTEP)
        last = min(round(_SIDESTEP_LENGTH / _SAMPLE), len(points) - 1)  # the points to shift
        if not last:
            return None
        first = min(round(_GENTLE_START / _SAMPLE), last) if gently else 0
        rest = _beyond(path, (last + 2) * _SAMPLE + _GENTLE_START)
        sides = []
        for shift in (offset, -offset):
            shifted = [_beside(points, at, shift) for at in (first, (first + last) // 2, last)]
            head = sampled([path[0], *shifted, rest[0]], _SAMPLE)
            clearance = self._site.clearance(head[1 : 2 * last + 1]).min(initial=np.inf)
            sides.append((clearance, head, [path[0], *shifted, *rest]))
        narrower, wider = sorted(sides, key=lambda side: side[0])
        clearance, head, corners = wider if pose_errors > 0 else narrower
        # A sidestep assumes that the pose estimate is off, so it may pass nearer to a mapped wall
        # than the car's radius.
        fits = clearance > max(self._radius - offset / 2, offset / 2)
        return with_headings(corners) if fits and self._clears_sensors(head, points) else None

    def _detour(self, *, if_affordable: bool = False) -> list[Pose] | None:
        """A path round all the suspected obstacles."""
        pose, costs = self._mission.pose(), self._mission.budget.costs()
        path = self._site.path(pose, self._depot, self._suspected)
        if path is None or _crosses(path, self._suspected, self._radius):
            return None
        if if_affordable and leg_energy(straight_in(path), pose.yaw, costs) > costs.budget:
            return None
        self._avoided = list(self._suspected)
        return path

    def _run_up(self, choice: int) -> list[Pose] | None:
        """A path via an open place nearby, so that the car comes at the obstacle from a new side.

        `choice` selects among the open places, which are sorted with the most clearance first.
        """
        pose, site = self._mission.pose(), self._site
        places = np.array(pose[:2]) + _RUN_UP * ring(12)
        places = places[site.standable(places)]
        places = places[site.lengths(np.array([pose[:2]]), places)[0] < 1.5 * _RUN_UP]
        places = places[np.argsort(-site.clearance(places), kind="stable")]
        paths = [site.path_or_line(pose, Pose(*place)) for place in places.tolist()]
        paths = [path for path in paths if not _crosses(path, self._suspected[-1:], self._radius)]
        if choice >= len(paths):
            return None
        onward = site.path_or_line(paths[choice][-1], self._depot, self._avoided)
        return paths[choice][:-1] + onward

    def _trail(self) -> list[Pose]:
        """The path by which the car came, as it is known to be wide enough."""
        places = [self._mission.pose()]
        for place in (*self._mission.state.trail.back(), self._depot):
            if distance(places[-1], place) > _LONGEST_TRAIL_STEP:
                places += self._site.path_or_line(places[-1], place)[1:-1]
            places.append(place)
        return with_headings(corners_of(places))

    def _clears_sensors(self, points: Floats, usual: Floats) -> bool:
        margin = approaches_on(self._site).sensor_margins
        return bool(margin(points).min() >= min(margin(usual).min(), 0.0) - _SENSOR_TOLERANCE)


def _beside(points: Floats, at: int, metres: float) -> Pose:
    """The place `metres` to the left of `points[at]`, seen along the path."""
    before, after = (Pose(*points[i].tolist()) for i in (max(at - 1, 0), max(at, 1)))
    x, y = points[at].tolist()
    return Pose(x, y, bearing(before, after)).compose(Pose(0.0, metres))


def _beyond(path: Sequence[Pose], metres: float) -> list[Pose]:
    """The rest of a path after its first `metres`."""
    for index, (a, b) in enumerate(pairwise(path)):
        if metres < distance(a, b):
            return [a.ahead(metres), *path[index + 1 :]]
        metres -= distance(a, b)
    return [path[-1]]


def _crosses(path: Sequence[Pose], places: Sequence[Pose], radius: float) -> bool:
    """Whether a path passes within `radius` of any of `places`.

    A place counts only if the path comes nearer to it than the path's start and end are.
    """
    ranges = cdist(sampled(path, _SAMPLE), [place[:2] for place in places])
    return bool((ranges.min(axis=0) < np.minimum(radius, ranges[[0, -1]].min(axis=0))).any())


def _is_new(path: list[Pose], failed: list[list[Pose]]) -> bool:
    return all(
        len(old) != len(path) or max(map(distance, old, path)) > _SAME_PATH for old in failed
    )
