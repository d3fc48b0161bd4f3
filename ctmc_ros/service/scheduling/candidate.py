"""A schedule that is cheap to change, in which budgets are prices and allocations are greedy.

A *lot* is the energy of one stop, or what a sensor holds at the start. It serves *cells*, a task in
a period each, until that sensor's next stop, and pays the drain until the last of them. A lot takes
a cell from another if it serves it more cheaply.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ctmc_ros.service.scheduling.amounts import VisitPattern
from ctmc_ros.service.scheduling.horizon import Horizon
from ctmc_ros.service.scheduling.penalties import PenaltyWeights
from ctmc_ros.service.scheduling.routing import Roads, Route

Key = tuple[int, int]  # of a lot: the sensor, and the period of its stop or else STOCK
# Of a cell: the lot, the utility, the car's joules for each unit of it, the tour, and the utility
# that each unit's joules would earn elsewhere.
Supply = tuple[Key, float, float, int, float]
# On a cell: the rank, utility a joule, joules, the cell, the weight, and the lot that loses it.
Claim = tuple[float, float, float, int, float, Key | None]

STOCK = -1  # also the tour of such a lot, whose price is 0
_OVERBOOKING = 1.5  # a lot looks ahead until it has claims for this many times its joules
_MOST_IDLE = 4  # periods in a row without a claim, after which a stop's lot looks no further
_NEGLIGIBLE = 1e-9  # of a threshold
_RANK = itemgetter(0)


class Lot(NamedTuple):
    tour: int
    cells: tuple[int, ...] = ()
    cost: float = 0.0  # J of the car's
    last: int = STOCK  # the last period that it pays the drain for
    inherited: float = 0.0  # J left over from the sensor's stock


class Offer(NamedTuple):
    gain: float
    lot: Lot
    takes: list[tuple[int, float, float, Key | None]]  # cell, utility, weight, the lot that loses
    shadow: float  # utility that one more joule of room would earn


class State(NamedTuple):
    routes: list[Route]
    energy: list[float]  # J by tour
    stops: list[tuple[int, ...]]  # by sensor, the periods in which it has one
    lots: dict[Key, Lot]
    lack: list[float]  # utility by cell
    supplies: list[tuple[Supply, ...]]  # by cell

    def copied(self) -> "State":
        routes, energy, stops, lots, lack, supplies = self
        return State(routes[:], energy[:], stops[:], dict(lots), lack[:], supplies[:])


class CandidateSchedule:
    def __init__(self, horizon: Horizon, roads: Sequence[Roads]) -> None:
        problem = horizon.problem
        self.car_of = [slot.car for slot in horizon.slots]
        self.roads = [roads[car] for car in self.car_of]  # by tour, as are budgets and rates
        self.penalties, self.budgets = PenaltyWeights(horizon), horizon.budgets
        self.periods, self.tasks = len(horizon.tours), len(problem.thresholds)
        self.period_of = horizon.period_of
        rates: list[list[float]] = horizon.rates.tolist()
        self.rates = [*(rates[car] for car in self.car_of), rates[0]]  # the last is for STOCK
        self._capacity: list[float] = problem.capacity.tolist()
        self._held: list[float] = horizon.held.tolist()
        self._drain: list[float] = horizon.drain.tolist()
        self._negligible: list[float] = (_NEGLIGIBLE * problem.thresholds).tolist() * self.periods
        self._serves = [
            [
                (task, float(row[task]))
                for task in (-row).argsort()[: np.count_nonzero(row)].tolist()
            ]
            for row in problem.weights * (problem.thresholds > 0)
        ]
        self._weights = [dict(row) for row in self._serves]
        tours, sensors = len(self.period_of), len(self._held)
        self.state = State(
            routes=[()] * tours,
            energy=[0.0] * (tours + 1),
            stops=[()] * sensors,
            lots={(sensor, STOCK): Lot(STOCK) for sensor in range(sensors)},
            lack=problem.thresholds.astype(float).tolist() * self.periods,
            supplies=[()] * (self.tasks * self.periods),
        )
        self.prices = [*map(self.penalties.usual_price, range(tours)), 0.0]
        self.hope = 1.0  # inflates what a lot saves by losing a cell, as its stop may then go too
        self.upset: list[Key] = []  # lots that have lost cells or gained time
        self.freed: list[int] = []  # cells that have lost a supply
        self.work = 0  # cells looked at: a measure of time that repeats

    def reprice(self, tour: int) -> None:
        self.prices[tour] = self.penalties.price(tour, self.state.energy[tour])

    def lot_at(self, sensor: int, period: int) -> Key:
        stops = self.state.stops[sensor]
        index = bisect_right(stops, period)
        return sensor, stops[index - 1] if index else STOCK

    def try_stop(self, sensor: int, tour: int, discount: float) -> bool:
        """Add a stop if it pays with this share of its detour counted."""
        state, period = self.state, self.period_of[tour]
        if (sensor, period) in state.lots:
            return False
        route, roads = state.routes[tour], self.roads[tour]
        detour, place = roads.cheapest_place(route, sensor)
        if state.energy[tour] + detour > self.budgets[tour] < roads.energy(route) + detour:
            return False
        offer = self._offer(sensor, period, tour, discount * detour)
        if offer is None or offer.gain <= 0:
            return False
        earlier = self.lot_at(sensor, period)
        self._release(earlier, period)
        self.upset.append(earlier)
        state.routes[tour] = (*route[:place], sensor, *route[place:])
        state.energy[tour] += detour
        state.stops[sensor] = tuple(sorted((*state.stops[sensor], period)))
        self._accept((sensor, period), offer)
        return True

    def drop_stop(self, key: Key) -> None:
        state, (sensor, period) = self.state, key
        self._release(key, STOCK)
        tour = state.lots.pop(key).tour
        route = state.routes[tour]
        place = route.index(sensor)
        state.energy[tour] -= self.roads[tour].saving(route, place)
        state.routes[tour] = route[:place] + route[place + 1 :]
        state.stops[sensor] = tuple(each for each in state.stops[sensor] if each != period)
        self.upset.append(self.lot_at(sensor, period))

    def refill(self, key: Key, *, prune: bool) -> None:
        """Let a lot choose its cells afresh. With `prune`, its stop goes if it no longer pays."""
        (sensor, period), tour = key, self.state.lots[key].tour
        if period == STOCK and self._held[sensor] <= self._drain[sensor]:
            return
        self._release(key, STOCK)
        offer = self._offer(sensor, period, tour, 0.0)
        if prune and period != STOCK:
            route = self.state.routes[tour]
            saving = self.prices[tour] * self.roads[tour].saving(route, route.index(sensor))
            if (offer.gain if offer else 0.0) <= saving:
                self.drop_stop(key)
                return
        self._accept(key, offer or Offer(0.0, Lot(tour), [], 0.0))

    def pattern(self) -> VisitPattern:
        live = np.zeros((self.periods, len(self._held)), dtype=bool)
        for (sensor, period), lot in self.state.lots.items():
            live[0 if lot.inherited else max(period, 0) : lot.last + 1, sensor] = True
        return VisitPattern(tuple(self.state.routes), live)

    def charges(self, tour: int) -> list[tuple[int, float]]:
        lots, period, rate = self.state.lots, self.period_of[tour], self.rates[tour]
        return [
            (j, lots[j, period].cost / rate[j] if rate[j] else self._capacity[j])
            for j in self.state.routes[tour]
        ]

    def shares(self, period: int) -> dict[tuple[int, int], float]:
        shares: dict[tuple[int, int], float] = {}
        for task in range(self.tasks):
            for (sensor, _), units, *_ in self.state.supplies[period * self.tasks + task]:
                joules = units / self._weights[sensor][task]
                shares[sensor, task] = shares.get((sensor, task), 0.0) + joules
        return shares

    def _offer(self, sensor: int, period: int, tour: int, detour: float) -> Offer | None:
        """The best lot for a stop, whose gain counts what an earlier lot of the sensor forfeits."""
        state, stops = self.state, self.state.stops[sensor]
        rate, drain, price = self.rates[tour][sensor], self._drain[sensor], self.prices[tour]
        index = bisect_right(stops, period)
        end = stops[index] if index < len(stops) else self.periods
        if period == STOCK:
            first, earlier, room = 0, None, self._held[sensor]
            free, worth = room, 0.0
        else:
            index = bisect_left(stops, period)
            first, room = period, self._capacity[sensor]
            earlier = sensor, stops[index - 1] if index else STOCK
            free = 0.0 if index else self._left_of_stock(sensor, period)
            worth = price * rate * (1 - free / room)
        claims = self._claims(sensor, first, end, worth, room, earlier)
        if not claims:
            return None

        claims.sort(key=_RANK, reverse=True)
        penalties, energy = self.penalties, state.energy[tour] + detour
        paid = period != STOCK and rate > 0
        safe = penalties.price(tour, energy + rate * (room - free)) * rate if paid else 0.0
        takes, last, used, gain, shadow = [], first - 1, 0.0, 0.0, 0.0
        for _, value, joules, cell, weight, loser in claims:
            most = room
            if value < safe:
                most = free + max(penalties.energy_at(tour, value / rate) - energy, 0.0) / rate
            until = cell // self.tasks
            drained = drain * (until - last) if until > last else 0.0
            if joules > most - used - drained:
                joules = most - used - drained
                if most == room and not shadow:
                    shadow = value
                if joules * weight <= self._negligible[cell] or joules * value <= drained * worth:
                    continue
            if until > last:
                last = until
            used += joules + drained
            gain += joules * value
            takes.append((cell, joules * weight, weight, loser))
        if not takes:
            return None
        cost = rate * (used - free) if used > free else 0.0
        if earlier is not None:
            dearer = penalties.cost(tour, energy + cost) - penalties.cost(tour, energy - detour)
            gain -= max(price * (cost + detour), dearer) + self._forfeit(earlier, first)
        lot = Lot(tour, tuple({take[0] for take in takes}), cost, last, free)
        return Offer(gain, lot, takes, shadow)

    def _claims(
        self, sensor: int, first: int, end: int, worth: float, room: float, earlier: Key | None
    ) -> list[Claim]:
        """Uses that earn more than a joule's `worth`, for as many periods as repay the drain."""
        lack, supplies, prices, hope = self.state.lack, self.state.supplies, self.prices, self.hope
        serves, drain = self._serves[sensor], self._drain[sensor]
        claims: list[Claim] = []
        kept, idle, gain, best, booked, fading = 0, 0, 0.0, 0.0, 0.0, 1.0
        for period in range(first, end):
            base, before = period * self.tasks, booked
            for task, weight in serves:
                if weight <= worth or booked - before > 2 * room:
                    break
                cell = base + task
                if lack[cell]:
                    joules = lack[cell] / weight
                    claims.append((weight * fading, weight, joules, cell, weight, None))
                    booked += joules
                    gain += joules * (weight - worth)
                for key, units, cost, tour, elsewhere in supplies[cell]:
                    cost *= prices[tour] * hope
                    value = weight * (cost if cost > elsewhere else elsewhere)
                    if value > weight or key == earlier:
                        value = weight
                    if value > worth:
                        joules = units / weight
                        loser = None if key == earlier else key
                        claims.append((value * fading, value, joules, cell, weight, loser))
                        booked += joules
                        gain += joules * (value - worth)
            self.work += len(serves)
            gain -= drain * worth
            if gain > best:
                best, kept = gain, len(claims)
            if booked > before:
                idle = 0
                fading *= 0.9999 / (1 + drain / (booked - before + drain))
            elif (idle := idle + 1) > _MOST_IDLE and earlier:
                break
            if booked > _OVERBOOKING * (room - drain * (period - first + 2)):
                break
        del claims[kept:]
        return claims

    def _left_of_stock(self, sensor: int, period: int) -> float:
        left = self._held[sensor] - self._drain[sensor] * period
        key, limit = (sensor, STOCK), period * self.tasks
        for cell in self.state.lots[key].cells if left > 0 else ():
            for supply in self.state.supplies[cell] if cell < limit else ():
                if supply[0] == key:
                    left -= supply[1] / self._weights[sensor][cell % self.tasks]
        return max(left, 0.0)

    def _forfeit(self, key: Key, period: int) -> float:
        """What a lot earns from this period on, less what that costs."""
        lot, sensor = self.state.lots[key], key[0]
        if lot.last < period:
            return 0.0
        price, limit = self.prices[lot.tour], period * self.tasks
        rate = self.rates[lot.tour][sensor]
        loss = -price * rate * self._drain[sensor] * (lot.last - period + 1)
        for cell in lot.cells:
            for supply in self.state.supplies[cell] if cell >= limit else ():
                if supply[0] == key:
                    loss += supply[1] * (1 - supply[2] * price)
        return loss

    def _release(self, key: Key, period: int) -> None:
        """Take away a lot's cells from this period on, or with STOCK all that it has and costs."""
        _, energy, _, lots, lack, supplies = self.state
        lot, limit = lots[key], period * self.tasks
        if lot.last < period:
            return
        refund = self.rates[lot.tour][key[0]] * self._drain[key[0]] * (lot.last - period + 1)
        for cell in lot.cells:
            if cell >= limit:
                others = []
                for supply in supplies[cell]:
                    if supply[0] == key:
                        lack[cell] += supply[1]
                        refund += supply[1] * supply[2]
                    else:
                        others.append(supply)
                supplies[cell] = tuple(others)
                self.freed.append(cell)
        if period == STOCK:
            energy[lot.tour] -= lot.cost
            lots[key] = Lot(lot.tour)
        else:
            refund = min(refund, lot.cost)
            energy[lot.tour] -= refund
            lots[key] = Lot(lot.tour, lot.cells, lot.cost - refund, period - 1, lot.inherited)

    def _accept(self, key: Key, offer: Offer) -> None:
        _, energy, stops, lots, lack, supplies = self.state
        (sensor, period), lot = key, offer.lot
        rate = self.rates[lot.tour][sensor]
        for cell, units, weight, loser in offer.takes:
            if loser is not None:
                self._take(loser, cell, units)
            left = lack[cell] - units
            lack[cell] = left if left > self._negligible[cell] else 0.0
            supplies[cell] += ((key, units, rate / weight, lot.tour, offer.shadow / weight),)
        lots[key] = lot
        energy[lot.tour] += lot.cost
        # What the next stop inherits from the stock has changed.
        index = bisect_right(stops[sensor], period)
        if index < len(stops[sensor]):
            following = sensor, stops[sensor][index]
            left = self._left_of_stock(*following) if period == STOCK else 0.0
            if abs(left - lots[following].inherited) > _NEGLIGIBLE * self._capacity[sensor]:
                self.refill(following, prune=False)

    def _take(self, key: Key, cell: int, units: float) -> None:
        _, energy, _, lots, lack, supplies = self.state
        kept, refund = [], 0.0
        for supply in supplies[cell]:
            if supply[0] == key and units > 0:
                taken = min(units, supply[1])
                units -= taken
                lack[cell] += taken
                refund += taken * supply[2]
                if supply[1] - taken > self._negligible[cell]:
                    kept.append((key, supply[1] - taken, *supply[2:]))
            else:
                kept.append(supply)
        supplies[cell] = tuple(kept)
        tour, cells, cost, last, inherited = lots[key]
        refund = min(refund, cost)
        energy[tour] -= refund
        lots[key] = Lot(tour, cells, cost - refund, last, inherited)
        self.upset.append(key)
