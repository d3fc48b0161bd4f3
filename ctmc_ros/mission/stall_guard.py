"""Halts a car whose wheels spin against something that the lidar does not see, such as a sensor.

The odometry then shows nothing amiss, so only the scan can. Wheels that do not turn at all are the
drive's to notice.
"""

from collections import deque

from ctmc_ros.mission.context import MissionContext
from ctmc_ros.mission.localisation import Observation
from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.recovery import set_pose
from ctmc_ros.model.geometry import distance
from ctmc_ros.site.scan_matching import Tolerance

_ROLLED = 0.18  # m by the odometer between the two scans that are compared
_HEADING_ONLY = Tolerance(0.0, 0.15)  # the heading may change in a stall, and the position may not
# In shares of a scan: how much better standing must explain it than rolling does, and how far the
# fit may change between two scans from one spot.
_LEAD, _UNCHANGED = 0.1, 0.06


class StallGuard:
    def __init__(self, mission: MissionContext) -> None:
        self._mission = mission
        self._scans: deque[Observation] = deque()

    def fault(self) -> Cause | None:
        monitor, scans = self._mission.localisation, self._scans
        now = monitor.latest
        if now is None or monitor.check is None or (scans and now is scans[-1]):
            return None
        scans.append(now)
        while len(scans) > 1 and now.odometer - scans[1].odometer >= _ROLLED:
            scans.popleft()
        then = scans[0]
        if min(now.odometer - then.odometer, 1.2 * distance(then.believed, now.believed)) < _ROLLED:
            return None
        fit, start = monitor.check.matcher.fit, then.match
        expected = start.pose.compose(then.believed.relative(now.believed))
        stood = fit(now.sample, start.pose._replace(yaw=expected.yaw), _HEADING_ONLY)
        if abs(stood.on_surfaces - start.on_surfaces) > _UNCHANGED:
            return None
        if stood.on_surfaces - fit(now.sample, expected, _HEADING_ONLY).on_surfaces < _LEAD:
            return None
        self._mission.halt()
        set_pose(self._mission, stood.pose)  # the localiser has followed the spinning wheels
        return explain(Reason.STALLED)
