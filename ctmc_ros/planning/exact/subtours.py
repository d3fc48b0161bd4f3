"""Finding parts of a fractional tour that are not joined to the depot.

The exact search solves a *relaxation*: a linear program in which a tour may use a fraction of an
arc and make a fraction of a visit. Such a *fractional tour* may have loops that miss the depot.
A *cut* is a constraint that forbids such a loop, and so lowers the upper bound on the utility.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.planning.deadline import Deadline

_FLOW_SCALE = 1_000_000  # SciPy's maximum flow takes whole numbers only
_MIN_VIOLATION = 0.02  # visits; a cut that is violated by less barely lowers the upper bound


@dataclass(frozen=True)
class Cut:
    """A tour that visits node `key` must leave the set `nodes`, which has `key` but no depot."""

    nodes: frozenset[int]
    key: int


def violated_cuts(
    visits: Floats, tails: Ints, heads: Ints, flows: Floats, deadline: Deadline
) -> list[Cut]:
    """A cut for each node whose maximum flow to the depot is less than its share of a visit.

    `visits` has that share for each sensor. Arc k leads from node `tails[k]` to `heads[k]`, and
    `flows[k]` is its value in the relaxation. Node 0 is the depot, and node j + 1 is sensor j.
    """
    used = flows > 1 / _FLOW_SCALE
    # Only the nodes on the fractional tour take part. The depot keeps index 0.
    nodes = np.unique(np.concatenate([[0], tails[used], heads[used]]))
    capacities = np.zeros((len(nodes), len(nodes)), dtype=np.int32)
    rows, columns = np.searchsorted(nodes, tails[used]), np.searchsorted(nodes, heads[used])
    capacities[rows, columns] = np.rint(flows[used] * _FLOW_SCALE)
    graph = csr_matrix(capacities)
    # `demand` is the flow that each node must be able to send to the depot, not a task's demand.
    demand = np.append(0.0, visits)[nodes]
    cuts = []
    for source in np.argsort(-demand, kind="stable").tolist():
        if demand[source] <= _MIN_VIOLATION or deadline.passed():
            continue
        result = maximum_flow(graph, source, 0)
        if result.flow_value < (demand[source] - _MIN_VIOLATION) * _FLOW_SCALE:
            flow = result.flow if hasattr(result, "flow") else result.residual  # SciPy 1.8's name
            # The cut's set holds the nodes that `source` can reach along arcs with capacity left.
            residual = csr_matrix(capacities > flow.toarray())
            side = breadth_first_order(residual, source, return_predecessors=False)
            cuts.append(Cut(frozenset(nodes[side].tolist()), int(nodes[source])))
            demand[side] = 0.0  # the nodes in this set get no cut of their own
    return cuts
