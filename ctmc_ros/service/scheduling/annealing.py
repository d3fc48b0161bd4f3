"""Simulated annealing on a draft."""

import math
from collections.abc import Callable, Sequence
from random import Random

from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.service.scheduling.candidate import STOCK, CandidateSchedule
from ctmc_ros.service.scheduling.horizon import Horizon, PeriodResult, PeriodSimulator
from ctmc_ros.service.scheduling.moves import ScheduleMoves
from ctmc_ros.service.scheduling.routing import Roads, Route

# Temperatures are in units of what a budget's energy is worth, over the stops that it buys.
_HOT, _COLD = 0.16, 0.016
_PRICE_STEP = 0.02  # relative, for each round of a move a tour
_SHORT_SEARCH = 10.0  # a search of few rounds takes steps that add up to this
_CLOSING = 0.94  # the share of the search after which budgets are kept
_BUILD_TRIES = 3  # that may fail for a tour


class ScheduleAnnealing:
    def __init__(
        self, horizon: Horizon, roads: Sequence[Roads], random: Random, deadline: Deadline
    ) -> None:
        self._horizon, self._random, self._deadline = horizon, random, deadline
        self.candidate = CandidateSchedule(horizon, roads)
        self._moves = ScheduleMoves(horizon, self.candidate, random)
        self._tours = range(len(self.candidate.period_of))
        self._score = -math.inf
        self._progress = 0.0

    def build(self, routes: Sequence[Route], deadline: Deadline) -> None:
        """Use what the sensors hold, take up earlier routes, and fill the tours in their order."""
        candidate = self.candidate
        for sensor in self._horizon.useful:
            if not deadline.passed():
                candidate.refill((sensor, STOCK), prune=False)
        for tour, route in enumerate(routes):
            if not deadline.passed():
                self._moves.adopt(tour, route)
        self._score = self._evaluate()
        for tour in self._tours:
            share, tries = deadline.share(2 / (len(self._tours) - tour + 1)), _BUILD_TRIES
            while tries and not share.passed():
                stops = len(candidate.state.routes[tour])
                self._try(self._moves.build, tour, 0.0)
                tries -= len(candidate.state.routes[tour]) <= stops

    def sweep(self, progress: float) -> int:
        """A round of moves, with this share of the search behind it. Returns their number."""
        candidate, penalties = self.candidate, self.candidate.penalties
        step = min(max(_PRICE_STEP, _SHORT_SEARCH * (progress - self._progress)), 0.3)
        self._progress = progress
        if progress > _CLOSING:
            penalties.close()
        for tour in self._tours:
            penalties.adapt(tour, candidate.state.energy[tour], step)
            candidate.reprice(tour)
        self._score = self._evaluate()
        stops = max(map(len, candidate.state.routes))
        heat = _HOT * (_COLD / _HOT) ** progress * max(candidate.budgets) / (stops + 2)
        for _ in self._tours:
            if self._deadline.passed():
                break
            tour = self._random.choice(self._tours)
            self._try(self._moves.change, tour, heat * penalties.usual_price(tour))
        return len(self._tours)

    def as_it_stands(self) -> list[PeriodResult]:
        """With the draft's own amounts, cut down to the budgets."""
        candidate, simulator = self.candidate, PeriodSimulator(self._horizon)
        for period in range(candidate.periods):
            for tour in self._tours:
                if candidate.period_of[tour] == period:
                    simulator.drive(candidate.car_of[tour], candidate.charges(tour))
            simulator.lose_drain()
            simulator.spend(candidate.shares(period))
        return simulator.periods

    def _try(self, move: Callable[[int], None], tour: int, temperature: float) -> None:
        candidate = self.candidate
        before, prices = candidate.state, candidate.prices[:]
        state = candidate.state = before.copied()
        move(tour)
        if self._evaluate() < self._score + temperature * math.log(1 - self._random.random()):
            candidate.state, candidate.prices = before, prices
            return
        for each, route in enumerate(state.routes):
            if route != before.routes[each]:
                roads = candidate.roads[each]
                state.routes[each] = roads.shortened(route, self._deadline.passed)
                state.energy[each] += roads.energy(state.routes[each]) - roads.energy(route)
            candidate.reprice(each)
        self._score = self._evaluate()

    def _evaluate(self) -> float:
        state = self.candidate.state
        return -sum(state.lack) - sum(map(self.candidate.penalties.cost, self._tours, state.energy))
