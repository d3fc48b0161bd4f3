"""The local search of `refined`: simulated annealing over moves that remove and insert stops.

A plan's score is its utility less a penalty on each car's energy. The penalty's *weight* is in
utility per joule. The *effort* is the search's allowance of moves, work and time.
"""

import math
from operator import gt
from random import Random

from ctmc_ros.model.problem import Problem
from ctmc_ros.planning.deadline import Deadline
from ctmc_ros.planning.refined.beam import BeamSearch
from ctmc_ros.planning.refined.moves import TourMoves
from ctmc_ros.planning.refined.params import params_for
from ctmc_ros.planning.refined.search import Search, SearchState
from ctmc_ros.planning.routing.annealing import Cooling, Effort
from ctmc_ros.planning.routing.penalty import BudgetPenalty, PenaltyParams

# Temperatures are in units of the utility that a mean leg's energy is worth.
_HOT, _WARM, _COLD = 1.8, 0.7, 0.08  # rounds start hot (warm after a beam search) and end cold
_REHEAT = 0.7  # each round starts at this share of the previous round's starting temperature
_WEIGHT_STEP = 0.001  # relative change of the penalty weight in each move
_PROBE_SHARE = 0.02  # the share of the effort for a first run, which measures how many moves fit
# A *trial* is one plan's run in one round. A fair comparison needs this many moves per stop.
_TRIAL_MOVES_PER_STOP = 15
_MAX_POPULATION = 16  # plans in the first round

_BEAM_SHARE = 0.12  # the share of the effort for the beam search, which finds plans to start from
_EXTENSIONS_PER_MOVE = 90  # tours that the beam search extends in the time of one move
# The beam search is skipped if its width, or the number of stops in a tour, is below these limits.
_MIN_BEAM_WIDTH, _MIN_BEAM_STOPS = 200, 8
_BEAM_SPEEDUP = 4.0  # a plan from the beam search needs only a quarter of a trial's moves

_MAX_MOVES = 40_000  # the most moves of a search without a time limit
_MAX_WORK = 60_000_000  # the most sensor-task pairs that a search without a time limit examines


class TourAnnealing:
    """Anneals a population of plans in rounds, and drops the worse half after each round.

    `search` holds the current plan and records the best plan within the budgets. A `SearchState` is
    a saved plan that the search can return to.
    """

    def __init__(
        self, search: Search, deadline: Deadline, seed: int, max_moves: int | None
    ) -> None:
        self._search, self._random = search, Random(int(seed))
        self._effort = _effort(search.routes.sensors, deadline, max_moves)
        best, fleet, allocator = search.best, search.fleet, search.selection.allocator
        allocator.work = 0
        self._params = params_for(allocator)
        stops = max(best.stops, 1)
        energy = math.fsum(best.energy) if best.stops else 0.0
        energy = energy or max(car.budget for car in fleet) or 1.0
        travel = sum(map(Problem.travel_energy, fleet, search.best_tours))
        # A mean leg's energy in J sets the scale of the temperature. It has a lower limit, as the
        # choice of sensors needs some temperature even where travel is nearly free.
        self._mean_leg = max(travel, energy / 5) / stops
        weight = 0.8 * max([best.utility, *allocator.standalone]) / energy
        doubling = (0.02 / len(fleet) + 2 / stops) * energy
        limits = PenaltyParams(weight * 1e-6, weight * 1e6, self._params.spread, doubling)
        self._penalties = [BudgetPenalty(car.budget, weight, limits) for car in fleet]
        self._moves = TourMoves(search, self._penalties, self._params, self._random)

    @property
    def _weight(self) -> float:
        """The penalty weight, which all cars share."""
        return self._penalties[0].weight

    def run(self) -> None:
        search, effort = self._search, self._effort
        first = self._anneal(search.best, _PROBE_SHARE, Cooling(_COLD, _COLD))
        expected_moves = effort.moves / _PROBE_SHARE
        trials = expected_moves / (_TRIAL_MOVES_PER_STOP * max(search.best.stops, 1))
        from_beam = self._beam_starts(expected_moves, _rounds(trials * _BEAM_SPEEDUP))
        rounds = _rounds(trials * _BEAM_SPEEDUP if from_beam else trials)
        # A short search starts cooler, as it has no time to rebuild a plan that heat has broken up.
        temperature = (_WARM if from_beam else _HOT) * min(trials / 2, 1.0)
        population = [first, *from_beam]
        population += [self._random_start() for _ in range(2 ** (rounds - 1) - len(population))]
        until = effort.spent()
        round_share = (1 - self._params.final_share - until) / rounds
        for number in range(rounds):
            cooling = Cooling(max(temperature * _REHEAT**number, _COLD), _COLD)
            for index, plan in enumerate(population):
                until += round_share / len(population)
                population[index] = self._anneal(plan, until, cooling)
            population.sort(key=self._score, reverse=True)
            del population[(len(population) + 1) // 2 :]
        self._finish()

    def _beam_starts(self, expected_moves: float, rounds: int) -> list[SearchState]:
        """Starting plans from a beam search, if the search suits the problem and there is time."""
        search, effort = self._search, self._effort
        problem, stops = search.fleet[0], search.best.stops
        suits = self._params.local_competition and len(search.fleet) == 1
        if not suits or stops < _MIN_BEAM_STOPS or rounds < 2 or effort.spent() >= 1:
            return []
        extensions = _BEAM_SHARE * expected_moves * _EXTENSIONS_PER_MOVE
        width = BeamSearch.width(problem, stops, extensions)
        if width < _MIN_BEAM_WIDTH:
            return []
        beam = BeamSearch(problem, self._weight, stops)
        starts = []
        for tour in beam.tours(width, lambda: effort.spent() > 3 * _BEAM_SHARE):
            starts.append(search.restart((tour,)))
            if len(starts) == 2**rounds or effort.spent() > 4 * _BEAM_SHARE:
                break
        return sorted(starts, key=self._score, reverse=True)[: 2 ** (rounds - 1) - 1]

    def _random_start(self) -> SearchState:
        """A tour to one random sensor, which grows into a plan for that part of the site."""
        search, routes = self._search, self._search.routes
        node, depot = self._random.choice(search.nodes), self._random.choice(routes.depots)
        stops = (node,) if node < routes.sensors else ()
        return search.restart(tuple(stops if each == depot else () for each in routes.depots))

    def _anneal(self, start: SearchState, until: float, cooling: Cooling) -> SearchState:
        """Anneal until the share `until` of the effort is spent. Returns the top-scoring plan."""
        search, budgets = self._search, [penalty.budget for penalty in self._penalties]
        search.go_to(start)
        top = start
        begin = previous = self._effort.spent()
        while (spent := self._effort.spent()) < until:
            # A short search has few moves in which to tune the penalty weight, so it takes larger
            # steps.
            step = min(_WEIGHT_STEP + 5 * (spent - previous), 0.1)
            share_over_budget = sum(map(gt, search.current.energy, budgets)) / len(budgets)
            for penalty in self._penalties:
                penalty.adapt(step * (2 * share_over_budget - 1))
            previous, before = spent, search.current
            self._move(cooling, (spent - begin) / (until - begin))
            if search.current is not before and self._score(search.current) > self._score(top):
                top = search.current
        return top

    def _finish(self) -> None:
        """Improve the best plan, while rewarding unused energy less and penalising excess more."""
        self._search.go_to(self._search.best)
        cooling = Cooling(self._params.final_temperature, self._params.final_temperature / 10)
        begin = self._effort.spent()
        while (spent := self._effort.spent()) < 1:
            progress = (spent - begin) / (1 - begin)
            for penalty in self._penalties:
                penalty.below = penalty.weight * (1 - progress) ** 2 / 2
                penalty.above = penalty.weight * (3 + 30 * progress)
            self._move(cooling, progress)

    def _score(self, plan: SearchState) -> float:
        return plan.utility - sum(map(BudgetPenalty.cost, self._penalties, plan.energy))

    def _move(self, cooling: Cooling, progress: float) -> None:
        search = self._search
        leaving, entering = self._moves.propose()
        loss = cooling.allowed_loss(progress, self._random) * self._weight * self._mean_leg
        penalty = sum(map(BudgetPenalty.cost, self._penalties, search.routes.energy))
        search.commit(leaving, entering, self._score(search.current) - loss + penalty)
        self._effort.moves += 1
        self._effort.work = search.selection.allocator.work


def _effort(sensors: int, deadline: Deadline, max_moves: int | None) -> Effort:
    """The search's allowance. Even with time to spare, a small problem needs only few moves."""
    moves, work = min(6 * sensors**2, 150 * sensors, _MAX_MOVES), float(_MAX_WORK)
    if deadline.limited:
        moves, work = 10 * sensors**2 + sensors**3 // 2, math.inf
    return Effort(deadline, moves if max_moves is None else min(moves, max_moves), work)


def _rounds(trials: float) -> int:
    """The most rounds that fit into `trials` trials. With r rounds, 2 ** (r - 1) plans start."""
    rounds = 1
    while 2**rounds * (rounds + 1) <= trials and 2**rounds <= _MAX_POPULATION:
        rounds += 1
    return rounds
