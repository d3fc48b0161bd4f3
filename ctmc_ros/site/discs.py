"""Round areas that ways keep out of, in exact geometry and so on a site of any size."""

import math
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ctmc_ros.model.arrays import Floats, Ints

SPARE = 0.08  # m outside a disc that a way keeps too, where that is nearly free
SIDES = 8  # of the polygon on which a way rounds a corner or a disc
TO_VERTEX = 1 / math.cos(math.pi / SIDES)

_CLOSE_PENALTY = 0.5  # extra cost of a metre along the very edge
_ROUNDING = 1e-6  # m
# Up to so many pairs of a segment and a disc, testing them all is quicker than the k-d tree.
_DENSE_PAIRS, _DENSE_PAIRS_FOR_FEW_DISCS = 10_000, 2_000_000
_FEW_DISCS = 128


class Discs:
    def __init__(self, centres: Floats, radii: Floats) -> None:
        solid = np.unique(np.column_stack([centres, radii])[radii > 0], axis=0)
        self.centres, self.radii = solid[:, :2], solid[:, 2]
        self._widest = float(self.radii.max(initial=0)) + SPARE
        self._index = cKDTree(self.centres)
        self._dense_pairs = _DENSE_PAIRS_FOR_FEW_DISCS if len(solid) <= _FEW_DISCS else _DENSE_PAIRS
        area = np.ptp(self.centres, axis=0).max() ** 2 if len(solid) else 0.0
        self._spacing = max(math.sqrt(area / max(len(solid), 1)), 2 * self._widest)
        self.free_run = self._spacing**2 / (2 * self._widest)  # m that a line gets, on average

    def __len__(self) -> int:
        return len(self.radii)

    def slack(self, points: Floats) -> Floats:
        """Metres outside the nearest disc; exact up to `SPARE`, and at least that beyond."""
        slack = np.full(len(points), np.inf)
        which, discs = self._near(points, np.zeros(len(points)))
        np.minimum.at(slack, which, norm(points[which] - self.centres[discs]) - self.radii[discs])
        return slack + _ROUNDING

    def penalties(self, starts: Floats, ends: Floats) -> Floats:
        """Extra cost of passing close by. Infinite if a segment gets deeper in than its ends."""
        which, discs, nearest, inside = self.passes(starts, ends)
        centres, radii = self.centres[discs], self.radii[discs]
        at_ends = np.minimum(norm(starts[which] - centres), norm(ends[which] - centres))
        costs = _CLOSE_PENALTY * inside * np.minimum((radii + SPARE - nearest) / SPARE, 1)
        costs[nearest < np.minimum(radii, at_ends) - 2 * _ROUNDING] = np.inf
        return np.bincount(which, costs, len(starts)).astype(float)

    def passes(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Each segment and disc within `SPARE`: the least distance, and the metres that near."""
        offsets = ends - starts
        offsets[~offsets.any(axis=1), 0] = 1e-12  # a point needs a direction too
        lengths = norm(offsets)
        which, discs = self._candidates(starts, offsets, lengths)
        x, y = (self.centres[discs] - starts[which]).T
        (cos, sin), length = (offsets / lengths[:, None])[which].T, lengths[which]
        along, aside = x * cos + y * sin, y * cos - x * sin
        nearest = np.hypot(along - np.minimum(np.maximum(along, 0), length), aside)
        reach = self.radii[discs] + SPARE
        met = np.flatnonzero(nearest < reach)
        half = np.sqrt(reach[met] ** 2 - aside[met] ** 2)
        inside = np.minimum(along[met] + half, length[met]) - np.maximum(along[met] - half, 0)
        return which[met], discs[met], nearest[met], inside

    def polygons(self) -> Floats:
        """The vertices of one round each disc, whose sides keep `SPARE` from it."""
        outer = (self.radii + SPARE) * TO_VERTEX
        vertices: Floats = self.centres[:, None] + outer[:, None, None] * ring(SIDES, 0.5)
        return vertices.reshape(-1, 2)

    def gaps(self, widest: float) -> tuple[Floats, Floats]:
        """The middle of each gap between two discs that is at most so wide, and its direction."""
        if len(self) < 2:
            return np.empty((0, 2)), np.empty((0, 2))
        # No more than six discs fit round one without touching each other.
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
        if len(starts) * len(self) <= self._dense_pairs:
            # The discs whose centres lie in a box round the segment.
            ahead, middles = offsets / lengths[:, None], starts + offsets / 2
            near = np.ones((len(starts), len(self)), dtype=bool)
            for axis, half in ((ahead, lengths[:, None] / 2), (ahead[:, ::-1] * (-1, 1), 0.0)):
                apart = axis @ self.centres.T
                apart -= (axis * middles).sum(axis=1)[:, None]
                near &= np.abs(apart, out=apart) < half + self._widest + _ROUNDING
            return np.divmod(np.flatnonzero(near), max(len(self), 1))
        pieces = np.ceil(lengths / (2 * self._spacing)).clip(1, 64).astype(np.intp)
        owner = np.repeat(np.arange(len(starts)), pieces)
        shares = (np.arange(len(owner)) - (pieces.cumsum() - pieces)[owner] + 0.5) / pieces[owner]
        middles = starts[owner] + shares[:, None] * offsets[owner]
        piece, discs = self._near(middles, (lengths / pieces / 2)[owner])
        pairs = np.sort(owner[piece] * len(self) + discs)
        return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(self))

    def _near(self, points: Floats, ranges: Floats) -> tuple[Ints, Ints]:
        if not len(self) or not len(points):
            return np.empty(0, np.intp), np.empty(0, np.intp)
        ranges = ranges + self._widest
        some = np.flatnonzero(self._index.query(points)[0] <= ranges)
        found = self._index.query_ball_point(points[some], ranges[some], return_sorted=False)
        counts = np.fromiter(map(len, found), np.intp, len(found))
        discs = np.fromiter(chain.from_iterable(found), np.intp, counts.sum())
        return np.repeat(some, counts), discs


def norm(offsets: Floats) -> Floats:
    """The lengths of (..., 2) vectors."""
    lengths: Floats = np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2)
    return lengths


def ring(count: int, turned: float = 0.0) -> Floats:
    """Unit vectors evenly round a circle, `turned` by a share of the step between them."""
    angles = (np.arange(count) + turned) * math.tau / count
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)
