"""Compares successive scans for the keep-out guard, to find objects that appear or vanish.

Positions are complex numbers x + iy in m, and a `ScanView` is a scan in the car's frame.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from ctmc_ros.hardware.transmitter.scan import Cluster, ScanView, from_frame, to_frame
from ctmc_ros.model.arrays import Floats, Ints, Mask, Points
from ctmc_ros.model.geometry import Pose

MAX_STEP = 0.4  # m; the furthest that a person's foot moves between two scans
_BINS = 360  # ranges are compared in this many directions round the car
_ANGLE_JITTER = math.radians(2)  # a ray's direction varies by this much, from noise and sway
_CONFIRMING_SCANS = 3  # this many scans must agree before a place counts as empty
_MIN_CHANGE = 0.06  # m; the least change of range that counts, well above a lidar's noise
# If the range grows in more than this share of all directions, the car itself was moved.
_MAX_LENGTHENED_SHARE = 0.15
_VANISHING_MARGIN = 0.3  # m; an object this near to the blind spot can enter it between two scans
_MIN_WIDTH = 0.03  # m; narrower returns are dust or grass


class Background:
    """The space that the lidar has seen to be empty since the car stopped.

    Walls and sensors do not move, so an object that appears in this space must be something else.
    """

    def __init__(self) -> None:
        self.scans = 0
        self._first_points: Points = np.zeros(0, dtype=complex)
        self._first_ranges: Floats = np.full(_BINS, math.inf)
        self._free_range: Floats = np.zeros(_BINS)
        self._recent: deque[Floats] = deque(maxlen=_CONFIRMING_SCANS)

    def is_valid_for(self, view: ScanView) -> bool:
        """Return False if the car has been pushed since the first scans.

        When the car moves, the range grows in many directions. A moving person changes only a few.
        """
        had_return = np.isfinite(self._first_ranges)
        lengthened = _min_ranges(view)[had_return] > self._first_ranges[had_return] + _MIN_CHANGE
        return bool(lengthened.sum() <= _MAX_LENGTHENED_SHARE * _BINS)

    def update(self, view: ScanView, near: Mask) -> Mask:
        """Add a scan, and return a mask of the `near` rays that end in space that was free before.

        `near` marks the rays that hit something in or near the keep-out zone.
        """
        new: Mask = near & (view.ranges < self._free_range[_bins(view)] - _MIN_CHANGE)
        distances = np.abs(view.points[new][:, None] - self._first_points)
        new[new] = distances.min(axis=1, initial=math.inf) > _MIN_CHANGE
        self.scans += 1
        self._recent.append(_min_ranges(view))
        if self.scans <= _CONFIRMING_SCANS:
            self._first_points = np.concatenate([self._first_points, view.points[near]])
            self._first_ranges = np.minimum(self._first_ranges, self._recent[-1])
        if self.scans >= _CONFIRMING_SCANS:
            self._free_range = np.maximum(self._free_range, np.min(self._recent, axis=0))
        return new


class _TrackedCluster(NamedTuple):
    position: complex  # in the odometry's frame
    suspicious: bool  # not known to be harmless, and too wide to be dust
    leaving: bool  # moving away from the lidar


class BlindSpot:
    """Tracks objects that go inside the lidar's minimum range, where they read as free space."""

    def __init__(self) -> None:
        self._tracks: list[_TrackedCluster] = []
        self._hidden: list[complex] = []

    def update(
        self, view: ScanView, clusters: list[Cluster], unexplained: set[int], odometry: Pose
    ) -> list[complex]:
        """Add a scan's clusters, and return where objects are hidden, in the car's frame.

        `unexplained` has the indices of the clusters that are not known to be harmless.
        """
        before = [complex(to_frame(odometry, track.position)) for track in self._tracks]
        matches = _associate([cluster.nearest for cluster in clusters], before)
        # If a new unexplained object appears within `MAX_STEP` of a hidden object, the hidden
        # object is assumed to have come out of the blind spot, and is forgotten.
        emerged = [clusters[n].nearest for n in unexplained if n not in matches]
        hidden = [complex(to_frame(odometry, position)) for position in self._hidden]
        hidden = [at for at in hidden if all(abs(at - other) > MAX_STEP for other in emerged)]
        hidden += [
            before[n]
            for n, track in enumerate(self._tracks)
            if track.suspicious and not track.leaving and n not in matches.values()
        ]
        # An object can be hidden only close to the lidar, in a direction that has no returns.
        reach = view.range_min + _VANISHING_MARGIN
        hidden = [at for at in hidden if abs(at - view.lidar) < reach and view.has_gap_toward(at)]
        self._hidden = [from_frame(position, odometry) for position in hidden]

        tracks = []
        for n, cluster in enumerate(clusters):
            suspicious, leaving = cluster.width >= _MIN_WIDTH, False
            if n in matches:
                suspicious |= self._tracks[matches[n]].suspicious
                earlier_range = abs(before[matches[n]] - view.lidar)
                leaving = abs(cluster.nearest - view.lidar) - earlier_range > _MIN_CHANGE
            position = from_frame(cluster.nearest, odometry)
            tracks.append(_TrackedCluster(position, suspicious and n in unexplained, leaving))
        self._tracks = tracks
        return hidden


def _associate(now: Sequence[complex], before: Sequence[complex]) -> dict[int, int]:
    """Map indices of `now` to indices of `before`, pairing the nearest positions first."""
    pairs: dict[int, int] = {}
    distances = [(abs(a - b), n, m) for n, a in enumerate(now) for m, b in enumerate(before)]
    for _, n, m in sorted(gap for gap in distances if gap[0] <= MAX_STEP):
        if n not in pairs and m not in pairs.values():
            pairs[n] = m
    return pairs


def _bins(view: ScanView) -> Ints:
    bins: Ints = np.rint(np.angle(view.rays) * _BINS / math.tau).astype(int) % _BINS
    return bins


def _min_ranges(view: ScanView) -> Floats:
    """Return the minimum range around each direction, as ray angles vary from scan to scan."""
    ranges = np.full(_BINS, math.inf)
    np.minimum.at(ranges, _bins(view), view.ranges)
    reach = math.ceil((_ANGLE_JITTER + view.step) * _BINS / math.tau)
    minima: Floats = minimum_filter1d(ranges, 2 * reach + 1, mode="wrap")
    return minima
