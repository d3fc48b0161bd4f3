"""The graph on which paths are found. Its vertices are waypoints in free space.

In each direction, a waypoint is joined to the nearest other waypoint that it can reach. This is a
Yao graph: it has few edges, and yet its paths are nearly the shortest.

A *place* is where a path begins or ends, such as a charging pose. It need not be a waypoint, so it
is joined to the graph by edges of its own, called *links*.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ctmc_ros.model.arrays import Floats, Ints, Mask
from ctmc_ros.site.discs import norm, ring
from ctmc_ros.site.free_space import FreeSpace
from ctmc_ros.site.progress import batches
from ctmc_ros.site.waypoints import waypoints

_DIRECTIONS = 24  # equal sectors round each waypoint; one edge is sought in each sector
_TRIES = 3  # waypoints that are tried in each direction, until one can be reached
# A point may be joined to its `_NEIGHBOURS` nearest waypoints. To find long edges too, we keep ever
# smaller random samples of the waypoints, called levels. Each level is `_THINNING` times smaller
# than the level before. The point may also be joined to the nearest `_NEIGHBOURS // 2` waypoints of
# each level.
_NEIGHBOURS = 64
_THINNING = 8
_NEAREST = 12  # a place is on the roadmap if it can reach one of this many nearest waypoints
_LINKS = 32  # the most edges that join one place to the roadmap
_POINTS_PER_BATCH = 500
# If the depot is too close to an obstacle or a sensor, this cost is added to the depot's edges, so
# that paths between other places do not lead through the depot.
_CRAMPED_DEPOT_COST = 1e3  # m


class Links(NamedTuple):
    """The edges that join places to the roadmap, one row per place.

    All rows have the same length. Unused entries have an infinite cost.
    """

    nodes: Ints  # the index of the waypoint at each edge's other end
    costs: Floats


class Trees(NamedTuple):
    """Shortest-path trees over the waypoints, one row per root."""

    costs: Floats  # the cost of the cheapest path from the root to each waypoint
    parents: Ints  # each waypoint's predecessor on that path; negative for the first waypoint


class Roadmap:
    """The waypoints that can be reached from the depot, which is vertex 0, and their edges."""

    def __init__(self, space: FreeSpace, depot: Floats) -> None:
        self._space = space
        self._depot_cost = 0.0 if space.contains(depot[None])[0] else _CRAMPED_DEPOT_COST
        exits = surroundings(depot) if self._depot_cost else np.empty((0, 2))
        self._set_points(np.vstack([depot, exits[space.contains(exits)], waypoints(space)]))
        graph = self._connect()
        regions = connected_components(graph, directed=False)[1]
        kept = np.flatnonzero(regions == regions[0])
        self.graph = graph[kept][:, kept].tocsr()
        self._set_points(self.points[kept])

    def reaches(self, points: Floats) -> Mask:
        """Returns whether a free segment joins each point to one of its nearest waypoints."""
        reached = np.zeros(len(points), dtype=bool)
        count = min(_NEAREST, len(self.points))
        for ranks in ([1], [2, 3], range(4, count + 1)):
            left, wanted = np.flatnonzero(~reached), [rank for rank in ranks if rank <= count]
            if left.size and wanted:
                nodes = self._levels[0][1].query(points[left], k=wanted)[1]
                costs = self._costs(np.repeat(points[left], len(wanted), axis=0), nodes.ravel())
                reached[left] = (costs < np.inf).reshape(nodes.shape).any(axis=1)
        return reached

    def links(self, points: Floats) -> Links:
        """Returns the free segments from each point to waypoints in all directions."""
        nodes, _, rank = self._candidates(points)
        tried = rank < 2
        tried[:, :_NEAREST] = True
        costs = np.full(nodes.shape, np.inf)
        costs[tried] = self._costs(points[np.nonzero(tried)[0]], nodes[tried])
        # Keep the nearest waypoint in every direction first, then the second nearest, and so on.
        order = np.argsort(np.where(costs < np.inf, rank, np.inf), axis=1, kind="stable")
        kept = np.arange(len(points))[:, None], order[:, :_LINKS]
        return Links(nodes[kept], costs[kept])

    def trees(self, links: Links, limit: float) -> Trees:
        """Runs Dijkstra's search from each place in `links`, up to a cost of `limit`.

        Each place is added as a vertex with outgoing edges only, so no path leads through a place.
        """
        size, graph, linked = len(self.points), self.graph, links.costs < np.inf
        extended = csr_matrix(
            (
                np.concatenate([graph.data, links.costs[linked]]),
                np.concatenate([graph.indices, links.nodes[linked].astype(graph.indices.dtype)]),
                np.concatenate([graph.indptr, graph.nnz + linked.sum(axis=1).cumsum()]),
            ),
            shape=(size + len(linked),) * 2,
        )
        costs, parents = dijkstra(
            extended, indices=size + np.arange(len(linked)), return_predecessors=True, limit=limit
        )
        parents = parents[:, :size]
        return Trees(costs[:, :size], np.where(parents < size, parents, -1))

    def lengths(self, roots: Floats, trees: Trees, nodes: Ints) -> Floats:
        """Returns the metres along each tree from its root to each vertex in its row of `nodes`."""
        places = self.points[:, 0] + 1j * self.points[:, 1]
        metres, at = np.zeros(nodes.size), nodes.flatten()
        rows = np.repeat(np.arange(len(roots)), nodes.shape[1])
        climbing = np.arange(nodes.size)
        while climbing.size:
            above = trees.parents[rows[climbing], at[climbing]]
            climbing, above = climbing[above >= 0], above[above >= 0]
            metres[climbing] += abs(places[above] - places[at[climbing]])
            at[climbing] = above
        return (metres + norm(self.points[at] - roots[rows])).reshape(nodes.shape)

    def _set_points(self, points: Floats) -> None:
        self.points = points
        nodes = np.arange(len(points))
        self._levels = [(nodes, cKDTree(points))]
        # The samples are random, as waypoints lie in regular patterns. The seed is fixed, so that
        # every run finds the same paths.
        nodes = np.random.default_rng(0).permutation(nodes)
        while len(nodes) > _NEIGHBOURS // 2:
            nodes = nodes[: max(len(nodes) // _THINNING, _NEIGHBOURS // 2)]
            self._levels.append((nodes, cKDTree(points[nodes])))

    def _costs(self, starts: Floats, nodes: Ints) -> Floats:
        costs = self._space.costs(starts, self.points[nodes])
        # SciPy treats an edge of cost 0 as missing.
        nonzero: Floats = costs + np.where(nodes == 0, self._depot_cost, 0.0) + 1e-9
        return nonzero

    def _candidates(self, points: Floats) -> tuple[Ints, NDArray[np.int8], Ints]:
        """Returns the waypoints near each point, nearest first, with their sectors and ranks.

        Rank 0 is the nearest waypoint in its sector, rank 1 the next, and so on. Duplicates get a
        rank so high that they are never tried.
        """
        found: list[Ints] = []
        repeated, seen = [], np.full((len(points), 1), -1.0)
        for level, index in self._levels:
            count = min(_NEIGHBOURS // 2 if found else _NEIGHBOURS, len(level))
            ranges, nearest = index.query(points, k=range(1, count + 1))
            found.append(level[nearest])
            repeated.append(ranges <= seen)
            seen = ranges[:, -1:]
        nodes = np.hstack(found)
        x, y = (self.points[:, axis][nodes] - points[:, axis, None] for axis in (0, 1))
        turn = np.arctan2(y, x, dtype=np.float32) * (_DIRECTIONS / math.tau)
        direction = np.rint(turn).astype(np.int8) % _DIRECTIONS
        direction[np.hstack(repeated) | ((x == 0) & (y == 0))] = _DIRECTIONS
        order = np.arange(len(points))[:, None], np.argsort(direction, axis=1, kind="stable")
        column = np.arange(nodes.shape[1])
        begins = np.diff(direction[order], axis=1, prepend=-1) != 0
        rank = np.empty_like(nodes)
        rank[order] = column - np.maximum.accumulate(np.where(begins, column, 0), axis=1)
        rank[direction == _DIRECTIONS] = nodes.shape[1] + _TRIES
        return nodes, direction, rank

    def _connect(self) -> Any:
        """Returns the symmetric sparse matrix of the edges' costs."""
        size, edges = len(self.points), []
        for batch in batches(size, _POINTS_PER_BATCH, "joining corners"):
            points = self.points[batch]
            nodes, direction, rank = self._candidates(points)
            if batch.start == 0 and self._depot_cost:
                # A depot that is within a margin reaches few waypoints, so try all the candidates.
                rank[0, rank[0] < nodes.shape[1]] = 0
            joined = np.zeros((len(points), _DIRECTIONS + 1), dtype=bool)
            for attempt in range(_TRIES):
                rows, columns = np.nonzero(rank == attempt)
                wanted = ~joined[rows, direction[rows, columns]]
                rows, columns = rows[wanted], columns[wanted]
                ends = nodes[rows, columns]
                costs = self._costs(points[rows], ends)
                costs[rows + batch.start == 0] += self._depot_cost
                free = costs < np.inf
                joined[rows[free], direction[rows, columns][free]] = True
                pairs = np.stack([rows + batch.start, ends]).astype(np.int32)
                edges.append((pairs[:, free], costs[free]))
        pairs = np.hstack([pair for pair, _ in edges])
        costs = np.concatenate([cost for _, cost in edges])
        graph = csr_matrix((costs, (pairs[0], pairs[1])), shape=(size, size))
        return graph.maximum(graph.T).tocsr()


def surroundings(point: Floats) -> Floats:
    """Returns points on rings round a place, nearest first, as exits from a cramped spot."""
    radii = np.array([0.15, 0.3, 0.5, 0.8, 1.2])
    places: Floats = point + (radii[:, None, None] * ring(24)).reshape(-1, 2)
    return places
