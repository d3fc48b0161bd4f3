"""Judges a car's believed pose by a scan, and finds a car that is lost.

A scan that fits the map poorly proves nothing, as furniture gets moved. So a pose is wrong only if
rays pass through mapped obstacles, and another pose explains the scan clearly better. A
smaller lead is enough just after the fit has suddenly worsened, which standing furniture cannot do.
"""

import math
from typing import NamedTuple

from ctmc_ros.model.arrays import Points
from ctmc_ros.model.geometry import Pose
from ctmc_ros.site.grid import Grid
from ctmc_ros.site.scan_matching import Match, ScanMatcher, Tolerance

NORMAL_ERROR = Tolerance(0.3, 0.35)  # how far a working localiser may be off
_NEAR = Tolerance(0.15, 0.3)  # how far the believed pose is adjusted before it is judged
# These are shares of a scan, or scores, which are differences of such shares.
_SUSPICIOUS = 0.04  # through obstacles, from which on other poses are tried
_CLEARLY_BETTER = 0.25  # the lead in score by which another pose refutes the believed one
_SUDDEN = 0.1  # the fall in score that counts as sudden, and the lead that is then enough
_STILL_BETTER = 0.05  # the lead that keeps a pose refuted; it is less, so that noise ends no alarm
_EXACT = 0.7  # a score which shows that a sketch is true to the room
_PLAUSIBLE = 0.45  # the least score of such a pose
_IMPOSSIBLE = -0.3  # a score that refutes a pose even if no better one is found
_CONVINCING, _UNIQUE = 0.55, 0.1  # the score, and the lead over all others, of a pose to go on from
# Moved furniture can favour a wrong pose by chance, so the lead must also be this share of what the
# best pose leaves unexplained.
_LEAD_FOR_UNEXPLAINED = 0.7
# The radius in m, and the number of matches, of the search for a better pose and for a lost car.
_RIVALS, _CANDIDATES = (2.5, 5), (8.0, 24)
# Among poses that fit equally well, as in rooms that look alike, the car takes the one that a slip
# or a shove explains, if no other is in the same part of the building and faces the same way.
_SHOVE, _NEIGHBOURHOOD = Tolerance(0.8, 0.6), Tolerance(3.0, 1.2)


class Verdict(NamedTuple):
    match: Match  # the best one within `NORMAL_ERROR` of the believed pose
    refuted: bool


def has_fallen(match: Match, earlier_score: float) -> bool:
    return match.score <= earlier_score - _SUDDEN


class PoseCheck:
    """A grid that was drawn by hand, `is_sketch`, refutes nothing until a scan has fitted it."""

    def __init__(self, grid: Grid, *, is_sketch: bool = False) -> None:
        self.matcher = ScanMatcher(grid)
        self._trusts_grid = not is_sketch

    def near(self, sample: Points, believed: Pose) -> Match:
        return self.matcher.fit(sample, believed, _NEAR)

    def judge(
        self,
        sample: Points,
        believed: Pose,
        near: Match,
        earlier_score: float,
        *,
        was_refuted: bool = False,
    ) -> Verdict:
        """Compares the match `near` the believed pose with others, if there is cause to.

        `earlier_score` is that of the last scans from the same spot, or -inf if there were none.
        """
        self._trusts_grid |= was_refuted or max(near.score, earlier_score) >= _EXACT
        sudden = has_fallen(near, earlier_score)
        if near.through_obstacles < _SUSPICIOUS and not sudden and not was_refuted:
            return Verdict(near, refuted=False)
        matches = self.matcher.search(sample, believed, *_RIVALS)
        if not self._trusts_grid:
            # The first scan from a spot gets the wide search, as the car may have started far off.
            is_first = earlier_score == -math.inf
            others = self.matcher.search(sample, believed, *_CANDIDATES) if is_first else []
            self._trusts_grid = any(match.score >= _EXACT for match in (*matches, *others))
            if not self._trusts_grid:
                return Verdict(near, refuted=False)
        best, rival = near, None
        for match in matches:
            if not NORMAL_ERROR.covers(match.pose, believed):
                rival = rival or match
            elif match.score > best.score:
                best = match
        lead = _SUDDEN if sudden else _CLEARLY_BETTER
        if was_refuted:
            lead = _STILL_BETTER
        beaten = rival is not None and rival.score >= max(best.score + lead, _PLAUSIBLE)
        return Verdict(best, beaten or best.score < _IMPOSSIBLE)

    def locate(self, sample: Points, believed: Pose) -> Pose | None:
        """Returns where the car stands, or None unless the scan fits one pose, and one alone."""
        matches = self.matcher.search(sample, believed, *_CANDIDATES)
        if not matches or matches[0].score < _CONVINCING:
            return None
        score = matches[0].score
        lead = max(_UNIQUE, _LEAD_FOR_UNEXPLAINED * (1 - score))
        tied = [each.pose for each in matches if each.score > score - lead]
        if len(tied) == 1:
            return tied[0]
        close = [pose for pose in tied if _NEIGHBOURHOOD.covers(pose, believed)]
        return close[0] if len(close) == 1 and _SHOVE.covers(close[0], believed) else None
