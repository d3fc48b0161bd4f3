"""Finds paths between any two places, and their lengths, by searching the roadmap."""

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

# If a path is more than this many times as long as the straight line, the line is tried too.
_NEARLY_STRAIGHT = 1.02
# With more sensors than this, a very long straight line is assumed to hit a sensor.
_MANY_DISCS = 100
_WORK_PER_BATCH = 3e6  # edges that are searched between two checks for a cancel; about 0.1 s
# The sizes of the caches.
_PLACES_KEPT = 40_000  # places whose edges to the roadmap, or path lengths, are cached
_LINES_KEPT = 100_000  # straight segments whose costs are cached
_LONGEST_ROW = 5000  # path lengths that are cached for one start

Value = TypeVar("Value")
Places = NDArray[np.complex128]  # points as x + iy, which can be sorted and hashed
_LinkRow = tuple[Any, Any]  # the waypoints that one place is joined to, and those edges' costs


class PathFinder:
    """Searches a roadmap for one depot, and caches the results."""

    def __init__(self, space: FreeSpace, depot: Floats, shared: "PathFinder | None") -> None:
        """`shared` is another depot's finder. Its roadmap reaches this depot too, and is reused."""
        self._space, self._depot = space, depot
        self.roadmap: Roadmap = shared.roadmap if shared else Roadmap(space, depot)
        many = len(space.discs) > _MANY_DISCS
        self._longest_line = 4 * space.discs.mean_free_path if many else np.inf
        self._links: _LruCache[_LinkRow] = shared._links if shared else _LruCache(_PLACES_KEPT)
        self._known_lengths: _LruCache[tuple[Places, Floats]] = _LruCache(_PLACES_KEPT)
        self._known_lines: dict[tuple[complex, complex], float] = {}
        self._depot_tree = self.roadmap.trees(self._links_of(depot[None]), np.inf)

    def linked(self, points: Floats) -> Mask:
        """Returns whether a free segment joins each point to the roadmap."""
        linked: Mask = self._links_of(points).costs[:, 0] < np.inf
        return linked

    def regions(self, points: Floats, closed: Discs) -> Ints:
        """Labels the points. A path outside the discs joins any two points with the same label."""
        return regions(self.roadmap, points, self._links_of(points), closed)

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        """Returns the metres from each start to each end, searching only for new pairs."""
        if len(starts) > len(ends):
            return self.lengths(ends, starts).T
        keys, wanted = _keys(starts).tolist(), _keys(ends)
        metres = np.full((len(starts), len(ends)), np.nan)
        for batch in batches(len(keys), 3e5 / max(len(ends), 1)):
            for row in range(batch.start, batch.stop):
                if (known := self._known_lengths.get(keys[row])) is not None:
                    at = known[0].searchsorted(wanted) % len(known[0])
                    metres[row] = np.where(known[0][at] == wanted, known[1][at], np.nan)
        # One search gives the lengths from one place to many places. So search from the starts or
        # from the ends, whichever needs fewer searches.
        missing = np.isnan(metres)
        while missing.any():
            rows, columns = _next_block(missing)
            if len(rows) <= len(columns) and not self._is_depot(ends[columns]):
                metres[np.ix_(rows, columns)] = self._measure(starts[rows], ends[columns])
            else:
                found = self._measure(ends[columns], starts[rows]).T
                metres[np.ix_(rows, columns)] = found
                self._remember(starts[rows], ends[columns], found)
            missing[np.ix_(rows, columns)] = False
        return metres

    def path(self, start: Floats, end: Floats, avoid: Discs | None = None) -> Floats | None:
        """Returns the corners from start to end, both included, or None if there is no path."""
        if avoid is not None:
            corners = detour(
                self.roadmap, self._space, self._links_of, np.array([start, end]), avoid
            )
            line_costs = partial(self._space.costs, avoid=avoid)
            return None if corners is None else straightened(corners, line_costs)
        # Both directions use the same search, so that the paths there and back are equally long. If
        # one end is the depot, the search starts there, because the depot's shortest-path tree is
        # cached.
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
        for limit in _search_limits(straight):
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
        """Returns the segments' costs. They are cached, as paths home share most corners."""
        if len(self._known_lines) > _LINES_KEPT:
            self._known_lines = {}
        known = self._known_lines
        keys = list(zip(_keys(starts).tolist(), _keys(ends).tolist(), strict=True))
        new = [at for at, key in enumerate(keys) if key not in known]
        costs = self._space.costs(starts[new], ends[new]).tolist()
        known.update(zip((keys[at] for at in new), costs, strict=True))
        return np.array([known[key] for key in keys])

    def _measure(self, starts: Floats, ends: Floats) -> Floats:
        """Searches from each start, and returns and caches the metres to each end."""
        roadmap, links = self.roadmap, self._links_of(ends)
        last_metres = norm(roadmap.points[links.nodes] - ends[:, None])
        linked = self.linked(starts)
        metres = np.empty((len(starts), len(ends)))
        work = roadmap.graph.nnz + 4 * links.nodes.size + 1
        for batch in batches(len(starts), _WORK_PER_BATCH / work, "measuring paths"):
            roots = starts[batch]
            straight = norm(roots[:, None] - ends)
            possible = linked[batch, None] & (links.costs[:, 0] < np.inf)
            for limit in _search_limits(straight.max()):
                trees = self._trees(roots, limit)
                totals = trees.costs[:, links.nodes] + links.costs
                costs = totals.min(axis=2)
                if (costs[possible] <= limit).all():
                    break
            last = np.arange(len(ends)), totals.argmin(axis=2)
            found = roadmap.lengths(roots, trees, links.nodes[last]) + last_metres[last]
            found = np.where(possible, found, np.inf)
            use_line = (found > _NEARLY_STRAIGHT * straight) & (straight <= self._longest_line)
            rows, columns = np.nonzero(use_line)
            direct = self._space.costs(roots[rows], ends[columns])
            use_line[rows, columns] = (direct < np.inf) & (direct <= costs[use_line] + CORNER_COST)
            # The lengths are rounded, so that they do not depend on the direction of the search.
            metres[batch] = np.where(use_line, straight, found).round(9)
            self._remember(roots, ends, metres[batch])
        return metres

    def _is_depot(self, points: Floats) -> bool:
        return bool(points.size == 2 and (points == self._depot).all())

    def _remember(self, starts: Floats, ends: Floats, metres: Floats) -> None:
        """Adds the metres from each start to each end to the cache of lengths."""
        places, first = np.unique(_keys(ends), return_index=True)
        for key, row in zip(_keys(starts).tolist(), metres[:, first], strict=True):
            entry = places, row
            # If a start's cache entry is full, it is replaced, as most of its ends are poses that
            # the car has left.
            if (known := self._known_lengths.get(key)) is not None and len(known[0]) < _LONGEST_ROW:
                merged, at = np.unique(np.concatenate([places, known[0]]), return_index=True)
                entry = merged, np.concatenate([row, known[1]])[at]
            self._known_lengths.put(key, entry)

    def _links_of(self, points: Floats) -> Links:
        """Returns the edges that join each point to the roadmap, and caches them."""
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
            return self._depot_tree
        return self.roadmap.trees(self._links_of(roots), limit)


class _LruCache(Generic[Value]):
    """A cache of values by place, which drops the least recently used value when it is full."""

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


def _search_limits(straight: float) -> tuple[float, float]:
    """Returns the cost limits of a local and a full search, for ends `straight` metres apart."""
    return 1.6 * straight + 10, np.inf


def _next_block(missing: Mask) -> tuple[Any, Any]:
    """Returns the rows that lack the most lengths, and the columns that those rows lack."""
    counts = missing.sum(axis=1)
    rows = np.flatnonzero(counts > counts.max() / 2)
    return rows, np.flatnonzero(missing[rows].any(axis=0))


def _keys(points: Floats) -> Places:
    return points[:, 0] + 1j * points[:, 1]
