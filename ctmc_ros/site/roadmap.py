"""Shortest ways round obstacles, on a graph that is dense only near them."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.site.clearance import Clearance

_NEIGHBOURS = 20  # a lattice's first 20 give 16 directions, so lengths within 3 %
_WIDEST_SPACING = 16  # cells
_TIGHT_PENALTY = 2.0  # a metre through a narrow gap counts as this many
_TIGHT_SHORTCUT = 0.6  # m; the longest straightened piece that may lack the wanted room
_CACHE_BYTES = 200e6


class Roadmap:
    def __init__(self, clearance: Clearance, least_room: float, wanted_room: float) -> None:
        """Ways keep `wanted_room` from obstacles where they can, and `least_room` always."""
        self._clearance = clearance
        self._wanted_room = wanted_room
        self._points, self._room = _place_nodes(clearance, least_room)
        self._index = cKDTree(self._points)
        self._graph = self._connect(least_room)
        self._region = connected_components(self._graph, directed=False)[1]
        trees_kept = int(_CACHE_BYTES / (12 * max(len(self._points), 1)))
        self._tree = lru_cache(maxsize=trees_kept)(self._grow_tree)

    def entries(self, points: Floats) -> Ints:
        """The node at which each point joins the graph, or -1."""
        count = min(4, len(self._points))
        if not count:
            return np.full(len(points), -1)
        nearest = self._index.query(points, k=count)[1].reshape(len(points), count)
        visible = self._clearance.lines_free(
            np.repeat(points, count, axis=0), self._points[nearest.ravel()], 0.0
        ).reshape(nearest.shape)
        first = nearest[np.arange(len(points)), visible.argmax(axis=1)]
        return np.where(visible.any(axis=1), first, -1)

    def connected(self, points: Floats, target: Floats) -> Mask:
        entries = self.entries(np.vstack([target, points]))
        if entries[0] < 0:
            return np.zeros(len(points), dtype=bool)
        same: Mask = self._region[entries[1:]] == self._region[entries[0]]
        return same & (entries[1:] >= 0)

    def lengths(self, points: Floats) -> Floats:
        """Between all pairs of connected points; a few per cent above `way`, and far quicker."""
        entries = self.entries(points)
        approach = np.hypot(*(points - self._points[entries]).T)
        between: Floats = np.array([self._tree(int(entry))[0][entries] for entry in entries])
        lengths: Floats = between + approach + approach[:, None]
        return lengths

    def way(self, start: Floats, end: Floats) -> Floats | None:
        """The corners of the way from start to end, both included."""
        first, last = self.entries(np.array([start, end]))
        if min(first, last) < 0 or self._region[first] != self._region[last]:
            return None
        toward_end = self._tree(int(last))[1]
        nodes = [first]
        while nodes[-1] != last:
            nodes.append(toward_end[nodes[-1]])
        return self._straighten(np.vstack([start, self._points[nodes], end]))

    def _straighten(self, points: Floats) -> Floats:
        room = self._clearance.at(points)
        kept = [0]
        while (here := kept[-1]) < len(points) - 1:
            ahead = points[here + 1 :]
            # A shortcut may be as tight as what it replaces, but only a short one.
            tightest = np.minimum(np.minimum.accumulate(room[here:])[1:], self._wanted_room)
            short = np.hypot(*(ahead - points[here]).T) < _TIGHT_SHORTCUT
            needed = np.where(short, np.maximum(tightest, 0), self._wanted_room)
            free = self._clearance.lines_free(points[here], ahead, needed)
            kept.append(here + 1 + int(np.flatnonzero(free).max(initial=0)))
        return points[kept]

    def _grow_tree(self, root: int) -> tuple[Floats, Ints]:
        lengths, parents = dijkstra(self._graph, indices=root, return_predecessors=True)
        return lengths, parents

    def _connect(self, least_room: float) -> Any:
        size = len(self._points)
        if size < 2:
            return csr_matrix((size, size))
        lengths, others = self._index.query(self._points, k=min(_NEIGHBOURS + 1, size))
        lengths, others = lengths[:, 1:], others[:, 1:]
        slack = self._room - least_room
        # Free without looking: their discs of free ground overlap, or their cells touch.
        touching = lengths < 1.5 * self._clearance.grid.resolution
        free = touching | (slack[:, None] + slack[others] >= lengths)
        tight = np.minimum(self._room[:, None], self._room[others]) < self._wanted_room
        weights = np.where(tight, _TIGHT_PENALTY, 1.0) * lengths
        graph = csr_matrix((weights[free], (np.nonzero(free)[0], others[free])), (size, size))
        return graph.maximum(graph.T).tocsr()


def _place_nodes(clearance: Clearance, least_room: float) -> tuple[Floats, Floats]:
    """Nested lattices: each is used until there is room for one twice as coarse."""
    slack_in_cells = (clearance.cells - least_room) / clearance.grid.resolution
    chosen = np.zeros(slack_in_cells.shape, dtype=bool)
    spacing = 1
    while spacing <= _WIDEST_SPACING:
        slack = slack_in_cells[::spacing, ::spacing]
        limit = np.inf if spacing == _WIDEST_SPACING else 4 * spacing
        chosen[::spacing, ::spacing] |= (slack >= 0) & (slack < limit)
        spacing *= 2
    return clearance.grid.to_points(np.argwhere(chosen)), clearance.cells[chosen]
