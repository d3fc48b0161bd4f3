"""Confirms the car's pose, and finds it again once it is lost.

A lost car never drives to find itself, as it cannot know where the sensors lie that its lidar looks
over. It matches its scan to the map where it stands, and otherwise asks for a person.
"""

from collections.abc import Callable

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.protocols import RobotError
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.vehicle import HOME_RADIUS
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.site.scan_matching import Tolerance

_SCAN_PATIENCE = 10.0  # s to wait for a scan, where a pose has to be confirmed
_SEARCHES, _SEARCH_PAUSE = 10, 1.0  # searches for a lost car, and the seconds before each
_LOCALISER_PATIENCE = 4.0  # s for the localiser to take on a new pose
_AGREEMENT = Tolerance(0.12, 0.12)  # two poses this close confirm each other
# A car that gets lost again after this many recoveries within this many metres asks for a person.
_MOST_RECOVERIES, _RECOVERY_DISTANCE = 3, 3.0


def confirm_pose(mission: MissionContext) -> bool:
    """Wait for a verdict on the pose, before a step that relies on it. Returns False if lost."""
    monitor = mission.localisation
    mission.check_pose(thoroughly=True)
    if not _wait_until(mission, lambda: bool(monitor.lost) or monitor.is_sure(), _SCAN_PATIENCE):
        raise RobotError(f"the lidar has given no scan for {_SCAN_PATIENCE:g} s")
    return not monitor.lost


def confirm_home(mission: MissionContext) -> bool:
    """Whether the scan, too, puts the car at its depot. If it does not, the car is lost."""
    if not confirm_pose(mission):
        return False
    monitor, depot = mission.localisation, mission.scenario.depot
    seen_at = monitor.latest.match.pose if monitor.latest else depot
    if distance(seen_at, depot) > HOME_RADIUS + _AGREEMENT.shift:
        monitor.lost = explain(Reason.SCAN_DISAGREES)
        mission.recorder.record("lost", monitor.lost)
    return not monitor.lost


def relocalise(mission: MissionContext) -> Cause | None:
    """Find the pose of a lost car. Returns None once it has, or else why a person is needed."""
    monitor, odometer = mission.localisation, mission.robot.gauges.odometer()
    assert monitor.lost is not None
    failure, believed = explain(Reason.LOST, why=monitor.lost.text), mission.pose()
    if sum(odometer - at < _RECOVERY_DISTANCE for at in monitor.recoveries) >= _MOST_RECOVERIES:
        return failure
    found = None
    for search in range(_SEARCHES):
        _wait_until(mission, lambda: False, _SEARCH_PAUSE)
        # Two searches must agree, as somebody may still be carrying the car.
        before, found = found, monitor.locate()
        if before and found and _AGREEMENT.covers(before, found):
            recovered = set_pose(mission, found)
        else:
            # A person may have set the pose or put the car back, or the localiser has caught up.
            recovered = search > 0 and found is None and _is_unopposed(mission)
        if recovered:
            monitor.trust_again()
            mission.budget.forget_last_check()
            metres = round(distance(believed, mission.pose()), 3)
            mission.recorder.record("relocalised", metres=metres)
            return None
    return failure


def set_pose(mission: MissionContext, pose: Pose) -> bool:
    """Give the localiser of a standing car its pose. Returns whether it has taken that on."""

    def taken_on() -> bool:
        latest = mission.localisation.latest
        agrees = latest is not None and _AGREEMENT.covers(latest.believed, pose)
        return agrees and _is_unopposed(mission)

    mission.robot.localiser.set_pose(pose)
    return _wait_until(mission, taken_on, _LOCALISER_PATIENCE)


def _is_unopposed(mission: MissionContext) -> bool:
    monitor = mission.localisation
    return monitor.latest is not None and not monitor.refutations and not monitor.objection()


def _wait_until(mission: MissionContext, condition: Callable[[], bool], seconds: float) -> bool:
    deadline = mission.vehicle.time() + seconds
    while not condition():
        if mission.vehicle.time() >= deadline:
            return False
        mission.tick()
    return True
