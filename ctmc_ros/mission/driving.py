"""Legs: drive, keep clear of sensors, make the last approach, try again."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ctmc_ros.mission import yielding
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.protocols import Leg
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.watch import Watch
from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.geometry import Pose, bearing, distance, path_length, wrap
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.model.stop import turning
from ctmc_ros.site.approaches import Approach, approaches_on

_TRIES_FOR_A_STOP = 2
_ARRIVED = 0.35  # m; stock Nav2 ends a leg 0.25 m from its goal, and the estimate may shift after
_ON_THE_SPOT = 0.03  # m
_AIMED = 0.35  # rad; a first reading is good enough, and the move after it turns the rest
_NEARNESS_TOLERANCE = 0.02  # m
_STRAYING = 1.5  # standard deviations into a sensor's clearance, at which the car is halted
_LEAST_STRAYING = 0.05  # m
_LONGEST_ADJUSTMENT = 0.8  # m
_NUDGE_TIME = 15.0  # s at most


def drive_to_stop(
    watch: Watch, sensor: Sensor, approach: Approach, *, adjusts: bool
) -> Cause | None:
    """None once RF may go on from where the car stands; otherwise why it may not."""
    goal, fault = approach.begin, None
    failed_at: list[Pose] = []
    for _ in range(_TRIES_FOR_A_STOP):
        watch.enter("driving", sensor.id)
        if fault or distance(watch.pose(), goal) > (_ARRIVED / 2 if adjusts else 0.0):
            fault = drive_path(watch, watch.site.path_or_line(watch.pose(), goal, failed_at))
            failed_at.append(watch.pose().ahead(watch.scenario.charger.radius))
        # A drive's word is not enough: Nav2 can succeed far from a blocked goal.
        if fault is None and distance(watch.pose(), goal) > _ARRIVED:
            fault = explain(Reason.STOPPED_SHORT, metres=distance(watch.pose(), goal))
        if fault is None and adjusts:
            fault = _square_up(watch, sensor, approach)
        if fault is None:
            return None
        watch.record("leg_failed", fault)
    return fault


def drive_path(watch: Watch, path: Sequence[Pose]) -> Cause | None:
    """None if the drive ends the leg by its own account; otherwise what went wrong."""
    if (link := watch.robot.traffic) is None:
        return _drive(watch, path)
    try:
        while True:
            way = yielding.wait_for_way(watch, link, path, exact=False)
            fault = _drive(watch, way)
            link.release()
            goes_on = fault and fault.code in (Reason.NO_TRAFFIC_CONTROL, Reason.YIELDED)
            if not goes_on and (fault or way[-1] == path[-1]):
                return fault
            path = watch.site.path_or_line(watch.pose(), path[-1])
    except yielding.BlockedError as error:
        link.release()
        return error.cause


def step_aside(watch: Watch) -> None:
    """For a car that cannot wait until this one has finished its stop."""
    watch.asked_aside, link = False, watch.robot.traffic
    if link and (way := yielding.way_to_step_aside(watch, link)):
        watch.enter("driving", watch.state.sensor_id)
        watch.record("give_way", explain(Reason.URGENT_CAR))
        _move_if_granted(watch, way, lambda: _drive(watch, way))


def _drive(watch: Watch, path: Sequence[Pose]) -> Cause | None:
    charger, odometer = watch.scenario.charger, watch.robot.gauges.odometer
    began, rolled, turns = watch.time(), odometer(), turning(path, watch.pose().yaw)
    watch.robot.drive.go(path)
    # Room for a detour round something that is not on the map.
    fault = _follow(watch, 2.5 * path_length(path) / charger.speed + 4 * charger.stop_time + 15)
    if fault is None:
        metres = min(path_length(path), max(odometer() - rolled, 0.0))
        watch.ledger.learn_from_leg(metres, turns, watch.time() - began)
    return fault


def finish_leg(watch: Watch, goal: Pose) -> None:
    """The last stretch, which a stock Nav2 leaves out."""
    pose = watch.pose()
    if _ON_THE_SPOT < distance(pose, goal) <= _ARRIVED:
        nudge(watch, wrap(bearing(pose, goal) - pose.yaw), distance(pose, goal))


def nudge(watch: Watch, turn: float, advance: float) -> Cause | None:
    watch.switch_off()
    if watch.robot.traffic is None or not advance:
        return _nudge(watch, turn, advance)
    start = watch.pose()
    way = [start, start._replace(yaw=start.yaw + turn).ahead(advance)]
    fault = _move_if_granted(watch, way, lambda: _nudge(watch, turn, advance))
    if fault and abs(left := wrap(way[-1].yaw - watch.pose().yaw)) > _AIMED:
        _nudge(watch, left, 0.0)  # a turn takes no ground
    return fault


def _move_if_granted(
    watch: Watch, way: list[Pose], move: Callable[[], Cause | None]
) -> Cause | None:
    link = watch.robot.traffic
    assert link is not None
    try:
        yielding.wait_for_way(watch, link, way, exact=True)
    except yielding.BlockedError as error:
        fault: Cause | None = error.cause
    else:
        fault = move()
    link.release()
    return fault


def _nudge(watch: Watch, turn: float, advance: float) -> Cause | None:
    began = watch.time()
    watch.robot.drive.nudge(turn, advance)
    fault = _follow(watch, _NUDGE_TIME)
    if fault is None:
        watch.ledger.learn_from_move(abs(advance), abs(turn), watch.time() - began)
    return fault


def may_stand(watch: Watch, sensor: Sensor, start: Pose, planned: Pose) -> Callable[[Floats], Mask]:
    """Whether the car may go straight to each of (n, 3) poses, and charge from there."""
    site, approaches, origin = watch.site, approaches_on(watch.site), np.array([start[:2]])
    room = min(site.wanted_clearance, site.clearance_at(start), site.clearance_at(planned))
    spare = min(float(approaches.distance_to_spare(origin)[0]), 0.0)

    def allowed(poses: Floats) -> Mask:
        ends = poses[:, :2]
        good: Mask = np.hypot(*(ends - origin).T) <= _LONGEST_ADJUSTMENT
        good &= approaches.spares_others(sensor, poses)
        for points in (ends, (ends + origin) / 2):
            good &= (site.clearance(points) >= room) & (
                approaches.distance_to_spare(points) >= spare
            )
        good[good] = site.leads_home(ends[good]) | (ends[good] == origin).all(axis=1)
        good[good] = site.sees(sensor, ends[good])
        return good

    return allowed


def make_safe(watch: Watch, sensor: Sensor, meant: Pose) -> Cause | None:
    """Back away if the car is nearer than it meant to be. None if RF may then go on."""

    def too_near_by() -> float:
        return distance(meant, sensor) - distance(watch.pose(), sensor)

    tolerance = _NEARNESS_TOLERANCE + watch.scenario.charger.pose_error / 2
    if too_near_by() > tolerance:
        nudge(watch, 0.0, -too_near_by())
    pose = watch.pose()
    if too_near_by() > 2 * tolerance:
        return explain(Reason.TOO_NEAR_THE_SENSOR, metres=distance(pose, sensor))
    if not watch.site.in_sight(sensor, pose):
        return explain(Reason.NO_LINE_OF_SIGHT)
    return None


def _square_up(watch: Watch, sensor: Sensor, approach: Approach) -> Cause | None:
    """Begin from where the leg has ended if that will do, as every move costs energy."""
    begin = distance(approach.begin, sensor)
    if not _will_do(watch, sensor, approach):
        finish_leg(watch, approach.begin)
    pose = watch.pose()
    turn, back = wrap(bearing(pose, sensor) - pose.yaw), distance(pose, sensor) - begin
    spared = approaches_on(watch.site).spares_others(sensor, np.array([pose]))[0]
    aimed = min(_AIMED, watch.scenario.link.beam_width / 3)
    if abs(turn) > aimed or back < -_NEARNESS_TOLERANCE or not spared:
        nudge(watch, turn, min(back, 0.0))
    pose = watch.pose()
    if (off_axis := abs(wrap(bearing(pose, sensor) - pose.yaw))) > 1.5 * aimed:
        return explain(Reason.FACING_AWAY, angle=off_axis)
    return make_safe(watch, sensor, approach.begin)


def _will_do(watch: Watch, sensor: Sensor, approach: Approach) -> bool:
    """Whether the stop can be made as planned along the line from the car to the sensor."""
    pose, scenario = watch.pose(), watch.scenario
    centre = Pose(sensor.x, sensor.y, bearing(pose, sensor))
    poses = [centre.ahead(-distance(each, sensor)) for each in (approach.begin, approach.pose)]
    planned = scenario.received_power(sensor, approach.pose)
    as_strong = scenario.received_power(sensor, poses[1]) > 0.85 * planned
    free = may_stand(watch, sensor, pose, approach.pose)(np.array(poses)).all()
    return bool(as_strong and free and watch.site.in_sight(sensor, pose))


def _follow(watch: Watch, seconds: float) -> Cause | None:
    watch.account()
    deadline, guard = watch.time() + seconds, _SensorGuard(watch)
    link = watch.robot.traffic
    cars = yielding.CarGuard(link, watch.scenario.charger) if link and link.claim.drives else None
    watch.leg = watch.robot.drive.poll()
    while watch.leg is Leg.MOVING:
        watch.tick()
        late = explain(Reason.LEG_TIMED_OUT, seconds=seconds) if watch.time() > deadline else None
        if fault := late or guard.fault() or (cars.fault() if cars else None):
            watch.halt()
            return fault
    return explain(Reason.DRIVE_GAVE_UP) if watch.leg is Leg.FAILED else None


class _SensorGuard:
    """Whatever the drive, the car does not go on into a sensor that its lidar cannot see."""

    def __init__(self, watch: Watch) -> None:
        self._drive, self._approaches = watch.robot.drive, approaches_on(watch.site)
        self._looked_from = watch.pose()
        self._spare = self._approaches.nearest_body(self._looked_from)[1]
        straying = max(_STRAYING * watch.scenario.place_error, _LEAST_STRAYING)
        # A car that starts inside a clearance may leave it, and needs room to turn.
        self._limit = min(-straying, self._spare - _LEAST_STRAYING)

    def fault(self) -> Cause | None:
        pose = self._drive.pose()
        if pose is None or self._spare == math.inf:
            return None
        if distance(pose, self._looked_from) < self._spare - self._limit:
            return None
        self._looked_from = pose
        sensor, self._spare = self._approaches.nearest_body(pose)
        if sensor is not None and self._spare < self._limit:
            return explain(Reason.ENTERED_SENSOR_CLEARANCE, sensor=sensor.id)
        return None
