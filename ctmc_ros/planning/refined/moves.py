"""Ruin and recreate: take out strings of stops that lie close together, and fill in again.

The ruin follows Christiaens and Vanden Berghe's string removal. Sensors count at estimated values
here; the annealing then works out the true utility of the moves that might be accepted.
"""

from dataclasses import dataclass
from random import Random

from ctmc_ros.planning.refined.route import Routes
from ctmc_ros.planning.refined.selection import Selection

_MOST_REMOVED = 12
_LONGEST_STRING = 10
_LARGE_RUIN, _LARGE_RUIN_CHANCE = 60, 0.02  # one long string, so that a whole region can go
_ELSEWHERE_CHANCE = 0.2  # of looking for new stops away from the ruin
_FORCE_CHANCE = 0.3  # of a new stop at any cost: the first of a cluster never pays alone
_LEAST_DISCOUNT = 0.3
_OFFERED = 2.0  # new sensors offered for each stop removed, at most
_SECOND_LOOK = 0.4  # a refused sensor worth this share of its price is tried again


@dataclass
class Tariff:
    """The budget as a price in utility, so that a search can cross it and come back."""

    budget: float  # J
    below: float = 0.0  # for a joule under the budget
    above: float = 0.0  # for the first joule over it
    reach: float = 1.0  # J over the budget at which the mean price has doubled

    def cost(self, energy: float) -> float:
        excess = energy - self.budget
        return excess * (self.above * (1 + excess / self.reach) if excess > 0 else self.below)


class Moves:
    def __init__(
        self, route: Routes, selection: Selection, tariffs: list[Tariff], random: Random
    ) -> None:
        self._route, self._selection, self._tariffs = route, selection, tariffs
        self._random = random.random
        self._alone = selection.market.alone
        self._value = self._alone[:]  # by node

    def propose(self) -> tuple[list[int], list[int]]:
        """Change the route. Returns the sensors that left it and those that entered."""
        random, route = self._random, self._route
        after = route.after
        centre = int(random() * len(after))
        if random() < 0.7:
            while after[centre] < 0:
                centre = int(random() * len(after))
        removed, gaps = self._ruin(centre)
        if random() < _ELSEWHERE_CHANCE:
            centre = int(random() * len(after))
        offered = self._outsiders(centre, removed)
        if self._selection.contested:
            self._estimate(removed, offered)

        gap = list(route.depots)
        for node in reversed(gaps):
            gap[route.car[node]] = node
        added = offered[:1] if random() < _FORCE_CHANCE else []
        for node in added:
            car = int(random() * len(gap))
            route.insert(node, *route.cheapest_place(node, car, gap[car]))
        candidates = self._ordered(removed + offered[len(added) :])
        # Too many go in at a discount, and those that do not pay beside the others go out again.
        refused = self._fill(candidates, gap, min(1.0, _LEAST_DISCOUNT + random()), added)
        route.untangle(added + gaps)
        self._prune(added)
        self._fill(refused, gap, 1.0, added)
        return (
            [node for node in removed if after[node] < 0],
            [node for node in offered if after[node] >= 0],
        )

    def _ruin(self, centre: int) -> tuple[list[int], list[int]]:
        """Returns the nodes removed, and the stops that now have a gap after them."""
        random, route = self._random, self._route
        after, before = route.after, route.before
        count = 1 + int(random() * min(_MOST_REMOVED, 2 + route.stops / 2))
        longest = _LONGEST_STRING
        if random() < _LARGE_RUIN_CHANCE:
            count = longest = 1 + int(random() * min(_LARGE_RUIN, route.stops))
        removed: list[int] = []
        gaps = []
        for node in (centre, *route.neighbours[centre]):
            if after[node] < 0 or node >= route.sensors:
                continue
            length = 1 + int(random() * min(longest, count - len(removed)))
            for _ in range(int(random() * length)):
                node = before[node] if before[node] < route.sensors else node
            gaps.append(before[node])
            while length and node < route.sensors:
                following = after[node]
                route.remove(node)
                removed.append(node)
                node, length = following, length - 1
            if len(removed) >= count:
                break
        return removed, [gap for gap in gaps if after[gap] >= 0]

    def _outsiders(self, centre: int, removed: list[int]) -> list[int]:
        random, after = self._random, self._route.after
        wanted = 2 + int(_OFFERED * random() * (len(removed) + 2))
        found = []
        for node in (centre, *self._route.neighbours[centre]):
            if after[node] < 0 and node not in removed and (node == centre or random() < 0.8):
                found.append(node)
                if len(found) == wanted:
                    break
        return found

    def _estimate(self, removed: list[int], offered: list[int]) -> None:
        """Draw values between the marginal one in today's set and the one with no rival."""
        random, alone, selection = self._random, self._alone, self._selection
        hope = random()
        for node in removed:
            marginal = selection.least_loss(node)
            self._value[node] = marginal + (alone[node] - marginal) * hope * random()
        hope = random()
        for node in offered:
            marginal = selection.most_gain(node)
            bonus = (alone[node] - marginal) * hope * random()
            self._value[node] = marginal * (1 - 0.2 * random()) + bonus

    def _ordered(self, nodes: list[int]) -> list[int]:
        random, value = self._random, self._value
        kind = random()
        if kind < 0.5:
            nodes.sort(key=lambda _: random())
        elif kind < 0.8:
            nodes.sort(key=lambda node: -value[node] * (0.5 + random()))
        elif kind < 0.9:
            nodes.reverse()
        return nodes

    def _fill(
        self, nodes: list[int], gaps: list[int], discount: float, added: list[int]
    ) -> list[int]:
        """Insert each node that pays, and note it in `added`. Returns the near misses."""
        route, value = self._route, self._value
        refused = []
        for node in nodes:
            price, place, energy = min(self._offer(node, *gap) for gap in enumerate(gaps))
            price *= discount
            if value[node] > price:
                route.insert(node, place, energy)
                added.append(node)
            elif value[node] > _SECOND_LOOK * price:
                refused.append(node)
        return refused

    def _offer(self, node: int, car: int, gap: int) -> tuple[float, int, float]:
        place, energy = self._route.cheapest_place(node, car, gap)
        cost, now = self._tariffs[car].cost, self._route.energy[car]
        return cost(now + energy) - cost(now), place, energy

    def _prune(self, nodes: list[int]) -> None:
        route = self._route
        for node in nodes:
            cost, now = self._tariffs[route.car[node]].cost, route.energy[route.car[node]]
            if self._value[node] < cost(now) - cost(now - route.saving(node)):
                route.remove(node)
