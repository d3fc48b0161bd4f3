"""Simulated annealing over ruin-and-recreate moves: the local search of `refined`."""

import math
from random import Random

from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.refined.moves import Moves, Tariff
from ctmc_ros.planning.refined.search import Search, Snapshot

# Temperatures are in units of what the energy of a mean leg is worth.
_HOT, _COLD = 1.8, 0.08
_REHEAT = 0.7  # each round starts this much cooler than the one before
_FINISH_HOT, _FINISH_COLD = 0.05, 0.005
_FINISH = 0.12  # the share of the effort that polishes the best plan inside the budget
_SPREAD = 1.5  # a joule over the budget costs this much more than the price, one under it less
_PRICE_STEP = 0.001  # relative, each move
_MOVES_A_STOP = 15  # that each rival needs in a round, to show what it is worth
_MOST_RIVALS = 16
_PROBE = 0.02  # the share of the effort after which the speed is known

_MOST_MOVES = 40_000  # without a time limit
_MOST_WORK = 60_000_000  # likewise, in the market's units; bounds large, dense instances


class Effort:
    """How much of the search has been spent, from 0 to 1. Without a time limit, this repeats."""

    def __init__(self, search: Search, deadline: Deadline, most_moves: int | None) -> None:
        self._market, self._deadline = search.selection.market, deadline
        self._seconds = deadline.remaining()
        sensors = search.route.sensors
        if deadline.limited:
            self._most_moves = 10 * sensors**2 + sensors**3 // 2
            self._most_work = math.inf
        else:
            self._most_moves = min(6 * sensors**2, 150 * sensors, _MOST_MOVES)
            self._most_work = _MOST_WORK
        if most_moves is not None:
            self._most_moves = min(self._most_moves, most_moves)
        self._work_before = self._market.work
        self.moves = 0

    def spent(self) -> float:
        if self.moves >= self._most_moves or self._deadline.passed():
            return 1.0
        work = (self._market.work - self._work_before) / self._most_work
        clock = 1 - self._deadline.remaining() / self._seconds if self._deadline.limited else 0.0
        return max(self.moves / self._most_moves, work, clock)


class Annealing:
    """Rival plans cool side by side, and the worse half leaves after each round.

    The price of energy rises while the plan is over the budget and falls while it is under, which
    keeps the search at the budget's edge.
    """

    def __init__(self, search: Search, effort: Effort, seed: int) -> None:
        self._search, self._effort = search, effort
        self._random = Random(int(seed))
        self._tariffs = [Tariff(car.budget) for car in search.fleet]
        self._moves = Moves(search.route, search.selection, self._tariffs, self._random)
        best = search.best
        energy = math.fsum(best.energy) if best.stops else 0.0
        energy = energy or max(car.budget for car in search.fleet) or 1.0
        stops = max(best.stops, 1)
        # J. Where travel is nearly free, the choice of sensors still needs some heat.
        travel = sum(map(Problem.travel_energy, search.fleet, search.best_tours))
        self._leg = max(travel, energy / 5) / stops
        for tariff in self._tariffs:
            tariff.reach = (0.02 / len(search.fleet) + 2 / stops) * energy
        self._price = 0.8 * max(best.utility, *search.selection.market.alone, 0.0) / energy
        self._price_range = self._price * 1e-6, self._price * 1e6

    def run(self) -> None:
        search, effort = self._search, self._effort
        first = self._cool(search.best, _PROBE, _COLD)
        room = effort.moves / _PROBE / (_MOVES_A_STOP * max(search.best.stops, 1))
        # A short search has no time to rebuild what the full heat would melt.
        heat = max(_HOT * min(room / 2, 1.0), _COLD)
        rounds = 1
        while 2**rounds * (rounds + 1) <= room and 2**rounds <= _MOST_RIVALS:
            rounds += 1
        rivals = [first, *(self._fresh_start() for _ in range(2 ** (rounds - 1) - 1))]
        end = _PROBE
        for number in range(rounds):
            hot = max(heat * _REHEAT**number, _COLD)
            for index, rival in enumerate(rivals):
                end += (1 - _FINISH - _PROBE) / rounds / len(rivals)
                rivals[index] = self._cool(rival, end, hot)
            rivals.sort(key=self._score, reverse=True)
            del rivals[(len(rivals) + 1) // 2 :]
        self._finish()

    def _fresh_start(self) -> Snapshot:
        """A tour to one random sensor, which grows into a plan for that part of the site."""
        search = self._search
        search.go_to(search.empty)
        sensor = self._random.randrange(search.route.sensors)
        car = self._random.randrange(len(search.fleet))
        search.route.insert(sensor, *search.route.cheapest_place(sensor, car))
        search.commit([], [sensor], -math.inf)
        return search.current

    def _cool(self, start: Snapshot, end: float, hot: float) -> Snapshot:
        """Anneal until `end` of the effort is spent. Returns the plan that scored highest."""
        search = self._search
        search.go_to(start)
        begin = previous = self._effort.spent()
        top = start
        lowest, highest = self._price_range
        while (spent := self._effort.spent()) < end:
            # A short search has few moves in which to find the price.
            step = 1 + min(_PRICE_STEP + 5 * (spent - previous), 0.1)
            price = self._price * (
                step
                if any(
                    e > t.budget for e, t in zip(search.current.energy, self._tariffs, strict=True)
                )
                else 1 / step
            )
            self._price, previous = min(max(price, lowest), highest), spent
            for tariff in self._tariffs:
                tariff.below, tariff.above = self._price / _SPREAD, self._price * _SPREAD
            self._move(hot * (_COLD / hot) ** ((spent - begin) / (end - begin)))
            if self._score(search.current) > self._score(top):
                top = search.current
        return top

    def _finish(self) -> None:
        self._search.go_to(self._search.best)
        begin = self._effort.spent()
        while (spent := self._effort.spent()) < 1:
            done = (spent - begin) / (1 - begin)
            for tariff in self._tariffs:
                tariff.below = self._price * (1 - done) ** 2 / 2
                tariff.above = self._price * (3 + 30 * done)
            self._move(_FINISH_HOT * (_FINISH_COLD / _FINISH_HOT) ** done)

    def _score(self, plan: Snapshot) -> float:
        return plan.utility - sum(map(Tariff.cost, self._tariffs, plan.energy))

    def _move(self, temperature: float) -> None:
        search = self._search
        leaving, entering = self._moves.propose()
        slack = -temperature * self._price * self._leg * math.log(1 - self._random.random())
        needed = (
            self._score(search.current)
            - slack
            + sum(map(Tariff.cost, self._tariffs, search.route.energy))
        )
        search.commit(leaving, entering, needed)
        self._effort.moves += 1
