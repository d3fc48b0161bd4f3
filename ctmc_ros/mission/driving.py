"""Driving to a stop, and making sure that RF may go on from where the car then stands."""

from collections.abc import Callable

import numpy as np

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.passage import Passage
from ctmc_ros.mission.reasons import HALTED_BY_THE_LIDAR, Reason
from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.model.geometry import Pose, bearing, distance, wrap
from ctmc_ros.model.scenario import Sensor
from ctmc_ros.site.approaches import Approach, approaches_on

# A heading error this small is good enough for a first reading. Aiming then corrects it.
HEADING_TOLERANCE = 0.35  # rad
_TRIES_FOR_A_STOP = 2
# The car has arrived within this many metres of a goal. Stock Nav2 stops 0.25 m short, and the pose
# estimate may shift afterwards.
_ARRIVED = 0.35
_ON_THE_SPOT = 0.03  # m from a goal within which no last nudge is made
_RANGE_TOLERANCE = 0.02  # m by which the car may stand nearer to a sensor than it meant to
_LONGEST_ADJUSTMENT = 0.8  # m; the longest move at a stop
_ENOUGH_POWER = 0.85  # share of the planned power at which the car charges from where it arrived


def drive_to_stop(
    mission: MissionContext, sensor: Sensor, approach: Approach, *, adjusts: bool
) -> Cause | None:
    """Drive to where a stop begins. Returns why RF may not go on there, or None if it may.

    With `adjusts`, the car also turns to the sensor and corrects its range.
    """
    goal, fault = approach.begin, None
    near_enough = _ARRIVED / 2 if adjusts else 0.0
    suspected_obstacles: list[Pose] = []
    passage = Passage(mission)
    for _ in range(_TRIES_FOR_A_STOP):
        mission.recorder.enter("driving", sensor.id)
        if fault or distance(mission.pose(), goal) > near_enough:
            path = mission.site.path_or_line(mission.pose(), goal, suspected_obstacles)
            fault = passage.drive(path)
            suspected_obstacles.append(mission.pose().ahead(mission.scenario.charger.radius))
        # Nav2 can report success far from a goal that is blocked.
        if fault is None and (metres := distance(mission.pose(), goal)) > _ARRIVED:
            fault = explain(Reason.STOPPED_SHORT, metres=metres)
        if fault is None and adjusts:
            fault = _face_sensor(mission, sensor, approach)
        if fault is None:
            return None
        mission.recorder.record("leg_failed", fault)
        if fault.code in HALTED_BY_THE_LIDAR:
            break
    return fault


def finish_leg(mission: MissionContext, goal: Pose) -> None:
    """Drive the last stretch to a goal, which stock Nav2 leaves out."""
    pose = mission.pose()
    if _ON_THE_SPOT < distance(pose, goal) <= _ARRIVED:
        mission.traffic.nudge(_turn_to(pose, goal), distance(pose, goal))


def allowed_poses(
    mission: MissionContext, sensor: Sensor, start: Pose, planned: Pose
) -> Callable[[Floats], Mask]:
    """Returns a test of which (n, 3) poses the car may drive straight to and charge from.

    The car drives from `start`. `planned` is the charging pose in the plan.
    """
    site, approaches, origin = mission.site, approaches_on(mission.site), np.array([start[:2]])
    # A car that already stands nearer to a wall or a sensor than is wanted may stay that near.
    clearance = min(site.margins.standing, site.clearance_at(start), site.clearance_at(planned))
    sensor_margin = min(float(approaches.sensor_margins(origin)[0]), 0.0)

    def allowed(poses: Floats) -> Mask:
        ends = poses[:, :2]
        midpoints = (ends + origin) / 2
        good: Mask = np.hypot(*(ends - origin).T) <= _LONGEST_ADJUSTMENT
        good &= approaches.safe_for_neighbours(sensor, poses)
        for points in (ends, midpoints):
            good &= site.clearance(points) >= clearance
            good &= approaches.sensor_margins(points) >= sensor_margin
        good[good] = site.leads_home(ends[good]) | (ends[good] == origin).all(axis=1)
        good[good] = site.sees(sensor, ends[good])
        return good

    return allowed


def make_safe(mission: MissionContext, sensor: Sensor, intended: Pose) -> Cause | None:
    """Back away if the car is nearer than intended. Returns why RF may not go on, or None."""

    def too_near_by() -> float:
        return distance(intended, sensor) - distance(mission.pose(), sensor)

    tolerance = _RANGE_TOLERANCE + mission.scenario.charger.pose_error / 2
    if too_near_by() > tolerance:
        fault = mission.traffic.nudge(0.0, -too_near_by())
        if fault and fault.code in HALTED_BY_THE_LIDAR and too_near_by() > 2 * tolerance:
            return fault
    pose = mission.pose()
    if too_near_by() > 2 * tolerance:
        return explain(Reason.TOO_NEAR_THE_SENSOR, metres=distance(pose, sensor))
    if not mission.site.in_sight(sensor, pose):
        return explain(Reason.NO_LINE_OF_SIGHT)
    return None


def _face_sensor(mission: MissionContext, sensor: Sensor, approach: Approach) -> Cause | None:
    """Get ready to charge with as few moves as possible, since each costs energy."""
    if not _can_charge_from_here(mission, sensor, approach):
        finish_leg(mission, approach.begin)
    pose = mission.pose()
    turn = _turn_to(pose, sensor)
    excess_range = distance(pose, sensor) - distance(approach.begin, sensor)
    neighbours_safe = approaches_on(mission.site).safe_for_neighbours(sensor, np.array([pose]))[0]
    tolerance = min(HEADING_TOLERANCE, mission.scenario.link.beam_width / 3)
    if abs(turn) > tolerance or excess_range < -_RANGE_TOLERANCE or not neighbours_safe:
        mission.traffic.nudge(turn, min(excess_range, 0.0))
    if (off_axis := abs(_turn_to(mission.pose(), sensor))) > 1.5 * tolerance:
        return explain(Reason.FACING_AWAY, angle=off_axis)
    return make_safe(mission, sensor, approach.begin)


def _can_charge_from_here(mission: MissionContext, sensor: Sensor, approach: Approach) -> bool:
    """Whether the planned approach also works along the line from the car to the sensor."""
    pose, scenario = mission.pose(), mission.scenario
    centre = Pose(sensor.x, sensor.y, bearing(pose, sensor))
    begin, end = (centre.ahead(-distance(each, sensor)) for each in (approach.begin, approach.pose))
    planned_power = scenario.received_power(sensor, approach.pose)
    strong = scenario.received_power(sensor, end) > _ENOUGH_POWER * planned_power
    allowed = allowed_poses(mission, sensor, pose, approach.pose)(np.array([begin, end])).all()
    return bool(strong and allowed and mission.site.in_sight(sensor, pose))


def _turn_to(pose: Pose, target: Pose | Sensor) -> float:
    return wrap(bearing(pose, target) - pose.yaw)
