"""Legs: drive, check the pose, try again."""

from collections.abc import Callable

from ctmc_ros.mission.protocols import Leg
from ctmc_ros.mission.watch import Watch
from ctmc_ros.model.geometry import Pose, bearing, distance, path_length, wrap
from ctmc_ros.model.scenario import Sensor

_TRIES_FOR_A_STOP = 2
_TRIES_FOR_HOME = 6
_STOP_RADIUS = 0.2  # m
_NEARNESS_TOLERANCE = 0.05  # m inside the safe distance, for the error of arriving
_APPROACH_MARGIN = 0.01  # m outside the safe distance
_LONGEST_ADJUSTMENT = 0.8  # m
_NUDGE_TIME = 15.0  # s at most


def close_in(watch: Watch, sensor: Sensor, stand_off: Pose) -> Pose:
    """As near to the sensor as is safe and roomy, since power falls with distance squared."""
    allowed = may_stand(watch, stand_off)
    most = distance(stand_off, sensor) - watch.scenario.charger.safe_distance - _APPROACH_MARGIN
    pose = stand_off
    for share in (0.25, 0.5, 0.75, 1.0):
        if most <= 0 or not allowed(stand_off.ahead(share * most)):
            break
        pose = stand_off.ahead(share * most)
    return pose


def may_stand(watch: Watch, start: Pose) -> Callable[[Pose], bool]:
    """Whether a pose by `start` is no nearer to anything than is safe, or than `start` is."""
    site, safe = watch.site, watch.scenario.charger.safe_distance
    reach = safe + _LONGEST_ADJUSTMENT
    limits = [
        (sensor, min(safe, distance(start, sensor)))
        for sensor in watch.scenario.sensors
        if distance(start, sensor) < reach
    ]
    room = min(site.wanted_room, site.room_at(start))
    return lambda pose: (
        distance(start, pose) <= _LONGEST_ADJUSTMENT
        and site.room_at(pose) >= room
        and all(distance(pose, sensor) >= least for sensor, least in limits)
    )


def drive_to_stop(watch: Watch, sensor: Sensor, goal: Pose) -> str | None:
    """None once the car may charge from where it stands; otherwise why it may not."""
    fault = _pose_fault(watch, sensor, goal)
    for _ in range(_TRIES_FOR_A_STOP):
        if fault is None:
            break
        watch.enter("driving", sensor.id)
        # A drive's word is not enough either way: Nav2 can succeed far from a blocked goal.
        fault = _drive(watch, goal)
        if fault is None:
            keep_distance(watch, sensor)
            fault = _pose_fault(watch, sensor, goal)
        if fault is not None:
            watch.record("leg_failed", reason=fault)
    return fault


def drive_home(watch: Watch) -> str | None:
    """None once the car is home; otherwise why it is not."""
    watch.enter("returning")
    depot = watch.scenario.depot
    fault = None
    for _ in range(_TRIES_FOR_HOME):
        if watch.is_home():
            break
        path = watch.site.path_or_line(watch.pose(), depot)
        # Turning to the depot's heading would spend energy on nothing.
        fault = _drive(watch, Pose(depot.x, depot.y, path[-2].yaw))
        if not watch.is_home():
            fault = fault or f"the drive stopped {distance(watch.pose(), depot):.2f} m short"
            watch.record("leg_failed", reason=fault)
    return None if watch.is_home() else fault


def nudge(watch: Watch, turn: float, advance: float) -> None:
    watch.switch_off()
    watch.robot.drive.nudge(turn, advance)
    _follow(watch, _NUDGE_TIME)


def keep_distance(watch: Watch, sensor: Sensor) -> bool:
    """Back away if the car has ended up too near. False if it still is."""
    if _too_near(watch, watch.pose(), sensor):
        nudge(watch, 0.0, distance(watch.pose(), sensor) - watch.scenario.charger.safe_distance)
    return not _too_near(watch, watch.pose(), sensor)


def _pose_fault(watch: Watch, sensor: Sensor, goal: Pose) -> str | None:
    pose = watch.pose()
    if distance(pose, goal) > _STOP_RADIUS:
        return f"the car stopped {distance(pose, goal):.2f} m from its goal"
    off_axis = abs(wrap(bearing(pose, sensor) - pose.yaw))
    if off_axis > watch.scenario.link.beam_width / 2:
        return f"the car stopped facing {off_axis:.2f} rad away from the sensor"
    if _too_near(watch, pose, sensor):
        return f"the car stopped only {distance(pose, sensor):.2f} m from the sensor"
    if not watch.site.in_sight(sensor, pose):
        return "the car stopped with an obstacle between it and the sensor"
    return None


def _too_near(watch: Watch, pose: Pose, sensor: Sensor) -> bool:
    return distance(pose, sensor) < watch.scenario.charger.safe_distance - _NEARNESS_TOLERANCE


def _drive(watch: Watch, goal: Pose) -> str | None:
    path = watch.site.path_or_line(watch.pose(), goal)
    charger, began = watch.scenario.charger, watch.time()
    watch.robot.drive.go(path)
    # Room for a detour round something that is not on the map.
    fault = _follow(watch, 2.5 * path_length(path) / charger.speed + 4 * charger.stop_time + 15)
    if fault is None:
        watch.ledger.learn_from_leg(path_length(path), watch.time() - began)
    return fault


def _follow(watch: Watch, seconds: float) -> str | None:
    watch.account()
    deadline = watch.time() + seconds
    watch.leg = watch.robot.drive.poll()
    while watch.leg is Leg.UNDER_WAY:
        watch.tick()
        if watch.time() > deadline:
            watch.halt()
            return f"the leg took more than {seconds:.0f} s"
    return "the drive gave up on the leg" if watch.leg is Leg.FAILED else None
