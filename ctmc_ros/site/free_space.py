"""Where the car's centre may be, and what a straight piece of way costs."""

import numpy as np

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.discs import Discs, norm
from ctmc_ros.site.margins import Margins
from ctmc_ros.site.progress import batches

_SEGMENTS_A_BATCH = 10_000
_SAMPLES_A_ROUND = 8_000
_TOLERANCE = 0.005  # m; the grid's distances ripple by this much along a slanted wall
_LEAST_GAIN = 0.1  # m of room for each metre driven, from a place that has too little
_USUAL_CELL = 0.05  # m
_CORNER_ERROR = 0.35  # cells by which interpolation can overstate the room at a corner
# Extra cost of a metre at the least margin. The first part buys room that is nearly free. The
# second is the price of a failed leg, whose odds rise steeply as the margin shrinks.
_TIGHT_PENALTY, _RISK_PENALTY = 0.5, 8.0
_AVOIDED_PENALTY = 100.0


class FreeSpace:
    """Costs are in metres: a segment's length, and more where it is tight."""

    def __init__(self, clearance: Clearance | None, discs: Discs, margins: Margins) -> None:
        self.clearance, self.discs = clearance, discs
        cell = clearance.grid.resolution if clearance else 0.0
        coarseness = _CORNER_ERROR * max(cell - _USUAL_CELL, 0)
        self.least_room = margins.least + coarseness
        self.wanted_clearance = margins.driving + coarseness
        # A corner can reach in between two samples by step^2 / (8 room).
        self._step = max(self.least_room / 3, cell / 4)

    def room(self, points: Floats) -> Floats:
        if self.clearance is None:
            return np.full(len(points), np.inf)
        return self.clearance.between(self.clearance.grid.to_cells(points).T)

    def slack(self, points: Floats) -> Floats:
        """Metres by which points are further from obstacles and sensors than they have to be."""
        return np.minimum(self.room(points) - self.least_room, self.discs.slack(points))

    def holds(self, points: Floats) -> Mask:
        return self.slack(points) >= 0

    def costs(self, starts: Floats, ends: Floats, avoid: Discs | None = None) -> Floats:
        """Infinite where the car may not drive. An end that lacks room may be left or entered."""
        costs = norm(ends - starts)
        for batch in batches(len(starts), _SEGMENTS_A_BATCH):
            a, b, part = starts[batch], ends[batch], costs[batch]
            if self.clearance is not None:
                part += self._penalties(self.clearance, a, b, part)
            if len(self.discs):
                free = np.flatnonzero(part < np.inf)
                part[free] += self.discs.penalties(a[free], b[free])
        return costs if avoid is None else costs + avoidance(starts, ends, avoid)

    def _penalties(self, clearance: Clearance, a: Floats, b: Floats, lengths: Floats) -> Floats:
        """Samples each segment evenly, in rounds, and leaps over ground known to be roomy."""
        ends = clearance.grid.to_cells(np.stack([a, b])).transpose(2, 0, 1)
        at_ends = clearance.between(ends)
        counts = np.maximum(np.ceil(lengths / self._step), 1)
        steps, strides = lengths / counts, (ends[:, 1] - ends[:, 0]) / counts
        cramped = at_ends.min(axis=0) < self.least_room
        penalties = np.zeros(len(a))
        # So near a wall, the samples could step over it.
        if (by_wall := np.flatnonzero(at_ends.min(axis=0) < self._step)).size:
            penalties[by_wall[~clearance.unblocked(a[by_wall], b[by_wall])]] = np.inf
        active, done = np.arange(len(a)), np.zeros(len(a))
        while active.size:
            count, step = counts[active, None], steps[active, None]
            width = min(max(_SAMPLES_A_ROUND // len(active), 4), (count[:, 0] - done).max())
            at = np.minimum(done[:, None] + np.arange(0.5, width), count)
            cells = ends[:, 0, active, None] + at * strides[:, active, None]
            room = clearance.below(cells, self.wanted_clearance)
            needed: Floats | float = self.least_room
            if cramped[active].any():
                leaving = at_ends[0, active, None] + _LEAST_GAIN * at * step
                entering = at_ends[1, active, None] + _LEAST_GAIN * (count - at) * step
                needed = np.minimum(np.minimum(leaving, entering), needed)
            lack = (self.wanted_clearance - room) / (self.wanted_clearance - self.least_room)
            lack = np.minimum(np.maximum(lack, 0), 1) * (at < count)
            extra = (lack * (_TIGHT_PENALTY + _RISK_PENALTY * lack * lack)).sum(axis=1) * step[:, 0]
            extra[(room < needed - _TOLERANCE).any(axis=1)] = np.inf
            penalties[active] += extra
            known = np.maximum(room[:, -1], clearance.outside(cells[..., -1]))
            roomy = np.maximum(known - self.wanted_clearance - 1.5 * clearance.grid.resolution, 0)
            done = done + width + np.floor(roomy / self._step)
            going = (done < count[:, 0]) & (extra < np.inf)
            active, done = active[going], done[going]
        return penalties


def avoidance(starts: Floats, ends: Floats, avoid: Discs) -> Floats:
    """The extra cost of segments that cross places to avoid. It is finite, as some ways must."""
    which, _, _, inside = avoid.passes(starts, ends)
    return np.bincount(which, _AVOIDED_PENALTY * inside, len(starts)).astype(float)
