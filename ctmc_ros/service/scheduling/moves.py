"""Ruin and recreate in space and time: clear stops near one sensor in a few periods, and refill."""

from random import Random

import numpy as np

from ctmc_ros.model.arrays import Floats, Ints
from ctmc_ros.service.scheduling.candidate import STOCK, CandidateSchedule, Key
from ctmc_ros.service.scheduling.horizon import Horizon
from ctmc_ros.service.scheduling.routing import Route

_NEIGHBOURS = 40  # kept for each sensor
_RIVALS = 6  # sensors kept for each task, by falling weight
_LONGEST_STRING = 4
_WHOLE_TOUR_CHANCE = 0.03
_SECOND_TOUR_CHANCE = 0.5
_ELSEWHERE_CHANCE = 0.3  # of looking for new stops away from the ruin
_REACH = 3  # periods between the tours of a move
_RETIMING_CHANCE, _MOST_RETIMED, _RETIMED_REACHES = 0.25, 5, 4
_MOST_HOPE = 0.3
_MOST_REFILLS = 10  # in a move, beyond two for each new stop


class ScheduleMoves:
    def __init__(self, horizon: Horizon, candidate: CandidateSchedule, random: Random) -> None:
        problem = horizon.problem
        self._candidate, self._random = candidate, random
        self._useful = horizon.useful
        useful = np.array(self._useful)
        distinct = {id(car.travel): car.travel for car in horizon.fleet}
        near = {key: _neighbours(travel[1:, 1:], useful) for key, travel in distinct.items()}
        self._near = [near[id(horizon.fleet[car].travel)] for car in candidate.car_of]  # by tour
        self._rivals = [
            [(int(j), float(row[j])) for j in useful[(-row[useful]).argsort()[:_RIVALS]] if row[j]]
            for row in problem.weights.T
        ]
        self._span = _REACH * max(horizon.tours) * len(horizon.fleet)

    def build(self, tour: int) -> None:
        """Offer a tour the neighbourhood of some sensor."""
        self._begin()
        centre = self._random.choice(self._useful)
        self._recreate([(sensor, tour) for sensor in self._near[tour][centre]], [tour])

    def adopt(self, tour: int, route: Route) -> None:
        self._begin()
        for sensor in route:
            self._candidate.try_stop(sensor, tour, 0.0)

    def change(self, tour: int) -> None:
        candidate, random = self._candidate, self._random
        self._begin()
        route = candidate.state.routes[tour]
        centre = random.choice(route if route and random.random() < 0.8 else self._useful)
        if random.random() < _RETIMING_CHANCE:
            self._retime(tour, centre)
        else:
            self._exchange(tour, centre)

    def _exchange(self, tour: int, centre: int) -> None:
        candidate, random = self._candidate, self._random
        tours = [tour]
        while random.random() < _SECOND_TOUR_CHANCE and len(tours) < 3:
            other = tour + random.choice((-1, 1)) * (1 + int(self._span * random.random() ** 2))
            if 0 <= other < len(candidate.period_of) and other not in tours:
                tours.append(other)
        whole = random.random() < _WHOLE_TOUR_CHANCE
        removed = [sensor for each in tours for sensor in self._ruin(each, centre, whole=whole)]
        candidate.upset.append(candidate.lot_at(centre, candidate.period_of[tour]))

        wanted = 2 + int(random.random() * (len(removed) + 3))
        offers = [(sensor, each) for sensor in removed for each in tours if random.random() < 0.8]
        for cell in random.sample(candidate.freed, min(len(candidate.freed), 1 + len(removed))):
            if rivals := self._rivals[cell % candidate.tasks]:
                offers.append(
                    (rivals[int(len(rivals) * random.random() ** 2)][0], random.choice(tours))
                )
        if random.random() < _ELSEWHERE_CHANCE:
            centre = random.choice(self._useful)
        near = [
            sensor for sensor in self._near[tour][centre][: 2 * wanted] if random.random() < 0.5
        ]
        offers += [(sensor, random.choice(tours)) for sensor in near]
        offers = list(dict.fromkeys(offers))
        random.shuffle(offers)
        self._recreate(offers, tours)

    def _retime(self, first: int, centre: int) -> None:
        """Visit a few neighbours afresh for some time, each as late as possible or in company."""
        candidate, random = self._candidate, self._random.random
        routes, period_of = candidate.state.routes, candidate.period_of
        tours = range(first, min(first + _RETIMED_REACHES * self._span, len(routes)))
        owed: dict[int, list[int]] = {}  # the cells that each has served
        for sensor in self._near[first][centre][: 1 + int(_MOST_RETIMED * random() ** 2)]:
            known = len(candidate.freed)
            for tour in tours:
                if sensor in routes[tour]:
                    candidate.drop_stop((sensor, period_of[tour]))
            candidate.refill(candidate.lot_at(sensor, period_of[first]), prune=False)
            owed[sensor] = candidate.freed[known:]
        together, early, added = random() < 0.5, random() < 0.7, []
        for tour in tours:
            until = period_of[tour] + 1
            if early and routes[tour]:
                later = (period_of[each] for each in range(tour + 1, len(routes)) if routes[each])
                until = next(later, candidate.periods)
            lack, limit = candidate.state.lack, until * candidate.tasks
            due = [j for j, cells in owed.items() if any(lack[c] for c in cells if c < limit)]
            for sensor in owed if due and together else due:
                if candidate.try_stop(sensor, tour, 0.5):
                    added.append((sensor, period_of[tour]))
        self._settle(added)

    def _begin(self) -> None:
        self._candidate.upset.clear()
        self._candidate.freed.clear()

    def _ruin(self, tour: int, centre: int, *, whole: bool) -> list[int]:
        candidate, random = self._candidate, self._random.random
        route = candidate.state.routes[tour]
        if not whole:
            nearest = next((j for j in self._near[tour][centre] if j in route), None)
            if nearest is None:
                return []
            length = int(random() * (_LONGEST_STRING + 0.7) + 0.3)
            start = max(route.index(nearest) - int(random() * length), 0)
            route = route[start : start + length]
        for sensor in route:
            candidate.drop_stop((sensor, candidate.period_of[tour]))
        return list(route)

    def _recreate(self, offers: list[tuple[int, int]], tours: list[int]) -> None:
        """Too many stops go in at a discount, and those that do not pay among the others go out."""
        candidate, random = self._candidate, self._random.random
        candidate.hope = 1 + _MOST_HOPE * random() ** 2
        discount = min(0.2 + 1.3 * random(), 1.0)
        added: list[Key] = []
        for sensor, tour in offers:
            # The first stop in a far corner never pays alone.
            if candidate.try_stop(sensor, tour, discount if added else discount * random()):
                added.append((sensor, candidate.period_of[tour]))
        candidate.hope = 1.0
        for tour in tours:
            candidate.reprice(tour)
        self._settle(added)

    def _settle(self, added: list[Key]) -> None:
        """Refill the lots that a move has touched, and drop the stops that no longer pay."""
        candidate = self._candidate
        waiting = list(dict.fromkeys(candidate.upset + self._could_serve(candidate.freed) + added))
        for done, key in enumerate(waiting):
            if done > _MOST_REFILLS + 2 * len(added):
                break
            if lot := candidate.state.lots.get(key):
                candidate.upset.clear()
                candidate.refill(key, prune=True)
                if lot.tour != STOCK:
                    candidate.reprice(lot.tour)
                waiting += [
                    other for other in dict.fromkeys(candidate.upset) if other not in waiting
                ]

    def _could_serve(self, cells: list[int]) -> list[Key]:
        """A lot for each of these cells that still lacks something."""
        candidate = self._candidate
        lack, lots = candidate.state.lack, candidate.state.lots
        keys = []
        for cell in cells:
            if lack[cell]:
                period, task = divmod(cell, candidate.tasks)
                for sensor, weight in self._rivals[task]:
                    key = candidate.lot_at(sensor, period)
                    lot = lots[key]
                    alive = lot.last >= period - 2 and lot.cells
                    if (
                        alive
                        and weight > candidate.prices[lot.tour] * candidate.rates[lot.tour][sensor]
                    ):
                        keys.append(key)
                        if self._random.random() < 0.7:
                            break
        return keys


def _neighbours(travel: Floats, useful: Ints) -> list[list[int]]:
    return [
        useful[(travel[j, useful] + travel[useful, j]).argsort()[:_NEIGHBOURS]].tolist()
        for j in range(len(travel))
    ]
