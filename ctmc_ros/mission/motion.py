"""Drives one leg or one nudge, and watches it until it ends.

Each function returns why the motion failed, or None if the drive says that it has arrived. A
mission's steps call these functions through `TrafficRules`, which first reserves the path if there
are other cars.
"""

import math
from collections.abc import Callable, Sequence

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.margin_guard import MarginGuard
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.protocols import Leg
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.stall_guard import StallGuard
from ctmc_ros.model.geometry import Pose, distance, path_length, wrap
from ctmc_ros.model.stop import turning
from ctmc_ros.site.approaches import approaches_on

_NUDGE_TIMEOUT = 15.0  # s after which a nudge counts as failed
_LEAST_SHORTFALL = 0.015  # m; a backward move that ends nearer to its goal is not worth two turns
# How far the car may enter a sensor's clearance, in standard deviations of the sensor's position.
_ALLOWED_INTRUSION = 1.5
_LEAST_INTRUSION = 0.05  # m of such intrusion that are always allowed

Guard = Callable[[], Cause | None]  # asked in each control period; a cause halts the car


def drive(mission: MissionContext, path: Sequence[Pose], *guards: Guard) -> Cause | None:
    """Drive along a path, and learn from the time that it takes."""
    vehicle, charger = mission.vehicle, mission.scenario.charger
    odometer = mission.robot.gauges.odometer
    began, metres_before, turns = vehicle.time(), odometer(), turning(path, mission.pose().yaw)
    # The timeout leaves time for a detour round something that is not on the map.
    timeout = 2.5 * path_length(path) / charger.speed + 4 * charger.stop_time + 15
    margins = MarginGuard(mission, path)
    if fault := margins.fault():
        return fault
    vehicle.go(path)
    fault = _watch_until_ended(mission, timeout, (margins.fault, *guards))
    if fault is None:
        metres = min(path_length(path), max(odometer() - metres_before, 0.0))
        vehicle.energy.learn_from_leg(metres, turns, vehicle.time() - began)
    return fault


def nudge(mission: MissionContext, turn: float, advance: float, *guards: Guard) -> Cause | None:
    """Turn on the spot by `turn` radians, then move `advance` metres, backwards if negative.

    A base may refuse to reverse, as a Create 3 does after 0.15 m. The car then turns round, drives
    the rest forwards, and turns back.
    """
    if advance >= 0:
        return _turn_and_advance(mission, turn, advance, guards)
    start = mission.pose()
    goal = start._replace(yaw=start.yaw + turn).ahead(advance)
    fault = _turn_and_advance(mission, turn, advance, guards)
    if fault is None or fault.code not in (Reason.DRIVE_GAVE_UP, Reason.LEG_TIMED_OUT):
        return fault
    pose = mission.pose()
    shortfall = goal.relative(pose).x
    if (
        shortfall < _LEAST_SHORTFALL
        or mission.site.clearance_at(goal) < mission.scenario.charger.radius
    ):
        return fault
    fault = _turn_and_advance(mission, wrap(goal.yaw + math.pi - pose.yaw), shortfall, guards)
    return _turn_and_advance(mission, wrap(goal.yaw - mission.pose().yaw), 0.0, guards) or fault


def _turn_and_advance(
    mission: MissionContext, turn: float, advance: float, guards: Sequence[Guard]
) -> Cause | None:
    vehicle = mission.vehicle
    if advance:  # a turn on the spot brings the round car no nearer to anything
        start = mission.pose()
        margins = MarginGuard(mission, [start, start._replace(yaw=start.yaw + turn).ahead(advance)])
        if fault := margins.fault():
            if turn:
                nudge(mission, turn, 0.0, *guards)
            return fault
        guards = (margins.fault, *guards)
    began = vehicle.time()
    vehicle.nudge(turn, advance)
    fault = _watch_until_ended(mission, _NUDGE_TIMEOUT, guards)
    if fault is None:
        vehicle.energy.learn_from_move(abs(advance), abs(turn), vehicle.time() - began)
    return fault


def _watch_until_ended(
    mission: MissionContext, timeout: float, guards: Sequence[Guard]
) -> Cause | None:
    vehicle = mission.vehicle
    mission.measure()
    deadline = vehicle.time() + timeout

    def overdue() -> Cause | None:
        return explain(Reason.LEG_TIMED_OUT, seconds=timeout) if vehicle.time() > deadline else None

    guards = (overdue, _SensorGuard(mission).fault, StallGuard(mission).fault, *guards)
    vehicle.poll()
    while vehicle.leg is Leg.MOVING:
        mission.tick()
        for guard in guards:
            if fault := guard():
                mission.halt()
                return fault
    return explain(Reason.DRIVE_GAVE_UP) if vehicle.leg is Leg.FAILED else None


class _SensorGuard:
    """Halts a car that strays into a sensor's clearance, as a lidar may not see the sensor.

    A margin is the metres from the car to the nearest clearance, and is negative inside a
    clearance.
    """

    def __init__(self, mission: MissionContext) -> None:
        self._drive, self._approaches = mission.robot.drive, approaches_on(mission.site)
        self._checked_at = mission.pose()
        self._margin = self._approaches.nearest_sensor(self._checked_at)[1]
        intrusion = max(_ALLOWED_INTRUSION * mission.scenario.place_error, _LEAST_INTRUSION)
        # A car that starts inside a clearance may leave it, and needs space to turn.
        self._least_margin = min(-intrusion, self._margin - _LEAST_INTRUSION)

    def fault(self) -> Cause | None:
        pose = self._drive.pose()
        if pose is None or self._margin == math.inf:
            return None
        if distance(pose, self._checked_at) < self._margin - self._least_margin:
            return None  # the car has not moved far enough to have used up its margin
        self._checked_at = pose
        sensor, self._margin = self._approaches.nearest_sensor(pose)
        if sensor is not None and self._margin < self._least_margin:
            return explain(Reason.ENTERED_SENSOR_CLEARANCE, sensor=sensor.id)
        return None
