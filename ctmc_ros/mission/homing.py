"""The way home. After each failed leg the car tries something that it has not tried there yet."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from ctmc_ros.mission.driving import drive_path, finish_leg
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import ANOTHER_CAR_IN_THE_WAY, Reason
from ctmc_ros.mission.trail import corners_of
from ctmc_ros.mission.watch import Watch
from ctmc_ros.model.arrays import Floats
from ctmc_ros.model.geometry import Pose, bearing, distance
from ctmc_ros.model.stop import leg_energy, straight_in
from ctmc_ros.site.approaches import approaches_on
from ctmc_ros.site.discs import ring
from ctmc_ros.site.straightening import sampled

_MOST_LEGS = 30
_SAME_WAY = 0.01  # m at every corner
_SAME_SPOT = 1.0  # m; failures this near each other have one cause
_AHEAD = 0.15  # m from the car's edge to what has stopped it, as a drive backs off or stops short
_LEAST_SIDESTEP = 0.05  # m
_SIDESTEP_LENGTH = 0.7  # m
_GENTLE_START = 0.35  # m in which a gentle sidestep builds up; another begins with a turn
_SENSOR_TOLERANCE = 0.02  # m
_RUN_UP = 0.7  # m
_LONGEST_TRAIL_STEP = 0.6  # m; a longer one is a gap in the journal
_SAMPLE = 0.05  # m


def drive_home(watch: Watch) -> Cause | None:
    """None once the car is home; otherwise why it is not."""
    watch.enter("returning")
    if watch.robot.traffic:
        watch.robot.traffic.intend(frozenset(), 0.0)
    depot, fault = watch.scenario.depot, None
    if watch.is_home():
        return None
    for way in _Tactics(watch).ways():
        began = watch.time()
        fault = drive_path(watch, straight_in(way))
        # A car that parks short would block the others' ways home.
        if fault is None and (watch.robot.traffic or not watch.is_home()):
            finish_leg(watch, depot)
        if watch.is_home():
            return None
        fault = fault or explain(Reason.STOPPED_SHORT, metres=distance(watch.pose(), depot))
        watch.record("leg_failed", fault)
        if fault.code in ANOTHER_CAR_IN_THE_WAY and watch.time() == began:
            break  # no way leads round that car
    return fault


class _Tactics:
    """Each gives a way from where the car stands to the depot, or None if it has none."""

    def __init__(self, watch: Watch) -> None:
        self._watch, self._site, self._depot = watch, watch.site, watch.scenario.depot
        self._suspected: list[Pose] = []  # where something may have stopped the car
        self._avoided: list[Pose] = []

    def ways(self) -> Iterator[list[Pose]]:
        """Asking for the next means that the last has failed."""
        way: list[Pose] | None = self._usual() or self._trail()
        failed: list[list[Pose]] = []
        spots: list[tuple[Pose, Iterator[list[Pose] | None]]] = []
        while way is not None and len(failed) < _MOST_LEGS:
            yield way
            failed.append(way)
            pose = self._watch.pose()
            self._suspected.append(pose.ahead(self._watch.scenario.charger.radius + _AHEAD))
            if all(distance(pose, spot) > _SAME_SPOT for spot, _ in spots):
                spots.append((pose, self._at_one_spot()))
            untried = filter(None, min(spots, key=lambda spot: distance(pose, spot[0]))[1])
            way = next((each for each in untried if _is_new(each, failed)), None)
        if _is_new(way := self._trail(), failed):
            yield way

    def _at_one_spot(self) -> Iterator[list[Pose] | None]:
        """The cheapest first. Most failures are a passing fault or an error in the car's pose."""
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
        # Each failure leaves the car somewhere else, so these may be new ways by now.
        for errors in (0.5, -0.5) * 3:
            yield self._usual()
            yield self._sidestep(errors, gently=True)
            yield self._trail()

    def _usual(self) -> list[Pose] | None:
        return self._site.path(self._watch.pose(), self._depot, self._avoided)

    def _sidestep(self, errors: float, *, gently: bool = False) -> list[Pose] | None:
        """The usual way, at first so many pose errors to its roomier side, or else the other."""
        if (way := self._usual()) is None:
            return None
        charger, points = self._watch.scenario.charger, sampled(way, _SAMPLE)
        offset = abs(errors) * max(charger.pose_error, _LEAST_SIDESTEP)
        count = min(round(_SIDESTEP_LENGTH / _SAMPLE), len(points) - 1)
        if not count:
            return None
        first = min(round(_GENTLE_START / _SAMPLE), count) if gently else 0
        options = []
        for side in (offset, -offset):
            aside = [_beside(points, at, side) for at in (first, (first + count) // 2, count)]
            rest = _beyond(way, (count + 2) * _SAMPLE + _GENTLE_START)
            head = sampled([way[0], *aside, rest[0]], _SAMPLE)
            room = self._site.clearance(head[1 : 2 * count + 1]).min(initial=np.inf)
            options.append((room, self._spares_sensors(head, points), [way[0], *aside, *rest]))
        room, spared, corners = sorted(options, key=lambda option: option[0])[errors > 0]
        # The pose may be wrong by the whole sidestep, which is the reason for it.
        fits = room > max(charger.radius - offset / 2, offset / 2)
        return _headed(corners) if spared and fits else None

    def _detour(self, *, if_affordable: bool = False) -> list[Pose] | None:
        pose, costs = self._watch.pose(), self._watch.costs()
        way = self._site.path(pose, self._depot, self._suspected)
        if way is None or _passes(way, self._suspected, self._watch.scenario.charger.radius):
            return None
        if if_affordable and leg_energy(straight_in(way), pose.yaw, costs) > costs.budget:
            return None
        self._avoided = list(self._suspected)
        return way

    def _run_up(self, choice: int) -> list[Pose] | None:
        """By a roomy place nearby: the car then comes from another side, with a fresh pose."""
        pose, site = self._watch.pose(), self._site
        places = np.array(pose[:2]) + _RUN_UP * ring(12)
        places = places[site.standable(places)]
        places = places[site.lengths(np.array([pose[:2]]), places)[0] < 1.5 * _RUN_UP]
        places = places[np.argsort(-site.clearance(places), kind="stable")]
        radius = self._watch.scenario.charger.radius
        ways = [site.path_or_line(pose, Pose(*place)) for place in places.tolist()]
        ways = [way for way in ways if not _passes(way, self._suspected[-1:], radius)]
        if choice >= len(ways):
            return None
        onward = site.path_or_line(ways[choice][-1], self._depot, self._avoided)
        return ways[choice][:-1] + onward

    def _trail(self) -> list[Pose]:
        """Back the way that the car came by, which it is known to fit."""
        places = [self._watch.pose()]
        for place in (*self._watch.state.trail.back(), self._depot):
            if distance(places[-1], place) > _LONGEST_TRAIL_STEP:
                places += self._site.path_or_line(places[-1], place)[1:-1]
            places.append(place)
        return _headed(corners_of(places))

    def _spares_sensors(self, points: Floats, usual: Floats) -> bool:
        spare = approaches_on(self._site).distance_to_spare
        return bool(spare(points).min() >= min(spare(usual).min(), 0.0) - _SENSOR_TOLERANCE)


def _beside(points: Floats, at: int, metres: float) -> Pose:
    before, after = (Pose(*points[i].tolist()) for i in (max(at - 1, 0), max(at, 1)))
    x, y = points[at].tolist()
    return Pose(x, y, bearing(before, after)).compose(Pose(0.0, metres))


def _beyond(way: Sequence[Pose], metres: float) -> list[Pose]:
    """What is left of a way after so many metres."""
    for index, (a, b) in enumerate(pairwise(way)):
        if metres < distance(a, b):
            return [a.ahead(metres), *way[index + 1 :]]
        metres -= distance(a, b)
    return [way[-1]]


def _passes(way: Sequence[Pose], places: Sequence[Pose], radius: float) -> bool:
    """Whether a way leads over one of the places, other than away from it."""
    ranges = cdist(sampled(way, _SAMPLE), [place[:2] for place in places])
    return bool((ranges.min(axis=0) < np.minimum(radius, ranges[[0, -1]].min(axis=0))).any())


def _is_new(way: list[Pose], failed: list[list[Pose]]) -> bool:
    return all(len(old) != len(way) or max(map(distance, old, way)) > _SAME_WAY for old in failed)


def _headed(corners: Sequence[Pose]) -> list[Pose]:
    return [Pose(a.x, a.y, bearing(a, b)) for a, b in pairwise(corners)] + [corners[-1]]
