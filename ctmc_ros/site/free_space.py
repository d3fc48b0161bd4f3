"""Where the car's centre may be, and what a straight segment of a path costs."""

import numpy as np

from ctmc_ros.model.arrays import Floats, Mask
from ctmc_ros.site.clearance import Clearance
from ctmc_ros.site.discs import Discs, norm
from ctmc_ros.site.margins import Margins
from ctmc_ros.site.progress import batches

_SEGMENTS_PER_BATCH = 10_000  # segments that are tested between two checks for a cancel
_SAMPLES_PER_ROUND = 8_000  # points whose clearance is looked up at once, over all segments
_TOLERANCE = 0.005  # m; the grid's distances ripple by this much along a slanted wall
_LEAST_GAIN = 0.1  # m of clearance that a car within the margin must gain for each metre driven
_USUAL_CELL = 0.05  # m; a grid with larger cells gets wider margins
_CORNER_ERROR = 0.35  # cells by which interpolation can overstate the clearance at a corner
# These two penalties are added to the cost of a metre at the least margin, and fall to 0 at the
# driving margin. The first falls linearly, so paths prefer clearance where the detour is short. The
# second is cubic, since the risk of a failed leg rises steeply as the clearance shrinks.
_TIGHT_PENALTY, _RISK_PENALTY = 0.5, 8.0
_AVOIDED_PENALTY = 100.0  # m added to the cost of each metre through a disc that is to be avoided


class FreeSpace:
    """The area outside the margins of obstacles and sensors.

    A segment's cost is its length in metres, plus a penalty where it has little clearance.
    """

    def __init__(self, field: Clearance | None, discs: Discs, margins: Margins) -> None:
        self.field, self.discs = field, discs  # the distances to obstacles, and the sensors' discs
        cell = field.grid.resolution if field else 0.0
        coarseness = _CORNER_ERROR * max(cell - _USUAL_CELL, 0)
        self.least_clearance = margins.least + coarseness
        self.wanted_clearance = margins.driving + coarseness
        # Samples along a segment are this many metres apart. An obstacle's corner can protrude
        # between two samples by step^2 / (8 clearance).
        self._step = max(self.least_clearance / 3, cell / 4)

    def clearance(self, points: Floats) -> Floats:
        """Returns each point's distance to the nearest obstacle, interpolated between cells."""
        if self.field is None:
            return np.full(len(points), np.inf)
        return self.field.interpolate(self.field.grid.to_cells(points).T)

    def slack(self, points: Floats) -> Floats:
        """Returns how far each point is outside all margins; negative within one."""
        return np.minimum(self.clearance(points) - self.least_clearance, self.discs.slack(points))

    def contains(self, points: Floats) -> Mask:
        return self.slack(points) >= 0

    def costs(self, starts: Floats, ends: Floats, avoid: Discs | None = None) -> Floats:
        """Returns each segment's cost, which is infinite where the car may not drive.

        A segment may start or end within a margin, if it gains clearance away from that end.
        Crossing a disc of `avoid` adds a large but finite cost.
        """
        costs = norm(ends - starts)
        for batch in batches(len(starts), _SEGMENTS_PER_BATCH):
            a, b, part = starts[batch], ends[batch], costs[batch]
            if self.field is not None:
                part += self._obstacle_penalties(self.field, a, b, part)
            if len(self.discs):
                free = np.flatnonzero(part < np.inf)
                part[free] += self.discs.penalties(a[free], b[free])
        return costs if avoid is None else costs + avoidance(starts, ends, avoid)

    def _obstacle_penalties(
        self, field: Clearance, a: Floats, b: Floats, lengths: Floats
    ) -> Floats:
        """Returns the extra cost of each segment from `a` to `b` for passing near obstacles.

        Each round takes the next samples of all unfinished segments, and then skips as far ahead as
        the last sample's clearance proves to be free.
        """
        ends = field.grid.to_cells(np.stack([a, b])).transpose(2, 0, 1)
        at_ends = field.interpolate(ends)
        counts = np.maximum(np.ceil(lengths / self._step), 1)
        steps, strides = lengths / counts, (ends[:, 1] - ends[:, 0]) / counts
        cramped = at_ends.min(axis=0) < self.least_clearance
        band = self.wanted_clearance - self.least_clearance
        penalties = np.zeros(len(a))
        # If a segment ends within one step of a thin wall, its samples could miss the wall.
        if (by_wall := np.flatnonzero(at_ends.min(axis=0) < self._step)).size:
            penalties[by_wall[~field.unblocked(a[by_wall], b[by_wall])]] = np.inf
        active, done = np.arange(len(a)), np.zeros(len(a))
        while active.size:
            count, step = counts[active, None], steps[active, None]
            width = min(max(_SAMPLES_PER_ROUND // len(active), 4), (count[:, 0] - done).max())
            at = np.minimum(done[:, None] + np.arange(0.5, width), count)
            cells = ends[:, 0, active, None] + at * strides[:, active, None]
            clearance = field.interpolate_below(cells, self.wanted_clearance)
            needed: Floats | float = self.least_clearance
            if cramped[active].any():
                leaving = at_ends[0, active, None] + _LEAST_GAIN * at * step
                entering = at_ends[1, active, None] + _LEAST_GAIN * (count - at) * step
                needed = np.minimum(np.minimum(leaving, entering), needed)
            tightness = (self.wanted_clearance - clearance) / band
            tightness = np.where(at < count, np.minimum(np.maximum(tightness, 0), 1), 0.0)
            per_metre = tightness * (_TIGHT_PENALTY + _RISK_PENALTY * tightness * tightness)
            extra = per_metre.sum(axis=1) * step[:, 0]
            extra[(clearance < needed - _TOLERANCE).any(axis=1)] = np.inf
            penalties[active] += extra
            known = np.maximum(clearance[:, -1], field.distance_outside(cells[..., -1]))
            clear_ahead = np.maximum(known - self.wanted_clearance - 1.5 * field.grid.resolution, 0)
            done = done + width + np.floor(clear_ahead / self._step)
            going = (done < count[:, 0]) & (extra < np.inf)
            active, done = active[going], done[going]
        return penalties


def avoidance(starts: Floats, ends: Floats, avoid: Discs) -> Floats:
    """Returns each segment's extra cost for crossing the discs.

    The cost is finite, so that a path is still found if it has to cross a disc.
    """
    segments, _, _, inside = avoid.close_passes(starts, ends)
    return np.bincount(segments, _AVOIDED_PENALTY * inside, len(starts)).astype(float)
