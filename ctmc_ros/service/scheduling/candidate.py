"""A schedule that is cheap to change, in which budgets are penalties and allocations are greedy.

A *lot* is the energy of one stop, or a sensor's initial energy; its `Key` is (sensor, period). A
*demand* is one task in one period. Each lot chooses the demands that earn most, and displaces
another lot from a demand if it can supply that demand more cheaply. A `tour` is an index into
`Horizon.slots`, and `INITIAL` stands for the period and the tour of initial energy.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ctmc_ros.planning.routing.penalty import BudgetPenalty
from ctmc_ros.planning.routing.travel import TravelCosts
from ctmc_ros.service.scheduling.amounts import VisitPattern
from ctmc_ros.service.scheduling.horizon import NEGLIGIBLE, Horizon
from ctmc_ros.service.scheduling.lots import INITIAL, Delivery, Key, Lot, LotTable

# A use for a lot: its gain per joule, the joules, the demand, the weight, and the lot displaced.
Use = tuple[float, float, int, float, Key | None]

_LOOK_AHEAD = 1.5  # the search for a lot's uses ends once they need this multiple of its joules
# The search for the uses of a stop's lot also ends after this many periods in a row without a use.
_MAX_IDLE = 4


class Offer(NamedTuple):
    """The best lot for a stop."""

    gain: float  # utility, less the penalty for the car's energy
    lot: Lot
    deliveries: list[Delivery]  # the demands that the lot would supply


class CandidateSchedule:
    def __init__(
        self, horizon: Horizon, travel: Sequence[TravelCosts], penalties: list[BudgetPenalty]
    ) -> None:
        """`travel` and `penalties` have an entry for each tour in `horizon.slots`."""
        self.table, self.travel, self.penalties = LotTable(horizon), travel, penalties
        self.period_of, self._budgets = horizon.period_of, horizon.budgets
        self._capacity: list[float] = horizon.problem.capacity.tolist()
        # The cost in utility of one more joule of the car's energy, for each tour and for INITIAL.
        self.prices = [*(each.weight for each in penalties), 0.0]
        self.disturbed: list[Key] = []  # lots that have lost demands or can now serve for longer
        self.freed: list[int] = []  # demands that have lost a supply
        self.work = 0  # demands examined: a deterministic measure of running time

    def score(self) -> float:
        """The value to maximise: minus the sum of the unmet demand and the budget penalties."""
        table = self.table
        return -sum(table.unmet) - sum(map(BudgetPenalty.cost, self.penalties, table.energy))

    def reprice(self, tour: int) -> None:
        """Update a tour's entry in `prices` after its energy or its penalty has changed."""
        # A tour that was filled up to its budget must not count as over it by rounding.
        self.prices[tour] = self.penalties[tour].price(self.table.energy[tour] * (1 - NEGLIGIBLE))

    def try_stop(self, sensor: int, tour: int, discount: float) -> bool:
        """Add a stop if it earns more than it costs, and return whether it was added.

        Only the fraction `discount` of the detour's energy counts as a cost.
        """
        table, period, budget = self.table, self.period_of[tour], self._budgets[tour]
        if (sensor, period) in table.lots:
            return False
        detour, route = self.travel[tour].cheapest_insertion(table.routes[tour], sensor)
        if table.energy[tour] + detour > budget and self.travel[tour].energy(route) > budget:
            return False
        offer = self._offer(sensor, period, tour, discount * detour)
        if offer.gain <= 0:
            return False
        earlier = table.lot_at(sensor, period)
        self.freed += table.release(earlier, period)
        self.disturbed.append(earlier)
        table.routes[tour] = route
        table.energy[tour] += detour
        table.stops[sensor] = tuple(sorted((*table.stops[sensor], period)))
        self._accept((sensor, period), offer)
        return True

    def drop_stop(self, key: Key) -> None:
        table, (sensor, period) = self.table, key
        self.freed += table.release(key, INITIAL)
        tour = table.lots.pop(key).tour
        saving, table.routes[tour] = self.travel[tour].removal(table.routes[tour], sensor)
        table.energy[tour] -= saving
        table.stops[sensor] = tuple(each for each in table.stops[sensor] if each != period)
        self.disturbed.append(table.lot_at(sensor, period))

    def refill(self, key: Key, *, prune: bool) -> None:
        """Let a lot choose its demands anew. With `prune`, drop a stop not worth its detour."""
        table, (sensor, period), tour = self.table, key, self.table.lots[key].tour
        if period == INITIAL and table.initial[sensor] <= table.drain[sensor]:
            return
        self.freed += table.release(key, INITIAL)
        offer = self._offer(sensor, period, tour, 0.0)
        if prune and period != INITIAL:
            saving, _ = self.travel[tour].removal(table.routes[tour], sensor)
            if offer.gain <= self.prices[tour] * saving:
                self.drop_stop(key)
                return
        self._accept(key, offer)

    def pattern(self) -> VisitPattern:
        """The routes, and the periods in which each sensor holds energy, for `best_amounts`."""
        live = np.zeros((self.table.periods, len(self._capacity)), dtype=bool)
        for (sensor, period), lot in self.table.lots.items():
            first = 0 if lot.inherited else max(period, 0)
            live[first : lot.last + 1, sensor] = True
        return VisitPattern(tuple(self.table.routes), live)

    def charges(self, tour: int) -> list[tuple[int, float]]:
        """A tour's sensors in order, each with the joules that it is given."""
        lots, period, rates = self.table.lots, self.period_of[tour], self.table.rates[tour]
        return [
            (j, lots[j, period].cost / rates[j] if rates[j] else self._capacity[j])
            for j in self.table.routes[tour]
        ]

    def shares(self, period: int) -> dict[tuple[int, int], float]:
        """The joules that are spent in a period, by sensor and task."""
        table = self.table
        return {
            (sensor, task): utility / table.weights[sensor][task]
            for task in range(table.tasks)
            for (sensor, _), (utility, _, _) in table.supplies[period * table.tasks + task].items()
        }

    def _offer(self, sensor: int, period: int, tour: int, detour: float) -> Offer:
        """The best lot for a stop. The profit that the sensor's earlier lot loses is deducted."""
        table, price = self.table, self.prices[tour]
        rate, drain = table.rates[tour][sensor], table.drain[sensor]
        energy = table.energy[tour] + detour
        # The lot has `size` joules, of which `free` cost the car nothing.
        size = free = table.initial[sensor]
        earlier, joule_cost, full_price = None, 0.0, 0.0
        if period != INITIAL:
            earlier, size = table.lot_at(sensor, period - 1), self._capacity[sensor]
            free = table.initial_left(sensor, period) if earlier[1] == INITIAL else 0.0
            # The costs, in utility, of an average joule and of the joule that fills the sensor.
            joule_cost = price * rate * (1 - free / size)
            full_price = rate * self.penalties[tour].price(energy + rate * (size - free))

        deliveries, last, used, gain = [], max(period, 0) - 1, 0.0, 0.0
        uses = self._uses(sensor, period, joule_cost, size, earlier)
        for value, joules, demand, weight, displaced in uses:
            limit = size
            if value < full_price:  # this use is not worth filling the sensor for
                affordable = self.penalties[tour].energy_at(value / rate) - energy
                limit = free + max(affordable, 0.0) / rate
            until = demand // table.tasks
            drained = drain * (until - last) if until > last else 0.0
            if joules > limit - used - drained:
                joules = limit - used - drained
                too_small = joules * weight <= table.negligible[demand]
                if too_small or joules * value <= drained * joule_cost:
                    continue
            if until > last:
                last = until
            used += joules + drained
            gain += joules * value
            deliveries.append((demand, joules * weight, displaced))
        if not deliveries:
            return Offer(0.0, Lot(tour), [])
        cost = rate * max(used - free, 0.0)
        if earlier is not None:
            added = cost + detour
            gain -= max(price * added, self.penalties[tour].extra_cost(table.energy[tour], added))
            gain -= table.profit(earlier, period, self.prices[table.lots[earlier].tour])
        demands = tuple({delivery[0] for delivery in deliveries})
        return Offer(gain, Lot(tour, demands, cost, last, free), deliveries)

    def _uses(
        self, sensor: int, period: int, joule_cost: float, size: float, earlier: Key | None
    ) -> list[Use]:
        """The uses for a lot of `size` joules that gain more than `joule_cost` a joule, best first.

        A joule for an unmet demand gains the sensor's weight for the task. A joule for a met demand
        gains the cost that the displaced lot's tour saves. Later periods count only while their
        gains outweigh the drain until then. `earlier` is the sensor's previous lot.
        """
        table, prices = self.table, self.prices
        unmet, supplies = table.unmet, table.supplies
        weights, drain, first = table.weights[sensor].items(), table.drain[sensor], max(period, 0)
        uses: list[Use] = []
        kept, idle, gain, best_gain, booked = 0, 0, 0.0, 0.0, 0.0
        for now in range(first, table.next_stop(sensor, period)):
            first_demand, booked_before = now * table.tasks, booked
            for task, weight in weights:
                if weight <= joule_cost or booked - booked_before > 2 * size:
                    break
                demand = first_demand + task
                if unmet[demand]:
                    joules = unmet[demand] / weight
                    uses.append((weight, joules, demand, weight, None))
                    booked += joules
                    gain += joules * (weight - joule_cost)
                for key, (utility, cost, tour) in supplies[demand].items():
                    value = weight * cost * prices[tour]
                    if value > weight or key == earlier:  # the earlier lot ends anyway
                        value = weight
                    if value > joule_cost:
                        joules, displaced = utility / weight, None if key == earlier else key
                        uses.append((value, joules, demand, weight, displaced))
                        booked += joules
                        gain += joules * (value - joule_cost)
            self.work += len(weights)
            gain -= drain * joule_cost
            if gain > best_gain:
                best_gain, kept = gain, len(uses)
            idle = 0 if booked > booked_before else idle + 1
            enough = booked > _LOOK_AHEAD * (size - drain * (now - first + 2))
            if enough or (idle > _MAX_IDLE and period != INITIAL):
                break
        # The sort is stable, so uses with equal gains stay in the order of their periods.
        return sorted(uses[:kept], key=itemgetter(0), reverse=True)

    def _accept(self, key: Key, offer: Offer) -> None:
        table, (sensor, period) = self.table, key
        table.assign(key, offer.lot, offer.deliveries)
        self.disturbed += [displaced for _, _, displaced in offer.deliveries if displaced]
        # The initial energy that is left at the sensor's next stop may have changed.
        following = sensor, table.next_stop(sensor, period)
        if following in table.lots:
            left = table.initial_left(*following) if period == INITIAL else 0.0
            if abs(left - table.lots[following].inherited) > NEGLIGIBLE * self._capacity[sensor]:
                self.refill(following, prune=False)
