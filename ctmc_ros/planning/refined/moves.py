"""Ruin and recreate: take out strings of stops that lie close together, and fill in again.

The ruin follows Christiaens and Vanden Berghe's string removal. It takes strings from any cars, and
each sensor then goes to the car that serves it most cheaply. Sensors count at estimated values
here; the annealing then works out the true utility of the moves that might be accepted.
"""

import math
from dataclasses import dataclass
from random import Random

from ctmc_ros.model.problem import Tours
from ctmc_ros.planning.refined.route import Routes
from ctmc_ros.planning.refined.selection import Selection
from ctmc_ros.planning.refined.style import Style
from ctmc_ros.planning.refined.values import Values

_LARGE_RUIN, _LARGE_RUIN_CHANCE = 60, 0.02  # one long string, so that a whole region can go
_ELSEWHERE_CHANCE = 0.2  # of looking for new stops away from the ruin
_FORCE_CHANCE = 0.3  # of a new stop at any cost: the first of a cluster never pays alone
_LEAST_DISCOUNT = 0.3
_SECOND_LOOK = 0.4  # a refused sensor worth this share of its price is tried again
_GRAFT_CHANCE, _GRAFT_TRIES = 0.1, 12
_GRAFT_GOES_ON = 0.6  # the chance at each stop that both tours have


@dataclass
class BudgetPenalty:
    """A budget as a price in utility, so that a search can cross it and come back."""

    budget: float  # J
    below: float = 0.0  # for a joule under the budget
    above: float = 0.0  # for the first joule over it
    reach: float = 1.0  # J over the budget at which the mean price has doubled

    def cost(self, energy: float) -> float:
        excess = energy - self.budget
        return excess * (self.above * (1 + excess / self.reach) if excess > 0 else self.below)

    def extra(self, energy: float, more: float) -> float:
        """The cost of more energy, as `cost` gives it."""
        now = energy - self.budget
        then = now + more
        if then > 0:
            paid = now * (self.above * (1 + now / self.reach) if now > 0 else self.below)
            return then * self.above * (1 + then / self.reach) - paid
        return more * self.below if now <= 0 else then * self.below - self.cost(energy)


class TourMoves:
    def __init__(
        self,
        routes: Routes,
        selection: Selection,
        penalties: list[BudgetPenalty],
        random: Random,
        style: Style,
    ) -> None:
        self._routes, self._random, self._style = routes, random.random, style
        self._penalties = penalties
        self._values = Values(selection, random.random, local=style.local)
        self._donors: list[tuple[int, ...]] = []  # each from its depot to its depot

    def learn_from(self, tours: Tours) -> None:
        """Later moves may graft stretches of these good tours."""
        rings = zip(self._routes.depots, tours, strict=True)
        self._donors += [(depot, *tour, depot) for depot, tour in rings if tour]

    def propose(self) -> tuple[list[int], list[int]]:
        """Change the routes. Returns the sensors that left them and those that entered."""
        random, routes, values = self._random, self._routes, self._values
        after, nodes = routes.after, routes.nodes
        graft = self._graft() if self._donors and random() < _GRAFT_CHANCE else None
        if graft:
            removed, ends, put = graft
            offered = [node for node in put if node not in removed]
            offered += self._outsiders(ends[-1], removed, 3)
            discount = 1.0
        else:
            centre = nodes[int(random() * len(nodes))]
            if random() < 0.7:
                while after[centre] < 0:
                    centre = nodes[int(random() * len(nodes))]
            removed, ends = self._ruin(centre)
            if random() < _ELSEWHERE_CHANCE:
                centre = nodes[int(random() * len(nodes))]
            wanted = 2 + int(self._style.offered * random() * (len(removed) + 2))
            offered, put = self._outsiders(centre, removed, wanted), []
            discount = min(1.0, _LEAST_DISCOUNT + random())
        values.begin(removed, offered)
        for node in put:
            values.take(node)
        gaps = list(routes.depots)  # for each car, a stop whose next leg may be long
        for node in reversed(ends):
            if after[node] >= 0:
                gaps[routes.car[node]] = node

        added: list[int] = []
        if offered and not graft and random() < _FORCE_CHANCE:
            self._force(offered[0], gaps, added)
        candidates = self._ordered([node for node in removed + offered if after[node] < 0])
        if graft and random() < 0.5:
            candidates = []
        # Too many go in at a discount, and those that do not pay beside the others go out again.
        refused = self._fill(candidates, gaps, discount, added)
        routes.two_opt(added + ends)
        self._prune(added)
        self._fill(refused, gaps, 1.0, added)
        return (
            [node for node in removed if after[node] < 0],
            [node for node in offered if after[node] >= 0],
        )

    def _ruin(self, centre: int) -> tuple[list[int], list[int]]:
        """Returns the nodes removed, and the stops that had them next."""
        random, routes = self._random, self._routes
        after, before, sensors = routes.after, routes.before, routes.sensors
        most = min(self._style.most_removed, 2 + routes.stops / 2)
        if random() < _LARGE_RUIN_CHANCE:
            most = min(_LARGE_RUIN, routes.stops)
        count = 1 + int(random() * most)
        removed: list[int] = []
        ends = []
        for node in (centre, *routes.neighbours[centre]):
            if after[node] < 0 or node >= sensors:
                continue
            length = 1 + int(random() * (count - len(removed)))
            for _ in range(int(random() * length)):
                node = before[node] if before[node] < sensors else node
            ends.append(before[node])
            while length and node < sensors:
                following = after[node]
                routes.remove(node)
                removed.append(node)
                node, length = following, length - 1
            if len(removed) >= count:
                break
        return removed, ends

    def _graft(self) -> tuple[list[int], list[int], list[int]] | None:
        """Go from one stop to another as a donor does. Returns as `_ruin`, and the nodes put in."""
        random, routes = self._random, self._routes
        after, before = routes.after, routes.before
        donor = self._donors[int(random() * len(self._donors))]
        for _ in range(_GRAFT_TRIES):
            first = int(random() * (len(donor) - 1))
            start, last = donor[first], first + 1
            if after[start] < 0 or donor[last] in (after[start], before[start]):
                continue
            while last < len(donor) - 1 and (after[donor[last]] < 0 or random() < _GRAFT_GOES_ON):
                last += 1
            end, put = donor[last], list(donor[first + 1 : last])
            old = routes.between(start, end)
            if old is None:
                start, end, put = end, start, put[::-1]
                old = routes.between(start, end)
            if old is None or start == end or len(old) > len(put) + self._style.most_removed:
                continue
            removed, ends = old + [n for n in put if after[n] >= 0 and n not in old], []
            for node in removed:
                ends.append(before[node])
                routes.remove(node)
            for place, node in zip([start, *put], put, strict=False):
                routes.insert(node, place, routes.detour(node, place))
            return removed, [*dict.fromkeys(ends), start, end], put
        return None

    def _outsiders(self, centre: int, removed: list[int], wanted: int) -> list[int]:
        random, after = self._random, self._routes.after
        found = []
        for node in (centre, *self._routes.neighbours[centre]):
            if after[node] < 0 and node not in removed and (node == centre or random() < 0.8):
                found.append(node)
                if len(found) == wanted:
                    break
        return found

    def _ordered(self, nodes: list[int]) -> list[int]:
        random, value = self._random, self._values.known
        kind = random()
        if kind < 0.5:
            nodes.sort(key=lambda _: random())
        elif kind < 0.8:
            nodes.sort(key=lambda node: -value[node] * (0.5 + random()))
        elif kind < 0.9:
            nodes.reverse()
        return nodes

    def _force(self, node: int, gaps: list[int], added: list[int]) -> None:
        """Now and then with any car, as an idle one never pays for its first stop."""
        places, detours = self._routes.cheapest_places(node, gaps)
        car = (
            int(self._random() * len(gaps)) if self._random() < 0.3 else self._cheapest(detours)[1]
        )
        self._routes.insert(node, places[car], detours[car])
        self._values.take(node)
        added.append(node)

    def _cheapest(self, detours: list[float]) -> tuple[float, int]:
        """The least price of these detours, one for each car, and its car."""
        energy = self._routes.energy
        least, chosen, car = math.inf, 0, 0
        for penalty in self._penalties:
            price = penalty.extra(energy[car], detours[car])
            if price < least:
                least, chosen = price, car
            car += 1  # noqa: SIM113 (the search's innermost loop, where enumerate is slower)
        return least, chosen

    def _fill(
        self, nodes: list[int], gaps: list[int], discount: float, added: list[int]
    ) -> list[int]:
        """Insert each node that pays, and note it in `added`. Returns the near misses."""
        routes, values = self._routes, self._values
        value_of, least_charge, local = values.of, routes.least_charge, self._style.local
        one_car, extra, energy = len(gaps) == 1, self._penalties[0].extra, routes.energy
        refused, least = [], discount * self._penalties[0].below
        for node in nodes:
            value = value_of(node)
            if value < least * least_charge[node]:
                continue
            if one_car:
                place, detour = routes.cheapest_place(node, gaps)
                price = extra(energy[0], detour)
            else:
                places, detours = routes.cheapest_places(node, gaps)
                price, car = self._cheapest(detours)
                place, detour = places[car], detours[car]
            if value > discount * price:
                routes.insert(node, place, detour)
                if local:
                    values.take(node)
                added.append(node)
            elif value > _SECOND_LOOK * discount * price:
                refused.append(node)
        return refused

    def _prune(self, nodes: list[int]) -> None:
        routes, values = self._routes, self._values
        for node in nodes:
            car = routes.car[node]
            saving = routes.saving(node)
            if values.known[node] < self._penalties[car].extra(routes.energy[car] - saving, saving):
                routes.remove(node)
                values.give_back(node)
