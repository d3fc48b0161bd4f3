"""Ways between any places, and their lengths. Both come from one search, so they agree."""

from collections import OrderedDict
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.site.detours import detour, regions
from ctmc_ros.site.discs import Discs, norm
from ctmc_ros.site.free_space import FreeSpace
from ctmc_ros.site.progress import batches
from ctmc_ros.site.roadmap import Links, Roadmap, Trees
from ctmc_ros.site.straightening import CORNER_COST, straightened

_NEARLY_STRAIGHT = 1.02
_MANY_DISCS = 100  # with more, a line that is sure to meet one is not tried
_WORK_A_BATCH = 3e6  # edges and links; about 0.1 s
_PLACES_KEPT = 40_000
_LINES_KEPT = 100_000
_LONGEST_ROW = 5000

Value = TypeVar("Value")
Places = NDArray[np.complex128]  # x + iy, which sorts and hashes


class PathFinder:
    def __init__(self, space: FreeSpace, depot: Floats, shared: "PathFinder | None") -> None:
        """`shared` is a finder in the same free space whose roadmap leads to this depot too."""
        self._space, self._depot = space, depot
        self.roadmap: Roadmap = shared.roadmap if shared else Roadmap(space, depot)
        many = len(space.discs) > _MANY_DISCS
        self._longest_line = 4 * space.discs.free_run if many else np.inf
        self._links: _Recent[tuple[Any, Any]] = shared._links if shared else _Recent(_PLACES_KEPT)
        self._rows: _Recent[tuple[Places, Floats]] = _Recent(_PLACES_KEPT)
        self._lines: dict[tuple[complex, complex], float] = {}
        self._homeward = self.roadmap.trees(self._links_of(depot[None]), np.inf)

    def linked(self, points: Floats) -> Mask:
        """Whether each point has a straight line to the roadmap."""
        linked: Mask = self._links_of(points).costs[:, 0] < np.inf
        return linked

    def regions(self, points: Floats, closed: Discs) -> Ints:
        return regions(self.roadmap, points, self._links_of(points), closed)

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        """Metres from each start to each end. What was asked before is looked up."""
        if len(starts) > len(ends):
            return self.lengths(ends, starts).T
        keys, wanted = _keys(starts).tolist(), _keys(ends)
        metres = np.full((len(starts), len(ends)), np.nan)
        for batch in batches(len(keys), 3e5 / max(len(ends), 1)):
            for row in range(batch.start, batch.stop):
                if (known := self._rows.get(keys[row])) is not None:
                    at = known[0].searchsorted(wanted) % len(known[0])
                    metres[row] = np.where(known[0][at] == wanted, known[1][at], np.nan)
        # A new start needs a search of its own, and a new end needs only one for all the starts.
        missing = np.isnan(metres)
        while missing.any():
            rows, columns = _cover(missing)
            if len(rows) <= len(columns) and not self._is_depot(ends[columns]):
                metres[np.ix_(rows, columns)] = self._measure(starts[rows], ends[columns])
            else:
                found = self._measure(ends[columns], starts[rows]).T
                metres[np.ix_(rows, columns)] = found
                self._remember(starts[rows], ends[columns], found)
            missing[np.ix_(rows, columns)] = False
        return metres

    def way(self, start: Floats, end: Floats, avoid: Discs | None = None) -> Floats | None:
        """The corners from start to end, both included."""
        if avoid is not None:
            corners = detour(
                self.roadmap, self._space, self._links_of, np.array([start, end]), avoid
            )
            line_costs = partial(self._space.costs, avoid=avoid)
            return None if corners is None else straightened(corners, line_costs)
        # One direction serves for both, so that there and back are equally long. A search runs
        # from the end, and the depot is the end that is asked for most.
        first, last = ((self._is_depot(place), *place) for place in (start, end))
        if first <= last:
            return self._search(start, end)
        back = self._search(end, start)
        return None if back is None else back[::-1]

    def _search(self, start: Floats, end: Floats) -> Floats | None:
        line, straight = np.array([start, end]), float(norm(end - start))
        direct = np.inf
        if straight <= self._longest_line:
            direct = self._space.costs(line[:1], line[1:])[0]
        if direct <= straight:
            return line
        links = self._links_of(line[:1])
        for limit in _limits(straight):
            tree = self._trees(line[1:], limit)
            costs = links.costs[0] + tree.costs[0, links.nodes[0]]
            if min(costs.min(), direct) <= limit:
                break
        if direct <= costs.min() + CORNER_COST:
            return line if direct < np.inf else None
        nodes = [links.nodes[0, costs.argmin()]]
        while (parent := tree.parents[0, nodes[-1]]) >= 0:
            nodes.append(parent)
        return straightened(np.vstack([start, self.roadmap.points[nodes], end]), self._line_costs)

    def _line_costs(self, starts: Floats, ends: Floats) -> Floats:
        """Remembered, as ways home from anywhere share most of their corners."""
        if len(self._lines) > _LINES_KEPT:
            self._lines = {}
        known = self._lines
        keys = list(zip(_keys(starts).tolist(), _keys(ends).tolist(), strict=True))
        new = [at for at, key in enumerate(keys) if key not in known]
        costs = self._space.costs(starts[new], ends[new]).tolist()
        known.update(zip((keys[at] for at in new), costs, strict=True))
        return np.array([known[key] for key in keys])

    def _measure(self, starts: Floats, ends: Floats) -> Floats:
        roadmap, links = self.roadmap, self._links_of(ends)
        last_metres = norm(roadmap.points[links.nodes] - ends[:, None])
        linked = self.linked(starts)
        metres = np.empty((len(starts), len(ends)))
        work = roadmap.graph.nnz + 4 * links.nodes.size + 1
        for batch in batches(len(starts), _WORK_A_BATCH / work, "measuring ways"):
            roots = starts[batch]
            straight = norm(roots[:, None] - ends)
            possible = linked[batch, None] & (links.costs[:, 0] < np.inf)
            for limit in _limits(straight.max()):
                trees = self._trees(roots, limit)
                totals = trees.costs[:, links.nodes] + links.costs
                costs = totals.min(axis=2)
                if (costs[possible] <= limit).all():
                    break
            last = np.arange(len(ends)), totals.argmin(axis=2)
            found = roadmap.metres(roots, trees, links.nodes[last]) + last_metres[last]
            found = np.where(possible, found, np.inf)
            bent = (found > _NEARLY_STRAIGHT * straight) & (straight <= self._longest_line)
            rows, columns = np.nonzero(bent)
            direct = self._space.costs(roots[rows], ends[columns])
            bent[rows, columns] = (direct < np.inf) & (direct <= costs[bent] + CORNER_COST)
            # Rounded, so that a result does not depend on the end that it was first summed from.
            metres[batch] = np.where(bent, straight, found).round(9)
            self._remember(roots, ends, metres[batch])
        return metres

    def _is_depot(self, points: Floats) -> bool:
        return bool(points.size == 2 and (points == self._depot).all())

    def _remember(self, starts: Floats, ends: Floats, metres: Floats) -> None:
        places, first = np.unique(_keys(ends), return_index=True)
        for key, row in zip(_keys(starts).tolist(), metres[:, first], strict=True):
            entry = places, row
            # A row that has met this many ends holds mostly poses that the car has long left.
            if (known := self._rows.get(key)) is not None and len(known[0]) < _LONGEST_ROW:
                merged, at = np.unique(np.concatenate([places, known[0]]), return_index=True)
                entry = merged, np.concatenate([row, known[1]])[at]
            self._rows.put(key, entry)

    def _links_of(self, points: Floats) -> Links:
        keys = _keys(points).tolist()
        rows = [self._links.get(key) for key in keys]
        new = [at for at, row in enumerate(rows) if row is None]
        for batch in batches(len(new), 200, "joining stops"):
            found = self.roadmap.links(points[new[batch]])
            for at, nodes, costs in zip(new[batch], *found, strict=True):
                rows[at] = nodes, costs
                self._links.put(keys[at], (nodes, costs))
        nodes, costs = (np.array([row[part] for row in rows if row]) for part in (0, 1))
        return Links(nodes, costs)

    def _trees(self, roots: Floats, limit: float) -> Trees:
        if self._is_depot(roots):
            return self._homeward
        return self.roadmap.trees(self._links_of(roots), limit)


class _Recent(Generic[Value]):
    """What is known of the places that were asked about last."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: OrderedDict[complex, Value] = OrderedDict()

    def get(self, key: complex) -> Value | None:
        value = self._values.pop(key, None)
        if value is not None:
            self._values[key] = value
        return value

    def put(self, key: complex, value: Value) -> None:
        self._values[key] = value
        if len(self._values) > self._size:
            self._values.popitem(last=False)


def _limits(straight: float) -> tuple[float, float]:
    """Most ways are not much longer than the line, so a search goes only so far at first."""
    return 1.6 * straight + 10, np.inf


def _cover(missing: Mask) -> tuple[Any, Any]:
    """Rows and columns of a block to measure next: the emptiest rows, with all that they lack."""
    counts = missing.sum(axis=1)
    rows = np.flatnonzero(counts > counts.max() / 2)
    return rows, np.flatnonzero(missing[rows].any(axis=0))


def _keys(points: Floats) -> Places:
    return points[:, 0] + 1j * points[:, 1]
