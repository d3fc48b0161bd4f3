"""Watches whether the car is where it believes, by each scan and by the localiser's own doubt."""

import math
from collections import deque
from functools import cached_property
from typing import NamedTuple

from ctmc_ros.mission.narration import Cause, explain
from ctmc_ros.mission.protocols import Robot, Sweep
from ctmc_ros.mission.reasons import Reason
from ctmc_ros.mission.state import MissionState
from ctmc_ros.model.arrays import Points
from ctmc_ros.model.geometry import Pose, distance
from ctmc_ros.site.localisation import tall_obstacles
from ctmc_ros.site.pose_check import NORMAL_ERROR, PoseCheck, Verdict, has_fallen
from ctmc_ros.site.scan_matching import Match, sample_returns
from ctmc_ros.site.site import Site

# The localiser's standard deviation, in m, above which the car is lost. A pose that was just set
# in RViz has 0.5 m.
_MOST_DOUBT = 0.6
_LEAST_SURFACE = 3.0  # m that a scan must show; on open ground, a few returns fit anywhere
_BLIND = 0.2  # a scan with less than this share of the surfaces just seen from there is blind
_REFUTING_SCANS = 2  # scans in a row that must refute the pose, as a single one may be garbled
_SEARCH_PERIOD = 1.0  # s between searches for a better pose, while the fit is poor but steady
_SAME_SPOT = 0.2  # m of driving over which a scan should fit about as well as those before it
_MOST_EARLIER_SCANS = 15  # the number of those that are kept while the car stands


class Observation(NamedTuple):
    """One scan, as judged."""

    sample: Points  # of its returns, in the car's frame
    believed: Pose
    match: Match  # where the scan puts the car, near the believed pose
    odometer: float  # m
    surface: float  # m of surfaces that the scan shows


class LocalisationMonitor:
    """Sets `lost`, which stays set until `trust_again`. A car with no lidar has only the doubt."""

    def __init__(self, robot: Robot, site: Site, state: MissionState) -> None:
        self.lost: Cause | None = None
        self.latest: Observation | None = None  # None if the newest scan shows too little
        self.refutations = 0  # how many scans in a row have refuted the pose
        self.recoveries: list[float] = []  # the odometer's reading at each `trust_again`
        self._robot, self._site, self._state = robot, site, state
        self._earlier: deque[Observation] = deque(maxlen=_MOST_EARLIER_SCANS)
        self._scanned_at = self._searched_at = -math.inf
        self._score_when_searched = -math.inf

    @cached_property
    def check(self) -> PoseCheck | None:
        grid = tall_obstacles(self._site.scenario, self._site.grid)
        return None if grid is None else PoseCheck(grid, is_sketch=self._site.scenario.map is None)

    def update(self, *, thoroughly: bool = False) -> None:
        """Judge the newest scan, once. With `thoroughly`, judge it again and skip no search."""
        sweep = self._robot.lidar.sweep()
        if sweep is not None and (thoroughly or sweep.time != self._scanned_at):
            self._judge(sweep, thoroughly=thoroughly)
        self.lost = self.lost or self.objection()

    def objection(self) -> Cause | None:
        """What speaks against the pose at this moment, or None."""
        if self.refutations >= _REFUTING_SCANS:
            return explain(Reason.SCAN_DISAGREES)
        doubt = self._robot.localiser.doubt()
        return explain(Reason.LOCALISER_UNSURE, metres=doubt) if doubt > _MOST_DOUBT else None

    def is_sure(self) -> bool:
        """Whether nothing speaks against the pose, and a lidar, if there is one, still works."""
        return not self.lost and not self.refutations and self._robot.lidar.sweep() is not None

    def locate(self) -> Pose | None:
        """Where the newest scan puts the car, if it leaves no doubt."""
        if self.check is None or self.latest is None or self._robot.lidar.sweep() is None:
            return None
        return self.check.locate(self.latest.sample, self.latest.believed)

    def trust_again(self) -> None:
        self.lost = None
        self.recoveries.append(self._robot.gauges.odometer())

    def _judge(self, sweep: Sweep, *, thoroughly: bool) -> None:
        is_new, self._scanned_at = sweep.time != self._scanned_at, sweep.time
        sample, metres = sample_returns(sweep.points, sweep.step)
        if metres < _LEAST_SURFACE or self.check is None:
            self.latest = None
            self._count_verdict(refuted=self._has_gone_blind(metres), is_new=is_new)
            return
        if (believed := self._robot.drive.pose()) is None:
            return
        near, now = self.check.near(sample, believed), self._robot.clock.now()
        verdict = Verdict(near, refuted=self.refutations > 0)  # the last one holds between searches
        undecided = self.refutations > 0 and not self.lost
        steady = not undecided and not has_fallen(near, self._score_when_searched)
        if thoroughly or not steady or now - self._searched_at >= _SEARCH_PERIOD:
            scores = [each.match.score for each in self._from_this_spot(believed)]
            earlier, again = max(scores, default=-math.inf), self._was_lost_at(believed)
            verdict = self.check.judge(sample, believed, near, earlier, was_refuted=again)
            self._searched_at, self._score_when_searched = now, near.score
        odometer = self._robot.gauges.odometer()
        self.latest = Observation(sample, believed, verdict.match, odometer, metres)
        if not verdict.refuted:
            self._earlier.append(self.latest._replace(match=near))
        self._count_verdict(refuted=verdict.refuted, is_new=is_new)

    def _count_verdict(self, *, refuted: bool, is_new: bool) -> None:
        if not refuted:
            self.refutations = 0
        elif is_new or not self.refutations:
            self.refutations += 1

    def _has_gone_blind(self, surface: float) -> bool:
        """Whether the walls have vanished from the scan, as if the lidar had been covered."""
        if not self._earlier or (believed := self._robot.drive.pose()) is None:
            return False
        return any(surface < _BLIND * each.surface for each in self._from_this_spot(believed))

    def _was_lost_at(self, believed: Pose) -> bool:
        """Whether the car was lost with this very pose, be it before the mission was resumed."""
        lost_at, has_gone_on = self._state.lost_at, bool(self._earlier) and not self.lost
        return lost_at is not None and not has_gone_on and NORMAL_ERROR.covers(lost_at, believed)

    def _from_this_spot(self, believed: Pose) -> list[Observation]:
        """The last scans from this spot that did not refute the pose.

        While the pose is refuted, the spot is the one at which that began, as the car rolls on.
        """
        spot = self._earlier[-1].believed if self.refutations and self._earlier else believed
        return [each for each in self._earlier if distance(each.believed, spot) <= _SAME_SPOT]
