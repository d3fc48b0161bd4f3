"""The schedule annealing's moves: remove stops near one sensor from some tours, and add others.

A *lot* is the energy of one stop or a sensor's initial energy, and its `Key` is (sensor, period). A
*demand* is one task in one period. A `tour` is an index into `Horizon.slots`.
"""

from random import Random

import numpy as np

from ctmc_ros.planning.routing.travel import smallest_columns
from ctmc_ros.service.scheduling.candidate import CandidateSchedule
from ctmc_ros.service.scheduling.horizon import Horizon
from ctmc_ros.service.scheduling.lots import INITIAL, Key

_NEIGHBOURS = 40  # nearest sensors that are listed for each sensor
_SUPPLIERS = 6  # sensors with the highest weights that are listed for each task
_LONGEST_STRING = 4  # the most consecutive stops that a move removes from one tour
# The most tours that an exchange changes, and the chance of including each further tour.
_MAX_TOURS, _ANOTHER_TOUR_CHANCE = 3, 0.5
_PERIODS_APART = 3  # roughly the most periods between an exchange's first tour and its other tours
_ON_ROUTE_CHANCE = 0.8  # the chance of centring a move on one of the tour's stops
_ELSEWHERE_CHANCE = 0.3  # the chance of looking for new stops away from the removed stops
# The chance that a move reschedules visits, and that move's limits on sensors and periods.
_RETIME_CHANCE, _MAX_RETIMED, _RETIMED_PERIODS = 0.25, 5, 12
_MAX_REFILLS = 10  # lots that a move may reallocate, plus two for each new stop


class ScheduleMoves:
    """Changes a candidate schedule at random. Squaring a random number favours small choices."""

    def __init__(self, horizon: Horizon, candidate: CandidateSchedule, random: Random) -> None:
        self._candidate, self._random, self._useful = candidate, random, horizon.useful
        useful = np.array(self._useful)
        near = {}  # by matrix and sensor, the nearest useful sensors
        for key, travel in {id(car.travel): car.travel[1:, 1:] for car in horizon.fleet}.items():
            apart = travel[:, useful] + travel[useful].T
            near[key] = useful[smallest_columns(apart, _NEIGHBOURS)].tolist()
        self._near = [near[id(horizon.fleet[slot.car].travel)] for slot in horizon.slots]
        weights = horizon.problem.weights.T
        best = useful[smallest_columns(-weights[:, useful], _SUPPLIERS)].tolist()
        self._suppliers = [[j for j in row if weights[task, j]] for task, row in enumerate(best)]
        self._tours_per_period = max(horizon.tours) * len(horizon.fleet)

    def build(self, tour: int) -> None:
        """Try to add stops near a random sensor to a tour."""
        centre = self._random.choice(self._useful)
        self._recreate([(sensor, tour) for sensor in self._near[tour][centre]], [tour])

    def change(self, tour: int) -> None:
        """Make one random move that begins at this tour."""
        random, route = self._random, self._candidate.table.routes[tour]
        on_route = route and random.random() < _ON_ROUTE_CHANCE
        centre = random.choice(route if on_route else self._useful)
        if random.random() < _RETIME_CHANCE:
            self._retime(tour, centre)
        else:
            self._exchange(tour, centre)

    def _exchange(self, tour: int, centre: int) -> None:
        """Remove runs of stops near `centre` from this tour and some others, and try new stops."""
        candidate, random = self._candidate, self._random
        tours, reach = [tour], _PERIODS_APART * self._tours_per_period
        while random.random() < _ANOTHER_TOUR_CHANCE and len(tours) < _MAX_TOURS:
            other = tour + random.choice((-1, 1)) * (1 + int(reach * random.random() ** 2))
            if 0 <= other < len(candidate.period_of) and other not in tours:
                tours.append(other)
        removed = [sensor for each in tours for sensor in self._ruin(each, centre)]
        candidate.disturbed.append(candidate.table.lot_at(centre, candidate.period_of[tour]))

        # Try most of the removed sensors, other sensors for the same tasks, and some neighbours.
        offers = [(sensor, each) for sensor in removed for each in tours if random.random() < 0.8]
        for demand in random.sample(candidate.freed, min(len(candidate.freed), 1 + len(removed))):
            if suppliers := self._suppliers[demand % candidate.table.tasks]:
                sensor = suppliers[int(len(suppliers) * random.random() ** 2)]
                offers.append((sensor, random.choice(tours)))
        if random.random() < _ELSEWHERE_CHANCE:
            centre = random.choice(self._useful)
        near = self._near[tour][centre][: 4 + 2 * random.randrange(len(removed) + 3)]
        offers += [(sensor, random.choice(tours)) for sensor in near if random.random() < 0.5]
        offers = list(dict.fromkeys(offers))
        random.shuffle(offers)
        self._recreate(offers, tours)

    def _retime(self, first: int, centre: int) -> None:
        """Remove the stops at a few sensors near `centre` from tour `first` on, and add them anew.

        A sensor is due for a new stop once a demand that it used to supply is unmet.
        """
        candidate, table, random = self._candidate, self._candidate.table, self._random.random
        routes, period_of = table.routes, candidate.period_of
        tours = range(first, min(first + _RETIMED_PERIODS * self._tours_per_period, len(routes)))
        served: dict[int, list[int]] = {}  # the demands that each of these sensors supplied
        for sensor in self._near[first][centre][: 1 + int(_MAX_RETIMED * random() ** 2)]:
            known = len(candidate.freed)
            for tour in tours:
                if sensor in routes[tour]:
                    candidate.drop_stop((sensor, period_of[tour]))
            candidate.refill(table.lot_at(sensor, period_of[first]), prune=False)
            served[sensor] = candidate.freed[known:]
        together, early, added = random() < 0.5, random() < 0.7, []
        for tour in tours:
            until = period_of[tour] + 1
            if early and routes[tour]:  # also visit the sensors that are due before the next tour
                later = (period_of[each] for each in range(tour + 1, len(routes)) if routes[each])
                until = next(later, table.periods)
            unmet, end = table.unmet, until * table.tasks
            due = [j for j, demands in served.items() if any(unmet[d] for d in demands if d < end)]
            for sensor in served if due and together else due:
                if candidate.try_stop(sensor, tour, 0.5):
                    added.append((sensor, period_of[tour]))
        self._repair(added)

    def _ruin(self, tour: int, centre: int) -> tuple[int, ...]:
        """Remove a run of stops around the tour's stop nearest `centre`. Returns their sensors."""
        candidate, random = self._candidate, self._random.random
        route = candidate.table.routes[tour]
        nearest = next((j for j in self._near[tour][centre] if j in route), None)
        if nearest is None:
            return ()
        length = int(random() * (_LONGEST_STRING + 0.7) + 0.3)  # now and then 0
        start = max(route.index(nearest) - int(random() * length), 0)
        for sensor in route[start : start + length]:
            candidate.drop_stop((sensor, candidate.period_of[tour]))
        return route[start : start + length]

    def _recreate(self, offers: list[tuple[int, int]], tours: list[int]) -> None:
        """Try each (sensor, tour) with a discounted detour, then drop the unprofitable stops."""
        candidate, random = self._candidate, self._random.random
        discount = min(0.2 + 1.3 * random(), 1.0)
        added: list[Key] = []
        for sensor, tour in offers:
            # A far area's first stop never pays for its detour alone, so less of the detour counts.
            if candidate.try_stop(sensor, tour, discount if added else discount * random()):
                added.append((sensor, candidate.period_of[tour]))
        for tour in tours:
            candidate.reprice(tour)
        self._repair(added)

    def _repair(self, added: list[Key]) -> None:
        """Reallocate the lots that a move has touched, and drop the stops not worth their cost."""
        candidate = self._candidate
        touched = candidate.disturbed + self._could_serve(candidate.freed) + added
        waiting = list(dict.fromkeys(touched))
        for done, key in enumerate(waiting):
            if done > _MAX_REFILLS + 2 * len(added):
                break
            if lot := candidate.table.lots.get(key):
                candidate.disturbed.clear()
                candidate.refill(key, prune=True)
                if lot.tour != INITIAL:
                    candidate.reprice(lot.tour)
                waiting += [k for k in dict.fromkeys(candidate.disturbed) if k not in waiting]

    def _could_serve(self, demands: list[int]) -> list[Key]:
        """For each of these demands that is still unmet, one or two lots that could supply it."""
        table, prices, keys = self._candidate.table, self._candidate.prices, []
        for demand in demands:
            if table.unmet[demand]:
                period, task = divmod(demand, table.tasks)
                for sensor in self._suppliers[task]:
                    key = table.lot_at(sensor, period)
                    lot = table.lots[key]
                    joule_cost = prices[lot.tour] * table.rates[lot.tour][sensor]
                    in_use = lot.last >= period - 2 and lot.demands
                    if in_use and table.weights[sensor][task] > joule_cost:
                        keys.append(key)
                        if self._random.random() < 0.7:
                            break
        return keys
