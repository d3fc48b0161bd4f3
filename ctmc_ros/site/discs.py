"""Discs that paths avoid, such as sensors. They need no grid, so a site may have any size."""

import math
from collections.abc import Sequence
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.geometry import Located

# Each disc is surrounded by a buffer zone of this width. A path may cross the zone, at an extra
# cost.
BUFFER = 0.08  # m
SIDES = 8  # sides of the polygon that a path follows round a corner or a disc
# This is the radius of that polygon's circumscribed circle divided by the radius of its inscribed
# circle.
TO_VERTEX = 1 / math.cos(math.pi / SIDES)

_CLOSE_PENALTY = 0.5  # m added to the cost of each metre that is driven along a disc's edge
_ROUNDING = 1e-6  # m of tolerance, so that a point on a disc's edge counts as outside it
# Up to this many segment-disc pairs, testing them all is quicker than using the k-d tree. The
# second limit applies if there are at most `_FEW_DISCS` discs.
_DENSE_PAIRS, _DENSE_PAIRS_FOR_FEW_DISCS = 10_000, 2_000_000
_FEW_DISCS = 128


class Discs:
    """A set of discs, with distance queries for many points or segments at once."""

    def __init__(self, centres: Floats, radii: Floats) -> None:
        distinct = np.unique(np.column_stack([centres, radii])[radii > 0], axis=0)
        self.centres, self.radii = distinct[:, :2], distinct[:, 2]
        self._widest = float(self.radii.max(initial=0)) + BUFFER
        self._index = cKDTree(self.centres)
        self._dense_pairs = (
            _DENSE_PAIRS_FOR_FEW_DISCS if len(distinct) <= _FEW_DISCS else _DENSE_PAIRS
        )
        area = np.ptp(self.centres, axis=0).max() ** 2 if len(distinct) else 0.0
        self._spacing = max(math.sqrt(area / max(len(distinct), 1)), 2 * self._widest)
        # The mean metres that a straight line runs before it meets a disc.
        self.mean_free_path = self._spacing**2 / (2 * self._widest)

    def __len__(self) -> int:
        return len(self.radii)

    def slack(self, points: Floats) -> Floats:
        """Returns each point's distance from the nearest disc's edge, negative inside a disc.

        A distance of more than `BUFFER` may be overstated, even as infinity.
        """
        slack = np.full(len(points), np.inf)
        rows, discs = self._near(points, np.zeros(len(points)))
        np.minimum.at(slack, rows, norm(points[rows] - self.centres[discs]) - self.radii[discs])
        return slack + _ROUNDING

    def penalties(self, starts: Floats, ends: Floats) -> Floats:
        """Returns each segment's extra cost for passing close to discs.

        The cost is infinite if the segment enters a disc. A segment that has an end inside a disc
        is allowed if it goes no deeper than that end.
        """
        segments, discs, nearest, inside = self.close_passes(starts, ends)
        centres, radii = self.centres[discs], self.radii[discs]
        at_ends = np.minimum(norm(starts[segments] - centres), norm(ends[segments] - centres))
        costs = _CLOSE_PENALTY * inside * np.minimum((radii + BUFFER - nearest) / BUFFER, 1)
        costs[nearest < np.minimum(radii, at_ends) - 2 * _ROUNDING] = np.inf
        return np.bincount(segments, costs, len(starts)).astype(float)

    def close_passes(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Finds the pairs of a segment and a disc that come within `BUFFER` of each other.

        Returns four arrays with an entry for each pair: the segment's index, the disc's index, the
        segment's least distance from the disc's centre, and the length of the part of the segment
        that is within `BUFFER` of the disc.
        """
        offsets = ends - starts
        offsets[~offsets.any(axis=1), 0] = 1e-12  # a segment of length 0 needs a direction too
        lengths = norm(offsets)
        segments, discs = self._candidates(starts, offsets, lengths)
        x, y = (self.centres[discs] - starts[segments]).T
        (cos, sin), length = (offsets / lengths[:, None])[segments].T, lengths[segments]
        along, aside = x * cos + y * sin, y * cos - x * sin
        nearest = np.hypot(along - np.minimum(np.maximum(along, 0), length), aside)
        reach = self.radii[discs] + BUFFER
        met = np.flatnonzero(nearest < reach)
        half = np.sqrt(reach[met] ** 2 - aside[met] ** 2)
        inside = np.minimum(along[met] + half, length[met]) - np.maximum(along[met] - half, 0)
        return segments[met], discs[met], nearest[met], inside

    def polygons(self) -> Floats:
        """Returns the vertices of a polygon round each disc, whose sides keep `BUFFER` from it."""
        outer = (self.radii + BUFFER) * TO_VERTEX
        vertices: Floats = self.centres[:, None] + outer[:, None, None] * ring(SIDES, 0.5)
        return vertices.reshape(-1, 2)

    def narrow_gaps(self, widest: float) -> tuple[Floats, Floats]:
        """Returns the middle of each narrow gap between discs, and a unit vector through the gap.

        A gap is narrow if it is at most `widest` metres wide.
        """
        if len(self) < 2:
            return np.empty((0, 2)), np.empty((0, 2))
        # At most six discs fit round a disc without touching, so eight neighbours are enough.
        others = self._index.query(self.centres, k=min(9, len(self)))[1]
        pairs = np.column_stack([np.repeat(np.arange(len(self)), others.shape[1]), others.ravel()])
        a, b = np.unique(np.sort(pairs, axis=1), axis=0).T
        across = self.centres[b] - self.centres[a]
        widths = norm(across) - self.radii[a] - self.radii[b]
        narrow = (widths >= 0) & (widths <= widest)
        a, across = a[narrow], across[narrow] / norm(across[narrow])[:, None]
        middles = self.centres[a] + across * (self.radii[a] + widths[narrow] / 2)[:, None]
        return middles, across[:, ::-1] * (-1, 1)

    def _candidates(self, starts: Floats, offsets: Floats, lengths: Floats) -> tuple[Ints, Ints]:
        """Returns the segment indices and disc indices of pairs that may be close to each other.

        Every pair that comes within `BUFFER` is included, and some others may be too.
        """
        if len(starts) * len(self) <= self._dense_pairs:
            # Select the discs whose centres lie in a box round the segment.
            ahead, middles = offsets / lengths[:, None], starts + offsets / 2
            near = np.ones((len(starts), len(self)), dtype=bool)
            for axis, half in ((ahead, lengths[:, None] / 2), (ahead[:, ::-1] * (-1, 1), 0.0)):
                apart = axis @ self.centres.T
                apart -= (axis * middles).sum(axis=1)[:, None]
                near &= np.abs(apart, out=apart) < half + self._widest + _ROUNDING
            return np.divmod(np.flatnonzero(near), max(len(self), 1))
        pieces = np.ceil(lengths / (2 * self._spacing)).clip(1, 64).astype(np.intp)
        segment_of = np.repeat(np.arange(len(starts)), pieces)
        shares = (
            np.arange(len(segment_of)) - (pieces.cumsum() - pieces)[segment_of] + 0.5
        ) / pieces[segment_of]
        middles = starts[segment_of] + shares[:, None] * offsets[segment_of]
        piece, discs = self._near(middles, (lengths / pieces / 2)[segment_of])
        pairs = np.sort(segment_of[piece] * len(self) + discs)
        return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(self))

    def _near(self, points: Floats, ranges: Floats) -> tuple[Ints, Ints]:
        """Returns the point indices and disc indices of pairs that may be close to each other.

        Every disc within a point's range plus `BUFFER` is included, and some others may be too.
        """
        if not len(self) or not len(points):
            return np.empty(0, np.intp), np.empty(0, np.intp)
        ranges = ranges + self._widest
        some = np.flatnonzero(self._index.query(points)[0] <= ranges)
        found = self._index.query_ball_point(points[some], ranges[some], return_sorted=False)
        counts = np.fromiter(map(len, found), np.intp, len(found))
        discs = np.fromiter(chain.from_iterable(found), np.intp, counts.sum())
        return np.repeat(some, counts), discs


def positions(places: Sequence[Located]) -> Floats:
    """Returns the x and y of sensors or poses as an (n, 2) array."""
    return np.array([(place.x, place.y) for place in places], dtype=float).reshape(-1, 2)


def norm(offsets: Floats) -> Floats:
    """Returns the lengths of (..., 2) vectors."""
    lengths: Floats = np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2)
    return lengths


def ring(count: int, turned: float = 0.0) -> Floats:
    """Returns `count` evenly spaced unit vectors, rotated by `turned` times their spacing."""
    angles = (np.arange(count) + turned) * math.tau / count
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
