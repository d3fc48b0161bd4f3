"""The nearest-neighbour tour and its cost (paper, section IV-C). Ties go to the earlier sensor."""

from collections.abc import Sequence

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.model.problem import Problem


def nearest_neighbour_tour(problem: Problem, sensors: Sequence[int]) -> tuple[int, ...]:
    nodes = np.array(sorted(sensors), dtype=np.intp) + 1
    visited = np.zeros(len(nodes))
    tour = []
    here = 0
    for _ in nodes:
        nearest = (problem.travel[here][nodes] + visited).argmin()
        visited[nearest] = np.inf
        here = int(nodes[nearest])
        tour.append(here - 1)
    return tuple(tour)


def travel_with_each(problem: Problem, tour: Sequence[int], candidates: Ints) -> Floats:
    """The travel energy of the nearest-neighbour tour through `tour` and each candidate in turn.

    `tour` is itself a nearest-neighbour tour. The new tour follows `tour` up to the step at which
    the candidate is nearer than the next stop. The rest of the new tour, its *ending*, depends only
    on that step and on the sensor after the candidate. Many candidates have the same ending, so
    each ending is worked out once.
    """
    travel, stops = problem.travel, len(tour)
    route = np.array([-1, *tour], dtype=np.intp) + 1
    nodes = candidates + 1
    legs = travel[route[:-1], route[1:]]
    so_far = np.concatenate([[0.0], np.cumsum(legs)])

    outward = travel[route][:, nodes]
    nearer = np.ones(outward.shape, dtype=bool)
    nearer[:-1] = (outward[:-1] < legs[:, None]) | (
        (outward[:-1] == legs[:, None]) & (nodes < route[1:, None])
    )
    step = nearer.argmax(axis=0)
    total: Floats = so_far[step] + travel[route[step], nodes]
    last = step == stops
    total[last] += travel[nodes[last], 0]
    if last.all():
        return total

    rank = np.argsort(route[1:])  # each member's place in the tour, by rising sensor index
    members = route[1:][rank]
    nodes, step = nodes[~last], step[~last]
    onward = travel[np.ix_(nodes, members)]
    onward[rank < step[:, None]] = np.inf
    following = onward.argmin(axis=1)
    endings, ending_of = np.unique(step * stops + following, return_inverse=True)
    to_depot = so_far[-1] - so_far[1:] + travel[route[-1], 0]
    ending_costs = _ending_costs(travel, members, rank, to_depot, *np.divmod(endings, stops))
    total[~last] += travel[nodes, members[following]] + ending_costs[ending_of]
    return total


def _ending_costs(
    travel: Floats, members: Ints, rank: Ints, to_depot: Floats, step: Ints, here: Ints
) -> Floats:
    """The energy of each ending, from members[here] after the old tour's first `step` stops.

    `members` are the old tour's nodes in rising order, and `rank` has their places in that tour.
    `to_depot` has the energy of the rest of the old tour, from each of its places.
    """
    between = travel[np.ix_(members, members)]
    costs = np.zeros(len(here))
    rows = np.arange(len(here))
    visited = np.where(rank < step[:, None], np.inf, 0.0)
    furthest = rank[here]
    while len(rows):
        # An ending has rejoined the old tour if it is at the same stop with the same sensors
        # visited. From there on, the two tours are the same.
        rejoined = (furthest == step) & (rank[here] == step)
        finished = ~rejoined & (step == len(members) - 1)
        done = rejoined | finished
        if done.any():
            costs[rows[rejoined]] += to_depot[step[rejoined]]
            costs[rows[finished]] += travel[members[here[finished]], 0]
            rows, here, step, furthest, visited = (
                values[~done] for values in (rows, here, step, furthest, visited)
            )
        visited[np.arange(len(rows)), here] = np.inf
        distances = between[here]
        distances += visited
        nearest = distances.argmin(axis=1)
        costs[rows] += between[here, nearest]
        here, step, furthest = nearest, step + 1, np.maximum(furthest, rank[nearest])
    return costs
