"""Simulated annealing over ruin-and-recreate moves: the local search of `refined`."""

import math
from operator import gt
from random import Random

from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.refined.beam import BeamSearch
from ctmc_ros.planning.refined.moves import BudgetPenalty, TourMoves
from ctmc_ros.planning.refined.search import Search, SearchState
from ctmc_ros.planning.refined.style import style_for

# Temperatures are in units of what the energy of a mean leg is worth.
_HOT, _WARM, _COLD = 1.8, 0.7, 0.08  # warm is for rivals that start well
_REHEAT = 0.7  # each round starts this much cooler than the one before
_FINISH_COOLING = 0.1
_PRICE_STEP = 0.001  # relative, each move
_MOVES_A_STOP = 15  # that each rival needs in a round, to show what it is worth
_MOST_RIVALS = 16
_PROBE = 0.02  # the share of the effort after which the speed is known
_BEAM = 0.12  # the share of the effort that a beam search may take
_TOURS_A_MOVE = 90  # that a beam extends in the time of a move
_LEAST_WIDTH, _LEAST_STOPS = 200, 8  # below these a beam is of no use
_HEAD_START = 4.0  # a beam's tour shows its worth so many times as soon

_MOST_MOVES = 40_000  # without a time limit
_MOST_WORK = 60_000_000  # likewise, in the market's units; bounds large, dense instances


class Effort:
    """How much of the search has been spent, from 0 to 1. Without a time limit, this repeats."""

    def __init__(self, search: Search, deadline: Deadline, most_moves: int | None) -> None:
        self._allocator, self._deadline = search.selection.allocator, deadline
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
        self._work_before = self._allocator.work
        self.moves = 0

    def spent(self) -> float:
        if self.moves >= self._most_moves or self._deadline.passed():
            return 1.0
        work = (self._allocator.work - self._work_before) / self._most_work
        clock = 1 - self._deadline.remaining() / self._seconds if self._deadline.limited else 0.0
        return max(self.moves / self._most_moves, work, clock)


class TourAnnealing:
    """Rival plans cool side by side, and the worse half leaves after each round.

    The price of energy rises while most cars are over their budgets and falls while most are under,
    which keeps the search at the budgets' edge.
    """

    def __init__(self, search: Search, effort: Effort, seed: int) -> None:
        self._search, self._effort = search, effort
        self._random = Random(int(seed))
        self._penalties = [BudgetPenalty(car.budget) for car in search.fleet]
        self._style = style = style_for(search.selection.allocator)
        self._moves = TourMoves(
            search.route, search.selection, self._penalties, self._random, style
        )
        best, fleet = search.best, search.fleet
        energy = math.fsum(best.energy) if best.stops else 0.0
        energy = energy or max(car.budget for car in fleet) or 1.0
        stops = max(best.stops, 1)
        # J. Where travel is nearly free, the choice of sensors still needs some heat.
        travel = sum(map(Problem.travel_energy, fleet, search.best_tours))
        self._leg = max(travel, energy / 5) / stops
        for penalty in self._penalties:
            penalty.reach = (0.02 / len(fleet) + 2 / stops) * energy
        self._price = 0.8 * max(best.utility, *search.selection.allocator.standalone, 0.0) / energy
        self._price_range = self._price * 1e-6, self._price * 1e6

    def run(self) -> None:
        search, effort = self._search, self._effort
        first = self._cool(search.best, _PROBE, _COLD)
        moves = effort.moves / _PROBE
        room = moves / (_MOVES_A_STOP * max(search.best.stops, 1))
        starts = self._beam_starts(moves, _rounds(room * _HEAD_START))
        # A short search has no time to rebuild what the full heat would melt.
        heat = max((_WARM if starts else _HOT) * min(room / 2, 1.0), _COLD)
        rounds = _rounds(room * _HEAD_START if starts else room)
        rivals = [first, *starts]
        rivals += [self._fresh_start() for _ in range(2 ** (rounds - 1) - len(rivals))]
        # One car's rivals that grew from nothing have little to teach each other.
        grafts = bool(starts) or len(search.fleet) > 1
        begin = end = effort.spent()
        for number in range(rounds):
            hot = max(heat * _REHEAT**number, _COLD)
            for index, rival in enumerate(rivals):
                end += (1 - self._style.finish - begin) / rounds / len(rivals)
                rivals[index] = self._cool(rival, end, hot)
            for rival in rivals if grafts and len(rivals) > 1 else ():
                search.go_to(rival)
                self._moves.learn_from(search.route.tours())
            rivals.sort(key=self._score, reverse=True)
            del rivals[(len(rivals) + 1) // 2 :]
        self._finish()

    def _beam_starts(self, moves: float, rounds: int) -> list[SearchState]:
        """For one car among local tasks, where many regions are nearly as good as the best."""
        search, effort = self._search, self._effort
        problem, stops = search.fleet[0], search.best.stops
        suits = self._style.local and len(search.fleet) == 1 and stops >= _LEAST_STOPS
        if not suits or rounds < 2 or effort.spent() >= 1:
            return []
        width = BeamSearch.width(problem, stops, _BEAM * moves * _TOURS_A_MOVE)
        if width < _LEAST_WIDTH:
            return []
        beam = BeamSearch(problem, self._price, stops)
        starts = []
        for tour in beam.tours(width, lambda: effort.spent() > 3 * _BEAM):
            starts.append(search.begin_anew((tour,)))
            self._moves.learn_from(search.route.tours())
            if len(starts) == 2**rounds or effort.spent() > 4 * _BEAM:
                break
        return sorted(starts, key=self._score, reverse=True)[: 2 ** (rounds - 1) - 1]

    def _fresh_start(self) -> SearchState:
        """A tour to one random sensor, which grows into a plan for that part of the site."""
        routes = self._search.route
        sensor, car = self._random.choice(routes.nodes), self._random.choice(routes.depots)
        stops = (sensor,) if sensor < routes.sensors else ()
        return self._search.begin_anew(tuple(stops if d == car else () for d in routes.depots))

    def _cool(self, start: SearchState, end: float, hot: float) -> SearchState:
        """Anneal until `end` of the effort is spent. Returns the plan that scored highest."""
        search, penalties = self._search, self._penalties
        search.go_to(start)
        begin = previous = self._effort.spent()
        top, budgets = start, [penalty.budget for penalty in penalties]
        (lowest, highest), spread = self._price_range, self._style.spread
        while (spent := self._effort.spent()) < end:
            # A short search has few moves in which to find the price.
            step = 1 + min(_PRICE_STEP + 5 * (spent - previous), 0.1)
            over = sum(map(gt, search.current.energy, budgets)) / len(budgets)
            self._price = min(max(self._price * step ** (2 * over - 1), lowest), highest)
            previous, before = spent, search.current
            for penalty in penalties:
                penalty.below, penalty.above = self._price / spread, self._price * spread
            self._move(hot * (_COLD / hot) ** ((spent - begin) / (end - begin)))
            if search.current is not before and self._score(search.current) > self._score(top):
                top = search.current
        return top

    def _finish(self) -> None:
        self._search.go_to(self._search.best)
        begin = self._effort.spent()
        while (spent := self._effort.spent()) < 1:
            done = (spent - begin) / (1 - begin)
            for penalty in self._penalties:
                penalty.below = self._price * (1 - done) ** 2 / 2
                penalty.above = self._price * (3 + 30 * done)
            self._move(self._style.finish_heat * _FINISH_COOLING**done)

    def _score(self, plan: SearchState) -> float:
        return plan.utility - sum(map(BudgetPenalty.cost, self._penalties, plan.energy))

    def _move(self, temperature: float) -> None:
        search = self._search
        leaving, entering = self._moves.propose()
        slack = -temperature * self._price * self._leg * math.log(1 - self._random.random())
        cost = sum(map(BudgetPenalty.cost, self._penalties, search.route.energy))
        search.commit(leaving, entering, self._score(search.current) - slack + cost)
        self._effort.moves += 1


def _rounds(room: float) -> int:
    """`room` is the number of times that the effort lets a rival show what it is worth."""
    rounds = 1
    while 2**rounds * (rounds + 1) <= room and 2**rounds <= _MOST_RIVALS:
        rounds += 1
    return rounds
