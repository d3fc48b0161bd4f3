"""What one scan cannot tell: whether a thing has just come, or has come too near to be seen."""

import math
from collections import deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from ctmc_ros.hardware.transmitter.scan import Points, Thing, View, placed, seen_from
from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.model.geometry import Pose

STRIDE = 0.4  # m that a foot moves between two scans
_BINS = 360
_JITTER = math.radians(2)  # of a ray's direction, from the lidar and from the car's sway
_SCANS = 3  # that must agree before a place counts as empty
_CHANGE = 0.06  # m, well above a lidar's noise
_MOST_GONE = 0.15  # of all directions; if the first returns of more are gone, the car was moved
_LAST_STEP = 0.3  # m outside the least range, from which a thing can vanish in one scan
_SPECK = 0.03  # m; narrower returns are dust or grass


class Background:
    """The surroundings since the car came to a stand. Walls and sensors never arrive later."""

    def __init__(self) -> None:
        self.scans = 0
        self._first_points: Points = np.zeros(0, dtype=complex)
        self._first: Floats = np.full(_BINS, math.inf)
        self._empty_to: Floats = np.zeros(_BINS)
        self._recent: deque[Floats] = deque(maxlen=_SCANS)

    def holds_for(self, view: View) -> bool:
        """Someone who arrives only shortens rays; a car that is pushed lengthens many."""
        had = np.isfinite(self._first)
        gone = _outline(view)[had] > self._first[had] + _CHANGE
        return bool(gone.sum() <= _MOST_GONE * _BINS)

    def newcomers(self, view: View, near: Mask) -> Mask:
        """Take in a scan, and say which of its near returns are where there was nothing."""
        new: Mask = near & (view.ranges < self._empty_to[_bins(view)] - _CHANGE)
        gaps = np.abs(view.points[new][:, None] - self._first_points)
        new[new] = gaps.min(axis=1, initial=math.inf) > _CHANGE
        self.scans += 1
        self._recent.append(_outline(view))
        if self.scans <= _SCANS:
            self._first_points = np.concatenate([self._first_points, view.points[near]])
            self._first = np.minimum(self._first, self._recent[-1])
        if self.scans >= _SCANS:
            self._empty_to = np.maximum(self._empty_to, np.min(self._recent, axis=0))
        return new


class _Track(NamedTuple):
    place: complex  # in the odometry's frame
    watched: bool  # it is unexplained, and no speck
    leaving: bool


class BlindSpot:
    """Follows things into the lidar's least range, where they read the same as open ground."""

    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._hidden: list[complex] = []

    def hidden(
        self, view: View, things: Sequence[Thing], strangers: Collection[int], odometry: Pose
    ) -> list[complex]:
        """Take in a scan's things, and give the places in the car's frame where some vanished."""
        before = [complex(seen_from(odometry, track.place)) for track in self._tracks]
        earlier = _pair([thing.nearest for thing in things], before)
        came_out = [things[n].nearest for n in strangers if n not in earlier]
        hidden = [complex(seen_from(odometry, place)) for place in self._hidden]
        hidden = [place for place in hidden if all(abs(place - at) > STRIDE for at in came_out)]
        hidden += [
            before[n]
            for n, track in enumerate(self._tracks)
            if track.watched and not track.leaving and n not in earlier.values()
        ]
        reach = view.range_min + _LAST_STEP
        hidden = [at for at in hidden if abs(at - view.lidar) < reach and view.is_dark_toward(at)]
        self._hidden = [placed(place, odometry) for place in hidden]

        def track(n: int, thing: Thing) -> _Track:
            watched, gain = thing.width >= _SPECK, 0.0
            if n in earlier:
                watched |= self._tracks[earlier[n]].watched
                gain = abs(thing.nearest - view.lidar) - abs(before[earlier[n]] - view.lidar)
            return _Track(
                placed(thing.nearest, odometry), watched and n in strangers, gain > _CHANGE
            )

        self._tracks = [track(n, thing) for n, thing in enumerate(things)]
        return hidden


def _pair(now: Sequence[complex], before: Sequence[complex]) -> dict[int, int]:
    """Which earlier place each present one continues, the nearest pairs first."""
    pairs: dict[int, int] = {}
    gaps = [(abs(a - b), n, m) for n, a in enumerate(now) for m, b in enumerate(before)]
    for _, n, m in sorted(gap for gap in gaps if gap[0] <= STRIDE):
        if n not in pairs and m not in pairs.values():
            pairs[n] = m
    return pairs


def _bins(view: View) -> Ints:
    bins: Ints = np.rint(np.angle(view.rays) * _BINS / math.tau).astype(int) % _BINS
    return bins


def _outline(view: View) -> Floats:
    """The least range about each direction, as some lidars' rays differ from scan to scan."""
    ranges = np.full(_BINS, math.inf)
    np.minimum.at(ranges, _bins(view), view.ranges)
    reach = math.ceil((_JITTER + view.step) * _BINS / math.tau)
    outline: Floats = minimum_filter1d(ranges, 2 * reach + 1, mode="wrap")
    return outline
