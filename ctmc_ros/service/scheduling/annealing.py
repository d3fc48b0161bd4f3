"""Simulated annealing on a draft."""

import math
from collections.abc import Callable, Sequence
from random import Random

from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.service.scheduling.draft import STOCK, Draft
from ctmc_ros.service.scheduling.horizon import Accounts, Horizon, Period
from ctmc_ros.service.scheduling.moves import Moves
from ctmc_ros.service.scheduling.routing import Roads, Route

# Temperatures are in units of what a budget's energy is worth, over the stops that it buys.
_HOT, _COLD = 0.16, 0.016
_PRICE_STEP = 0.02  # relative, for each round of a move a tour
_SHORT_SEARCH = 10.0  # a search of few rounds takes steps that add up to this
_CLOSING = 0.94  # the share of the search after which budgets are kept
_BUILD_TRIES = 3  # that may fail for a tour


class Annealing:
    def __init__(
        self, horizon: Horizon, roads: Sequence[Roads], random: Random, deadline: Deadline
    ) -> None:
        self._horizon, self._random, self._deadline = horizon, random, deadline
        self.draft = Draft(horizon, roads)
        self._moves = Moves(horizon, self.draft, random)
        self._tours = range(len(self.draft.period_of))
        self._score = -math.inf
        self._progress = 0.0

    def build(self, routes: Sequence[Route], deadline: Deadline) -> None:
        """Use what the sensors hold, take up earlier routes, and fill the tours in their order."""
        draft = self.draft
        for sensor in self._horizon.useful:
            if not deadline.passed():
                draft.refill((sensor, STOCK), prune=False)
        for tour, route in enumerate(routes):
            if not deadline.passed():
                self._moves.adopt(tour, route)
        self._score = self._evaluate()
        for tour in self._tours:
            share, tries = deadline.share(2 / (len(self._tours) - tour + 1)), _BUILD_TRIES
            while tries and not share.passed():
                stops = len(draft.state.routes[tour])
                self._try(self._moves.build, tour, 0.0)
                tries -= len(draft.state.routes[tour]) <= stops

    def sweep(self, progress: float) -> int:
        """A round of moves, with this share of the search behind it. Returns their number."""
        draft, tariff = self.draft, self.draft.tariff
        step = min(max(_PRICE_STEP, _SHORT_SEARCH * (progress - self._progress)), 0.3)
        self._progress = progress
        if progress > _CLOSING:
            tariff.close()
        for tour in self._tours:
            tariff.adapt(tour, draft.state.energy[tour], step)
            draft.reprice(tour)
        self._score = self._evaluate()
        stops = max(map(len, draft.state.routes))
        heat = _HOT * (_COLD / _HOT) ** progress * max(draft.budgets) / (stops + 2)
        for _ in self._tours:
            if self._deadline.passed():
                break
            tour = self._random.choice(self._tours)
            self._try(self._moves.change, tour, heat * tariff.usual_price(tour))
        return len(self._tours)

    def as_it_stands(self) -> list[Period]:
        """With the draft's own amounts, cut down to the budgets."""
        draft, accounts = self.draft, Accounts(self._horizon)
        for period in range(draft.periods):
            for tour in self._tours:
                if draft.period_of[tour] == period:
                    accounts.drive(draft.car_of[tour], draft.gifts(tour))
            accounts.lose_drain()
            accounts.spend(draft.shares(period))
        return accounts.periods

    def _try(self, move: Callable[[int], None], tour: int, temperature: float) -> None:
        draft = self.draft
        before, prices = draft.state, draft.prices[:]
        state = draft.state = before.copied()
        move(tour)
        if self._evaluate() < self._score + temperature * math.log(1 - self._random.random()):
            draft.state, draft.prices = before, prices
            return
        for each, route in enumerate(state.routes):
            if route != before.routes[each]:
                roads = draft.roads[each]
                state.routes[each] = roads.shortened(route, self._deadline.passed)
                state.energy[each] += roads.energy(state.routes[each]) - roads.energy(route)
            draft.reprice(each)
        self._score = self._evaluate()

    def _evaluate(self) -> float:
        state = self.draft.state
        return -sum(state.lack) - sum(map(self.draft.tariff.cost, self._tours, state.energy))
