"""Ruin and recreate: remove strings (runs of consecutive stops) in one area, and insert sensors.

The ruin follows Christiaens and Vanden Berghe's string removal. Strings may come from any car, and
each sensor then goes to the car that can visit it most cheaply. This module uses estimates of the
sensors' values. The search then works out the true utility of the moves that might be accepted.

A node is the index of a sensor or a depot; the depots come after the sensors. `after[node]` is the
next node on the route, or `ABSENT` for a sensor that is on no route. The *offered* sensors are the
unvisited sensors that a move tries to insert.
"""

import math
from random import Random

import numpy as np

from ctmc_ros.planning.refined.params import SearchParams
from ctmc_ros.planning.refined.search import Search
from ctmc_ros.planning.refined.values import ValueEstimates
from ctmc_ros.planning.routing.penalty import BudgetPenalty
from ctmc_ros.planning.routing.routes import ABSENT

# The most stops that a large ruin removes, and the chance of such a ruin. Removing many stops at
# once lets the search move a tour to another part of the site.
_LARGE_RUIN, _LARGE_RUIN_CHANCE = 60, 0.02
_ON_ROUTE_CHANCE = 0.7  # the chance that the ruin is centred on a stop, not on any node
_ELSEWHERE_CHANCE = 0.2  # the chance that new stops are sought away from the ruin
_OFFER_CHANCE = 0.8  # the chance that each unvisited sensor in the searched area is tried
# The chance that a sensor's value is estimated from the utility that its tasks can still earn. This
# applies only to problems in which each sensor shares its tasks with only a few other sensors.
_UNMET_DEMAND_CHANCE = 0.9
# The chance that one stop is inserted whatever it costs. A distant group of sensors may be worth
# the drive as a whole, although no single sensor in it is.
_FORCE_CHANCE = 0.3
_ANY_CAR_CHANCE = 0.3  # the chance that such a forced stop goes to a random car, even an idle one
# In a move's first pass, insertion costs are multiplied by a random factor between this and 1.
_MIN_DISCOUNT = 0.3
# A sensor that the first pass leaves out is tried again if its value exceeds this share of its
# discounted cost.
_NEAR_MISS = 0.4


class TourMoves:
    """Changes the routes of a search at random.

    `penalties` has one entry for each car. It converts the car's energy into a cost in units of
    utility, so that a stop's cost can be compared with its value.
    """

    def __init__(
        self, search: Search, penalties: list[BudgetPenalty], params: SearchParams, random: Random
    ) -> None:
        self._routes, self._selection, self._nodes = search.routes, search.selection, search.nodes
        self._penalties, self._params, self._random = penalties, params, random.random
        self._min_charge: list[float] = np.min([car.charge for car in search.fleet], 0).tolist()
        self._values = ValueEstimates(search.selection, random.random)

    def propose(self) -> tuple[list[int], list[int]]:
        """Make one move. Returns the sensors that left the routes and those that entered them."""
        random, routes, after = self._random, self._routes, self._routes.after
        centre = self._any_node()
        if random() < _ON_ROUTE_CHANCE:
            while after[centre] == ABSENT:
                centre = self._any_node()
        removed, cuts = self._ruin(centre)
        if random() < _ELSEWHERE_CHANCE:
            centre = self._any_node()
        offered = self._unvisited_near(centre, removed)
        if self._params.local_competition and random() < _UNMET_DEMAND_CHANCE:
            self._values.use_unmet_demand(removed)
        elif self._selection.contested:  # some sensors share a task
            self._values.use_prices(removed, offered)
        # An insertion is tried beside the nearest stops, and also directly after one node on each
        # car's route. `hints` holds those nodes. Each is the car's depot or, if possible, the node
        # before a removed string, because the long leg that is left there may pass many sensors.
        hints = list(routes.depots)
        for node in reversed(cuts):
            if after[node] != ABSENT:
                hints[routes.car[node]] = node

        added = {}  # the new stops, with their values
        if offered and random() < _FORCE_CHANCE:
            self._force(offered[0], hints)
            added[offered[0]] = self._values.take(offered[0])
        candidates = [node for node in removed + offered if after[node] == ABSENT]
        candidates.sort(key=lambda _: random())  # a shuffle, and faster than Random.shuffle
        # Insert extra stops at a discounted cost, then remove any stop not worth its full cost.
        inserted, near_misses = self._fill(candidates, hints, min(1.0, _MIN_DISCOUNT + random()))
        added |= inserted
        routes.two_opt([*added, *cuts])
        self._prune(added)
        self._fill(near_misses, hints, 1.0)  # the changed routes may pass closer to these sensors
        return (
            [node for node in removed if after[node] == ABSENT],
            [node for node in offered if after[node] != ABSENT],
        )

    def _any_node(self) -> int:
        return self._nodes[int(self._random() * len(self._nodes))]

    def _ruin(self, centre: int) -> tuple[list[int], list[int]]:
        """Remove strings near `centre`. Returns their stops, and the node before each string."""
        random, routes = self._random, self._routes
        after, before, sensors = routes.after, routes.before, routes.sensors
        limit = min(self._params.max_removed, 2 + routes.stops / 2)
        if random() < _LARGE_RUIN_CHANCE:
            limit = min(_LARGE_RUIN, routes.stops)
        count = 1 + int(random() * limit)
        removed: list[int] = []
        cuts = []
        for node in (centre, *routes.neighbours[centre]):
            if after[node] == ABSENT or node >= sensors:
                continue
            length = 1 + int(random() * (count - len(removed)))
            for _ in range(int(random() * length)):  # the string may begin before the node
                node = before[node] if before[node] < sensors else node
            cuts.append(before[node])
            while length and node < sensors:
                following = after[node]
                routes.remove(node)
                removed.append(node)
                node, length = following, length - 1
            if len(removed) >= count:
                break
        return removed, cuts

    def _unvisited_near(self, centre: int, removed: list[int]) -> list[int]:
        """Some sensors near `centre` that were on no route before this move."""
        random, after = self._random, self._routes.after
        wanted = 2 + int(self._params.offers_per_removal * random() * (len(removed) + 2))
        found = []
        for node in (centre, *self._routes.neighbours[centre]):
            unvisited = after[node] == ABSENT and node not in removed
            if unvisited and (node == centre or random() < _OFFER_CHANCE):
                found.append(node)
                if len(found) == wanted:
                    break
        return found

    def _force(self, node: int, hints: list[int]) -> None:
        """Insert a node whatever it costs."""
        if self._random() < _ANY_CAR_CHANCE:
            car = int(self._random() * len(hints))
            _, place = self._routes.cheapest_insertions(node, hints)[car]
        else:
            _, place = self._cheapest(node, hints)
        self._routes.insert(node, place)

    def _cheapest(self, node: int, hints: list[int]) -> tuple[float, int]:
        """The least penalty for a visit to `node` by any car, and the stop to put `node` after."""
        routes, least, best_place = self._routes, math.inf, hints[0]
        for more, place in routes.cheapest_insertions(node, hints):
            car = routes.car[place]
            cost = self._penalties[car].extra_cost(routes.energy[car], more)
            if cost < least:
                least, best_place = cost, place
        return least, best_place

    def _fill(
        self, nodes: list[int], hints: list[int], discount: float
    ) -> tuple[dict[int, float], list[int]]:
        """Insert each node whose value exceeds `discount` times its cost.

        Returns the inserted nodes with their values, and the nodes that narrowly failed this test.
        """
        # `below` is the cost of a joule while a tour is within its budget.
        inserted, near_misses, min_price = {}, [], discount * self._penalties[0].below
        for node in nodes:
            value = self._values.of(node)
            if value >= min_price * self._min_charge[node]:
                cost, place = self._cheapest(node, hints)
                if value > discount * cost:
                    self._routes.insert(node, place)
                    inserted[node] = self._values.take(node)
                elif value > _NEAR_MISS * discount * cost:
                    near_misses.append(node)
        return inserted, near_misses

    def _prune(self, values: dict[int, float]) -> None:
        """Remove each of these stops that is not worth its cost."""
        routes = self._routes
        for node, value in values.items():
            car, saving = routes.car[node], routes.saving(node)
            if value < self._penalties[car].extra_cost(routes.energy[car] - saving, saving):
                routes.remove(node)
