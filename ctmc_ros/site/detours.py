"""Ways round places that the roadmap takes for free, such as where a leg has failed."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from ctmc_ros.model.arrays import Floats
from ctmc_ros.site.discs import Discs
from ctmc_ros.site.free_space import FreeSpace, avoidance
from ctmc_ros.site.roadmap import Roadmap


def detour(roadmap: Roadmap, space: FreeSpace, ends: Floats, avoid: Discs) -> Floats | None:
    """The corners between two ends, on the roadmap and some waypoints round what is avoided."""
    around = avoid.polygons()
    added = np.vstack([ends, around[space.holds(around)]])
    points, size = np.vstack([roadmap.points, added]), len(roadmap.points)
    old, links = roadmap.graph.tocoo(), roadmap.links(added)
    a, b = np.triu_indices(len(added), 1)
    linked = np.repeat(np.arange(len(added)), links.nodes.shape[1])
    firsts = np.concatenate([old.row, size + linked, size + a])
    seconds = np.concatenate([old.col, links.nodes.ravel(), size + b])
    costs = np.concatenate([old.data, links.costs.ravel(), space.costs(added[a], added[b]) + 1e-9])
    used = costs < np.inf
    firsts, seconds = firsts[used], seconds[used]
    costs = costs[used] + avoidance(points[firsts], points[seconds], avoid)
    graph = csr_matrix((costs, (firsts, seconds)), shape=(len(points),) * 2)
    parents = dijkstra(graph, directed=False, indices=size + 1, return_predecessors=True)[1]
    nodes = [size]
    while parents[nodes[-1]] >= 0:
        nodes.append(parents[nodes[-1]])
    return points[nodes] if len(nodes) > 1 else None
