"""Searches the roadmap for paths round temporary obstacles, which are given as discs.

A disc stands for a parked car, or for a place where a leg has failed.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_matrix, triu
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.site.discs import Discs
from ctmc_ros.site.free_space import FreeSpace, avoidance
from ctmc_ros.site.roadmap import Links, Roadmap

_NEIGHBOURS = 40  # each added waypoint is joined to this many others; all pairs would be slow


def detour(
    roadmap: Roadmap,
    space: FreeSpace,
    links_of: Callable[[Floats], Links],
    ends: Floats,
    avoid: Discs,
) -> Floats | None:
    """Returns the corners of the cheapest path between two ends, or None if there is no path.

    The search adds the two `ends` and a polygon round each disc to the roadmap. `links_of` returns
    the edges that join these added points to the roadmap. Crossing a disc is costly, but not
    forbidden.
    """
    around = avoid.polygons()
    added = np.vstack([ends, around[space.contains(around) & (avoid.slack(around) >= 0)]])
    points, size = np.vstack([roadmap.points, added]), len(roadmap.points)
    firsts, seconds, costs = _edges(roadmap, links_of(added))
    a, b = _pairs_to_join(added)
    firsts, seconds = np.append(firsts, size + a), np.append(seconds, size + b)
    costs = np.append(costs, space.costs(added[a], added[b]) + 1e-9)
    used = costs < np.inf
    firsts, seconds = firsts[used], seconds[used]
    costs = costs[used] + avoidance(points[firsts], points[seconds], avoid)
    graph = csr_matrix((costs, (firsts, seconds)), shape=(len(points),) * 2)
    parents = dijkstra(graph, directed=False, indices=size + 1, return_predecessors=True)[1]
    nodes = [size]
    while parents[nodes[-1]] >= 0:
        nodes.append(parents[nodes[-1]])
    return points[nodes] if len(nodes) > 1 else None


def regions(roadmap: Roadmap, places: Floats, links: Links, closed: Discs) -> Ints:
    """Labels each place with its connected component, ignoring edges that meet a `closed` disc.

    `links` holds the edges that join the places to the roadmap. Places with different labels may
    still be joined by a `detour`, which adds waypoints.
    """
    points = np.vstack([roadmap.points, places])
    firsts, seconds, costs = _edges(roadmap, links)
    kept = (costs < np.inf) & (avoidance(points[firsts], points[seconds], closed) == 0)
    graph = csr_matrix((costs[kept], (firsts[kept], seconds[kept])), shape=(len(points),) * 2)
    labels: Ints = connected_components(graph, directed=False)[1][len(roadmap.points) :]
    return labels


def _edges(roadmap: Roadmap, links: Links) -> tuple[Ints, Ints, Floats]:
    """Returns each edge's two vertices and cost. Places are numbered after the waypoints."""
    edges = triu(roadmap.graph)
    places = len(roadmap.points) + np.repeat(np.arange(len(links.nodes)), links.nodes.shape[1])
    return (
        np.append(edges.row, places),
        np.append(edges.col, links.nodes),
        np.append(edges.data, links.costs),
    )


def _pairs_to_join(added: Floats) -> tuple[Ints, Ints]:
    """Pairs each added point with its nearest neighbours.

    The first two points are the path's ends, and are paired with every point.
    """
    nearest = cKDTree(added).query(added, k=min(_NEIGHBOURS, len(added)))[1]
    joined = np.zeros((len(added),) * 2, dtype=bool)
    np.put_along_axis(joined, nearest, True, axis=1)
    joined[:2] = True
    a, b = np.nonzero(np.triu(joined | joined.T, 1))
    return a, b
